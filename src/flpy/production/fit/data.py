"""Catches and indices by year, checked."""

import re
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
import pandas as pd

from flpy.core.arrays import Array, Mask, Positions, read_only
from flpy.core.errors import InvalidValueError, WrongTypeError, listing
from flpy.core.labels import check_unique, option_key, select, without_notes
from flpy.core.records import Record, as_tuple

_SPELLINGS = {"year": ("year", "years", "yr"), "catch": ("catch", "catches")}
# A column whose name begins or ends with one of these would be fitted as an index without complaint.
_ERRORS = {"se", "cv", "sd", "stderr", "lower", "upper"}
_AMOUNTS = {"effort", "catch", "catches", "landings", "discards", "tac", "iter", "unnamed"}


def years_text(years: Positions) -> str:
    """Years for a message, such as `years 1990, 1994`."""
    return f"year{'s' if len(years) > 1 else ''} {listing(years.tolist(), 12)}"


@attrs.frozen(eq=False, kw_only=True)
class CatchSeries(Record):
    """The data of a fit.

    Attributes:
        first_year: The first of the consecutive years.
        catch: Catch by year.
        names: The names of the indices.
        indices: Values by (index, year), with NaN in gaps.
        index_se: Known standard errors of the log indices, shaped like `indices`; 0 if there are none.
    """

    first_year: int
    catch: Array = attrs.field(converter=read_only)
    names: tuple[str, ...] = attrs.field(converter=as_tuple)
    indices: Array = attrs.field(converter=read_only)
    index_se: Array = attrs.field(converter=read_only)

    @classmethod
    def from_frame(cls, owner: str, table: pd.DataFrame, index_se: pd.DataFrame | None = None) -> Self:
        """From a table with columns year, catch and one for each index, in any order of rows."""
        years, columns = _by_year(owner, table, "table")
        gaps = [(years[i] + 1, years[i + 1] - 1) for i in np.flatnonzero(np.diff(years) > 1)]
        if gaps:
            skipped = ", ".join(f"year {a}" if a == b else f"years {a} to {b}" for a, b in gaps[:12])
            raise InvalidValueError(
                f"{owner}: the table skips {skipped}. Every year needs a row with its catch; "
                "leave an index empty where it has no value."
            )
        catch = columns.pop(_find(owner, list(columns), "catch"))
        _refuse(owner, years, np.isnan(catch), "the catch is missing", "Give every year's catch, 0 if there was none.")
        _refuse(owner, years, (catch < 0) | np.isinf(catch), "the catch is negative or infinite", "Correct it.")
        if not catch.any():
            raise InvalidValueError(f"{owner}: every catch is 0, so nothing sets the size of the stock.")
        if not columns:
            raise InvalidValueError(f"{owner}: the table has no index; add a column for each, such as 'cpue'.")
        for name, values in columns.items():
            if not _may_be_index(name):
                raise InvalidValueError(
                    f"{owner}: column {name!r} would be fitted as an index of biomass, and does not look like one. "
                    "Drop it, or rename it if it is. Standard errors go in index_se; effort gives the index "
                    "catch / effort."
                )
            fault = f"index {name!r} is zero, negative or infinite"
            remedy = "An index must be above 0; leave the cell empty if there was no observation."
            _refuse(owner, years, (values <= 0) | np.isinf(values), fault, remedy)
        names, indices = tuple(columns), np.array(list(columns.values()))
        errors = np.zeros_like(indices) if index_se is None else _known_errors(owner, index_se, years, names, indices)
        return cls(first_year=int(years[0]), catch=catch, names=names, indices=indices, index_se=errors)

    @property
    def years(self) -> range:
        """The years with a catch."""
        return range(self.first_year, self.first_year + len(self.catch))

    def without_last(self, count: int) -> Self:
        """This series with its last `count` years dropped."""
        keep = len(self.catch) - count
        return self.evolve(catch=self.catch[:keep], indices=self.indices[:, :keep], index_se=self.index_se[:, :keep])

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_frame` reads."""
        indices = dict(zip(self.names, self.indices, strict=True))
        return pd.DataFrame({"year": self.years, "catch": self.catch, **indices})


def _may_be_index(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", name.casefold().replace("/", " per "))
    ends = {*words[:1], *words[-1:]}
    return bool(name) and not ends & _ERRORS and (not ends & _AMOUNTS or bool({"per", "rate", "rates"} & set(words)))


def _refuse(owner: str, years: Positions, bad: Mask, fault: str, remedy: str) -> None:
    if bad.any():
        raise InvalidValueError(f"{owner}: {fault} in {years_text(years[bad])}. {remedy}")


def _find(owner: str, columns: Sequence[str], wanted: str) -> str:
    found = [name for name in columns if option_key(name) in _SPELLINGS[wanted]]
    if len(found) != 1:
        raise InvalidValueError(f"{owner}: the table needs one column {wanted!r}; its columns are {listing(columns)}.")
    return found[0]


def _by_year(owner: str, table: pd.DataFrame, what: str) -> tuple[Positions, dict[str, Array]]:
    """The sorted years of a table, and its other columns as numbers in that order."""
    if not isinstance(table, pd.DataFrame):
        raise WrongTypeError(
            f"{owner}: {what} must be a pandas DataFrame, not {type(table).__name__}. "
            "Read a file with flpy.io.read_table."
        )
    if option_key(table.index.name) in _SPELLINGS["year"]:
        table = table.reset_index(drop=any(option_key(name) in _SPELLINGS["year"] for name in table.columns))
    table = without_notes(table)
    check_unique(owner, "column", map(str, table.columns))
    columns = {str(name).strip(): column for name, column in table.items()}
    if table.empty:
        raise InvalidValueError(f"{owner}: the {what} is empty; give a row for each year.")
    rows = np.arange(1, len(table) + 1)
    years: np.ndarray = _numbers(owner, "year", columns.pop(_find(owner, list(columns), "year")), "row", rows)
    if (bad := ~np.isfinite(years) | (years != np.round(years))).any():
        raise InvalidValueError(f"{owner}: the year in row {rows[bad][0]} is {years[bad][0]:g}; give a whole number.")
    years = years.astype(int)
    order = np.argsort(years)
    values = {name: _numbers(owner, name, column, "year", years)[order] for name, column in columns.items()}
    years = years[order]
    if (repeated := np.unique(years[1:][np.diff(years) == 0])).size:
        raise InvalidValueError(f"{owner}: the {what} repeats {years_text(repeated)}; keep one row for each year.")
    return years, values


def _numbers(owner: str, name: str, column: pd.Series, where: str, labels: Positions) -> Array:
    if column.dtype.kind not in "fiu":
        cells = column.astype("string").str.strip().fillna("")
        numbers = pd.to_numeric(cells, errors="coerce")
        if (bad := (numbers.isna() & (cells != "")).to_numpy(dtype=bool)).any():
            raise InvalidValueError(
                f"{owner}: column {name!r} holds {cells[bad].iloc[0]!r} in {where} {labels[bad][0]}, which is not a "
                "number. Correct it, or drop the column."
            )
        column = pd.Series([float(cell or "nan") for cell in cells])  # to_numeric can miss the last digit
    return column.to_numpy(dtype=float, na_value=np.nan)


def _known_errors(owner: str, table: pd.DataFrame, years: Positions, names: tuple[str, ...], indices: Array) -> Array:
    given_years, columns = _by_year(owner, table, "index_se table")
    errors = np.zeros_like(indices)
    for j, values in zip(select(owner, "index", names, list(columns)), columns.values(), strict=True):
        values = pd.Series(values, given_years).reindex(years).to_numpy()
        observed = ~np.isnan(indices[j])
        fault = f"index_se of {names[j]!r} is missing, negative or infinite"
        _refuse(owner, years, observed & ~((values >= 0) & (values < np.inf)), fault, "Give one for each observation.")
        errors[j] = np.where(observed, values, 0.0)
    return errors
