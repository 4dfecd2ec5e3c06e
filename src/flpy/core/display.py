"""How a model or result prints: a heading and a table, as text and in a notebook."""

import functools
import html
from typing import NamedTuple

import pandas as pd

_LARGEST_IN_FULL = 1e15


class Summary(NamedTuple):
    """What is shown of an object.

    Attributes:
        heading: One or more lines.
        table: The table below them.
        numbers: The format of its numbers. Where that gives a large one an exponent, it is written out as 59,000.
        max_rows: Longer tables lose their middle rows.
        brief: Whether plain text leaves the table out.
    """

    heading: str
    table: pd.DataFrame
    numbers: str = "{:.4g}"
    max_rows: int | None = None
    brief: bool = False


def _written(numbers: str, value: float) -> str:
    text = numbers.format(value)
    return f"{float(text):,.0f}" if "e+" in text and abs(value) < _LARGEST_IN_FULL else text


class Displayed:
    """Gives a class its `repr` and its notebook display, both from `_summary`."""

    __slots__ = ()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, numbers, max_rows, brief = self._summary()
        written = functools.partial(_written, numbers)
        return heading if brief else f"{heading}\n{table.to_string(float_format=written, max_rows=max_rows)}"

    def _repr_html_(self) -> str:
        heading, table, numbers, max_rows, _ = self._summary()
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in heading.splitlines())
        return lines + table.to_html(float_format=functools.partial(_written, numbers), max_rows=max_rows)
