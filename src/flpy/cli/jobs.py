"""Each kind of study, as a job. Preparing one checks all that can be known without running it."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

from flpy.cli import advising, assessing, schema
from flpy.cli.communities import jobs as communities
from flpy.cli.communities.scenarios import scenarios_of
from flpy.cli.inputs import community_of, effort_of
from flpy.cli.sections import Section
from flpy.cli.simulations import management
from flpy.cli.simulations.populations import ITERS, Populations, iters_for, observation_of
from flpy.cli.stages import Job, Results, keywords, rehearsed
from flpy.community import Community, studies
from flpy.core.errors import listing, warn
from flpy.core.jobs.execution import Execution
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.fishing.effort import effort_values
from flpy.mse import indicator_skill

_PROJECTION_YEARS = 30


def _unfished(community: Community, spin_up: int | None) -> Any:
    if spin_up is not None:
        return community.project(years=spin_up)
    state = studies.steady_state(community)
    if state.extinct:
        warn(
            f"Without fishing, {listing(state.extinct)} died out. Check recruitment, mortality and the diet.",
            "extinction",
        )
    return state


def _community(top: Section, seed: int) -> Job:
    community, fleet = community_of(top.section("community", schema.COMMUNITY))
    section = top.section("projection", schema.PROJECTION)
    effort, spin_up = effort_of(section, fleet), section.count("spin_up", None)
    first_year = section.get("first_year", 1 if effort.first_year is None else effort.first_year)
    skipped = 0 if effort.first_year is None else first_year - effort.first_year
    years = section.count("years", max(1, effort.n_years - skipped) if effort.n_years else _PROJECTION_YEARS)
    with section.blame():
        steps = (years + (spin_up or 0)) * community.steps_per_year
        check_memory("Projection", 16.0 * steps * community.weight().size, "Run fewer years.")
        effort_values("Projection", effort, fleet.names, first_year, years)

    def job(execution: Execution) -> Results:
        start = _unfished(community, spin_up)
        return {"projection": community.project(fleet, effort, years=years, first_year=first_year, start=start)}

    return job


def _factorial(top: Section, seed: int) -> Job:
    community, fleet = community_of(top.section("community", schema.COMMUNITY))
    return rehearsed(functools.partial(scenarios_of(top), community, fleet, None))


def _nash(top: Section, seed: int) -> Job:
    community, fleet = community_of(top.section("community", schema.COMMUNITY))
    section = top.section("nash", schema.NASH)
    spin_up = section.count("spin_up", None)

    def job(execution: Execution) -> Results:
        with section.blame():
            options = {"start": _unfished(community, spin_up), **section.without("spin_up")}
            return {"nash": studies.nash_equilibrium(community, fleet, **options, **keywords(execution, "nash"))}

    return rehearsed(job)


def _skill(top: Section, seed: int) -> Job:
    section = top.section("skill", schema.SKILL)
    iters, options = section.count("iters", ITERS, at_least=2), section.without("iters", "indicators")
    indicators = section.require("indicators", '["index", "lmean"]')
    section.count("bootstrap", None, at_least=0)
    if "period" in section:
        options["period"] = section.span("period")

    def study(models: dict[str, Any], count: int | None, **changes: Any) -> Any:
        with section.blame():
            return indicator_skill(models, observation, indicators, iters=count, seed=seed, **options | changes)

    with section.blame("iters"):
        check_memory("Skill", 4000.0 * iters * max(1, len(indicators)), "Use fewer iterations.")
    populations = Populations(top, seed)
    observation, models = observation_of(top, populations), populations.models(iters)
    if populations.weights:
        raise top.error("a skill study does not pool its scenarios, so leave out their weights.")
    with section.blame("iters"):
        common_iters("Skill", {"iters": section.get("iters", 1), **{name: m.iters for name, m in models.items()}})
    # Two iterations show up a wrong name, but say nothing of the skill that the study will find.
    with warnings.catch_warnings(action="ignore"):
        few = populations.models(2)
        study(few, max(2, *(model.iters for model in few.values())), bootstrap=0)
    return lambda execution: {"skill": study(models, iters_for(section, models, iters))}


_KINDS: dict[str, Callable[[Section, int], Job]] = {
    "community": _community,
    "factorial": _factorial,
    "nash": _nash,
    "community_fit": communities.community_fit,
    "calibration": communities.calibration,
    "ensemble": communities.ensemble,
    "production": assessing.production,
    "assessment": assessing.catch_at_age,
    "advice": advising.from_assessment,
    "data_limited": advising.from_procedure,
    "skill": _skill,
    "mse": management.mse,
}


def prepare(top: Section, seed: int) -> Job:
    """The job that a study describes, with its tables read and its models built."""
    return _KINDS[top.values["kind"]](top, seed)
