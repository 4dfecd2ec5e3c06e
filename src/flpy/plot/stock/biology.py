"""Figures of a life history and of an equilibrium model."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.axes import Values
from flpy.core.labels import select
from flpy.curves.growth import age_at_length
from flpy.plot import style
from flpy.stock import Equilibrium, LifeHistory

Panels: TypeAlias = Sequence[Axes] | np.ndarray | None
Points: TypeAlias = str | Sequence[str] | None
_TITLES = {
    "f": "Mean F",
    "fbar": "Mean F",
    "ssb": "SSB",
    "m": "Natural mortality",
    "maturity": "Share mature",
    "spr": "SSB per recruit",
    "ypr": "Landings per recruit",
}
_MARKERS = "osD^vPX"
_MOST_CURVES = 200
_PANELS = (("f", "ssb"), ("f", "landings"), ("ssb", "recruits"), ("ssb", "landings"))


def axis_label(values: xr.DataArray) -> str:
    """A quantity's name and units."""
    name = str(values.name)
    return style.axis_label(_TITLES.get(name, name.replace("_", " ").capitalize()), values.attrs.get("units", "1"))


def figure_legend(figure: Figure, axes: list[Axes], *, ours: bool) -> None:
    """One legend for all panels: under a figure that flpy made, or else on the user's first axes."""
    entries = style.legend_entries(axes)
    options: dict[str, Any] = {
        "handles": list(entries.values()),
        "labels": list(entries),
        "frameon": False,
        "fontsize": "small",
    }
    if entries and ours:
        figure.legend(**options, loc="outside lower center", ncols=min(len(entries), 6))
    elif entries:
        axes[0].legend(**options)


def mark_doubts(ax: Axes, doubts: Sequence[str]) -> None:
    """Say above a panel that it is in doubt, since a figure is often seen without its warnings."""
    if doubts:
        gist = re.split(r":|\.(?: |$)", doubts[0])[0]
        ax.set_title(textwrap.fill(f"In doubt. {gist}.", 50), loc="left", fontsize="small", color=style.COLOURS[1])


def _by_age(vectors: Mapping[str, xr.DataArray], ax: Panels) -> Figure:
    figure, axes = style.panels(len(vectors), ax)
    for panel, values in zip(axes, vectors.values(), strict=True):
        style.iterations(panel, values["age"].values, values.values)
        panel.set(xlabel="Age (years)", ylabel=axis_label(values))
        panel.set_ylim(0, 1.05 * panel.dataLim.y1 or None)
        style.whole_years(panel)
    figure_legend(figure, axes, ours=ax is None)
    return figure


@attrs.frozen(repr=False)
class LifeHistoryPlots(style.Plots):
    """Figures of a life history. Iterations are shown as a median with bands; `ax=` takes axes to draw on."""

    _fish: LifeHistory
    _main = "at_age"

    def _ages(self, ages: Iterable[int] | None) -> Iterable[int]:
        """By default, the ages until growth is all but over."""
        fish = self._fish
        grown = np.median(age_at_length(0.99 * fish.linf, linf=fish.linf, k=fish.k, t0=fish.t0))
        return range(int(np.clip(np.ceil(grown), 10, 60)) + 1) if ages is None else ages

    def at_age(self, *, ages: Iterable[int] | None = None, ax: Panels = None, **times: float) -> Figure:
        """Length, weight, maturity and natural mortality at age. `times` are those of `LifeHistory.at_age`."""
        vectors = self._fish.at_age(self._ages(ages), **times)
        return _by_age({name: vectors[name] for name in ("length", "stock_weight", "maturity", "m")}, ax)

    def selectivity(self, *, ages: Iterable[int] | None = None, ax: Axes | None = None, **times: float) -> Axes:
        """Selectivity, relative to its peak, beside maturity. `times` are those of `LifeHistory.at_age`."""
        vectors = self._fish.at_age(self._ages(ages), **times)
        selectivity = vectors["selectivity"].values
        curves = {"Selectivity": selectivity / (selectivity.max(axis=0) + 1e-300), "Maturity": vectors["maturity"]}
        ax = style.single(ax)
        for colour, (label, values) in zip(style.COLOURS, curves.items(), strict=False):
            style.ribbon(ax, vectors["age"].values, values, colour=colour, label=label)
        ax.set(xlabel="Age (years)", ylabel="Share selected or mature", ylim=(0, 1.05))
        style.whole_years(ax)
        style.legend(ax)
        return ax


@attrs.frozen(repr=False)
class EquilibriumPlots(style.Plots):
    """Figures of an equilibrium model. `ax=` takes axes to draw on."""

    _model: Equilibrium
    _main = "curves"

    def at_age(self, *, ax: Panels = None) -> Figure:
        """Weight, maturity, natural mortality and selectivity at age."""
        return _by_age({x: getattr(self._model, x) for x in ("stock_weight", "maturity", "m", "selectivity")}, ax)

    def curves(self, *, points: Points = None, f: Values | None = None, ax: Panels = None) -> Figure:
        """SSB and landings against F, and recruits and landings against SSB; a line an iteration, up to 200.

        Args:
            points: The reference points to mark. Default: all for one iteration, and MSY for several.
            f: The values of mean F, as for `Equilibrium.curves`.
            ax: Four axes.
        """
        return self._draw(_PANELS, ["msy"] if points is None and self._model.iters > 1 else points, f, ax)

    def per_recruit(
        self, *, points: Points = ("f0.1", "fmax", "spr.30"), f: Values | None = None, ax: Panels = None
    ) -> Figure:
        """SSB and landings per recruit against F. The options are those of `curves`."""
        return self._draw((("f", "spr"), ("f", "ypr")), points, f, ax)

    def _draw(self, panels: Sequence[tuple[str, str]], points: Points, f: Values | None, ax: Panels) -> Figure:
        shown = {"iter": slice(_MOST_CURVES)}
        curves, marks = self._model.curves(f).isel(shown), self._marks(points).isel(shown)
        count = curves.sizes["iter"]
        figure, axes = style.panels(len(panels), ax, size=(4.0, 3.0))
        for panel, (x, y) in zip(axes, panels, strict=True):
            width, alpha = (1.5, 1.0) if count == 1 else (0.7, max(count**-0.5, 0.2))
            panel.plot(curves[x].values, curves[y].values, color=style.GREY, linewidth=width, alpha=alpha)
            for position, point in enumerate(marks["point"].values):
                mark = marks.isel(point=position)
                # A point far beyond the curve would squash it.
                near = mark["f"].values <= curves["f"].values.max() * (1 + 1e-9)
                if near.any():
                    panel.scatter(
                        mark[x].values[near],
                        mark[y].values[near],
                        s=(110 if point == "msy" else 45) if count == 1 else 14,
                        marker=_MARKERS[position % len(_MARKERS)],
                        edgecolor=style.line_style(position)["color"],
                        facecolor="none",  # points often lie close together
                        linewidth=1.5 if count == 1 else 1.0,
                        label=_point_label(str(point)),
                        zorder=3,
                        clip_on=False,
                    )
            panel.set(xlabel=axis_label(curves[x]), ylabel=axis_label(curves[y]), xlim=(0, None), ylim=(0, None))
        figure_legend(figure, axes, ours=ax is None)
        if panels is _PANELS:
            mark_doubts(axes[0], self._model.doubts)
        return figure

    def _marks(self, points: Points) -> xr.Dataset:
        names = [points] if isinstance(points, str) else points
        levels = [str(name).removeprefix("spr.") for name in names or () if str(name).startswith("spr.")]
        table = self._model.reference_points(spr=sorted({30.0, *(float(x) for x in levels if x[:1].isdigit())}))
        if names is not None and not len(names):
            return table.isel(point=[])
        return table.isel(point=select("Equilibrium.plot", "reference point", table["point"].values.tolist(), names))


def _point_label(point: str) -> str:
    if point.startswith("spr."):
        return f"SPR {point.removeprefix('spr.')}%"
    return "MSY" if point == "msy" else point.capitalize()
