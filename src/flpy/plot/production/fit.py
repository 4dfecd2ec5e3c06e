"""Figures of a production fit."""

import textwrap
from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.arrays import Array
from flpy.fitting.flags import serious_flags
from flpy.plot import style
from flpy.plot.production.model import (
    draw_catches,
    draw_path,
    draw_phase,
    draw_production,
    finish,
    mark_msy,
)
from flpy.plot.style import axis_label
from flpy.production.fit.result import Fit, path_of, problem_of
from flpy.production.fit.summary import model_name

Panels = Axes | Sequence[Axes] | np.ndarray | None
Drawn = TypeVar("Drawn", bound=Axes | Figure)
NAMES = {
    "biomass": "Biomass",
    "ssb": "Spawning biomass",
    "msy": "MSY",
    "bmsy": "$B_{MSY}$",
    "umsy": "$U_{MSY}$",
    "b_over_bmsy": "$B / B_{MSY}$",
    "u_over_umsy": "Harvest rate / $U_{MSY}$",
}
_SMALLEST_TOP = 3  # times the largest estimate: an interval beyond this is cut off, so the estimate stays legible


def verdict(fit: Fit, width: int = 70) -> str:
    """What a figure says of an unreliable fit, since it may be shown without the summary."""
    serious = serious_flags(fit)
    return textwrap.fill(f"Not reliable: {', '.join(serious)}", width) if serious else ""


def stamp(target: Axes | Figure, fit: Fit) -> None:
    """Put the verdict on an unreliable fit above a figure."""
    if text := verdict(fit):
        (target.set_title if isinstance(target, Axes) else target.suptitle)(text, color=style.COLOURS[1], size="medium")


def index_name(name: object) -> str:
    """An index's name on an axis."""
    return "Index" if name == "index" else style.text(name)


def index_panels(fit: Fit, ax: Panels) -> tuple[Axes | Figure, list[Axes]]:
    """A panel for each index; and what the plot returns, which is the Axes if there is only one."""
    if len(fit.series.names) == 1:
        axes = [style.single(None if ax is None else np.asarray(ax).flat[0])]
        return axes[0], axes
    figure, axes = style.panels(len(fit.series.names), ax, size=(4.8, 3), sharex=True)
    for panel in axes:  # a shared axis would leave a panel with nothing under it without years
        panel.tick_params(labelbottom=True)
    return figure, axes


@attrs.frozen(repr=False)
class FitPlots(style.Plots):
    """Figures of a fit. An unreliable one says so in the title. `years` is a first and a last year to show."""

    _main = "summary"
    fit: Fit

    def summary(self, *, years: Sequence[int] | None = None, ax: Panels = None) -> Figure:
        """Four panels: biomass, the indices over their catchabilities, the production curve and Kobe."""
        figure, axes = style.panels(4, ax, columns=2, size=(5.4, 4.4))
        drawers: tuple[Any, ...] = (self.biomass, self._scaled_indices, self.production, self.kobe)
        for panel, draw in zip(axes, drawers, strict=True):
            draw(years=years, ax=panel)
            panel.set_title("")
            panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="x-small")
        colour = "black" if self.fit.reliable else style.COLOURS[1]
        figure.suptitle(f"{model_name(self.fit)}\n{verdict(self.fit, 110)}".strip(), color=colour)
        return figure

    def biomass(self, *, years: Sequence[int] | None = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
        """Biomass (spawning biomass if age-structured) by year, with its interval if the fit has one."""
        ax, stock = style.single(ax), problem_of(self.fit).names.stock
        frame = self.fit.interval(stock, level=level)
        ax.plot(frame.index, frame["estimate"], color=style.COLOURS[0], label="Estimate")
        if frame["upper"].notna().all():
            label = f"{100 * level:g}% interval"
            ax.fill_between(
                frame.index, "lower", "upper", data=frame, color=style.COLOURS[0], alpha=0.18, lw=0, label=label
            )
        ax.axhline(self.fit.estimates["bmsy"], color=style.GREY, linestyle="--", linewidth=1, label="$B_{MSY}$")
        ax.set(xlabel="Year", ylabel=axis_label(NAMES[stock], self.fit.settings.units))
        style.whole_years(ax)
        if frame["upper"].max() > (top := _SMALLEST_TOP * frame["estimate"].max()):
            ax.set_ylim(0, top)
        style.show_years(finish(ax), years)
        return self._done(ax)

    def production(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The stock's path of biomass and catch, on its production curve; if age-structured, its equilibrium yield."""
        ax, fit, model = style.single(ax), self.fit, self._model
        if problem_of(fit).names.is_pool:
            draw_production(ax, model)
        else:
            curve = model.to_dataset()
            ax.plot(curve["ssb"], curve["equilibrium_yield"], color=style.COLOURS[0], label="Equilibrium yield")
            mark_msy(ax, model.bmsy, model.msy, "$B_{MSY}$")
            ax.set_xlabel(axis_label(NAMES["ssb"], model.units))
            ax.set_ylabel(axis_label("Yield or catch", curve["equilibrium_yield"].units))
        draw_catches(ax, self._stock, fit.series.catch, fit.series.first_year, years)
        return self._done(finish(ax, x_from_zero=True))

    def phase(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Next year's biomass against this year's."""
        ax, name = style.single(ax), NAMES[problem_of(self.fit).names.stock]
        draw_phase(ax, self._model, self._stock, self.fit.series.first_year, years, name)
        return self._done(finish(ax, x_from_zero=True))

    def kobe(self, *, years: Sequence[int] | None = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
        """Harvest rate against start-of-year biomass, each relative to MSY, with intervals on the last year shown."""
        ax = style.single(ax, (7.0, 4.8))
        biomass, fishing = (self.fit.interval(name, level=level) for name in ("b_over_bmsy", "u_over_umsy"))
        rows = style.year_rows(self.fit.series.first_year, len(fishing), years)
        biomass, fishing = biomass.iloc[rows], fishing.iloc[rows]
        draw_path(
            ax, biomass["estimate"].to_numpy(), fishing["estimate"].to_numpy(), biomass.index[0], "Stock", "#333333"
        )
        x, y = biomass.iloc[-1], fishing.iloc[-1]
        if not np.isnan(x["upper"]):
            xs = [x["lower"], x["upper"], np.nan, x["estimate"], x["estimate"]]
            ys = [y["estimate"], y["estimate"], np.nan, y["lower"], y["upper"]]
            ax.plot(xs, ys, color=style.COLOURS[0], linewidth=2, label=f"{100 * level:g}% intervals")
        limits = (
            1.08 * np.fmax(frame["estimate"].max(), min(last["upper"], _SMALLEST_TOP * frame["estimate"].max()))
            for frame, last in ((biomass, x), (fishing, y))
        )
        style.kobe_background(ax, *limits)
        ax.set(xlabel=NAMES["b_over_bmsy"], ylabel=NAMES["u_over_umsy"])
        style.legend(ax)
        return self._done(ax)

    def index(self, *, years: Sequence[int] | None = None, ax: Panels = None) -> Axes | Figure:
        """Each index and its fit, in a panel of its own."""
        (drawn, axes), series = index_panels(self.fit, ax), self.fit.series
        for panel, name, observed, fitted in zip(
            axes, series.names, series.indices, self.fit.predicted_index().values, strict=True
        ):
            panel.plot(series.years, fitted, color=style.COLOURS[0], label="Fitted")
            panel.plot(series.years, observed, "o", color="#333333", markersize=4, label="Observed")
            panel.set(xlabel="Year", ylabel=index_name(name))
            style.whole_years(panel)
            finish(panel).legend(frameon=False, fontsize="small")
        style.show_years(axes, years)
        return self._done(drawn)

    def residuals(self, *, years: Sequence[int] | None = None, ax: Panels = None) -> Axes | Figure:
        """Each index's residuals, within the outlier limits, and the result of the runs test."""
        (drawn, axes), fit = index_panels(self.fit, ax), self.fit
        kind = {
            "lognormal": "log residual",
            "least_squares": "residual",
            "state_space": "one-step residual (sd)",
        }
        for panel, values, (name, test) in zip(axes, fit.residuals().values, fit.runs_test().iterrows(), strict=True):
            colour = {"pass": style.COLOURS[2], "fail": style.COLOURS[1]}.get(test["result"], style.GREY)
            result = test["result"] + ("" if np.isnan(test["p"]) else f" (p = {test['p']:.2g})")
            if not np.isnan(limit := test["outlier_limit"]):
                panel.axhspan(-limit, limit, color=colour, alpha=0.15, linewidth=0, label="Outlier limits")
            panel.axhline(0, color=style.GREY, linewidth=1)
            panel.vlines(fit.series.years, 0, values, color="#333333", linewidth=1)
            panel.plot(fit.series.years, values, "o", color="#333333", markersize=4, label=f"Runs test: {result}")
            panel.set(xlabel="Year", ylabel=f"{index_name(name)}: {kind[fit.settings.method]}")
            panel.margins(y=0.2)
            panel.legend(loc="upper center", ncols=2, frameon=False, fontsize="small")
            style.whole_years(panel)
        style.show_years(axes, years)
        return self._done(drawn)

    def _scaled_indices(self, *, years: Sequence[int] | None = None, ax: Axes) -> None:
        fit = self.fit
        catchability = np.exp(fit.solution.theta[0, problem_of(fit).names.q_slots, None])
        scaled = zip(
            fit.series.names,
            fit.series.indices / catchability,
            fit.predicted_index().values / catchability,
            strict=True,
        )
        for position, (name, observed, fitted) in enumerate(scaled):
            ax.plot(fit.series.years, fitted, color="#333333", linewidth=1, label=None if position else "Fitted")
            colour = style.line_style(position)["color"]
            ax.plot(
                fit.series.years, observed, "os^vD"[position % 5], color=colour, markersize=4, label=style.text(name)
            )
        ax.set(xlabel="Year", ylabel=axis_label("Index / q", fit.settings.units))
        style.whole_years(ax)
        style.show_years(finish(ax), years)

    @property
    def _model(self) -> Any:
        return self.fit.model  # type: ignore[attr-defined]

    @property
    def _stock(self) -> Array:
        return path_of(self.fit, problem_of(self.fit).names.stock).values

    def _done(self, drawn: Drawn) -> Drawn:
        stamp(drawn, self.fit)
        return drawn
