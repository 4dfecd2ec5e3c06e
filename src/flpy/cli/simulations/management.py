"""The `mse` study: an evaluation, and perhaps a search of one procedure's parameters."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from flpy.advice import IcesReferencePoints, ices_reference_points
from flpy.advice.short_term.options import points_of
from flpy.assessment import CatchAtAgeFit
from flpy.cli import schema
from flpy.cli.advising import is_published, kept_warnings
from flpy.cli.inputs import stock_of
from flpy.cli.sections import Section
from flpy.cli.simulations.populations import ITERS, Populations, iters_for, observation_of
from flpy.cli.stages import Job, Results, keywords, rehearsed
from flpy.core.errors import FlpyError
from flpy.core.jobs.execution import Execution
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import option_key, select
from flpy.mse import evaluate, tune_grid
from flpy.mse.procedures.base import Procedure, as_procedure

Points = IcesReferencePoints | Mapping[str, float]


def mse(top: Section, seed: int) -> Job:
    """Every procedure against every scenario."""
    section, listed = top.section("mse", schema.MSE), top.section("procedures")
    iters = section.count("iters", ITERS)
    if not listed.values:
        raise top.error('there is no procedure; add a section such as [procedures.trend] with name = "two_over_three".')
    with section.blame("iters"):
        check_memory("Evaluation", 4000.0 * iters, "Use fewer iterations.")
    populations = Populations(top, seed)
    observation, points = observation_of(top, populations), _points(top, populations.assessment, seed)
    procedures = {name: _procedure(listed, name, points) for name in listed.values}
    models = populations.models(iters, ssb_limit=None if points is None else points_of(points).values.get("blim"))
    common: dict[str, Any] = {"iters": iters_for(section, models, iters), "seed": seed, "weights": populations.weights}
    common |= section.only("years", "dynamic_b0")

    def evaluation(execution: Execution) -> Results:
        options = common | section.only("keep") | keywords(execution, "mse")
        with section.blame(), _blamed_on(listed):
            return {"mse": evaluate(models, observation, procedures, **options)}

    stages = [rehearsed(evaluation)]
    if "search" in top:
        grid = top.section("search", schema.SEARCH)
        names, options = list(procedures), grid.without("procedure", "period")
        chosen = grid.get("procedure") if len(names) == 1 else grid.require("procedure", f'"{names[0]}"')
        with grid.blame("procedure"):
            rule = procedures[names[select("Study", "procedure", names, chosen)[0]]]
        grid.require("parameters", "{ fmsy = [0.2, 0.3], msy_btrigger = [50000, 70000] }")
        options |= {"period": grid.span("period")} if "period" in grid else {}

        def search(execution: Execution) -> Results:
            with grid.blame():
                return {
                    "search": tune_grid(models, observation, rule, **common | options | keywords(execution, "search"))
                }

        stages.append(rehearsed(search))
    made = {
        "reference points": points if isinstance(points, IcesReferencePoints) else None,
        "fit": populations.assessment,
    }

    def job(execution: Execution) -> Results:
        results = {name: result for stage in stages for name, result in stage(execution).items()}
        return results | {name: result for name, result in made.items() if result is not None}

    return job


@contextlib.contextmanager
def _blamed_on(listed: Section) -> Iterator[None]:
    try:
        yield
    except FlpyError as error:
        place = (*error.path, error.field)
        if place[0] == "procedures" and place[1:] and place[1] in listed.values:
            raise listed.error(str(error), place[1]) from None
        raise


def _points(top: Section, fit: CatchAtAgeFit | None, seed: int) -> Points | None:
    """The points that management goes by, which are the same in every scenario."""
    if "reference_points" not in top:
        return None
    given = top.section("reference_points", schema.REFERENCE_POINTS)
    if is_published(given):
        return given.values
    if "stock" not in top or "runs" in top.section("stock"):
        raise given.error("only the points of one [stock] can be worked out; give fmsy, msy_btrigger and blim.")
    source = fit or stock_of(top.section("stock"))
    with kept_warnings(given):
        return ices_reference_points(source, **given.values, seed=seed)


def _procedure(listed: Section, name: str, points: Points | None) -> Procedure:
    given = listed.get(name)
    value: dict[str, Any] = given if isinstance(given, dict) else {"name": given}
    with listed.section(name).blame() if isinstance(given, dict) else listed.blame(name):
        if option_key(value["name"]) == option_key("ices_rule") and "points" not in value:
            if points is None:
                raise listed.error("this rule needs reference points; add the section [reference_points].", name)
            value = value | {"points": points}
        return as_procedure(value)
