"""Size-based indicators of a community, as array functions. Each is NaN where there are no fish."""

import numpy as np

from flpy.core.arrays import Array, ratio_or_nan


def large_fish_indicator(biomass: Array, bounds: Array, threshold: float, *, compat: bool = False) -> Array:
    """Share of biomass (..., class) above `threshold` cm; the class that holds it counts by its part above.

    With `compat` that class counts by its part below, as in LeMaRns.
    """
    lower, upper = bounds[:-1], bounds[1:]
    above = np.clip((upper - threshold) / (upper - lower), 0, 1)
    if compat:
        above = np.where((lower <= threshold) & (threshold < upper), 1 - above, above)
    return ratio_or_nan((biomass * above).sum(axis=-1), biomass.sum(axis=-1))


def mean_maximum_length(biomass: Array, linf: Array) -> Array:
    """Mean `linf` in cm, weighted by biomass (..., species)."""
    return ratio_or_nan((biomass * linf).sum(axis=-1), biomass.sum(axis=-1))


def typical_length(biomass: Array, midpoints: Array) -> Array:
    """Geometric mean length in cm, weighted by biomass (..., class)."""
    return np.exp(ratio_or_nan((biomass * np.log(midpoints)).sum(axis=-1), biomass.sum(axis=-1)))


def length_quantile(biomass: Array, bounds: Array, share: float) -> Array:
    """The length in cm below which `share` of the biomass (..., class) lies, linear within a class."""
    cumulative = np.cumsum(biomass, axis=-1)
    wanted = share * cumulative[..., -1:]
    reached = np.argmax(cumulative >= wanted, axis=-1, keepdims=True)
    excess = np.take_along_axis(cumulative, reached, axis=-1) - wanted
    unneeded = ratio_or_nan(excess, np.take_along_axis(biomass, reached, axis=-1))
    return (bounds[reached + 1] - unneeded * np.diff(bounds)[reached])[..., 0]


def spectrum_slope(numbers: Array, bounds: Array, shortest: float, longest: float) -> Array:
    """Least-squares slope of log numbers per cm on log length, from numbers (..., class).

    It uses the classes that hold fish and whose mid-point is in the range, and needs two of them.
    """
    midpoints = (bounds[:-1] + bounds[1:]) / 2
    used = (numbers > 0) & (midpoints >= shortest) & (midpoints <= longest)
    y = np.log(np.where(used, numbers, 1.0) / np.diff(bounds))
    count = used.sum(axis=-1, keepdims=True)
    x = used * (np.log(midpoints) - (used * np.log(midpoints)).sum(axis=-1, keepdims=True) / np.maximum(count, 1))
    return ratio_or_nan((x * y).sum(axis=-1), np.where(count[..., 0] > 1, (x * x).sum(axis=-1), 0.0))
