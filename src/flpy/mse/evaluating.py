"""`evaluate`: check the inputs, run the loop in chunks, and label what comes back."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from flpy.core.axes import Values
from flpy.core.checks import check_type, check_whole, check_years
from flpy.core.errors import counted, listing, unknown_name, warn, within
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.slips import with_hints
from flpy.mse.arguments import Names, iteration_count, named, seed_for
from flpy.mse.evaluation import Evaluation
from flpy.mse.loop import Job, Scenario, total_counts
from flpy.mse.observation.model import ObservationModel
from flpy.mse.observation.sources import observer_of
from flpy.mse.operating.model import OperatingModel, population_of
from flpy.mse.operating.population import Population, check_span
from flpy.mse.operating.truth import FLAGS, SURVEY_INDICATORS, TOTALS, units_of
from flpy.mse.performance import SCORED
from flpy.mse.procedures.base import Procedure, as_procedure, registry
from flpy.mse.runs import SHARED, Run, Runs
from flpy.mse.scenarios import weights_of

Procedures: TypeAlias = Callable[..., Any] | str | Mapping[str, Any]
_OWNER = "evaluate"
_DEFAULT_ITERS = 100
_BYTES_PER_VALUE = 12  # a scenario's series are held twice while they are labelled
_SERIES, _FEWEST_SERIES = 18, 6
_BYTES_PER_STATE_CELL = 24  # a year's state, and the numbers in the sea and in the catch
_MOST_WARNINGS = 5
_FEWEST_CHUNKS, _SMALLEST_CHUNK = 16, 8
_BY_GEAR = ("effort", "effort_advice", "choke")


@with_hints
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
    weights: Values | None = None,
    keep: Names = None,
    dynamic_b0: bool = False,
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
        progress: Whether to show a bar with the time left; by default, only once the job has taken two seconds.
        weights: A weight for each scenario by name, for pooled scores; by default a grid's own, or all alike.
        keep: The series to keep beside those that the scores need, such as `["recruits"]` or `[]`; by default all.
        dynamic_b0: Whether to record `dynamic_ssb0`, the SSB that each year would have had without any fishing.

    Examples:
        >>> import flpy
        >>> fish = flpy.LifeHistory(linf=60, k=0.19, steepness=0.8)
        >>> om = flpy.OperatingModel.from_life_history(fish, depletion=0.35, recruitment_sd=0.4)
        >>> rules = {"Hockey stick": flpy.procedures.HockeyStick(), "rfb": flpy.procedures.Rfb()}
        >>> result = flpy.evaluate(om, flpy.ObservationModel(index_sd=0.2), rules, years=10, iters=50, seed=1)
        >>> result.performance()["catch_over_msy"].round(1).to_dict()
        {'Hockey stick': 1.2, 'rfb': 0.8}
    """
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    seed = seed_for(_OWNER, seed, execution)
    result = run(
        operating_model,
        observation,
        procedures,
        years,
        iters,
        seed,
        execution,
        weights=weights,
        keep=keep,
        dynamic_b0=dynamic_b0,
    )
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
    *,
    weights: Values | None = None,
    keep: Names = None,
    dynamic_b0: bool = False,
) -> Evaluation:
    """`evaluate`, with its warnings recorded but not issued."""
    from flpy.mse.mismatches import mismatches  # it loads the ICES rule, and with it the short-term forecast

    models = named(_OWNER, "scenario", operating_model, "base")
    populations = {
        name: population_of(check_type(_OWNER, f"the operating model {name!r}", model, OperatingModel))
        for name, model in models.items()
    }
    check_type(_OWNER, "observation", observation, ObservationModel)
    rules, weights = _procedures(procedures), weights_of(_OWNER, operating_model, weights, list(models))
    kept = _kept(keep, observation, models.values())
    years = check_years(_OWNER, years, min(one.years.stop for one in populations.values()))
    count = iteration_count(_OWNER, populations, iters, _DEFAULT_ITERS)
    chunk_size = _chunk_size(populations.values(), rules.values(), count)
    _check_size(list(populations.values()), years, count, len(rules), min(chunk_size, count), kept)
    doubts = {name: one.doubts() for name, one in populations.items()}
    scenarios = tuple(
        Scenario(name, models[name], one.efforts, one.points, bool(doubts[name])) for name, one in populations.items()
    )
    job = Job(
        scenarios,
        observation,
        rules,
        years,
        seed,
        keep=kept,
        dynamic_b0=check_type(_OWNER, "dynamic_b0", dynamic_b0, bool),
    ).rehearsed()
    arrays = execution.run(_OWNER, job, count, chunk_size, unit="iteration")
    runs, notes = {}, []
    for s, (name, population) in enumerate(populations.items()):
        runs[name] = _run(job, s, arrays, count)
        data, vanished = runs[name].managed, [arrays.pop(f"vanished/{s}/{p}") for p in range(len(rules))]
        data.attrs = {"warnings": " ".join(doubts[name])} if doubts[name] else {}
        found = [*mismatches(population, observation, rules), *doubts[name], *population.notes()]
        found += _vanishings(np.any(vanished, axis=0), population)
        found += _unreached(population, years)
        found += _observation_notes(observation, population, seed)
        for p in range(len(rules)):
            found += _procedure_notes(data, p, years, total_counts(arrays, s, p))
        notes += [f"In scenario {name!r}: " * (len(populations) > 1) + note for note in found]
    return Evaluation(
        operating_models=models,
        observation=observation,
        procedures=rules,
        years=years,
        seed=seed,
        runs=Runs(runs),
        warnings=tuple(notes),
        weights=weights,
    )


def _chunk_size(populations: Iterable[Population[Any]], rules: Iterable[Procedure], count: int) -> int:
    """A slow estimator asks for small chunks, so that all cores have work, and checkpoints are frequent."""
    size = min(one.chunk_size for one in populations)
    for rule in rules:
        if (asked := getattr(rule.estimator, "chunk_size", None)) is not None:
            shared_out = max(-(-count // _FEWEST_CHUNKS), _SMALLEST_CHUNK)
            size = min(size, check_whole(_OWNER, "the estimator's chunk_size", asked), shared_out)
    return size


def _observation_notes(observation: ObservationModel, population: Population[Any], seed: int) -> list[str]:
    return observer_of(observation, population, range(1), seed).notes() if observation.past else []


def _kept(keep: Names, observation: ObservationModel, models: Iterable[OperatingModel]) -> tuple[str, ...] | None:
    """The names are checked now, since a misspelt series would be missed only when the job is over."""
    if keep is None:
        return None
    names = (keep,) if isinstance(keep, str) else tuple(check_type(_OWNER, "keep", keep, Iterable))
    known = [*SCORED, *TOTALS, *FLAGS, *_BY_GEAR, "catch_advice", "f_advice", "estimate", "f_estimate", "quota"]
    surveys = observation.assessment.surveys if observation.assessment else ()
    known += [f"observed_{name}" for name in ("catch", "index", *observation.indices, *surveys)]
    has_own_series = any(type(model).__module__ != OperatingModel.__module__ for model in models)
    for name in names:
        if check_type(_OWNER, "each series to keep", name, str) not in known and not has_own_series:
            with within(None, "keep"):
                raise unknown_name(f"{_OWNER}, keep", "series", name, dict.fromkeys(known))
    return (*names, *["f_estimate"] * ("estimate" in names))


def _check_size(
    populations: list[Population[Any]], years: int, iters: int, procedures: int, chunk: int, keep: Sized | None
) -> None:
    check_span(_OWNER, years)
    cells = sum((len(one.years) + years * procedures) * (len(one.species) + 1) for one in populations)
    states = max((len(one.years) + years) * one.width for one in populations)
    series = _SERIES if keep is None else _FEWEST_SERIES + len(keep)
    size = _BYTES_PER_VALUE * series * iters * cells + _BYTES_PER_STATE_CELL * chunk * states
    check_memory(_OWNER, size, "Use fewer iterations, years or procedures at a time, or give keep=[].")


def _procedures(given: Procedures) -> dict[str, Procedure]:
    if isinstance(given, Mapping) and isinstance(given.get("name"), str):
        given = as_procedure(given)
    default = given if isinstance(given, str) else registry.name_of(given) or getattr(given, "__name__", "procedure")
    return {name: as_procedure(value) for name, value in named(_OWNER, "procedure", given, default).items()}


def _run(job: Job, position: int, arrays: dict[str, np.ndarray], iters: int) -> Run:
    scenario = job.scenarios[position]
    model, procedures = population_of(scenario.model), job.procedures
    years = np.arange(model.years.stop, model.years.stop + job.years)
    stacked: dict[str, np.ndarray] = {}
    past: dict[str, Any] = {}
    for key in [key for key in arrays if key.startswith(f"{position}/")]:
        _, procedure, name = key.split("/", 2)
        values = arrays.pop(key).swapaxes(0, 1)
        values = values[..., 0] if name in SURVEY_INDICATORS else values
        if procedure == "past":
            values = np.ascontiguousarray(values[None], bool if name in FLAGS else float)
            past[name] = (SHARED, *_dims(name)[1 : values.ndim]), values
            continue
        if name not in stacked:
            shape = (len(procedures), *values.shape)
            stacked[name] = np.zeros(shape, bool) if name in FLAGS else np.full(shape, np.nan)
        stacked[name][int(procedure)] = values
    variables: dict[str, Any] = {
        name: (_dims(name)[: values.ndim], values, {"units": units_of(name, model)}) for name, values in stacked.items()
    }
    for name, values in scenario.points.items():
        points = np.broadcast_to(values, (iters, len(model.species))).copy()
        variables[name] = ("iter", "species"), points, {"units": units_of(name, model)}
    decided, seen = np.full((2, len(procedures), len(years)), np.nan)
    for p, rule in enumerate(procedures.values()):
        first_years = slice(0, None, rule.interval)
        decided[p, first_years] = years[first_years] - rule.management_lag
        seen[p] = decided[p] - rule.data_lag
    for name, values in (("decision_year", decided), ("data_year", seen)):
        variables[name] = ("procedure", "year"), values, {"units": "year"}
    coords = {"procedure": list(procedures), "year": years, "iter": np.arange(iters), "species": list(model.species)}
    if any(name in stacked for name in _BY_GEAR):
        coords["gear"] = list(model.gears)
    return Run(xr.Dataset(past, {"year": np.array(model.years)}), xr.Dataset(variables, coords))


def _dims(name: str) -> tuple[str, ...]:
    return "procedure", "year", "iter", "gear" if name in _BY_GEAR else "species"


def _unreached(population: Population[Any], years: int) -> list[str]:
    last = population.years[-1] + years
    return [
        f"The future {name} begins in {year}, after the last managed year, {last}, so it has no effect."
        for name, year in population.first_changes.items()
        if year > last
    ]


def _vanishings(lost: np.ndarray, population: Population[Any]) -> list[str]:
    """A stock that is lost with no help from fishing would otherwise pass for a risk of every procedure."""
    if not lost.any():
        return []
    found = f"In {lost.sum():,} of {counted(lost.size, 'iteration')} the stock vanished in a year without any catch"
    return [f"{found}, which adds to every risk. {population.vanishing}".strip()]


def _procedure_notes(data: xr.Dataset, p: int, years: int, counts: Mapping[str, Counter[str]]) -> list[str]:
    notes, who = [], listing([data["procedure"].values[p]])
    failed = data["fallback"].values[p, ~np.isnan(data["decision_year"].values[p])].any(axis=-1)
    if failed.any():
        notes.append(f"{who} failed and used its fallback in {failed.sum():,} of {failed.size:,} decisions.")
    for text, count in sorted((+counts["doubts"]).items()):
        notes.append(f"Under {who}, in {count:,} of {counted(failed.size, 'decision')}, {text.rstrip('.')}.")
    alike: dict[str, Counter[str]] = {}  # warnings that differ only in their numbers
    for text, count in sorted(counts["warnings"].items()):
        alike.setdefault(re.sub(r"\d[\d.,e+-]*", "", text), Counter())[text] = count
    ranked = sorted(alike.values(), key=Counter.total, reverse=True)
    for group in ranked[:_MOST_WARNINGS]:
        notes.append(f"{who} was warned {counted(group.total(), 'time')}, as in: {group.most_common(1)[0][0]}")
    if others := sum(group.total() for group in ranked[_MOST_WARNINGS:]):
        notes.append(f"{who} was warned of other things {counted(others, 'time')}.")
    missed = data["unmet"].values[p, -years:].any(axis=-1)
    if missed.any():
        notes.append(
            f"Under {who} the fleet could not fish as advised in {missed.sum():,} of {missed.size:,} simulated "
            f"years, in {missed.any(axis=0).sum():,} of the iterations; see `unmet`."
        )
    return notes
