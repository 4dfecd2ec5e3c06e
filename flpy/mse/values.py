"""Options that may differ by species, iteration or year."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import Array, check_number, check_numbers, check_whole, field_converter
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.core.labels import align, check_unique, option_key
from flpy.core.records import FrozenDict

T = TypeVar("T")


def build(kind: type[T], owner: str, options: Mapping[str, Any], **given: Any) -> T:
    """An attrs object from a user's `options`, with the nearest name suggested for an unknown one."""
    known = [field.alias for field in attrs.fields(kind) if field.init and field.alias not in given]  # type: ignore[arg-type]
    for name in options:
        if name not in known:
            raise unknown_name(owner, "option", name, known)
    return kind(**given, **options)


def check_by_name(owner: str, field: str, value: Any, **limits: float) -> Any:
    """One number, or a read-only mapping with a number for each name."""
    if isinstance(value, xr.DataArray) and value.size > 1:
        value = value.squeeze(drop=True).to_pandas()
    elif isinstance(value, xr.DataArray):
        value = value.item()
    if not isinstance(value, Mapping | pd.Series):
        return check_number(owner, field, value, **limits)
    check_unique(owner, "name", value.keys())
    return FrozenDict({str(k): check_number(owner, f"{field} of {k!r}", v, **limits) for k, v in value.items()})


def number_by_name(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a field that holds one number, or one for each species or gear."""
    return field_converter(check_by_name, optional, limits)


def check_by_iter(owner: str, field: str, value: Any, **limits: float) -> Any:
    """One number, or an array with one an iteration."""
    if isinstance(value, xr.DataArray) and "iter" in value.indexes:
        value = value.sortby("iter")
    value = check_numbers(owner, field, value, **limits)
    if np.ndim(value) > 1 or not np.size(value):
        raise InvalidValueError(f"{owner}: {field} has shape {value.shape}; give one number, or one an iteration.")
    return value


def number_by_iter(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a field that holds one number, or one an iteration."""
    return field_converter(check_by_iter, optional, limits)


def in_order(owner: str, value: Any, names: Sequence[str], what: str = "species") -> Any:
    """A `number_by_name` field as a number, or as an array in the order of `names`."""
    if not isinstance(value, Mapping):
        return value
    return np.array(list(value.values()), dtype=float)[align(owner, what, list(value), names)]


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
            raise InvalidValueError(f"{owner}: {field} has dimensions {value.dims}; give labelled years, and iter.")
        value = value.sortby([dim for dim in value.dims if dim in value.coords]).transpose("year", ...)
        years = [check_whole(owner, "year", year, at_least=None) for year in value["year"].values]
        align(f"{owner}, {field}", "year", years, range(years[0], years[0] + len(years)))
        return xr.DataArray(check_numbers(owner, field, value.values, at_least=0), {"year": years}, value.dims)
    value = check_numbers(owner, field, value, at_least=0)
    if np.ndim(value) > 2 or not np.size(value):
        raise InvalidValueError(f"{owner}: {field} has shape {value.shape}; give a number, (year) or (year, iter).")
    return value


def for_iters(values: Any, iters: range, axis: int = 0) -> Any:
    """The part of `values` for a range of iterations; a single iteration serves them all."""
    if values.shape[axis] == 1:
        return np.repeat(values, len(iters), axis=axis)
    return values[(slice(None),) * axis + (slice(iters.start, iters.stop),)]


def ratio(top: Any, bottom: Any) -> Array:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)
