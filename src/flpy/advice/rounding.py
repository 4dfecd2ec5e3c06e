"""Numbers as text, rounded as ICES rounds them. This is for display only."""

import math

import pandas as pd

_FIGURES_OF_WEIGHTS = 4


def rounded(value: float) -> str:
    """An F or a ratio: three significant figures if the first is 1, and otherwise two. Empty if unknown."""
    if not math.isfinite(value):
        return ""
    if value == 0:
        return "0.00"
    digits, exponent = f"{abs(value):.14e}".split("e")
    decimals = (3 if digits[0] == "1" else 2) - 1 - int(exponent)
    return f"{round(value, decimals):.{max(decimals, 0)}f}"


def percentage(value: float) -> str:
    """A change in percent, with its sign."""
    value = round(value, 8) if math.isfinite(value) else value  # a target that was met leaves a trace of rounding
    return f"{'+' * (value >= 0)}{rounded(value)}%" if math.isfinite(value) else ""


def weight(value: float, typical: float | None = None) -> str:
    """A weight or a number of fish in whole units, or with decimals if a `typical` one is too small for that."""
    if not math.isfinite(value):
        return ""
    size = abs(value if typical is None else typical)
    decimals = max(_FIGURES_OF_WEIGHTS - 1 - math.floor(math.log10(size)), 0) if size > 0 else 0
    return f"{value:,.{decimals}f}"


def left_aligned(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """A table of text in which one column is padded, since pandas prints all of them to the right."""
    width = max([len(column), *map(len, table[column])])
    return table.assign(**{column: table[column].str.ljust(width)}).rename(columns={column: column.ljust(width)})
