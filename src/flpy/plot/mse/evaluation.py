"""Figures of a management strategy evaluation."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from flpy.core.arrays import Array, Mask, ratio_or_nan
from flpy.core.errors import InvalidValueError, listing
from flpy.core.labels import select
from flpy.mse.arguments import Names, Years
from flpy.mse.estimates import beside_truth, log_errors
from flpy.mse.evaluation import Evaluation
from flpy.mse.performance import PRECAUTIONARY, STATISTICS, WEIGHTS, OwnStatistics
from flpy.plot import heat_maps, style

NAMES = {"ssb": "SSB", "f": "F", "lfi": "LFI", "mml": "MML", "tyl": "TyL", "vulnerable": "vulnerable biomass"}
NAMES["dynamic_ssb0"] = "dynamic B0"
_LEVELS = {
    "ssb": (("ssbmsy", "At MSY", "--"), ("ssb_limit", "Limit", ":")),
    "f": (("fmsy", "At MSY", "--"),),
    "catch": (("msy", "At MSY", "--"),),
    "landings": (("msy_landings", "At MSY", "--"),),
}
_SCORES = ("catch_over_msy", "catch_change", "p_closure", "risk3", "p_green", "ssb_over_ssbmsy", "f_over_fmsy")
_MARKERS = "osD^vP*"
_PATH = "#004B87"  # dark enough to show on Kobe's red
_MOST_POINTS = 300
_MOST_NAMES = 6
_LANDED = {"catch": "landings", "catch_over_msy": "landings_over_msy"}
_WIDEST_KOBE = 4.0
_FURTHEST_LEVEL = 10.0  # times the highest value drawn


def _is_share(statistic: str) -> bool:
    return statistic in STATISTICS and statistic.startswith(("risk", "p_"))


def _bar(row: pd.Series, statistic: str) -> Array:
    """Two standard errors below and above, cut off at what the statistic can be."""
    value, reach = row[statistic], 2 * row[f"{statistic}_se"]
    ends = (0 if statistic in STATISTICS else -np.inf), (1 if _is_share(statistic) else np.inf)
    return np.abs(np.clip([[value - reach], [value + reach]], *ends) - value)


def dominated(scores: Array) -> Mask:
    """Which rows of (option, score) some other row beats on one score and matches on all; higher is better."""
    gain = scores[None, :, :] - scores[:, None, :]
    return np.any(np.all(gain >= 0, axis=-1) & np.any(gain > 0, axis=-1), axis=1)


def _name_the_worst(ax: Axes, names: np.ndarray, x: Array, y: Array) -> None:
    """Names stand in a column, for the dots often overlap."""
    lowest = {names[s]: s for s in np.argsort(x)[::-1] if x[s] < 1 or y[s] > 1}  # a species may have several dots
    worst = sorted(lowest.values(), key=lambda s: x[s])[: _MOST_NAMES if style.width_of(ax) > 3 else 3]
    line = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.5, "relpos": (0, 0.5)}
    for row, s in enumerate(sorted(worst, key=lambda s: -y[s])):
        place = (0.5, 0.94 - max(0.07, 0.22 / style.width_of(ax)) * row)
        ax.annotate(
            style.text(names[s]), (x[s], y[s]), place, textcoords="axes fraction", fontsize="small", arrowprops=line
        )


class EvaluationPlots(style.Plots):
    """`result.plot`. `procedures` and `species` choose some by name; `period` and `last` are as in `performance`."""

    _main = "trajectories"

    def __init__(self, result: Evaluation) -> None:
        self._result = result

    def _run(self, scenario: str | None, procedures: Names, species: Names) -> tuple[str, xr.Dataset]:
        names = list(self._result.runs)
        name = names[0 if scenario is None else select("plot", "scenario", names, [scenario])[0]]
        data = self._result.runs[name]
        chosen = {"procedure": procedures, "species": species}
        return name, data.isel({dim: select("plot", dim, data[dim].values.tolist(), chosen[dim]) for dim in chosen})

    def _caption(self, figure: Figure, scenario: str, data: xr.Dataset, several: str) -> None:
        parts = [scenario] * (len(self._result.runs) > 1)
        if self._result.runs[scenario].sizes["species"] > 1:
            count = data.sizes["species"]
            parts.append(data["species"].item() if count == 1 else several.format(count))
        if parts:
            figure.suptitle(style.text(": ".join(parts)))
        self._mark_doubts(figure, [scenario])

    def _mark_doubts(self, figure: Figure | SubFigure, scenarios: Iterable[str]) -> None:
        """A figure is often shown without the warnings that came with it."""
        doubtful = [name for name in scenarios if "warnings" in self._result.runs[name].attrs]
        if doubtful:
            where = f" in {listing(doubtful)}" * (len(self._result.runs) > 1)
            note = f"The reference points are in doubt{where}; see the evaluation's warnings."
            figure.supxlabel(style.text(note), fontsize="small", color=style.COLOURS[1])

    def trajectories(
        self,
        quantities: Sequence[str] | str = ("ssb", "f", "catch"),
        *,
        scenario: str | None = None,
        procedures: Names = None,
        species: Names = None,
        iters: int | Iterable[int] | None = None,
        years: Sequence[int] | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Medians with 50% and 90% bands, a row a quantity and a column a procedure, for one scenario (the first).

        Up to five iterations are each a line, and more than six procedures go on in blocks below.
        The history is shaded, and median reference points are drawn. `iters` adds single iterations. Over several
        species, F is their mean and the other quantities are sums. `years`, such as `(2000, 2030)`, shows only those.
        """
        scenario, data = self._run(scenario, procedures, species)
        known = [str(n) for n in data if {"year", "iter"} <= set(data[n].dims) and "gear" not in data[n].dims]
        rows = [known[i] for i in select("plot", "quantity", known, quantities)]
        worms = [] if iters is None else select("plot", "iter", range(data.sizes["iter"]), iters).tolist()
        columns, x = data.sizes["procedure"], data["year"].values
        size = (3.5, 2.2) if columns > 1 else (6.5, 2.2)
        figure, axes = style.table_of_panels(len(rows), columns, ax, size=size, sharex=True, sharey=True)

        def pooled(values: xr.DataArray, name: str) -> Array:
            if "species" not in values.dims:
                return values.values
            return values.values.mean(axis=-1) if name.startswith("f") else values.values.sum(axis=-1)

        for n, panel in enumerate(axes):
            name, p = rows[n // columns], n % columns
            values = pooled(data[name][p], name)
            panel.axvspan(x[0], x[-self._result.years] - 0.5, color="#F2F2F2", zorder=0, label="History")
            style.ribbon(panel, x, values, colour=style.line_style(p)["color"])
            for k, i in enumerate(worms):
                dashes = style.DASHES[k % len(style.DASHES)]
                panel.plot(x, values[:, i], color="black", linewidth=0.6, linestyle=dashes, label=f"Iteration {i}")
            for point, label, dashes in _LEVELS.get(name, ()):
                level = np.median(pooled(data[point], name))
                if level < _FURTHEST_LEVEL * np.nanmax(pooled(data[name], name)):
                    panel.axhline(level, color=style.GREY, linestyle=dashes, label=label)
                elif level > 0 and p == 0:  # an absurd level would flatten the series
                    place = 0.95 - 0.1 * len(panel.texts)
                    panel.text(
                        0.02,
                        place,
                        f"{label}: {style.tick(level)}, off the scale",
                        transform=panel.transAxes,
                        va="top",
                        fontsize="small",
                    )
            title = NAMES.get(name, name.replace("_", " ")) + " with discards" * (name == "catch" and self._discards())
            if ax is not None or style.starts_row(panel):
                label = style.axis_label(title[0].upper() + title[1:], data[name].attrs["units"])
                panel.set_ylabel(textwrap.fill(label, 22 if columns <= 4 else 14))
            if ax is not None or n >= len(axes) - columns:
                panel.set_xlabel("Year")
            style.whole_years(panel)
            if n < columns:
                style.name_panel(panel, data["procedure"].values[p])
        for panel in axes if ax is not None else axes[:1]:
            panel.set_xlim(x[0], x[-1])
        for panel in axes if ax is not None else axes[::columns]:
            panel.set_ylim(bottom=0)
        style.show_years(axes, years)
        count = data.sizes["iter"]
        if count > 1:
            label = f"Each of {count} iterations" if style.is_handful(count) else style.MEDIAN
            axes[0].add_line(Line2D([], [], color="#333333", label=textwrap.fill(label, 18)))
        style.shared_legend(axes if ax is None else [*axes, axes[columns - 1]], ours=ax is None)
        if ax is None:
            self._caption(figure, scenario, data, "All {} species")
        return figure

    def estimates(
        self,
        *,
        scenario: str | None = None,
        procedures: Names = None,
        species: Names = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Each assessment's last SSB and F over the true ones, as medians with 50% and 90% bands, for one scenario.

        There is a column for each procedure that estimates SSB. Several species are pooled.
        """
        scenario, data = self._run(scenario, procedures, species)
        found = beside_truth(data, {name: self._result.procedures[name] for name in data["procedure"].values.tolist()})
        rows = ["ssb", *["f"] * any(one["f_estimate"].notnull().any() for one in found.values())]
        figure, axes = style.table_of_panels(len(rows), len(found), ax, size=(3.8, 2.4), sharex=True, sharey=True)
        for panel, (name, (procedure, own)) in zip(axes, itertools.product(rows, found.items()), strict=True):
            ratios = np.exp(log_errors(own, name)).reshape(own.sizes["year"], -1)
            panel.axhline(1, color=style.GREY, linestyle="--")
            if np.isnan(ratios).all():
                panel.text(0.5, 0.9, "Not estimated", transform=panel.transAxes, ha="center", fontsize="small")
            else:
                colour = style.line_style(data["procedure"].values.tolist().index(procedure))["color"]
                style.ribbon(panel, own["year"].values, ratios, colour=colour)
            if ax is not None or name == rows[-1]:
                panel.set_xlabel("Last year of data")
            if ax is not None or style.starts_row(panel):
                panel.set_ylabel(f"Estimated over\ntrue {NAMES[name]}")
            style.whole_years(panel)
            if name == rows[0]:
                style.name_panel(panel, procedure)
        if ax is None:
            self._caption(figure, scenario, data, "All {} species")
        return figure

    def _scores(self, wanted: Sequence[str], options: dict[str, Any]) -> tuple[list[str], pd.DataFrame]:
        """The statistics as the table spells them, and the table by scenario and procedure."""
        table = self._result.performance(standard_errors=True, **options)
        known = [name for name in table if f"{name}_se" in table]
        names = [known[i] for i in select("plot", "statistic", known, wanted)]
        if len(self._result.runs) == 1:
            table = pd.concat({next(iter(self._result.runs)): table}, names=["scenario"])
        return names, table

    def _label(self, statistic: str, scenario: str | None) -> str:
        label = STATISTICS.get(statistic, (statistic, 0))[0]
        units = "unknown" if scenario is None else self._result.runs[scenario]["catch"].attrs["units"]
        label = style.axis_label(style.text(label), units if statistic in WEIGHTS else "")
        return f"{label}, with discards" if statistic in ("catch", "catch_over_msy") and self._discards() else label

    def _discards(self) -> bool:
        """Whether any managed year has discards. If so, a higher catch may mean lower landings."""
        runs = [data for data in self._result.runs.values() if "discards" in data]
        return any((data["discards"].isel(year=slice(-self._result.years, None)) > 0).any() for data in runs)

    def tradeoff(
        self,
        x: str = "risk3",
        y: str = "catch_over_msy",
        *,
        better: Sequence[str] | None = None,
        period: Years = None,
        last: int | None = None,
        species: Names = None,
        statistics: OwnStatistics = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure | Axes:
        """One statistic against another, with bars of two standard errors, in a panel for each scenario.

        A procedure is hollow if it is dominated: another is as good in both, and better in one. For statistics of
        your own, say which way is `better`, as in `("lower", "higher")`. An axis of risk has a line at 5%.

        FMSY maximises landings, and a higher F may catch more but land less. So with discards, a cross beside each
        catch shows the landings, and a procedure is hollow only if the other also lands as much.
        """
        options = {"period": period, "last": last, "species": species, "statistics": statistics}
        (x, y), table = self._scores([x, y], options)
        signs = [STATISTICS.get(name, ("", 0))[1] for name in (x, y)]
        if better is not None:
            signs = [{"higher": 1, "lower": -1}.get(str(way), 0) for way in np.ravel(better)]
        if len(signs) != 2 or not all(signs):
            raise InvalidValueError(f"plot: say which way is better for {x} and {y}, as in better=('lower', 'higher').")
        figure, axes = style.panels(len(self._result.runs), ax, size=(7.5 if len(self._result.runs) == 1 else 4.6, 4.4))
        has_landings = bool({x, y} & _LANDED.keys()) and self._discards()
        landed = [_LANDED.get(name, name) if has_landings else name for name in (x, y)]
        for panel, scenario in zip(axes, self._result.runs, strict=True):
            part = table.xs(scenario)
            beaten = dominated(part[[x, y, *landed]].to_numpy() * np.tile(signs, 2))
            front = part[~beaten].sort_values(x)
            panel.plot(front[x], front[y], color=style.GREY, linewidth=0.8, zorder=1)
            for p, (name, row) in enumerate(part.iterrows()):
                colour, marker = style.line_style(p)["color"], _MARKERS[(p + p // len(_MARKERS)) % len(_MARKERS)]
                errors: dict[str, Any] = {"xerr": _bar(row, x), "yerr": _bar(row, y)}
                panel.errorbar(row[x], row[y], **errors, fmt="none", color=colour, linewidth=0.8)
                face = "white" if beaten[p] else colour
                panel.plot(row[x], row[y], marker, color=colour, markerfacecolor=face, markersize=8, zorder=3)
                panel.plot([], [], marker, color=colour, label=style.text(name))
                if has_landings:
                    path = [row[x], row[landed[0]]], [row[y], row[landed[1]]]
                    panel.plot(*path, "x:", color=colour, markevery=[1], markersize=7, linewidth=1)
            if has_landings:
                label = textwrap.fill(self._label(landed[1] if y in _LANDED else landed[0], scenario), 18)
                panel.plot([], [], "x", color=style.GREY, label=label)
            for name, draw_line, set_limits in ((x, panel.axvline, panel.set_xlim), (y, panel.axhline, panel.set_ylim)):
                if _is_share(name) and name.startswith("risk"):
                    draw_line(PRECAUTIONARY, color=style.GREY, linestyle="--", linewidth=1, label="5% risk")
                if _is_share(name) and not part[name].any():  # or the axis would centre on 0
                    set_limits(-0.003, 0.1)
            panel.plot([], [], "o", color=style.GREY, markerfacecolor="white", label="Hollow: dominated")
            letters = int(11 * style.width_of(panel))
            panel.set_xlabel(textwrap.fill(self._label(x, scenario), letters))
            panel.set_ylabel(textwrap.fill(self._label(y, scenario), letters))
            style.name_panel(panel, scenario if len(axes) > 1 else "")
        style.shared_legend(axes, ours=ax is None)
        if has_landings:
            note = "More catch may be less landed. Judge by the crosses."
            is_grid = ax is None and len(axes) > 1
            (figure.suptitle if is_grid else axes[0].set_title)(
                note if is_grid else f"{note}\n{axes[0].get_title()}".strip(), size="medium", color=style.COLOURS[1]
            )
        if ax is None:
            self._mark_doubts(figure, self._result.runs)
        return figure if len(axes) > 1 else axes[0]

    def landings(
        self,
        *,
        period: Years = None,
        last: int | None = None,
        species: Names = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure | Axes:
        """Each procedure's mean landings and discards beside the landings at MSY, in a panel for each scenario."""
        table = self._scores(["landings"], {"period": period, "last": last, "species": species})[1]
        count = len(self._result.runs)
        figure, axes = style.panels(count, ax, size=(7.0 if count == 1 else 4.6, 1.2 + 0.3 * len(table) / count))
        for panel, scenario in zip(axes, self._result.runs, strict=True):
            part, data = table.xs(scenario), self._run(scenario, None, species)[1]
            rows = range(len(part))
            panel.barh(rows, part["landings"], 0.6, color=style.COLOURS[0], label="Landings")
            panel.barh(rows, part["discards"], 0.6, left=part["landings"], color=style.COLOURS[4], label="Discards")
            level = np.median(data["msy_landings"].values.sum(axis=-1))
            if level < _FURTHEST_LEVEL * part["catch"].max():
                panel.axvline(level, color="black", linestyle="--", linewidth=1, label="Landings at MSY")
            panel.set_yticks(rows, [style.wrapped(name, 32) for name in part.index])
            panel.set(xlabel=self._label("catch", scenario), title=style.text(scenario) * (count > 1))
            panel.set_ylim(len(part) - 0.5, -0.5)
            panel.grid(False, axis="y")
        style.shared_legend(axes, ours=ax is None)
        if ax is None:
            self._mark_doubts(figure, self._result.runs)
        return figure if count > 1 else axes[0]

    def kobe(
        self,
        *,
        scenario: str | None = None,
        procedures: Names = None,
        species: Names = None,
        years: Sequence[int] | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure | Axes:
        """The last year's status in a panel for each procedure, for one scenario (the first).

        For one species, dots are iterations and the line is the median's path. For several, dots are their medians,
        and the most depleted outside the green are named. What lies beyond the frame is drawn on its edge.
        `years`, such as `(2000, 2030)`, is the path's first and last year; by default it is the managed years.
        """
        scenario, data = self._run(scenario, procedures, species)
        rows = slice(-self._result.years, None)
        if years is not None:
            rows = style.year_rows(int(data["year"][0]), data.sizes["year"], years)
        shown, single = data.isel(year=rows), data.sizes["species"] == 1
        when = "last year" if years is None else f"year {int(shown['year'][-1])}"
        stock, fishing = (ratio_or_nan(shown[name].values, shown[f"{name}msy"].values) for name in ("ssb", "f"))
        is_few = style.is_handful(data.sizes["iter"])
        paths = [v[..., 0] if single and is_few else np.median(v, axis=2) for v in (stock, fishing)]
        dots = [v[:, -1, :_MOST_POINTS, 0] for v in (stock, fishing)] if single else [path[:, -1] for path in paths]
        names = data["species"].values
        if is_few and not single:
            dots = [v[:, -1].reshape(len(v), -1) for v in (stock, fishing)]
            names = np.tile(names, data.sizes["iter"])
        if (shown["fmsy"] + shown["ssbmsy"]).notnull().any() and (shown["ssb"] + shown["f"])[:, -1].isnull().all():
            raise InvalidValueError(f"plot: SSB or F is unknown in {when}; end years with another.", field="years")
        if np.isnan(dots[0] + dots[1]).all():
            raise InvalidValueError("plot: a Kobe plot needs fmsy and ssbmsy; give the operating model its own.")
        limits = [  # capped, so that one collapse does not flatten every panel
            1.1 * min(max(np.nanmax(dot), np.nanmax(path) * single), _WIDEST_KOBE)
            for dot, path in zip(dots, paths, strict=True)
        ]
        figure, axes = style.panels(
            data.sizes["procedure"],
            ax,
            size=(3.7, 3.5) if data.sizes["procedure"] > 1 else (6.0, 4.4),
            sharex=True,
            sharey=True,
        )
        for p, panel in enumerate(axes):
            style.kobe_background(panel, *limits)
            x, y = np.minimum(dots[0][p], panel.get_xlim()[1]), np.minimum(dots[1][p], panel.get_ylim()[1])
            what = "Iterations" if single else "Species in each iteration" if is_few else "Species' medians"
            label = f"{what},\n{when}"
            look: dict[str, Any] = {"s": 9, "alpha": 0.4} if single else {"s": 22}
            panel.scatter(x, y, color="#333333", linewidths=0, label=label, clip_on=False, **look)
            if single:
                x, y = np.minimum(paths[0][p], limits[0]), np.minimum(paths[1][p], limits[1])
                path = "Each path" if is_few else "Median's path"
                panel.plot(x, y, color=_PATH, linewidth=1 if is_few else 1.5, clip_on=False)[0].set_label(path)
                end: dict[str, Any] = {"markeredgecolor": "white", "label": "Its last year", "clip_on": False}
                panel.plot(x[-1], y[-1], "o", color=_PATH, **end)
                if (peak := np.fmax.reduce(paths[1][p], axis=None)) > limits[1]:
                    note = f"{'F' if is_few else 'Median'} peaks at {peak:.3g},\nabove the frame"
                    panel.text(0.97, 0.65, note, transform=panel.transAxes, ha="right", fontsize="small")
            else:
                _name_the_worst(panel, names, x, y)
            if ax is not None or style.starts_row(panel):
                panel.set_ylabel("F / FMSY")
            if ax is not None or panel.xaxis.get_major_ticks()[0].label1.get_visible():
                panel.set_xlabel("SSB / SSB at MSY")
            style.name_panel(panel, data["procedure"].values[p])
        style.shared_legend(axes, ours=ax is None)
        if ax is None:
            self._caption(figure, scenario, data, "{} species")
        return figure if len(axes) > 1 else axes[0]

    def scores(
        self,
        columns: Sequence[str] = _SCORES,
        *,
        period: Years = None,
        last: int | None = None,
        species: Names = None,
        statistics: OwnStatistics = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A table of statistics. Within a column and scenario, a darker cell is a better one.

        If there are discards, the default columns have landings in place of catch.
        """
        if columns is _SCORES and self._discards():
            columns = ("landings_over_msy", *_SCORES[1:])
        names, table = self._scores(
            columns, {"period": period, "last": last, "species": species, "statistics": statistics}
        )
        several = len(self._result.runs) > 1
        signs = np.array([STATISTICS.get(name, ("", 0))[1] or np.nan for name in names])
        # A risk of 0.054 must not read as 0.05.
        digits = {name: 3 if name.startswith(("risk", "p_")) else 2 for name in names}
        rounded = table[names].round(digits)
        scored = (rounded * signs).groupby(level="scenario", sort=False)
        low, high = scored.transform("min").to_numpy(), scored.transform("max").to_numpy()
        merit = ratio_or_nan(rounded.to_numpy() * signs - low, np.where(high - low > 1e-9, high - low, 0))
        is_own, ax = ax is None, style.single(ax, (2.6 + 1.15 * len(names), 1.6 + 0.3 * len(table)))
        cells = [
            ["n/a" if np.isnan(x) else f"{x:,.{0 if abs(x) >= 100 else digits[name]}f}" for name, x in row.items()]
            for _, row in table[names].iterrows()
        ]
        heat_maps.draw(ax, pd.DataFrame(np.nan_to_num(merit)), "Blues", (0, 1.7), cells=cells)
        for cell in ax.texts:
            cell.set(color="black", fontsize="medium")
        only = None if several else next(iter(self._result.runs))
        heads = [textwrap.fill(self._label(name, only), 14) for name in names]
        ax.set_xticks(np.arange(len(names)) + 0.5, heads, fontsize="small")
        ax.set_yticks(np.arange(len(table)) + 0.5, [style.text(f"{s}: {p}" if several else p) for s, p in table.index])
        for row in range(len(self._result.procedures), len(table), len(self._result.procedures)):
            ax.axhline(row, color=style.GREY, linewidth=1)
        ax.tick_params(length=0, labeltop=True, labelbottom=False)
        ax.set_xlabel("Darker is better, within a column" + " and scenario" * several, fontsize="small")
        if is_own:
            self._mark_doubts(ax.figure, self._result.runs)
        return ax
