"""A stock from the tables of an assessment in ICES' Transparent Assessment Framework (TAF)."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.axes import axis_name, describe, index_by
from flpy.core.errors import FileError, InvalidValueError, MissingFileError, listing, warn, within
from flpy.core.labels import option_key
from flpy.io.formats.slots import BIOLOGY, FIELDS, Slot, Slots, split_catch, stock_from_slots
from flpy.io.source import FilePath, as_path
from flpy.io.tables.table import read_table, read_with_labels
from flpy.stock import Stock

_TABLES = {  # TAF's usual name first; the name of FLR's slot will do too
    "stock.n": ("natage",),
    "harvest": ("fatage",),
    "stock.wt": ("wstock", "west"),
    "m": ("natmort", "natmor"),
    "mat": ("maturity", "matprop", "propmat"),
    "harvest.spwn": ("propf", "fprop"),
    "m.spwn": ("propm", "mprop"),
    "catch.n": ("catage", "canum"),
    "catch.wt": ("wcatch", "weca"),
    "landings.n": ("latage", "lanum"),
    "landings.wt": ("wlandings", "weland"),
    "discards.n": ("datage", "disnum"),
    "discards.wt": ("wdiscards", "wedis"),
    "landed": ("landfrac",),
}
_NUMBERS = {"stock.n", "catch.n", "landings.n"}
_AGE = re.compile(r"(?:age|a|x)?[ _.]?(\d{1,3})(?:\.0+)?(\+|\.|plus|gp)?", re.IGNORECASE)  # R reads 6+ as X6.
_AGREES = 1e-3  # tables are often rounded to four or five digits
_WORTH_A_WARNING = 0.01


def read_taf(folder: FilePath, **fields: Any) -> Stock:
    """Read a stock from the tables of an ICES TAF assessment, such as `data/catage.csv` and `output/natage.csv`.

    The result is checked against the assessment's own `summary.csv`. Where that shows the ages of mean F or the time
    of spawning, which the tables often leave out, they are taken from it. The tables state no units.

    Args:
        folder: The assessment's folder, with `data` and `output` in it, or one folder of tables.
        **fields: Fields of `Stock`, such as `fbar_ages=(2, 6)`, `m` and `units`. They overrule the tables.
            `years=range(...)` reads only those.

    Examples:
        >>> stock = flpy.io.read_taf("2016_cod-347d", units={"numbers": "thousands", "weight": "kg"})  # doctest: +SKIP
    """
    source, files = str(folder), tables_in(folder)
    found = _by_slot(files)
    if not found.keys() & _NUMBERS:
        raise FileError(
            f"{source}: there is no table of numbers or catches at age (natage.csv, catage.csv or latage.csv), here "
            f"or in data or output; only {listing(files)}. If the assessment has not been run, run it in R first."
        )
    tables = {slot: _read(path, slot) for slot, path in found.items() if FIELDS.get(slot) not in fields}
    slots = _common_ages(source, tables)
    if "catch.n" in slots and is_composition(slots["catch.n"].values):
        warn(f"{found['catch.n']}: each year sums to 1, so these are shares of the catch and not numbers; left out.")
        del slots["catch.n"]
    landed = slots.pop("landed", None)
    if landed and "catch.n" in slots and "landings.n" not in slots:
        slots |= split_catch(str(found["landed"]), slots["catch.n"], landed)
    assessed = {"stock.n", "harvest"} <= slots.keys()
    if assessed and "m" not in slots and "m" not in fields:
        slots |= _implied_m(source, slots["stock.n"], slots["harvest"])
    summary = _summary(files.get("summary")) if assessed else pd.DataFrame()
    recorded = {} if "fbar_ages" in fields or "fbar" not in summary else _fbar_ages(slots["harvest"], summary["fbar"])
    if "ssb" in summary and not {"m.spwn", "harvest.spwn"} & slots.keys():
        slots |= _spawning_time(source, slots, fields, summary["ssb"])
    stock = stock_from_slots(source, slots, recorded, fields)
    _compare(source, stock, summary)
    return stock


def tables_in(folder: FilePath) -> dict[str, Path]:
    """An assessment's tables, by name in lower case. One in `data` comes before its namesake in `output`."""
    base = as_path(folder)
    if not base.is_dir():
        problem = "this is a file" if base.exists() else "there is no such folder"
        raise MissingFileError(f"{folder}: {problem}. Give the assessment's folder, which holds data and output.")
    inner = {path.name.casefold(): path for path in base.iterdir() if path.is_dir()}
    places = [*(inner[name] for name in ("output", "data") if name in inner), base]
    return {p.stem.casefold(): p for place in places for p in sorted(place.iterdir()) if p.suffix.casefold() == ".csv"}


def _by_slot(files: Mapping[str, Path]) -> dict[str, Path]:
    spellings = {slot: (*names, slot, slot.replace(".", "_")) for slot, names in _TABLES.items()}
    return {slot: files[name] for slot, names in spellings.items() for name in reversed(names) if name in files}


def is_taf(folder: Path) -> bool:
    """Whether a folder has numbers or catches at age under TAF's names."""
    return not _NUMBERS.isdisjoint(_by_slot(tables_in(folder)))


def is_stock_table(path: Path) -> bool:
    """Whether a table is named as TAF names a part of the stock, such as `catage.csv` or `wstock_full.csv`."""
    name = path.stem.casefold()
    return bool(_by_slot(dict.fromkeys((name, name.partition("_")[0]), path)))


def _read(path: Path, slot: str) -> Slot:
    """A table by year and age. Anything but numbers and F may instead have one value an age, for all years."""
    try:
        frame = read_with_labels(path, ["age"])
    except InvalidValueError as error:
        if error.field != "header_row" or len(frame := read_table(path, header_row=1)) > 1:
            raise
    if frame.shape == (1, 1):  # two rows of numbers do not show which mark separates them
        frame = read_table(path, header_row=1, separator=",")
    if slot != "harvest" and not slot.endswith(".n") and (row := _for_all_years(frame)) is not None:
        return attrs.evolve(by_age(str(path), row.assign(Year=1))[0], years=None)
    return by_age(str(path), frame)[0]


def _for_all_years(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The one row of a table that has ages but no years."""
    dims = list(map(axis_name, frame.columns))
    if len(dims) == 2 and "age" in dims and not re.fullmatch(r"X?\d{4}", str(frame.columns[1 - dims.index("age")])):
        frame = frame.set_index(frame.columns[dims.index("age")]).T.reset_index(drop=True).rename_axis(columns=None)
    return frame if frame.index.equals(pd.RangeIndex(1)) and None not in map(age_of, frame.columns) else None


def age_of(heading: object) -> int | None:
    """The age that a heading such as `3`, `X3` or `10+` stands for."""
    match = _AGE.fullmatch(str(heading).strip())
    return int(match[1]) if match else None


def by_age(source: str, frame: pd.DataFrame) -> tuple[Slot, bool]:
    """A table with a row a year and a column an age, the reverse, or a row for each age and year; and whether its
    last age is marked with a +."""
    headings = {axis_name(name): name for name in frame.columns}
    if frame.shape[1] == 3 and {"year", "age"} <= headings.keys():
        keys = [headings["year"], headings["age"]]
        for year, age in frame[keys][frame.duplicated(keys)].to_numpy()[:1]:
            raise InvalidValueError(f"{source}: age {age} has two rows in {year}; keep one.")
        frame = frame.set_index(keys).iloc[:, 0].unstack().rename_axis(index="year", columns=None)
    with within(source):
        for dim in ("year", "age"):
            if frame.index.name is None:
                frame = index_by(frame, dim)
    if axis_name(frame.index.name) == "age" or all(re.fullmatch(r"X?\d{4}", str(name)) for name in frame.columns):
        frame = frame.rename(columns=lambda name: str(name).removeprefix("X")).T
    years = pd.to_numeric(frame.index, errors="coerce").to_numpy(float)
    ages = [age for age in map(age_of, frame.columns) if age is not None]
    if frame.index.equals(pd.RangeIndex(len(frame))) or not (np.abs(years) < 1e4).all() or (years % 1).any():
        raise InvalidValueError(f"{source}: the table needs a column 'Year' of whole years, and a column for each age.")
    span = _span(ages or [0])
    if len(ages) < len(frame.columns) or sorted(ages) != list(span):
        raise InvalidValueError(f"{source}: the columns {listing(frame.columns)} are not ages that rise in steps of 1.")
    if len(set(years)) < len(years):
        raise InvalidValueError(
            f"{source}: the year {years[pd.Index(years).duplicated()][0]:.0f} has two rows; keep one."
        )
    if words := [name for name, column in frame.items() if not pd.api.types.is_numeric_dtype(column)]:
        raise InvalidValueError(f"{source}: the column {listing(words)} must hold numbers.")
    held = _span(years.astype(int).tolist())
    table = frame.set_axis(years.astype(int)).set_axis(ages, axis="columns").reindex(index=held, columns=span)
    marked = [name for name in frame.columns if (match := _AGE.fullmatch(str(name).strip())) and match[2]]
    if early := [name for name in marked if age_of(name) != span[-1] and not str(name).endswith(".")]:
        raise InvalidValueError(f"{source}: {listing(early)} is a plus group, but older ages follow it. Drop one.")
    has_plus = span[-1] in map(age_of, marked)
    return Slot(table.to_numpy(float, na_value=np.nan).T[:, :, None], span, held), has_plus


def _span(labels: list[int]) -> range:
    return range(min(labels), max(labels) + 1)


def is_composition(values: Array) -> bool:
    """Whether values (age, year, ...) sum to 1 in every year that has any."""
    totals = np.nansum(np.maximum(values, 0), axis=0)
    return len(values) > 1 and (totals > 0).sum() > 2 and np.allclose(totals[totals > 0], 1, atol=2e-3)


def _common_ages(source: str, tables: Slots) -> Slots:
    """Some assessments have numbers at an age that is too young for their other tables. The stock starts after it."""
    spans = {name: slot.ages for name, slot in tables.items() if slot.ages}
    first = max(spans[name][0] for name in spans.keys() & {"stock.n", "harvest", *BIOLOGY} or spans)
    if longer := [_TABLES[name][0] for name, ages in spans.items() if ages[0] < first]:
        warn(f"{source}: only {listing(longer)} have ages below {first}, so the stock starts at age {first}.")
    cut = {}
    for name, ages in spans.items():
        values = np.pad(tables[name].values, [(max(ages[0] - first, 0), 0), (0, 0), (0, 0)], constant_values=np.nan)
        cut[name] = attrs.evolve(tables[name], values=values[max(first - ages[0], 0) :], ages=range(first, ages.stop))
    return cut


def _implied_m(source: str, n: Slot, f: Slot) -> Slots:
    """M, if cohorts decline by F and one constant, as they do in a model without process error."""
    if n.ages != f.ages:
        return {}
    numbers = np.where(n.values > 0, n.values, np.nan)[:-1]  # a plus group is no cohort
    rates = np.log(numbers[:-1, :-1] / numbers[1:, 1:]) - f.in_years(n.years)[:-2, :-1]
    rates = rates[np.isfinite(rates)]
    if rates.size < 10 or np.ptp(rates) > _AGREES or np.median(rates) < _AGREES:
        return {}
    m = round(float(np.median(rates)), 4)
    warn(f"{source}: there is no table of M, but every cohort declines by F plus {m:g} a year, so that is taken as M.")
    return {"m": Slot(np.full((1, 1, 1), m))}


def _summary(path: Path | None) -> pd.DataFrame:
    if path is None:
        return pd.DataFrame()
    try:
        table = index_by(read_table(path), "year").select_dtypes("number").rename(columns=option_key)
    except InvalidValueError as error:
        warn(f"The stock is not compared with its summary. {error}")
        return pd.DataFrame()
    is_yearly = table.index.name is not None and table.index.is_unique and table.columns.is_unique
    return table.dropna(axis="columns", how="all") if is_yearly else pd.DataFrame()


def _misfit(ours: Array, stated: Array) -> Array:
    """Relative differences, once any power of 1000 is taken out: weights may be in grams, and SSB in tonnes."""
    usable = (ours > 0) & (stated > 0)
    logs = np.log(ours[usable] / stated[usable])
    misfit = np.full(len(ours), np.nan)
    if logs.size:
        misfit[usable] = np.expm1(logs - np.log(1000) * np.round(np.median(logs) / np.log(1000)))
    return misfit


def _agrees(ours: Array, stated: Array) -> bool:
    misfit = _misfit(ours, stated)
    return np.isfinite(misfit).sum() > 2 and np.nanmax(np.abs(misfit)) < _AGREES


def _fbar_ages(f: Slot, stated: pd.Series) -> dict[str, tuple[int, int]]:
    """The one range of ages whose mean F is the summary's, if there is just one."""
    ages, fbar = f.ages or range(0), stated.reindex(f.years).to_numpy(float)
    spans = [(i, j) for j in range(len(ages)) for i in range(j + 1)]
    found = [(ages[i], ages[j]) for i, j in spans if _agrees(f.values[i : j + 1, :, 0].mean(axis=0), fbar)]
    return {"fbar_ages": found[0]} if len(found) == 1 else {}


def _spawning_time(source: str, slots: Slots, fields: Mapping[str, Any], stated: pd.Series) -> Slots:
    """The one share of the year's mortality after which SSB is the summary's in every year, if there is one."""
    needed = ("stock.n", "stock.wt", "mat", "harvest", "m")
    if isinstance(fields.get("m"), float):
        slots = slots | {"m": Slot(np.full((1, 1, 1), fields["m"]))}
    if not set(needed) <= slots.keys() or len({slots[name].ages for name in needed} - {None}) > 1:
        return {}
    years = slots["stock.n"].years
    n, weight, mature, f, m = (slots[name].in_years(years)[:, :, 0] for name in needed)
    ssb = stated.reindex(years).to_numpy(float)

    def after(time: float) -> Array:
        return (n * weight * mature * np.exp(-time * (f + m))).sum(axis=0)

    def gap(time: float) -> float:
        return float(np.nanmedian(_misfit(after(time), ssb)))

    time = 0.0
    if not _agrees(after(time), ssb):
        if np.isnan(_misfit(after(time), ssb)).all() or not gap(0) > 0 > gap(1):
            return {}
        from scipy.optimize import brentq

        time = round(brentq(gap, 0, 1), 6)
        if not _agrees(after(time), ssb):
            return {}
        warn(
            f"{source}: there are no tables of the shares of F and M before spawning. They are taken as {time:.4g}, "
            "which gives the summary's SSB in every year."
        )
    return dict.fromkeys(("m.spwn", "harvest.spwn"), Slot(np.full((1, 1, 1), time)))


def _compare(source: str, stock: Stock, summary: pd.DataFrame) -> None:
    differences = []
    for name in sorted({"ssb", "fbar"} & set(summary)):
        misfit = np.abs(
            _misfit(getattr(stock, name)().values[:, 0], summary[name].reindex(stock.years).to_numpy(float))
        )
        if (misfit > _WORTH_A_WARNING).any():
            year = stock.years[np.nanargmax(misfit)]
            what = "SSB" if name == "ssb" else f"mean F over ages {describe(stock.fbar_ages)}"
            differences.append(f"{what} by up to {np.nanmax(misfit):.0%} (in {year})")
    if differences:
        warn(
            f"{source}: the stock differs from the assessment's own summary: {' and '.join(differences)}. Check "
            "fbar_ages, the time of spawning, and whether the assessment used these tables."
        )
