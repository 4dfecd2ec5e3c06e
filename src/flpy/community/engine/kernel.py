"""The LeMans step, compiled: one year of a batch of communities.

Cells are the live (species, length class) pairs in one row, padded with empty cells to a multiple of `LANES`.
`Simulation` checks every shape, for nothing here does.
"""

from flpy.community.engine.cells import (
    GRAMS_PER_TONNE,
    GROWTH,
    LANES,
    MATURE_WEIGHT,
    RATION,
    RESIDUAL,
    TABLE_ROWS,
    WEIGHT,
)
from flpy.community.engine.factored import apply_factored
from flpy.core.arrays import Array, Positions
from flpy.core.compiling import kernel
from flpy.core.simd import vectors as simd
from flpy.core.simd.exponential import inlined, survival_and_loss
from flpy.core.simd.vectors import item, load, maximum, store, zeros

_NO_FISH = 1e-150  # below this, arithmetic would soon turn subnormal and slow
_TINY = 1e-300
# The factored form errs in proportion to all biomass. It serves while that is below this share of other food.
_FOOD_TOLERANCE = 1e-11


@inlined
def _dense_food(suitability: Array, predators: Positions, biomass: Array, food: Array, own: int) -> None:
    cells = suitability.shape[1]
    for at in range(0, cells, LANES):
        store(food, own + at, zeros(LANES))
    for row in range(predators.shape[0]):
        total = zeros(LANES)
        for at in range(0, cells, LANES):
            total = total + load(suitability, row * cells + at, LANES) * load(biomass, own + at, LANES)
        food[own // food.shape[1], predators[row]] = simd.lane_sum(total)


@inlined
def _dense_mortality(suitability: Array, predators: Positions, pressure: Array, m2: Array, own: int) -> None:
    cells = suitability.shape[1]
    for at in range(0, cells, LANES):
        store(m2, own + at, zeros(LANES))
    for row in range(predators.shape[0]):
        demand = item(pressure, own + predators[row])
        for at in range(0, cells, LANES):
            store(m2, own + at, load(m2, own + at, LANES) + demand * load(suitability, row * cells + at, LANES))


@kernel(needs_jit=True, nogil=True, error_model="numpy", _nrt=False)
def advance_year(
    operator: tuple[float, Array, Positions, Array, Array, Positions, Array, Array, Positions, Array, Array],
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
    error, suitability, predators, prey_basis, prey_blocks, prey_runs = operator[:6]
    hunter_basis, hunter_blocks, hunter_runs, links, reverse_links = operator[6:]
    members, cells = numbers.shape
    gears, species_count, step_years = catchability.shape[1], recruits.shape[1], 1 / steps
    # Food stays 0 where there is no predator, and M2 where there is no prey, so the two cannot share a row.
    values, food, predation, gear_f, caught = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    together, row_length = scratch.shape[1:]
    # The strides from one member to the next are 0 for what all share.
    each_table, each_fleet = TABLE_ROWS * cells * (tables.shape[0] > 1), gears * cells * (catchability.shape[0] > 1)
    each_food = int(other_food.size > 1)
    for first in range(0, members, together):
        count = min(together, members - first)
        for lane in range(count):
            member = first + lane
            own, fish, table = lane * row_length, member * cells, member * each_table
            gears_at = member * each_fleet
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
                for at in range(lane * row_length, lane * row_length + cells, LANES):
                    biomass = biomass + load(values, at, LANES)
                if not error * simd.lane_sum(biomass) < _FOOD_TOLERANCE * item(other_food, (first + lane) * each_food):
                    dense |= 1 << lane
            any_factored = dense != (1 << count) - 1
            # `values` holds biomass. Find each predator's food, and then its demand for each gram of that.
            if any_factored:
                apply_factored(prey_basis, prey_runs, links, hunter_blocks, hunter_runs, values, food, terms, count)
            for lane in range(count):
                member = first + lane
                own, fish, table = lane * row_length, member * cells, member * each_table
                other = item(other_food, member * each_food)
                if dense >> lane & 1:
                    _dense_food(suitability, predators, values, food, own)
                for at in range(0, cells, LANES):
                    demand = load(numbers, fish + at, LANES) * load(tables, table + RATION * cells + at, LANES)
                    store(values, own + at, demand / maximum(load(food, own + at, LANES) + other, _NO_FISH))
            # Going back the same way gives M2.
            if any_factored:
                apply_factored(
                    hunter_basis, hunter_runs, reverse_links, prey_blocks, prey_runs, values, predation, terms, count
                )
            for lane in range(count):
                member = first + lane
                own, fish, table = lane * row_length, member * cells, member * each_table
                if dense >> lane & 1:
                    _dense_mortality(suitability, predators, values, predation, own)
                earlier = zeros(LANES)
                for at in range(0, cells, LANES):
                    f = load(gear_f, own + at, LANES)
                    if direct_f.size:
                        f = f + load(direct_f, step * cells + at, LANES)
                    m2 = maximum(load(predation, own + at, LANES), _TINY)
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
            mature = member * each_table + MATURE_WEIGHT * cells
            for species in range(species_count):
                ssb = catch = 0.0
                for cell in range(offsets[species], offsets[species + 1]):
                    ssb += item(numbers, member * cells + cell) * item(tables, mature + cell)
                    catch += item(caught, lane * row_length + cell)
                totals[0, member, species], totals[1, member, species] = ssb / GRAMS_PER_TONNE, catch
