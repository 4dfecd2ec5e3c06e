"""The correlation matrix P of each pattern, its inverse Q, and the slope of the objective in their parameters."""

import math

import numpy as np

from flpy.assessment.kernels import tables as t
from flpy.assessment.kernels.options import internal
from flpy.assessment.kernels.tables import Work
from flpy.core.arrays import Array, Positions

_LOG_HALF = math.log(0.5)


@internal
def _correlation(
    kind: int, keys: Positions, theta: Array, natural: Array, a: int, b: int, weight: float, gradient: Array
) -> float:
    """P between places a > b. Also adds `weight` times its slope in each parameter to `gradient`."""
    if kind == t.PARALLEL:
        return t.PARALLEL_CORRELATION
    if kind == t.DISTANCES:
        distance = 0.0
        for step in range(b, a):
            distance += natural[keys[step]]
        value = math.exp(_LOG_HALF * distance)
        for step in range(b, a):
            gradient[keys[step]] += weight * value * _LOG_HALF * natural[keys[step]]
        return value
    if kind == t.UNSTRUCTURED:
        # The cosine between two rows of a unit lower triangle, whose entries are in theta row by row.
        at_a, at_b = keys[0] + a * (a - 1) // 2, keys[0] + b * (b - 1) // 2
        square_a, square_b, product = 1.0, 1.0, theta[at_a + b]
        for c in range(a):
            square_a += theta[at_a + c] ** 2
        for c in range(b):
            square_b += theta[at_b + c] ** 2
            product += theta[at_a + c] * theta[at_b + c]
        scale = 1 / math.sqrt(square_a * square_b)
        value = product * scale
        for c in range(a):
            other = theta[at_b + c] if c < b else 1.0 if c == b else 0.0
            gradient[at_a + c] += weight * (other * scale - value * theta[at_a + c] / square_a)
        for c in range(b):
            gradient[at_b + c] += weight * (theta[at_a + c] * scale - value * theta[at_b + c] / square_b)
        return value
    rho, steps, before = math.tanh(theta[keys[0]]), a - b if kind == t.POWERS else 1, 1.0
    for _ in range(steps - 1):
        before *= rho
    gradient[keys[0]] += weight * steps * before * (1 - rho * rho)
    return before * rho


@internal
def _invert_chain(q: Array, size: int) -> float:
    """Invert an autoregressive P in place, and return log det P.

    With r the correlation of neighbours, e'Qe is e_0² + Σ (e_i - r e_i-1)² / (1 - r²). Elimination would leave
    rounding outside Q's three diagonals, and the rows, which ignore that, would then be wrong as r nears 1.
    """
    log_det = 0.0
    for i in range(1, size):
        r = q[i * size + i - 1]
        left = (1 - r) * (1 + r)
        if not left > 0:
            return np.nan
        for j in range(i):
            q[i * size + j] = q[j * size + i] = -r / left if j == i - 1 else 0.0
        q[i * (size + 1)] = 1 / left
        q[(i - 1) * (size + 1)] += r * r / left
        log_det += math.log(left)
    return log_det


@internal
def _invert(q: Array, size: int) -> float:
    """Invert any P in place by Gauss-Jordan elimination, and return log det P."""
    log_det = 0.0
    for k in range(size):
        own = q[k * size :]
        pivot, own[k] = own[k], 1.0
        if not pivot > 0:
            return np.nan
        log_det += math.log(pivot)
        for j in range(size):
            own[j] /= pivot
        for i in range(size):
            if i != k:
                other = q[i * size :]
                times, other[k] = other[k], 0.0
                for j in range(size):
                    other[j] -= times * own[j]
    return log_det


@internal
def invert_correlations(work: Work, theta: Array, gradient: Array) -> float:
    """Work out each Q. Returns the sum of ½ log det P over all years, or NaN if a P is not positive definite."""
    precision, total = work.precisions[0], 0.0
    precision[0] = 1.0
    for pattern in work.patterns:
        size, q, rows = np.intp(pattern.size), precision[pattern.start :], work.rows[pattern.first_row :]
        keys = work.correlation_keys[pattern.fleet]
        for i in range(size):
            q[i * size + i] = 1.0
            for j in range(i):
                a, b = np.intp(rows[i].place), np.intp(rows[j].place)
                value = _correlation(pattern.kind, keys, theta, work.natural, a, b, 0.0, gradient)
                q[i * size + j] = q[j * size + i] = value
        is_chain = pattern.kind == t.POWERS or pattern.kind == t.DISTANCES
        total += 0.5 * pattern.count * (_invert_chain(q, size) if is_chain else _invert(q, size))
    return total


@internal
def add_correlation_slopes(work: Work, theta: Array, gradient: Array) -> None:
    """Carry the slopes S in the entries of each Q on to the parameters.

    As dQ = -Q dP Q, and each year adds ½ log det P, the slope in P is ½ count Q - Q S Q.
    """
    product = work.square
    for pattern in work.patterns:
        size, rows = np.intp(pattern.size), work.rows[pattern.first_row :]
        q, slope = work.precisions[0, pattern.start :], work.precisions[1, pattern.start :]
        keys = work.correlation_keys[pattern.fleet]
        for i in range(size):
            for j in range(size):
                total = 0.0
                for k in range(size):
                    total += q[i * size + k] * (slope[k * size + j] + slope[j * size + k])
                product[i, j] = total
        for i in range(size):
            for j in range(i):
                weight = pattern.count * q[i * size + j]  # of both P[i, j] and P[j, i]
                for k in range(size):
                    weight -= product[i, k] * q[j * size + k]
                a, b = np.intp(rows[i].place), np.intp(rows[j].place)
                _correlation(pattern.kind, keys, theta, work.natural, a, b, weight, gradient)
