"""Stocks to and from tables and datasets."""

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import as_range
from flpy.core.checks import check_type, owner_name
from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import option_key, standard_columns
from flpy.stock.fields import AT_AGE
from flpy.stock.quantities import RECORDS

if TYPE_CHECKING:
    from flpy.stock.stock import Stock

_OWNER = "Stock.from_frame"
_KEYS = ("age", "year", "iter")
_FLR_NAMES = {
    "n": ("stock.n", "numbers"),
    "f": ("harvest",),
    "maturity": ("mat",),
    "stock_weight": ("stock.wt",),
    "catch_weight": ("catch.wt",),
    "landings_weight": ("landings.wt",),
    "discards_weight": ("discards.wt",),
    "m_before_spawning": ("m.spwn",),
    "f_before_spawning": ("harvest.spwn",),
}
_COLUMNS = {name: _FLR_NAMES.get(name, ()) for name in (*_KEYS, *AT_AGE)}
_SETTINGS = ("name", "fbar_ages", "plus_group", "units")


def to_frame(stock: "Stock") -> pd.DataFrame:
    """See `Stock.to_frame`. Settings that have no column travel in the table's `attrs`."""
    # As columns, these would overrule any edit to the F and catches that they follow from.
    implied = [name for name in ("selectivity", "discard_share") if stock._given(name) is None]
    vectors = {name: getattr(stock, name) for name in AT_AGE if name not in implied and stock._array(name) is not None}
    check_memory(
        f"{owner_name(stock)}.to_frame",
        16 * (len(vectors) + 3) * stock.m.size,
        "Use summary(), or take a window or some iterations first.",
    )
    keys = np.meshgrid(*stock._coords.values(), indexing="ij")
    frame = pd.DataFrame(
        {name: np.ravel(values) for name, values in (dict(zip(_KEYS, keys, strict=True)) | vectors).items()}
    )
    frame.attrs = {name: getattr(stock, name) for name in _SETTINGS} | {"units": dict(stock.units)}
    return frame


def from_frame(frame: Any, options: Mapping[str, Any], fields: list[str]) -> dict[str, Any]:
    """The arguments of `Stock` for a table."""
    check_type(_OWNER, "frame", frame, pd.DataFrame)
    for name in options:
        if name not in fields:
            raise unknown_name(_OWNER, "option", name, fields)
    settings = {name: frame.attrs[name] for name in _SETTINGS if name in frame.attrs}
    if any(option_key(name) in _KEYS for name in frame.index.names):
        frame = frame.reset_index()
    if "slot" in map(option_key, frame.columns):
        raise InvalidValueError(f"{_OWNER}: this is FLR's long table; read it with flpy.io.read_flr_table.")
    frame = standard_columns(_OWNER, frame, _COLUMNS, required=("age", "year"))
    frame = frame if "iter" in frame else frame.assign(iter=0)
    for key in _KEYS:
        numbers = pd.to_numeric(frame[key], errors="coerce")
        if numbers.isna().any():
            raise InvalidValueError(f"{_OWNER}: {key} is {frame[key][numbers.isna()].iloc[0]!r}; it must be a number.")
        frame = frame.assign(**{key: numbers})
    for row in frame.loc[frame.duplicated(list(_KEYS)), list(_KEYS)].head(1).to_dict("records"):
        place = ", ".join(f"{key} {value}" for key, value in row.items())
        raise InvalidValueError(f"{_OWNER}: there is more than one row for {place}; keep one.")
    labels, positions = zip(*(np.unique(frame[key], return_inverse=True) for key in _KEYS), strict=True)
    ages, years = as_range(_OWNER, "ages", labels[0], at_least=0), as_range(_OWNER, "years", labels[1])
    shape = tuple(map(len, labels))
    if len(frame) < np.prod(shape):
        first = np.setdiff1d(np.arange(len(frame) + 1), np.ravel_multi_index(positions, shape))[0]
        place = ", ".join(f"{k} {x[i]}" for k, x, i in zip(_KEYS, labels, np.unravel_index(first, shape), strict=True))
        raise InvalidValueError(f"{_OWNER}: there is no row for {place}; give every age in every year and iteration.")
    order = np.argsort(np.ravel_multi_index(positions, shape))
    vectors = {name: frame[name].to_numpy()[order].reshape(shape) for name in AT_AGE if name in frame}
    vectors = {name: values for name, values in vectors.items() if not pd.isna(values).all()}
    if twice := [name for name in options if name in vectors]:
        raise InvalidValueError(f"{_OWNER}: {listing(twice)} is both a column and an option; keep one.")
    if missing := [name for name in ("m", "maturity", "stock_weight") if name not in {*vectors, *options}]:
        raise InvalidValueError(f"{_OWNER}: the table has no {listing(missing)}; add the column, or pass it by name.")
    return {"ages": ages, "years": years, "iters": shape[2], **settings, **vectors, **options}


def totals(stock: "Stock") -> dict[str, xr.DataArray]:
    """The yearly series that this stock has the data for."""
    has_n, has_f = stock._n is not None, stock._f is not None
    has_catch = stock._array("catch_n") is not None
    possible = {
        "recruits": has_n,
        "ssb": has_n and (has_f or not stock._f_before_spawning.any()),
        "biomass": has_n,
        "vulnerable_biomass": has_n and has_f,
        "catch": has_catch,
        "landings": has_catch,
        "discards": has_catch,
        "fbar": has_f,
    } | {name: stock._given(name) is not None for name in RECORDS}
    return {name: getattr(stock, name)() for name, known in possible.items() if known}


def to_dataset(stock: "Stock") -> xr.Dataset:
    """See `Stock.to_dataset`."""
    vectors = {name: getattr(stock, name) for name in AT_AGE if stock._array(name) is not None}
    by_gear = {f"{name}_by_gear": getattr(stock, f"{name}_by_gear")() for name in ("catch", "fbar") if stock.gears}
    notes = {"fbar_ages": list(stock.fbar_ages), "plus_group": int(stock.plus_group)}
    return xr.Dataset(vectors | totals(stock) | by_gear, attrs=notes | ({"name": stock.name} if stock.name else {}))


def last_years(stock: "Stock") -> pd.DataFrame:
    """Medians of the main series in the last few years."""
    recent = stock.window(stock.years[-5:][0])
    series = {name: values for name, values in totals(recent).items() if name in ("recruits", "ssb", "catch", "fbar")}
    return pd.DataFrame({name: np.median(values, axis=1) for name, values in series.items()}, index=recent.years)


def as_html(title: str, table: pd.DataFrame) -> str:
    """A title and a table of numbers, for a notebook."""
    return f"<p>{html.escape(title)}</p>{table.to_html(float_format='{:.4g}'.format)}"
