"""Length frequencies by year in classes of one width, from the tables that users keep them in."""

import re
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import axis_name
from flpy.core.checks import check_number, check_numbers
from flpy.core.errors import InvalidValueError, WrongTypeError, listing
from flpy.core.labels import check_unique, option_key, without_notes

LengthTable: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray
YEARS = (1800, 2200)

_LENGTH = re.compile(r"(total|fork|standard|mid)?(length|len|lngt|size|l|tl|fl)s?(class|classe|bin|mid|midpoint)?s?")
_MIDPOINT = re.compile(r"l?mid(point|pt)?s?")
_COUNT = re.compile(r"n|no|(count|number|num|freq|frequency|fish|canum)s?|frequencies|(n|no|number)(of)?fish")
_ROUNDING = 1e-9
_UNEVEN = 0.02  # of a class, since mid-points may have been rounded
_MOST_CLASSES = 20_000
_LAYOUT = (
    "Give a column 'length' and a column of counts for each year, or the columns 'year', 'length' and 'count'. "
    "flpy.io.read_lengths makes such a table from raw lengths."
)


class Frequencies(NamedTuple):
    """Counts (year, length) at evenly spaced mid-points."""

    years: tuple[int, ...]
    lengths: Array
    counts: Array

    @property
    def width(self) -> float:
        """The width of every class."""
        return float(self.lengths[-1] - self.lengths[0]) / (len(self.lengths) - 1)

    def to_frame(self) -> pd.DataFrame:
        """A row a length and a column a year."""
        return pd.DataFrame(self.counts.T, pd.Index(self.lengths, name="length"), pd.Index(self.years, name="year"))


def is_length_heading(heading: object) -> bool:
    """Whether a heading says length, as `Length (cm)` and `LngtClass` do."""
    key = re.sub(r"[(\[]?(in)?[cm]m[)\]]?$", "", option_key(heading))
    return bool(_LENGTH.fullmatch(key) or _MIDPOINT.fullmatch(key))


def is_count_heading(heading: object) -> bool:
    """Whether a heading says number of fish."""
    return bool(_COUNT.fullmatch(option_key(heading)))


def year_in(heading: object) -> int | None:
    """The whole number in a heading such as `2015`, or `X2015` as R spells it."""
    match = re.fullmatch(r"(?:x|y|yr|year)?[ _.]?(\d+)(?:\.0+)?", str(heading).strip().casefold())
    return int(match[1]) if match else None


def are_calendar_years(values: Iterable[float | None]) -> bool:
    """Whether there are values, and each could be a year."""
    found = [value is not None and value % 1 == 0 and YEARS[0] <= value <= YEARS[1] for value in values]
    return bool(found) and all(found)


def years_of(owner: str, headings: Iterable[object]) -> list[int]:
    """The year of each column. A lone column need not have one, and is then year 1."""
    names = list(headings)
    years = [year_in(name) for name in names]
    if years == [None] and (names[0] is None or is_count_heading(names[0])):
        return [1]
    if strange := [name for name, year in zip(names, years, strict=True) if year is None]:
        raise InvalidValueError(f"{owner}: column {listing(strange, 5)} is not headed by a year. {_LAYOUT}")
    check_unique(owner, "year", years)
    return [year for year in years if year is not None]


def as_frequencies(owner: str, table: LengthTable) -> Frequencies:
    """A user's table, checked, with its years in order and an empty class wherever it lacks a row."""
    wide = by_length(owner, table)
    years = years_of(owner, wide.columns)
    given = _numbers(owner, "the lengths", wide.index)
    for row in np.flatnonzero(~np.isfinite(given))[:1]:
        raise InvalidValueError(f"{owner}: row {row + 1} of the counts has no length; give it one, or delete the row.")
    check_numbers(owner, "length", given, at_least=0)
    check_unique(owner, "length", given.tolist())
    counts = _numbers(owner, "the counts", wide).T
    for row, column in np.argwhere((counts < 0) | np.isinf(counts))[:1]:
        check_number(
            owner, f"the count at length {given[column]:g} in year {years[row]}", counts[row, column], at_least=0
        )
    counts = np.nan_to_num(counts)[np.argsort(years)][:, np.argsort(given)]
    if not counts.any():
        raise InvalidValueError(f"{owner}: the table holds no fish; every count is 0 or empty.")
    return _evenly_spaced(owner, tuple(sorted(years)), np.sort(given), counts)


def _numbers(owner: str, what: str, cells: pd.DataFrame | pd.Index) -> Array:
    flat = pd.Series(cells.to_numpy().ravel())
    numbers = pd.to_numeric(flat, errors="coerce")
    if len(odd := flat[numbers.isna() & flat.notna()]):
        raise InvalidValueError(f"{owner}: {what} include {listing(odd[:1])}; give plain numbers.")
    return numbers.to_numpy(float, na_value=np.nan).reshape(cells.shape)


def by_length(owner: str, table: LengthTable) -> pd.DataFrame:
    """A table with its lengths as the index, and a column a sample."""
    if isinstance(table, xr.DataArray):
        table = table.squeeze([dim for dim in table.dims if dim != "year" and table.sizes[dim] == 1], drop=True)
        if not set(table.dims) <= {"year", "length"} or not set(table.dims) <= set(table.coords):
            raise InvalidValueError(
                f"{owner}: the lengths have dimensions {listing(table.dims)}; give year and length."
            )
        table = table.to_series()
    if isinstance(table, pd.Series):
        table = table.to_frame(table.name if year_in(table.name) is not None else "count")
    if not isinstance(table, pd.DataFrame):
        raise WrongTypeError(
            f"{owner}: the lengths must be a pandas DataFrame, not {type(table).__name__}. Read a file, or put raw "
            "lengths into classes, with flpy.io.read_lengths."
        )
    frame = without_notes(table)
    if isinstance(frame.index, pd.MultiIndex) or axis_name(frame.index.name) == "year":
        frame = frame.reset_index()
    check_unique(owner, "column", frame.columns)
    lengths = [name for name in frame if is_length_heading(name)]
    years = [name for name in frame if axis_name(name) == "year"]
    rest = [name for name in frame if name not in lengths + years]
    if len(lengths) > 1 or len(years) > 1 or not rest or frame.empty:
        raise InvalidValueError(f"{owner}: the table has the columns {listing(frame.columns, 8)}. {_LAYOUT}")
    if years and not lengths:
        return frame.set_index(years[0]).T
    if years:
        if len(rest) > 1 or not is_count_heading(rest[0]):
            raise InvalidValueError(
                f"{owner}: beside its years and lengths the table has {listing(rest, 8)}. Keep just one column, "
                "headed 'count', after choosing or adding up the rows that you want."
            )
        check_unique(owner, "length and year", zip(frame[lengths[0]], frame[years[0]], strict=True))
        return frame.pivot(index=lengths[0], columns=years[0], values=rest[0])
    if lengths:
        return frame.set_index(lengths[0])
    if not is_length_heading(frame.index.name):
        unnamed = frame.index.name is None and not is_length_heading(frame.columns.name)
        labels = pd.to_numeric(pd.Series(frame.index), errors="coerce")
        if not unnamed or frame.index.equals(pd.RangeIndex(len(frame))) or are_calendar_years(labels):
            raise InvalidValueError(f"{owner}: nothing in the table is labelled as length. {_LAYOUT}")
    return frame


def _evenly_spaced(owner: str, years: tuple[int, ...], given: Array, counts: Array) -> Frequencies:
    if len(given) < 2:
        raise InvalidValueError(f"{owner}: the table has one length class, so its width is unknown; give them all.")
    gaps = np.diff(given)
    steps = np.round(gaps / np.median(gaps[gaps < 1.2 * gaps.min()]))
    places = np.r_[0, np.cumsum(steps)]
    width = (given[-1] - given[0]) / places[-1]
    odd = np.abs(given - given[0] - places * width)[1:] > _UNEVEN * width
    # Many fish in a run of classes that each lack a neighbour show wider classes, and not empty ones.
    apart = np.r_[False, (steps[1:] > 1) & (steps[:-1] > 1)]
    if apart.sum() >= 3 and counts[:, :-1][:, apart].sum() > 0.1 * counts.sum():
        odd |= apart
    if odd.any() or places[-1] > _MOST_CLASSES:
        narrow, wide = gaps.argmin(), gaps.argmax()
        raise InvalidValueError(
            f"{owner}: the length classes are not evenly spaced: {given[narrow]:g} is followed by "
            f"{given[narrow + 1]:g}, but {given[wide]:g} by {given[wide + 1]:g}. Give the mid-points of classes of "
            "one width, with a count of 0 in those that are empty."
        )
    filled = np.zeros((len(years), int(places[-1]) + 1))
    filled[:, places.astype(int)] = counts
    return Frequencies(years, np.round(given[0] + width * np.arange(filled.shape[1]), 10), filled)


def grouped(owner: str, years: Iterable[int], lengths: Array, counts: Array, width: float) -> Frequencies:
    """Counts (year, length) at any lengths, added up in classes `[e, e + width)` whose edges are multiples of it."""
    width = check_number(owner, "width", width, above=0)
    classes = np.floor(lengths / width + _ROUNDING)
    first, count = classes.min(), classes.max() - classes.min() + 1
    if not 2 <= count <= _MOST_CLASSES:
        raise InvalidValueError(
            f"{owner}: a width of {width:g} makes {count:,.0f} classes of the lengths {lengths.min():g} to "
            f"{lengths.max():g}. Give it in the unit of the lengths.",
            field="width",
        )
    sums = np.array([np.bincount((classes - first).astype(int), row) for row in counts], float)
    return Frequencies(tuple(years), np.round((first + np.arange(count) + 0.5) * width, 10), sums)


def regrouped(owner: str, table: Frequencies, width: float | None) -> Frequencies:
    """`table` in wider classes, each with the counts whose mid-points fall in it; or as it is, without a `width`."""
    if width is None:
        return table
    times = check_number(owner, "width", width, above=0) / table.width
    if times < 1 - _UNEVEN or abs(times - round(times)) > _UNEVEN:
        raise InvalidValueError(
            f"{owner}: width is {width:g}, which is no multiple of the table's own, {table.width:g}, so the new "
            "classes would hold unequal numbers of the old. Give a multiple.",
            field="width",
        )
    if round(times) == 1:
        return table
    return grouped(owner, table.years, table.lengths, table.counts, width)
