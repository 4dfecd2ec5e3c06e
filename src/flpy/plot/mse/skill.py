"""Figures of ROC curves and indicator skill."""

from collections.abc import Sequence
from typing import Any

import attrs
import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.checks import check_type
from flpy.core.labels import select
from flpy.mse.arguments import Names, Years
from flpy.mse.skill.result import SkillStudy
from flpy.mse.skill.roc import Roc
from flpy.mse.skill.scores import period_rows
from flpy.mse.skill.truths import same_truth
from flpy.plot import style
from flpy.plot.mse.evaluation import NAMES

Panels = Axes | Sequence[Axes] | np.ndarray | None
_MOST_CURVES = 6
_MOST_DOTS = 4  # scenarios; more are shown as a heat map
_INDICATOR_NAMES = {"lmean": "Mean length, lmean", "index": "Index", "harvest_rate": "Harvest rate", "catch": "Catch"}


def _roc_axes(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="False positive rate", ylabel="True positive rate")
    ax.set_aspect("equal")


def _with_units(name: str, units: str) -> str:
    return style.text(name if str(units) == "1" or units == f"{name} units" else f"{name} ({units})")


def _dots(ax: Axes, table: pd.DataFrame, order: list[str]) -> None:
    groups = table.groupby("scenario", sort=False)
    for position, (scenario, part) in enumerate(groups):
        rows = part["indicator"].map(order.index) + 0.18 * (position - (len(groups) - 1) / 2)
        ax.hlines(rows, part["auc_low"], part["auc_high"], color=style.COLOURS[position], linewidth=2)
        ax.plot(part["auc"], rows, "o", color=style.COLOURS[position], markersize=4, label=style.text(scenario))
    ax.axvline(0.5, color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set_xlim(right=1.01)
    for row in np.flatnonzero(table.groupby("indicator")["auc"].count().reindex(order) == 0).tolist():
        ax.text(0.5, row, " undefined", va="center", color=style.GREY)
    if len(groups) > 1:  # the best indicator is in the top row
        ax.legend(loc="upper left" if table["auc"].max() > np.mean(ax.get_xlim()) else "upper right", fontsize="small")


def _heat_map(ax: Axes, table: pd.DataFrame, order: list[str]) -> None:
    """Darker is better. Each cell shows its number, so no colour bar is needed."""
    grid = table.pivot(index="indicator", columns="scenario", values="auc").loc[order, table["scenario"].unique()]
    lowest = np.nanmin([table["auc"].min(), 0.8])
    ax.imshow(grid, cmap="Blues", vmin=lowest, vmax=1, aspect="auto")
    for (row, column), auc in np.ndenumerate(grid.to_numpy()):
        colour, text = "white" if auc > 0.6 + 0.4 * lowest else "black", "-" if np.isnan(auc) else f"{auc:.2f}"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="x-small")
    ax.set_xticks(range(grid.shape[1]), map(style.text, grid.columns), rotation=45, ha="right", rotation_mode="anchor")
    ax.grid(False)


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

    @property
    def _main(self) -> str:  # type: ignore[override]
        auc = self._study.auc()
        return "auc" if "year" in auc.dims and auc.notnull().any("year").all() else "compare"

    def _has_years(self, data: xr.Dataset) -> bool:
        """Whether the study is by year, and some year of `data` has a curve."""
        auc = self._study.auc()
        return "year" in auc.dims and bool(auc.sel(indicator=data["indicator"], year=data["year"]).notnull().any())

    def _data(self, indicators: Names, period: Years) -> xr.Dataset:
        data = self._study.data
        chosen = select("plot", "indicator", data["indicator"].values.tolist(), indicators)
        return data.isel(indicator=chosen, year=period_rows("plot", data["year"].values.tolist(), period))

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
        years: Sequence[int] | None = None,
        ax: Panels = None,
    ) -> Figure:
        """Each indicator by year: its median, with 50% and 90% bands, and any chosen `iters`.

        With `true`, the quantity behind its truth is drawn instead. `years` is a window, as in `(2000, 2020)`.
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
        bottoms = {panel: panel.get_ylim()[0] for panel, _ in cells}
        style.show_years(list(bottoms), years)
        for panel, bottom in bottoms.items():  # a mean length would be flattened by an axis from 0
            panel.set_ylim(bottom=max(bottom, panel.get_ylim()[0]))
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
                panel.scatter(
                    *points, s=6, color=colour, alpha=0.3, linewidths=0, label=style.text(name), rasterized=True
                )
            panel.set_xlabel(self._true_label(cell, standardise))
            panel.set_ylabel(self._observed_label(cell, standardise))
        for panel, _ in cells[data.sizes["scenario"] - 1 :: data.sizes["scenario"]]:
            key = panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, markerscale=2.5)
            for handle in key.legend_handles:
                handle.set_alpha(1)
        return figure

    def roc(self, *, indicators: Names = None, period: Years = None, ax: Panels = None) -> Figure:
        """A ROC curve for each year; by default for up to six years in which some curve is defined.

        If the study pools the years, or no year has a curve of its own, there is one curve for them all.
        """
        data, study = self._data(indicators, period), self._study
        years = data["year"].values.tolist()
        curves = {f"{years[0]} to {years[-1]}" if years[1:] else str(years[0]): years}
        if self._has_years(data):
            auc = study.auc().sel(indicator=data["indicator"], year=years)
            defined = auc["year"].values[auc.notnull().any([dim for dim in auc.dims if dim != "year"])]
            if period is None:
                years = defined[np.unique(np.linspace(0, len(defined) - 1, _MOST_CURVES).round().astype(int))].tolist()
            curves = {str(year): [year] for year in years if year in defined or len(years) <= _MOST_CURVES}
        colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
        together = "scenario" not in study.auc().dims
        figure, cells = self._grid(data.isel(scenario=[0]) if together else data, ax, (4.4, 3.3))
        for panel, cell in cells:
            _roc_axes(panel)
            scenario, indicator = None if together else cell["scenario"].item(), cell["indicator"].item()
            for (name, pooled), colour in zip(curves.items(), colours, strict=True):
                cases = data["cases"].sel(indicator=indicator, year=pooled, scenario=scenario or slice(None)).sum()
                curve = study.roc(indicator, scenario=scenario, period=pooled) if cases else None
                if curve is None or not curve.defined:
                    panel.plot([], [], " ", label=f"{name}: undefined")
                else:
                    panel.plot(curve.fpr, curve.tpr, color=colour, label=f"{name}: {curve.auc:.2f}")
            heading = f"{style.text(scenario or 'All scenarios')}\n" if data.sizes["scenario"] > 1 else ""
            panel.set_title(heading + self._title(cell), fontsize="medium")
            style.legend(panel, "Year: AUC")
        return figure

    def auc(
        self, *, indicators: Names = None, period: Years = None, years: Sequence[int] | None = None, ax: Panels = None
    ) -> Figure | Axes:
        """AUC by year with its bootstrap interval, in a panel for each scenario. Gaps are undefined years.

        `years` is a window, as in `(2000, 2020)`.
        """
        data = self._data(indicators, period)
        if self._study.pool == "scenarios":
            pooled = self._study.to_frame().set_index(["indicator", "year"]).to_xarray()
            data = pooled.sel(indicator=data["indicator"], year=data["year"]).expand_dims(scenario=["All scenarios"])
        figure, axes = style.panels(data.sizes["scenario"], ax, size=(5.4, 3.8), sharey=True)
        for s, panel in enumerate(axes):
            for i in range(data.sizes["indicator"]):
                cell, look = data.isel(scenario=s, indicator=i), style.line_style(i)
                band = cell["year"], cell["auc_low"], cell["auc_high"]
                panel.fill_between(*band, color=look["color"], alpha=0.18, linewidth=0)
                panel.plot(cell["year"], cell["auc"], marker=".", label=self._title(cell), **look)
            panel.axhline(0.5, color=style.GREY, linewidth=0.8, linestyle=":")
            panel.set_title(style.text(data["scenario"].values[s]) if len(axes) > 1 else "")
            style.whole_years(panel)
            if data["auc"].isel(scenario=s).isnull().all():
                panel.set_xlim(data["year"].values[0] - 0.5, data["year"].values[-1] + 0.5)
                message = "No year has cases on both sides of the truth.\nPool the years with .plot.compare()."
                panel.text(0.5, 0.7, message, ha="center", transform=panel.transAxes)
        style.show_years(axes, years)
        for panel in axes:
            panel.set(xlabel="Year", ylim=(0, 1.02))
        axes[0].set_ylabel(f"AUC{self._interval()}")
        axes[-1].legend(loc="lower right", frameon=False, fontsize="small")
        return figure if len(axes) > 1 else axes[0]

    def compare(
        self, *, indicators: Names = None, period: Years = None, against: str | None = None, ax: Panels = None
    ) -> Figure:
        """Each indicator's AUC with the years pooled, by scenario, and its paired difference from another's.

        That other is `against`, or else the best of those with the same truth.
        """
        study, pool = self._study, "both" if self._study.pool == "both" else "years"
        names = self._data(indicators, period)["indicator"].values.tolist()
        table = study.score(pool=pool, period=period)
        table = table[table["indicator"].isin(names)].assign(**{} if pool == "years" else {"scenario": "All scenarios"})
        means = table.groupby("indicator")["auc"].mean().reindex(names).sort_values(ascending=False, kind="stable")
        order = means.index.tolist()
        rivals = {name: [x for x in order if same_truth(study.truths[x], study.truths[name])] for name in order}
        bests = list(dict.fromkeys(group[0] for group in rivals.values() if len(group) > 1))
        others = bests if against is None else [check_type("plot", "against", against, str)]
        scenarios = table["scenario"].nunique()
        width = 5.0 if scenarios <= _MOST_DOTS else 3.0 + 0.36 * scenarios
        height = 0.4 * len(order) + (1.6 if scenarios <= _MOST_DOTS else 2.4)
        figure, axes = style.panels(1 + bool(others), ax, size=((width + 4) / 2 + 0.8, height), sharey=True)
        if ax is None and others:
            axes[0].get_gridspec().set_width_ratios([width, 4])  # type: ignore[union-attr]
        if scenarios <= _MOST_DOTS:
            _dots(axes[0], table, order)
            axes[0].set_xlabel(f"AUC{self._interval()}")
        else:
            _heat_map(axes[0], table, order)
        one_truth = len(rivals[order[0]]) == len(order)
        told = f" for {style.text(study.truths[order[0]])}" if one_truth else ""
        axes[0].set_title(f"AUC{told}, years pooled", fontsize="medium")
        if others:
            self._differences(axes[1], others, order, pool, period)
        labels = [style.text(name if one_truth else f"{name} for {study.truths[name]}") for name in order]
        for panel in axes[: 1 if ax is None else None]:
            panel.set_yticks(range(len(order)), labels)
            panel.set_ylim(len(order) - 0.5, -0.5)
        return figure

    def _differences(self, ax: Axes, others: Sequence[str], order: list[str], pool: str, period: Years) -> None:
        several = pool == "years" and self._study.data.sizes["scenario"] > 1
        for position, other in enumerate(others):
            if several:
                each = self._study.compare(other, pool=pool, period=period).query("indicator in @order")
                rows = each["indicator"].map(order.index)
                ax.plot(
                    each["difference"],
                    rows + 0.22,
                    "|",
                    color=style.GREY,
                    markersize=6,
                    label=None if position else "One scenario",
                )
            mean = self._study.compare(other, pool=pool, period=period, average=True).query("indicator in @order")
            rows, colour = mean["indicator"].map(order.index), style.COLOURS[-1]
            ax.hlines(rows, mean["difference_low"], mean["difference_high"], color=colour, linewidth=2)
            label = style.text(f"{'Mean' if several else 'Difference'} against {other}")
            ax.plot(mean["difference"], rows, "osD^v"[position % 5], color=colour, markersize=4, label=label)
        ax.axvline(0, color=style.GREY, linewidth=0.8, linestyle=":")
        ax.locator_params(axis="x", nbins=5)
        ax.set_title(f"Against {style.text(' or '.join(others))}", fontsize="medium")
        ax.set_xlabel(f"Difference in AUC{self._interval('paired ')}")
        if several or len(others) > 1:
            ax.legend(loc="best", fontsize="small")

    def _interval(self, kind: str = "") -> str:
        return f", with {kind}{self._study.level:.0%} interval" if self._study.bootstrap else ""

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
