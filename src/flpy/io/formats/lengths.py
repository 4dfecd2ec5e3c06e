"""Files of lengths: frequencies or single fish, by column or in a long table, with or without a header."""

import itertools
import os
from collections.abc import Iterable, Sequence

import attrs
import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.axes import axis_name
from flpy.core.checks import check_choice, check_type, check_whole
from flpy.core.errors import InvalidValueError, counted, listing
from flpy.core.labels import check_unique, without_notes
from flpy.io.source import FilePath
from flpy.io.tables.cells import MISSING, Cell, Grid, as_number, is_number
from flpy.io.tables.columns import typed_columns
from flpy.io.tables.delimited import SEPARATORS
from flpy.io.tables.grid import as_text, find_table
from flpy.io.tables.table import read_grid
from flpy.surveys import frequencies
from flpy.surveys.frequencies import Frequencies, are_calendar_years, is_count_heading, is_length_heading, year_in

_OWNER = "read_lengths"
_SEARCHED_ROWS = 200
_FEWEST_TO_TELL = 8  # rows in a regular run, for it to be no accident
_FEWEST_FISH = 50  # a shorter table under a row of years may be of ages
_SAY_LAYOUT = "Say which it is with layout='frequencies' or layout='raw'."


def read_lengths(
    source: FilePath | pd.DataFrame,
    *,
    width: float | None = None,
    layout: str | None = None,
    header: bool | None = None,
    years: Iterable[int] | None = None,
    lower_limits: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read length frequencies, or the lengths of single fish, as the table that `fit_lbspr` and `advise` take.

    Frequencies have the mid-points in the first column and then a column a year. Raw lengths have a column a year,
    and the shorter ones end in empty cells. Either may lack a header, or be a long table with the columns `year`,
    `length` and perhaps `count`. Where the table could be read in two ways, the error names the option to give.

    Args:
        source: A CSV, text or xlsx file, or a table.
        width: The width of the classes `[e, e + width)`, counted from 0. Raw lengths need it, and frequencies are
            regrouped to it.
        layout: `"frequencies"` or `"raw"`.
        header: Whether the file has a row of years or names above its numbers.
        years: The year of each column, if there is no header; by default they count from 1.
        lower_limits: Whether frequencies are listed by the lower limit of each class, in place of its mid-point.
        sheet: As in `read_table`, and so are the next three.
        encoding: The code page of a text file.
        separator: What divides its cells.
        decimal: Its decimal mark.

    Returns:
        Numbers of fish, with a row a mid-point and a column a year. `attrs["read_as"]` says how the source was read.

    Examples:
        >>> import flpy, pandas as pd
        >>> fish = pd.DataFrame({"year": [2024] * 4, "length": [31, 33, 34, 40]})
        >>> flpy.io.read_lengths(fish, width=5)[2024].to_dict()
        {32.5: 3.0, 37.5: 0.0, 42.5: 1.0}
    """
    check_choice(_OWNER, "layout", layout, (None, "frequencies", "raw"))
    check_type(_OWNER, "header", header, bool, type(None))
    check_type(_OWNER, "lower_limits", lower_limits, bool)
    check_type(_OWNER, "sheet", sheet, str, type(None))
    check_choice(_OWNER, "separator", separator, (None, *SEPARATORS))
    check_choice(_OWNER, "decimal", decimal, (None, ".", ","))
    if isinstance(source, str | os.PathLike):
        owner, grid = str(source), read_grid(source, sheet, encoding, separator)
        if separator is None and _has_commas_between(grid, layout, decimal):
            grid = read_grid(source, sheet, encoding, ",")
        frame, headed = _table_in(grid, header, decimal)
    else:
        owner, frame = _OWNER, check_type(_OWNER, "source", source, pd.DataFrame)
        frame = frame if frame.index.name is None and frame.index.nlevels == 1 else frame.reset_index()
        headed = not frame.columns.equals(pd.RangeIndex(frame.shape[1])) if header is None else header
    frame = _labelled(owner, frame, layout) if headed else _unlabelled(owner, frame, layout)
    found = _layout_of(frame)
    if layout not in (None, found):
        raise InvalidValueError(
            f"{owner}: the headings {listing(frame.columns, 4)} show the layout {found!r}; leave out layout.",
            field="layout",
        )
    if found == "raw" and lower_limits:
        raise InvalidValueError(f"{owner}: raw lengths have no classes; leave out lower_limits.", field="lower_limits")
    table = _binned(owner, frame, width) if found == "raw" else _counted(owner, frame, width, lower_limits)
    result = _with_years(owner, table, years).to_frame()
    kind = "raw lengths" if found == "raw" else "frequencies"
    result.attrs["read_as"] = (
        f"{kind} of {counted(len(table.years), 'year')}, {'with' if headed else 'without'} a header"
    )
    return result


def _number(cell: Cell) -> float | None:
    value = as_number(cell, ".")
    return as_number(cell, ",") if value is None else value


def _has_commas_between(grid: Grid, layout: str | None, decimal: str | None) -> bool:
    """Whether a file of nothing but digits around its commas, which was taken for one column, has several."""
    lines = [row[0] for row in grid.rows.values() if len(row) == 1 and str(row[0])[:1].isdigit()]
    if grid.separator != " " or decimal == "," or not any("," in line for line in lines):
        return False
    if not all("," in line for line in lines):
        return not all(map(is_number, lines))
    pairs = [line.split(",") for line in lines]
    if decimal or layout == "frequencies" or any(as_number(line, ",") is None for line in lines):
        return True
    if are_calendar_years(map(_number, pairs[0])) or _is_regular(np.array([_number(pair[0]) for pair in pairs], float)):
        return True
    raise InvalidValueError(
        f"{grid.source}: {lines[0]!r} may be two numbers, or one with a decimal comma. Give separator=',' or "
        "decimal=','.",
        field="separator",
    )


def _is_regular(values: Array) -> bool:
    """Whether many values rise, mostly by one step, as mid-points do."""
    steps = np.diff(values)
    return len(values) >= _FEWEST_TO_TELL and bool((steps > 0).all() and np.mean(steps < 1.1 * steps.min()) > 0.6)


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell not in MISSING]


def _table_in(grid: Grid, header: bool | None, decimal: str | None) -> tuple[pd.DataFrame, bool]:
    """A file's table, and whether it has a header."""
    start = dict(itertools.islice(grid.rows.items(), _SEARCHED_ROWS))
    first = next((n for n, row in start.items() if _filled(row) and all(map(is_number, _filled(row)))), None)
    at = None if first is None else _header_row(grid, first, header)
    if first is not None and at is None:
        rows = {number: row for number, row in grid.rows.items() if number >= first}
        names = [f"column {position + 1}" for position in range(max(map(len, rows.values())))]
        grid = attrs.evolve(grid, rows={first - 1: names, **rows})
        frame = pd.DataFrame(typed_columns(grid, find_table(grid, first - 1), decimal, ()))
        used = np.flatnonzero(frame.notna().any())
        return frame.iloc[:, used[0] : used[-1] + 1], False  # an empty column inside is a year without fish
    frame = pd.DataFrame(typed_columns(grid, find_table(grid, at), decimal, ()))
    return frame.rename(columns=_plain_year), True


def _plain_year(heading: str) -> str:
    """A spreadsheet may have formatted a year as a number, such as 2,010."""
    years = [value for mark in ".," if are_calendar_years([value := as_number(heading, mark)])]
    return f"{years[0]:.0f}" if years else heading


def _header_row(grid: Grid, first: int, header: bool | None) -> int | None:
    """The row of years or names, if there is one. `first` is the first row that holds only numbers."""
    if header is False:
        return None
    values = [_number(cell) or 0.0 for cell in _filled(grid.rows[first])]
    below = [row for number, row in itertools.islice(grid.rows.items(), 10 * _SEARCHED_ROWS) if number > first]
    earlier = [number for number in grid.rows if number < first]
    for number in reversed(earlier):  # a slip in the first row of data, or a row of units, may come between
        row = _filled(grid.rows[number])
        if len(row) >= max(len(values), 2) and any(map(is_length_heading, row)):
            return number
    above = earlier[-1:]
    names = _filled(grid.rows[above[0]]) if above else []
    is_named = any(is_length_heading(name) or axis_name(name) == "year" for name in names) or (
        len(names) >= max(len(values) - 1, 1) and are_calendar_years(year_in(as_text(name)) for name in names)
    )
    if is_named:
        return above[0]
    longest = max((_number(cell) or 0.0 for row in below for cell in row), default=0.0)
    has_corner = grid.rows[first][0] == "" and all(row[0] != "" for row in below[:3])
    if are_calendar_years(values) and (has_corner or longest < min(values) / 2):
        return first
    if len(names) >= max(len(values) - 1, 2) and not str(names[0]).endswith(":"):
        return above[0]
    counts_up = len(values) > 1 and (np.diff(values) == 1).all() and (len(values) > 2 or values[0] <= 1)
    if header:
        return above[0] if names and len(names) >= len(values) and not are_calendar_years(values) else first
    if len(names) == len(values) == 1:
        raise grid.error(
            above[0],
            None,
            f"{names[0]!r} is neither a year nor 'length'. If it is a title, give header=False.",
            "header",
        )
    if are_calendar_years(values) or counts_up or (len(values) > 2 and are_calendar_years(values[1:])):
        shown = ", ".join(f"{value:g}" for value in values[:4])
        cause = f"{shown} may be a header or the first row of data. Say which with header=True or header=False."
        raise grid.error(first, None, cause, "header")
    return None


def _labelled(owner: str, frame: pd.DataFrame, layout: str | None) -> pd.DataFrame:
    """A table with a header, in which a first column without a name has been given one, or has been dropped."""
    frame = without_notes(frame)
    if frame.empty:
        raise InvalidValueError(f"{owner}: the table holds no lengths.")
    first = frame.columns[0]
    is_named = any(map(is_length_heading, frame.columns))
    if first in ("", "X", "...1", "Unnamed: 0"):
        counts_rows = frame[first].tolist() in (list(range(len(frame))), list(range(1, len(frame) + 1)))
        if is_named or (counts_rows and layout == "raw"):
            return frame.drop(columns=first)
        if counts_rows and layout is None:
            raise InvalidValueError(
                f"{owner}: the first column has no heading, and may hold lengths or row numbers. {_SAY_LAYOUT}",
                field="layout",
            )
        if are_calendar_years(map(year_in, frame[first])):
            return frame.rename(columns={first: "year"})
        under_years = are_calendar_years(map(year_in, frame.columns[1:]))
        if layout == "raw" or (layout is None and under_years and not frame[first].dropna().is_unique):
            raise InvalidValueError(
                f"{owner}: the first column has no heading. If it holds the lengths of single fish, head it with their "
                "year. If it holds the mid-points of classes, give each of them once."
            )
        return frame.rename(columns={first: "length"})
    if is_named or any(axis_name(name) == "year" for name in frame):
        return frame
    if layout == "frequencies":
        return frame.rename(columns={first: "length"})
    if year_in(first) is None:
        raise InvalidValueError(
            f"{owner}: the first column is headed {first!r}, which is neither a year nor 'length'. If it holds the "
            "mid-points of length classes, give layout='frequencies'.",
            field="layout",
        )
    if layout is None and not frame.index.equals(pd.RangeIndex(len(frame))):
        raise InvalidValueError(
            f"{owner}: the table's index has no name. If it holds the lengths, name it with .rename_axis('length'); "
            "if the cells do, give layout='raw'.",
            field="layout",
        )
    return frame


def _unlabelled(owner: str, frame: pd.DataFrame, layout: str | None) -> pd.DataFrame:
    """A table without a header, with the headings that its layout calls for."""
    if frame.empty or len(frame.select_dtypes("number").columns) < frame.shape[1]:
        raise InvalidValueError(f"{owner}: a table without a header must hold numbers, and nothing else.")
    layout = layout or _evident_layout(owner, frame.to_numpy(float))
    if layout == "raw":
        return frame.set_axis(range(1, frame.shape[1] + 1), axis="columns")
    return frame.set_axis(["length", *range(1, frame.shape[1])], axis="columns")


def _evident_layout(owner: str, cells: Array) -> str:
    """The layout that the numbers leave no doubt of."""
    first, rest = cells[:, 0], cells[:, 1:]
    if not rest.size and not _is_regular(first):
        return "raw"
    if any(are_calendar_years(column) for column in cells.T):
        raise InvalidValueError(
            f"{owner}: a column seems to hold years. Add a header that names the columns, such as year,length,count."
        )
    is_sorted = not (np.diff(rest, axis=0) < 0).any()
    may_number_fish = first[0] in (0, 1) and (np.diff(first) == 1).all() and not (rest == 0).any()
    if (_is_regular(first) or _is_regular(first[::-1])) and not is_sorted and not may_number_fish:
        return "frequencies"
    steps = np.sign(np.diff(first[~np.isnan(first)]))
    if len(steps) >= _FEWEST_TO_TELL and abs(steps.mean()) < 0.5 and not (cells == 0).any():
        medians = pd.DataFrame(cells).median()
        if medians.max() < 2 * medians.min():
            return "raw"
    raise InvalidValueError(
        f"{owner}: without a header, it is not clear whether the first column holds the mid-points of classes or the "
        f"lengths of single fish. {_SAY_LAYOUT}",
        field="layout",
    )


def _layout_of(frame: pd.DataFrame) -> str:
    """The layout of a table whose columns have their headings."""
    others = [name for name in frame if not is_length_heading(name) and axis_name(name) != "year"]
    return "frequencies" if others and len(others) < frame.shape[1] else "raw"


def _counted(owner: str, frame: pd.DataFrame, width: float | None, lower_limits: bool) -> Frequencies:
    table = frequencies.as_frequencies(owner, frame)
    if lower_limits:
        table = table._replace(lengths=table.lengths + table.width / 2)
    return frequencies.regrouped(owner, table, width)


def _binned(owner: str, frame: pd.DataFrame, width: float | None) -> Frequencies:
    named = [name for name in frame if is_length_heading(name)]
    dated = [name for name in frame if axis_name(name) == "year"]
    if len(named) > 1 or len(dated) > len(named):
        raise InvalidValueError(f"{owner}: the table has the columns {listing(frame.columns, 8)}; give one 'length'.")
    if named and dated:
        if frame[dated[0]][frame[named[0]].notna()].isna().any():
            raise InvalidValueError(f"{owner}: some lengths have no year; give each its own.")
        samples = {year: rows[named[0]] for year, rows in frame.groupby(dated[0])}
    else:
        samples = {None if named else name: column for name, column in frame.items()}
    years = frequencies.years_of(owner, samples)
    fish = {year: _lengths(owner, year, column) for year, column in zip(years, samples.values(), strict=True)}
    distinct = np.unique(np.concatenate(list(fish.values())))
    if not distinct.size:
        raise InvalidValueError(f"{owner}: the table holds no lengths.")
    if width is None:
        raise InvalidValueError(
            f"{owner}: these are the lengths of single fish, from {distinct[0]:g} to {distinct[-1]:g}. Give the width "
            "of the classes to count them in, as in flpy.io.read_lengths(..., width=2).",
            field="width",
        )
    counts = [np.bincount(np.searchsorted(distinct, fish[year]), minlength=len(distinct)) for year in sorted(fish)]
    return frequencies.grouped(owner, sorted(fish), distinct, np.array(counts), width)


def _lengths(owner: str, year: int, column: pd.Series) -> Array:
    cells = column.dropna()
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    if (bad := ~((values > 0) & (values < np.inf))).any():
        raise InvalidValueError(
            f"{owner}: the lengths of year {year} include {listing(cells[bad].tolist()[:1])}. The length of a fish "
            "is a number above 0; leave the cell empty where there is none. Counts need a column 'length' beside them."
        )
    if len(values) > _FEWEST_TO_TELL and values.max() > 10 * np.quantile(values, 0.75):
        raise InvalidValueError(
            f"{owner}: the lengths of year {year} include {values.max():g}, where most are near {np.median(values):g}. "
            "Correct it, or if it is a heading, give header=True."
        )
    return values


def _with_years(owner: str, table: Frequencies, years: Iterable[int] | None) -> Frequencies:
    if years is None:
        return table
    listed = [check_whole(owner, "years", year) for year in (years if np.iterable(years) else [years])]
    check_unique(owner, "year", listed)
    if table.years != tuple(range(1, len(table.years) + 1)):
        raise InvalidValueError(f"{owner}: the table has its own years; leave out years.", field="years")
    if len(listed) != len(table.years):
        raise InvalidValueError(
            f"{owner}: years has {len(listed)} values, and the table {counted(len(table.years), 'sample')}.",
            field="years",
        )
    return Frequencies(tuple(sorted(listed)), table.lengths, table.counts[np.argsort(listed)])


def holds_lengths(path: FilePath) -> bool:
    """Whether a file has nothing but years as its header, over long columns of numbers, as raw lengths have."""
    try:
        grid = read_grid(path, None, None, None)
        if _has_commas_between(grid, None, None):
            grid = read_grid(path, None, None, ",")
        frame, headed = _table_in(grid, None, None)
    except InvalidValueError:
        return False
    is_positive = bool((frame.apply(pd.to_numeric, errors="coerce").min() > 0).all())
    return headed and are_calendar_years(map(year_in, frame.columns)) and len(frame) > _FEWEST_FISH and is_positive


def is_headed_as_lengths(frame: pd.DataFrame) -> bool:
    """Whether a table's headings show it to hold lengths of fish, or counts by length."""
    others = [name for name in without_notes(frame) if not is_length_heading(name) and axis_name(name) != "year"]
    if sum(map(is_length_heading, frame.columns)) != 1:
        return False
    if any(frame[name].is_unique for name in frame if axis_name(name) == "year"):
        return False  # one length a year is a mean, or the size of a stock
    return are_calendar_years(map(year_in, others)) or (len(others) < 2 and all(map(is_count_heading, others)))
