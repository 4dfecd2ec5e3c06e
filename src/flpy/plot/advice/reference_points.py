"""Figures of ICES-style reference points."""

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from flpy.advice.long_term.result import IcesReferencePoints
from flpy.plot import style
from flpy.plot.advice.parts import f_label, finish, mark
from flpy.plot.assessment.parts import Panels

_RUNS = {"msy": "Without the rule", "rule": "With the MSY rule", "flim": "Break at Blim, no error"}
_WORDS = {"ssb": "SSB", "landings": "Landings", "catch": "Catch", "recruits": "Recruits"}


@attrs.frozen(repr=False)
class IcesReferencePointsPlots(style.Plots):
    """Figures of reference points. `ax=` takes axes to draw on."""

    _points: IcesReferencePoints
    _main = "summary"

    def summary(self, *, run: str = "msy", ax: Panels = None) -> Figure:
        """Long-term yield, SSB and recruits against F in one `run` of `curves`, and the risk to Blim in all three."""
        points, values = self._points, self._points.to_frame()["value"].to_dict()
        curves, axes = points.curves(run), style.panels(4, ax, columns=2, size=(5.4, 3.2))[1]
        for panel, name in zip(axes, (points.maximise, "ssb", "recruits"), strict=False):
            _bands(panel, curves[name], _WORDS[name])
        if np.isfinite(points.fmsy_lower + points.fmsy_upper):
            ends = points.fmsy_lower, points.fmsy_upper
            axes[0].axvspan(*ends, color=style.COLOURS[2], alpha=0.13, linewidth=0, label="Range of FMSY")
        mark(axes[1], values, "blim", "msy_btrigger")
        # An unfished stock may be so large that it hides all that happens near the points.
        top = np.nanmax([2.5 * points.bmsy, 4 * points.msy_btrigger])
        axes[1].set_ylim(0, min(top, axes[1].get_ylim()[1]))
        for dashes, (name, label) in zip(style.DASHES, _RUNS.items(), strict=False):
            risk = points.curves(name)["risk"]
            axes[3].plot(risk["f"], risk, color="#333333", linestyle=dashes, label=label)
        for level in (0.05, 0.5):
            axes[3].axhline(level, color=style.GREY, linewidth=0.7)
        axes[3].set(ylabel="Risk of SSB at or below Blim", ylim=(0, 1.02))
        axes[3].yaxis.set_major_formatter(PercentFormatter(1))
        reach = 1.4 * np.fmax.reduce([values[name] for name in ("fmsy_upper_uncapped", "fp05", "flim", "f50")])
        for panel in axes:
            mark(panel, values, "fmsy", "fp05", "flim", upright=True)
            last = max(points.curves(name)["f"].values[-1] for name in (_RUNS if panel is axes[3] else [run]))
            ends = curves["f"].values[0], np.fmin(last, reach)
            panel.set(xlabel=f_label(points.fbar_ages, "Target F"), xlim=ends)
        title = f"{points.name}: {_RUNS[run][0].lower()}{_RUNS[run][1:]}" if points.name else _RUNS[run]
        return finish(axes, ax, title, reliable=points.reliable)

    def recruitment(self, *, ax: Axes | None = None) -> Axes:
        """The pairs of SSB and recruits with the fitted curves, and Blim, Bpa and MSY Btrigger."""
        points = self._points
        ax = points.recruitment.plot.curves(ax=ax)
        mark(ax, points.to_frame()["value"].to_dict(), "blim", "msy_btrigger", "bpa", upright=True)
        if not points.reliable:
            ax.set_title("From an unreliable fit", loc="right", fontsize="small", color=style.COLOURS[1])
        style.legend(ax)
        return ax


def _bands(ax: Axes, values: xr.DataArray, words: str) -> None:
    f, colour = values["f"], style.COLOURS[0]
    ax.plot(f, values.sel(quantile=0.5), color=colour, label="Median")
    for low, high, alpha, label in ((0.25, 0.75, 0.25, "50% of years"), (0.05, 0.95, 0.12, "90% of years")):
        ends = values.sel(quantile=low), values.sel(quantile=high)
        ax.fill_between(f, *ends, color=colour, alpha=alpha, linewidth=0, label=label)
    top = min(1.05 * float(values.sel(quantile=0.95).max()), 4 * float(values.sel(quantile=0.5).max()))
    ax.set(ylabel=f"{words} ({style.text(values.attrs['units'])})", ylim=(0, top or None))
