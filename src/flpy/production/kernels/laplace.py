"""The compiled Laplace approximation of the state-space model. The states are `log(B / k)`.

The arithmetic is complex so that a tiny imaginary step in a parameter gives exact derivatives. From the mode, one
Newton step carries that into the states, and so into the log determinant.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from flpy.core.arrays import Array, Positions
from flpy.production.kernels.layout import (
    BMSY,
    FIRST_ROW,
    INITIAL,
    LEFTOVER_FLOOR,
    MSY,
    N_POPULATION,
    RATE,
    SHAPE,
    SIZE,
    UMSY,
    UNFISHED,
    Replicate,
    Structure,
)
from flpy.production.kernels.paths import compiled_with_arrays, internal

Complex = NDArray[np.complex128]
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_TINY = 1e-30
# Rows of the work array, each over the states.
# DIAGONAL and BESIDE hold the Gauss-Newton Hessian, and BEND and TWIST what the exact one adds to them.
STATE, GRADIENT, DIAGONAL, BESIDE, BEND, TWIST, PIVOT, STEP, SAVED = range(9)
ROWS = 9


@internal
def _joint(spec: Structure, data: Replicate, theta: Complex, work: Complex, out: Complex) -> tuple[complex, complex]:
    """Minus the log density of states and indices, and of the priors. Fills in the derivatives by the states."""
    years = len(data.catch)
    r, per_k, p = cmath.exp(theta[RATE]), cmath.exp(-theta[SIZE]), cmath.exp(theta[SHAPE]) - 1
    precision = cmath.exp(-2 * theta[-1])
    error = work[STATE, 0] - theta[INITIAL]
    total = (years + 1) * (_HALF_LOG_2PI + theta[-1]) + 0.5 * precision * error * error
    work[GRADIENT, 0], work[DIAGONAL, 0], work[BEND, years] = precision * error, precision, 0
    for t in range(years):
        z = work[STATE, t]
        b, pz = cmath.exp(z), p * z
        growth = -z * (1 + pz * (1 / 2 + pz * (1 / 6 + pz / 24))) if abs(pz.real) < 1e-3 else (1 - cmath.exp(pz)) / p
        power = 1 - p * growth
        left = b * (1 + r * growth) - data.catch[t] * per_k
        floored = left.real < LEFTOVER_FLOOR
        scale = 2 * LEFTOVER_FLOOR - left if floored else left
        if not 0 < scale.real < 1e100:
            return complex(np.inf), 0j
        slope = b * (1 + r * (growth - power)) / scale
        bend = b * (1 + r * (growth - (2 + p) * power)) / scale + (1 if floored else -1) * slope * slope
        error = work[STATE, t + 1] - (2 * math.log(LEFTOVER_FLOOR) - cmath.log(scale) if floored else cmath.log(scale))
        total += 0.5 * precision * error * error
        work[GRADIENT, t] -= precision * error * slope
        work[DIAGONAL, t] += precision * slope * slope
        work[BEND, t], work[BESIDE, t], work[TWIST, t] = -precision * error * bend, -precision * slope, 0
        work[GRADIENT, t + 1], work[DIAGONAL, t + 1] = precision * error, precision

    for j in range(len(spec.sd_slot)):
        variance = cmath.exp(2 * theta[spec.sd_slot[j]])
        for t in range(data.observed.shape[1]):
            if not math.isnan(data.observed[j, t]):
                known = spec.known_variance[j, t]
                weight = 1 / (variance + known)
                error = data.observed[j, t] - theta[N_POPULATION + j] - theta[SIZE] - work[STATE, t]
                later, when = 0j, spec.timing[j, t]  # `later` is the next state's share of what the index sees
                if when > 0:
                    later = when * cmath.exp(work[STATE, t + 1] - work[STATE, t])
                    error, later = error - cmath.log(1 - when + later), later / (1 - when + later)
                    both = weight * later * (1 - later)
                    work[GRADIENT, t + 1] -= weight * error * later
                    work[DIAGONAL, t + 1] += weight * later * later
                    work[BESIDE, t] += both
                    work[BEND, t] -= both * error
                    work[BEND, t + 1] -= both * error
                    work[TWIST, t] += both * error
                log_sd = theta[spec.sd_slot[j]] if known == 0 else -0.5 * cmath.log(weight)
                total += _HALF_LOG_2PI + log_sd + 0.5 * weight * error * error
                work[GRADIENT, t] -= weight * error * (1 - later)
                work[DIAGONAL, t] += weight * (1 - later) * (1 - later)

    out[UNFISHED], out[UMSY] = theta[SIZE], theta[RATE] - theta[SHAPE]
    out[BMSY] = theta[SIZE] - (1 - p / 2 + p * p / 3 if abs(p.real) < 1e-5 else theta[SHAPE] / p)
    out[MSY] = out[BMSY] + out[UMSY]
    for t in range(years + 1):
        out[FIRST_ROW + t] = theta[SIZE] + work[STATE, t]
    belief = 0j
    for i in range(len(spec.prior_sd)):
        first, second, sign = spec.prior_terms[i, 0], spec.prior_terms[i, 1], spec.prior_terms[i, 2]
        if sign == 0 or first <= FIRST_ROW + years:
            tightness = 1 / spec.prior_sd[i] ** 2
            error = (theta[first] if sign == 0 else out[first] + sign * out[second]) - data.prior_mean[i]
            belief += _HALF_LOG_2PI + math.log(spec.prior_sd[i]) + 0.5 * tightness * error * error
            if sign != 0 and first >= FIRST_ROW:
                work[GRADIENT, first - FIRST_ROW] += tightness * error
                work[DIAGONAL, first - FIRST_ROW] += tightness
    return total + belief, belief


@internal
def _newton(work: Complex, bend_share: float) -> complex:
    """Fill in the Newton step. Returns the log determinant, or NaN if the Hessian is not positive definite."""
    count, log_determinant = work.shape[1], 0j
    for t in range(count):
        pivot, step = work[DIAGONAL, t] + bend_share * work[BEND, t], -work[GRADIENT, t]
        if t > 0:
            beside = work[BESIDE, t - 1] + bend_share * work[TWIST, t - 1]
            ratio = beside / work[PIVOT, t - 1]
            pivot, step = pivot - ratio * beside, step - ratio * work[STEP, t - 1]
        if not 0 < pivot.real < 1e100:
            return complex(np.nan)
        work[PIVOT, t], work[STEP, t] = pivot, step
        log_determinant += complex(math.log(pivot.real), pivot.imag / pivot.real)
    work[STEP, count - 1] /= work[PIVOT, count - 1]
    for t in range(count - 2, -1, -1):
        beside = work[BESIDE, t] + bend_share * work[TWIST, t]
        work[STEP, t] = (work[STEP, t] - beside * work[STEP, t + 1]) / work[PIVOT, t]
    return log_determinant


@compiled_with_arrays
def laplace(
    spec: Structure,
    data: Replicate,
    theta: Array,
    slots: Positions,
    work: Complex,
    out: Array,
    gradient: Array,
    slopes: Array,
) -> tuple[float, float]:
    """The marginal objective, infinite if no mode is found, and the part of it that is priors.

    The search for the mode starts from the states in `work`, and leaves the mode and its Hessian there. `out` gets
    the outputs; `gradient` and `slopes` get the derivatives of the objective and the outputs by `theta[slots]`.
    """
    count = work.shape[1]
    at, values = np.zeros(len(theta), np.complex128), np.zeros(FIRST_ROW + count, np.complex128)
    for a in range(len(theta)):
        at[a] = theta[a]
    total, found = _joint(spec, data, at, work, values)[0].real, False
    for _ in range(200):
        exact = total < np.inf and not math.isnan(_newton(work, 1.0).real)
        if not exact and not (total < np.inf and not math.isnan(_newton(work, 0.0).real)):
            break
        longest = 0.0
        for t in range(count):
            work[SAVED, t], longest = work[STATE, t], max(longest, abs(work[STEP, t].real))
        share, before = min(1.0, 1 / longest), total
        for _ in range(40):
            for t in range(count):
                work[STATE, t] = work[SAVED, t] + share * work[STEP, t]
            total = _joint(spec, data, at, work, values)[0].real
            if total < before or (exact and longest < 1e-6):  # so close in, rounding hides the fall
                break
            share /= 2
        if exact and longest < 1e-8:
            found = True
            break
    if not found:
        return np.inf, 0.0

    for t in range(count):
        work[SAVED, t] = work[STATE, t]
    marginal, belief = 0j, 0j
    for n in range(len(slots) + 1):  # the last pass has no imaginary step, and gives the values
        if n < len(slots):
            at[slots[n]] += _TINY * 1j
            _joint(spec, data, at, work, values)
            _newton(work, 1.0)
            for t in range(count):
                work[STATE, t] += work[STEP, t].imag * 1j
        joint, belief = _joint(spec, data, at, work, values)
        marginal = joint + 0.5 * _newton(work, 1.0) - count * _HALF_LOG_2PI
        if n < len(slots):
            gradient[n], at[slots[n]] = marginal.imag / _TINY, theta[slots[n]]
            for i in range(len(values)):
                slopes[i, n] = values[i].imag / _TINY
            for t in range(count):
                work[STATE, t] = work[SAVED, t]
    for i in range(len(values)):
        out[i] = values[i].real
    return (marginal.real if math.isfinite(marginal.real) else np.inf), belief.real
