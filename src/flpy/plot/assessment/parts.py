"""What the figures of an assessment share."""

import textwrap
from collections.abc import Sequence
from typing import TypeAlias, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.assessment.diagnostics import Assessed
from flpy.core.arrays import Array
from flpy.fitting.flags import serious_flags
from flpy.plot import style

Panels: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
Years: TypeAlias = Sequence[int] | None
_TALLEST = 3  # times the largest estimate: an interval beyond this is cut off, so that the estimate stays legible


def ordered_colours(count: int) -> Array:
    """Colours from dark to light, for things that have an order."""
    return mpl.colormaps["viridis"](np.linspace(0.05, 0.88, count))


def axis_label(fit: Assessed, quantity: str) -> str:
    """The name and units of a yearly total."""
    stock = fit.stock
    if quantity == "fbar":
        return "Mean F, ages {} to {} (per year)".format(*stock.fbar_ages)
    names = {"ssb": "Spawning biomass", "recruits": f"Recruits, age {stock.ages[0]}", "catch": "Catch"}
    return f"{names[quantity]} ({style.text(stock.units['numbers' if quantity == 'recruits' else 'biomass'])})"


def draw_total(
    ax: Axes, fit: Assessed, quantity: str, *, level: float = 0.95, colour: str = style.COLOURS[0], label: str = ""
) -> None:
    """A yearly total as a line in its interval, on labelled axes that start at 0."""
    table = fit.interval(quantity, level=level)
    ax.plot(table["estimate"], color=colour, label=label or "Estimate")
    if table["upper"].notna().any():
        band = table.clip(upper=_TALLEST * table["estimate"].max())
        name = f"{100 * level:g}% interval"
        ax.fill_between(table.index, band["lower"], band["upper"], color=colour, alpha=0.18, linewidth=0, label=name)
    name = axis_label(fit, quantity)
    ax.set_ylabel(name.replace(" (", "\n(", 1) if len(name) > 36 else name)
    ax.update_datalim([(table.index[0], 0)])
    ax.lines[0].sticky_edges.y.append(0)
    style.whole_years(ax)


def finish(fit: Assessed, axes: Sequence[Axes], given: Panels, title: str = "") -> Figure:
    """Give a figure its legend and title. One of an unreliable fit says so, since it may be shown on its own."""
    figure = cast(Figure, axes[0].figure)
    entries = style.legend_entries(axes)
    if given is not None:
        axes[-1].legend(entries.values(), entries, fontsize="x-small", frameon=False)
    elif entries:
        figure.legend(entries.values(), entries, loc="outside right center", frameon=False, fontsize="small")
    if serious := serious_flags(fit):
        verdict = textwrap.fill(f"{title}{'. ' * bool(title)}Not reliable: {', '.join(serious)}", 90)
        (figure.suptitle if given is None else axes[0].set_title)(verdict, color=style.COLOURS[1], size="medium")
    elif title and given is None:
        figure.suptitle(title, wrap=True)
    return figure


def log_axis(ax: Axes) -> None:
    """Put what has been drawn on a log scale, with plain numbers for ticks."""
    ax.set_yscale("log")
    style.compact_numbers(ax)
