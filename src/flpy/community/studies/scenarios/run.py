"""Running a community, or an ensemble, under many scenarios of effort."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.period import FishingPeriod
from flpy.community.projection import start_numbers
from flpy.community.run import CommunityRun
from flpy.community.studies.arguments import has_names
from flpy.community.studies.batches.jobs import CommunityJob, EnsembleJob, Origin, ensemble_origin, origin_at, span
from flpy.community.studies.batches.summaries import Recipe, make_recipe
from flpy.community.studies.ensembles.ensemble import Ensemble, builder_of
from flpy.community.studies.scenarios.result import ScenarioStudy, labelled_efforts
from flpy.community.studies.steady import SteadyState, unfished_state
from flpy.core.arrays import Array
from flpy.core.axes import by_name, named_items
from flpy.core.checks import check_number, check_numbers, check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn, within
from flpy.core.jobs.execution import Execution
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, check_unique, labelled, option_key, without_notes
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule, effort_values

_KEEP = ("ssb", "relative_ssb", "biomass", "catch", "catch_by_gear")
_YEARS = 50
_SETTLED = 1e-3  # the change of SSB in its last year within which an unfished run stands for the unfished state


def factorial(
    community: Community | Ensemble,
    fleet: Fleet,
    *,
    levels: Any,
    years: int = _YEARS,
    start: Any = None,
    first_year: int | None = None,
    average_years: int = 1,
    lfi_threshold: float = 40.0,
    risk_threshold: float = 0.1,
    unfished_ssb: Any = None,
    spin_up: int | None = None,
    keep: Any = _KEEP,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
) -> ScenarioStudy:
    """Run every combination of the gears' efforts, with the first gear varying fastest.

    `levels` is a list of efforts for all gears, or a dict with a list (or one fixed effort) for each. The other
    arguments are those of `run_scenarios`.
    """
    owner = "factorial"
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    base = _base(owner, community, fleet)
    by_gear = _levels(owner, levels, fleet.names)
    first_year, years = span(owner, [], start, first_year, years, _YEARS)
    options = {"average_years": average_years, "lfi_threshold": lfi_threshold, "keep": keep}
    recipe = make_recipe(owner, years=years, first_year=first_year, needed=("at_risk",), **options)
    count = math.prod(map(len, by_gear))
    recipe.check_fits(owner, count * _members(community), base.names, fleet.names)
    efforts, repeat = np.empty((count, 1, len(fleet))), 1
    for column, values in enumerate(by_gear):
        efforts[:, 0, column] = values[np.arange(count) // repeat % len(values)]
        repeat *= len(values)
    comparison = {"risk_threshold": risk_threshold, "unfished_ssb": unfished_ssb, "spin_up": spin_up}
    return _study(owner, community, fleet, efforts, np.arange(count), recipe, start, execution, **comparison)


def run_scenarios(
    community: Community | Ensemble,
    fleet: Fleet,
    efforts: Any,
    *,
    years: int | None = None,
    start: Any = None,
    first_year: int | None = None,
    average_years: int = 1,
    lfi_threshold: float = 40.0,
    risk_threshold: float = 0.1,
    unfished_ssb: Any = None,
    spin_up: int | None = None,
    keep: Any = _KEEP,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
) -> ScenarioStudy:
    """Run a community, or each member of an ensemble, under each scenario of effort, keeping summaries.

    Args:
        community: A `Community` or an `Ensemble`.
        fleet: The gears.
        efforts: A table with a row a scenario and a column a gear, labelled by its index or a `scenario` column;
            or a list, or a dict by name, of whatever `Community.project` takes as effort, schedules included.
        years: The length of each run; by default, what the schedules cover, or else 50.
        start: As in `Community.project` or `Ensemble.project`; by default, the unfished state.
        first_year: The label of the first year, as in `Community.project`.
        average_years: Summaries are means over this many last years; for a stock, over the end of every step.
        lfi_threshold: The length in cm above which a fish is large.
        risk_threshold: The share of unfished SSB below which a stock is at risk.
        unfished_ssb: Tonnes by species, in place of the mean over a year of the unfished state.
        spin_up: The unfished state is the end of this many years from the default numbers. By default that is 50
            for an ensemble; for a community it is `start`, if that is an unfished run that has settled, and else
            the unfished steady state.
        keep: What to keep besides the indicators, total catch and which stocks are at risk: any of `ssb`,
            `relative_ssb`, `ssb_trend`, `biomass`, `catch`, `catch_by_gear`, `spectrum_slope`, `yearly_ssb`,
            `yearly_biomass`, `yearly_catch`, `yearly_lfi`, `yearly_tyl` and `yearly_mml`.
        workers: Number of threads; by default, one a core.
        executor: A `concurrent.futures` executor or a Dask client, in place of the threads.
        checkpoint: A folder from which the same job resumes.
        progress: Whether to show a bar; by default, only for a slow job.
    """
    owner = "run_scenarios"
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    base, gears = _base(owner, community, fleet), fleet.names
    if isinstance(efforts, xr.DataArray) and set(efforts.dims) == {"scenario", "gear"}:
        efforts = efforts.transpose("scenario", "gear").to_pandas()
    labels, given = (
        _table(owner, efforts, gears) if isinstance(efforts, pd.DataFrame) else _listed(owner, efforts, gears)
    )
    if not labels:
        raise InvalidValueError(f"{owner}: there are no scenarios; give at least one.")
    check_unique(owner, "scenario", labels)
    schedules = given if isinstance(given, list) else []
    first_year, years = span(owner, schedules, start, first_year, years, _YEARS)
    options = {"average_years": average_years, "lfi_threshold": lfi_threshold, "keep": keep}
    recipe = make_recipe(owner, years=years, first_year=first_year, needed=("at_risk",), **options)
    recipe.check_fits(owner, len(labels) * _members(community), base.names, gears)
    if schedules:
        rows = years if any(schedule.n_years for schedule in schedules) else 1
        check_memory(owner, 16.0 * len(labels) * rows * len(gears), "Run fewer scenarios at a time.")
        given = np.stack(
            [
                effort_values(f"{owner}, scenario {label!r}", schedule, gears, first_year, rows)
                for label, schedule in zip(labels, schedules, strict=True)
            ]
        )
    comparison = {"risk_threshold": risk_threshold, "unfished_ssb": unfished_ssb, "spin_up": spin_up}
    return _study(owner, community, fleet, given, labels, recipe, start, execution, **comparison)


def _base(owner: str, community: Any, fleet: Any) -> Community:
    check_type(owner, "community", community, Community, Ensemble)
    check_type(owner, "fleet", fleet, Fleet)
    return community.community if isinstance(community, Ensemble) else community


def _members(community: Community | Ensemble) -> int:
    return len(community) if isinstance(community, Ensemble) else 1


def _levels(owner: str, levels: Any, gears: tuple[str, ...]) -> list[Array]:
    given, named = [(gear, levels) for gear in gears], has_names(levels)
    if named:
        given = named_items(levels) or []
        given = [given[position] for position in align(f"{owner}, levels", "gear", [gear for gear, _ in given], gears)]
    by_gear = []
    for gear, values in given:
        field = f"levels of {gear!r}" if named else "levels"
        values = np.atleast_1d(check_numbers(owner, field, values, at_least=0))
        if values.ndim != 1 or not values.size or len(set(values)) < len(values):
            raise InvalidValueError(
                f"{owner}: {field} is {values.tolist()}; give a list of different efforts.", field=field
            )
        by_gear.append(values)
    return by_gear


def _scenario_labels(labels: Any) -> list[Any]:
    """Whole numbers stay so; anything else becomes text, which every file can hold."""
    labels = list(labels)
    return labels if all(isinstance(label, int | np.integer) for label in labels) else list(map(str, labels))


def _table(owner: str, frame: pd.DataFrame, gears: tuple[str, ...]) -> tuple[list[Any], Any]:
    if "year" in map(option_key, (*frame.columns, frame.index.name)):
        raise InvalidValueError(f"{owner}: a table's rows are scenarios, but these are years; put the schedule in [].")
    for column in [column for column in frame if option_key(column) == "scenario"][:1]:
        frame = frame.set_index(column)
    labels, frame = _scenario_labels(frame.index), without_notes(frame)
    frame = frame.iloc[:, align(f"{owner}, efforts", "gear", [str(column) for column in frame], gears)]
    values = frame.to_numpy()
    if values.dtype.kind not in "fiu" or not np.all(np.isfinite(values) & (values >= 0)):
        for (row, column), cell in np.ndenumerate(values):
            check_number(owner, f"effort of {gears[column]!r} in scenario {labels[row]!r}", cell, at_least=0)
    return labels, values.astype(float)[:, None]


def _listed(owner: str, efforts: Any, gears: tuple[str, ...]) -> tuple[list[Any], Any]:
    if isinstance(efforts, str | EffortSchedule) or not np.iterable(efforts):
        raise WrongTypeError(f"{owner}: efforts must be a table, or a list or dict with an effort for each scenario.")
    items = named_items(efforts)
    if isinstance(efforts, xr.DataArray) and "scenario" in efforts.dims:
        items = [(one["scenario"].item(), one) for one in efforts.transpose("scenario", ...)]
    for label, effort in items or ():
        # A scenario may be named after a gear, but then it says what each gear does.
        by_gear = has_names(effort) or isinstance(effort, EffortSchedule | pd.DataFrame | xr.DataArray)
        if not by_gear and option_key(label) in map(option_key, gears):
            raise InvalidValueError(
                f"{owner}: the keys of efforts name scenarios, but these are the gears, such as {label!r}. Put one "
                "scenario in [], or make a DataFrame with a row for each."
            )
    items = list(enumerate(efforts)) if items is None else items
    schedules = []
    for label, effort in items:
        with within(f"Scenario {label!r}"):
            schedules.append(as_schedule(owner, effort, gears))
    return _scenario_labels(label for label, _ in items), schedules


def _study(
    owner: str,
    model: Community | Ensemble,
    fleet: Fleet,
    efforts: Array,
    labels: Any,
    recipe: Recipe,
    start: Any,
    execution: Execution,
    *,
    risk_threshold: Any,
    unfished_ssb: Any,
    spin_up: Any,
) -> ScenarioStudy:
    community, ensemble = _base(owner, model, fleet), None
    failed: tuple[int, ...] = ()
    catchability = tables_of(community).catchability(fleet)
    risk_threshold = check_number(owner, "risk_threshold", risk_threshold, at_least=0, at_most=1)
    spin_up = None if spin_up is None else check_whole(owner, "spin_up", spin_up)
    if unfished_ssb is not None:
        unfished_ssb = by_name(owner, "unfished_ssb", unfished_ssb, "species", community.names, at_least=0)
    shared = {"efforts": efforts, "recipe": recipe, "risk_threshold": risk_threshold}
    runs = {"scenario": labels}
    if isinstance(model, Ensemble):
        spin_up = spin_up or _YEARS
        origin = Origin(periods=[FishingPeriod(years=spin_up, first_year=1, fleet=None, effort=None, direct_f=None)])
        origin = origin if start is None else ensemble_origin(owner, model, start)
        arrays, ensemble, failed = EnsembleJob(
            ensemble=model,
            order=builder_of(model).order(model.choices),
            fleet=fleet,
            origin=None if start is None else origin,
            spin_up=spin_up,
            unfished=unfished_ssb,
            **shared,
        ).run(owner, execution)
        runs = {"member": ensemble.members, **runs}
    else:
        numbers = None if start is None else start_numbers(owner, community, start)
        if numbers is None or unfished_ssb is None:
            settled, ssb = _unfished(owner, community, start, spin_up)
            numbers, unfished_ssb = (
                settled if numbers is None else numbers,
                ssb if unfished_ssb is None else unfished_ssb,
            )
        origin = origin_at(community, numbers)
        job = CommunityJob(
            community=community, catchability=catchability, start=numbers, unfished=unfished_ssb, **shared
        )
        arrays = job.run(owner, execution)
    if unfished_ssb is not None:
        unfished_ssb = labelled(unfished_ssb, {"species": community.names}, "unfished_ssb", "tonnes")
    return ScenarioStudy(
        recipe=recipe,
        summaries=recipe.dataset(arrays, runs, community.names, fleet.names),
        community=community,
        ensemble=ensemble,
        failed=failed,
        fleet=fleet,
        efforts=labelled_efforts(efforts, labels, recipe.first_year, fleet.names),
        origin=origin,
        unfished_ssb=unfished_ssb,
        risk_threshold=risk_threshold,
    )


def _unfished(owner: str, community: Community, start: Any, spin_up: int | None) -> tuple[Array, Array]:
    """The unfished fish by cell, and their SSB by species as a mean over the steps of a year."""
    if spin_up is not None or _is_settled_and_unfished(community, start):
        run = start if spin_up is None else community.project(years=spin_up)
        return run.cell_numbers[-1], run.ssb(time=slice(run.last_year, None)).values[1:].mean(axis=0)
    reusable = isinstance(start, SteadyState) and start.fleet is None and start.converged
    state = start if reusable and start.community == community else unfished_state(owner, community)
    if state.extinct:
        warn(f"{owner}: {listing(state.extinct)} died out without fishing, so relative SSB is NaN there.", "extinction")
    return state.cell_numbers, state.run.ssb().values[1:].mean(axis=0) * ~np.isin(community.names, state.extinct)


def _is_settled_and_unfished(community: Community, start: Any) -> bool:
    if not isinstance(start, CommunityRun) or start.community != community:
        return False
    if any(period.direct_f is not None or period.effort_by_year().any() for period in start.periods):
        return False
    before, after = start.ssb(time=[start.last_year, start.last_year + 1]).values
    return bool(np.all((after > 0) & (np.abs(after - before) <= _SETTLED * after)))
