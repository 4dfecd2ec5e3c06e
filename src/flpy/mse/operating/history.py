"""How the years before management are given."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from flpy.core.arrays import Floats
from flpy.core.axes import Values, as_yearly, conform, year_labels
from flpy.core.checks import check_numbers
from flpy.core.errors import InvalidValueError
from flpy.mse.operating.labelled import numbered
from flpy.mse.operating.reference_points import GivenPoint

Path: TypeAlias = Floats | xr.DataArray
"""A number, an array (year) or (year, iter), or a DataArray over calendar years, iterations or both."""
_OWNER = "OperatingModel"


class History(NamedTuple):
    """The options that every operating model has; `OperatingModel` describes them."""

    f: Path | None
    relative: bool
    depletion: Floats | None
    years: int | None
    first_year: int | None
    max_f: float | None
    points: Mapping[str, GivenPoint]


def check_path(value: Values | None) -> Path | None:
    """The history's F, with its years and iterations in order."""
    given = as_yearly(_OWNER, "f", value)
    if isinstance(given, xr.DataArray) and given.ndim:
        given = numbered(
            _OWNER, "f", given.squeeze([dim for dim in given.dims if dim == "species" and given.sizes[dim] == 1])
        )
        labels = year_labels(_OWNER, "f", given)
        years = range(min(labels), min(labels) + len(labels)) if labels else range(given.sizes.get("year", 1))
        path = conform(_OWNER, "f", given, {"year": years, "iter": None}, at_least=0)
        path = np.broadcast_to(path, (len(years), given.sizes.get("iter", 1)))
        if "year" not in given.dims:
            return xr.DataArray(path[0], dims="iter")
        path = path if "iter" in given.dims else path[:, 0]
        return xr.DataArray(path, {"year": list(years)}, ["year", "iter"][: path.ndim]) if labels else path
    if given is None:
        return None
    path = check_numbers(_OWNER, "f", given, at_least=0)
    if np.ndim(path) > 2 or not np.size(path):
        raise InvalidValueError(
            f"{_OWNER}: f has shape {np.shape(path)}; give a number, (year) or (year, iter).", field="f"
        )
    return path
