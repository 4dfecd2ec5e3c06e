"""`evaluate`: check the inputs, run the loop in chunks, and label what comes back."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from flpy.core.checks import check_type, check_years
from flpy.core.errors import listing, warn
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.jobs.memory import check_memory
from flpy.mse.arguments import iteration_count, named, seed_for
from flpy.mse.evaluation import Evaluation
from flpy.mse.loop import Job, Scenario
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.model import OperatingModel, population_of
from flpy.mse.operating.truth import FLAGS, SURVEY_INDICATORS, units_of
from flpy.mse.procedures.base import Procedure, as_procedure, registry

Procedures: TypeAlias = Callable[..., Any] | str | Mapping[str, Any]
_OWNER = "evaluate"
_DEFAULT_ITERS = 100
_BYTES_PER_CELL = 300  # about 18 series, held twice while they are labelled
_BY_GEAR = ("effort", "effort_advice", "choke")


def evaluate(
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    observation: ObservationModel,
    procedures: Procedures,
    *,
    years: int = 30,
    iters: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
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
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    observation: ObservationModel,
    procedures: Procedures,
    years: int,
    iters: int | None,
    seed: int,
    execution: Execution,
) -> Evaluation:
    """`evaluate`, with its warnings recorded but not issued."""
    models = named(_OWNER, "scenario", operating_model, "base")
    populations = {
        name: population_of(check_type(_OWNER, f"the operating model {name!r}", model, OperatingModel))
        for name, model in models.items()
    }
    check_type(_OWNER, "observation", observation, ObservationModel)
    rules = _procedures(procedures)
    years = check_years(_OWNER, years, min(one.years.stop for one in populations.values()))
    count = iteration_count(_OWNER, populations, iters, _DEFAULT_ITERS)
    cells = sum((len(one.years) + years) * (len(one.species) + 1) for one in populations.values())
    check_memory(_OWNER, _BYTES_PER_CELL * count * cells * len(rules), "Use fewer iterations or procedures at a time.")
    scenarios = tuple(Scenario(name, models[name], one.efforts, one.points) for name, one in populations.items())
    job = Job(scenarios, observation, rules, years, seed).rehearsed()
    chunk_size = min(one.chunk_size for one in populations.values())
    arrays = execution.run(_OWNER, job, count, chunk_size, unit="iteration")
    runs = {scenario.name: _dataset(job, s, arrays, count) for s, scenario in enumerate(scenarios)}
    notes = []
    for name, data in runs.items():
        where = f"In scenario {name!r}: " if len(runs) > 1 else ""
        notes += [where + note for note in (*populations[name].doubts(), *_notes(data, years))]
    return Evaluation(
        operating_models=models,
        observation=observation,
        procedures=rules,
        years=years,
        seed=seed,
        runs=runs,
        warnings=tuple(notes),
    )


def _procedures(given: Procedures) -> dict[str, Procedure]:
    if isinstance(given, Mapping) and isinstance(given.get("name"), str):
        given = as_procedure(given)
    default = given if isinstance(given, str) else registry.name_of(given) or getattr(given, "__name__", "procedure")
    return {name: as_procedure(value) for name, value in named(_OWNER, "procedure", given, default).items()}


def _dataset(job: Job, position: int, arrays: dict[str, np.ndarray], iters: int) -> xr.Dataset:
    scenario = job.scenarios[position]
    model, procedures = population_of(scenario.model), job.procedures
    years = np.arange(model.years.start, model.years.stop + job.years)
    stacked: dict[str, np.ndarray] = {}
    for key in [key for key in arrays if key.startswith(f"{position}/")]:
        _, procedure, name = key.split("/", 2)
        values = arrays.pop(key).swapaxes(0, 1)
        if name not in stacked:
            shape = (len(procedures), len(years), *values.shape[1:])
            stacked[name] = np.zeros(shape, bool) if name in FLAGS else np.full(shape, np.nan)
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
        first_years = slice(len(model.years), None, rule.interval)
        decided[p, first_years] = years[first_years] - rule.management_lag
        seen[p] = decided[p] - rule.data_lag
    for name, values in (("decision_year", decided), ("data_year", seen)):
        variables[name] = ("procedure", "year"), values, {"units": "year"}
    coords = {"procedure": list(procedures), "year": years, "iter": np.arange(iters), "species": list(model.species)}
    if any(name in stacked for name in _BY_GEAR):
        coords["gear"] = list(model.gears)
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
