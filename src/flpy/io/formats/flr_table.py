"""FLR's long table, which has a row for each slot, age, year and iteration."""

from typing import Any

import numpy as np
import pandas as pd

from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import name_key, option_key, standard_columns
from flpy.io.formats.flr import PARTS, Quant, stock_from_quants, whole_labels
from flpy.io.formats.slots import FIELDS, TOTALS, slots_of
from flpy.io.source import FilePath
from flpy.io.tables.table import read_with_labels, write_table
from flpy.stock import Stock

_ONE_PART = {"unit": "unique", "season": "all", "area": "unique"}
_COLUMNS = dict.fromkeys(("slot", "age", "year", *PARTS, "iter", "data", "units"), ())
LABEL_COLUMNS = ("age", *PARTS, "units", "cohort")


def read_flr_table(table: FilePath | pd.DataFrame, *, spawning_season: int | None = None, **fields: Any) -> Stock:
    """Read a stock from FLR's long table, which is `as.data.frame(stock, units=TRUE)` in R.

    The table records neither the ages of mean F, nor whether the last age is a plus group, nor the stock's name.
    Without a `units` column, the units are unknown.

    Args:
        table: A file that `read_table` reads, or a DataFrame.
        spawning_season: The season in which SSB is counted, from 1, if fish are mature in several.
        **fields: Fields of `Stock`, such as `fbar_ages=(2, 6)`, `plus_group` (True), `name` and `units`. They
            overrule the table. `years=range(...)` reads only those.
    """
    source = "read_flr_table" if isinstance(table, pd.DataFrame) else str(table)
    frame = table if isinstance(table, pd.DataFrame) else read_with_labels(table, LABEL_COLUMNS)
    frame = frame.loc[:, [option_key(column) != "cohort" for column in frame.columns]]
    frame = standard_columns(source, frame, _COLUMNS, required=("slot", "age", "year", "data"))
    if not pd.api.types.is_numeric_dtype(frame["data"]):
        raise InvalidValueError(f"{source}: the column 'data' must hold numbers.")
    parts = {dim: _part_labels(frame[dim]) if dim in frame else np.array([only]) for dim, only in _ONE_PART.items()}
    _check_parts(source, frame, [dim for dim, labels in parts.items() if len(labels) > 1])
    spellings = {label: name_key(str(label)) for label in frame["slot"].unique()}
    quants: dict[str, Quant] = {}
    for name, rows in frame.groupby(frame["slot"].map(spellings), sort=False, dropna=False, observed=True):
        if name not in (*FIELDS, *TOTALS):
            raise unknown_name(source, "slot", name, (*FIELDS, *TOTALS))
        quants[name] = _from_rows(source, name, rows, parts)
    _check_iterations(source, quants)
    return stock_from_quants(source, quants, {}, fields, spawning_season)


def _key(label: object) -> str:
    return name_key(str(label)).removesuffix(".0")


def _part_labels(column: pd.Series) -> np.ndarray:
    """Units, seasons or areas as they first appear, or by number if they are numbered."""
    labels = list(dict.fromkeys(map(_key, column.unique())))
    return np.array(sorted(labels, key=int) if all(map(str.isdecimal, labels)) else labels)


def _check_parts(source: str, frame: pd.DataFrame, dims: list[str]) -> None:
    """A mistyped unit, season or area would be merged as if it were one more."""
    for dim in dims if frame["slot"].nunique() > 1 else ():
        pairs = frame[[dim, "slot"]].drop_duplicates()
        for label, slots in pairs["slot"].groupby(pairs[dim].map(_key).to_numpy()):
            if slots.nunique() == 1:
                raise InvalidValueError(f"{source}: only {slots.iloc[0]} has the {dim} {label!r}; check its spelling.")


def _from_rows(source: str, name: str, rows: pd.DataFrame, parts: dict[str, np.ndarray]) -> Quant:
    labels, positions = {}, []
    for dim in ("age", "year", *PARTS, "iter"):
        if dim not in rows or (dim == "age" and name in TOTALS):
            labels[dim], found = parts.get(dim, np.array([1])), np.zeros(len(rows), int)
        elif dim in PARTS:
            codes, distinct = pd.factorize(rows[dim], use_na_sentinel=False)
            labels[dim], found = parts[dim], pd.Index(parts[dim]).get_indexer(list(map(_key, distinct)))[codes]
        else:
            labels[dim], found = np.unique(whole_labels(source, name, dim, rows[dim]), return_inverse=True)
        positions.append(found)
    shape = [len(along) for along in labels.values()]
    check_memory(source, 32 * np.prod(shape, dtype=float), "Check its ages, years and iterations.")
    cells = np.ravel_multi_index(positions, shape)
    for row in np.flatnonzero(pd.Index(cells).duplicated())[:1]:
        named = [(dim, labels[dim][found[row]]) for dim, found in zip(labels, positions, strict=True)]
        place = ", ".join(f"{dim} {label}" for dim, label in named if dim == "year" or len(labels[dim]) > 1)
        raise InvalidValueError(f"{source}: {name} has more than one row for {place}; keep one.")
    values = np.full(shape, np.nan)
    values.flat[cells] = rows["data"].to_numpy(dtype=float, na_value=np.nan)
    units = [str(unit).removesuffix(".0") for unit in rows["units"].dropna().unique()] if "units" in rows else []
    if len(units) > 1:
        raise InvalidValueError(f"{source}: {name} has the units {listing(units)}; convert it to one of them.")
    return Quant(values, labels, "".join(units))


def _check_iterations(source: str, quants: dict[str, Quant]) -> None:
    """Position stands for FLR's labels of iterations from here on, so they must be the same in every slot."""
    several = [(name, labels) for name, quant in quants.items() if len(labels := quant.labels["iter"].tolist()) > 1]
    for name, labels in several[1:]:
        if labels != several[0][1]:
            raise InvalidValueError(
                f"{source}: {several[0][0]} has the iterations {listing(several[0][1], 8)}, but {name} has "
                f"{listing(labels, 8)}. Give each slot one iteration, or the same ones."
            )


def write_flr_table(stock: Stock, path: FilePath) -> None:
    """Write a stock as FLR's long table, at full precision. In R: `as(read.csv(path), "FLStock")`."""
    slots = slots_of("write_flr_table", stock)
    size = sum(slot.values.size for slot in slots.values())
    check_memory("write_flr_table", 400 * size, "Select some iterations first.")
    parts = []
    for name, slot in slots.items():
        labels = {"iter": range(1, stock.iters + 1), "year": stock.years, "age": slot.ages or ["all"]}
        rows = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(index=False)
        rows = rows.assign(slot=name, data=slot.values.T.ravel(), **_ONE_PART)
        # As a number, 1000 is written bare; as text, it would get an apostrophe that R does not remove. So would NA.
        unit = {"1": 1, "1000": 1000, "1e6": 1_000_000, "NA": ""}.get(slot.units, slot.units)
        parts.append(rows.assign(units=pd.Series(unit, rows.index, object)))
    write_table(pd.concat(parts, ignore_index=True)[list(_COLUMNS)], path)
