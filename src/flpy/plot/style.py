"""What every figure shares: axes, colours, legends and safe text. Matplotlib's global settings stay untouched."""

import inspect
import math
import textwrap
from collections.abc import Sequence
from typing import Any, ClassVar

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from flpy.core.arrays import Array
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.slips import with_hints
from flpy.plot import ticks

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
DASHES = ("-", "--", ":", "-.")
GREY = "#777777"
BARS = {"color": COLOURS[0], "alpha": 0.7, "edgecolor": "white", "linewidth": 0.4}  # of a histogram
MEDIAN = "Median, with 50% and 90% bands"
# Red is much darker than orange, and yellow lighter, so that they differ in grey and to the colour-blind too.
KOBE = {"red": "#E06C68", "orange": "#FDC888", "yellow": "#FFF8BF", "green": "#A9DCC9"}
_DASH_DOT_DOT = (0, (5, 1.2, 1, 1.2, 1, 1.2))
_NO_UNITS = ("", "1", "unknown", "unknown units", "catch units", "biomass units", "weight units", "index units")
_WIDEST = 13.0  # inches of panels; a page or screen shrinks anything wider until it cannot be read
_MOST_COLUMNS = 6
_LEGEND_ROW = 0.185  # inches
_LEGEND_WIDTH = 1.5  # inches that the size of a figure allows for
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

    added_for_legend = 0.0  # inches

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


def axis_label(name: str, units: object) -> str:
    """A quantity with its units, unless it has none or nobody has named them."""
    stem, per, rest = str(units).replace("1/year", "1 per year").partition(" per ")
    shown = (f"per {rest}" if per else "") if stem in _NO_UNITS else stem + per + rest
    return f"{name} ({text(shown)})" if shown else name


def wrapped(name: object, letters: int) -> str:
    """A user's name for something, made safe, on lines of at most so many letters."""
    return text(textwrap.fill(str(name), letters))


def width_of(ax: Axes) -> float:
    """About how many inches wide a panel will be, with its labels."""
    place = ax.get_subplotspec()
    share = ax.get_position().width if place is None else len(place.colspan) / place.get_gridspec().ncols
    return float(share * ax.figure.bbox.width / ax.figure.dpi)


def name_panel(ax: Axes, name: object) -> None:
    """Put a user's name for something above a panel, on as many lines as it needs."""
    ax.set_title(wrapped(name, max(int(_LETTERS_PER_INCH * (width_of(ax) - 0.6)), 12)), fontsize="medium")


def tick(value: float, figures: int = 3) -> str:
    """A number to so many significant figures, written as on an axis."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    return ticks.written([float(f"{value:.{figures}g}")], abs(value))[0]


def line_style(position: int) -> dict[str, Any]:
    """Colour and dashes for the series at `position`; 35 series are all distinct."""
    dashes = (*DASHES, _DASH_DOT_DOT)
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": dashes[position // len(COLOURS) % len(dashes)],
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
    """Give axes flpy's frame, grid and numbers. Those that already show something, or are a twin, keep their look."""
    if not ax.has_data() and ax.yaxis.get_label_position() == "left" and ax.name == "rectilinear":
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#E6E6E6", linewidth=0.6)
        ax.set_axisbelow(True)
        compact_numbers(ax)
    return ax


def _figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), FigureClass=_ShownOnce, layout="constrained")


def single(ax: Axes | None, size: tuple[float, float] = (7.5, 4.6)) -> Axes:
    """The user's axes, or new ones."""
    return tidy(_figure(*size).add_subplot() if ax is None else ax)


def _sized(rows: int, columns: int, size: tuple[float, float]) -> Figure:
    """A figure for a grid of panels, which shrink if they would make it too wide."""
    scale = min(1.0, _WIDEST / (size[0] * columns))
    height = max(scale * size[1], min(size[1], 1.4)) if rows > 1 else size[1]
    return _figure(max(scale * size[0] * columns, 5.5), max(height * rows, 3.4))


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
        return given[0].figure, [tidy(panel) for panel in given[:count]]
    columns = columns or (count if count <= 3 else min(math.ceil(math.sqrt(count)), _MOST_COLUMNS))
    rows = math.ceil(count / columns)
    figure = _sized(rows, columns, size)
    grid = figure.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False)
    axes = [tidy(panel) for panel in grid.flat]
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def table_of_panels(
    rows: int, columns: int, ax: Any, *, size: tuple[float, float], sharex: Any = False, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """As `panels`, for rows and columns that each have a meaning. Too many columns go on in blocks below.

    With `sharey` a row has one scale. `sharex` is True for one scale in all, or "row".
    """
    if ax is not None:
        return panels(rows * columns, ax)
    blocks = math.ceil(columns / _MOST_COLUMNS)
    across = math.ceil(columns / blocks)
    figure, axes = _sized(rows * blocks, across, size), list[Axes]()
    grid = figure.add_gridspec(rows * blocks, across)
    for row, column in np.ndindex(rows, columns):
        first = axes[row * columns] if column else None
        along = first if sharex == "row" else axes[0] if sharex and axes else None
        place = grid[column // across * rows + row, column % across]
        axes.append(tidy(figure.add_subplot(place, sharex=along, sharey=first if sharey else None)))
        axes[-1].tick_params(labelbottom=sharex is not True or row == rows - 1)
        axes[-1].tick_params(labelleft=not sharey or starts_row(axes[-1]))
    return figure, axes


def starts_row(ax: Axes) -> bool:
    """Whether no panel stands to the left of this one."""
    place = ax.get_subplotspec()
    return place is None or place.is_first_col()


def legend(ax: Axes, title: str | None = None) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    _beside(ax, *ax.get_legend_handles_labels(), title)


def legend_entries(axes: Sequence[Axes]) -> dict[str, Any]:
    """A handle for each label in any of the panels."""
    return {name: handle for ax in axes for handle, name in zip(*ax.get_legend_handles_labels(), strict=True)}


def shared_legend(axes: Sequence[Axes], title: str | None = None, *, ours: bool) -> None:
    """One legend for all panels: to the right of a figure that flpy made, or else of the last of the user's axes."""
    entries = legend_entries(axes)
    if not ours or len(axes) == 1:
        _beside(axes[-1], list(entries.values()), list(entries), title)
    elif entries:
        figure = axes[0].figure
        options = _legend_options(list(entries), title, figure.bbox.height / figure.dpi)
        _make_room(figure.legend(entries.values(), entries, loc="outside right center", **options))


def _legend_options(labels: Sequence[str], title: str | None, height: float) -> dict[str, Any]:
    lines = sum(1 + label.count("\n") for label in labels)
    rows = max(int((height - 0.5) / _LEGEND_ROW) - 2 * bool(title), 4)
    return {"title": title, "frameon": False, "fontsize": "small", "ncols": math.ceil(lines / rows)}


def _beside(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str | None) -> None:
    if labels:
        place = ax.get_subplotspec()
        height = ax.figure.bbox.height / ax.figure.dpi / (1 if place is None else place.get_gridspec().nrows)
        options = _legend_options(labels, title, height)
        _make_room(ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), **options))


def _make_room(key: Legend) -> None:
    """Widen a figure that flpy made, if its legend would squeeze the panels."""
    if isinstance(figure := key.figure, _ShownOnce):
        more = key.get_window_extent().width / figure.dpi - _LEGEND_WIDTH - figure.added_for_legend
        if more > 0:
            figure.added_for_legend += more
            figure.set_figwidth(figure.get_figwidth() + more)


def ribbon(
    ax: Axes,
    x: Any,
    values: Any,
    *,
    colour: str = COLOURS[0],
    label: str | None = None,
    intervals: Sequence[float] = (0.9, 0.5),
) -> None:
    """The median of `values` (x, iteration) as a line, inside a band for each central interval.

    A handful of iterations are each a line instead, all under the one label.
    """
    values = np.asarray(values, dtype=float)
    if is_handful(values.shape[1]):
        for i, column in enumerate(values.T):
            ax.plot(x, column, color=colour, linewidth=1.1, label=None if i else label)
        return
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
    ax.locator_params(axis="x", integer=True, nbins="auto", min_n_ticks=1, steps=[1, 2, 5, 10])


def kobe_background(ax: Axes, biomass_limit: float, fishing_limit: float) -> None:
    """The four Kobe quadrants, for biomass and fishing relative to their MSY levels, up to the limits."""
    right, top = max(2.0, biomass_limit), max(2.0, fishing_limit)
    for x, y, colour in (
        ((0, 1), (1, top), KOBE["red"]),
        ((1, right), (1, top), KOBE["orange"]),
        ((0, 1), (0, 1), KOBE["yellow"]),
        ((1, right), (0, 1), KOBE["green"]),
    ):
        ax.fill_between(x, *y, facecolor=colour, edgecolor="white", linewidth=0.8, zorder=0)
    ax.grid(False)
    ax.set(xlim=(0, right), ylim=(0, top))


def compact_numbers(ax: Axes) -> None:
    """Write ticks as 800,000 or 20 million. New axes have this already, but a change of scale undoes it."""
    ticks.use(ax.xaxis)
    ticks.use(ax.yaxis)


def label_panels(figure: Figure, axes: Sequence[Axes], x: str, y: str, *, shared: bool) -> None:
    """Label the axes once for a figure that flpy made, or on each panel of the user's own."""
    if shared:
        figure.supxlabel(x, fontsize="medium")
        is_long = len(y) > _LETTERS_PER_INCH * figure.get_figheight()
        figure.supylabel(y.replace("), ", "),\n", 1) if is_long else y, fontsize="medium")
    else:
        for panel in axes:
            panel.set(xlabel=x, ylabel=y)
