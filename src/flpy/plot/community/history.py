"""Figures of a community's fit to its history, and of its refits."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.community.history import CommunityFit, CommunityHindcast, CommunityRetrospective
from flpy.community.history.design import INDEX_SCALE, TOTALS
from flpy.community.history.diagnostics import ALL, History
from flpy.community.history.flags import UNINFORMED
from flpy.community.run import Names
from flpy.core.checks import check_choice
from flpy.core.errors import InvalidValueError, counted
from flpy.core.labels import select
from flpy.plot import style
from flpy.plot.community.run import YEARLY_LABELS
from flpy.plot.community.scenarios import Panels

Years = Sequence[int] | None
_SHORT = {"ssb": "SSB", "biomass": "Biomass", "catch": "Catch"}
_BLUE, _ORANGE = style.COLOURS[:2]


def _name(source: str) -> str:
    return _SHORT.get(source) or style.text(source)


def _chosen(fit: History, species: Names) -> list[str]:
    return [fit.species[at] for at in select("plot", "species", fit.species, species)]


def _grid(titles: Sequence[str], ax: Panels, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    size = (2.8, 1.9) if len(titles) > 9 else (3.6, 2.5)
    figure, axes = style.panels(len(titles), ax, columns=columns, size=size, sharex=True)
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title, fontsize="medium")
        panel.tick_params(labelsize="small")
        style.whole_years(panel)
    return figure, axes


def _finish(fit: History, figure: Figure, axes: list[Axes], x: str, y: str, ax: Panels) -> Figure:
    style.label_panels(figure, axes, x, y, shared=ax is None)
    entries = style.legend_entries(axes)
    title = None if fit.reliable else "This fit is not reliable: see its flags"
    if ax is None and (entries or title):
        columns = max(1, min(len(entries), int(figure.get_figwidth() / 1.8)))
        figure.legend(entries.values(), entries, title=title, loc="outside upper center", ncols=columns, frameon=False)
    elif entries:
        style.legend(axes[-1], title)
    return figure


def _from_zero(axes: list[Axes], years: Years) -> None:
    for panel in axes:
        panel.set_ylim(0, 1.04 * panel.get_ylim()[1])
        style.compact_numbers(panel)
    style.show_years(axes, years)


def _band(panel: Axes, fit: History, quantity: str, name: str, level: float, colour: str = _BLUE) -> None:
    table = fit.interval(quantity, species=name, level=level)
    look = {"color": colour, "alpha": 0.2, "linewidth": 0, "label": f"{100 * level:g}% interval"}
    panel.fill_between(fit.years, table["lower"], table["upper"], **look)  # type: ignore[arg-type]
    panel.plot(fit.years, table["estimate"].to_numpy(), color=colour, linewidth=1.4, label="Fit")


@attrs.frozen(repr=False)
class CommunityFitPlots(style.Plots):
    """Figures of a `CommunityFit`. `years` is a window, such as `(2000, 2020)`."""

    _fit: CommunityFit
    _main = "fit"

    def _series(self, values: xr.DataArray, data: Names, species: Names) -> list[tuple[str, str]]:
        sources = values["data"].values.tolist()
        sources = [sources[at] for at in select("plot", "data", sources, data)]
        pairs = [(source, name) for name in _chosen(self._fit, species) for source in sources]
        if not (pairs := [pair for pair in pairs if values.loc[pair[0], :, pair[1]].notnull().any()]):
            raise InvalidValueError("plot: those species have no such data; choose others.")
        return pairs

    @staticmethod
    def _panels(pairs: list[tuple[str, str]], ax: Panels) -> tuple[Figure, list[Axes]]:
        kinds = len({source for source, _ in pairs})
        columns = None if kinds == 1 or len(pairs) % kinds else kinds * (2 if len(pairs) > 5 * kinds else 1)
        return _grid([f"{style.text(name)}: {_name(source)}" for source, name in pairs], ax, columns)

    def fit(
        self, data: Names = None, *, species: Names = None, level: float = 0.95, years: Years = None, ax: Panels = None
    ) -> Figure:
        """Each series of observations beside the fit. `data` chooses "ssb", "biomass", "catch" or a survey."""
        fit, observed, predicted = self._fit, self._fit.observed(), self._fit.predicted()
        pairs = self._series(observed, data, species)
        figure, axes = self._panels(pairs, ax)
        for panel, (source, name) in zip(axes, pairs, strict=True):
            if source in TOTALS:
                _band(panel, fit, source, name, level)
            else:
                panel.plot(fit.years, predicted.loc[source, :, name], color=_BLUE, linewidth=1.4, label="Fit")
            panel.plot(fit.years, observed.loc[source, :, name], "o", color="black", markersize=2.5, label="Observed")
        _from_zero(axes, years)
        units = dict.fromkeys("tonnes" if source in TOTALS else "the survey's units" for source, _ in pairs)
        return _finish(fit, figure, axes, "Year", ", or ".join(units).capitalize(), ax)

    def trajectories(
        self,
        quantity: str = "ssb",
        *,
        species: Names = None,
        level: float = 0.95,
        years: Years = None,
        ax: Panels = None,
    ) -> Figure:
        """The estimated "ssb", "biomass", "catch", "recruits" or "f" of each species, in its interval."""
        fit, quantity = self._fit, check_choice("plot", "quantity", quantity, YEARLY_LABELS)
        names = fit.ssb(species=fit.species if species is None else species)["species"].values.tolist()
        figure, axes = _grid(list(map(style.text, names)), ax)
        for panel, name in zip(axes, names, strict=True):
            _band(panel, fit, quantity, name, level)
        _from_zero(axes, years)
        return _finish(fit, figure, axes, "Year", YEARLY_LABELS[quantity], ax)

    def residuals(self, data: Names = None, *, species: Names = None, years: Years = None, ax: Panels = None) -> Figure:
        """The log of observed over fitted, for each series."""
        residuals = self._fit.residuals()
        pairs = self._series(residuals, data, species)
        figure, axes = self._panels(pairs, ax)
        for panel, (source, name) in zip(axes, pairs, strict=True):
            self._bars(panel, residuals.loc[source, :, name])
        style.show_years(axes, years)
        return _finish(self._fit, figure, axes, "Year", "Log of observed over fitted", ax)

    def deviances(self, *, species: Names = None, years: Years = None, ax: Panels = None) -> Figure:
        """The log of each year's recruits over those of the fitted curve."""
        names = _chosen(self._fit, species)
        figure, axes = _grid(list(map(style.text, names)), ax)
        for panel, values in zip(axes, np.log(self._fit.deviances(species=names)).T, strict=True):
            self._bars(panel, values)
        style.show_years(axes, years)
        return _finish(self._fit, figure, axes, "Year", "Log of recruits over the curve's", ax)

    def _bars(self, panel: Axes, values: xr.DataArray) -> None:
        panel.bar(self._fit.years, values, color=np.where(values > 0, _BLUE, _ORANGE))
        panel.axhline(0, color=style.GREY, linewidth=0.8)

    def priors(self, parameters: Names = None, *, ax: Panels = None) -> Figure:
        """The 95% range of each prior beside that of its posterior. Orange marks what the data did not inform.

        `parameters` chooses kinds, such as "catchability". By default it is all but the observations' own.
        """
        table = self._fit.to_frame()
        parts = pd.DataFrame([name.partition(": ")[::2] for name in table.index], table.index, ["kind", "of"])
        kinds = [kind for kind in parts["kind"].unique() if kind != INDEX_SCALE]  # its prior is flat
        usual = [kind for kind in kinds if kind != "observation_sd"] or None
        kinds = [kinds[at] for at in select("plot", "parameter", kinds, usual if parameters is None else parameters)]
        most = parts["kind"].value_counts()[kinds].max()
        figure, axes = style.panels(len(kinds), ax, size=(3.8, 1.1 + 0.26 * most))
        for panel, kind in zip(axes, kinds, strict=True):
            own = table[parts["kind"] == kind]
            rows, spread = np.arange(len(own)), np.exp(1.96 * own["prior_sd_log"])
            ends = own["prior_median"] / spread, own["prior_median"] * spread
            panel.hlines(rows, *ends, color="#CCCCCC", linewidth=9, label="Prior")
            weak = (own["informed"] < UNINFORMED).to_numpy()
            for chosen, colour, label in ((~weak, _BLUE, "Posterior"), (weak, _ORANGE, "Hardly informed")):
                if chosen.any():
                    panel.hlines(rows[chosen], own["lower"][chosen], own["upper"][chosen], color=colour, label=label)
                    panel.plot(own["estimate"][chosen], rows[chosen], "o", color=colour, markersize=4)
            panel.set_yticks(rows, [style.text(of) for of in parts["of"][own.index]], fontsize="small")
            panel.set(xscale="log", ylim=(len(own) - 0.4, -0.6))
            style.compact_numbers(panel)
            panel.set_title(kind, fontsize="medium")
            panel.tick_params(axis="x", labelsize="small")
        return _finish(self._fit, figure, axes, "Estimate and 95% range", "", ax)


@attrs.frozen(repr=False)
class CommunityRetrospectivePlots(style.Plots):
    """Figures of a community's retrospective."""

    _result: CommunityRetrospective
    _main = "paths"

    def paths(self, quantity: str = "ssb", *, species: Names = None, years: Years = None, ax: Panels = None) -> Figure:
        """The "ssb", "f" or "recruits" of each peel, with Mohn's rho. By default it shows 15 years before the peels."""
        fit, peels, paths = self._result.fit, self._result.peels, self._result.to_dataset()
        quantity, names = check_choice("plot", "quantity", quantity, list(paths)), _chosen(fit, species)
        rho = self._result.mohns_rho()["rho"]
        figure, axes = _grid([f"{style.text(name)}: rho {rho[name, quantity]:z.2f}" for name in names], ax)
        for panel, name in zip(axes, names, strict=True):
            _band(panel, fit, quantity, name, 0.95, "black")
            for number, peel in enumerate(peels):
                label = f"Data to {peel.years[-1]}" + " (not reliable)" * (not peel.reliable)
                values = paths[quantity].sel(peel=number + 1, species=name, year=list(peel.years))
                look = style.line_style(number)
                panel.plot(peel.years, values, label=label, marker="o", markevery=[-1], ms=4, linewidth=1.2, **look)
        _from_zero(axes, (max(fit.years[0], peels[-1].years[-1] - 15), fit.years[-1] + 1) if years is None else years)
        return _finish(fit, figure, axes, "Year", YEARLY_LABELS[quantity], ax)


@attrs.frozen(repr=False)
class CommunityHindcastPlots(style.Plots):
    """Figures of a community's hindcast."""

    _result: CommunityHindcast
    _main = "skill"

    def skill(self, *, ax: Panels = None) -> Figure:
        """The mean absolute log error of each series' predictions, beside that of "no change"."""
        scores = self._result.mase()
        sources = list(scores.index.unique("data"))
        figure, axes = style.panels(len(sources), ax, size=(3.8, 1.6 + 0.28 * len(self._result.fit.species)))
        for panel, source in zip(axes, sources, strict=True):
            own = scores.loc[source]
            rows = np.arange(len(own))
            panel.barh(rows - 0.19, own["error"], 0.38, color=_BLUE, label="The model")
            panel.barh(rows + 0.19, own["naive_error"], 0.38, color="#BBBBBB", label="No change")
            panel.set_yticks(rows, ["All" if name == ALL else style.text(name) for name in own.index])
            panel.invert_yaxis()
            result = f"MASE {own['mase'][ALL]:.2f}" if own["n"][ALL] else "nothing to predict"
            panel.set_title(f"{_name(source)}: {result}", fontsize="medium")
        ahead = f"{counted(self._result.horizon, 'year')} ahead"
        return _finish(self._result.fit, figure, axes, f"Mean absolute log error, {ahead}", "", ax)
