"""The LeMans step, compiled: one year of a batch of communities.

Cells are the live (species, length class) pairs in one row, padded with empty cells to a multiple of `LANES`.
Reading the predation bases takes as long as one member's arithmetic on them. So two members share each load, and
several such pairs use each run of rows while it is in the nearest cache.
`Simulation` checks every shape, for nothing here does.
"""

from flpy.community.engine.cells import (
    GRAMS_PER_TONNE,
    GROWTH,
    LANES,
    MATURE_WEIGHT,
    PANEL,
    RATION,
    RESIDUAL,
    TABLE_ROWS,
    WEIGHT,
)
from flpy.core.arrays import Array, Positions
from flpy.core.compiling import kernel
from flpy.core.simd import vectors as simd
from flpy.core.simd.exponential import inlined, survival_and_loss
from flpy.core.simd.vectors import item, load, maximum, store, zeros

_PAIR = 2 * PANEL
_NO_FISH = 1e-150  # below this, arithmetic would soon turn subnormal and slow
_TINY = 1e-300
# The factored form errs in proportion to all biomass. It serves while that is below this share of other food.
_FOOD_TOLERANCE = 1e-11


@inlined
def _apply_factored(
    source: Array,
    source_runs: Positions,
    links: Array,
    target: Array,
    target_runs: Positions,
    values: Array,
    result: Array,
    terms: Array,
    count: int,
) -> None:
    """`result = target' links source values`, for `count` members, in pairs.

    A row of runs is (first cell, stop, group, first row of the basis). The last block of a run adds zeros to as many
    as seven cells beyond it, so `result` must not be the last row of the scratch array.
    """
    cells, mixed_at, each_pair = values.shape[1], terms.size // 2, terms.shape[2] * _PAIR
    pairs = (count + 1) // 2
    for at in range(0, 2 * pairs * cells, LANES):
        store(result, at, zeros(LANES))
    for panel in range(source.shape[0]):
        for at in range(0, pairs * each_pair, _PAIR):
            store(terms, at, zeros(_PAIR))
        for run in range(source_runs.shape[0]):
            first = source_runs[run, 0]
            rows_at = (panel * source.shape[1] + source_runs[run, 3] - first) * PANEL
            for pair in range(pairs):
                own, left = pair * each_pair + source_runs[run, 2] * _PAIR, 2 * pair * cells
                one, two = load(terms, own, PANEL), load(terms, own + PANEL, PANEL)
                for cell in range(first, source_runs[run, 1]):
                    row = load(source, rows_at + cell * PANEL, PANEL)
                    one, two = one + item(values, left + cell) * row, two + item(values, left + cells + cell) * row
                store(terms, own, one)
                store(terms, own + PANEL, two)
        for pair in range(pairs):
            own = pair * each_pair
            for group in range(links.shape[0]):
                total = zeros(_PAIR)
                for other in range(links.shape[1]):
                    link = item(links, group * links.shape[1] + other)
                    if link:
                        total = total + link * load(terms, own + other * _PAIR, _PAIR)
                store(terms, mixed_at + own + group * _PAIR, total)
        for run in range(target_runs.shape[0]):
            first = target_runs[run, 0]
            rows_at = (panel * target.shape[1] + target_runs[run, 3] - first) * PANEL
            for pair in range(pairs):
                own, left = mixed_at + pair * each_pair + target_runs[run, 2] * _PAIR, 2 * pair * cells
                one, two = load(terms, own, PANEL), load(terms, own + PANEL, PANEL)
                for cell in range(first, target_runs[run, 1], 8):
                    at = rows_at + cell * PANEL
                    if 2 * pair + 1 == count:  # a last member without a partner
                        store(result, left + cell, load(result, left + cell, 8) + simd.eight_dots(one, target, at))
                        continue
                    dots_one, dots_two = simd.eight_dots(one, target, at), simd.eight_dots(two, target, at)
                    store(result, left + cell, load(result, left + cell, 8) + dots_one)
                    store(result, left + cells + cell, load(result, left + cells + cell, 8) + dots_two)


@inlined
def _dense_food(suitability: Array, predators: Positions, biomass: Array, food: Array, own: int) -> None:
    cells = biomass.shape[1]
    for at in range(0, cells, LANES):
        store(food, own + at, zeros(LANES))
    for row in range(predators.shape[0]):
        total = zeros(LANES)
        for at in range(0, cells, LANES):
            total = total + load(suitability, row * cells + at, LANES) * load(biomass, own + at, LANES)
        food[own // cells, predators[row]] = simd.lane_sum(total)


@inlined
def _dense_mortality(suitability: Array, predators: Positions, pressure: Array, m2: Array, own: int) -> None:
    cells = m2.shape[1]
    for at in range(0, cells, LANES):
        store(m2, own + at, zeros(LANES))
    for row in range(predators.shape[0]):
        demand = item(pressure, own + predators[row])
        for at in range(0, cells, LANES):
            store(m2, own + at, load(m2, own + at, LANES) + demand * load(suitability, row * cells + at, LANES))


@kernel(needs_jit=True, nogil=True, error_model="numpy", _nrt=False)
def advance_year(
    operator: tuple[float, Array, Positions, Array, Positions, Array, Positions, Array, Array],
    offsets: Positions,
    tables: Array,
    other_food: Array,
    catchability: Array,
    effort: Array,
    direct_f: Array,
    recruits: Array,
    steps: int,
    numbers: Array,
    totals: Array,
    exposure: Array,
    history: Array,
    scratch: Array,
    terms: Array,
) -> None:
    """Move `numbers` (member, cell) on a year, and fill the three outputs after it.

    `tables`, `other_food` and `catchability` have one row for all members, or one each. `totals` is SSB then catch,
    by (member, species) in tonnes. `exposure` is in tonne-years. `history` is numbers then exposure, by (member, step,
    cell); it and `direct_f` are empty when not wanted. If `exposure` is empty too, no catch is counted.
    """
    error, suitability, predators, prey_basis, prey_runs, hunter_basis, hunter_runs, links, reverse_links = operator
    members, cells = numbers.shape
    gears, species_count, step_years = catchability.shape[1], recruits.shape[1], 1 / steps
    values, result, gear_f, caught = scratch[0], scratch[1], scratch[2], scratch[3]
    together = scratch.shape[1]
    for first in range(0, members, together):
        count = min(together, members - first)
        for lane in range(count):
            member = first + lane
            own, fish, table = lane * cells, member * cells, member % tables.shape[0] * TABLE_ROWS * cells
            gears_at = member % catchability.shape[0] * gears * cells
            for species in range(species_count):
                numbers[member, offsets[species]] += item(recruits, member * species_count + species)
            for at in range(0, cells, LANES):
                f = zeros(LANES)
                for gear in range(gears):
                    f = f + item(effort, member * gears + gear) * load(
                        catchability, gears_at + gear * cells + at, LANES
                    )
                store(gear_f, own + at, f)
                store(caught, own + at, zeros(LANES))
                if exposure.size:
                    store(exposure, fish + at, zeros(LANES))
                store(
                    values, own + at, load(numbers, fish + at, LANES) * load(tables, table + WEIGHT * cells + at, LANES)
                )

        for step in range(steps):
            dense = 0  # a bit for each member
            for lane in range(count):
                biomass = zeros(LANES)
                for at in range(lane * cells, (lane + 1) * cells, LANES):
                    biomass = biomass + load(values, at, LANES)
                if not error * simd.lane_sum(biomass) < _FOOD_TOLERANCE * item(
                    other_food, (first + lane) % other_food.size
                ):
                    dense |= 1 << lane
            any_factored = dense != (1 << count) - 1
            # `values` holds biomass. Find each predator's food, and then its demand for each gram of that.
            if any_factored:
                _apply_factored(prey_basis, prey_runs, links, hunter_basis, hunter_runs, values, result, terms, count)
            for lane in range(count):
                member = first + lane
                own, fish, table = lane * cells, member * cells, member % tables.shape[0] * TABLE_ROWS * cells
                other = item(other_food, member % other_food.size)
                if dense >> lane & 1:
                    _dense_food(suitability, predators, values, result, own)
                for at in range(0, cells, LANES):
                    demand = load(numbers, fish + at, LANES) * load(tables, table + RATION * cells + at, LANES)
                    store(values, own + at, demand / maximum(load(result, own + at, LANES) + other, _NO_FISH))
            # Going back the same way gives M2.
            if any_factored:
                _apply_factored(
                    hunter_basis, hunter_runs, reverse_links, prey_basis, prey_runs, values, result, terms, count
                )
            for lane in range(count):
                member = first + lane
                own, fish, table = lane * cells, member * cells, member % tables.shape[0] * TABLE_ROWS * cells
                if dense >> lane & 1:
                    _dense_mortality(suitability, predators, values, result, own)
                earlier = zeros(LANES)
                for at in range(0, cells, LANES):
                    f = load(gear_f, own + at, LANES)
                    if direct_f.size:
                        f = f + load(direct_f, step * cells + at, LANES)
                    m2 = maximum(load(result, own + at, LANES), _TINY)
                    z = f * step_years + load(tables, table + RESIDUAL * cells + at, LANES) + m2
                    survival, loss = survival_and_loss(z)
                    before = load(numbers, fish + at, LANES)
                    weight = load(tables, table + WEIGHT * cells + at, LANES)
                    survivors = simd.zero_below(before * survival, _NO_FISH)
                    # No fish grow out of a top class, so none pass from one species to the next.
                    leaving = survivors * load(tables, table + GROWTH * cells + at, LANES)
                    after = maximum(survivors - leaving, 0.0) + simd.shift_in(earlier, leaving)
                    earlier = leaving
                    store(numbers, fish + at, after)
                    store(values, own + at, after * weight)
                    if exposure.size:
                        exposed = loss / z * before * weight * (step_years / GRAMS_PER_TONNE)
                        store(exposure, fish + at, load(exposure, fish + at, LANES) + exposed)
                        store(caught, own + at, load(caught, own + at, LANES) + exposed * f)
                        if history.size:
                            store(history, (member * steps + step) * cells + at, after)
                            store(history, ((members + member) * steps + step) * cells + at, exposed)

        for lane in range(count):
            member = first + lane
            mature = (member % tables.shape[0] * TABLE_ROWS + MATURE_WEIGHT) * cells
            for species in range(species_count):
                ssb = catch = 0.0
                for cell in range(offsets[species], offsets[species + 1]):
                    ssb += item(numbers, member * cells + cell) * item(tables, mature + cell)
                    catch += item(caught, lane * cells + cell)
                totals[0, member, species], totals[1, member, species] = ssb / GRAMS_PER_TONNE, catch
