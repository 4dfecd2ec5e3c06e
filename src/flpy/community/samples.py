"""Biomass, SSB and size indicators from a user's own numbers at length, such as a survey's."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.community import indicators
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import Tables
from flpy.community.length_grid import as_length_table, dimension_of, one_species
from flpy.community.parameters import as_bounds
from flpy.core.arrays import Array, Positions
from flpy.core.axes import Values
from flpy.core.checks import as_numbers, check_numbers
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import check_unique, labelled, name_key, option_key, select, standard_columns, without_notes
from flpy.curves import growth, maturity

_OWNER = "Community.indicators"
_COLUMNS = {
    "species": ("species_names", "name"),
    "length": ("lengths",),
    "numbers": ("number", "count", "n", "abundance"),
    "year": (),
    "time": (),
}
_ROUNDING = 0.01  # of a class's width
_FAR_BEYOND_LINF = 1.5


def sample_indicators(
    tables: Tables,
    numbers: Values,
    threshold: indicators.Levels,
    share: indicators.Levels,
    species: str | Iterable[str] | None,
    length_bounds: ArrayLike | None,
) -> xr.Dataset:
    """The quantities that a run gives, from a table over species, length and any other dimensions."""
    community = tables.community
    bounds = as_bounds(length_bounds)
    table = _as_table(numbers, tables.cells.bounds if bounds is None else bounds)
    labels = [str(name) for name in table["species"].values]
    check_unique(f"{_OWNER}, numbers", "species", labels)
    if species is None:
        chosen = np.sort(select(f"{_OWNER}, numbers", "species", community.names, labels))
    else:
        chosen = select(_OWNER, "species", community.names, species)
    names = [community.names[position] for position in chosen]
    table = table.isel(species=select(f"{_OWNER}, numbers", "species", labels, names))
    lengths = check_numbers(_OWNER, "length", table["length"].values, at_least=0)
    bounds = _classes_of(lengths, tables.cells.bounds) if bounds is None else bounds
    fish = _by_class(table, lengths, bounds)

    midpoints = (bounds[:-1] + bounds[1:]) / 2
    linf = np.array([community.species[position].linf for position in chosen])
    _warn_of_giants(fish.reshape(-1, *fish.shape[-2:]).sum(axis=0), bounds[:-1], linf, names)
    weight, mature = _weight_and_maturity(tables, chosen, bounds)
    tonnes = fish * weight / GRAMS_PER_TONNE
    axes = {str(dim): table[dim].values for dim in table.dims[:-2]}
    by_species, by_class = tonnes.sum(axis=-1), tonnes.sum(axis=-2)
    found = [
        labelled(by_species, {**axes, "species": names}, "biomass", "tonnes"),
        labelled((tonnes * mature).sum(axis=-1), {**axes, "species": names}, "ssb", "tonnes"),
        indicators.labelled_lfi(_OWNER, by_class, axes, bounds, threshold, bool(community.compat)),
        labelled(indicators.mean_maximum_length(by_species, linf), axes, "mml", "cm"),
        labelled(indicators.typical_length(by_class, midpoints), axes, "tyl", "cm"),
        indicators.labelled_quantile(_OWNER, by_class, axes, bounds, share),
    ]
    return xr.Dataset({array.name: array for array in found})


def _as_table(numbers: Values, bounds: Array) -> xr.DataArray:
    """By (..., species, length). Values without lengths are for the classes of `bounds`."""
    if isinstance(numbers, pd.Series) and numbers.index.nlevels > 1:
        numbers = numbers.rename("numbers").reset_index()
    if isinstance(numbers, pd.DataFrame) and (rows := _as_rows(numbers)) is not None:
        numbers = _from_rows(rows)
    if isinstance(numbers, Mapping | pd.Series) and len(numbers):
        parts = []
        for name, values in numbers.items():
            own = one_species(_OWNER, f"numbers of {name!r}", values)
            if not isinstance(own, xr.DataArray):
                own = xr.DataArray(np.atleast_1d(as_numbers(_OWNER, f"numbers of {name!r}", own)))
                own = own.rename({own.dims[-1]: "length"})
            parts.append(_with_lengths(own, bounds).expand_dims(species=[name]))
        numbers = xr.concat(parts, "species", join="outer", fill_value=0, coords="minimal", compat="override")
    if not isinstance(numbers, pd.DataFrame | xr.DataArray):
        raise WrongTypeError(
            f"{_OWNER}: numbers needs the species' names: give a DataFrame, a DataArray or a dict by species, not "
            f"{type(numbers).__name__}.",
            field="numbers",
        )
    table = as_length_table(_OWNER, "numbers", numbers)
    table = table.expand_dims("species") if "species" in table.coords and "species" not in table.dims else table
    if "species" not in table.indexes or not table.size:
        raise InvalidValueError(
            f"{_OWNER}: numbers has no fish by species' name. Give a table of species by length, or one with the "
            "columns species, length and numbers.",
            field="numbers",
        )
    return _with_lengths(table, bounds).transpose(..., "species", "length")


def _as_rows(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The table with a row for each species and length, unless it is a plain one of species by length."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    dims = set(map(dimension_of, frame.columns)) - {None}
    if len(dims) == 2:
        return frame
    keys = [column for column in frame if dimension_of(column) or option_key(column) in ("year", "time")]
    if len(dims) != 1 or len(keys) == 1:
        return None
    across = "length" if "species" in dims else "species"
    return without_notes(frame).melt(keys, var_name=across, value_name="numbers")


def _from_rows(frame: pd.DataFrame) -> xr.DataArray:
    """A table with a row for each species and length. Like rows add, and a pair without a row has no fish."""
    frame = standard_columns(_OWNER, frame, _COLUMNS, required=("numbers",))
    for row, column in np.argwhere(frame.isna().to_numpy())[:1]:
        raise InvalidValueError(
            f"{_OWNER}: {frame.columns[column]} is empty (NaN) in row {row + 1}; fill it in or drop the row.",
            field="numbers",
        )
    spellings = {name_key(name): name for name in frame["species"]}
    frame = frame.assign(
        species=[spellings[name_key(name)] for name in frame["species"]],
        numbers=check_numbers(_OWNER, "numbers", frame["numbers"].to_list(), at_least=0),
    )
    totals = frame.groupby([column for column in frame if column != "numbers"], observed=True)["numbers"].sum()
    return totals.to_xarray().fillna(0)


def _with_lengths(table: xr.DataArray, bounds: Array) -> xr.DataArray:
    if "length" in table.indexes:
        check_unique(f"{_OWNER}, numbers", "length", table["length"].values.tolist())
        return table
    if table.sizes.get("length") != len(bounds) - 1:
        raise InvalidValueError(
            f"{_OWNER}: numbers has no lengths, nor one value for each of the {len(bounds) - 1} length classes. Label "
            "it by length in cm, in a dimension or column named 'length'.",
            field="numbers",
        )
    return table.assign_coords(length=(bounds[:-1] + bounds[1:]) / 2)


def _classes_of(lengths: Array, model: Array) -> Array:
    """The limits of the classes of which `lengths` are mid-points: the model's own, or else classes of one width."""
    lengths, advice = np.sort(lengths), "Give the limits of the classes, as in length_bounds=range(0, 151, 5)."
    nearest = np.clip(np.searchsorted(model, lengths) - 1, 0, len(model) - 2)
    if np.all(np.abs((lengths - model[nearest]) / np.diff(model)[nearest] - 0.5) <= _ROUNDING):
        return model
    if np.array_equal(lengths, np.arange(1, len(model))):
        raise InvalidValueError(
            f"{_OWNER}: the lengths are 1 to {len(lengths)}, which may be cm or the numbers of the model's classes. "
            f"For the model's, label them with length_classes().index. Or are they cm? {advice}",
            field="numbers",
        )
    width = np.diff(lengths).min(initial=np.inf)
    steps = (lengths - lengths[0]) / width
    if lengths[0] < width / 2 * (1 - _ROUNDING) or np.abs(steps - np.rint(steps)).max() > _ROUNDING:
        raise InvalidValueError(
            f"{_OWNER}: the lengths {listing(lengths.tolist(), 5)} are not the mid-points of equal classes. {advice}",
            field="length_bounds",
        )
    check_memory(_OWNER, 8e3 * steps[-1], advice)
    return np.maximum(lengths[0] + width * (np.arange(round(steps[-1]) + 2) - 0.5), 0)


def _by_class(table: xr.DataArray, lengths: Array, bounds: Array) -> Array:
    """Fish by (..., species, class). A length on a limit is in the class that begins there."""
    values = as_numbers(_OWNER, "numbers", table.values)
    for index in np.argwhere(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InvalidValueError(
            f"{_OWNER}: numbers of {str(table['species'].values[index[-2]])!r} at {lengths[index[-1]]:.4g} cm is "
            f"{values[tuple(index)]:g}; it must be at least 0. If an empty cell means no fish, use .fillna(0).",
            field="numbers",
        )
    classes = np.searchsorted(bounds, lengths * (1 + 1e-9), side="right") - 1
    for length in lengths[(classes < 0) | (classes >= len(bounds) - 1)][:1]:
        raise InvalidValueError(
            f"{_OWNER}: {length:g} cm is in none of the classes, which run from {bounds[0]:g} to below {bounds[-1]:g}; "
            "extend length_bounds.",
            field="length_bounds",
        )
    shape = (*values.shape[:-1], len(bounds) - 1)
    check_memory(_OWNER, 32.0 * np.prod(shape), "Give wider classes as length_bounds.")
    fish = np.zeros(shape)
    np.add.at(fish, (..., classes), values)  # type: ignore[arg-type]
    return fish


def _weight_and_maturity(tables: Tables, chosen: Positions, bounds: Array) -> tuple[Array, Array]:
    """By (species, class), at the mid-points. In the model's own classes they are its tables, as far as those go."""
    cells, midpoints = tables.cells, (bounds[:-1] + bounds[1:]) / 2
    members = [tables.community.species[position] for position in chosen]
    weight = np.array([growth.weight_at_length(midpoints, weight_a=s.weight_a, weight_b=s.weight_b) for s in members])
    mature = np.array([maturity.by_length(midpoints, l50=s.l50, slope=s.maturity_slope) for s in members])
    if len(bounds) == len(cells.bounds) and np.allclose(bounds, cells.bounds):
        live = np.arange(len(midpoints)) < cells.top[chosen, None]
        weight = np.where(live, cells.to_grid(tables.weight)[chosen], weight)
        mature = np.where(live, cells.to_grid(tables.maturity)[chosen], mature)
    return weight, mature


def _warn_of_giants(fish: Array, lower: Array, linf: Array, names: list[str]) -> None:
    giants = (fish * (lower > _FAR_BEYOND_LINF * linf[:, None])).sum(axis=1) > fish.sum(axis=1) / 2
    if giants.any():
        warn(
            f"{_OWNER}: most of the {listing(np.array(names)[giants].tolist(), 8)} are over {_FAR_BEYOND_LINF:g} times "
            "their linf. Are the lengths in mm? They must be in cm."
        )
