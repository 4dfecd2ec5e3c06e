"""The LeMans step, compiled: one year of a batch of communities.

Cells are the live (species, length class) pairs in one row, padded with empty cells to a multiple of `LANES`.
Masses are grams and rates are per step. `Simulation` checks every shape, for nothing here does.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from flpy.community.layout import GRAMS_PER_TONNE, GROWTH, LANES, MATURE_WEIGHT, PANEL, RATION, RESIDUAL, WEIGHT
from flpy.community.simd import dot, item, load, maximum, power_of_two, shift_in, store, zero_below, zeros

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number
_LOG2_E = math.log2(math.e)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(1, 14))
_NO_FISH = 1e-150  # below this, arithmetic would soon turn subnormal and slow
_TINY = 1e-300
# The factored operator errs in proportion to all biomass, so it serves only while other food is a fair share.
_MOST_BIOMASS_PER_OTHER_FOOD = 1e3

_compiled = njit(nogil=True, error_model="numpy", forceinline=True, _nrt=False)


@_compiled
def _survival_and_loss(z: Any) -> tuple[Any, Any]:
    """`exp(-z)` and `1 - exp(-z)`, each to full precision."""
    x = maximum(0.0 - z, -700.0)
    shifted = x * _LOG2_E + _ROUNDER
    n = shifted - _ROUNDER
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    r2 = r * r
    c = _TAYLOR
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12])))))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * c[11]))))
    scale = power_of_two(shifted)
    excess = scale * r * (even + r * odd)
    return scale + excess, (1.0 - scale) - excess


@_compiled
def _project(basis: Any, panel: int, runs: Any, values: Any, terms: Any) -> None:
    """Add each run of cells to its group's terms. A row of `runs` is (first cell, stop, group, first basis row)."""
    for run in range(len(runs)):
        first, stop, group, row = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        at = (panel * basis.shape[1] + row - first) * PANEL
        total = load(terms, group * PANEL, PANEL)
        for cell in range(first, stop):
            total = total + item(values, cell) * load(basis, at + cell * PANEL, PANEL)
        store(terms, group * PANEL, total)


@_compiled
def _expand(basis: Any, panel: int, runs: Any, terms: Any, values: Any) -> None:
    """The reverse of `_project`: add the value of its group's terms to each cell."""
    for run in range(len(runs)):
        first, stop, group, row = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        at = (panel * basis.shape[1] + row - first) * PANEL
        shared = load(terms, group * PANEL, PANEL)
        for cell in range(first, stop):
            values[np.uintp(cell)] += dot(shared, load(basis, at + cell * PANEL, PANEL))


@_compiled
def _clear(values: Any) -> None:
    for at in range(0, values.size, LANES):
        store(values, at, zeros(LANES))


@_compiled
def _apply_factored(source: Any, links: Any, target: Any, values: Any, result: Any, terms: Any, mixed: Any) -> None:
    """`result = target' links source values`, where source and target are each a (basis, runs) pair."""
    _clear(result)
    for panel in range(source[0].shape[0]):
        _clear(terms)
        _project(source[0], panel, source[1], values, terms)
        for group in range(links.shape[0]):
            total = zeros(PANEL)
            for other in range(links.shape[1]):
                total = total + item(links, group * links.shape[1] + other) * load(terms, other * PANEL, PANEL)
            store(mixed, group * PANEL, total)
        _expand(target[0], panel, target[1], mixed, result)


@_compiled
def _dense_food(suitability: Any, predators: Any, biomass: Any, food: Any) -> None:
    _clear(food)
    for row in range(len(predators)):
        total = zeros(LANES)
        for at in range(0, len(biomass), LANES):
            total = total + load(suitability, row * len(biomass) + at, LANES) * load(biomass, at, LANES)
        food[predators[row]] = dot(total, zeros(LANES) + 1.0)


@_compiled
def _dense_mortality(suitability: Any, predators: Any, pressure: Any, m2: Any) -> None:
    for at in range(0, len(m2), LANES):
        total = zeros(LANES)
        for row in range(len(predators)):
            total = total + item(pressure, predators[row]) * load(suitability, row * len(m2) + at, LANES)
        store(m2, at, total)


@_compiled
def _predation(operator: Any, factored: bool, table: Any, other_food: float, numbers: Any, work: Any) -> None:
    """Leave M2 in `work[0]`."""
    suitability, predators, prey_basis, prey_runs, predator_basis, predator_runs, links, reverse_links = operator
    result, values, terms, mixed = work
    prey, hunters = (prey_basis, prey_runs), (predator_basis, predator_runs)
    cells = len(numbers)
    for at in range(0, cells, LANES):
        store(values, at, load(numbers, at, LANES) * load(table, WEIGHT * cells + at, LANES))
    if factored:
        _apply_factored(prey, links, hunters, values, result, terms, mixed)
    else:
        _dense_food(suitability, predators, values, result)
    for at in range(0, cells, LANES):
        demand = load(numbers, at, LANES) * load(table, RATION * cells + at, LANES)
        food = maximum(load(result, at, LANES) + other_food, _NO_FISH)
        store(values, at, demand / food)
    if factored:
        _apply_factored(hunters, reverse_links, prey, values, result, terms, mixed)
    else:
        _dense_mortality(suitability, predators, values, result)


@_compiled
def _die_and_grow(table: Any, fishing: Any, m2: Any, numbers: Any, exposed: Any) -> None:
    """`exposed` becomes the step's mean biomass, which times F gives the catch."""
    cells = len(numbers)
    earlier = zeros(LANES)
    for at in range(0, cells, LANES):
        z = load(fishing, at, LANES) + load(table, RESIDUAL * cells + at, LANES) + maximum(load(m2, at, LANES), _TINY)
        survival, loss = _survival_and_loss(z)
        fish = load(numbers, at, LANES)
        store(exposed, at, loss / z * fish * load(table, WEIGHT * cells + at, LANES))
        survivors = zero_below(fish * survival, _NO_FISH)
        # No fish grow out of a top class, so none pass from one species to the next.
        leaving = survivors * load(table, GROWTH * cells + at, LANES)
        store(numbers, at, maximum(survivors - leaving, 0.0) + shift_in(earlier, leaving))
        earlier = leaving


@_compiled
def _sum_by_species(offsets: Any, left: Any, right: Any, right_at: int, totals: Any) -> float:
    overall = 0.0
    for species in range(len(totals)):
        total = 0.0
        for cell in range(offsets[species], offsets[species + 1]):
            total += item(left, cell) * item(right, right_at + cell)
        totals[species] = total
        overall += total
    return overall


@njit(nogil=True, cache=True, error_model="numpy", _nrt=False)
def advance_year(
    operator: Any,
    offsets: Any,
    tables: Any,
    other_food: Any,
    catchability: Any,
    effort: Any,
    direct_f: Any,
    recruits: Any,
    steps: int,
    numbers: Any,
    ssb: Any,
    catch: Any,
    exposure: Any,
    states: Any,
    step_exposure: Any,
    scratch: Any,
    terms: Any,
) -> None:
    """Move `numbers` (member, cell) on a year and fill the outputs after it.

    `tables`, `other_food` and `catchability` have one row for all members, or one each. `direct_f`, `states` and
    `step_exposure` are empty when not wanted. Exposure is in tonne-years.
    """
    cells = numbers.shape[1]
    work = (scratch[0], scratch[1], terms[0], terms[1])
    gear_f, step_f, exposed, caught = scratch[2], scratch[3], scratch[4], scratch[5]
    for member in range(len(numbers)):
        fish, table, other = numbers[member], tables[member % len(tables)], other_food[member % len(other_food)]
        gears, year_exposure = catchability[member % len(catchability)], exposure[member]
        for at in range(0, cells, LANES):
            total = zeros(LANES)
            for gear in range(len(gears)):
                total = total + item(effort, member * len(gears) + gear) * load(gears, gear * cells + at, LANES)
            store(gear_f, at, total * (1 / steps))
        for species in range(recruits.shape[1]):
            fish[offsets[species]] += recruits[member, species]
        biomass = _sum_by_species(offsets, fish, table, WEIGHT * cells, ssb[member])
        factored = len(operator[2]) > 0 and biomass < _MOST_BIOMASS_PER_OTHER_FOOD * other
        fishing = step_f if len(direct_f) else gear_f
        _clear(year_exposure)
        _clear(caught)
        for step in range(steps):
            if len(direct_f):
                for at in range(0, cells, LANES):
                    store(step_f, at, load(gear_f, at, LANES) + load(direct_f, step * cells + at, LANES) * (1 / steps))
            _predation(operator, factored, table, other, fish, work)
            _die_and_grow(table, fishing, work[0], fish, exposed)
            for at in range(0, cells, LANES):
                mean_biomass = load(exposed, at, LANES)
                share = mean_biomass * (1 / (steps * GRAMS_PER_TONNE))
                store(year_exposure, at, load(year_exposure, at, LANES) + share)
                store(caught, at, load(caught, at, LANES) + mean_biomass * load(fishing, at, LANES))
                if len(states):
                    store(states, (member * steps + step) * cells + at, load(fish, at, LANES))
                    store(step_exposure, (member * steps + step) * cells + at, share)
        _sum_by_species(offsets, fish, table, MATURE_WEIGHT * cells, ssb[member])
        for species in range(catch.shape[1]):
            total_catch = 0.0
            for cell in range(offsets[species], offsets[species + 1]):
                total_catch += item(caught, cell)
            catch[member, species] = total_catch
