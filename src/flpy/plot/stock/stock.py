"""Figures of a stock and of a stock-recruit fit."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.checks import check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import common_iters, select
from flpy.plot import style
from flpy.plot.stock.biology import Panels, axis_label, figure_legend, mark_doubts
from flpy.stock import Equilibrium, RecruitmentFit, Stock
from flpy.stock.curve_iterations import Iterations, iteration_positions

Years: TypeAlias = Sequence[int] | None
_MAIN = ("recruits", "ssb", "catch", "fbar")
_SERIES = (*_MAIN, "biomass", "vulnerable_biomass", "landings", "discards", "deviances", "shortfall")
_MOST_POINTS = 2000


@attrs.frozen(repr=False)
class StockPlots(style.Plots):
    """Figures of a stock. `years=(first, last)` shows only those years, and `ax=` takes axes to draw on."""

    _stock: Stock
    _main = "summary"

    def summary(
        self,
        quantities: str | Iterable[str] | None = None,
        *,
        iters: Iterations | None = None,
        beside: Mapping[str, Stock] | None = None,
        label: str | None = None,
        years: Years = None,
        ax: Panels = None,
    ) -> Figure:
        """Yearly series as a median with 50% and 90% bands: a row a quantity, and a column a scenario.

        Args:
            quantities: Names of the stock's yearly series. Default: recruits, SSB, catch and mean F.
            iters: Iterations to draw as lines of their own.
            beside: Other scenarios by name, drawn to the right on the same scales.
            label: The name of this stock's column.
            years: The first and last year to show.
            ax: Axes for each quantity and scenario, row by row.
        """
        owner = "Stock.plot.summary"
        others = check_type(owner, "beside", {} if beside is None else beside, Mapping)
        own = label or self._stock.name or ("This stock" if others else "")
        scenarios = [(own, self._stock), *((k, check_type(owner, repr(k), v, Stock)) for k, v in others.items())]
        if quantities is None:
            quantities = _MAIN if self._stock.n is not None else ("catch",)
        names = [_SERIES[position] for position in select(owner, "quantity", _SERIES, quantities)]
        for _, stock in scenarios[1:]:
            if stock.units != self._stock.units:
                raise InvalidValueError(f"{owner}: the scenarios differ in units, so they cannot share axes.")
        series = [[getattr(stock, name)() for _, stock in scenarios] for name in names]
        most = max(stock.iters for _, stock in scenarios)
        chosen = [
            () if iters is None or s.iters == 1 < most else iteration_positions(owner, iters, s.iters)
            for _, s in scenarios
        ]

        columns = len(scenarios)
        size = (7.0 if columns == 1 else 4.0, 2.2)
        figure, axes = style.table_of_panels(len(names), columns, ax, size=size, sharex=True, sharey=True)
        for row, quantity in enumerate(series):
            for column, values in enumerate(quantity):
                panel = axes[row * columns + column]
                _draw_series(panel, values, chosen[column])
                is_first = not column or (ax is None and style.starts_row(panel))
                panel.set_ylabel(axis_label(values).replace(" (", "\n(", 1) if is_first else "")
                style.name_panel(panel, scenarios[column][0] if not row else "")
                panel.set(xlabel="Year" if row == len(names) - 1 else "")
            _from_zero(axes[row * columns : (row + 1) * columns])
        style.show_years(axes, years)
        figure.align_ylabels()
        figure_legend(figure, axes, ours=ax is None)
        return figure

    def ssb(self, *, iters: Iterations | None = None, years: Years = None, ax: Axes | None = None) -> Axes:
        """SSB by year, with bands over the iterations and lines for those in `iters`."""
        return self._one("ssb", iters, years, ax)

    def biomass(self, *, iters: Iterations | None = None, years: Years = None, ax: Axes | None = None) -> Axes:
        """Total biomass by year."""
        return self._one("biomass", iters, years, ax)

    def catch(self, *, iters: Iterations | None = None, years: Years = None, ax: Axes | None = None) -> Axes:
        """Catch by year."""
        return self._one("catch", iters, years, ax)

    def recruits(self, *, iters: Iterations | None = None, years: Years = None, ax: Axes | None = None) -> Axes:
        """Recruits by year."""
        return self._one("recruits", iters, years, ax)

    def fbar(self, *, iters: Iterations | None = None, years: Years = None, ax: Axes | None = None) -> Axes:
        """Mean F by year."""
        return self._one("fbar", iters, years, ax)

    def kobe(self, equilibrium: Equilibrium | None = None, *, years: Years = None, ax: Axes | None = None) -> Axes:
        """The median path of SSB and mean F relative to their MSY levels, with each iteration's last year.

        Args:
            equilibrium: The model that gives the MSY levels. Default `stock.equilibrium()`.
            years: The first and last year of the path.
            ax: Axes to draw on.
        """
        owner, stock = "Stock.plot.kobe", self._stock
        model = (
            stock.equilibrium() if equilibrium is None else check_type(owner, "equilibrium", equilibrium, Equilibrium)
        )
        if model.recruitment is None:
            raise InvalidValueError(
                f"{owner}: MSY needs a stock-recruit curve; pass stock.equilibrium(stock.fit_recruitment())."
            )
        if model.fbar_ages != stock.fbar_ages:
            raise InvalidValueError(
                f"{owner}: mean F is over ages {stock.fbar_ages} in the stock but {model.fbar_ages} in the "
                "equilibrium, so they cannot be compared; give both the same fbar_ages."
            )
        common_iters(owner, {"the stock": stock.iters, "equilibrium": model.iters})
        msy = model.reference_points(spr=()).sel(point="msy")
        if missing := int(msy["f"].isnull().sum()):
            raise InvalidValueError(
                f"{owner}: there is no MSY in {missing} of {model.iters} iterations to compare with."
            )
        x, y = stock.ssb().values / msy["ssb"].values, stock.fbar().values / msy["f"].values
        known, rows = np.zeros(len(x), bool), style.year_rows(stock.years[0], len(x), years)
        known[rows] = ~np.isnan(x + y)[rows].any(axis=1)
        if not known.any():
            raise InvalidValueError(f"{owner}: in none of these years are both SSB and mean F known.")
        shown, x, y = np.array(stock.years)[known], x[known], y[known]
        ax = style.single(ax, (7.0, 5.0))
        is_sample = x.shape[1] > 1 and not style.is_handful(x.shape[1])
        path_x, path_y = (np.median(v, axis=1, keepdims=True) if is_sample else v for v in (x, y))
        for i, line in enumerate(ax.plot(path_x, path_y, ".-", color="#333333", linewidth=1, markersize=4)):
            if path_x.shape[1] > 1:
                line.set(label=f"Iteration {i}", linestyle=style.line_style(i * len(style.COLOURS))["linestyle"])
            else:
                line.set_label("Median" if is_sample else "Path")
        last_x, last_y = x[-1, :_MOST_POINTS], y[-1, :_MOST_POINTS]
        if is_sample:
            label = f"Iterations in {shown[-1]}"
            ax.scatter(last_x, last_y, s=9, color=style.COLOURS[0], alpha=0.5, linewidth=0, label=label)
        for position, marker, face in ((0, "s", "white"), (-1, "o", "#333333")):
            options: dict[str, Any] = {"color": "#333333", "markerfacecolor": face, "markersize": 8, "clip_on": False}
            ax.plot(path_x[position], path_y[position], marker, label=f"Year {shown[position]}", **options)
        style.kobe_background(ax, 1.08 * max(path_x.max(), last_x.max()), 1.08 * max(path_y.max(), last_y.max()))
        ax.set(xlabel="SSB / SSB at MSY", ylabel="Mean F / F at MSY")
        mark_doubts(ax, model.doubts)
        style.legend(ax)
        return ax

    def _one(self, name: str, iters: Iterations | None, years: Years, ax: Axes | None) -> Axes:
        values = getattr(self._stock, name)()
        chosen = () if iters is None else iteration_positions(f"Stock.plot.{name}", iters, self._stock.iters)
        ax = style.single(ax)
        _draw_series(ax, values, chosen)
        ax.set(xlabel="Year", ylabel=axis_label(values))
        _from_zero([ax])
        style.show_years(ax, years)
        style.legend(ax)
        return ax


def _draw_series(ax: Axes, values: xr.DataArray, iters: Iterable[int]) -> None:
    years, before = values["year"].values, len(ax.lines)
    iters = list(iters)
    if iters and style.is_handful(values.shape[1]):
        ax.plot(years, values.values, color="#CCCCCC", linewidth=0.8)[0].set_label("All iterations")
    elif iters and values.shape[1] > 1:
        style.ribbon(ax, years, values.values, label=style.MEDIAN)
    else:
        style.iterations(ax, years, values.values)
    known = np.pad(~np.isnan(values.values).all(axis=1), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line needs two years
        for line in ax.lines[before:]:
            line.set(marker="o", markersize=4, markevery=alone.tolist())
    for position, year in enumerate(years[~known[1:-1]]):
        ax.axvspan(
            year - 0.5, year + 0.5, color="#EEEEEE", linewidth=0, zorder=0, label=None if position else "Unknown"
        )
    for position, i in enumerate(iters, start=1):
        ax.plot(years, values.values[:, i], linewidth=0.9, label=f"Iteration {i}", **style.line_style(position))
    style.whole_years(ax)


def _from_zero(axes: list[Axes]) -> None:
    low, high = min(ax.dataLim.y0 for ax in axes), max(ax.dataLim.y1 for ax in axes)
    for ax in axes:
        ax.set_ylim(1.05 * min(low, 0.0), 1.05 * high if high > 0 else 1.0)


@attrs.frozen(repr=False)
class RecruitmentFitPlots(style.Plots):
    """Figures of a stock-recruit fit, for one iteration. `ax=` takes axes to draw on."""

    _fit: RecruitmentFit
    _main = "curve"

    def _iteration(self, value: int) -> int:
        if np.ndim(value):
            raise WrongTypeError(f"RecruitmentFit.plot: iter is {value!r}; give one iteration.")
        position = check_whole("RecruitmentFit.plot", "iter", value, at_least=0)
        return iteration_positions("RecruitmentFit.plot", position, self._fit.iters)[0]

    def curve(self, *, iter: int = 0, ax: Axes | None = None) -> Axes:
        """Recruits against their parents' SSB, with the fitted curve and the band that should hold 90% of years."""
        fit, i = self._fit, self._iteration(iter)
        ssb, recruits = fit.ssb(), fit.recruits()
        grid = np.linspace(1e-6, 1.1, 200)[:, None] * ssb.values.max(axis=0)
        x, y = grid[:, i], np.broadcast_to(fit.curve(grid), grid.shape)[:, i]
        spread = np.exp(1.6449 * fit.recruitment_sd.values[i])
        ax = style.single(ax)
        ax.scatter(ssb[:, i], recruits[:, i], s=16, color="#333333", label="Years", zorder=3)
        ax.plot(x, y, color=style.COLOURS[0], label=style.text(type(fit.curve).__name__))
        ax.fill_between(x, y / spread, y * spread, color=style.COLOURS[0], alpha=0.15, linewidth=0, label="90% band")
        ax.set(xlabel=axis_label(ssb), ylabel=axis_label(recruits), xlim=(0, x[-1]), ylim=(0, None))
        mark_doubts(ax, fit.doubts)
        style.legend(ax)
        return ax

    def residuals(self, *, iter: int = 0, years: Years = None, ax: Axes | None = None) -> Axes:
        """Log residuals by year of recruitment."""
        residuals = self._fit.residuals().values[:, self._iteration(iter)]
        ax = style.single(ax)
        ax.bar(self._fit.years, residuals, color=style.COLOURS[0])
        ax.axhline(0, color="#333333", linewidth=0.8)
        ax.set(xlabel="Year of recruitment", ylabel="ln(observed / fitted recruits)")
        style.show_years(ax, years)
        style.whole_years(ax)
        return ax
