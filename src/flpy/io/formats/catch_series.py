"""Files of catches and indices, as the users of SPiCT, JABBA, CMSY and MQMF keep them."""

import itertools
import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs
import pandas as pd

from flpy.core.checks import check_choice, check_type
from flpy.core.errors import FlpyError, InvalidValueError, listing, warn
from flpy.core.labels import option_key
from flpy.fitting.priors import names_in
from flpy.io.formats.rfiles import is_r_data, read_r
from flpy.io.source import FilePath, as_path, first_bytes
from flpy.io.tables.cells import Grid, as_number, is_number, warn_of_near_spellings
from flpy.io.tables.columns import typed_columns
from flpy.io.tables.grid import find_table
from flpy.io.tables.table import read_grid, with_row_names
from flpy.production.fit import columns, tables

Source: TypeAlias = FilePath | pd.DataFrame | Mapping[str, object]

_OWNER = "read_catch_series"
_SEARCHED_ROWS = 200


def read_catch_series(
    source: Source,
    *,
    index: Source | None = None,
    index_se: Source | None = None,
    which: str | None = None,
    catch: str | Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read one stock's catches and indices, as the table that `fit_production` and `fit_aspm` take.

    The years before the first catch and after the last are left out, with a warning if they hold anything.

    Args:
        source: A CSV, text, xlsx or R file, a table, or what `read_r` gave. It may be a plain table, a long table of
            many stocks as for CMSY, a file in sections as for MQMF, or an R list as for SPiCT or JABBA.
        index: The indices by year, if they are in a file or table of their own, as for JABBA.
        index_se: The standard errors of the log indices, likewise.
        which: The stock to read, if there are several.
        catch: The column of catches, or the columns to add up, if no heading says which.
        sheet: The sheet of `source`, if it is a workbook with several.
        encoding: As in `read_table`.
        decimal: As in `read_table`.

    Returns:
        Columns `year`, `catch` and the rest. The times of an index from an R list are under `time[name]`, and its
        standard errors under `index_se[name]`. The fit decides which columns are indices, and asks if it is in doubt.

    Examples:
        >>> import flpy
        >>> inp = {"timeC": [2021, 2022], "obsC": [90, 80], "timeI": [2021.5, 2022.5], "obsI": [1.2, 1.1]}
        >>> flpy.io.read_catch_series(inp).columns.tolist()
        ['year', 'catch', 'index', 'time[index]']
    """
    check_type(_OWNER, "which", which, str, type(None))
    check_type(_OWNER, "sheet", sheet, str, type(None))
    check_choice(_OWNER, "decimal", decimal, (None, ".", ","))
    owner = str(source) if isinstance(source, str | os.PathLike) else _OWNER
    table = tables.one_table(owner, opened(source, which, sheet, encoding, decimal), which)
    indices, errors = (_one(part, which, encoding, decimal) for part in (index, index_se))
    return tables.joined(owner, table, indices, errors, names_in(_OWNER, "catch", catch))


def series_among(path: FilePath, objects: Mapping[str, object]) -> list[str]:
    """The names under which `read_catch_series` finds catches by year among an R file's objects."""
    return [name for name, _ in tables.stocks_in(_named(path, objects))]


def has_years_and_catches(path: FilePath) -> bool:
    """Whether some row near the top of a file heads years and catches, whatever else is around that table."""
    rows = itertools.islice(read_grid(path, None, None, None, pack_after=0).rows.values(), _SEARCHED_ROWS)
    return any(columns.year_columns(row) and columns.catch_columns(row) for row in rows)


def _named(path: FilePath, objects: Mapping[str, object]) -> Mapping[str, object]:
    """A workspace whose own objects are one stock's catches and indices takes the name of its file."""
    return {as_path(path).stem: objects} if "" in dict(tables.stocks_in(objects)) else objects


def _one(source: Source | None, which: str | None, encoding: str | None, decimal: str | None) -> object:
    """A table of indices or errors, which may be the only object of an R file, or hold many stocks."""
    if source is None:
        return None
    data = opened(source, which, None, encoding, decimal)
    data = next(iter(data.values())) if isinstance(data, Mapping) and len(data) == 1 else data
    frame = tables.as_frame(_OWNER, "index table", data)
    return tables.one_table(_OWNER, frame, which if columns.stock_columns(frame.columns) else None)


def opened(source: Source, which: str | None, sheet: str | None, encoding: str | None, decimal: str | None) -> object:
    """A file's table or R objects, before any column has a role. What is no file is left as it is."""
    if not isinstance(source, str | os.PathLike):
        return source
    if is_r_data(first_bytes(source)):
        return _named(source, read_r(source))
    try:
        grid = read_grid(source, sheet, encoding, None)
        grid, header = _without_extras(grid, which)
        frame = with_row_names(pd.DataFrame(typed_columns(grid, find_table(grid, header), decimal, ())))
    except FlpyError as error:
        if error.field in ("header_row", "text_columns", "separator"):
            error.args = (f"{error} (That is an option of read_table, whose table can be given in place of a file.)",)
        raise
    return frame


def _without_extras(grid: Grid, which: str | None) -> tuple[Grid, int | None]:
    """The cells of the table alone, and its header row if the file is in sections or holds many stocks."""
    start = dict(itertools.islice(grid.rows.items(), _SEARCHED_ROWS))
    header = next((n for n, row in start.items() if columns.year_columns(row) and sum(c != "" for c in row) > 1), None)
    if header is None:
        for row in start.values():
            if columns.stock_columns(row) and not any(map(is_number, row)):
                raise InvalidValueError(
                    f"{grid.source}: the table has a column of stocks but none of years, so it describes stocks and "
                    "holds no series. Give the file of catches."
                )
        return grid, None
    if any(option_key(row[0]) == "nyrs" for row in start.values()):
        return _section(grid, header), header
    if stocks := columns.stock_columns(grid.rows[header]):
        return _one_stock(grid, header, grid.rows[header].index(stocks[0]), which), header
    return grid, None


def _section(grid: Grid, header: int) -> Grid:
    """The section of years in a file for MQMF, where the section NYRS says how many there are."""
    numbers = list(grid.rows)
    below = itertools.takewhile(lambda n: is_number(grid.rows[n][0]), numbers[numbers.index(header) + 1 :])
    rows = {number: grid.rows[number] for number in (header, *below)}
    for above, number in itertools.pairwise(numbers):
        count = grid.rows[number][0]
        if option_key(grid.rows[above][0]) == "nyrs" and len(rows) - 1 not in (as_number(count, mark) for mark in ".,"):
            raise grid.error(number, 0, f"NYRS is {count}, but {len(rows) - 1} years follow row {header}. Mend one.")
    return attrs.evolve(grid, rows=rows)


def _one_stock(grid: Grid, header: int, column: int, which: str | None) -> Grid:
    """The rows of one stock, so that a slip in another's does not stop it, without the jottings beside them."""
    names = grid.rows[header]
    width = max(i for i, name in enumerate(names, start=1) if name != "")
    body = {number: row for number, row in grid.rows.items() if number > header and len(row) > column}
    stocks = list(dict.fromkeys(row[column] for row in body.values()))
    if not all(isinstance(stock, str) and not is_number(stock) for stock in stocks):
        return grid
    chosen = tables.chosen_stock(grid.source, stocks, which)
    warn_of_near_spellings(grid.source, chosen, stocks, "are left out")
    rows = {number: row for number, row in body.items() if row[column] == chosen}
    if jotted := [number for number, row in rows.items() if any(map(is_number, row[width : len(names)]))]:
        warn(f"{grid.source}: the numbers that have no heading, in rows {listing(jotted, 8)}, are left out.")
    # Cells beyond the header's last separator stay, for they show a row that has gained one.
    rows = {number: row[:width] + row[len(names) :] for number, row in rows.items()}
    return attrs.evolve(grid, rows={header: names[:width], **rows})
