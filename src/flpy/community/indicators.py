"""Size-based indicators of a community, as array functions. Each is NaN where there are no fish."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from flpy.core.arrays import Array, Floats, ratio_or_nan
from flpy.core.checks import check_numbers
from flpy.core.errors import InvalidValueError
from flpy.core.labels import labelled

Levels: TypeAlias = Floats | Sequence[float]
Coordinates: TypeAlias = Mapping[str, ArrayLike]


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


def labelled_lfi(
    owner: str, biomass: Array, axes: Coordinates, bounds: Array, threshold: Levels, compat: bool
) -> xr.DataArray:
    """The LFI of biomass (*axes, class) at a user's threshold. A list of them adds a dimension."""
    indicator = functools.partial(large_fish_indicator, biomass, bounds, compat=compat)
    return _at_levels(owner, indicator, axes, "threshold", threshold, ("lfi", "1"), at_least=0)


def labelled_quantile(owner: str, biomass: Array, axes: Coordinates, bounds: Array, share: Levels) -> xr.DataArray:
    """The length quantile of biomass (*axes, class) at a user's share. A list of them adds a dimension."""
    indicator = functools.partial(length_quantile, biomass, bounds)
    return _at_levels(owner, indicator, axes, "share", share, ("length_quantile", "cm"), above=0, at_most=1)


def _at_levels(
    owner: str,
    indicator: Callable[[float], Array],
    axes: Coordinates,
    dim: str,
    given: Levels,
    title: tuple[str, str],
    **limits: float,
) -> xr.DataArray:
    levels = check_numbers(owner, dim, given, **limits)
    if not np.size(levels):
        raise InvalidValueError(f"{owner}: {dim} is empty; give at least one.", field=dim)
    values = np.stack([indicator(level) for level in np.ravel(levels)], axis=-1)
    result = labelled(values, {**axes, dim: np.ravel(levels)}, *title)
    return result if np.ndim(levels) else result.isel({dim: 0}, drop=True)
