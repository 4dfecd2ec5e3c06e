"""Finding the table among a file's cells: its header, its rows and its columns."""

import itertools
import re
from typing import Any

import attrs

from flpy.core.errors import InvalidValueError, TooLargeError
from flpy.core.labels import name_key
from flpy.io.tables.cells import Cell, Grid, as_number, is_number, unguarded
from flpy.io.tables.delimited import MAX_CELLS

_SEARCHED_ROWS = 200
_FOOTNOTE = re.compile(r"(sources?|notes?)\b.*:|\*", re.IGNORECASE)
_SAY_WHICH = "say which row holds the column names with header_row"


@attrs.frozen
class Layout:
    """A table's cells by column name, and the file's number for each row. R's row names have the name ""."""

    columns: dict[str, tuple[Any, ...]]
    row_numbers: list[int]


def as_text(cell: Cell) -> str:
    """A cell that is a name."""
    return unguarded(cell) if isinstance(cell, str) else repr(cell).removesuffix(".0")


def find_table(grid: Grid, header_row: int | None) -> Layout:
    """The table under `header_row`, or under the row that is found to be the header."""
    if not grid.rows:
        raise InvalidValueError(f"{grid.source}: there is no table; every row is empty.")
    if header_row is None:
        header_row = _find_header(grid)
    elif header_row not in grid.rows:
        raise grid.error(header_row, None, "header_row points to an empty row. Rows count from 1.", "header_row")
    header = grid.rows[header_row]
    numbers = [number for number in grid.rows if number > header_row]
    while len(numbers) > 1 and len(_filled(header)) > 1 and _is_footnote(grid.rows[numbers[-1]]):
        numbers.pop()
    if not numbers:
        raise grid.error(header_row, None, "there are column names but no rows below them.")
    rows = [grid.rows[number] for number in numbers]
    if _lacks_corner(grid, header, rows):
        header = ["", *header]
    if grid.separator is not None:
        _check_widths(grid, header, numbers)
    _check_merged(grid, header, set(numbers))
    if len(rows) * max(len(header), *map(len, rows)) > MAX_CELLS:
        raise TooLargeError(f"{grid.source}: the table spans more than {MAX_CELLS:,} cells, the most that flpy reads.")

    columns: dict[str, tuple[Any, ...]] = {}
    for position, column in enumerate(itertools.zip_longest(header, *rows, fillvalue="")):
        name, cells = as_text(column[0]), column[1:]
        if not name:
            used = next((i for i, cell in enumerate(cells) if cell != ""), None)
            if used is None:
                continue
            if columns or "" in cells:
                cause = f"{as_text(cells[used])!r} is in a column that has no name in row {header_row}. Name the column"
                raise grid.error(numbers[used], position, f"{cause} or empty it, or {_SAY_WHICH}.", "header_row")
        if name in columns:
            raise grid.error(header_row, position, f"the column name {name!r} is used twice; rename or delete one.")
        columns[name] = cells
    return Layout(columns, numbers)


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _has_number(row: list[Any]) -> bool:
    return any(map(is_number, row))


def _is_footnote(row: list[Any]) -> bool:
    first, *others = _filled(row)
    return not others and isinstance(first, str) and bool(_FOOTNOTE.match(first))


def _find_header(grid: Grid) -> int:
    """The first of the fullest rows, unless that is data. Only titles and notes may be left above it."""
    numbers = list(itertools.islice(grid.rows, _SEARCHED_ROWS))
    rows = [grid.rows[number] for number in numbers]
    counts = [len(_filled(row)) for row in rows]
    width = max(counts)
    at = counts.index(width)

    def adjoins(i: int) -> bool:
        return numbers[i] - numbers[i - 1] == 1

    # A title as wide as the table has a gap, and then the real header, below it.
    for i in range(at + 1, len(rows) - 1):
        if _has_number(rows[i]) and not _is_detail(rows[i]):
            break
        set_apart = (not adjoins(i) and max(counts[at + 1 : i], default=0) <= 1) or all(map(_is_detail, rows[at:i]))
        if counts[i] == width and set_apart and not _is_detail(rows[i]) and _has_number(rows[i + 1]):
            at = i
            break

    while at > 0:
        above = rows[at - 1]
        if _has_number(rows[at]):
            is_wide = counts[at - 1] >= max(2, width / 2) or (counts[at - 1] == width - 1 and above[0] == "")
            if _names_are_numbers(rows[at]) and (not is_wide or _is_detail(above)):
                break
        elif any(map(_has_number, rows[at:])) or counts[at - 1] < max(2, width - 1) or not adjoins(at):
            break
        at -= 1

    if _has_number(rows[at]) and not _names_are_numbers(rows[at]):
        cause = f"the table starts with numbers. Add a row of column names above, or {_SAY_WHICH}."
        raise grid.error(numbers[at], None, cause, "header_row")
    like_data = [i for i in range(at) if _has_number(rows[i]) and counts[i] > 1 and not _is_detail(rows[i])]
    if len(like_data) > 1 or any(sum(map(is_number, rows[i])) > 1 for i in like_data):
        cause = f"there are numbers above the table that starts in row {numbers[at]}. Keep one table, or {_SAY_WHICH}."
        raise grid.error(numbers[like_data[0]], None, cause, "header_row")
    return numbers[at]


def _is_detail(row: list[Any]) -> bool:
    """Whether a row is like `Exported:, 2024`."""
    first = _filled(row)[0]
    return isinstance(first, str) and first.endswith(":")


def _names_are_numbers(row: list[Any]) -> bool:
    """Whether a row with numbers can be a header, such as `length, 2001, 2002`."""
    cells = _filled(row)
    if is_number(row[0]):
        return False
    values = [as_number(cell, ".") or as_number(cell, ",") or 0.0 for cell in cells if is_number(cell)]
    if all(value.is_integer() and 1800 <= value <= 2300 for value in values):
        return True
    is_axis = name_key(row[0]) in ("year", "years")  # then one age is enough, as in `Year, 1, 2+`
    return (len(values) > 1 or is_axis) and all(a < b for a, b in itertools.pairwise(values))


def _lacks_corner(grid: Grid, header: list[Any], rows: list[list[Any]]) -> bool:
    """Whether this is R's `write.table`, which gives the row names no heading, rather than a split cell."""
    if grid.separator is None or header[0] == "" or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    if len(set(names)) < len(names) or all(row[-1] == "" for row in rows):
        return False
    counted = grid.separator != "," and names == [str(i + 1) for i in range(len(rows))]
    return counted or grid.quoted_rows or set(map(name_key, names)) == set(map(name_key, header))


def _check_merged(grid: Grid, header: list[Any], body: set[int]) -> None:
    """A number that spans several rows or columns may be the value of each, or their total."""
    for rows, columns in grid.merged:
        named = _filled(header[columns.start : columns.stop])
        if rows[0] in body and (len(named) > 1 or not body.isdisjoint(rows[1:])):
            raise grid.error(
                rows[0], columns[0], "the cell is merged with others. Unmerge it and fill in each, or delete the row."
            )


def _check_widths(grid: Grid, header: list[Any], numbers: list[int]) -> None:
    """A row of another width has lost or gained a separator, and nothing says where."""
    named = max(i for i, name in enumerate(header, start=1) if name != "")
    for number in numbers:
        row = grid.rows[number]
        if len(row) < named:
            remedy = "Write NA for each missing value, or delete the row."
        elif any(row[len(header) :]):
            remedy = {
                ",": "Put quotation marks around a name or number that holds a comma, or save with semicolons.",
                " ": "Put quotation marks around a name that holds a space, or save as CSV.",
            }.get(grid.separator or "", "Name every column.")
        else:
            continue
        raise grid.error(number, None, f"there are {len(row)} cells here, but {named} column names. {remedy}")
