"""Figures of an LBSPR fit, and of the ICES length indicators."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError
from flpy.core.labels import select
from flpy.length_based import LbsprFit, LengthIndicatorTable
from flpy.length_based.indicators import LIGHTS
from flpy.length_based.model import ogive
from flpy.plot import style

_NORMAL_95 = 1.96
_MOST_PANELS = 12
_BLUE, _RED, _GREEN = style.COLOURS[:3]
_FILLS = {"green": "#B5E3D2", "red": "#F4BFA0", "unknown": "#EEEEEE"}


@attrs.frozen(repr=False)
class LbsprPlots(style.Plots):
    """Figures of an LBSPR fit. `ax=` takes axes to draw on."""

    _fit: LbsprFit
    _main = "estimates"

    def estimates(
        self, *, target_spr: float = 0.4, years: Sequence[int] | None = None, ax: Sequence[Axes] | None = None
    ) -> Figure:
        """SPR, F/M and selectivity by year, with their smoothed series. An unreliable year is a cross.

        Args:
            target_spr: The SPR to mark with a line.
            years: The first and last year to show.
            ax: Three axes.
        """
        target = check_number("plot", "target_spr", target_spr, above=0, at_most=1)
        frame, smoothed = self._fit.to_frame(), self._fit.smoothed()
        figure, axes = style.panels(3, ax, size=(3.5, 3.7))
        for panel, name in zip([*axes, axes[2]], ("spr", "f_over_m", "sl50", "sl95"), strict=True):
            _draw_estimate(panel, frame, smoothed[name], name)
        axes[0].axhline(target, color=style.GREY, linestyle="--", linewidth=1, label=f"SPR = {target:g}, F = M")
        axes[1].axhline(1, color=style.GREY, linestyle="--", linewidth=1)
        labels = ("Spawning potential ratio", "F/M", "Length at 50% and 95% selected")
        for panel, label in zip(axes, labels, strict=True):
            panel.set(xlabel="Year", ylabel=label, xlim=(frame["year"].min() - 0.6, frame["year"].max() + 0.6))
            panel.set_ylim(bottom=0)
            panel.locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)
        style.show_years(axes, years)
        axes[0].set_ylim(top=1.04)
        if ax is None:
            figure.legend(
                *axes[0].get_legend_handles_labels(),
                loc="outside lower center",
                ncols=4,
                frameon=False,
                fontsize="small",
            )
        return figure

    def lengths(self, *, years: int | Sequence[int] | None = None, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """The measured fish as bars and the fit as a line, with a panel a year.

        Args:
            years: The years to show; by default the last 12.
            ax: Axes for each.
        """
        fit, frame = self._fit, self._fit.to_frame()
        rows = select("plot", "year", fit.years, fit.years[-_MOST_PANELS:] if years is None else years)
        observed, fitted = fit.observed(), fit.fitted()
        classes = observed["length"].values
        figure, axes = style.panels(len(rows), ax, size=(3.2, 2.3), sharex=True)
        for panel, row in zip(axes, rows, strict=True):
            panel.bar(classes, observed[row], width=0.9 * (classes[1] - classes[0]), color="#BBBBBB")
            panel.plot(classes, fitted[row], color=_BLUE)
            spr, doubt = frame["spr"][row], "" if frame["reliable"][row] else ", not reliable"
            verdict = "no fish" if np.isnan(spr) else f"SPR {spr:.2f}{doubt}"
            panel.set_title(f"{fit.years[row]}: {verdict}", fontsize="medium")
        style.label_panels(figure, axes, "Length", "Fish measured (bars) and fitted (line)", shared=ax is None)
        return figure

    def selectivity(self, *, ax: Axes | None = None) -> Axes:
        """Each year's selectivity, beside the maturity ogive."""
        known, ax = self._fit.life_history, style.single(ax)
        lengths = np.linspace(0, known["linf"], 200)
        for position, row in enumerate(self._fit.to_frame().dropna(subset="spr").to_dict("records")):
            label = f"{row['year']}{'' if row['reliable'] else ' (not reliable)'}"
            ax.plot(lengths, ogive(lengths, row["sl50"], row["sl95"]), label=label, **style.line_style(position))
        mature = ogive(lengths, known["l50"], known["l95"])
        ax.fill_between(lengths, mature, color=style.GREY, alpha=0.2, linewidth=0, label="Mature")
        ax.set(xlabel="Length", ylabel="Share selected, or mature", xlim=(0, known["linf"]), ylim=(0, 1.02))
        style.legend(ax)
        return ax


def _draw_estimate(ax: Axes, frame: pd.DataFrame, smoothed: pd.Series, name: str) -> None:
    years, values, good = frame["year"], frame[name], frame["reliable"]
    colour = style.COLOURS[5] if name == "sl95" else _BLUE
    if f"{name}_lower" in frame:
        ends = frame[f"{name}_lower"], frame[f"{name}_upper"]
        ax.vlines(years, *ends, color=colour, alpha=0.22, linewidth=8, label="95% of the life histories")
    if good.any():
        error = _NORMAL_95 * frame[f"{name}_se"][good]
        label = "Estimate, with 95% sampling interval"
        ax.errorbar(years[good], values[good], error, fmt="o", markersize=4, color=colour, linewidth=1, label=label)
    if (doubtful := ~good & values.notna()).any():
        ax.plot(years[doubtful], values[doubtful], "x", color=_RED, label="Not reliable")
    if len(frame) > 1:
        ax.plot(years, smoothed, color=style.COLOURS[6], linewidth=1, label="Smoothed")


@attrs.frozen(repr=False)
class IndicatorPlots(style.Plots):
    """Figures of the ICES length indicators. `ax=` takes axes to draw on."""

    _table: LengthIndicatorTable
    _main = "ratios"

    def ratios(self, *, years: Sequence[int] | None = None, ax: Sequence[Axes] | None = None) -> Figure:
        """The six ratios by year, each above or below the level at which it turns green."""
        frame, lights = self._table.to_frame(), self._table.lights()
        first, last = int(frame["year"].min()), int(frame["year"].max())
        inside = frame["year"].isin(range(first, last + 1)[style.year_rows(first, last - first + 1, years)]).to_numpy()
        if not inside.any():
            raise InvalidValueError(f"plot: there are no lengths in years {years!r}.", field="years")
        frame, lights = frame[inside], lights[inside]
        figure, axes = style.panels(len(LIGHTS), ax, columns=3, size=(3.3, 2.6), sharex=True)
        for panel, (name, light) in zip(axes, LIGHTS.items(), strict=True):
            panel.plot(frame["year"], frame[name], color=style.GREY, linewidth=1)
            for colour, shade, marker in (("green", _GREEN, "o"), ("red", _RED, "v")):
                lit = frame[(lights[name] == colour).to_numpy()]
                panel.plot(lit["year"], lit[name], marker, color=shade, markersize=5)
            span = np.r_[frame[name].dropna(), light.threshold]
            margin = max(0.15 * np.ptp(span), 0.08)
            panel.axhspan(light.threshold, span.max() + margin, color=_FILLS["green"], alpha=0.45, linewidth=0)
            panel.set(ylabel=light.label, ylim=(max(span.min() - margin, 0), span.max() + margin))
            panel.set_xlim(frame["year"].min() - 0.6, frame["year"].max() + 0.6)
            panel.set_title(f"{light.subject} if {light.goal.replace('>=', '≥')}", fontsize="medium")
            panel.locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)
        for panel in axes[3:]:
            panel.set_xlabel("Year")
        return figure

    def lights(self, *, years: int | Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The traffic-light table, with a row a year.

        Args:
            years: The years to show; by default the last three, as ICES does.
            ax: Axes to draw on.
        """
        table = self._table
        rows = select("plot", "year", table.years, table.years[-3:] if years is None else years)
        frame, lights = table.to_frame().iloc[rows], table.lights().iloc[rows]
        ax = style.single(ax, size=(8.0, 0.8 + 0.4 * len(rows)))
        for x, name in enumerate(LIGHTS):
            for y, (value, colour) in enumerate(zip(frame[name], lights[name], strict=True)):
                ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=_FILLS[colour], edgecolor="white"))
                shown = "no value" if colour == "unknown" else f"{value:.2f} {'✓' if colour == 'green' else '✗'}"
                ax.text(x, y, shown, ha="center", va="center")
        ax.set(xlim=(-0.5, len(LIGHTS) - 0.5), ylim=(len(rows) - 0.5, -0.5))
        ax.set_xticks(range(len(LIGHTS)), [f"{one.label}\n{one.goal.replace('>=', '≥')}" for one in LIGHTS.values()])
        ax.set_yticks(range(len(rows)), [str(year) for year in frame["year"]])
        ax.tick_params(length=0, labeltop=True, labelbottom=False)
        ax.spines[:].set_visible(False)
        ax.grid(False)
        return ax
