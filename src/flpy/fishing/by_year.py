"""A user's values by year and by gear or species, in whichever way they are nested."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import Values, as_yearly, axis_name, conform, index_by, year_labels
from flpy.core.labels import check_unique, without_notes


def split_by_name(owner: str, field: str, value: Values, what: str, names: Sequence[str]) -> dict[str, Values] | None:
    """What `value` holds for each gear or species that it names, or None if it names none."""
    if isinstance(value, pd.DataFrame):
        value = value.T if axis_name(value.index.name) == what else index_by(without_notes(value), "year")
        items = list(value.items())
    elif isinstance(value, xr.DataArray):
        value = value.expand_dims(what) if what in value.coords and not value[what].ndim else value
        dims = [dim for dim in value.dims if dim == what or value[dim].dtype.kind in "OUT"]
        dims = [dim for dim in dims if not _are_years(value[dim].values.tolist(), names)]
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


def _are_years(labels: Sequence[object], names: Sequence[str]) -> bool:
    return bool(labels) and all(label not in names and str(label).removesuffix(".0").isdecimal() for label in labels)


def in_years(owner: str, field: str, value: Values, years: range) -> Array:
    """A number of at least 0 for each of `years`. Labels for other years are passed over."""
    value = as_yearly(owner, field, value)
    if labels := year_labels(owner, field, value):
        value = value.assign_coords(year=labels).isel(year=[i for i, year in enumerate(labels) if year in years])
    return np.broadcast_to(conform(owner, field, value, {"year": years}, at_least=0), len(years))
