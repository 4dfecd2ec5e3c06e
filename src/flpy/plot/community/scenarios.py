"""Figures of scenario studies, steady states and calibrations."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.community.run import Names
from flpy.community.studies import Calibration, ScenarioStudy, SteadyState
from flpy.community.studies.batches.results import Summarised
from flpy.community.studies.batches.summaries import INDICATORS
from flpy.core.arrays import Array
from flpy.core.checks import check_choice
from flpy.core.errors import InvalidValueError
from flpy.core.labels import select
from flpy.plot import style

LABELS = {
    "lfi": "Large fish indicator (share)",
    "tyl": "Typical length (cm)",
    "mml": "Mean maximum length (cm)",
    "stocks_at_risk": "Stocks at risk (number)",
    "total_catch": "Total catch (tonnes a year)",
    "spectrum_slope": "Size-spectrum slope",
}
_BY_SPECIES = {"ssb": "SSB (tonnes)", "biomass": "Biomass (tonnes)", "catch": "Catch (tonnes a year)"}
_MOST_LEVELS = 12  # beyond this, efforts are drawn as a continuum
_MOST_SCENARIOS = 28  # that line styles can tell apart
_MOST_WRITTEN = 250  # cells of a map with their value in them
Panels: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None


def draw_yearly(
    result: Summarised, quantity: str, species: Names, level: float, ax: Panels, scenarios: Sequence[Any] = (None,)
) -> tuple[Figure, list[Axes], str]:
    """A panel a species and a line a scenario, within a band if there are members; and the label of the values."""
    labels = _BY_SPECIES | {name: LABELS[name] for name in INDICATORS}
    read = getattr(result, check_choice("plot", "quantity", quantity, labels))
    series = read(yearly=True, species=species) if quantity in _BY_SPECIES else read(yearly=True)
    panels = list(series.transpose("species", ...)) if "species" in series.dims else [series]
    figure, axes = style.panels(len(panels), ax, size=(3.2, 2.4) if len(panels) > 1 else (7.5, 4.6), sharex=True)
    x = series["time" if "time" in series.dims else "year"]
    for panel, values in zip(axes, panels, strict=True):
        for position, name in enumerate(scenarios):
            look, line = style.line_style(position), values if name is None else values.sel(scenario=name)
            y = line.transpose(x.name, ...).values.reshape(len(x), -1)
            style.ribbon(panel, x.values, y, colour=look["color"], label=style.text(name), intervals=(level,))
            panel.lines[-1].set_linestyle(look["linestyle"])
        style.whole_years(panel)
        if "species" in series.dims:
            name_panel(panel, values["species"].item())
    return figure, axes, labels[quantity]


def name_panel(ax: Axes, name: str) -> None:
    """Give a panel its title, and show its tonnes from 0."""
    ax.set_title(style.text(name), fontsize="medium")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:,.10g}")


def finish_panels(figure: Figure, axes: Sequence[Axes], xlabel: str, ylabel: str, own: bool) -> Figure | Axes:
    """Label a grid once if flpy made it, and each panel otherwise. One panel is returned as its axes."""
    style.label_panels(figure, axes, xlabel, ylabel, shared=own and len(axes) > 1)
    return axes[0] if len(axes) == 1 else figure


def _heat_map(ax: Axes, table: pd.DataFrame, label: str, number: str, top: float | None = None) -> None:
    values = table.to_numpy(float)
    top = top or float(np.nanmax(values)) or 1.0
    image = ax.imshow(values, origin="lower", aspect="auto", cmap="YlOrBr", vmin=0, vmax=top)
    for axis, labels in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        shown = np.arange(len(labels))[:: -(-len(labels) // 30)]
        axis.set_ticks(shown, [style.tick(x) if isinstance(x, float) else style.text(x) for x in labels[shown]])
    if values.size <= _MOST_WRITTEN:
        for (row, column), value in np.ndenumerate(values):
            if not np.isnan(value):
                colour = "white" if value > 0.6 * top else "black"
                ax.text(column, row, format(value, number), ha="center", va="center", color=colour, fontsize="small")
    ax.grid(False)
    ax.figure.colorbar(image, ax=ax, label=label)


def _name_scenarios(ax: Axes, labels: pd.Index) -> None:
    ax.set_xlabel("Scenario")
    if max(len(str(label)) for label in labels) * min(len(labels), 30) > 55:
        for tick in ax.get_xticklabels():
            tick.set(rotation=40, ha="right", rotation_mode="anchor")


class ScenarioPlots:
    """Figures of a `ScenarioStudy`."""

    def __init__(self, study: ScenarioStudy) -> None:
        self._study = study
        self._efforts = study.effort().to_pandas()

    def _values(self, quantity: str) -> Array:
        """By (scenario, member), with one member for a community."""
        values = getattr(self._study, check_choice("plot", "quantity", quantity, LABELS))()
        return values.transpose("scenario", ...).values.reshape(len(self._study), -1).astype(float)

    def _gears(self, wanted: Names) -> list[str]:
        names = self._study.fleet.names
        if wanted is None:
            return [name for name in names if self._efforts[name].nunique() > 1] or list(names)
        return [names[position] for position in select("plot", "gear", names, wanted)]

    def _by_influence(self, quantity: str) -> list[str]:
        """The gears that vary, beginning with the one whose effort goes most closely with a quantity."""
        values = self._values(quantity).mean(axis=1)
        efforts = self._efforts[self._gears(None)]
        covariance = (efforts - efforts.mean()).mul(values - values.mean(), axis=0).sum().abs()
        return list((covariance / efforts.std(ddof=0)).sort_values(ascending=False, kind="stable").index)

    def boxes(
        self,
        quantities: str | Iterable[str] = ("lfi", "tyl", "mml", "stocks_at_risk"),
        *,
        gears: Names = None,
        ax: Panels = None,
    ) -> Figure | Axes:
        """Box plots by effort, over all other gears' efforts: a row a quantity, and a column a gear that varies.

        A gear with more than twelve efforts gets points in place of boxes.
        """
        quantities, gears = [quantities] if isinstance(quantities, str) else list(quantities), self._gears(gears)
        tables = [self._values(quantity) for quantity in quantities]
        figure, axes = style.panels(len(tables) * len(gears), ax, columns=len(gears), size=(2.7, 2.4), sharey="row")
        for position, panel in enumerate(axes):
            row, column = divmod(position, len(gears))
            values, effort = tables[row], self._efforts[gears[column]].to_numpy()
            levels, colour = np.unique(effort), style.COLOURS[column % len(style.COLOURS)]
            if len(levels) > _MOST_LEVELS:
                panel.plot(effort.repeat(values.shape[1]), values.ravel(), ".", color=colour, markersize=3, alpha=0.4)
            else:
                groups = [values[effort == level].ravel() for level in levels]
                panel.boxplot(
                    [group[~np.isnan(group)] for group in groups],
                    patch_artist=True,
                    widths=0.6,
                    boxprops={"facecolor": (colour, 0.45), "linewidth": 0.8},
                    medianprops={"color": "black"},
                    flierprops={"marker": ".", "markersize": 3, "markeredgecolor": style.GREY},
                )
                panel.set_xticks(np.arange(len(levels)) + 1, [style.tick(level) for level in levels])
            if row == len(tables) - 1 or ax is not None:
                panel.set_xlabel(f"{style.text(gears[column])} effort")
            panel.locator_params(axis="y", integer=quantities[row] == "stocks_at_risk")
            if column == 0:
                panel.set_ylabel(LABELS[quantities[row]], fontsize="small")
        return axes[0] if len(axes) == 1 else figure

    def risk_map(self, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The mean number of stocks at risk by the efforts of two gears; by default, the two that matter most."""
        named = [None if name is None else self._gears([name])[0] for name in (x, y)]
        spare = [name for name in self._by_influence("stocks_at_risk") if name not in named]
        if len(spare) < named.count(None) or (x is not None and named[0] == named[1]):
            raise InvalidValueError("plot.risk_map: it needs two different gears whose efforts vary; try plot.boxes().")
        across, up = (name or spare.pop(0) for name in named)
        risk = pd.Series(self._values("stocks_at_risk").mean(axis=1), index=self._efforts.index)
        table = risk.groupby([self._efforts[up], self._efforts[across]]).mean().unstack()
        ax = style.single(ax, (6.2, 4.8))
        _heat_map(ax, table, "Mean number of stocks at risk", ".1f")
        ax.set(xlabel=f"{style.text(across)} effort", ylabel=f"{style.text(up)} effort")
        return ax

    def yield_against_risk(self, *, gear: str | None = None, ax: Axes | None = None) -> Axes:
        """Each scenario's total catch against its stocks at risk (means, for an ensemble), and the best of them.

        Points are coloured by the effort of `gear`; by default, the one that matters most to risk.
        """
        gear = self._by_influence("stocks_at_risk")[0] if gear is None else self._gears([gear])[0]
        risk, catch = (self._values(name).mean(axis=1) for name in ("stocks_at_risk", "total_catch"))
        ax = style.single(ax)
        effort = self._efforts[gear].to_numpy()
        # Whole numbers of stocks would hide one another, so each effort is set a little to the side.
        aside = 0.4 * ((effort - effort.mean()) / (np.ptp(effort) or 1)) * (self._study.ensemble is None)
        points = ax.scatter(risk + aside, catch, c=effort, cmap="viridis", s=16, alpha=0.85, linewidths=0)
        order = np.lexsort((-catch, risk))
        best = order[np.flatnonzero(np.diff(np.maximum.accumulate(catch[order]), prepend=-1.0) > 0)]
        ax.plot(risk[best], catch[best], color=style.COLOURS[1], linewidth=1.2, label="Most catch for the risk")
        ax.figure.colorbar(points, ax=ax, label=f"{style.text(gear)} effort")
        ax.legend(frameon=False, fontsize="small", loc="lower right")
        ax.set(xlabel=LABELS["stocks_at_risk"], ylabel=LABELS["total_catch"])
        ax.locator_params(axis="x", integer=True)
        ax.yaxis.set_major_formatter("{x:,.10g}")
        return ax

    def bands(self, quantity: str = "lfi", *, level: float = 0.95, ax: Axes | None = None) -> Axes:
        """By scenario, the median of a quantity over an ensemble, and the range of the central `level` of members."""
        bands = self._study.bands(check_choice("plot", "quantity", quantity, LABELS), level=level)
        ax, x, labels = style.single(ax), np.arange(len(self._study)), self._efforts.index
        ax.vlines(x, bands["lower"], bands["upper"], color=style.COLOURS[0], label=f"{100 * level:g}% of members")
        ax.plot(x, bands["median"], "o", color=style.COLOURS[0], markersize=5 if len(x) < 50 else 2, label="Median")
        shown = x[:: -(-len(x) // 25)]
        ax.set_xticks(shown, [style.text(label) for label in labels[shown]])
        ax.set(ylabel=LABELS[quantity], xlim=(-0.5, len(x) - 0.5))
        _name_scenarios(ax, labels)
        style.legend(ax)
        return ax

    def collapse_probability(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """The share of an ensemble's members in which each stock is at risk, by scenario."""
        table = self._study.collapse_probability(species=species).transpose("species", "scenario").to_pandas()[::-1]
        ax = style.single(ax, (7.5, max(3.0, 1.2 + 0.24 * len(table))))
        label = f"Probability of SSB below {100 * self._study.risk_threshold:g}% of unfished"
        _heat_map(ax, pd.DataFrame(table), label, ".2f", top=1.0)
        _name_scenarios(ax, self._efforts.index)
        return ax

    def trajectories(
        self,
        quantity: str = "ssb",
        *,
        species: Names = None,
        scenarios: int | str | Iterable[int | str] | None = None,
        level: float = 0.95,
        ax: Panels = None,
    ) -> Figure | Axes:
        """A yearly series that was kept, a line a scenario; for an ensemble, the median within a band of members."""
        rows = select("plot", "scenario", self._efforts.index.tolist(), scenarios)
        if len(rows) > _MOST_SCENARIOS:
            raise InvalidValueError(
                f"plot.trajectories: {len(rows)} lines cannot be told apart; choose scenarios=[...]."
            )
        figure, axes, label = draw_yearly(self._study, quantity, species, level, ax, self._efforts.index[rows].tolist())
        title = "Scenario" if self._study.ensemble is None else f"Median and\n{100 * level:g}% of members"
        if ax is None and len(axes) > 1:
            lines = axes[0].get_legend_handles_labels()
            figure.legend(*lines, title=title, loc="outside right upper", frameon=False, fontsize="small")
        else:
            style.legend(axes[-1], title)
        return finish_panels(figure, axes, "Year", label, ax is None)


class SteadyStatePlots:
    """Figures of a `SteadyState`."""

    def __init__(self, state: SteadyState) -> None:
        self._state = state

    def approach(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Biomass at the end of each year on the way to the steady state, or round its cycle."""
        names, biomass = self._state.community.names, self._state.yearly_tonnes[:, 0]
        ax, chosen = style.single(ax), select("plot", "species", names, species)
        for position, column in enumerate(chosen):
            years = np.arange(1, len(biomass) + 1)
            ax.plot(years, biomass[:, column], label=style.text(names[column]), **style.line_style(position))
        if (peak := biomass[:, chosen].max()) > 0:
            ax.set_yscale("log")
            ax.set_ylim(max(ax.get_ylim()[0], 1e-7 * peak), 2 * peak)  # a dying stock would squash the rest
        ax.set(xlabel="Years run", ylabel="Biomass (tonnes)")
        style.whole_years(ax)
        style.legend(ax)
        return ax


class CalibrationPlots:
    """Figures of a `Calibration`."""

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration

    def fit(self, *, ax: Panels = None) -> Figure | Axes:
        """Modelled against observed tonnes, before and after: a panel a quantity, with unmet targets named."""
        tables = list(self._calibration.to_frame().groupby("quantity", sort=False))
        figure, axes = style.panels(len(tables), ax, size=(4.9, 4.7))
        for panel, (quantity, table) in zip(axes, tables, strict=True):
            observed = table["observed"]
            shown = table[["observed", "modelled", "before"]].to_numpy()
            shown = shown[shown > observed.min() / 1e3]
            low, high = shown.min() / 2.5, shown.max() * 2.5
            # A stock that died out has no place on a log scale, so it is drawn at the foot.
            before, after = (table[name].clip(lower=low * 1.2) for name in ("before", "modelled"))
            met = table["met"]
            panel.plot([low, high], [low, high], color=style.GREY, linewidth=0.8)
            panel.vlines(observed, before, after, color="#CCCCCC", linewidth=0.8)
            panel.plot(observed, before, "o", color=style.GREY, markerfacecolor="white", markersize=4.5, label="Before")
            panel.plot(observed[met], after[met], "o", color=style.COLOURS[0], markersize=5, label="Calibrated")
            if not met.all():
                panel.plot(observed[~met], after[~met], "X", color=style.COLOURS[1], markersize=8, label="Not met")
            for name, x, y in zip(table["species"][~met], observed[~met], after[~met], strict=True):
                panel.annotate(style.text(name), (x, y), xytext=(6, 2), textcoords="offset points", fontsize="small")
            name = "SSB" if quantity == "ssb" else quantity
            panel.set(xscale="log", yscale="log", xlim=(low, high), ylim=(low, high))
            panel.set(xlabel=f"Observed {name} (tonnes)", ylabel=f"Modelled {name} (tonnes)")
            panel.legend(frameon=False, fontsize="small", loc="upper left")
        return axes[0] if len(axes) == 1 else figure
