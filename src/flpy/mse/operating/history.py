"""Options that may differ by species, iteration or year."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import check_numbers, check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.labels import align, option_key


def check_path(owner: str, field: str, value: Any) -> Any:
    """A number, an array (year) or (year, iter), or the same with its calendar years as a DataArray."""
    if isinstance(value, pd.DataFrame):
        for column in [column for column in value if option_key(column) == "year"][:1]:
            value = value.set_index(column)
    if isinstance(value, pd.Series | pd.DataFrame):
        if value.index.name is None and value.index.equals(pd.RangeIndex(len(value))):
            value = value.to_numpy()
        else:
            value = xr.DataArray(value.to_numpy(), {"year": value.index.to_numpy()}, ["year", "iter"][: value.ndim])
    if isinstance(value, xr.DataArray) and value.ndim:
        if not set(value.dims) <= {"year", "iter"} or "year" not in value.coords or "year" not in value.dims:
            raise InvalidValueError(
                f"{owner}: {field} has dimensions {value.dims}; give labelled years, and iter.", field=field
            )
        value = value.sortby([dim for dim in value.dims if dim in value.coords]).transpose("year", ...)
        years = [check_whole(owner, "year", year, at_least=None) for year in value["year"].values]
        align(f"{owner}, {field}", "year", years, range(years[0], years[0] + len(years)))
        return xr.DataArray(check_numbers(owner, field, value.values, at_least=0), {"year": years}, value.dims)
    value = check_numbers(owner, field, value, at_least=0)
    if np.ndim(value) > 2 or not np.size(value):
        raise InvalidValueError(
            f"{owner}: {field} has shape {value.shape}; give a number, (year) or (year, iter).", field=field
        )
    return value
