"""Two tabs in a row: a spreadsheet's empty cell, or only the spacing of a table that was typed by hand."""

from collections.abc import Sequence
from typing import NamedTuple


class Tabbed(NamedTuple):
    """How a row of values is laid out.

    Attributes:
        columns: For each value, the number of tabs before it.
        tabs: The number of tabs in the whole line.
        spare: How many more values it has than the header promises, not counting its year.
        used: How many of its values are read, counting a year before them.
    """

    columns: Sequence[int]
    tabs: int
    spare: int
    used: int

    def steps(self, indent: int) -> list[int]:
        """The tabs before each value that is read, as if one led up to the first column."""
        columns = self.columns[: self.used]
        return [after - before for before, after in zip([indent - 1, *columns], columns, strict=False)]


def empty_cell(rows: Sequence[Tabbed]) -> tuple[int, bool] | None:
    """The first row whose values may have moved into an empty cell, and whether the table shows that they have."""
    indent = min(row.columns[0] for row in rows)
    steps = [row.steps(indent) for row in rows]
    # Where spaces alone separate two values, the line is not a spreadsheet's.
    gapped = [i for i, own in enumerate(steps) if max(own) > 1 and min(own) > 0]
    if not gapped:
        return None
    most = max(row.spare for row in rows)
    if short := [i for i in gapped if rows[i].spare < most]:
        return short[0], True
    if len({row.tabs for row in rows}) == 1 and any(own != steps[0] for own in steps):  # a grid, with holes in it
        return gapped[0], True
    uneven = [i for i in gapped if len(set(steps[i][1:])) > 1]
    if uneven and len(gapped) == len(rows):  # no row shows how many values a full one has
        return (uneven[0], most > 0) if most >= 0 else None
    return None
