"""A user's values by gear or species and by year or length, in whichever way they are nested."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import Values, as_yearly, axis_name, conform, index_by, year_labels
from flpy.core.labels import check_unique, option_key, without_notes


def split_by_name(owner: str, field: str, value: Values, what: str, names: Sequence[str]) -> dict[str, Values] | None:
    """What `value` holds for each gear or species that it names, or None if it names none."""
    if isinstance(value, pd.DataFrame):
        value = index_by(without_notes(value), what)
        value = value.T if has_names_on_rows(value, what) else index_by(value, "year")
        lengths = [column for column in value if option_key(column) == "length"]
        value = value.set_index(lengths[0]) if lengths else value
        items = list(value.items())
    elif isinstance(value, xr.DataArray):
        value = value.expand_dims(what) if what in value.coords and not value[what].ndim else value
        dims = [dim for dim in value.dims if dim == what or value[dim].dtype.kind in "OUT"]
        dims = [dim for dim in dims if dim == what or not _are_years(value[dim].values.tolist(), names)]
        if not dims:
            return None
        items = [(label, value.isel({dims[0]: i}, drop=True)) for i, label in enumerate(value[dims[0]].values.tolist())]
    elif not isinstance(value, Mapping | pd.Series):
        return None
    elif not _are_years(list(value.keys()), names):
        items = list(value.items())
    elif all(isinstance(row, Mapping | pd.Series) for _, row in value.items()):
        items = list(pd.DataFrame(dict(value)).T.rename_axis("year").items())
    else:
        return None
    check_unique(f"{owner}, {field}", what, [name for name, _ in items])
    return dict(items)


def are_numbers(labels: Iterable[object]) -> bool:
    """Whether labels are years, ages or lengths, even if a file gave them as text."""
    return all(isinstance(x, pd.Interval) or re.fullmatch(r"\s*-?\d+(\.\d*)?\s*", str(x)) for x in labels)


def has_names_on_rows(frame: pd.DataFrame, what: str) -> bool:
    """Whether a table has a row for each gear or species, rather than a column."""
    return axis_name(frame.index.name) == what or (are_numbers(frame.columns) and not are_numbers(frame.index))


def _are_years(labels: Sequence[object], names: Sequence[str]) -> bool:
    return bool(labels) and are_numbers(labels) and not any(label in names for label in labels)


def _may_be_years(dim: str) -> bool:
    return dim != "year" and (dim.startswith("dim_") or dim == "time" or axis_name(dim) == "year")


def over_years(owner: str, field: str, value: Values) -> Any:
    """As `as_yearly`, which also takes a vector, or a column of a matrix, as `read_r` gives it."""
    if isinstance(value, xr.DataArray) and value.ndim == 1 and _may_be_years(str(value.dims[0])):
        value = value.to_series().rename_axis(None)
    return as_yearly(owner, field, value)


def in_years(owner: str, field: str, value: Values, years: range) -> Array:
    """A number of at least 0 for each of `years`. Labels for other years are passed over."""
    value = over_years(owner, field, value)
    if labels := year_labels(owner, field, value):
        value = value.assign_coords(year=labels).isel(year=[i for i, year in enumerate(labels) if year in years])
    return np.broadcast_to(conform(owner, field, value, {"year": years}, at_least=0), len(years))
