"""What a user's rule or estimator returns, as plain arrays. Labels decide wherever there are any."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import Values, conform, with_labels
from flpy.core.errors import InvalidValueError
from flpy.mse.observation.observer import Observations


def shaped(values: Values, data: Observations, field: str) -> Array:
    """One number for each iteration and species, or for each gear if `field` is effort."""
    what, names = ("gear", data.gears) if field == "effort" else ("species", data.species)
    shape = (len(data.previous), len(names))
    if isinstance(values, Mapping) and any(np.ndim(value) for value in values.values()):
        raise InvalidValueError(f"the {field} is by name, which allows one number each; give (iter, {what}).")
    given = with_labels(values, ["iter", what] if isinstance(values, pd.DataFrame) else [what])
    if is_labelled(given):
        values = aligned(field, given, {"iter": range(shape[0]), what: names})
    try:
        array = np.asarray(values, dtype=float)
        if array.ndim == 1:
            array = array[:, None] if len(names) == 1 else array.reshape(1, len(names))
        return np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        found = f"has shape {values.shape}" if hasattr(values, "shape") else f"is {values!r}"
        raise InvalidValueError(f"the {field} {found}; give numbers (iter, {what}), here {shape}.") from None


def is_labelled(values: Values) -> bool:
    """Whether `values` is a DataArray that says more than the plain array inside it."""
    return isinstance(values, xr.DataArray) and any(
        not str(d).startswith("dim_") for d in (*values.dims, *values.coords)
    )


def aligned(field: str, values: xr.DataArray, axes: Mapping[str, Sequence]) -> Array:
    """`values` in the order of `axes`. Species or gears that are only numbered are in the order of the data."""
    for dim in {"species", "gear"} & set(values.dims) & set(axes):
        if values[dim].values.tolist() == list(range(len(axes[dim]))):
            values = values.assign_coords({dim: list(axes[dim])})
    if values.dtype.kind in "fb":  # infinity marks a failure, as NaN does
        values = values.astype(float).where(np.isfinite(values))
    array = conform("what was returned", field, values, axes, gaps=True)
    return np.broadcast_to(array, [len(labels) for labels in axes.values()])
