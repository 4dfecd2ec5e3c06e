"""The scenarios of a study's [factorial] section."""

import functools
from collections.abc import Callable

from flpy.cli import schema
from flpy.cli.sections import Section
from flpy.cli.stages import Results, keywords
from flpy.community import Community, studies
from flpy.core.jobs.execution import Execution
from flpy.fishing import Fleet

Scenarios = Callable[[Community | studies.Ensemble, Fleet, studies.EnsembleRun | None, Execution], Results]


def scenarios_of(top: Section) -> Scenarios:
    """A function that runs them, for a community or an ensemble, its fleet and a start."""
    section = top.section("factorial", schema.FACTORIAL)
    if "scenarios" in section:
        if "levels" in section:
            raise section.error("levels and scenarios are both given; keep one.")
        study = functools.partial(studies.run_scenarios, efforts=section.table("scenarios"))
    else:
        study = functools.partial(studies.factorial, levels=section.require("levels", "[0, 1, 2]"))

    def run(
        model: Community | studies.Ensemble, fleet: Fleet, start: studies.EnsembleRun | None, execution: Execution
    ) -> Results:
        options = section.without("levels", "scenarios") | keywords(execution, "factorial")
        with section.blame("scenarios" if "scenarios" in section else None):
            return {"factorial": study(model, fleet, start=start, **options)}

    return run
