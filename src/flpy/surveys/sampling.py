"""Multinomial samples from given uniform draws, so that a sample depends on its own key alone."""

import math

import numpy as np

from flpy.core.arrays import Array
from flpy.core.compiling import kernel

_TAIL = 9.0  # standard deviations below the mean, beneath which a binomial has no mass in double precision


@kernel(nogil=True)
def _binomial(n: float, p: float, u: float) -> float:
    """The binomial quantile at `u`, for p up to one half."""
    if p <= 0:
        return 0.0
    k = max(0.0, np.floor(n * p - _TAIL * math.sqrt(n * p * (1 - p))))
    log_mass = (n - k) * math.log1p(-p)
    if k > 0:
        log_mass += math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1) + k * math.log(p)
    mass, odds = math.exp(log_mass), p / (1 - p)
    while u > mass and k < n and (mass > 1e-18 or k < n * p):
        u -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return k


@kernel(nogil=True)
def multinomial(size: float, weights: Array, draws: Array) -> Array:
    """Counts (sample, class) of `size` fish in proportion to `weights`, as a chain of binomials."""
    counts = np.zeros(weights.shape)
    remaining = np.empty(weights.shape[1])
    for i in range(weights.shape[0]):
        total = 0.0
        for j in range(weights.shape[1] - 1, -1, -1):
            total += weights[i, j]
            remaining[j] = total
        left = size
        for j in range(weights.shape[1]):
            if left == 0 or not remaining[j] > 0:
                break
            p = weights[i, j] / remaining[j]
            if p <= 0.5:
                counts[i, j] = _binomial(left, p, draws[i, j])
            else:
                counts[i, j] = left - _binomial(left, 1 - p, 1 - draws[i, j])
            left -= counts[i, j]
    return counts
