"""Figures of a production fit's diagnostics and forecasts."""

from collections.abc import Sequence

import attrs
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.arrays import Array
from flpy.core.labels import select
from flpy.plot import style
from flpy.plot.production.fit import NAMES, Panels, index_name, index_panels, stamp
from flpy.plot.production.model import finish
from flpy.plot.style import axis_label
from flpy.production import Bootstrap, Forecast, Hindcast, Profile, Retrospective
from flpy.production.diagnostics.profile import critical_rise
from flpy.production.fit.parameters import units_of
from flpy.production.fit.result import Fit, path_of


def _ordered_colours(count: int) -> Array:
    return mpl.colormaps["viridis"](np.linspace(0.05, 0.85, count))


def _label(fit: Fit, quantity: str) -> str:
    name, units = NAMES.get(quantity, style.text(quantity)), units_of(quantity, fit.settings)
    return axis_label(name, units)


@attrs.frozen(repr=False)
class ProfilePlots(style.Plots):
    """Figures of a `Profile`."""

    _main = "curve"
    profile: Profile

    def curve(self, *, ax: Axes | None = None) -> Axes:
        """The rise of the objective, with the height that sets the interval."""
        ax, profile = style.single(ax), self.profile
        order, height = np.argsort(profile.values), critical_rise(profile.level)
        values, held = profile.values[order], profile.at_bound[order]
        rise = profile.objective[order] - profile.fit.objective
        ax.plot(values, np.where(np.isfinite(rise), rise, np.nan), color=style.COLOURS[0], label="Profile")
        if held.any():
            ax.plot(values[held], rise[held], "x", color=style.COLOURS[1], label="Another parameter\nis on a bound")
        ax.plot(
            profile.estimate, 0, "o", color="black", clip_on=False, label=f"Estimate {style.tick(profile.estimate, 4)}"
        )
        lower, upper = ("open" if limit is None else style.tick(limit, 4) for limit in (profile.lower, profile.upper))
        ax.axhline(
            height, color=style.GREY, linestyle="--", label=f"{100 * profile.level:g}% limits:\n{lower} and {upper}"
        )
        ax.vlines([v for v in (profile.lower, profile.upper) if v is not None], 0, height, style.GREY, ":")
        ax.set(xlabel=_label(profile.fit, profile.quantity), ylabel="Rise in negative log-likelihood")
        ax.set_ylim(min(0, rise.min()), 2.5 * height)
        if 0 < 20 * values[0] < values[-1]:
            ax.set_xscale("log")
            style.compact_numbers(ax)
        style.legend(ax)
        stamp(ax, profile.fit)
        return ax


@attrs.frozen(repr=False)
class RetrospectivePlots(style.Plots):
    """Figures of a `Retrospective`."""

    _main = "paths"
    retrospective: Retrospective

    def paths(self, *, years: Sequence[int] | None = None, ax: Panels = None) -> Figure:
        """Biomass and status in each peel up to its last year of data, with Mohn's rho."""
        result = self.retrospective
        figure, axes = style.panels(3, ax, size=(4.1, 3.6))
        fits, colours = (result.fit, *result.peels), ("black", *_ordered_colours(len(result.peels)))
        for panel, (name, row) in zip(axes, result.mohns_rho().iterrows(), strict=True):
            for fit, colour in zip(fits, colours, strict=True):
                own = fit.series.years
                values = path_of(fit, str(name)).values[: len(own)]
                panel.plot(own, values, "o-", markevery=[-1], markersize=4, color=colour, label=str(own[-1]))
            panel.set(xlabel="Year", ylabel=_label(result.fit, str(name)))
            panel.set_title(f"Mohn's rho {row['rho']:z.2f}{' (flagged)' if row['flagged'] else ''}", size="medium")
            panel.set_ylim(bottom=0)
            if name in ("b_over_bmsy", "u_over_umsy"):
                panel.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
            style.whole_years(panel)
        style.show_years(axes, years)
        style.legend(axes[-1], "Data up to")
        stamp(figure, result.fit)
        return figure


@attrs.frozen(repr=False)
class HindcastPlots(style.Plots):
    """Figures of a `Hindcast`."""

    _main = "index"
    hindcast: Hindcast

    def index(self, *, years: Sequence[int] | None = None, ax: Panels = None) -> Axes | Figure:
        """Each index with the peels' predictions of it, and the MASE."""
        fit, predictions = self.hindcast.fit, self.hindcast.to_frame()
        drawn, axes = index_panels(fit, ax)
        for panel, observed, (name, score) in zip(
            axes, fit.series.indices, self.hindcast.mase().iterrows(), strict=True
        ):
            rows = predictions[predictions["survey"] == name]
            panel.plot(fit.series.years, observed, "o-", color="#333333", markersize=4, linewidth=0.8, label="Observed")
            panel.vlines(rows["year"], rows["observed"], rows["predicted"], color=style.COLOURS[1], linewidth=1)
            skill = f"MASE {score['mase']:.2f}" if score["n"] else "nothing to compare with"
            panel.plot(
                rows["year"], rows["predicted"], "D", color=style.COLOURS[1], markersize=5, label=f"Predicted: {skill}"
            )
            panel.set(xlabel="Year", ylabel=index_name(name))
            style.whole_years(panel)
            finish(panel).legend(frameon=False, fontsize="small")
        style.show_years(axes, years)
        stamp(drawn, fit)
        return drawn


@attrs.frozen(repr=False)
class BootstrapPlots(style.Plots):
    """Figures of a `Bootstrap`."""

    _main = "histograms"
    bootstrap: Bootstrap

    def histograms(
        self, quantities: str | Sequence[str] = ("msy", "bmsy", "b_over_bmsy", "u_over_umsy"), *, ax: Panels = None
    ) -> Axes | Figure:
        """The spread of the refits, with the estimate as a line and the 95% interval dotted."""
        import seaborn as sns

        result, intervals = self.bootstrap, self.bootstrap.intervals()
        names = intervals.index[select("plot.histograms", "quantity", intervals.index.tolist(), quantities)]
        figure, axes = style.panels(len(names), ax)
        for panel, name in zip(axes, names, strict=True):
            values = result.estimates[name][~np.isnan(result.estimates[name])]
            lower, upper = intervals.loc[name, ["lower", "upper"]]
            # A few wild refits would hide the rest.
            near = np.abs(values - (lower + upper) / 2) <= 1.5 * (upper - lower)
            sns.histplot(x=values[near], bins=min(40, 5 + near.sum() // 10), ax=panel, **style.BARS)
            if not near.all():
                panel.set_title(f"{(~near).sum()} more off the scale", loc="right", size="small")
            for column, dashes in (("estimate", "-"), ("lower", ":"), ("upper", ":")):
                panel.axvline(intervals.loc[name, column], color="black", linestyle=dashes, linewidth=1)
            panel.set(xlabel=_label(result.fit, name), ylabel="Refits")
        drawn = axes[0] if len(axes) == 1 else figure
        stamp(drawn, result.fit)
        return drawn


@attrs.frozen(repr=False)
class ForecastPlots(style.Plots):
    """Figures of a `Forecast`."""

    _main = "probability"
    forecast: Forecast

    def probability(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The probability of being above the biomass at MSY, by year, for each catch."""
        ax = self._by_catch(ax, years, self.forecast.probability(), "Probability that $B > B_{MSY}$", 0.5)
        ax.set_ylim(-0.02, 1.02)
        return ax

    def status(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The median of biomass relative to that at MSY, by year, for each catch."""
        return self._by_catch(
            ax, years, self.forecast.b_over_bmsy().median("iter"), f"Median {NAMES['b_over_bmsy']}", 1.0
        )

    def _by_catch(
        self, ax: Axes | None, years: Sequence[int] | None, values: xr.DataArray, name: str, reference: float
    ) -> Axes:
        ax, values = style.single(ax), values.sortby("catch")
        for row, colour in zip(values, _ordered_colours(len(values)), strict=True):
            ax.plot(row["year"], row, "o-", markersize=3, color=colour, label=style.tick(float(row["catch"]), 6))
        ax.axhline(reference, color=style.GREY, linestyle="--", linewidth=1)
        ax.set(xlabel="Start of year", ylabel=name)
        style.whole_years(ax)
        style.legend(ax, axis_label("Yearly catch", self.forecast.fit.settings.units).replace(" (", "\n(", 1))
        style.show_years(ax, years)
        stamp(ax, self.forecast.fit)
        return ax
