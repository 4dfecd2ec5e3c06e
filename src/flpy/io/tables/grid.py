"""Finding the table among a file's cells: its header, its rows and its columns."""

import bisect
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Positions
from flpy.core.errors import InvalidValueError, TooLargeError
from flpy.core.labels import name_key
from flpy.io.tables.cells import Block, Cell, Grid, as_number, is_number, unguarded
from flpy.io.tables.delimited import MAX_CELLS
from flpy.io.tables.packed import Column, cells_of

_SEARCHED_ROWS = 200
_FOOTNOTE = re.compile(r"(sources?|notes?)\b.*:|\*", re.IGNORECASE)
_SAY_WHICH = "say which row holds the column names with header_row"

Run = Block | list[int]


@attrs.frozen
class Layout:
    """A table's cells by column name, and the file's number for each row. R's row names have the name ""."""

    columns: dict[str, Column]
    row_numbers: Positions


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
    runs = _runs(grid, numbers)
    widths = {len(run.columns) for run in grid.blocks} | {len(grid.rows[number]) for number in numbers}
    row_numbers = np.concatenate([run.numbers if isinstance(run, Block) else run for run in runs])
    if len(row_numbers) * max(len(header), *widths) > MAX_CELLS:
        raise TooLargeError(f"{grid.source}: the table spans more than {MAX_CELLS:,} cells, the most that flpy reads.")
    found = _columns(grid, runs, max(len(header), *widths))
    if widths == {len(header) + 1} and _lacks_corner(grid, header, found):
        header = ["", *header]
    if grid.separator is not None:
        _check_widths(grid, header, runs)
    _check_merged(grid, header, set(numbers))

    columns: dict[str, Column] = {}
    for position, cells in enumerate(found):
        name = as_text(header[position]) if position < len(header) else ""
        if not name:
            used = next((cell for cell in cells if cell != ""), None)
            if used is None:
                continue
            if columns or "" in cells:
                cause = f"{as_text(used)!r} is in a column that has no name in row {header_row}. Name the column"
                row = row_numbers[cells.index(used)]
                raise grid.error(row, position, f"{cause} or empty it, or {_SAY_WHICH}.", "header_row")
        if name in columns:
            raise grid.error(header_row, position, f"the column name {name!r} is used twice; rename or delete one.")
        columns[name] = cells
    return Layout(columns, row_numbers)


def _runs(grid: Grid, numbers: list[int]) -> list[Run]:
    """The rows in order: blocks, and the numbers of the rows between them."""
    runs: list[Run] = []
    start = 0
    for block in grid.blocks:
        end = bisect.bisect(numbers, block.numbers[0])
        runs += [numbers[start:end], block] if end > start else [block]
        start = end
    return [*runs, numbers[start:]] if start < len(numbers) else runs


def _columns(grid: Grid, runs: list[Run], width: int) -> list[Column]:
    columns = [Column([]) for _ in range(width)]
    for run in runs:
        found: list[tuple[Cell, ...] | str]
        if isinstance(run, Block):
            found = [*run.columns, *["\n" * (len(run.numbers) - 1)] * (width - len(run.columns))]
        else:
            found = list(itertools.zip_longest(*map(grid.rows.__getitem__, run), fillvalue=""))
            found += [("",) * len(run)] * (width - len(found))
        for column, cells in zip(columns, found, strict=True):
            column.runs.append(cells)
    return columns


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


def _lacks_corner(grid: Grid, header: list[Any], columns: list[Column]) -> bool:
    """Whether this is R's `write.table`, which gives the row names no heading, rather than a split cell."""
    if grid.separator is None or header[0] == "":
        return False
    names = list(columns[0])
    if len(set(names)) < len(names) or not any(columns[-1]):
        return False
    counted = grid.separator != "," and names == [str(i + 1) for i in range(len(names))]
    return counted or grid.quoted_rows or set(map(name_key, names)) == set(map(name_key, header))


def _check_merged(grid: Grid, header: list[Any], body: set[int]) -> None:
    """A number that spans several rows or columns may be the value of each, or their total."""
    for rows, columns in grid.merged:
        named = _filled(header[columns.start : columns.stop])
        if rows[0] in body and (len(named) > 1 or not body.isdisjoint(rows[1:])):
            raise grid.error(
                rows[0], columns[0], "the cell is merged with others. Unmerge it and fill in each, or delete the row."
            )


def _check_widths(grid: Grid, header: list[Any], runs: list[Run]) -> None:
    """A row of another width has lost or gained a separator, and nothing says where."""
    named = max(i for i, name in enumerate(header, start=1) if name != "")

    def doubtful(run: Run) -> Iterable[tuple[int, Sequence[Cell]]]:
        if not isinstance(run, Block):
            return ((number, grid.rows[number]) for number in run)
        if len(run.columns) >= named and not "".join(run.columns[len(header) :]).strip():
            return ()
        return zip(run.numbers.tolist(), zip(*map(cells_of, run.columns), strict=True), strict=True)

    for number, row in itertools.chain.from_iterable(map(doubtful, runs)):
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
