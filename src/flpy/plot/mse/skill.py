"""Figures of ROC curves and indicator skill."""

import re
import textwrap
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
from flpy.plot import heat_maps, style
from flpy.plot.mse.evaluation import NAMES

Panels = Axes | Sequence[Axes] | np.ndarray | None
_MOST_CURVES = 6
_MOST_STACKED = 3  # indicators of a single scenario
_TIGHT: dict[str, Any] = {"labelspacing": 0.2, "handlelength": 1.2, "edgecolor": "none", "framealpha": 0.7}
_MOST_DOTS = 4  # scenarios; more are shown as a heat map
_INDICATOR_NAMES = {
    "lmean": "Mean length",
    "index": "Index",
    "harvest_rate": "Harvest rate",
    "catch": "Catch",
    "lfi": "LFI",
    "mml": "MML",
    "tyl": "TyL",
}
_TRUTH_WORDS = NAMES | {
    "mean": "its mean",
    "fmsy": "FMSY",
    "ssbmsy": "SSB at MSY",
    "ssb0": "unfished SSB",
    "ssb_limit": "its limit",
}


def _roc_axes(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="False positive rate", ylabel="True positive rate")
    ax.set_aspect("equal")


def _indicator(name: str) -> str:
    return _INDICATOR_NAMES.get(name, style.text(name))


def _in_words(truth: str) -> str:
    """A statement such as "f > mean" as it would be said. The name of a user's function stays as it is."""
    if not re.search("[<>]", truth) or truth.startswith("<"):
        return style.text(truth)
    words = re.sub(r"(?<![\w.])[a-z]\w*", lambda word: _TRUTH_WORDS.get(word[0], word[0]), truth)
    for sign, word in ((">", "above"), ("<", "below"), (r"\*", "\N{MULTIPLICATION SIGN}")):
        words = re.sub(rf" *{sign} *", f" {word} ", words)
    return style.text(words)


def _with_units(name: str, units: str) -> str:
    return textwrap.fill(style.axis_label(name, "" if str(units).endswith(" units") else units), 24)


def _outer_labels(ax: Axes) -> None:
    """Drop the label of an axis whose numbers stand on another panel."""
    if not ax.xaxis.get_major_ticks()[0].label1.get_visible():
        ax.set_xlabel("")
    if not ax.yaxis.get_major_ticks()[0].label1.get_visible():
        ax.set_ylabel("")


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
    heat_maps.draw(ax, grid, "Blues", (lowest, 1), cells=np.char.lstrip(np.char.mod("%.2f", grid.to_numpy()), "0"))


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
        self, data: xr.Dataset, ax: Panels, size: tuple[float, float], sharex: bool | str = False
    ) -> tuple[Figure, list[Any]]:
        rows, columns = data.sizes["indicator"], data.sizes["scenario"]
        if columns == 1 and rows > _MOST_STACKED:
            figure, axes = style.panels(rows, ax, columns=3, size=size)
        else:
            figure, axes = style.table_of_panels(rows, columns, ax, size=size, sharex=sharex, sharey=bool(sharex))
        cells = [(panel, data.isel(indicator=n // columns, scenario=n % columns)) for n, panel in enumerate(axes)]
        for panel, cell in cells[: columns if columns > 1 else 0]:
            style.name_panel(panel, cell["scenario"].item())
        return figure, cells

    def _title(self, name: str, joint: str = ", ") -> str:
        return f"{_indicator(name)}{joint}to detect {_in_words(self._study.truths[name])}"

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
        figure, cells = self._grid(data, ax, (4.2, 2.5), sharex=True)
        for panel, cell in cells:
            values = cell["true" if true else "observed"].values
            label = "All iterations" if style.is_handful(values.shape[1]) else "Median"
            style.ribbon(panel, cell["year"].values, values, label=label)
            for position, i in enumerate(worms, start=1):
                panel.plot(
                    cell["year"], values[:, i], linewidth=0.8, label=f"Iteration {i}", **style.line_style(position)
                )
            panel.set(xlabel="Year", ylabel=self._true_label(cell) if true else self._observed_label(cell))
            style.whole_years(panel)
            if ax is None:
                _outer_labels(panel)
        if len(worms):
            style.shared_legend([panel for panel, _ in cells], ours=ax is None)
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
        figure, cells = self._grid(data, ax, (4.2, 2.9), sharex="row")
        for panel, cell in cells:
            true, seen, label = (cell[name].values.ravel() for name in ("true", "observed", "label"))
            if standardise:
                true, seen = ((x - np.nanmean(x)) / (np.nanstd(x, ddof=1) or 1.0) for x in (true, seen))
            truth = self._study.truths[cell["indicator"].item()]
            for value, name in ((0, "Otherwise"), (1, textwrap.fill(_in_words(truth), 16))):
                points = true[label == value], seen[label == value]
                colour = style.COLOURS[value]
                panel.scatter(*points, s=6, color=colour, alpha=0.3, linewidths=0, label=name, rasterized=True)
            panel.set_xlabel(self._true_label(cell, standardise))
            panel.set_ylabel(self._observed_label(cell, standardise))
            if ax is None:
                _outer_labels(panel)
        for panel, _ in cells[data.sizes["scenario"] - 1 :: data.sizes["scenario"]]:
            key = panel.legend(
                loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small", markerscale=2.5
            )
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
        figure, cells = self._grid(data.isel(scenario=[0]) if together else data, ax, (3.6, 3.6), True)
        has_room = len(curves) <= _MOST_CURVES and (len(curves) == 1 or style.width_of(cells[0][0]) > 3)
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
            letters = int(11 * style.width_of(panel)) - 3
            heading = [style.wrapped(scenario or "All scenarios", letters)] * (data.sizes["scenario"] > 1)
            title = [textwrap.fill(line, letters) for line in self._title(indicator, "\n").split("\n")]
            if ax is None and heading and style.width_of(panel) < 3:  # too small for each to carry the whole title
                panel.set_ylabel("\n".join([*title, panel.get_ylabel()]), fontsize="small")
            else:
                panel.set_title("\n".join(heading + title), fontsize="medium")
            if ax is None:
                _outer_labels(panel)
            if has_room:
                panel.legend(title="Year: AUC", loc="lower right", fontsize="small", title_fontsize="small", **_TIGHT)
        if not has_room:  # one key to the years, without each curve's AUC
            for panel, _ in cells:
                for line in panel.lines:
                    line.set_label(None)
            for name, colour in zip(curves, colours, strict=True):
                cells[-1][0].plot([], [], color=colour, label=name)
            style.shared_legend([panel for panel, _ in cells], "Year", ours=ax is None)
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
        figure, axes = style.panels(
            data.sizes["scenario"], ax, size=(5.4, 3.8) if data.sizes["scenario"] > 1 else (7.5, 4.2), sharey=True
        )
        for s, panel in enumerate(axes):
            for i in range(data.sizes["indicator"]):
                cell, look = data.isel(scenario=s, indicator=i), style.line_style(i)
                band = cell["year"], cell["auc_low"], cell["auc_high"]
                panel.fill_between(*band, color=look["color"], alpha=0.18, linewidth=0)
                panel.plot(
                    cell["year"], cell["auc"], marker=".", label=self._title(cell["indicator"].item(), ",\n"), **look
                )
            panel.axhline(0.5, color=style.GREY, linewidth=0.8, linestyle=":")
            style.name_panel(panel, data["scenario"].values[s] if len(axes) > 1 else "")
            style.whole_years(panel)
            if data["auc"].isel(scenario=s).isnull().all():
                panel.set_xlim(data["year"].values[0] - 0.5, data["year"].values[-1] + 0.5)
                message = "No year has cases on both sides of the truth.\nPool the years with .plot.compare()."
                panel.text(0.5, 0.7, message, ha="center", transform=panel.transAxes)
        style.show_years(axes, years)
        for panel in axes:
            panel.set(xlabel="Year", ylim=(0, 1.02))
        for panel in axes:
            if panel is axes[0] or style.starts_row(panel):
                panel.set_ylabel(f"AUC{self._interval()}")
        style.shared_legend(axes, ours=ax is None)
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
        width = 5.0 if scenarios <= _MOST_DOTS else 3.0 + 0.3 * scenarios
        height = 0.4 * len(order) + (1.6 if scenarios <= _MOST_DOTS else 2.4)
        figure, axes = style.panels(1 + bool(others), ax, size=((width + 4) / 2 + 0.8 if others else width + 1, height))
        if ax is None and others:
            axes[0].get_gridspec().set_width_ratios([width, 4])  # type: ignore[union-attr]
        if scenarios <= _MOST_DOTS:
            _dots(axes[0], table, order)
            axes[0].set_xlabel(f"AUC{self._interval()}")
        else:
            _heat_map(axes[0], table, order)
        one_truth = len(rivals[order[0]]) == len(order)
        told = f" in detecting {_in_words(study.truths[order[0]])}" if one_truth else ""
        axes[0].set_title(textwrap.fill(f"AUC{told}, years pooled", 40), fontsize="medium")
        if others:
            self._differences(axes[1], others, order, pool, period)
        labels = [_indicator(name) if one_truth else self._title(name, ",\n") for name in order]
        for panel in axes:
            middle = 0.5 * (panel is axes[0] and scenarios > _MOST_DOTS)  # a heat map's cells begin at whole numbers
            panel.set_yticks(np.arange(len(order)) + middle, labels)
            panel.set_ylim(len(order) - 0.5 + middle, middle - 0.5)
            panel.tick_params(labelleft=panel is axes[0] or ax is not None)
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
            label = f"{'Mean' if several else 'Difference'} against {_indicator(other)}"
            ax.plot(mean["difference"], rows, "osD^v"[position % 5], color=colour, markersize=4, label=label)
        ax.axvline(0, color=style.GREY, linewidth=0.8, linestyle=":")
        ax.locator_params(axis="x", nbins=5)
        ax.set_title(f"Against {' or '.join(map(_indicator, others))}", fontsize="medium")
        ax.set_xlabel(f"Difference in AUC{self._interval('paired ')}")
        if several or len(others) > 1:
            ax.legend(loc="best", fontsize="small")

    def _interval(self, kind: str = "") -> str:
        return f", with {kind}{self._study.level:.0%} interval" if self._study.bootstrap else ""

    @staticmethod
    def _observed_label(cell: xr.Dataset, standardised: bool = False) -> str:
        units = "standardised" if standardised else cell["observed_units"].item()
        return _with_units(_indicator(cell["indicator"].item()), units)

    @staticmethod
    def _true_label(cell: xr.Dataset, standardised: bool = False) -> str:
        name = cell["true_name"].item()
        units = "standardised" if standardised else cell["true_units"].item()
        return _with_units(f"True {NAMES.get(name, style.text(name))}", units)
