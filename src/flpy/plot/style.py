"""What every figure shares: axes, colours, legends and safe text. Matplotlib's global settings stay untouched."""

import inspect
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.arrays import Array
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.slips import with_hints

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
DASHES = ("-", "--", ":", "-.")
GREY = "#777777"
MEDIAN = "Median, with 50% and 90% bands"
_LEGEND_ROWS = 22
_HANDFUL = 5
_LETTERS_PER_INCH = 12


class Plots:
    """Base of the class behind a `.plot`. Calling it draws the figure that `_main` names."""

    __slots__ = ()
    _main: ClassVar[str]

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_") and not hasattr(member, "__wrapped__"):
                setattr(cls, name, with_hints(member, f"plot.{name}"))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Draw the main figure, with any of its options."""
        return getattr(self, self._main)(*arguments, **options)

    def __repr__(self) -> str:
        names = [name for name in dir(type(self)) if not name.startswith("_")]
        return f"Figures: {', '.join(f'.plot.{name}()' for name in names)}. The main one, .plot(), is {self._main}."


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure that is still open. So this one closes once shown."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in mpl.get_backend():
            plt.close(self)


def _ends(years: Sequence[int], fewest: int) -> tuple[int, int]:
    """The first and last year of a window, which must span at least `fewest` years."""
    ends = [check_whole("plot", "years", year, at_least=None) for year in np.ravel(np.asarray(years, object))]
    if not ends or ends[-1] - ends[0] + 1 < fewest or (len(ends) > 2 and (np.diff(ends) != 1).any()):
        raise InvalidValueError(
            f"plot: years is {years!r}; give a first and a later last year, as in (2000, 2020).", field="years"
        )
    return ends[0], ends[-1]


def year_rows(first_year: int, count: int, years: Sequence[int] | None) -> slice:
    """Which of `count` years lie in the window `years`, for a figure whose x axis is not time."""
    last_year = first_year + count - 1
    first, last = (first_year, last_year) if years is None else _ends(years, fewest=1)
    if last < first_year or first > last_year:
        raise InvalidValueError(
            f"plot: there is nothing to draw in years {first} to {last}; choose from {first_year} to {last_year}.",
            field="years",
        )
    return slice(max(first, first_year) - first_year, min(last, last_year) - first_year + 1)


def show_years(axes: Axes | Sequence[Axes], years: Sequence[int] | None) -> None:
    """Limit panels whose x axis is time to `years`, a range or a first and a last, and fit their y axes to those."""
    if years is None:
        return
    ends = _ends(years, fewest=2)
    panels: list[Axes] = list(np.ravel(np.asarray(axes, object)))
    seen = {ax: _heights(ax, ends[0], ends[-1]) for ax in panels}
    if not any(heights.size for heights in seen.values()):
        raise InvalidValueError(f"plot: there is nothing to draw in years {ends[0]} to {ends[-1]}.", field="years")
    for ax in panels:
        ax.set_xlim(ends[0], ends[-1])
        heights = np.concatenate([seen.get(other, []) for other in ax.get_shared_y_axes().get_siblings(ax)])
        if heights.size and ax.get_yscale() == "linear" and (low := min(heights.min(), 0)) < heights.max():
            ax.set_ylim(1.06 * low, 1.06 * max(heights.max(), 0))


def _heights(ax: Axes, first: int, last: int) -> Array:
    """The y values that are drawn between two years, levels that span the panel included."""
    points = [np.empty((0, 2)), *(line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData)]
    points += [bar.get_bbox().get_points() for bars in ax.containers for bar in bars if hasattr(bar, "get_bbox")]
    for shapes in ax.collections:
        if shapes.get_transform() == ax.transData:
            points += [path.vertices for path in shapes.get_paths()]
        elif shapes.get_offset_transform() == ax.transData:
            points.append(shapes.get_offsets())
    x, y = np.concatenate(points).T
    inside = y[(x >= first) & (x <= last) & np.isfinite(y)]
    levels = [np.ravel(line.get_ydata()) for line in ax.lines if line.get_transform() == ax.get_yaxis_transform()]
    return np.concatenate([inside, *levels]) if inside.size else inside


def text(name: object) -> str:
    """A user's name for something, made safe from Matplotlib's mathematics and legend rules."""
    escaped = str(name).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def tick(value: float) -> str:
    """A number to three figures, with no exponent below a million."""
    return f"{float(f'{value:.3g}'):g}"


def line_style(position: int) -> dict[str, Any]:
    """Colour and dashes for the series at `position`; 28 series are all distinct."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": DASHES[position // len(COLOURS) % len(DASHES)],
    }


def fill_style(position: int) -> dict[str, Any]:
    """Colour and hatching for the filled series at `position`."""
    hatch = (None, "///", "...", "xxx")[position // len(COLOURS) % 4]
    return {
        "facecolor": COLOURS[position % len(COLOURS)],
        "hatch": hatch,
        "edgecolor": "white",
        "linewidth": 0,
    }


def tidy(ax: Axes) -> Axes:
    """Lighten the frame of axes that flpy made."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def single(ax: Axes | None, size: tuple[float, float] = (7.5, 4.6)) -> Axes:
    """The user's axes, or new ones."""
    return ax if ax is not None else tidy(plt.subplots(figsize=size, layout="constrained")[1])


def panels(
    count: int,
    ax: Any = None,
    *,
    columns: int | None = None,
    size: tuple[float, float] = (3.6, 2.7),
    sharex: Any = False,
    sharey: Any = False,
) -> tuple[Figure, list[Axes]]:
    """A figure and `count` axes, row by row: the user's, or a new grid with panels of `size` inches."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) < count:
            raise InvalidValueError(f"plot: this figure has {count} panels, but ax holds {len(given)}; give {count}.")
        return given[0].figure, given[:count]
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    figure, grid = plt.subplots(
        rows,
        columns,
        figsize=(max(size[0] * columns, 5.5), max(size[1] * rows, 3.4)),
        sharex=sharex,
        sharey=sharey,
        squeeze=False,
        FigureClass=_ShownOnce,
        layout="constrained",
    )
    axes = [tidy(panel) for panel in grid.flat]
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def legend(ax: Axes, title: str | None = None) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    count = len(ax.get_legend_handles_labels()[0])
    if count:
        columns = math.ceil(count / _LEGEND_ROWS)
        ax.legend(
            title=title,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            fontsize="small",
            ncols=columns,
        )


def ribbon(
    ax: Axes,
    x: Any,
    values: Any,
    *,
    colour: str = COLOURS[0],
    label: str | None = None,
    intervals: Sequence[float] = (0.9, 0.5),
) -> None:
    """The median of `values` (x, iteration) as a line, inside a band for each central interval."""
    values = np.asarray(values, dtype=float)
    known = ~np.isnan(values).all(axis=1)

    def quantile(share: float) -> Any:
        result = np.full(len(values), np.nan)
        result[known] = np.nanquantile(values[known], share, axis=1)
        return result

    if values.shape[1] > 1:
        for width in intervals:
            ax.fill_between(
                x, quantile(0.5 - width / 2), quantile(0.5 + width / 2), color=colour, alpha=0.18, linewidth=0
            )
    ax.plot(x, quantile(0.5), color=colour, label=label)


def is_handful(iters: int) -> bool:
    """Whether so few iterations are cases rather than a sample. Their median may be like none of them."""
    return 1 < iters <= _HANDFUL


def iterations(ax: Axes, x: Any, values: Any, *, label: str | None = None, names: Sequence[str] = ()) -> None:
    """Values (x, iteration) as one line under `label`, a handful of lines under `names`, or a median with bands."""
    count = np.shape(values)[1]
    if is_handful(count):
        for i, column in enumerate(np.asarray(values).T):
            ax.plot(x, column, label=names[i] if names else f"Iteration {i}", **line_style(i))
    else:
        ribbon(ax, x, values, label=MEDIAN if count > 1 else label)


def whole_years(ax: Axes) -> None:
    """Keep the ticks of a year axis on whole years."""
    ax.locator_params(axis="x", integer=True, nbins="auto")


def kobe_background(ax: Axes, biomass_limit: float, fishing_limit: float) -> None:
    """The four Kobe quadrants, for biomass and fishing relative to their MSY levels, up to the limits."""
    right, top = max(2.0, biomass_limit), max(2.0, fishing_limit)
    for x, y, colour in (
        ((0, 1), (1, top), COLOURS[1]),
        ((1, right), (1, top), COLOURS[4]),
        ((0, 1), (0, 1), "#F0E442"),
        ((1, right), (0, 1), COLOURS[2]),
    ):
        ax.fill_between(x, *y, color=colour, alpha=0.28, linewidth=0, zorder=0)
    ax.grid(False)
    ax.set(xlim=(0, right), ylim=(0, top))


def compact_numbers(ax: Axes) -> None:
    """Write the y ticks of a small panel as 250k or 1.5M, in place of an offset that would hit its title."""

    def short(value: float, _: Any) -> str:
        size, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if abs(value) >= s), (1, ""))
        return f"{value / size:.6g}{suffix}"

    ax.yaxis.set_major_formatter(short)


def label_panels(figure: Figure, axes: Sequence[Axes], x: str, y: str, *, shared: bool) -> None:
    """Label the axes once for a figure that flpy made, or on each panel of the user's own."""
    if shared:
        figure.supxlabel(x, fontsize="medium")
        is_long = len(y) > _LETTERS_PER_INCH * figure.get_figheight()
        figure.supylabel(y.replace("), ", "),\n", 1) if is_long else y, fontsize="medium")
    else:
        for panel in axes:
            panel.set(xlabel=x, ylabel=y)
