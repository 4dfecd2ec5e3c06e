"""Multinomial samples from given uniform draws, so that a sample depends on its own key alone."""

import math

import numpy as np

from flpy.core.arrays import Array
from flpy.core.compiling import kernel

_TAIL = 9.0  # standard deviations below the mean, beneath which a binomial has no mass in double precision
_ROUNDING = 1e-12


@kernel(nogil=True, error_model="numpy")
def _binomial(n: float, p: float, log_miss: float, u: float) -> float:
    """The binomial quantile at `u`, for p up to one half. `log_miss` is log(1 - p)."""
    k, mean = 0.0, n * p
    if mean > _TAIL**2 / 2:
        k = max(0.0, np.floor(mean - _TAIL * math.sqrt(mean * (1 - p))))
    log_mass = (n - k) * log_miss
    if k > 0:
        log_mass += math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1) + k * math.log(p)
    mass, odds = math.exp(log_mass), p / (1 - p)
    while u > mass and k < n and (mass > 1e-18 or k < mean):
        u -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return k


@kernel(nogil=True, error_model="numpy")
def multinomial(size: float, weights: Array, draws: Array) -> Array:
    """Counts (sample, class) of `size` fish in proportion to `weights`, as a chain of binomials.

    Each binomial must wait for the fish that the last one left. So whatever does not depend on those is worked out
    beforehand, in a loop whose steps the processor can overlap.
    """
    counts = np.zeros(weights.shape)
    shares, log_misses = np.empty(weights.shape[1]), np.empty(weights.shape[1])
    for i in range(weights.shape[0]):
        remaining = 0.0
        for j in range(weights.shape[1] - 1, -1, -1):
            remaining += weights[i, j]
            shares[j] = weights[i, j] / remaining if remaining > 0 else 0.0
            p = min(shares[j], 1 - shares[j])
            log_misses[j] = math.log(1 - p) if p > 1e-5 else -p * (1 + p * (0.5 + p / 3))
        left = size
        for j in range(weights.shape[1]):
            p = shares[j]
            if left == 0 or not remaining > 0:
                break
            if p > 0.5:
                counts[i, j] = left - _binomial(left, 1 - p, log_misses[j], 1 - draws[i, j])
            elif draws[i, j] >= 1 - left * p - _ROUNDING:  # the chance of no fish is at least 1 - n p
                counts[i, j] = _binomial(left, p, log_misses[j], draws[i, j])
            left -= counts[i, j]
    return counts
