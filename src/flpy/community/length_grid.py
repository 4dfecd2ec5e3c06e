"""A user's labelled tables by species and length, as arrays over a community's cells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.engine.rates import Tables
from flpy.core.arrays import Array
from flpy.core.axes import Values
from flpy.core.checks import as_numbers, check_number
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name
from flpy.core.labels import align

_LARGEST = 1e100
_TIME_ROUNDING = 0.1  # of a step


def length_grid(owner: str, field: str, tables: Tables, table: Values) -> tuple[Array, bool]:
    """Values by (step, species, class), and whether they were given by step; if not, there is one step."""
    names, midpoints = tables.community.names, tables.cells.midpoints
    if isinstance(table, pd.DataFrame):
        table = xr.DataArray(table, dims=("species", "length"))
    if isinstance(table, xr.DataArray):
        if field != "start":  # which must be one time, and says so
            _check_times(f"{owner}, {field}", table, tables.steps_per_year)
        by_species = _split_by_species(f"{owner}, {field}", table, names, midpoints)
    elif isinstance(table, Mapping | pd.Series):
        given = list(table.items())
        by_species = [given[i][1] for i in align(f"{owner}, {field}", "species", [name for name, _ in given], names)]
    else:
        raise WrongTypeError(
            f"{owner}: {field} needs the species' names: give a DataArray, a DataFrame or a dict by species, "
            f"not {type(table).__name__}.",
            field=field,
        )
    arrays = [np.asarray(as_numbers(owner, f"{field} of {n!r}", v)) for n, v in zip(names, by_species, strict=True)]
    steps = next((len(values) for values in arrays if values.ndim == 2), None)
    grid = np.empty((1 if steps is None else steps, len(names), len(midpoints)))
    for position, (name, values) in enumerate(zip(names, arrays, strict=True)):
        if values.shape not in ((), midpoints.shape, (steps, len(midpoints))):
            raise InvalidValueError(
                f"{owner}: {field} of {name!r} has shape {values.shape}; there are {len(midpoints)} length classes"
                + ("." if steps is None else f" and {steps} steps."),
                field=field,
            )
        grid[:, position] = values
    for step, species, size in np.argwhere(~((grid >= 0) & (grid <= _LARGEST)))[:1]:
        where = f"{field} of {names[species]!r} at {midpoints[size]:.4g} cm"
        check_number(owner, where, grid[step, species, size], at_least=0, at_most=_LARGEST)
    return grid, steps is not None


def _check_times(owner: str, table: xr.DataArray, steps: int) -> None:
    """Values by year must not be taken for values by step."""
    if "time" in table.indexes and table["time"].dtype.kind in "fiu":
        gaps = np.diff(np.sort(table["time"].values))
        for gap in gaps[~np.isclose(gaps * steps, 1, atol=_TIME_ROUNDING)][:1]:
            raise InvalidValueError(
                f"{owner}: its times are {gap:g} years apart, but a step is {1 / steps:.4g} years; give every step."
            )


def _split_by_species(owner: str, table: xr.DataArray, names: tuple[str, ...], midpoints: Array) -> list[Array]:
    dims = ("time", "species", "length")
    for dim in table.dims:
        if dim not in dims:
            raise unknown_name(owner, "dimension", dim, dims)
    if "time" in table.indexes:
        table = table.sortby("time")
    if "length" in table.dims:
        if "length" in table.indexes and table["length"].dtype.kind in "fiu":
            table = table.sortby("length")
        labels = table["length"].values
        if len(labels) != len(midpoints) or (
            "length" in table.indexes and (labels.dtype.kind not in "fiu" or not np.allclose(labels, midpoints, 1e-6))
        ):
            raise InvalidValueError(
                f"{owner}: its {len(labels)} lengths are not the mid-points of this community's {len(midpoints)} "
                f"classes ({midpoints[0]:.6g} to {midpoints[-1]:.6g} cm). Label it with length_classes().index, "
                "or give both communities the same length_bounds."
            )
    else:
        table = table.expand_dims(length=len(midpoints))
    if "species" not in table.dims:
        if "species" in table.coords:
            raise InvalidValueError(f"{owner}: it is for {table['species'].item()!r} alone; give every species.")
        return [table.transpose(..., "length").values] * len(names)
    order = align(owner, "species", table["species"].values.tolist(), names)
    return list(table.transpose("species", ..., "length").values[order])
