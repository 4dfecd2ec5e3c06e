"""A user's labelled tables by species and length, as arrays over a community's cells."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.engine.rates import Tables
from flpy.core.arrays import Array
from flpy.core.axes import Values, has_row_numbers
from flpy.core.checks import as_numbers, check_number
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, unknown_name
from flpy.core.labels import align, option_key, without_notes
from flpy.fishing.by_year import are_numbers

_SPELLINGS = {"species": "species", "speciesnames": "species", "length": "length", "lengths": "length"}
_LARGEST = 1e100
_TIME_ROUNDING = 0.1  # of a step


def dimension_of(name: Hashable) -> str | None:
    """`species` or `length`, if that is what an axis or column is called."""
    return _SPELLINGS.get(option_key(name))


def as_length_table(owner: str, field: str, table: pd.DataFrame | xr.DataArray) -> xr.DataArray:
    """A table with its dimensions named `species` and `length`, whichever way round it is, and lengths as numbers."""
    if isinstance(table, pd.DataFrame):
        table = without_notes(table)
        labels = [column for column in table if dimension_of(column)]
        if len(set(map(dimension_of, [*labels, *table.index.names])) - {None}) == 2:
            raise InvalidValueError(
                f"{owner}: {field} has a row for each species and length; give a row a species and a column a length, "
                "as table.pivot_table(index='species', columns='length', values=...) makes.",
                field=field,
            )
        table = table.set_index(labels[0]) if labels else table
        dims = [dimension_of(axis.name) or f"dim_{i}" for i, axis in enumerate(table.axes)]
        axes = zip(dims, table.axes, strict=True)
        coords = {dim: np.asarray(axis) for dim, axis in axes if not has_row_numbers(owner, field, axis, "length")}
        table = xr.DataArray(table.to_numpy(), coords, dims)
    table = table.rename({dim: name for dim in table.dims if (name := dimension_of(dim)) not in (None, dim)})
    # A matrix from R has labels, but no names for its dimensions.
    unnamed = [dim for dim in table.dims if str(dim).startswith("dim_")]
    texts = [dim for dim in unnamed if not are_numbers(table[dim].values)]
    if "species" not in table.coords and "species" not in table.dims and len(texts) == 1:
        table = table.rename({texts[0]: "species"})
        unnamed.remove(texts[0])
    if "species" in table.dims and "length" not in table.dims and len(unnamed) == 1:
        table = table.rename({unnamed[0]: "length"})
    if "length" in table.indexes and table["length"].dtype.kind not in "fiu":
        labels = table["length"].values.tolist()
        if not are_numbers(labels):
            raise InvalidValueError(
                f"{owner}: the lengths of {field} are labelled {listing(labels, 3)}; give them as numbers, in cm.",
                field=field,
            )
        table = table.assign_coords(length=[x.mid if isinstance(x, pd.Interval) else float(x) for x in labels])
    return table


def one_species(owner: str, field: str, value: Values) -> Values:
    """What a dict holds for one species: as a DataArray if it has labels, and otherwise as it is."""
    if isinstance(value, Mapping):
        value = pd.Series(dict(value))
    if isinstance(value, pd.Series):
        if has_row_numbers(owner, field, value.index, "length"):
            return value.to_numpy()
        value = xr.DataArray(value.to_numpy(), {"length": np.asarray(value.index)})
    elif isinstance(value, pd.DataFrame):
        value = value.T if dimension_of(value.index.name) == "length" else value
        axes = zip(("time", "length"), value.axes, strict=True)
        coords = {dim: np.asarray(axis) for dim, axis in axes if not has_row_numbers(owner, field, axis, dim)}
        value = xr.DataArray(value.to_numpy(), coords, ("time", "length"))
    elif not isinstance(value, xr.DataArray):
        return value
    elif all(str(dim).startswith("dim_") for dim in value.dims):
        value = value.rename(dict(zip(value.dims[::-1], ("length", "time"), strict=False)))
    # The key of the dict says which species it is for, wherever the values came from.
    value = value.squeeze("species") if value.sizes.get("species") == 1 else value
    return as_length_table(
        owner, field, value if "species" in value.dims else value.drop_vars("species", errors="ignore")
    )


def length_grid(owner: str, field: str, tables: Tables, table: Values) -> tuple[Array, bool]:
    """Values by (step, species, class), and whether they were given by step; if not, there is one step."""
    names, midpoints = tables.community.names, tables.cells.midpoints
    where, steps_per_year = f"{owner}, {field}", None if field == "start" else tables.steps_per_year
    if isinstance(table, pd.DataFrame | xr.DataArray):
        by_species = _split_by_species(where, as_length_table(owner, field, table), names, midpoints, steps_per_year)
    elif isinstance(table, Mapping | pd.Series):
        given, by_species = list(table.items()), []
        for name, position in zip(names, align(where, "species", [name for name, _ in given], names), strict=True):
            own = one_species(owner, f"{field} of {name!r}", given[position][1])
            if isinstance(own, xr.DataArray):
                own = _split_by_species(f"{where} of {name!r}", own, (name,), midpoints, steps_per_year)[0]
            by_species.append(own)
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
        if values.shape not in ((), (1,), midpoints.shape, (steps, len(midpoints))):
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


def _split_by_species(
    owner: str, table: xr.DataArray, names: tuple[str, ...], midpoints: Array, steps: int | None
) -> list[Values]:
    if steps is not None:  # a start must be one time, and says so
        _check_times(owner, table, steps)
    dims = ("time", "species", "length")
    for dim in table.dims:
        if dim not in dims:
            raise unknown_name(owner, "dimension", dim, dims, "Name the dimensions with .rename(...).")
    if "time" in table.indexes:
        table = table.sortby("time")
    if "length" in table.dims:
        if "length" in table.indexes:
            table = table.sortby("length")
        labels = table["length"].values
        if len(labels) != len(midpoints) or ("length" in table.indexes and not np.allclose(labels, midpoints, 1e-6)):
            raise InvalidValueError(
                f"{owner}: its {len(labels)} lengths are not the mid-points of this community's {len(midpoints)} "
                f"classes ({midpoints[0]:.6g} to {midpoints[-1]:.6g} cm). Label it with length_classes().index, "
                "or give both communities the same length_bounds."
            )
    elif "length" in table.coords:
        raise InvalidValueError(f"{owner}: it is for {table['length'].item():.4g} cm alone; give every length class.")
    else:
        table = table.expand_dims(length=len(midpoints))
    if "species" not in table.dims:
        if "species" in table.coords:
            raise InvalidValueError(f"{owner}: it is for {table['species'].item()!r} alone; give every species.")
        return [table.transpose(..., "length").values] * len(names)
    order = align(owner, "species", table["species"].values.tolist(), names)
    return list(table.transpose("species", ..., "length").values[order])
