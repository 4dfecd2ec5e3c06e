"""What goes on from a community or an ensemble: a study's [factorial] and [nash] sections."""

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


def members_nash_of(top: Section) -> Scenarios:
    """The same, for a Nash search in each member of an ensemble."""
    section = top.section("nash", schema.NASH)
    if "spin_up" in section:
        raise section.error("each member goes on from its own last year, so leave this out.", "spin_up")

    def run(
        model: Community | studies.Ensemble, fleet: Fleet, start: studies.EnsembleRun | None, execution: Execution
    ) -> Results:
        with section.blame():
            options = section.without() | keywords(execution, "nash")
            return {"nash": studies.nash_equilibrium(model, fleet, start=start, **options)}

    return run
