"""Every class that a saved file may hold, under the tag that the file knows it by.

A tag is kept for good, wherever its class moves and whatever it is later called. Registered curves and procedures
are not listed: a file knows them by their registered names.
"""

from flpy.community.community import Community
from flpy.community.period import FishingPeriod
from flpy.community.run import CommunityRun
from flpy.community.species import Species
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.production.model import ProductionModel
from flpy.production.projection import ProductionRun

# A model must work when loaded, so everything in it must be registered.
MODELS: dict[str, type] = {
    "gear": Gear,
    "fleet": Fleet,
    "effort_schedule": EffortSchedule,
    "species": Species,
    "community": Community,
    "production_model": ProductionModel,
}

# These may hold a user's own function or object, of which only the name is saved.
RESULTS: dict[str, type] = {
    "fishing_period": FishingPeriod,
    "community_run": CommunityRun,
    "production_run": ProductionRun,
}

KINDS = MODELS | RESULTS


def tag_of(value: object) -> str | None:
    """The tag of an object's own class. A user's subclass has none."""
    return next((tag for tag, cls in KINDS.items() if type(value) is cls), None)
