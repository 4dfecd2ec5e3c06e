"""Fill the tables of rows, cells, slots and patterns from the data."""

import math

import numpy as np

from flpy.assessment.kernels import tables as t
from flpy.assessment.kernels.options import entry, internal
from flpy.assessment.kernels.tables import CELLS, ENTRIES, PATTERNS, ROWS, SLOTS, WIDTH, Entry, Inputs, Table
from flpy.core.arrays import Array, Positions

_M, _MATURITY, _STOCK_WEIGHT, _CATCH_WEIGHT, _F_BEFORE, _M_BEFORE = range(6)
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@internal
def _add_row(rows: Table, slots: Table, used: Positions, none: int, state: int) -> Entry:
    """A row with no parameters or partners yet. It is the residual of `state`, or with -1 of an observation."""
    row = rows[used[ROWS]]
    row.first_partner, row.end_partner = used[ROWS], used[ROWS] + 1
    row.first_cell = row.split_cell = row.end_cell = used[CELLS]
    row.offset = row.scale = row.power = row.sd = row.extra = row.shape = none
    row.first_slot, row.weight = used[SLOTS], 1.0
    if state >= 0:
        row.is_state = 1
        slots[used[SLOTS]].state = state
        used[SLOTS] += 1
    row.end_slot = used[SLOTS]
    used[ROWS] += 1
    return row


@internal
def _add_cell(row: Entry, cells: Table, slots: Table, used: Positions, state: int) -> Entry:
    cell = cells[used[CELLS]]
    cell.slot, cell.share = used[SLOTS], 1.0
    slots[used[SLOTS]].state = state
    used[CELLS] += 1
    used[SLOTS] += 1
    row.split_cell = row.end_cell = used[CELLS]
    row.end_slot = cell.end_slot = used[SLOTS]
    return cell


@internal
def _add_fish(
    row: Entry,
    cells: Table,
    slots: Table,
    used: Positions,
    biology: Array,
    f_state: Positions,
    per_year: int,
    kind: int,
    timing: float,
    year: int,
    first: int,
    end: int,
) -> None:
    """Add a cell for each age from `first` to before `end`, as a fleet of this kind sees it."""
    for age in range(first, end):
        size, of_f, of_m, shape = 1.0, timing, timing, t.SURVIVING
        if kind == t.SSB:
            size = biology[_MATURITY, year, age] * biology[_STOCK_WEIGHT, year, age]
            of_f, of_m = biology[_F_BEFORE, year, age], biology[_M_BEFORE, year, age]
        elif kind == t.BIOMASS:
            size = biology[_STOCK_WEIGHT, year, age]
        elif kind == t.FISHABLE:
            size, of_f, of_m, shape = biology[_CATCH_WEIGHT, year, age], 0.5, 0.5, t.SELECTED
        elif kind == t.CATCH_WEIGHT:
            size, of_m, shape = biology[_CATCH_WEIGHT, year, age], 0.0, t.CAUGHT
        elif kind == t.CATCH:
            of_m, shape = 0.0, t.CAUGHT
        if size == 0 or (f_state[age] < 0 and shape != t.SURVIVING):
            continue
        cell = _add_cell(row, cells, slots, used, year * per_year + age)
        cell.m, cell.decay = biology[_M, year, age], of_f
        cell.constant = math.log(size) - of_m * cell.m
        if f_state[age] >= 0 and (shape != t.SURVIVING or of_f != 0):
            cell.kind = shape
            slots[used[SLOTS]].state = year * per_year + len(f_state) + f_state[age]
            used[SLOTS] += 1
            row.end_slot = cell.end_slot = used[SLOTS]
    if kind == t.FISHABLE:
        split = row.end_cell
        for age in range(first, end):
            if f_state[age] >= 0:
                _add_cell(row, cells, slots, used, year * per_year + len(f_state) + f_state[age])
        row.split_cell = split


@internal
def _correlate(rows: Table, patterns: Table, used: Positions, first: int, kind: int, fleet: int) -> None:
    """Make partners of the rows from `first` on."""
    size = used[ROWS] - first
    if kind == t.INDEPENDENT or size < 2:
        return
    found = used[PATTERNS]
    for known in range(used[PATTERNS]):
        same = patterns[known].fleet == fleet and patterns[known].size == size
        for i in range(size):
            same = same and rows[patterns[known].first_row + i].place == rows[first + i].place
        if same:
            found = known
            break
    pattern = patterns[found]
    if found == used[PATTERNS]:
        pattern.kind, pattern.fleet, pattern.size = kind, fleet, size
        pattern.start, pattern.first_row = used[ENTRIES], first
        used[PATTERNS] += 1
        used[ENTRIES] += size * size
    pattern.count += 1
    # The inverse of an autoregressive correlation matrix links only neighbours.
    reach = 1 if kind == t.POWERS or kind == t.DISTANCES else size
    for i in range(size):
        row = rows[first + i]
        row.first_partner, row.end_partner = first + max(i - reach, 0), first + min(i + reach + 1, size)
        row.diagonal = pattern.start + i * (size + 1)


@entry
def lay_out(
    inputs: Inputs, none: int, rows: Table, cells: Table, slots: Table, patterns: Table, used: Positions
) -> float:
    """Fill zeroed tables, count in `used` how much of each is taken, and return the constant of the joint density."""
    n_fleets, n_years, n_ages = inputs.observed.shape
    per_year, keys, biology, f_state = len(inputs.state_sd), inputs.keys, inputs.biology, inputs.f_state
    # Variables in place of constants, or Numba would compile a function again for each value that it is given.
    no_state, youngest, at_age, spawners = np.intp(-1), np.intp(0), np.intp(t.AT_AGE), np.intp(t.SSB)
    used[ENTRIES] = 1  # the first entry is the 1 that all independent rows share
    for year in range(n_years):
        for i in range(per_year):
            state = year * per_year + i
            if year == 0:
                if inputs.first_year_weight > 0:
                    row = _add_row(rows, slots, used, none, state)
                    row.weight, row.fleet = inputs.first_year_weight, n_fleets
                continue
            row = _add_row(rows, slots, used, none, state)
            row.sd, row.fleet, row.year = inputs.state_sd[i], n_fleets, year
            if i >= n_ages or (i == 0 and inputs.recruitment == t.RANDOM_WALK):
                row.place = max(i - n_ages, 0)
                _add_cell(row, cells, slots, used, state - per_year)
            elif i > 0:
                end = i + 1 if inputs.plus_group and i == n_ages - 1 else i
                _add_fish(row, cells, slots, used, biology, f_state, per_year, at_age, 1.0, year - 1, i - 1, end)
            else:
                row.offset = inputs.level[year]
                if inputs.recruitment != t.CONSTANT:
                    row.kind, row.shape, born = inputs.recruitment, inputs.beta, max(year - inputs.recruit_age, 0)
                    _add_fish(
                        row, cells, slots, used, biology, f_state, per_year, spawners, 0.0, born, youngest, n_ages
                    )
        if year > 0:
            _correlate(rows, patterns, used, used[ROWS] - per_year + n_ages, inputs.f_correlation, n_fleets)

        for fleet in range(n_fleets):
            kind, first = inputs.fleets[fleet, 0], used[ROWS]
            for gaps in range(2):  # gaps come last, for they have no partners
                for age in range(n_ages):
                    observed, is_linked = inputs.observed[fleet, year, age], keys[5, fleet, year, age] != none
                    if math.isnan(observed) != (gaps == 1) or (gaps == 1 and not is_linked):
                        continue
                    row = _add_row(rows, slots, used, none, no_state)
                    row.kind = t.LINKED + gaps if is_linked else t.PLAIN
                    row.observed, row.weight = observed, inputs.weight[fleet, year, age]
                    row.fleet, row.year, row.place = fleet, year, inputs.places[fleet, age]
                    row.offset, row.scale = keys[0, fleet, year, age], keys[1, fleet, year, age]
                    row.power, row.sd = keys[2, fleet, year, age], keys[3, fleet, year, age]
                    row.extra, row.shape = keys[4, fleet, year, age], keys[5, fleet, year, age]
                    timing, start, end = inputs.timing[fleet], inputs.sees[0, fleet, age], inputs.sees[1, fleet, age]
                    _add_fish(row, cells, slots, used, biology, f_state, per_year, kind, timing, year, start, end)
                if gaps == 0:
                    _correlate(rows, patterns, used, first, inputs.fleets[fleet, 1], fleet)

    constant, width = 0.0, per_year
    for i in range(used[ROWS]):
        row = rows[i]
        if row.kind != t.LINKED_GAP:
            constant += _HALF_LOG_2PI - math.log(row.weight)
        for p in range(row.first_slot, row.end_slot):
            for q in range(rows[row.first_partner].first_slot, row.end_slot):
                width = max(width, abs(np.intp(slots[p].state) - np.intp(slots[q].state)))  # type: ignore[assignment]
    used[WIDTH] = width
    return constant
