"""Giving each column of a table its type, and each number its one meaning."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.labels import option_key
from flpy.io.cells import MISSING, TRUTH, Grid, as_number
from flpy.io.layout import Layout, as_text

_NAME_COLUMN = re.compile(r"^$|names?$|^(catch)?species$|^(gear|predator|procedure|scenario)$")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{3,}|Err:\d+")
_TOTAL = re.compile(r"(grand |sub)?(total[est]?|totaal|sum|summe?a?|somme|suma|gesamt|i alt)\W*", re.IGNORECASE)

Readings = dict[Any, tuple[float | None, float | None]]  # by cell: with a decimal point, and with a decimal comma


def typed_columns(grid: Grid, layout: Layout, decimal: str | None, text_columns: Collection[str]) -> dict[str, Any]:
    """Each column as whole numbers, floats, truth values or text."""
    readings = {
        name: found
        for name in layout.columns
        if name not in text_columns and (found := _number_readings(grid, layout, name)) is not None
    }
    mark = decimal or _find_decimal(grid, layout, readings)
    columns = {
        name: _numbers(grid, layout, name, readings[name], mark)
        if name in readings
        else _words(cells, name in text_columns)
        for name, cells in layout.columns.items()
    }
    _check_no_totals(grid, layout, [columns[name] for name in readings])
    return columns


def _error(grid: Grid, layout: Layout, name: str, cell: Any, cause: str) -> Exception:
    return grid.error(layout.row_numbers[layout.columns[name].index(cell)], name or 0, cause)


def _both_readings(cell: Any) -> tuple[float | None, float | None]:
    point = as_number(cell, ".")
    if not isinstance(cell, str) or ("." not in cell and "," not in cell and cell.isascii()):
        return point, point
    return point, as_number(cell, ",")


def _number_readings(grid: Grid, layout: Layout, name: str) -> Readings | None:
    """What the cells of a column of numbers can mean, or None for a column of anything else."""
    cells = layout.columns[name]
    readings = {cell: _both_readings(cell) for cell in dict.fromkeys(cells) if cell not in MISSING}
    words = [cell for cell, both in readings.items() if both == (None, None)]
    if not words:
        return readings
    if broken := next(filter(_SPREADSHEET_ERROR.fullmatch, words), None):
        raise _error(grid, layout, name, broken, f"{broken} is a spreadsheet's error; mend the cell or empty it.")
    if _NAME_COLUMN.search(option_key(name)) or words == ["all"]:  # FLR's totals have the age "all"
        return None
    among_words = set(words)
    if 2 * sum(cell in among_words for cell in cells) > sum(cell not in MISSING for cell in cells):
        return None
    word = words[0]
    if _TOTAL.fullmatch(word):
        remedy = "Delete the row of totals."
    elif re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d\d?[-. ][^\W\d]{3}\.?", word):
        remedy = "A spreadsheet may have turned the number into a date; type it again."
    elif cells[0] == word and not any(map(str.isdigit, word)):
        remedy = "If the row holds units, delete it; if it holds the column names, say so with header_row."
    else:
        remedy = "Give a number, or leave the cell empty. If this is a column of names, list it in text_columns."
    raise _error(grid, layout, name, word, f"{word!r} is not a number, as the rest of the column is. {remedy}")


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
        return "."
    doubtful = examples.get("?,") or examples.get("?.")
    if doubtful is None:
        return None
    name, cell = doubtful
    point, comma = readings[name][cell]
    if marks:
        why = f"the table has both {examples['.'][1]!r} and {examples[','][1]!r}. Use one decimal mark throughout"
    else:
        why = "no other number shows which. Give decimal='.' or decimal=',', or save as xlsx"
    raise _error(
        grid,
        layout,
        name,
        cell,
        f"{cell!r} is {point:g} with a decimal point and {comma:g} with a decimal comma, and {why}.",
    )


def _numbers(grid: Grid, layout: Layout, name: str, readings: Readings, decimal: str | None) -> Any:
    values = dict.fromkeys(MISSING, np.nan)
    for cell, (point, comma) in readings.items():
        value = comma if decimal == "," or (decimal is None and point is None) else point
        if value is None:
            raise _error(grid, layout, name, cell, f"{cell!r} is not a number with decimal={decimal!r}.")
        values[cell] = value
    column = np.array([values[cell] for cell in layout.columns[name]])
    # By value, not by spelling: a workbook does not tell 12 from 12.0.
    return column.astype(np.int64) if np.all((column == np.round(column)) & (np.abs(column) < 2**53)) else column


def _words(cells: tuple[Any, ...], as_written: bool) -> Any:
    distinct = set(cells)
    if not as_written and distinct - MISSING <= TRUTH.keys():
        return pd.array([TRUTH.get(cell) for cell in cells], dtype="boolean" if distinct & MISSING else bool)
    texts = {cell: None if cell in MISSING else as_text(cell) for cell in distinct}
    return pd.Series([texts[cell] for cell in cells]).array


def _check_no_totals(grid: Grid, layout: Layout, numbers: list[Any]) -> None:
    """A last row of totals would pass for one more species."""
    labels = [cells[-1] for cells in layout.columns.values() if isinstance(cells[-1], str)]
    label = next(filter(_TOTAL.fullmatch, labels), None)
    if label and any(
        len(column) > 2 and np.isclose(sum(column[:-1].tolist()), column[-1], rtol=0.01) for column in numbers
    ):
        raise grid.error(
            layout.row_numbers[-1], None, f"{label!r} adds up the rows above it. Delete the row of totals."
        )
