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
from flpy.plot import heat_maps, style

LABELS = {
    "lfi": "Large fish indicator (share)",
    "tyl": "Typical length (cm)",
    "mml": "Mean maximum length (cm)",
    "stocks_at_risk": "Stocks at risk (number)",
    "total_catch": "Total catch (tonnes a year)",
    "spectrum_slope": "Size-spectrum slope",
}
_BY_SPECIES = {"ssb": "SSB (tonnes)", "biomass": "Biomass (tonnes)", "catch": "Catch (tonnes a year)"}
_BOXED_BY_SPECIES = _BY_SPECIES | {"relative_ssb": "SSB over unfished SSB"}
_MOST_ROWS = 24
_MOST_NAMED = 25  # points in a panel
_NAME_GAP = 0.032  # of the axes' height
_MOST_LEVELS = 12  # beyond this, efforts are drawn as a continuum
_MOST_SCENARIOS = 35  # that line styles can tell apart
_MOST_BANDS = 7  # in a panel; more would hide one another and the lines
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
    bands = (level,) if len(scenarios) <= _MOST_BANDS else ()
    x = series["time" if "time" in series.dims else "year"]
    for panel, values in zip(axes, panels, strict=True):
        for position, name in enumerate(scenarios):
            look, line = style.line_style(position), values if name is None else values.sel(scenario=name)
            y = line.transpose(x.name, ...).values.reshape(len(x), -1)
            before = len(panel.lines)
            style.ribbon(panel, x.values, y, colour=look["color"], label=style.text(name), intervals=bands)
            for drawn in panel.lines[before:]:
                drawn.set_linestyle(look["linestyle"])
        style.whole_years(panel)
        if "species" in series.dims:
            name_panel(panel, values["species"].item())
    return figure, axes, labels[quantity]


def name_panel(ax: Axes, name: str) -> None:
    """Give a panel its title, and show its tonnes from 0."""
    style.name_panel(ax, name)
    ax.set_ylim(bottom=0)


def members_note(count: int, level: float) -> str:
    """How the members of an ensemble are drawn."""
    return f"Each of {count} members" if style.is_handful(count) else f"Median and {100 * level:g}% of members"


def finish_panels(figure: Figure, axes: Sequence[Axes], xlabel: str, ylabel: str, own: bool) -> Figure | Axes:
    """Label a grid once if flpy made it, and each panel otherwise. One panel is returned as its axes."""
    style.label_panels(figure, axes, xlabel, ylabel, shared=own and len(axes) > 1)
    return axes[0] if len(axes) == 1 else figure


def name_points(ax: Axes, x: np.ndarray, y: np.ndarray, names: Sequence[str]) -> None:
    """Each name on a line of its own, as near as can be to its point's, and clear of every point on that line.

    The limits of the axes must be final.
    """
    from scipy.optimize import isotonic_regression

    across, up = (ax.transScale + ax.transLimits).transform(np.column_stack([x, y])).T
    order, gap = np.argsort(up, kind="stable"), min(_NAME_GAP, 0.9 / len(y))
    floors = gap * np.arange(len(y))
    heights = np.clip(isotonic_regression(up[order] - floors).x, gap / 2, 1 - gap * len(y)) + floors
    for point, height in zip(order, heights, strict=True):
        clear = max(across[point], across[np.abs(up - height) < gap].max(initial=0.0))
        ax.annotate(
            style.text(names[point]),
            (x[point], y[point]),
            (clear + 0.04 + 1.2 * abs(height - up[point]), height),
            textcoords="axes fraction",
            va="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": "#BBBBBB", "linewidth": 0.6, "relpos": (0, 0.5)},
        )


def _heat_map(ax: Axes, table: pd.DataFrame, label: str, number: str, top: float | None = None) -> None:
    values = table.to_numpy(float)
    top = top or float(np.nanmax(values)) or 1.0
    has_room = values.size <= _MOST_WRITTEN and 0.45 * values.shape[1] < style.width_of(ax) - 1.5
    cells = np.char.mod(number, values) if has_room else None
    heat_maps.draw(ax, table, "YlOrBr", (0, top), label=label, cells=cells)
    ax.invert_yaxis()


def _name_scenarios(ax: Axes, labels: pd.Index) -> None:
    ax.set_xlabel("Scenario")
    if max(len(str(label)) for label in labels) * min(len(labels), 30) > 55:
        for tick in ax.get_xticklabels():
            tick.set(rotation=40 if len(labels) <= 15 else 90, ha="right", va="center", rotation_mode="anchor")


class ScenarioPlots(style.Plots):
    """Figures of a `ScenarioStudy`."""

    _main = "boxes"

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

    def _rows(self, quantities: str | Iterable[str], species: Names) -> list[tuple[str, str, Array]]:
        """The quantity, label and values of each row of a figure."""
        rows, quantities = [], [quantities] if isinstance(quantities, str) else list(quantities)
        for quantity in quantities:
            if check_choice("plot", "quantity", quantity, LABELS | _BOXED_BY_SPECIES) in LABELS:
                rows.append((quantity, LABELS[quantity], self._values(quantity)))
                continue
            for values in getattr(self._study, quantity)(species=species).transpose("species", "scenario", ...):
                name = values["species"].item()
                label = f"{style.text(name)}\n{_BOXED_BY_SPECIES[quantity]}"
                label += "\n(none: it dies out unfished)" * bool(values.isnull().all())
                rows.append((quantity, label, values.values.reshape(len(self._study), -1)))
        if species is not None and _BOXED_BY_SPECIES.keys().isdisjoint(quantities):
            raise InvalidValueError(
                'plot: these quantities are not by species; name one that is, such as "relative_ssb".',
                field="species",
            )
        if not 0 < len(rows) <= _MOST_ROWS:
            raise InvalidValueError(f"plot: {len(rows)} rows cannot be drawn; choose a few with species=[...].")
        return rows

    def boxes(
        self,
        quantities: str | Iterable[str] = ("lfi", "tyl", "mml", "stocks_at_risk"),
        *,
        species: Names = None,
        gears: Names = None,
        ax: Panels = None,
    ) -> Figure | Axes:
        """Box plots by effort, over all other gears' efforts: a row a quantity, and a column a gear that varies.

        `relative_ssb`, `ssb`, `biomass` and `catch` have a row for each of `species`, and the first has a dashed line
        at the study's `risk_threshold`. A gear with more than twelve efforts gets points in place of boxes.
        """
        rows = self._rows(quantities, species)
        gears = self._gears(gears)
        figure, axes = style.table_of_panels(len(rows), len(gears), ax, size=(2.7, 2.4), sharey=True)
        for position, panel in enumerate(axes):
            row, column = divmod(position, len(gears))
            (quantity, label, values), effort = rows[row], self._efforts[gears[column]].to_numpy()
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
                named = slice(None, None, -(-len(levels) // 5))
                panel.set_xticks(np.arange(len(levels))[named] + 1, [style.tick(level) for level in levels[named]])
            if row == len(rows) - 1 or ax is not None:
                panel.set_xlabel(f"{style.text(gears[column])} effort")
            panel.locator_params(axis="y", integer=quantity == "stocks_at_risk")
            if quantity == "stocks_at_risk" and not values.any():  # or the axis would centre on 0
                panel.set_ylim(-0.05, 1.05)
            if quantity == "relative_ssb":
                risk = self._study.risk_threshold
                panel.axhline(risk, color=style.GREY, linestyle="--", linewidth=0.8)
                if column == len(gears) - 1:
                    at_edge = panel.get_yaxis_transform()
                    panel.text(1.02, risk, "At risk\nbelow", transform=at_edge, va="center", fontsize="small")
            if column == 0 or (ax is None and style.starts_row(panel)):
                panel.set_ylabel(label, fontsize="small")
        return axes[0] if len(axes) == 1 else figure

    def by_scenario(
        self,
        quantities: str | Iterable[str] = ("lfi", "tyl", "total_catch", "stocks_at_risk"),
        *,
        species: Names = None,
        ax: Panels = None,
    ) -> Figure | Axes:
        """A panel a quantity, as in `boxes`, and a bar a scenario; for an ensemble, the median and 95% of members."""
        rows, names = self._rows(quantities, species), self._efforts.index
        places = np.arange(len(names))
        shown = places[:: -(-len(places) // _MOST_SCENARIOS)]
        size = (4.2, 1.4 + 0.2 * len(shown))
        figure, axes = style.panels(
            len(rows),
            ax,
            columns=min(len(rows), 2 if len(rows) <= 6 and len(shown) <= 12 else 4),
            size=size,
            sharey=True,
        )
        for panel, (quantity, label, values) in zip(axes, rows, strict=True):
            lower, median, upper = pd.DataFrame(values).quantile([0.025, 0.5, 0.975], axis=1).to_numpy()
            if style.is_handful(values.shape[1]):
                panel.plot(values.ravel(), places.repeat(values.shape[1]), "o", color=style.COLOURS[0], ms=4, alpha=0.7)
            else:
                panel.barh(places, median, color=style.COLOURS[0], alpha=0.6)
                if self._study.ensemble is not None:
                    panel.hlines(places, lower, upper, color="black", linewidth=1)
            if self._study.ensemble is not None:
                label += f"\n{members_note(values.shape[1], 0.95)}"
            panel.set_yticks(shown, [style.text(name) for name in names[shown]])
            panel.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
            panel.locator_params(axis="x", nbins=4, integer=quantity == "stocks_at_risk")
            if quantity == "stocks_at_risk":
                panel.set_xlim(0, 1.05 * max(upper.max(), 1))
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
        _heat_map(ax, table, "Mean number of stocks at risk", "%.1f")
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
        ax.plot(
            risk[best], catch[best], "_-", color=style.COLOURS[1], linewidth=1.2, ms=24, label="Most catch for the risk"
        )
        ax.figure.colorbar(points, ax=ax, label=f"{style.text(gear)} effort")
        ax.legend(frameon=False, fontsize="small", loc="lower right")
        ax.set(xlabel=LABELS["stocks_at_risk"], ylabel=LABELS["total_catch"])
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        return ax

    def bands(self, quantity: str = "lfi", *, level: float = 0.95, ax: Axes | None = None) -> Axes:
        """By scenario, the median of a quantity over an ensemble, and the range of the central `level` of members."""
        bands = self._study.bands(check_choice("plot", "quantity", quantity, LABELS), level=level)
        ax, x, labels = style.single(ax), np.arange(len(self._study)), self._efforts.index
        values = self._values(quantity)
        look: dict[str, Any] = {"color": style.COLOURS[0], "markersize": 5 if len(x) < 50 else 2}
        if style.is_handful(values.shape[1]):
            ax.plot(x.repeat(values.shape[1]), values.ravel(), "o", label="Members", **look)
        else:
            ax.vlines(x, bands["lower"], bands["upper"], color=style.COLOURS[0], label=f"{100 * level:g}% of members")
            ax.plot(x, bands["median"], "o", label="Median", **look)
        shown = x[:: -(-len(x) // 30)]
        ax.set_xticks(shown, [style.text(label) for label in labels[shown]])
        ax.set(ylabel=LABELS[quantity], xlim=(-0.5, len(x) - 0.5))
        _name_scenarios(ax, labels)
        style.legend(ax)
        return ax

    def collapse_probability(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """The share of an ensemble's members in which each stock is at risk, by scenario."""
        table = self._study.collapse_probability(species=species).transpose("species", "scenario").to_pandas()[::-1]
        ax = style.single(ax, (7.5 + 2.5 * (len(self._study) > 10), max(3.4, 2.0 + 0.24 * len(table))))
        label = f"Probability of SSB below\n{100 * self._study.risk_threshold:g}% of unfished"
        _heat_map(ax, pd.DataFrame(table), label, "%.2f", top=1.0)
        ax.set_xlabel("Scenario")
        return ax

    def trajectories(
        self,
        quantity: str = "ssb",
        *,
        species: Names = None,
        scenarios: int | str | Iterable[int | str] | None = None,
        level: float = 0.95,
        years: Sequence[int] | None = None,
        ax: Panels = None,
    ) -> Figure | Axes:
        """A yearly series that was kept, a line a scenario; for an ensemble, the median within a band of members.

        More than seven scenarios have no bands. `years` is a window, such as `(2000, 2020)`.
        """
        rows = select("plot", "scenario", self._efforts.index.tolist(), scenarios)
        if len(rows) > _MOST_SCENARIOS:
            raise InvalidValueError(
                f"plot.trajectories: {len(rows)} lines cannot be told apart; choose scenarios=[...]."
            )
        figure, axes, label = draw_yearly(self._study, quantity, species, level, ax, self._efforts.index[rows].tolist())
        style.show_years(axes, years)
        ensemble = self._study.ensemble
        title = "Scenario" if ensemble is None else style.wrapped(members_note(len(ensemble), level), 16)
        if ensemble is not None and len(rows) > _MOST_BANDS and not style.is_handful(len(ensemble)):
            title = "Median of\nthe members"
        style.shared_legend(axes, title, ours=ax is None)
        return finish_panels(figure, axes, "Year", label, ax is None)


class NamedScenarioPlots(ScenarioPlots):
    """Figures of a `ScenarioStudy` whose scenarios have names, or efforts that change from year to year."""

    _main = "by_scenario"


class SteadyStatePlots(style.Plots):
    """Figures of a `SteadyState`."""

    _main = "approach"

    def __init__(self, state: SteadyState) -> None:
        self._state = state

    def approach(self, *, species: Names = None, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Biomass at the end of each year on the way to the steady state, or round its cycle.

        `years` is a window of the years run, such as `(900, 1000)`.
        """
        names, biomass = self._state.community.names, self._state.yearly_tonnes[:, 0]
        ax, chosen = style.single(ax), select("plot", "species", names, species)
        run = np.arange(1, len(biomass) + 1)
        for position, column in enumerate(chosen):
            ax.plot(run, biomass[:, column], label=style.text(names[column]), **style.line_style(position))
        style.show_years(ax, years)
        first, last = ax.get_xlim()
        shown = biomass[(run >= first) & (run <= last)][:, chosen]
        if (peak := shown.max()) > 0:
            # A dying stock would squash the rest.
            ax.set(ylim=(max(shown.min() / 1.5, 1e-7 * peak), 2 * peak), yscale="log")
            style.compact_numbers(ax)
        ax.set(xlabel="Years run", ylabel="Biomass (tonnes)")
        style.whole_years(ax)
        style.legend(ax)
        return ax


class CalibrationPlots(style.Plots):
    """Figures of a `Calibration`."""

    _main = "fit"

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration

    def fit(self, *, ax: Panels = None) -> Figure | Axes:
        """Modelled against observed tonnes, before and after: a panel a quantity.

        Points are named; of more than 25, only the targets that were not met.
        """
        tables = list(self._calibration.to_frame().groupby("quantity", sort=False))
        figure, axes = style.panels(len(tables), ax, size=(5.8, 5.0))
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
            name = "SSB" if quantity == "ssb" else quantity
            panel.set(xscale="log", yscale="log", xlim=(low, high * (high / low) ** 0.3), ylim=(low, high))
            style.compact_numbers(panel)
            named = (~met | (len(table) <= _MOST_NAMED)).to_numpy()
            if named.any():
                name_points(
                    panel, observed.to_numpy()[named], after.to_numpy()[named], table["species"][named].tolist()
                )
            panel.set(xlabel=f"Observed {name} (tonnes)", ylabel=f"Modelled {name} (tonnes)")
            panel.legend(frameon=False, fontsize="small", loc="upper left")
        return axes[0] if len(axes) == 1 else figure
