"""The jobs that fit a community to its history, calibrate it, and run an ensemble of it."""

import functools
import warnings
from typing import Any

import pandas as pd

from flpy.cli import schema
from flpy.cli.communities.scenarios import Scenarios, members_nash_of, scenarios_of
from flpy.cli.inputs import community_of, effort_of
from flpy.cli.sections import Section
from flpy.cli.stages import Job, Results, Stages, each_that_works, keywords, rehearsed
from flpy.community import Community, studies
from flpy.community.history.api import check_inputs, fit_community
from flpy.community.studies.arguments import observations
from flpy.core.checks import check_number
from flpy.core.jobs.execution import Execution
from flpy.core.labels import standard_columns
from flpy.fishing import Fleet

_TOTALS = ("ssb", "biomass", "catch")
_PEELS, _DRAWS, _YEARS = 5, 200, 50
_LATER = {"factorial": scenarios_of, "nash": members_nash_of}


def _later_studies(top: Section, community: Community, fleet: Fleet) -> Scenarios:
    """The study's scenarios and Nash search, if it has any. They are checked now, on the community as given."""
    runs = [read(top) for name, read in _LATER.items() if name in top]
    alone = studies.Ensemble.from_grid(community, [studies.Factor("k", times=[1])])
    for run in runs:
        rehearsed(functools.partial(run, alone, fleet, None))
    return lambda *arguments: {name: result for run in runs for name, result in run(*arguments).items()}


def _history_options(section: Section, fleet: Fleet) -> dict[str, Any]:
    options = section.without("draws")
    options |= {key: section.table(key) for key in (*_TOTALS, "f", "indices") if schema.names_a_file(section.get(key))}
    if "indices" in section and not schema.names_a_file(section.get("indices")):
        options["indices"] = {name: section.section("indices").table(name) for name in section.get("indices")}
    return options | ({"effort": effort_of(section, fleet)} if "effort" in section else {})


def community_fit(top: Section, seed: int) -> Job:
    """A fit to the history, its diagnostics, and the studies that go on from its draws."""
    community, fleet = community_of(top.section("community", schema.COMMUNITY))
    section, checks = top.section("history", schema.HISTORY), top.section("diagnostics", schema.HISTORY_DIAGNOSTICS)
    options, draws = (
        _history_options(section, fleet),
        section.count("draws", _DRAWS, at_least=int(any(x in top for x in _LATER))),
    )
    peels = {key: checks.count(key, _PEELS, at_least=0) for key in ("retrospective", "hindcast")}
    if (horizon := checks.count("horizon", 1)) > peels["hindcast"] > 0:
        raise checks.error(f"{horizon} is beyond the {peels['hindcast']} years that hindcast leaves out.", "horizon")
    with section.blame():
        later = _later_studies(top, community, check_inputs(community, fleet, **options).fleet)

    def job(execution: Execution) -> Results:
        def local(stage: str) -> dict[str, Any]:
            """A search runs on this machine, for each of its steps needs the last."""
            return {name: value for name, value in keywords(execution, stage).items() if name != "executor"}

        with section.blame():
            fit = fit_community(community, fleet, **options, **local("fit"))
        stages: Stages = {
            "retrospective": lambda: fit.retrospective(peels["retrospective"], **local("peels")),
            "hindcast": lambda: fit.hindcast(peels["hindcast"], horizon=horizon, **local("peels")),
        }
        # Unasked, refits of a fit that did not converge would only bury the reason.
        wanted = {key: stage for key, stage in stages.items() if peels[key] and (fit.converged or key in checks)}
        results = {"fit": fit, **each_that_works(wanted)}
        if draws:
            results["draws"] = fit.draw(draws, seed=seed, workers=execution.workers)
            results |= later(results["draws"], fit.fleet, None, execution)
        return results

    return job


def _observed(section: Section, community: Community) -> dict[str, Any]:
    """Tonnes by species, from the table `observed` and from the section's own keys."""
    found = section.only(*_TOTALS)
    if "observed" in section:
        known = {"species": ("name", "species_names"), **dict.fromkeys(_TOTALS, ())}
        with section.blame("observed"):
            table: pd.DataFrame = standard_columns("Table", section.table("observed"), known, required=["species"])
        for name, column in table.set_index("species").dropna(axis="columns", how="all").items():
            if name in found:
                raise section.error(f"the table observed has {name} too; keep one.", str(name))
            found[str(name)] = column
    for name, values in found.items():
        with section.blame(name if name in section else "observed"):
            observations("Study", name, values, community.names)
    return found


def calibration(top: Section, seed: int) -> Job:
    """A calibration to one period's means."""
    community, fleet = community_of(top.section("community", schema.COMMUNITY))
    section = top.section("calibration", schema.CALIBRATION)
    effort, targets = effort_of(section, fleet), _observed(section, community)
    # It takes seconds, and much that can be wrong shows only as it runs.
    with section.blame():
        result = studies.calibrate(community, fleet, effort, **section.without("effort", "observed") | targets)
    return lambda execution: {"calibration": result}


def _factor(section: Section, name: str) -> studies.Factor:
    options = section.without("parameter", "sd_log")
    with section.blame():
        if "sd_log" in section:
            from scipy.stats import lognorm

            if given := section.only("values", "times"):
                raise section.error(f"sd_log and {next(iter(given))} both set the levels; keep one.")
            options["times"] = lognorm(check_number("Factor", "sd_log", section.get("sd_log"), above=0))
        return studies.Factor(section.get("parameter", name), name=name, **options)


def ensemble(top: Section, seed: int) -> Job:
    """An ensemble that is spun up, fished, filtered and run under scenarios."""
    community, fleet = community_of(top.section("community", schema.COMMUNITY))
    section, listed = top.section("ensemble", schema.ENSEMBLE), top.section("factors")
    if not listed.values:
        raise top.error("nothing varies; add a section such as [factors.prey_ratio] with values = [-2.5, -2].")
    factors = [_factor(listed.section(name, schema.FACTOR), name) for name in listed.values]
    if (count := section.count("members", None)) is None and any(
        x.keys() & {"sd_log", "independent"} for x in listed.values.values()
    ):
        section.require("members", "200")
    with listed.blame():
        members = (
            studies.Ensemble.from_grid(community, factors)
            if count is None
            else studies.Ensemble.from_draws(community, factors, members=count, seed=seed)
        )
    effort, spin_up = effort_of(section, fleet), section.count("spin_up", _YEARS)
    span = {"years": section.count("years", effort.n_years or _YEARS), **section.only("average_years")}
    tests = _observed(section, community) | section.only("factor")
    persistence, later = section.get("persistence", True), _later_studies(top, community, fleet)
    with section.blame(), warnings.catch_warnings(action="ignore"):
        rehearsed(lambda execution: {"run": members.project(fleet, effort, **span, **keywords(execution, "history"))})
        check_number("Study", "factor", tests.get("factor", 1), at_least=1)

    def job(execution: Execution) -> Results:
        with section.blame():
            unfished = members.project(years=spin_up, **keywords(execution, "spin-up"))
            kept = unfished.filter(persistence=True) if persistence else unfished.ensemble
            history = kept.project(fleet, effort, start=unfished, **span, **keywords(execution, "history"))
            kept = history.filter(**tests) if tests.keys() & _TOTALS else history.ensemble
        return {"history": history, "ensemble": kept} | later(kept, fleet, history, execution)

    return job
