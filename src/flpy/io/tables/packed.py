"""The cells of a long table, held as a few long strings, since a million small ones cost far more time and memory."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from flpy.core.arrays import Array
from flpy.io.tables.cells import MISSING, Block, Cell, tidy

_UNTIDY = re.compile(r"[^!-~\n]")
_WITHOUT_NUMERALS = dict.fromkeys(map(ord, "0123456789\n"))
_AS_NAN = dict.fromkeys(MISSING, "nan")
# The kinds of number on which the choice of the decimal mark depends. A cell lies between two line ends.
_EITHER_WAY = r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?!\d)"
_ONE_WAY_ONLY = re.compile(rf"\n(?!{_EITHER_WAY})([^\n.,]*[.,].*)")
_AMBIGUOUS = re.compile(rf"\n({_EITHER_WAY}.*)")
_PADDED = re.compile(rf"\n({_EITHER_WAY}(?<=0))\n")
_WHOLE = re.compile(r"\n(\d*[1-9]\d*)\n")
_LEADING_ZERO = re.compile(r"\n0\d")


def pack(numbers: Sequence[int], rows: Sequence[list[str]]) -> Block | None:
    """Rows of one width as a block, or None if one of them proves to be blank."""
    columns, joined = [], []
    for cells in zip(*rows, strict=True):
        text = "\n".join(cells)
        if _UNTIDY.search(text) or text.count("\n") >= len(cells):
            tidied = {cell: tidy(cell) for cell in set(cells)}
            text = "\n".join(cells := tuple(map(tidied.__getitem__, cells)))
        columns.append(cells)
        joined.append(text)
    if "" in columns[0] and not all(map(any, zip(*columns, strict=True))):
        return None
    return Block(np.array(numbers), joined)


class PlainNumbers(NamedTuple):
    """A run of cells that are all gaps or numbers without a mark between thousands.

    Attributes:
        values: Their values, if `mark` is the decimal mark.
        mark: The point or comma that they hold, if any.
        examples: One cell of each kind that bears on which mark the table uses.
    """

    values: Array
    mark: str
    examples: list[str]


def plain_numbers(run: Sequence[Cell] | str, *, codes: bool) -> PlainNumbers | None:
    """What a packed run holds, if it is plain numbers; for `codes`, whole ones that are spelt in the usual way."""
    if not isinstance(run, str):
        return None
    mark = "," if "," in run else "." if "." in run else ""
    if mark == "," and "." in run:
        return None
    cells, framed = run.replace(",", ".").split("\n"), f"\n{run}\n"
    others = set(run.translate(_WITHOUT_NUMERALS))
    if "\n\n" in framed or not others <= set(".,+-eE"):
        others = set("".join(itertools.filterfalse(MISSING.__contains__, cells)).translate(_WITHOUT_NUMERALS))
        cells = list(map(_AS_NAN.get, cells, cells))
    if not others <= set("" if codes else ".,+-eE") or (codes and _LEADING_ZERO.search(framed)):
        return None
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    certain = _ONE_WAY_ONLY.search(framed) if mark else None
    kinds = [_AMBIGUOUS] if certain else [_AMBIGUOUS, _PADDED, _WHOLE] if mark else [_WHOLE]
    found = filter(None, [certain, *(kind.search(framed) for kind in kinds)])
    return PlainNumbers(values, mark, [match[1] for match in sorted(found, key=re.Match.start)])


@attrs.frozen
class Column:
    """The cells of one column, in runs that are either tuples or strings with a cell to a line."""

    runs: list[tuple[Cell, ...] | str]

    def __iter__(self) -> Iterator[Cell]:
        return itertools.chain.from_iterable(map(cells_of, self.runs))

    def index(self, cell: Cell) -> int:
        """The position of the first such cell."""
        return next(position for position, other in enumerate(self) if other == cell)


def cells_of(run: tuple[Cell, ...] | str) -> Sequence[Cell]:
    """The cells of a run."""
    return run.split("\n") if isinstance(run, str) else run
