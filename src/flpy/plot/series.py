"""Drawing a labelled array as lines: together, or with a panel for each label."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plot import heat_maps, style

_X_LABELS = {"time": "Year", "year": "Year", "length": "Length (cm)", "age": "Age (years)"}


def _draw(ax: Axes, x: Any, y: Any, position: int, label: Any) -> None:
    marker = "o" if np.isfinite(y).sum() == 1 else None
    name = None if label is None else style.text(label)
    ax.plot(x, y, label=name, marker=marker, linewidth=1.4, **style.line_style(position))


def x_label(dim: Any) -> str:
    """The axis label of a dimension."""
    return _X_LABELS[str(dim)]


def lines(values: xr.DataArray, x: str, label: str, ax: Axes | None, *, log: bool = False, decades: int = 7) -> Axes:
    """A line along `x` for each label of the other dimension, if there is one."""
    ax = style.single(ax)
    series = next((dim for dim in values.dims if dim != x), None)
    positive = values.values[values.values > 0]
    log = log and positive.size > 0
    shown = values.where(values > 0) if log else values
    if series is None:
        _draw(ax, shown[x].values, shown.values, 0, None)
    else:
        for position, name in enumerate(shown[series].values):
            _draw(ax, shown[x].values, shown.isel({series: position}).values, position, name)
        style.legend(ax)
    ax.set(xlabel=x_label(x), ylabel=label)
    if log:
        ax.set_yscale("log")
        style.compact_numbers(ax)
        # A species that dies out would otherwise flatten every other line.
        floor = positive.max() * 10.0**-decades
        if positive.min() < floor:
            ax.set_ylim(floor, positive.max() * 2)
    if x in ("time", "year"):
        style.whole_years(ax)
    return ax


def facets(
    values: xr.DataArray, x: str, by: str, label: str, ax: Any, *, stacked: bool = False, own_x: bool = False
) -> Figure:
    """A panel for each label of `by`, from 0 up. A further dimension gives lines, or a stack, in each."""
    count = values.sizes[by]
    figure, axes = style.panels(count, ax, size=(2.5, 1.8) if count > 9 else (3.4, 2.5), sharex=not own_x)
    series = next((dim for dim in values.dims if dim not in (x, by)), None)
    names = [None] if series is None else list(values[series].values)
    for position, panel in enumerate(axes):
        rows = np.atleast_2d(values.isel({by: position}).transpose(..., x).values)
        if stacked:
            _stack(panel, values[x].values, rows, names)
        else:
            for index, (name, row) in enumerate(zip(names, rows, strict=True)):
                _draw(panel, values[x].values, row, index, name)
        style.name_panel(panel, values[by].values[position])
        top = np.nanmax(np.nansum(rows, axis=0) if stacked else rows, initial=0)
        panel.set_ylim(0, 1.06 * top or 1)
        panel.tick_params(labelsize="small")
        if x in ("time", "year"):
            style.whole_years(panel)
    style.label_panels(figure, axes, x_label(x), label, shared=ax is None)
    if series is not None and ax is None:
        handles = axes[0].get_legend_handles_labels()
        figure.legend(
            *handles, loc="outside upper center", ncols=min(len(names), int(figure.get_figwidth() / 1.7)), frameon=False
        )
    elif series is not None:
        style.legend(axes[-1])
    return figure


def _stack(ax: Axes, x: Any, rows: Any, names: list[Any]) -> None:
    levels = np.vstack([np.zeros(len(x)), np.cumsum(rows, axis=0)])
    for position, (low, high) in enumerate(itertools.pairwise(levels)):
        look: dict[str, Any] = {"label": style.text(names[position]), **style.fill_style(position)}
        if np.isfinite(high).sum() == 1:
            ax.bar(x, high - low, bottom=low, **look)
        else:
            ax.fill_between(x, low, high, **look)


def heatmap(values: xr.DataArray, label: str, ax: Axes | None) -> Axes:
    """A (predator, prey) table of shares from 0 to 1, with cells of 0 left white."""
    rows, columns = values.shape
    ax = style.single(ax, (max(6.0, 3.2 + 0.26 * columns), max(3.6, 2.0 + 0.24 * rows)))
    table = pd.DataFrame(values.where(values > 0).values, values["predator"].values, values["prey"].values)
    heat_maps.draw(ax, table, "viridis_r", (0, float(values.max()) or 1), label=label)
    ax.set(xlabel="Prey", ylabel="Predator")
    return ax
