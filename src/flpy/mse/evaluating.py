"""`evaluate`: check the inputs, run the loop in chunks, and label what comes back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import streams
from flpy.core.checks import check_type, check_whole, check_years
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn
from flpy.core.jobs.execution import Execution
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import check_unique, common_iters
from flpy.core.records import FrozenDict
from flpy.mse.evaluation import Evaluation
from flpy.mse.loop import Job, Scenario
from flpy.mse.observation.model import SURVEY_INDICATORS, ObservationModel
from flpy.mse.operating.base import OperatingModel
from flpy.mse.procedures.base import Procedure, as_procedure, registry

_OWNER = "evaluate"
_DEFAULT_ITERS = 100
_BYTES_PER_CELL = 300  # about 18 series, held twice while they are labelled
_BY_GEAR = ("effort", "effort_advice", "choke")
_FLAGS = ("fallback", "limited", "unmet")
_UNITS = {
    **dict.fromkeys(("f", "f_advice", "fmsy"), "per year"),
    **dict.fromkeys(("effort", "effort_advice", "choke", *_FLAGS), "1"),
    **SURVEY_INDICATORS,
    "estimate": "as the estimator's",
}
_WEIGHTS = (
    *("ssb", "biomass", "vulnerable", "catch", "observed_catch", "catch_advice", "quota", "unused_quota"),
    *("over_quota", "ssbmsy", "msy", "ssb0", "ssb_limit"),
)


def units_of(name: str, source: Any) -> str:
    """The unit of a series of an operating model."""
    if name == "recruits":
        return getattr(source, "_recruit_units", "fish")
    return source.units if name in _WEIGHTS else _UNITS.get(name, "index units" if "observed_" in name else "unknown")


def named(owner: str, what: str, values: Any, default: str) -> dict[str, Any]:
    """A dict of things by name, from such a dict or from one thing."""
    if isinstance(values, list | tuple):
        raise WrongTypeError(f"{owner}: name each {what}, as in {{'first': ..., 'second': ...}}.")
    values = dict(values) if isinstance(values, Mapping) else {default: values}
    if not values:
        raise InvalidValueError(f"{owner}: there is no {what}; give at least one.")
    check_unique(owner, what, [check_type(owner, f"the name of each {what}", name, str) for name in values])
    return values


def seed_for(owner: str, seed: int | None, execution: Execution) -> int:
    """The user's seed, or a fresh one if the job need not be resumed."""
    if execution.checkpoint is not None and seed is None:
        raise InvalidValueError(f"{owner}: a checkpoint can be resumed only with the same draws; give a seed.")
    return streams.resolve_seed(owner, seed)


def evaluate(
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    observation: ObservationModel,
    procedures: Any,
    *,
    years: int = 30,
    iters: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
) -> Evaluation:
    """Run management procedures against operating models. Every procedure meets the same random draws.

    Args:
        operating_model: One operating model, or a dict of them by scenario name.
        observation: How they are observed.
        procedures: A dict of procedures by name, or one procedure. Each is a `Procedure`, a function of the
            observations, a registered name, or a dict with `name` and parameters.
        years: The number of managed years, which follow the history.
        iters: The number of iterations; by default the operating models' own, or 100.
        seed: Seed of all random draws; by default a fresh one, kept in the result.
        workers: Number of threads; by default, one a core.
        executor: A `concurrent.futures` executor or a Dask client, in place of the threads.
        checkpoint: A folder in which finished chunks are kept, so that the same job resumes.
        progress: Whether to show a bar; by default, only once the job has taken two seconds.
    """
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    seed = seed_for(_OWNER, seed, execution)
    result = run(operating_model, observation, procedures, years, iters, seed, execution)
    if result.warnings:
        warn(f"{_OWNER}: " + " ".join(result.warnings), "evaluate")
    return result


def run(
    operating_model: Any, observation: Any, procedures: Any, years: Any, iters: Any, seed: int, execution: Execution
) -> Evaluation:
    """`evaluate`, with its warnings recorded but not issued."""
    models = named(_OWNER, "scenario", operating_model, "base")
    for name, model in models.items():
        check_type(_OWNER, f"the operating model {name!r}", model, OperatingModel)
    check_type(_OWNER, "observation", observation, ObservationModel)
    rules = _procedures(procedures)
    years = check_years(_OWNER, years, min(model._first + model._length for model in models.values()))
    count = iteration_count(_OWNER, models, iters, _DEFAULT_ITERS)
    cells = sum((model._length + years) * (len(model.species) + 1) for model in models.values())
    check_memory(_OWNER, _BYTES_PER_CELL * count * cells * len(rules), "Use fewer iterations or procedures at a time.")
    scenarios = tuple(Scenario(name, model, model._efforts, model._points) for name, model in models.items())
    job = Job(scenarios, observation, rules, years, seed).rehearsed()
    chunk_size = min(model._chunk_size for model in models.values())
    arrays = execution.run(_OWNER, job, count, chunk_size, unit="iteration")
    runs = {scenario.name: _dataset(job, s, arrays, count) for s, scenario in enumerate(scenarios)}
    notes = []
    for name, data in runs.items():
        where = f"In scenario {name!r}: " if len(runs) > 1 else ""
        notes += [where + note for note in (*models[name]._doubts, *_notes(data, years))]
    return Evaluation(
        operating_models=FrozenDict(models),
        observation=observation,
        procedures=FrozenDict(rules),
        years=years,
        seed=seed,
        runs=runs,
        warnings=tuple(notes),
    )


def _procedures(given: Any) -> dict[str, Procedure]:
    if isinstance(given, Mapping) and isinstance(given.get("name"), str):
        given = as_procedure(given)
    default = given if isinstance(given, str) else registry.name_of(given) or getattr(given, "__name__", "procedure")
    return {name: as_procedure(value) for name, value in named(_OWNER, "procedure", given, default).items()}


def iteration_count(owner: str, scenarios: Mapping[str, Any], iters: Any, default: int) -> int:
    """The scenarios' own number of iterations; if they have just one, `iters` or else `default`."""
    own = common_iters(owner, {f"scenario {name!r}": scenario.iters for name, scenario in scenarios.items()})
    if iters is None:
        return own if own > 1 else default
    iters = check_whole(owner, "iters", iters)
    if own not in (1, iters):
        raise InvalidValueError(
            f"{owner}: iters is {iters}, but the model has {own} of its own; leave iters out.", field="iters"
        )
    return iters


def _dataset(job: Job, position: int, arrays: dict[str, Any], iters: int) -> xr.Dataset:
    scenario = job.scenarios[position]
    model, procedures = scenario.model, job.procedures
    years = model._first + np.arange(model._length + job.years)
    stacked: dict[str, Any] = {}
    for key in [key for key in arrays if key.startswith(f"{position}/")]:
        _, procedure, name = key.split("/", 2)
        values = arrays.pop(key).swapaxes(0, 1)
        if name not in stacked:
            shape = (len(procedures), len(years), *values.shape[1:])
            stacked[name] = np.zeros(shape, bool) if name in _FLAGS else np.full(shape, np.nan)
        stacked[name][int(procedure), -len(values) :] = values
    variables: dict[str, Any] = {}
    for name, values in stacked.items():
        dims = ("procedure", "year", "iter", "gear" if name in _BY_GEAR else "species")
        values = values[..., 0] if name in SURVEY_INDICATORS else values
        variables[name] = dims[: values.ndim], values, {"units": units_of(name, model)}
    for name, values in scenario.points.items():
        points = np.broadcast_to(values, (iters, len(model.species))).copy()
        variables[name] = ("iter", "species"), points, {"units": units_of(name, model)}
    decided, seen = np.full((2, len(procedures), len(years)), np.nan)
    for p, rule in enumerate(procedures.values()):
        first_years = slice(model._length, None, rule.interval)
        decided[p, first_years] = years[first_years] - rule.management_lag
        seen[p] = decided[p] - rule.data_lag
    for name, values in (("decision_year", decided), ("data_year", seen)):
        variables[name] = ("procedure", "year"), values, {"units": "year"}
    coords = {"procedure": list(procedures), "year": years, "iter": np.arange(iters), "species": list(model.species)}
    if any(name in stacked for name in _BY_GEAR):
        coords["gear"] = list(model._gears)
    return xr.Dataset(variables, coords)


def _notes(data: xr.Dataset, years: int) -> list[str]:
    notes = []
    fallback, unmet, decided = (data[name].values for name in ("fallback", "unmet", "decision_year"))
    for p, procedure in enumerate(data["procedure"].values):
        who = listing([procedure])
        failed = fallback[p, ~np.isnan(decided[p])].any(axis=-1)
        if failed.any():
            notes.append(f"{who} failed and used its fallback in {failed.sum():,} of {failed.size:,} decisions.")
        missed = unmet[p, -years:].any(axis=-1)
        if missed.any():
            notes.append(
                f"Under {who} the fleet could not fish as advised in {missed.sum():,} of {missed.size:,} simulated "
                f"years, in {missed.any(axis=0).sum():,} of the iterations; see `unmet`."
            )
    return notes
