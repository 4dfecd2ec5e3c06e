"""What a report says of one result, and how its numbers and names are written."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, SupportsFloat

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.errors import FlpyError
from flpy.core.records import given_fields

_DPI = 130
_BLANK_UNITS = ("1", "", None)


@attrs.frozen
class Table:
    """A table with units in its headings. One that is not `shown` is only written as CSV.

    Attributes:
        written: The numbers for the CSV file, if `frame` holds them as rounded text.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    shown: bool = True
    written: pd.DataFrame | None = None
    before_figures: bool = False


@attrs.frozen
class Picture:
    """A drawn figure, and its size in inches."""

    name: str
    caption: str
    png: bytes
    size: tuple[float, float]


@attrs.define
class Chapter:
    """One result in words, figures and tables. The names of those are flpy's own, and become file names.

    Attributes:
        opening: A sentence for the top of the page.
        introduction: What a reader must know before any finding: lists of terms, each under a heading.
        leads: Whether the whole chapter comes before the findings of the others.
        warnings: What must be read before the findings.
        notes: Lesser flags.
        covers: The topics of the Python warnings that `warnings` already tell.
        settings: The options that led to the result.
        inputs: The tables that did.
    """

    result: Any
    title: str = ""
    opening: str = ""
    introduction: dict[str, dict[str, str]] = attrs.Factory(dict)
    leads: bool = False
    findings: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    covers: tuple[str, ...] = ()
    pictures: list[Picture] = attrs.Factory(list)
    tables: list[Table] = attrs.Factory(list)
    settings: dict[str, str] = attrs.Factory(dict)
    inputs: list[Table] = attrs.Factory(list)

    @property
    def seed(self) -> str | None:
        """The seed behind the result, if it drew anything."""
        return self.settings.get("seed")

    def table(
        self,
        name: str,
        caption: str,
        frame: pd.DataFrame,
        *,
        shown: bool = True,
        written: pd.DataFrame | None = None,
        before_figures: bool = False,
    ) -> None:
        """Add a table, with its index as columns."""
        exact = None if written is None else flat(written)
        self.tables.append(Table(name, caption, flat(frame), shown, exact, before_figures))

    def input(self, caption: str, frame: pd.DataFrame) -> None:
        """Add a table of inputs."""
        self.inputs.append(Table("", caption, flat(frame)))

    def set(self, **settings: Any) -> None:
        """Add settings, leaving out those that are empty."""
        for name, value in settings.items():
            if value is not None and not (isinstance(value, Mapping | tuple) and not value):
                self.settings[name] = value_text(value)

    def draw(self, name: str, caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        """Add a figure. One that this result cannot give is left out, with a note that says why."""
        import matplotlib.pyplot as plt

        before = set(plt.get_fignums())
        try:
            with plt.ioff(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                figure, png = plot(*arguments, **options).figure, io.BytesIO()
                figure.savefig(png, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
            self.pictures.append(Picture(name, caption, png.getvalue(), tuple(figure.get_size_inches())))
        except FlpyError as error:
            self.notes.append(f"The figure '{name}' is left out. {error}")
        finally:
            for opened in set(plt.get_fignums()) - before:
                plt.close(opened)
        missing = "The figures' font lacks some letters of your names; the tables have them all."
        if any("Glyph" in str(warning.message) for warning in caught) and missing not in self.notes:
            self.notes.append(missing)


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A table whose row labels, unless they only count, are ordinary columns."""
    frame = frame.rename_axis(columns=None)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return frame.reset_index(drop=True)
    names = [str(name or "name").replace("_", " ") for name in frame.index.names]
    labels = [name[:1].upper() + name[1:] for name in names]
    return frame.rename_axis(labels).reset_index(allow_duplicates=True)


def heading(label: str, units: str | None) -> str:
    """A column's heading, with its units if it has any."""
    return label if units in _BLANK_UNITS else f"{label} ({'per year' if units == '1/year' else units})"


def columns(arrays: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Arrays over the same dimensions as a table, each under its label and units."""
    return pd.DataFrame({heading(label, a.attrs.get("units")): a.to_series() for label, a in arrays.items()})


def spread(arrays: Mapping[str, xr.DataArray], over: str = "iter") -> pd.DataFrame:
    """As `columns`, with the median and the 5th and 95th percentiles in place of several iterations."""
    summaries = {}
    for label, array in arrays.items():
        if array.sizes[over] == 1:
            summaries[label] = array.isel({over: 0}, drop=True)
            continue
        dims = [dim for dim in array.dims if dim != over]
        values = np.quantile(array.transpose(over, *dims).values, [0.5, 0.05, 0.95], axis=0)
        for word, level in zip(("median", "5%", "95%"), values, strict=True):
            summaries[f"{label}, {word}"] = array.isel({over: 0}, drop=True).copy(data=level)
    return columns(summaries)


def ribbons(count: int) -> str:
    """What a figure shows of this many series, for its caption."""
    from flpy.plot.style import is_handful

    return "a line for each iteration" if is_handful(count) else "medians with 50% and 90% bands"


def number(value: SupportsFloat, digits: int = 3) -> str:
    """A number to about `digits` significant figures, and with no exponent unless it is extreme."""
    value = float(value)
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10**digits else f"{rounded:,g}"


def percent(share: SupportsFloat) -> str:
    """A share as a percentage that is rounded neither to none nor to all."""
    share = float(share)
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return "undefined" if math.isnan(share) else f"{number(100 * share, 3 if share >= 0.01 else 2)}%"


def joined(names: Iterable[Any], limit: int = 8) -> str:
    """Names in a sentence."""
    texts = [str(name) for name in names]
    if len(texts) > limit:
        texts = [*texts[: limit - 1], f"{len(texts) - limit + 1} more"]
    return " and ".join(filter(None, (", ".join(texts[:-1]), *texts[-1:])))


def moved(path: Array, units: str = "") -> str:
    """How a series changed from its first value to its last, such as `fell from 5 to 3 cm`."""
    before, after = path[0], path[-1]
    first, last = number(before), number(after)
    verb = "rose" if after > before else "fell" if after < before else "went"
    return (f"stayed at {last}" if first == last else f"{verb} from {first} to {last}") + f" {units}".rstrip()


def value_text(value: Any) -> str:
    """A setting in a few words."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, range):
        return f"{value.start} to {value.stop - 1}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name} = {value_text(item)}" for name, item in value.items()) + "}"
    if isinstance(value, np.ndarray | xr.DataArray) and value.size > 6:
        return f"{value.size:,} values from {number(value.min(), 4)} to {number(value.max(), 4)}"
    if isinstance(value, np.ndarray | xr.DataArray | tuple | list):
        items = value if isinstance(value, tuple | list) else np.ravel(value).tolist()
        return "[" + ", ".join(map(value_text, items)) + "]"
    if attrs.has(type(value)):
        given = {name: item for name, item in given_fields(value).items() if item is not None}
        return f"{type(value).__name__}({value_text(given)[1:-1]})"
    return getattr(value, "__qualname__", None) or str(value)
