"""One run of a community, with every step kept."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import xarray as xr

from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.length_grid import length_grid
from flpy.community.parameters import Parameters
from flpy.community.period import FishingPeriod
from flpy.community.run import C, CommunityRun
from flpy.core.arrays import Array, pick, sealed
from flpy.core.axes import Values
from flpy.core.checks import check_whole, check_years
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE, labelled, name_key
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import Effort, with_numbers
from flpy.fishing.fleet import fleet_schedule

_OWNER = "Community.project"


class _Finished(Protocol):
    def final_numbers(self) -> xr.DataArray: ...


Start: TypeAlias = _Finished | Values | None


def start_numbers(owner: str, community: Parameters, start: Start) -> Array:
    """Fish by cell from what a user may give as `start`: None, a run, or numbers by species and length."""
    tables = tables_of(community)
    if start is None:
        return tables.initial_numbers
    if isinstance(start, CommunityRun) and start.community is community:
        return start.cell_numbers[-1]
    if hasattr(start, "final_numbers"):
        start = start.final_numbers()
    if isinstance(start, xr.DataArray) and start.sizes.get("iter", 1) > 1:
        raise InvalidValueError(f"{owner}: start has {start.sizes['iter']:,} iterations; choose one, as in runs[0].")
    grid, _ = length_grid(owner, "start", tables, start)
    if len(grid) != 1:
        raise InvalidValueError(f"{owner}: start holds {len(grid)} times; choose one, as in .isel(time=-1).")
    numbers = tables.cells.from_grid(grid[0])
    for species, size in np.argwhere(tables.cells.to_grid(numbers) != grid[0])[:1]:
        raise InvalidValueError(
            f"{owner}: start has {grid[0, species, size]:g} {community.names[species]!r} from "
            f"{tables.cells.bounds[size]:.4g} cm, beyond its linf ({community.species[species].linf:g}); make it 0."
        )
    return numbers


def _is_fit(start: Start) -> bool:
    """Told by its parts, since the fit is built on this module."""
    return hasattr(start, "flags") and hasattr(start, "run")


def warn_if_unfitted(owner: str, community: Parameters, fleet: Fleet | None, start: Start) -> None:
    """A fit's fish are easily handed to the community or fleet that it began with, which lack its estimates."""
    fit: Any = start
    given = {"community": community, "fleet": fleet} if _is_fit(start) else {}
    if others := [name for name, part in given.items() if part is not None and part != getattr(fit, name)]:
        warn(
            f"{owner}: start is a fit, but without its own {' and '.join(others)}, so its estimates may be lost. Use "
            f"{' and '.join(f'fit.{name}' for name in others)}. If the change is meant, give start=fit.run."
        )


def keys_of_f(effort: object, key: object = None) -> set[object]:
    """The dict key, or None, of each array within what was given as effort whose units say that it is an F."""
    if isinstance(effort, xr.DataArray):
        return {key} if effort.attrs.get("units") == RATE else set()
    if isinstance(effort, dict):
        return {found for name, part in effort.items() for found in keys_of_f(part, name)}
    return {found for part in effort for found in keys_of_f(part, key)} if isinstance(effort, list | tuple) else set()


def warn_if_f_is_effort(owner: str, community: Parameters, fleet: Fleet | None, effort: object) -> None:
    """A fit to F has gears named for their species, so an F at full selectivity passes for their effort."""
    if fleet is None or not (keys := {name_key(str(key)) for key in keys_of_f(effort)}):
        return
    peaks = tables_of(community).catchability_by_class(fleet, quiet=True).max(axis=(1, 2))
    everywhere = not keys <= set(map(name_key, fleet.names))
    scaled = [
        f"{name!r} {peak:.3g}"
        for name, peak in zip(fleet.names, peaks, strict=True)
        if (everywhere or name_key(name) in keys) and peak and not np.isclose(peak, 1)
    ]
    if scaled:
        warn(
            f"{owner}: an F per year was given as effort, but it is multiplied by each gear's catchability "
            f"({', '.join(scaled[:8])}{', ...' * (len(scaled) > 8)}), so the stocks meet another F. For Nash efforts "
            'that suit this fleet, search with by="gear". If these are efforts, give them without their units.'
        )


def plan_period(
    community: Parameters,
    fleet: Fleet | None,
    effort: Effort | None,
    f: Values | None,
    start: Start,
    **span: int | None,
) -> FishingPeriod:
    """The fishing that a user's arguments describe. `span` is `years` and `first_year`."""
    if span["years"] is not None and isinstance(effort, Mapping):
        effort = with_numbers(effort)
    warn_if_unfitted(_OWNER, community, fleet, start)
    tables, schedule = tables_of(community), fleet_schedule(_OWNER, fleet, effort)
    warn_if_f_is_effort(_OWNER, community, fleet, effort)
    grid, given_steps = (None, None) if f is None else length_grid(_OWNER, "f", tables, f)
    steps = tables.steps_per_year
    default = max(1, len(grid) // steps) if given_steps and grid is not None else None
    first, years = run_span(_OWNER, [schedule] if schedule else [], stopped_at(start), **span, default_years=default)
    if given_steps and grid is not None and len(grid) != years * steps:
        raise InvalidValueError(
            f"{_OWNER}: f has {len(grid)} steps, but {years} years have {years * steps}.", field="f"
        )
    a_year = 16.0 * steps * len(tables.cells)
    classes = f"{len(tables.cells.midpoints):,} length classes and {steps:,} steps a year"
    check_memory(_OWNER, 2 * a_year, f"Even one year is too much with {classes}; use fewer classes or a longer step.")
    check_memory(_OWNER, (years + 1) * a_year, "Run fewer years at a time, each run starting from the last.")
    if given_steps and (span["first_year"] is not None or (schedule and schedule.first_year is not None)):
        _check_first_time(f, first)
    direct_f = None if grid is None else tables.cells.from_grid(grid)
    return FishingPeriod(years=years, first_year=first, fleet=fleet, effort=schedule, direct_f=direct_f)


def _check_first_time(f: Values | None, first_year: int) -> None:
    if isinstance(f, xr.DataArray) and "time" in f.indexes and f["time"].dtype.kind in "fiu":
        earliest = float(f["time"].min())
        if math.floor(earliest + 1e-6) != first_year:
            warn(
                f"{_OWNER}: the times of f begin at {earliest:.10g}, but the run begins in {first_year}, and f is used "
                "from its first step. Choose the run's times from f, or relabel them."
            )


def run_period(community: C, period: FishingPeriod, start: Array, seed: int | None = None) -> CommunityRun[C]:
    """Every step of one period, from fish by cell. `seed` is only recorded."""
    tables, efforts, f = tables_of(community), period.effort_by_year(), period.direct_f
    steps = tables.steps_per_year
    # Linux's allocator keeps one block for the next run. Two it gives back, and fresh pages cost as much as the run.
    count = period.years * steps
    block = np.empty((2 * count + 1, len(start)))
    numbers, exposure = block[: count + 1], block[count + 1 :]
    recruits = np.empty((period.years, len(community.species)))
    numbers[0] = start
    simulation = Simulation([community], tables.catchability(period.fleet), numbers[:1])
    states, exposures = (values.reshape(period.years, steps, -1) for values in (numbers[1:], exposure))
    for year in range(period.years):
        deviances = None if period.deviances is None else period.deviances[year]
        direct_f = None if f is None else pick(f, slice(year * steps, (year + 1) * steps), 0)
        done = simulation.advance(efforts[year], deviances=deviances, direct_f=direct_f, keep_steps=True)
        states[year], exposures[year], recruits[year] = done.states, done.step_exposure, done.recruits
    block = sealed(block)
    return CommunityRun(
        community=community,
        periods=(period,),
        first_year=period.first_year,
        cell_numbers=block[: count + 1],
        cell_exposure=block[count + 1 :],
        yearly_recruits=sealed(recruits),
        seed=seed,
    )


def first_step(run: CommunityRun) -> xr.Dataset:
    """What the engine did in the first step of a run, stage by stage."""
    tables, year = tables_of(run.community), run.first_year
    before, after = (run.numbers(time=year + i / tables.steps_per_year)[0] for i in (0, 1))
    recruits, m2, f = run.recruits(year=year)[0], run.m2(time=year)[0], run.f(time=year)[0]
    catch = run.catch_by_length(year=year, by_step=True)[0]
    m1, growth = tables.cells.to_grid(tables.m1), tables.cells.to_grid(tables.growth)
    fish = before.values.copy()
    fish[:, 0] += recruits.values
    survivors = fish * np.exp(-(m1 + m2.values + f.values) / tables.steps_per_year - run.community.eps)
    axes = {dim: before[dim].values for dim in ("species", "length")}
    stages = {
        "numbers": before,
        "recruits": recruits,
        "m1": labelled(m1, axes, "m1", RATE),
        "m2": m2,
        "f": f,
        "catch": catch,
        "survivors": labelled(survivors, axes, "survivors", "fish"),
        "grown": labelled(survivors * growth, axes, "grown", "fish"),
        "final_numbers": after,
    }
    return xr.Dataset({name: values.reset_coords(drop=True) for name, values in stages.items()})


def stopped_at(start: Start) -> tuple[EffortSchedule | None, int | None]:
    """If `start` is a run or a fit, its last schedule and the year that follows it."""
    start = getattr(start, "run", start) if _is_fit(start) else start
    return (start.periods[-1].effort, start.last_year + 1) if isinstance(start, CommunityRun) else (None, None)


def run_span(
    owner: str,
    schedules: Sequence[EffortSchedule],
    stopped: tuple[EffortSchedule | None, int | None],
    first_year: int | None,
    years: int | None,
    default_years: int | None,
) -> tuple[int, int]:
    """The first year and the number of years of runs under these schedules, where the user gave none."""
    earlier, following = stopped
    if first_year is None:
        dated = {following if one == earlier else one.first_year for one in schedules if one.first_year is not None}
        if len(dated) > 1:
            raise InvalidValueError(f"{owner}: the schedules begin in different years; give first_year.")
        first_year = dated.pop() if dated else 1 if following is None else following
    first_year = check_whole(owner, "first_year", first_year, at_least=None)
    if years is None:
        covered = {
            one.n_years - (0 if one.first_year is None else first_year - one.first_year)
            for one in schedules
            if one.n_years is not None
        }
        if len(covered) > 1 or not (covered or default_years):
            reason = "the schedules cover different numbers of years, so " if covered else ""
            raise InvalidValueError(f"{owner}: {reason}say how long to run, as in years=50.")
        years = max(1, covered.pop()) if covered else default_years
    return first_year, check_years(owner, years, first_year)
