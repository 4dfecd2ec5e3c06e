"""Compiled population paths, with their derivatives by the four population parameters."""

import math
from typing import Any

import numpy as np

from flpy.core.arrays import Array, Positions
from flpy.core.compiling import kernel
from flpy.production.kernels.layout import (
    BMSY,
    FIRST_ROW,
    INITIAL,
    MSY,
    N_POPULATION,
    RATE,
    SHAPE,
    SIZE,
    SMALLEST_DEPLETION,
    UMSY,
    UNFISHED,
    Replicate,
    Structure,
)

# Code compiles much sooner without reference counts, which only a function that makes arrays needs; and without a
# wrapper for Python, which only one that Python calls needs.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
compiled = kernel(_nrt=False, **_OPTIONS)
compiled_with_arrays = kernel(_nrt=True, **_OPTIONS)
internal = kernel(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)
_internal_with_arrays = kernel(_nrt=True, no_cpython_wrapper=True, **_OPTIONS)

SURVIVED = -1
_STEP = 1e-5


@internal
def _pool(spec: Structure, data: Replicate, theta: Array, out: Array, slopes: Array) -> int:
    years = len(data.catch)
    r, log_k, p = math.exp(theta[RATE]), theta[SIZE], math.expm1(theta[SHAPE])
    logistic = abs(p - 1) < 1e-15 and data.lower[SHAPE] == data.upper[SHAPE]
    per_k = math.exp(-log_k)
    b = math.exp(theta[INITIAL])
    by_r, by_k, by_d, by_p = 0.0, 0.0, b, 0.0
    for t in range(years + 1):
        if not SMALLEST_DEPLETION < b < np.inf:
            return max(t - 1, 0)
        log_b, per_b, at = math.log(b), 1 / b, FIRST_ROW + t
        out[at] = log_k + log_b
        slopes[at, RATE], slopes[at, SIZE] = by_r * per_b, 1 + by_k * per_b
        slopes[at, INITIAL], slopes[at, SHAPE] = by_d * per_b, by_p * per_b
        if t == years:
            break
        if logistic:
            growth, growth_by_p = 1 - b, 0.0
        elif abs(p * log_b) < 1e-5:
            growth = -log_b * (1 + p * log_b / 2 + (p * log_b) ** 2 / 6)
            growth_by_p = -log_b * log_b * (0.5 + p * log_b / 3)
        else:
            growth = -math.expm1(p * log_b) / p
            growth_by_p = -(log_b * (1 - p * growth) + growth) / p
        carry = 1 + r * ((1 + p) * growth - 1)
        taken = data.catch[t] * per_k
        by_r, by_k, by_d = carry * by_r + r * b * growth, carry * by_k + taken, carry * by_d
        by_p = carry * by_p + (1 + p) * r * b * growth_by_p
        b += r * b * growth - taken

    for j in range(len(spec.timing)):
        if spec.index_row[j] != FIRST_ROW:
            for t in range(years):
                now, at = FIRST_ROW + t, spec.index_row[j] + t
                later = spec.timing[j, t] * math.exp(out[now + 1] - out[now])
                total = 1 - spec.timing[j, t] + later
                out[at] = out[now] + math.log(total)
                for a in range(N_POPULATION):
                    slopes[at, a] = slopes[now, a] + later / total * (slopes[now + 1, a] - slopes[now, a])

    near_fox = abs(p) < 1e-6
    out[UNFISHED] = log_k
    out[BMSY] = log_k - (1 - p / 2 if near_fox else theta[SHAPE] / p)
    out[UMSY] = theta[RATE] - theta[SHAPE]
    out[MSY] = out[BMSY] + out[UMSY]
    slopes[UNFISHED, SIZE] = slopes[BMSY, SIZE] = slopes[MSY, SIZE] = slopes[UMSY, RATE] = slopes[MSY, RATE] = 1.0
    slopes[BMSY, SHAPE] = 0.5 if near_fox else (theta[SHAPE] * (1 + p) / p - 1) / p
    slopes[UMSY, SHAPE] = -1.0
    slopes[MSY, SHAPE] = slopes[BMSY, SHAPE] - 1
    return SURVIVED


@internal
def _per_recruit(biology: Array, half_survival: Array, u: float, numbers: Array) -> tuple[float, float]:
    """Spawning biomass and yield per recruit at harvest rate `u`. Fills `numbers` with survivorship."""
    alive, spawners, vulnerable = 1.0, 0.0, 0.0
    for a in range(len(numbers)):
        survival = half_survival[a] ** 2 * (1 - biology[3, a] * u)
        numbers[a] = alive / (1 - survival) if a == len(numbers) - 1 else alive
        spawners += numbers[a] * biology[1, a] * biology[2, a]
        vulnerable += numbers[a] * biology[1, a] * biology[3, a] * half_survival[a]
        alive *= survival
    return spawners, u * vulnerable


@internal
def _equilibrium(
    biology: Array, half_survival: Array, h: float, spr0: float, u: float, numbers: Array
) -> tuple[float, float, float]:
    """Recruits, spawning biomass and yield at harvest rate `u`, for an unfished spawning biomass of 1."""
    spr, per_recruit = _per_recruit(biology, half_survival, u, numbers)
    recruits = max(4 * h * spr - (1 - h) * spr0, 0.0) / ((5 * h - 1) * spr * spr0) if spr > 0 else 0.0
    return recruits, recruits * spr, recruits * per_recruit


@internal
def _best_rate(biology: Array, half_survival: Array, h: float, spr0: float, limit: float, numbers: Array) -> float:
    """The harvest rate up to `limit` with the highest equilibrium yield."""
    width, u, best = limit / 40, 0.0, 0.0
    for i in range(1, 41):
        level = _equilibrium(biology, half_survival, h, spr0, i * width, numbers)[2]
        if level > best:
            u, best = i * width, level
    low, high = max(u - width, 0.0), min(u + width, limit)
    for _ in range(42):  # on the sign of the slope, which places a flat peak far better than its height does
        u = (low + high) / 2
        above = _equilibrium(biology, half_survival, h, spr0, u + _STEP, numbers)[2]
        below = _equilibrium(biology, half_survival, h, spr0, u - _STEP, numbers)[2]
        low, high = (u, high) if above > below else (low, u)
    return u


@compiled_with_arrays
def equilibria(biology: Array, h: float, limit: float, rates: Array, out: Array) -> float:
    """Fill `out` with recruits, spawning biomass and yield at each rate, per unit of size. Returns the rate at MSY."""
    half_survival, numbers = np.empty(biology.shape[1]), np.empty(biology.shape[1])
    for a in range(len(numbers)):
        half_survival[a] = math.exp(-biology[0, a] / 2)
    spr0 = _per_recruit(biology, half_survival, 0.0, numbers)[0]
    for i in range(len(rates)):
        out[i, 0], out[i, 1], out[i, 2] = _equilibrium(biology, half_survival, h, spr0, rates[i], numbers)
    return _best_rate(biology, half_survival, h, spr0, limit, numbers)


@_internal_with_arrays
def _ages(spec: Structure, biology: Array, catch: Array, theta: Array, out: Array, with_msy: bool) -> int:
    """The age-structured path. It goes on, at the largest harvest rate, after a catch that cannot be taken."""
    years, ages = len(catch), biology.shape[1]
    h, log_size, mortality = math.exp(theta[RATE]), theta[SIZE], math.exp(theta[SHAPE])
    half_survival, numbers = np.empty(ages), np.empty(ages)
    for a in range(ages):
        half_survival[a] = math.exp(-mortality * biology[0, a] / 2)
    spr0 = _per_recruit(biology, half_survival, 0.0, numbers)[0]
    out[UNFISHED] = log_size
    if with_msy:
        u = _best_rate(biology, half_survival, h, spr0, spec.harvest_limit, numbers)
        _, spawners, level = _equilibrium(biology, half_survival, h, spr0, u, numbers)
        out[MSY], out[BMSY], out[UMSY] = log_size + math.log(level), log_size + math.log(spawners), math.log(u)

    recruits = _equilibrium(biology, half_survival, h, spr0, math.exp(theta[INITIAL]), numbers)[0]
    if recruits <= 0:
        return 0
    for a in range(ages):
        numbers[a] *= recruits
    failed, per_size = SURVIVED, math.exp(-log_size)
    for t in range(years + 1):
        spawners, vulnerable = 0.0, 0.0
        for a in range(ages):
            spawners += numbers[a] * biology[1, a] * biology[2, a]
            vulnerable += numbers[a] * biology[1, a] * biology[3, a] * half_survival[a]
        out[FIRST_ROW + t] = log_size + math.log(spawners)
        out[spec.vulnerable_row + t] = log_size + math.log(vulnerable)
        if t == years:
            break
        u = catch[t] * per_size / vulnerable
        if not u <= spec.harvest_limit:
            u, failed = spec.harvest_limit, t if failed == SURVIVED else failed
        for j in range(len(spec.timing)):
            seen, when = 0.0, spec.timing[j, t]
            for a in range(ages):
                survival = half_survival[a] if when == 0.5 else half_survival[a] ** (2 * when)
                seen += numbers[a] * biology[1, a] * biology[4 + j, a] * survival * (1 - when * biology[3, a] * u)
            out[spec.index_row[j] + t] = log_size + math.log(seen)
        arriving = 4 * h * spawners / (spr0 * (1 - h + (5 * h - 1) * spawners))
        for a in range(ages):
            numbers[a], arriving = arriving, numbers[a] * half_survival[a] ** 2 * (1 - biology[3, a] * u)
        numbers[ages - 1] += arriving
    return failed


@_internal_with_arrays
def path(
    spec: Structure, biology: Array | None, data: Replicate, theta: Array, out: Array, slopes: Array, with_msy: bool
) -> int:
    """Fill `out` and its derivatives `slopes`. Returns `SURVIVED`, or the year whose catch was too much.

    `biology` is `spec.biology`. As an argument of its own, it lets Numba compile only the model that is in use.
    """
    if biology is None:
        return _pool(spec, data, theta, out, slopes)
    failed = _ages(spec, biology, data.catch, theta, out, with_msy)
    if failed != SURVIVED:
        return failed
    above, below = np.zeros(len(out)), np.zeros(len(out))
    for a in range(N_POPULATION):
        if data.lower[a] < data.upper[a]:
            centre = theta[a]
            theta[a] = centre + _STEP
            _ages(spec, biology, data.catch, theta, above, with_msy)
            theta[a] = centre - _STEP
            _ages(spec, biology, data.catch, theta, below, with_msy)
            theta[a] = centre
            for i in range(len(out)):
                slopes[i, a] = (above[i] - below[i]) / (2 * _STEP)
    return SURVIVED


@internal
def one_of(many: Replicate, i: int) -> Replicate:
    """The replicate at position `i`. A caller that counts references would free these arrays, so none may."""
    return Replicate(many.catch[i], many.observed[i], many.lower[i], many.upper[i], many.prior_mean[i])


def paths(spec: Structure, many: Replicate, theta: Array, out: Array, failed: Positions) -> None:
    """Fill `out` and the year of failure for each replicate, at its own `theta`."""
    slopes = np.zeros((out.shape[1], N_POPULATION))
    _each_path(spec, many, theta, out, failed, slopes)


@compiled
def _each_path(spec: Structure, many: Replicate, theta: Array, out: Array, failed: Positions, slopes: Array) -> None:
    for i in range(len(theta)):
        failed[i] = path(spec, spec.biology, one_of(many, i), theta[i], out[i], slopes, len(theta) > 0)
