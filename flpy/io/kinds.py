"""Every class that a saved file may hold, under the tag that the file knows it by.

A tag is kept for good, wherever its class moves and whatever it is later called. Registered curves and procedures
are not listed: a file knows them by their registered names.
"""

from flpy import fishing

# A model must work when loaded, so everything in it must be registered.
MODELS: dict[str, type] = {
    "gear": fishing.Gear,
    "fleet": fishing.Fleet,
    "effort_schedule": fishing.EffortSchedule,
}

# These may hold a user's own function or object, of which only the name is saved.
RESULTS: dict[str, type] = {}

KINDS = MODELS | RESULTS
