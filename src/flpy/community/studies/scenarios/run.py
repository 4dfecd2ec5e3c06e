"""Running a community, or an ensemble, under many scenarios of effort."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.period import FishingPeriod
from flpy.community.projection import Start, run_span, start_numbers, warn_if_unfitted
from flpy.community.run import CommunityRun
from flpy.community.studies.arguments import check_duration, check_length, has_names
from flpy.community.studies.batches.jobs import CommunityJob, Origin
from flpy.community.studies.batches.summaries import Recipe, died_out, make_recipe
from flpy.community.studies.ensembles.ensemble import (
    Ensemble,
    EnsembleRun,
    ended,
    ensemble_origin,
    past_of,
    run_members,
    warn_of_f_as_effort,
    warn_of_lost_estimates,
)
from flpy.community.studies.scenarios.result import Labels, ScenarioStudy, labelled_efforts
from flpy.community.studies.steady import labelled_numbers, unfished_state
from flpy.core.arrays import Array
from flpy.core.axes import Values, axis_name, by_name, named_items
from flpy.core.checks import check_number, check_numbers, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn, within
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, check_unique, labelled, option_key, without_notes
from flpy.core.slips import with_hints
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.by_year import split_by_name
from flpy.fishing.effort import Effort, as_schedule, effort_values

_KEEP = ("ssb", "relative_ssb", "biomass", "catch", "catch_by_gear")
_YEARS = 50
_SETTLED = 1e-3  # the change of SSB in its last year within which an unfished run stands for the unfished state


@with_hints
def factorial(
    community: Community | Ensemble,
    fleet: Fleet,
    *,
    levels: Values,
    years: int = _YEARS,
    start: Start | EnsembleRun = None,
    first_year: int | None = None,
    average_years: int = 1,
    lfi_threshold: float = 40.0,
    risk_threshold: float = 0.1,
    unfished_ssb: Values | None = None,
    spin_up: int | None = None,
    keep: str | Iterable[str] = _KEEP,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> ScenarioStudy:
    """Run every combination of the gears' efforts, with the first gear varying fastest.

    `levels` is a list of efforts for all gears, or a dict with a list (or one fixed effort) for each. The other
    arguments are those of `run_scenarios`.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> study = flpy.factorial(community, fleet, levels=[0, 1], years=20)
        >>> len(study.to_frame())  # two efforts for each of four gears
        16
    """
    owner = "factorial"
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    risk = _risk(owner, community, fleet, risk_threshold, unfished_ssb, spin_up)
    by_gear = _levels(owner, levels, fleet.names)
    warn_of_f_as_effort(owner, community, fleet, levels)
    first_year, years = run_span(owner, [], ended(start, community), first_year, years, _YEARS)
    recipe = make_recipe(owner, years, first_year, average_years, lfi_threshold, keep)
    count = math.prod(map(len, by_gear))
    recipe.check_fits(owner, count * _members(community), _base(community).names, fleet.names)
    efforts, repeat = np.empty((count, 1, len(fleet))), 1
    for column, values in enumerate(by_gear):
        efforts[:, 0, column] = values[np.arange(count) // repeat % len(values)]
        repeat *= len(values)
    return _study(owner, community, fleet, efforts, np.arange(count), recipe, start, execution, risk)


@with_hints
def run_scenarios(
    community: Community | Ensemble,
    fleet: Fleet,
    efforts: pd.DataFrame | xr.DataArray | Iterable[Effort] | Mapping[Any, Effort],
    *,
    years: int | None = None,
    start: Start | EnsembleRun = None,
    first_year: int | None = None,
    average_years: int = 1,
    lfi_threshold: float = 40.0,
    risk_threshold: float = 0.1,
    unfished_ssb: Values | None = None,
    spin_up: int | None = None,
    keep: str | Iterable[str] = _KEEP,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> ScenarioStudy:
    """Run a community, or each member of an ensemble, under each scenario of effort, keeping summaries.

    Args:
        community: A `Community` or an `Ensemble`.
        fleet: The gears.
        efforts: A table with a row a scenario and a column a gear, labelled by its index or a `scenario` column;
            or a list, or a dict by name, of whatever `Community.project` takes as effort, schedules included.
        years: The length of each run; by default, what the schedules cover, or else 50.
        start: As in `Community.project` or `Ensemble.project`; by default, the unfished state, or the end of each
            member's history if they were drawn from a fit.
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

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> study = flpy.run_scenarios(community, fleet, {"Light": 0.25, "Heavy": 1.5}, years=20)
        >>> study.to_frame()["stocks_at_risk"].to_dict()
        {'Light': 0, 'Heavy': 2}
    """
    owner = "run_scenarios"
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    risk, gears = _risk(owner, community, fleet, risk_threshold, unfished_ssb, spin_up), fleet.names
    warn_of_f_as_effort(owner, community, fleet, efforts)
    if isinstance(efforts, xr.DataArray) and set(efforts.dims) == {"scenario", "gear"}:
        efforts = efforts.transpose("scenario", "gear").to_pandas()
    labels, given = (
        _table(owner, efforts, gears) if isinstance(efforts, pd.DataFrame) else _listed(owner, efforts, gears)
    )
    if not labels:
        raise InvalidValueError(f"{owner}: there are no scenarios; give at least one.")
    check_unique(owner, "scenario", labels)
    schedules = given if isinstance(given, list) else []
    first_year, years = run_span(owner, schedules, ended(start, community), first_year, years, _YEARS)
    recipe = make_recipe(owner, years, first_year, average_years, lfi_threshold, keep)
    recipe.check_fits(owner, len(labels) * _members(community), _base(community).names, gears)
    if schedules:
        rows = years if any(schedule.n_years for schedule in schedules) else 1
        check_memory(owner, 16.0 * len(labels) * rows * len(gears), "Run fewer scenarios at a time.")
        named = zip(labels, schedules, strict=True)
        given = np.stack([effort_values(f"{owner}, scenario {n!r}", s, gears, first_year, rows) for n, s in named])
    return _study(owner, community, fleet, given, labels, recipe, start, execution, risk)


class _Risk(NamedTuple):
    """What a stock is judged against."""

    threshold: float
    unfished_ssb: Array | None
    spin_up: int | None


def _risk(
    owner: str, model: Community | Ensemble, fleet: Fleet, threshold: float, ssb: Values | None, spin_up: int | None
) -> _Risk:
    names = _base(check_type(owner, "community", model, Community, Ensemble)).names
    check_type(owner, "fleet", fleet, Fleet)
    return _Risk(
        check_number(owner, "risk_threshold", threshold, at_least=0, at_most=1),
        None if ssb is None else by_name(owner, "unfished_ssb", ssb, "species", names, at_least=0),
        None if spin_up is None else check_duration(owner, "spin_up", spin_up, _members(model)),
    )


def _base(model: Community | Ensemble) -> Community:
    return model.community if isinstance(model, Ensemble) else model


def _members(community: Community | Ensemble) -> int:
    return len(community) if isinstance(community, Ensemble) else 1


def _levels(owner: str, levels: Values, gears: tuple[str, ...]) -> list[Array]:
    items = named_items(levels) if has_names(levels) else None
    if isinstance(levels, pd.DataFrame | xr.DataArray):
        items = list((split_by_name(owner, "levels", levels, "gear", gears) or {}).items()) or None
    given, named = [(gear, levels) for gear in gears], items is not None
    if items is not None:
        given = [items[position] for position in align(f"{owner}, levels", "gear", [gear for gear, _ in items], gears)]
    by_gear = []
    for gear, values in given:
        field = f"levels of {gear!r}" if named else "levels"
        check_length(owner, "levels", values)
        values = np.atleast_1d(check_numbers(owner, field, values, at_least=0))
        if values.ndim != 1 or not values.size or len(set(values)) < len(values):
            raise InvalidValueError(
                f"{owner}: {field} is [{listing(values.tolist())}]; give a list of different efforts.", field=field
            )
        by_gear.append(values)
    return by_gear


def _scenario_labels(given: Iterable[Any]) -> list[Any]:
    """Whole numbers stay so; anything else becomes text, which every file can hold."""
    labels = list(given)
    return labels if all(isinstance(label, int | np.integer) for label in labels) else list(map(str, labels))


def _table(owner: str, frame: pd.DataFrame, gears: tuple[str, ...]) -> tuple[list[Any], Any]:
    if "year" in map(axis_name, (*frame.columns, frame.index.name)):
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
    check_length(owner, "efforts", efforts)
    axes = (
        efforts.dims
        if isinstance(efforts, xr.DataArray)
        else efforts.index.names
        if isinstance(efforts, pd.Series)
        else ()
    )
    if "scenario" not in axes and "year" in map(axis_name, axes):
        raise InvalidValueError(
            f"{owner}: efforts are by year, not by scenario; put the schedule in [].", field="efforts"
        )
    if isinstance(efforts, xr.DataArray) and "gear" in efforts.coords and "scenario" not in axes and efforts.ndim:
        others = [dim for dim in efforts.dims if dim != "gear"]
        efforts = efforts.rename({others[0]: "scenario"}) if others else efforts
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
    labels: Labels,
    recipe: Recipe,
    start: Start | EnsembleRun,
    execution: Execution,
    risk: _Risk,
) -> ScenarioStudy:
    community, ensemble, unfished = _base(model), None, risk.unfished_ssb
    failed: tuple[int, ...] = ()
    catchability = tables_of(community).catchability(fleet)
    job: dict[str, Any] = {"efforts": efforts, "recipe": recipe, "risk_threshold": risk.threshold}
    runs = {"scenario": labels}
    if isinstance(model, Ensemble):
        years = risk.spin_up or _YEARS
        warn_of_lost_estimates(owner, model, fleet, start)
        given = None if start is None and past_of(model) is None else ensemble_origin(owner, model, start)
        origin = given or Origin(
            periods=[FishingPeriod(years=years, first_year=1, fleet=None, effort=None, direct_f=None)]
        )
        job |= {"fleet": fleet, "origin": given, "spin_up": years, "unfished": unfished}
        arrays, ensemble, failed = run_members(owner, model, execution, **job)
        runs = {"member": ensemble.members, **runs}
    else:
        if isinstance(start, EnsembleRun):
            raise WrongTypeError(f"{owner}: start is a run of an ensemble; give that ensemble too.", field="start")
        warn_if_unfitted(owner, community, fleet, start)
        numbers = None if start is None else start_numbers(owner, community, start)
        if numbers is None or unfished is None:
            settled, ssb = _unfished(owner, community, start, risk.spin_up)
            if unfished is None and (gone := np.array(community.names)[ssb == 0].tolist()):
                message = "so relative SSB is NaN there, and a stock that is gone counts as at risk whatever the effort"
                warn(f"{owner}: {listing(gone)} died out without fishing, {message}.", "extinction")
            numbers, unfished = settled if numbers is None else numbers, ssb if unfished is None else unfished
        origin = Origin(numbers=labelled_numbers(community, numbers))
        job |= {"catchability": catchability, "start": numbers, "unfished": unfished}
        arrays = CommunityJob(community=community, **job).run(owner, execution)
    species = {"species": community.names}
    return ScenarioStudy(
        recipe=recipe,
        summaries=recipe.dataset(arrays, runs, community.names, fleet.names),
        community=community,
        ensemble=ensemble,
        failed=failed,
        fleet=fleet,
        efforts=labelled_efforts(efforts, labels, recipe.first_year, fleet.names),
        origin=origin,
        unfished_ssb=None if unfished is None else labelled(unfished, species, "unfished_ssb", "tonnes"),
        risk_threshold=risk.threshold,
    )


def _unfished(owner: str, community: Community, start: Start, spin_up: int | None) -> tuple[Array, Array]:
    """The unfished fish by cell, and their SSB by species as a mean over the steps of a year."""
    run = start if spin_up is None else community.project(years=spin_up)
    if isinstance(run, CommunityRun) and (spin_up or _is_settled_and_unfished(community, run)):
        ssb = run.ssb(time=slice(run.last_year, None)).values[1:].mean(axis=0)
        return run.cell_numbers[-1], ssb * ~died_out(community, run.cell_numbers[-1])
    state = unfished_state(owner, community, start)
    return state.cell_numbers, state.run.ssb().values[1:].mean(axis=0) * ~np.isin(community.names, state.extinct)


def _is_settled_and_unfished(community: Community, start: CommunityRun) -> bool:
    if start.community != community or any(p.direct_f is not None or p.effort_by_year().any() for p in start.periods):
        return False
    before, after = start.ssb(time=[start.last_year, start.last_year + 1]).values
    return bool(np.all((after > 0) & (np.abs(after - before) <= _SETTLED * after)))
