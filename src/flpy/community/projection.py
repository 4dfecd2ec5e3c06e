"""One run of a community, with every step kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.length_grid import length_grid
from flpy.community.period import FishingPeriod
from flpy.community.run import CommunityRun
from flpy.core.arrays import Array
from flpy.core.checks import check_type, check_whole, check_years
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.memory import check_memory
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule

_OWNER = "Community.project"


def start_numbers(owner: str, community: Community, start: Any) -> Array:
    """Fish by cell from what a user may give as `start`: None, a run, or numbers by species and length."""
    tables = tables_of(community)
    if start is None:
        return tables.initial_numbers
    if isinstance(start, CommunityRun) and start.community is community:
        return start.cell_numbers[-1]
    if hasattr(start, "final_numbers"):
        start = start.final_numbers()
    grid, _ = length_grid(owner, "start", community, start)
    if len(grid) != 1:
        raise InvalidValueError(f"{owner}: start holds {len(grid)} times; choose one, as in .isel(time=-1).")
    numbers = tables.cells.from_grid(grid[0])
    for species, size in np.argwhere(tables.cells.to_grid(numbers) != grid[0])[:1]:
        raise InvalidValueError(
            f"{owner}: start has {grid[0, species, size]:g} {community.names[species]!r} from "
            f"{tables.cells.bounds[size]:.4g} cm, beyond its linf ({community.species[species].linf:g}); make it 0."
        )
    return numbers


def project(
    community: Community, fleet: Fleet | None, effort: Any, *, years: Any, start: Any, first_year: Any, f: Any
) -> CommunityRun:
    """See `Community.project`."""
    tables = tables_of(community)
    steps, cells = tables.steps_per_year, len(tables.cells)
    schedule = _schedule(fleet, effort)
    direct_f, by_step = (None, False) if f is None else length_grid(_OWNER, "f", community, f)
    years_of_f = max(1, len(direct_f) // steps) if by_step and direct_f is not None else None
    first_year, years = run_span(
        _OWNER, [schedule] if schedule else [], stopped_at(start), first_year, years, years_of_f
    )
    if direct_f is not None:
        if by_step and len(direct_f) != years * steps:
            raise InvalidValueError(
                f"{_OWNER}: f has {len(direct_f)} steps, but {years} years have {years * steps}.", field="f"
            )
        direct_f = tables.cells.from_grid(direct_f)
    check_memory(_OWNER, 16.0 * years * steps * cells, "Run fewer years at a time, each run starting from the last.")
    period = FishingPeriod(years=years, first_year=first_year, fleet=fleet, effort=schedule, direct_f=direct_f)
    efforts = period.effort_by_year()

    numbers = np.empty((years * steps + 1, cells))
    exposure = np.empty((years * steps, cells))
    recruits = np.empty((years, len(community)))
    numbers[0] = start_numbers(_OWNER, community, start)
    simulation = Simulation([community], tables.catchability(fleet), numbers[:1])
    for year in range(years):
        within = slice(year * steps, (year + 1) * steps)
        year_f = direct_f[within] if by_step and direct_f is not None else direct_f
        outcome = simulation.advance(efforts[year], direct_f=year_f, keep_steps=True)
        numbers[1:][within], exposure[within], recruits[year] = (
            outcome.states[0],
            outcome.step_exposure[0],
            outcome.recruits[0],
        )
    for array in (numbers, exposure, recruits):
        array.flags.writeable = False
    return CommunityRun(
        community=community,
        periods=(period,),
        first_year=first_year,
        cell_numbers=numbers,
        cell_exposure=exposure,
        yearly_recruits=recruits,
    )


def _schedule(fleet: Fleet | None, effort: Any) -> EffortSchedule | None:
    if fleet is None:
        if effort is not None:
            raise InvalidValueError(f"{_OWNER}: effort was given without a fleet; give both.")
        return None
    check_type(_OWNER, "fleet", fleet, Fleet)
    if effort is None:
        raise InvalidValueError(f"{_OWNER}: a fleet needs effort, such as effort=1 or a number for each gear.")
    return as_schedule(_OWNER, effort, fleet.names)


def stopped_at(start: Any) -> tuple[EffortSchedule | None, int | None]:
    """If `start` is a run, its last schedule and the year that follows it."""
    return (start.periods[-1].effort, start.last_year + 1) if isinstance(start, CommunityRun) else (None, None)


def run_span(
    owner: str,
    schedules: Sequence[EffortSchedule],
    stopped: tuple[EffortSchedule | None, int | None],
    first_year: Any,
    years: Any,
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
