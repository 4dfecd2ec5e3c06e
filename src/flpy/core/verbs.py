"""The forms in which every model answers the questions that all three share."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from flpy.core.labels import RATE, labelled

MSY_POINTS = ("fmsy", "ssbmsy", "msy", "ssb0")
UNNAMED = "stock"  # the one species of a model that has no name


def yearly_dataset(
    series: Mapping[str, ArrayLike], years: Sequence[int], species: Sequence[str], units: str, numbers: str = "fish"
) -> xr.Dataset:
    """What `yearly()` gives, from `ssb`, `biomass`, `catch`, `f` and perhaps `recruits`, each (year, iter, species)."""
    iters = max(np.shape(values)[1] for values in series.values())
    coords = {"year": years, "iter": range(iters), "species": species}
    return _dataset(series, coords, dict.fromkeys(series, units) | {"f": RATE, "recruits": numbers})


def msy_dataset(points: Mapping[str, ArrayLike], species: Sequence[str], units: str) -> xr.Dataset:
    """What `msy_points()` gives, from arrays (iter, species)."""
    coords = {"iter": range(max(np.shape(points[name])[0] for name in MSY_POINTS)), "species": species}
    chosen = {name: points[name] for name in MSY_POINTS}
    return _dataset(chosen, coords, dict.fromkeys(MSY_POINTS, units) | {"fmsy": RATE})


def _dataset(arrays: Mapping[str, ArrayLike], coords: Mapping[str, Sequence], units: Mapping[str, str]) -> xr.Dataset:
    shape = [len(labels) for labels in coords.values()]
    return xr.Dataset({n: labelled(np.broadcast_to(arrays[n], shape), coords, n, units[n]) for n in arrays})
