"""Figures of ROC curves and indicator skill."""

from collections.abc import Sequence
from typing import Any

import attrs
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.labels import select
from flpy.mse.skill.roc import Roc
from flpy.mse.skill.study import SkillStudy, Years
from flpy.plot import style
from flpy.plot.mse.evaluation import NAMES

Names = str | Sequence[str] | None
Panels = Axes | Sequence[Axes] | np.ndarray | None
_MOST_CURVES = 6
_INDICATOR_NAMES = {"lmean": "Mean length, lmean", "index": "Index", "harvest_rate": "Harvest rate", "catch": "Catch"}


def _roc_axes(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="False positive rate", ylabel="True positive rate")
    ax.set_aspect("equal")


def _with_units(name: str, units: str) -> str:
    return style.text(name if str(units) == "1" or units == f"{name} units" else f"{name} ({units})")


@attrs.frozen(eq=False, repr=False)
class RocPlots(style.Plots):
    """`roc.plot`. Calling it draws the curve."""

    _roc: Roc
    _main = "curve"

    def curve(self, *, ax: Axes | None = None) -> Axes:
        """The curve, with its best threshold marked."""
        roc, ax = self._roc, style.single(ax, (4.8, 4.6))
        _roc_axes(ax)
        if not roc.defined:
            ax.text(0.5, 0.6, "Undefined: only one class", ha="center")
            return ax
        best = roc.thresholds == roc.threshold
        ax.plot(roc.fpr, roc.tpr, color=style.COLOURS[0], label=f"AUC {roc.auc:.2f}")
        label = f"True skill {roc.tss:.2f} at {roc.threshold:.3g}"
        ax.plot(roc.fpr[best], roc.tpr[best], "o", color=style.COLOURS[1], label=label)
        ax.legend(loc="lower right", frameon=False)
        return ax


@attrs.frozen(eq=False, repr=False)
class SkillPlots(style.Plots):
    """`study.plot`. Grids have a row an indicator and a column a scenario; `indicators` and `period` choose some."""

    _study: SkillStudy
    _main = "auc"

    def _data(self, indicators: Names, period: Years) -> xr.Dataset:
        data = self._study.data
        chosen = select("plot", "indicator", data["indicator"].values.tolist(), indicators)
        return data.isel(indicator=chosen, year=np.sort(select("plot", "year", data["year"].values.tolist(), period)))

    def _grid(
        self, data: xr.Dataset, ax: Panels, size: tuple[float, float], **share: bool | str
    ) -> tuple[Figure, list[Any]]:
        columns = data.sizes["scenario"]
        figure, axes = style.panels(data.sizes["indicator"] * columns, ax, columns=columns, size=size, **share)
        cells = [(panel, data.isel(indicator=n // columns, scenario=n % columns)) for n, panel in enumerate(axes)]
        for panel, cell in cells[: columns if columns > 1 else 0]:
            panel.set_title(style.text(cell["scenario"].item()))
        return figure, cells

    def _title(self, cell: xr.Dataset) -> str:
        name = cell["indicator"].item()
        return style.text(f"{name} for {self._study.truths[name]}")

    def series(
        self,
        *,
        indicators: Names = None,
        period: Years = None,
        iters: int | Sequence[int] | None = None,
        true: bool = False,
        ax: Panels = None,
    ) -> Figure:
        """Each indicator by year: its median, with 50% and 90% bands, and any chosen `iters`.

        With `true`, the quantity behind its truth is drawn instead.
        """
        data = self._data(indicators, period)
        worms = range(0) if iters is None else select("plot", "iter", range(data.sizes["iter"]), iters)
        figure, cells = self._grid(data, ax, (4.2, 2.5), sharex=True, sharey="row")
        for panel, cell in cells:
            values = cell["true" if true else "observed"].values
            style.ribbon(panel, cell["year"].values, values, label="Median")
            for position, i in enumerate(worms, start=1):
                panel.plot(
                    cell["year"], values[:, i], linewidth=0.8, label=f"Iteration {i}", **style.line_style(position)
                )
            panel.set(xlabel="Year", ylabel=self._true_label(cell) if true else self._observed_label(cell))
            style.whole_years(panel)
            if ax is None:
                panel.label_outer()
        if len(worms):
            style.legend(cells[data.sizes["scenario"] - 1][0])
        return figure

    def observed(
        self, *, indicators: Names = None, period: Years = None, standardise: bool = False, ax: Panels = None
    ) -> Figure:
        """Each observation against its true quantity. `standardise` gives both mean 0 and variance 1."""
        data = self._data(indicators, period)
        figure, cells = self._grid(data, ax, (4.2, 2.9), sharex="row", sharey="row")
        for panel, cell in cells:
            true, seen, label = (cell[name].values.ravel() for name in ("true", "observed", "label"))
            if standardise:
                true, seen = ((x - np.nanmean(x)) / (np.nanstd(x, ddof=1) or 1.0) for x in (true, seen))
            truth = self._study.truths[cell["indicator"].item()]
            for value, name in ((0, "Otherwise"), (1, truth)):
                points = true[label == value], seen[label == value]
                colour = style.COLOURS[value]
                panel.scatter(*points, s=6, color=colour, alpha=0.3, linewidths=0, label=name, rasterized=True)
            panel.set_xlabel(self._true_label(cell, standardise))
            panel.set_ylabel(self._observed_label(cell, standardise))
        for panel, _ in cells[data.sizes["scenario"] - 1 :: data.sizes["scenario"]]:
            key = panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, markerscale=2.5)
            for handle in key.legend_handles:
                handle.set_alpha(1)
        return figure

    def roc(self, *, indicators: Names = None, period: Years = None, ax: Panels = None) -> Figure:
        """A ROC curve for each year; by default for up to six years in which some curve is defined."""
        data = self._data(indicators, period)
        defined = np.flatnonzero(data["auc"].notnull().any(["scenario", "indicator"]))
        if period is None and len(defined):
            data = data.isel(
                year=defined[np.unique(np.linspace(0, len(defined) - 1, _MOST_CURVES).round().astype(int))]
            )
        years = data["year"].values.tolist()
        colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(years)))
        figure, cells = self._grid(data, ax, (4.4, 3.3))
        for panel, cell in cells:
            _roc_axes(panel)
            scenario, indicator = cell["scenario"].item(), cell["indicator"].item()
            for year, colour, auc in zip(years, colours, cell["auc"].values, strict=True):
                if np.isnan(auc):
                    panel.plot([], [], " ", label=f"{year}: undefined")
                else:
                    curve = self._study.roc(indicator, scenario=scenario, period=year)
                    panel.plot(curve.fpr, curve.tpr, color=colour, label=f"{year}: {auc:.2f}")
            heading = f"{style.text(scenario)}\n" if data.sizes["scenario"] > 1 else ""
            panel.set_title(heading + self._title(cell), fontsize="medium")
            style.legend(panel, "Year: AUC")
        return figure

    def auc(self, *, indicators: Names = None, period: Years = None, ax: Panels = None) -> Figure | Axes:
        """AUC by year with its bootstrap interval, in a panel for each scenario. Gaps are undefined years."""
        data = self._data(indicators, period)
        figure, axes = style.panels(data.sizes["scenario"], ax, size=(5.4, 3.8), sharey=True)
        for s, panel in enumerate(axes):
            for i in range(data.sizes["indicator"]):
                cell, look = data.isel(scenario=s, indicator=i), style.line_style(i)
                band = cell["year"], cell["auc_low"], cell["auc_high"]
                panel.fill_between(*band, color=look["color"], alpha=0.18, linewidth=0)
                panel.plot(cell["year"], cell["auc"], marker=".", label=self._title(cell), **look)
            panel.axhline(0.5, color=style.GREY, linewidth=0.8, linestyle=":")
            panel.set(xlabel="Year", ylim=(0, 1.02))
            panel.set_title(style.text(data["scenario"].values[s]) if len(axes) > 1 else "")
            style.whole_years(panel)
        interval = f", with {self._study.level:.0%} interval" if self._study.bootstrap else ""
        axes[0].set_ylabel(f"AUC{interval}")
        axes[-1].legend(loc="lower right", frameon=False, fontsize="small")
        return figure if len(axes) > 1 else axes[0]

    @staticmethod
    def _observed_label(cell: xr.Dataset, standardised: bool = False) -> str:
        name = cell["indicator"].item()
        label = _with_units(
            _INDICATOR_NAMES.get(name, name), "standardised" if standardised else cell["observed_units"].item()
        )
        return label.replace(" (", "\n(") if len(label) > 24 else label

    @staticmethod
    def _true_label(cell: xr.Dataset, standardised: bool = False) -> str:
        name = cell["true_name"].item()
        units = "standardised" if standardised else cell["true_units"].item()
        return _with_units(f"True {NAMES.get(name, name)}", units)
