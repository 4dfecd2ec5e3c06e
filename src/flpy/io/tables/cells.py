"""What one cell of a table can mean: a number in either notation, a gap, a truth value or text."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs

from flpy.core.arrays import Positions
from flpy.core.errors import InvalidValueError, listing, warn

Cell: TypeAlias = str | float

MISSING = frozenset({"", "NA", "na", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "#N/A", "#NV", "NULL"})
TRUTH = {"TRUE": True, "True": True, "true": True, "FALSE": False, "False": False, "false": False}

_FORMULA_STARTS = ("=", "+", "-", "@")
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))
_TO_ASCII = {0x2212: "-", 0x2013: "-", 0x2019: "'"} | {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}


@attrs.frozen(eq=False)
class Block:
    """Many rows of one width: their numbers in the file, and each column as one string with a cell to a line."""

    numbers: Positions
    columns: list[str]


@attrs.frozen
class Grid:
    """The cells of a file, before anything is known about its layout.

    Attributes:
        source: The file, and sheet, as messages name it.
        rows: The cells of each row that is not blank, by its number in the file. A cell is text or a float.
        separator: What divides the cells of a text file; a space stands for any run of white space.
        quoted_rows: Whether the rows, and the header too, start with a quotation mark, as in R's files.
        merged: The rows and the columns of each block of a workbook's cells that share one value.
        blocks: The rows from the middle of a long text file, which are then not among `rows`.
    """

    source: str
    rows: dict[int, list[Any]]
    separator: str | None = None
    quoted_rows: bool = False
    merged: list[tuple[range, range]] = attrs.Factory(list)
    blocks: list[Block] = attrs.Factory(list)

    def error(self, row: int, column: str | int | None, cause: str, option: str | None = None) -> InvalidValueError:
        """The error for one cell, whose column is given by name or position, or a row. `option` may mend it."""
        label = "" if column is None else f", column {column + 1 if isinstance(column, int) else repr(column)}"
        return InvalidValueError(f"{self.source}, row {row}{label}: {cause}", field=option)


def tidy(text: str) -> str:
    """Text without stray spaces or invisible marks, and with accents in one form."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def warn_of_near_spellings(source: str, name: str, labels: Iterable[str], outcome: str) -> None:
    """In a long table, a name that was typed in another way takes its rows away from the others."""

    def bare(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().strip(" .,;:*")

    if near := [label for label in labels if label != name and bare(label) == bare(name)]:
        warn(f"{source}: the rows of {listing(near)} {outcome}. If they belong to {name!r}, spell them so.")


def as_number(cell: Cell, decimal: str) -> float | None:
    """The number in a cell if `decimal` is the decimal mark, or None if it is not one."""
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isascii() else cell.translate(_TO_ASCII)
    match = _NOTATIONS[decimal].fullmatch(text)
    if match is None:
        return None
    return float((text.replace(match["mark"], "") if match["mark"] else text).replace(decimal, "."))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number in either notation."""
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def guarded(text: str) -> str:
    """Text with an apostrophe in front if a spreadsheet, or `read_table`, would take it for something else."""
    return f"'{text}" if _needs_guard(text) else text


def unguarded(text: str) -> str:
    """The reverse of `guarded`."""
    return text[1:] if text.startswith("'") and _needs_guard(text[1:]) else text


def _needs_guard(text: str) -> bool:
    bare = tidy(text).lstrip("'")
    if not bare:
        return False
    starts_formula = unicodedata.normalize("NFKC", bare[0]).startswith(_FORMULA_STARTS)
    return starts_formula or bare in MISSING or bare in TRUTH or is_number(bare)
