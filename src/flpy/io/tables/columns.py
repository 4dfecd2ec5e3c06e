"""Giving each column of a table its type, and each number its one meaning."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.labels import option_key
from flpy.io.tables.cells import MISSING, TRUTH, Cell, Grid, as_number
from flpy.io.tables.grid import Layout, as_text
from flpy.io.tables.packed import Column, PlainNumbers, cells_of, plain_numbers

_CODE_COLUMN = re.compile(
    r"(name|code)s?$|^((catch)?species|gear|predator|id|date|(ices)?((sub)?(area|division)|rectangle))$"
)
_LABEL_COLUMNS = ("", "procedure", "scenario")  # these may hold any numbers, or a mix of numbers and words
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{3,}|Err:\d+")
_TOTAL = re.compile(
    r"(grand |sub-?)?(total[est]?|totaal|sum|summe?a?|somme|suma|gesamt|i alt|all (species|gears|years))\b.*",
    re.IGNORECASE,
)

Readings = dict[Any, tuple[float | None, float | None]]  # by cell: with a decimal point, and with a decimal comma
Plain = list[PlainNumbers | None]  # by run of a column


def typed_columns(grid: Grid, layout: Layout, decimal: str | None, text_columns: Collection[str]) -> dict[str, Any]:
    """Each column as whole numbers, floats, truth values or text."""
    plain = {
        name: [plain_numbers(run, codes=bool(_CODE_COLUMN.search(option_key(name)))) for run in column.runs]
        for name, column in layout.columns.items()
        if name not in text_columns
    }
    readings = {
        name: found for name in plain if (found := _number_readings(grid, layout, name, plain[name])) is not None
    }
    mark = decimal or _find_decimal(grid, layout, readings)
    columns = {
        name: _numbers(grid, layout, name, readings[name], plain.pop(name), mark)
        if name in readings
        else _words(cells, name in text_columns)
        for name, cells in layout.columns.items()
    }
    _check_no_totals(grid, layout, {name: columns[name] for name in readings})
    return columns


def _error(grid: Grid, layout: Layout, name: str, cell: Cell, cause: str, option: str | None = None) -> Exception:
    return grid.error(layout.row_numbers[layout.columns[name].index(cell)], name or 0, cause, option)


def _both_readings(cell: Cell) -> tuple[float | None, float | None]:
    point = as_number(cell, ".")
    if not isinstance(cell, str) or ("." not in cell and "," not in cell and cell.isascii()):
        return point, point
    return point, as_number(cell, ",")


def _number_readings(grid: Grid, layout: Layout, name: str, plain: Plain) -> Readings | None:
    """What the cells of a column of numbers can mean, or None for a column of anything else."""
    cells = layout.columns[name]
    runs = (found.examples if found else cells_of(run) for run, found in zip(cells.runs, plain, strict=True))
    distinct = dict.fromkeys(itertools.chain.from_iterable(runs))
    readings = {cell: _both_readings(cell) for cell in distinct if cell not in MISSING}
    words = [str(cell) for cell, both in readings.items() if both == (None, None)]
    is_code = _CODE_COLUMN.search(option_key(name))
    # As numbers, the codes 007, 27.10 and 31E5 would change, and 27.4 would pass for proof of a decimal point.
    if not words:
        return None if is_code and not all(re.fullmatch(r"0|[1-9]\d*", as_text(c)) for c in readings) else readings
    if broken := next(filter(_SPREADSHEET_ERROR.fullmatch, words), None):
        raise _error(grid, layout, name, broken, f"{broken} is a spreadsheet's error; mend the cell or empty it.")
    if is_code or option_key(name) in _LABEL_COLUMNS or words == ["all"]:  # FLR's totals have the age "all"
        return None
    filled = len(layout.row_numbers) - sum(map(MISSING.__contains__, cells))
    if 2 * sum(map(set(words).__contains__, cells)) > filled:
        return None
    word, option = words[0], None
    if _TOTAL.fullmatch(word):
        remedy = "Delete the row of totals."
    elif re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d\d?[-. ][^\W\d]{3}\.?", word):
        remedy = "A spreadsheet may have turned the number into a date; type it again."
    elif next(iter(cells)) == word and not any(map(str.isdigit, word)):
        remedy, option = "If the row holds units, delete it; if the column names, say so with header_row.", "header_row"
    else:
        remedy = "Give a number, or leave the cell empty. If this is a column of names, list it in text_columns."
        option = "text_columns"
    raise _error(grid, layout, name, word, f"{word!r} is not a number, as the rest of the column is. {remedy}", option)


def _find_decimal(grid: Grid, layout: Layout, readings: dict[str, Readings]) -> str | None:
    """The table's decimal mark, or None if no number depends on it."""
    examples: dict[str, tuple[str, Any]] = {}
    for name, column in readings.items():
        for cell, (point, comma) in column.items():
            if point != comma:
                shows = "." if comma is None else "," if point is None else "?," if "," in cell else "?."
                examples.setdefault(shows, (name, cell))
    marks = [mark for mark in ".," if mark in examples]
    if len(marks) == 1:
        return marks[0]
    # Programs that put commas or spaces between cells never put points between thousands.
    if not marks and "?," not in examples and grid.separator in (",", " "):
        if (typed := _typed_thousands(readings)) is None:
            return "."
        examples["?."] = typed
    doubtful = examples.get("?,") or examples.get("?.")
    if doubtful is None:
        return None
    name, cell = doubtful
    point, comma = readings[name][cell]
    if marks:
        why = f"the table has both {examples['.'][1]!r} and {examples[','][1]!r}. Use one decimal mark throughout"
    else:
        why = "no other number shows which. Give decimal='.' or decimal=',', or save as xlsx"
    cause = f"{cell!r} is {point:g} with a decimal point and {comma:g} with a decimal comma, and {why}."
    raise _error(grid, layout, name, cell, cause, None if marks else "decimal")


def _typed_thousands(readings: dict[str, Readings]) -> tuple[str, str] | None:
    """A cell such as 1.500 in a column with 980: a program would have written 1.5, or 980.000."""
    for name, column in readings.items():
        padded = next((cell for cell, (point, comma) in column.items() if point != comma and cell.endswith("0")), None)
        if padded and any(cell.isdigit() and cell != "0" for cell in column):
            return name, padded
    return None


def _numbers(grid: Grid, layout: Layout, name: str, readings: Readings, plain: Plain, decimal: str | None) -> Any:
    @functools.cache
    def number(cell: Cell) -> float:
        if cell in MISSING:
            return np.nan
        point, comma = readings.get(cell) or _both_readings(cell)
        value = comma if decimal == "," or (decimal is None and point is None) else point
        if value is None:
            raise _error(grid, layout, name, cell, f"{cell!r} is not a number with decimal={decimal!r}.", "decimal")
        return value

    column = np.concatenate(
        [
            found.values if found and found.mark in ("", decimal) else list(map(number, cells_of(run)))
            for run, found in zip(layout.columns[name].runs, plain, strict=True)
        ]
    )
    # By value, not by spelling: a workbook does not tell 12 from 12.0.
    return column.astype(np.int64) if np.all((column == np.round(column)) & (np.abs(column) < 2**53)) else column


def _words(cells: Column, as_written: bool) -> Any:
    distinct = set(cells)
    if not as_written and distinct - MISSING <= TRUTH.keys():
        return pd.array([TRUTH.get(str(cell)) for cell in cells], dtype="boolean" if distinct & MISSING else bool)
    gaps = {""} if as_written else MISSING
    texts = {cell: None if cell in gaps else as_text(cell) for cell in distinct}
    return pd.Series(list(map(texts.__getitem__, cells))).array


def _check_no_totals(grid: Grid, layout: Layout, numbers: dict[str, Any]) -> None:
    """A row of totals would pass for one more species. A label that recurs, as in a long table, is not one."""
    for name in (name for name in layout.columns if name not in numbers):
        cells = layout.columns[name]
        for label, count in Counter(cells).items():
            if count == 1 and isinstance(label, str) and _TOTAL.fullmatch(label):
                row = cells.index(label)
                if any(_is_sum(column, row) for column in numbers.values()):
                    cause = f"{label!r} adds up other rows. Delete the row of totals."
                    raise grid.error(layout.row_numbers[row], None, cause)


def _is_sum(column: np.ndarray, row: int) -> bool:
    """Whether a value is the sum of those above it, or of those below."""
    with np.errstate(invalid="ignore", over="ignore"):
        sums = [np.nansum(part) for part in (column[:row], column[row + 1 :]) if len(part) > 1]
        return bool(column[row] and np.isclose(sums, column[row], rtol=0.01).any())
