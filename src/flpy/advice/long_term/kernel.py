"""The long simulation, compiled: one replicate at a time, with `LANES` values of F side by side in a vector.

The stock's own engine would take several seconds for each run. The tests hold the two together.
"""

import numpy as np
from numpy.typing import NDArray

from flpy.core.arrays import Array
from flpy.core.compiling import kernel
from flpy.core.simd.exponential import inlined, survival_and_loss
from flpy.core.simd.vectors import load, maximum, store, zero_below, zeros

LANES = 16
M, SPAWNER, CATCH_WEIGHT, LANDINGS_WEIGHT, OUTPUT, EARLY_M = range(6)  # rows of a year of biology
SELECTIVITY, LANDED, EARLY_F = range(3)  # rows of a year of the fishery
DEVIANCE, F_ERROR, SSB_ERROR = range(3)  # rows of a replicate's multipliers
_NO_FISH = 1e-150  # below this, arithmetic would soon turn subnormal and slow
_MSY_AGES = 50  # the msy package sums its first plus group no further


@inlined
def _recruits(curve: Array, ssb: Array) -> Array:
    """`curves.recruitment.Mixed`, from its kind, slope and density dependence."""
    crowding = curve[2] * ssb
    if curve[0] == 0:
        share = 1.0 / maximum(crowding, 1.0)
    elif curve[0] == 1:
        share = survival_and_loss(crowding)[0]
    else:
        share = 1.0 / (1.0 + crowding)
    return zero_below(curve[1] * ssb * share, _NO_FISH)


@inlined
def _ssb(n: Array, spawner: Array, early_f: Array, f: Array) -> Array:
    total = zeros(LANES)
    for age in range(len(spawner)):
        part = load(n, age * LANES, LANES) * spawner[age]
        if early_f[age] > 0 and spawner[age] > 0:
            part = part * survival_and_loss(f * early_f[age])[0]
        total = total + part
    return total


@inlined
def _start(n: Array, recruits: float, m: Array, selectivity: Array, f: Array, plus_group: bool, as_msy: bool) -> None:
    """The equilibrium numbers at `f`."""
    alive, last = zeros(LANES) + recruits, len(m) - 1
    for age in range(last):
        store(n, age * LANES, alive)
        alive = alive * survival_and_loss(f * selectivity[age] + m[age])[0]
    if plus_group:
        z = f * selectivity[last] + m[last]
        alive = alive / survival_and_loss(z)[1]
        if as_msy:
            alive = alive * survival_and_loss(z * float(max(_MSY_AGES - last, 1)))[1]
    store(n, last * LANES, alive)


@inlined
def _fish(
    n: Array, m: Array, selectivity: Array, f: Array, weights: Array, landed: Array, plus_group: bool, weigh: bool
) -> tuple[Array, Array]:
    """Move the survivors up an age, which leaves the first empty; and give the catch and landings if `weigh`."""
    catch, landings, younger, last = zeros(LANES), zeros(LANES), zeros(LANES), len(m) - 1
    for age in range(last + 1):
        numbers, fishing = load(n, age * LANES, LANES), f * selectivity[age]
        z = fishing + m[age]
        survival, loss = survival_and_loss(z)
        if weigh:
            caught = numbers * loss * fishing / maximum(z, _NO_FISH)
            catch = catch + caught * weights[CATCH_WEIGHT, age]
            landings = landings + caught * (landed[age] * weights[LANDINGS_WEIGHT, age])
        alive = zero_below(numbers * survival, _NO_FISH)
        store(n, age * LANES, younger + alive if plus_group and age == last else younger)
        younger = alive
    return catch, landings


@inlined
def _advised(f: Array, ssb: Array, trigger: float) -> Array:
    """`f min(1, ssb / trigger)`."""
    return f * ssb / maximum(ssb, trigger)


@inlined
def _keep(kept: Array, row: int, ssb: Array, recruits: Array, catch: Array, landings: Array) -> None:
    at, size = row * LANES, kept.shape[1] * LANES
    store(kept, at, ssb)
    store(kept, at + size, recruits)
    store(kept, at + 2 * size, catch)
    store(kept, at + 3 * size, landings)


@inlined
def _hand_over(kept: Array, out: Array, replicate: int) -> None:
    """Put a replicate's years in the order that sorting wants, while they are still in the processor's cache."""
    for total in range(out.shape[0]):
        for lane in range(out.shape[1]):
            for row in range(out.shape[3]):
                out[total, lane, replicate, row] = kept[total, row, lane]


def scratch(ages: int, years: int, kept_years: int) -> tuple[Array, Array, Array, Array]:
    """The kernels' working arrays. They allocate nothing, which spares them counting references to every row."""
    return np.empty(ages * LANES), np.empty(years * LANES), np.empty((4, kept_years, LANES)), np.empty(ages)


@kernel(needs_jit=True, nogil=True, error_model="numpy", _nrt=False)
def simulate(
    targets: Array,
    biology: Array,
    fishery: Array,
    drawn_years: NDArray[np.intp],
    multipliers: Array,
    curves: Array,
    first_recruits: float,
    lag: int,
    plus_group: bool,
    trigger: float,
    work: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """Fill `out` (total, F, replicate, kept year) with the last years at the first of `targets` (lane).

    `biology` and `fishery` are (year, row, age). `drawn_years` (replicate, 2, year) picks a year of each,
    `multipliers` is (replicate, row, year), and `curves` is (replicate, 3).
    """
    years, target = multipliers.shape[2], load(targets, 0, LANES)
    (n, history, kept, _), skipped = work, years - out.shape[3]
    spawns_late = False
    for year in range(len(fishery)):
        for early in fishery[year, EARLY_F]:
            spawns_late |= early > 0
    for i in range(len(curves)):
        f, noise = target, multipliers[i]
        for t in range(years):
            fish, fleet = biology[drawn_years[i, 0, t]], fishery[drawn_years[i, 1, t]]
            if t == 0:
                _start(n, first_recruits, fish[M], fleet[SELECTIVITY], target, plus_group, False)
            elif t < lag:
                store(n, 0, load(n, 0, LANES) + first_recruits)
            elif lag > 0:
                born = _recruits(curves[i], load(history, (t - lag) * LANES, LANES)) * noise[DEVIANCE, t]
                store(n, 0, load(n, 0, LANES) + born)
            if trigger > 0:
                ssb = _ssb(n, fish[SPAWNER], fleet[EARLY_F], f)
                f = _advised(target, ssb * noise[SSB_ERROR, t], trigger) * noise[F_ERROR, t]
                if spawns_late:
                    ssb = _ssb(n, fish[SPAWNER], fleet[EARLY_F], f)
            else:
                f = target * noise[F_ERROR, t]
                ssb = _ssb(n, fish[SPAWNER], fleet[EARLY_F], f)
            if lag == 0 and t > 0:  # the first age is still empty, so recruits are not their own parents
                store(n, 0, load(n, 0, LANES) + _recruits(curves[i], ssb) * noise[DEVIANCE, t])
                ssb = ssb + _ssb(n, fish[SPAWNER, :1], fleet[EARLY_F], f)
            store(history, t * LANES, ssb)
            recruits = load(n, 0, LANES)
            catch, landings = _fish(n, fish[M], fleet[SELECTIVITY], f, fish, fleet[LANDED], plus_group, t >= skipped)
            if t >= skipped:
                _keep(kept, t - skipped, ssb, recruits, catch, landings)
        _hand_over(kept, out, i)


@kernel(needs_jit=True, nogil=True, error_model="numpy", _nrt=False)
def simulate_as_msy(
    targets: Array,
    biology: Array,
    fishery: Array,
    drawn_years: NDArray[np.intp],
    multipliers: Array,
    curves: Array,
    first_recruits: float,
    lag: int,
    plus_group: bool,
    trigger: float,
    work: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """As `simulate`, with the timing of the msy package: a year is booked with the mortality of the year before it."""
    years, ages, target = multipliers.shape[2], biology.shape[2], load(targets, 0, LANES)
    (n, history, kept, spawner), skipped = work, years - out.shape[3]
    for i in range(len(curves)):
        noise, u, v = multipliers[i], drawn_years[i, 0], drawn_years[i, 1]
        _start(n, first_recruits, biology[u[0], M], fishery[v[0], SELECTIVITY], target, plus_group, True)
        for t in range(years):
            is_held = t <= lag
            before = 0 if is_held else t - 1
            fish, fleet, weighed = biology[u[before]], fishery[v[before]], biology[u[max(t - 1, 0) if is_held else t]]
            for age in range(ages):
                spawner[age] = weighed[OUTPUT, age] * fish[EARLY_M, age]
            f, catch, landings = target, zeros(LANES), zeros(LANES)
            if not is_held:
                if trigger > 0:
                    f = _advised(target, load(history, before * LANES, LANES) * noise[SSB_ERROR, before], trigger)
                f, landed = f * noise[F_ERROR, t], fishery[v[t], LANDED]
                catch, landings = _fish(n, fish[M], fleet[SELECTIVITY], f, weighed, landed, plus_group, True)
                parents = load(history, (t - lag) * LANES, LANES) if lag else _ssb(n, spawner, fleet[EARLY_F], f)
                store(n, 0, load(n, 0, LANES) + _recruits(curves[i], parents) * noise[DEVIANCE, t])
            ssb = _ssb(n, spawner, fleet[EARLY_F], f)
            store(history, t * LANES, ssb)
            if t >= skipped:
                _keep(kept, t - skipped, ssb, load(n, 0, LANES), catch, landings)
        _hand_over(kept, out, i)
