"""How a model or result prints: a heading and a table, as text and in a notebook."""

import html
from typing import NamedTuple

import pandas as pd


class Summary(NamedTuple):
    """What is shown of an object.

    Attributes:
        heading: One or more lines.
        table: The table below them.
        numbers: The format of its numbers.
        max_rows: Longer tables lose their middle rows.
        brief: Whether plain text leaves the table out.
    """

    heading: str
    table: pd.DataFrame
    numbers: str = "{:.4g}"
    max_rows: int | None = None
    brief: bool = False


class Displayed:
    """Gives a class its `repr` and its notebook display, both from `_summary`."""

    __slots__ = ()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, numbers, max_rows, brief = self._summary()
        return heading if brief else f"{heading}\n{table.to_string(float_format=numbers.format, max_rows=max_rows)}"

    def _repr_html_(self) -> str:
        heading, table, numbers, max_rows, _ = self._summary()
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in heading.splitlines())
        return lines + table.to_html(float_format=numbers.format, max_rows=max_rows)
