"""Users' values by year and iteration."""

from typing import Any

import xarray as xr

from flpy.core.checks import Array, check_whole
from flpy.core.errors import InvalidValueError
from flpy.stock.arrays import conform, shape_of, with_labels

_DIMS = ("year", "iter")


def as_labelled(value: Any) -> Any:
    """A Series, DataFrame or dict by year as a DataArray; anything else as it is."""
    return with_labels(value, _DIMS)


def year_labels(value: Any) -> list[int] | None:
    """The years that a value names, if it names any."""
    value = as_labelled(value)
    if isinstance(value, xr.DataArray) and "year" in value.dims and "year" in value.coords:
        return [check_whole("year labels", "each year", year, at_least=None) for year in value["year"].values.tolist()]
    return None


def count_years(value: Any, first_year: int) -> int | None:
    """The number of years from `first_year` that a value covers, or None if it holds for any number."""
    if labels := year_labels(value):
        return max(max(labels) - first_year + 1, 1)
    if isinstance(value, xr.DataArray):
        return value.sizes.get("year")
    shape = shape_of(value)
    return shape[0] if shape and (len(shape) == 1 or shape[0] > 1) else None


def by_year(owner: str, field: str, value: Any, years: Any, iters: int, **limits: float) -> Array:
    """A compact array (year, iter) for these `years`. A plain list is by year."""
    value = as_labelled(value)
    if not isinstance(value, xr.DataArray) and iters > 1 and shape_of(value) == (iters,):
        raise InvalidValueError(
            f"{owner}: {field} is a plain list of {iters} values, and there are {iters} iterations, so it is unclear "
            f'what they are by. Pass xr.DataArray(values, dims="iter") or xr.DataArray(values, dims="year").'
        )
    return conform(owner, field, value, {"year": years, "iter": None}, **limits)
