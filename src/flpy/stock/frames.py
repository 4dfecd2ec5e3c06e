"""Stocks to and from tables and datasets."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.axes import as_range
from flpy.core.checks import check_type, check_whole
from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import option_key, standard_columns
from flpy.stock.curve_iterations import iteration_positions
from flpy.stock.fields import REQUIRED
from flpy.stock.gaps import runs
from flpy.stock.vectors import AT_AGE, Vectors

_OWNER = "Stock.from_frame"
_KEYS = ("age", "year", "iter")
_FLR_NAMES = {
    "n": ("stock.n", "numbers"),
    "f": ("harvest",),
    "maturity": ("mat",),
    "m_before_spawning": ("m.spwn",),
    "f_before_spawning": ("harvest.spwn",),
} | {name: (name.replace("_weight", ".wt"),) for name in AT_AGE if name.endswith("_weight")}
_COLUMNS = {name: _FLR_NAMES.get(name, ()) for name in (*_KEYS, *AT_AGE)}
SETTINGS = ("name", "fbar_ages", "plus_group", "units")


def to_frame(stock: Vectors) -> pd.DataFrame:
    """A row for each age, year and iteration, and a column a vector."""
    # As columns, these would overrule any edit to the F and catches that they follow from.
    implied = {"selectivity", "discard_share", "spawning_output"} - stock.given.keys()
    vectors = {name: stock[name] for name in AT_AGE if name not in implied and name in stock}
    axes = stock.axes("m")
    shape = [len(labels) for labels in axes.values()]
    remedy = "Use summary(), or take a window or some iterations first."
    check_memory(f"{stock.owner}.to_frame", 16 * (len(vectors) + 3) * math.prod(shape), remedy)
    columns = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)) | vectors
    frame = pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})
    if unknown := [name for name, values in vectors.items() if np.isnan(values).all()]:
        frame.attrs["unknown"] = unknown
    return frame


def by_age_and_year(stock: Vectors, name: str, iteration: int | None) -> pd.DataFrame:
    """One vector with a row an age and a column a year: one iteration, or else the median."""
    owner = f"{stock.owner}.table"
    names = {option_key(alias): vector for vector in AT_AGE for alias in (vector, *_COLUMNS[vector])}
    if option_key(name) not in names:
        raise unknown_name(owner, "vector", name, AT_AGE)
    name = names[option_key(name)]
    if name == "catch_length" and name not in stock:
        raise InvalidValueError(f"{owner}: the stock has no lengths; give them with stock.evolve(catch_length=...).")
    if iteration is not None:
        stock = stock.take(iteration_positions(owner, check_whole(owner, "iter", iteration, at_least=0), stock.iters))
    values = np.median(stock.needed(name, f"a table of {name}"), axis=-1)
    ages, years = pd.Index(stock.ages, name="age"), pd.Index(stock.years, name="year")
    return pd.DataFrame(np.broadcast_to(values, (len(ages), len(years))), ages, years, copy=True)


def gaps(stock: Vectors) -> pd.DataFrame:
    """A row for each vector and year that has unknown values, with their ages."""
    rows = []
    for name, cells in stock.unknown().items():
        by_year = np.broadcast_to(cells.any(axis=-1), (len(stock.ages), len(stock.years))).T
        for year, ages in zip(stock.years, by_year, strict=True):
            if ages.any():
                rows.append((name, year, "all" if ages.all() else runs(np.array(stock.ages)[ages])))
    return pd.DataFrame(rows, columns=["vector", "year", "ages"])


def from_frame(frame: pd.DataFrame, options: Mapping[str, Any], fields: list[str]) -> dict[str, Any]:
    """The arguments of `Stock` for a table."""
    check_type(_OWNER, "frame", frame, pd.DataFrame)
    for name in options:
        if name not in fields:
            raise unknown_name(_OWNER, "option", name, fields)
    settings = {name: frame.attrs[name] for name in SETTINGS if name in frame.attrs}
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
    vectors = {name: frame[name].to_numpy(na_value=np.nan)[order].reshape(shape) for name in AT_AGE if name in frame}
    # An empty column is one that was not filled in, unless `to_frame` wrote it for a vector that is unknown.
    unknown = frame.attrs.get("unknown", ())
    vectors = {name: values for name, values in vectors.items() if name in unknown or not pd.isna(values).all()}
    if "spawning_output" in {*vectors, *options}:
        settings["maturity"] = None
    if twice := [name for name in options if name in vectors]:
        raise InvalidValueError(f"{_OWNER}: {listing(twice)} is both a column and an option; keep one.")
    if missing := [name for name in REQUIRED if name not in {*settings, *vectors, *options}]:
        raise InvalidValueError(f"{_OWNER}: the table has no {listing(missing)}; add the column, or pass it by name.")
    return {"ages": ages, "years": years, "iters": shape[2], **settings, **vectors, **options}


def known_totals(stock: Vectors) -> list[str]:
    """The yearly series that this stock has the data for."""
    has_n, has_f = "n" in stock, "f" in stock
    possible = {
        "recruits": has_n,
        "ssb": has_n and (has_f or not stock["f_before_spawning"].any()),
        "biomass": has_n,
        "vulnerable_biomass": has_n and has_f,
        **dict.fromkeys(("catch", "landings", "discards"), "catch_n" in stock),
        "fbar": has_f,
    } | {name: name in stock.given for name in ("deviances", "shortfall", "unreachable")}
    return [name for name, known in possible.items() if known]


def medians(stock: Vectors) -> pd.DataFrame:
    """The main series by year, as medians over the iterations."""
    names = [name for name in known_totals(stock) if name in ("recruits", "ssb", "catch", "fbar")]
    series = {name: np.broadcast_to(np.median(stock.total(name), axis=1), len(stock.years)) for name in names}
    return pd.DataFrame(series, index=stock.years)
