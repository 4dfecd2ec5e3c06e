"""What a user's rule or estimator returns, as plain arrays. Labels decide wherever there are any."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import Values, axis_name, conform, with_labels
from flpy.core.checks import as_numbers, check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.labels import align, select
from flpy.mse.observation.observer import Observations


def shaped(values: Values, data: Observations, field: str) -> Array:
    """One number for each iteration and species, or for each gear if `field` is effort."""
    what, names = ("gear", data.gears) if field == "effort" else ("species", data.species)
    shape = (len(data.previous), len(names))
    if isinstance(values, Mapping) and any(np.ndim(value) for value in values.values()):
        raise InvalidValueError(f"the {field} is by name, which allows one number each; give (iter, {what}).")
    if isinstance(values, pd.Series) and values.index.name is None and _only_numbered(values.index):
        values = values.to_numpy()
    given = with_labels(values, ["iter", what] if isinstance(values, pd.DataFrame) else [what])
    if _is_labelled(given):
        values = _aligned(field, given, {"iter": range(shape[0]), what: names})
    try:
        array = np.asarray(values, dtype=float)
        if array.ndim == 1:
            array = array[:, None] if len(names) == 1 else array.reshape(1, len(names))
        return np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        found = f"has shape {values.shape}" if hasattr(values, "shape") else f"is {values!r}"
        raise InvalidValueError(f"the {field} {found}; give numbers (iter, {what}), here {shape}.") from None


def yearly(values: Values, data: Observations, field: str) -> Array:
    """A series (year, iter, species). Labelled years are put in order from the first observed, with NaN in gaps."""
    shape = data.previous.shape
    if isinstance(values, xr.DataArray) and "year" in values.dims:
        years: Sequence[int] = range(values.sizes["year"])
        if "year" in values.coords and values.size:
            given = [check_whole(field, "year", year, at_least=None) for year in values["year"].values.tolist()]
            possible = range(data.years[0], data.advice_year + 1)
            years = possible[: select(f"the {field}", "year", possible, given).max() + 1]
            values = values.reindex(year=years)
        values = _aligned(field, values, {"year": years, "iter": range(shape[0]), "species": data.species})
    series = None if _is_labelled(values) or isinstance(values, Mapping) else as_numbers("the estimator", field, values)
    if series is None or np.ndim(series) != 3 or not len(series) or series.shape[1:] != shape:
        found = "no dimension 'year'" if series is None else f"shape {np.shape(series)}"
        raise InvalidValueError(
            f"the estimator's {field} has {found}; give a series (year, iter, species), here "
            f"(year, {shape[0]}, {shape[1]}), even of one year."
        )
    return series


def matched(owner: str, what: str, values: Values, like: Values) -> Values:
    """`values` in the order of `like`, along every axis that both of them label."""
    values, like = (pd.Series(dict(x)) if isinstance(x, Mapping) else x for x in (values, like))
    given, wanted = _axes_of(values), _axes_of(like)
    if not given or not wanted:
        return values
    if len(given) != len(wanted):
        raise InvalidValueError(f"{owner}: its labels have {len(given)} dimensions, where {len(wanted)} are needed.")
    array, names = np.asarray(values), ([name for name, _ in given], [name for name, _ in wanted])
    both_arrays = isinstance(values, xr.DataArray) and isinstance(like, xr.DataArray)
    if both_arrays or (len(set(names[0])) > 1 and set(names[0]) == set(names[1])):
        order = align(owner, "dimension", *names)
        array, given = array.transpose(order), [given[i] for i in order]
    for axis, ((_, ours), (_, theirs)) in enumerate(zip(given, wanted, strict=True)):
        if ours is None or theirs is None or ours.equals(theirs):
            continue
        # The one column of a table need not share its name with that of another, and row numbers label no array.
        one_column = axis and len(theirs) == 1 and not both_arrays
        mixed = isinstance(values, xr.DataArray) != isinstance(like, xr.DataArray)
        if not one_column and not (mixed and _only_numbered(theirs if isinstance(values, xr.DataArray) else ours)):
            array = array.take(align(owner, what, list(ours), list(theirs)), axis=axis)
    return array


def _axes_of(values: Values) -> list[tuple[Hashable, pd.Index | None]]:
    if isinstance(values, xr.DataArray):
        return [(dim, values.indexes.get(dim)) for dim in values.dims]
    return [(axis.name, axis) for axis in values.axes] if isinstance(values, pd.Series | pd.DataFrame) else []


def _only_numbered(labels: pd.Index) -> bool:
    return labels.equals(pd.RangeIndex(len(labels)))


def _is_labelled(values: Values) -> bool:
    return isinstance(values, xr.DataArray) and (bool(values.coords) or any(map(axis_name, values.dims)))


def _aligned(field: str, values: xr.DataArray, axes: Mapping[str, Sequence]) -> Array:
    """`values` in the order of `axes`. Species or gears that are only numbered are in the order of the data."""
    for dim in {"species", "gear"} & set(values.dims) & set(axes):
        if values[dim].values.tolist() == list(range(len(axes[dim]))):
            values = values.assign_coords({dim: list(axes[dim])})
    count, needed = values.sizes.get("iter", 1), len(axes["iter"])
    if count != needed and (count > 1 or "iter" in values.indexes):
        raise InvalidValueError(f"the {field} has {count} of the {needed} iterations in the data; give them all.")
    if values.dtype.kind in "fb":  # infinity marks a failure, as NaN does
        values = values.astype(float).where(np.isfinite(values))
    array = conform("what was returned", field, values, {**axes, "iter": None}, gaps=True)
    return np.broadcast_to(array, [len(labels) for labels in axes.values()])
