"""One run of a community, with every step kept."""

from typing import Any

import numpy as np

from flpy.community.community import Community
from flpy.community.inputs import length_grid
from flpy.community.period import FishingPeriod
from flpy.community.run import CommunityRun
from flpy.community.simulation import Simulation
from flpy.community.tables import tables_of
from flpy.core.checks import Array, check_type, check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.memory import check_memory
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
    first_year = _first_year(first_year, schedule, start)
    direct_f, by_step = (None, False) if f is None else length_grid(_OWNER, "f", community, f)
    if years is None:
        years = _years_covered(
            schedule, first_year, len(direct_f) // steps if by_step and direct_f is not None else None
        )
    years = check_whole(_OWNER, "years", years)
    if direct_f is not None:
        if by_step and len(direct_f) != years * steps:
            raise InvalidValueError(f"{_OWNER}: f has {len(direct_f)} steps, but {years} years have {years * steps}.")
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


def _first_year(given: Any, schedule: EffortSchedule | None, start: Any) -> int:
    if given is not None:
        return check_whole(_OWNER, "first_year", given, at_least=None)
    next_year = start.last_year + 1 if isinstance(start, CommunityRun) else None
    if schedule is None or schedule.first_year is None:
        return 1 if next_year is None else next_year
    if next_year is not None and start.periods[-1].effort == schedule:
        return next_year
    return schedule.first_year


def _years_covered(schedule: EffortSchedule | None, first_year: int, years_of_f: int | None) -> int:
    if schedule is not None and schedule.n_years is not None:
        return max(1, schedule.n_years - (0 if schedule.first_year is None else first_year - schedule.first_year))
    if years_of_f is None:
        raise InvalidValueError(f"{_OWNER}: say how long to run, as in years=50.")
    return max(1, years_of_f)
