"""Figures of the uncertainty in a stock-recruit curve."""

import attrs
import numpy as np
from matplotlib.axes import Axes

from flpy.plot import style
from flpy.plot.stock.biology import axis_label, mark_doubts
from flpy.stock.recruitment.bootstrap import RecruitmentBootstrap, fit_candidate

_NAMES = {
    "hockey_stick": "Hockey stick",
    "hockey_stick_fixed": "Hockey stick, fixed break",
    "ricker": "Ricker",
    "beverton_holt": "Beverton-Holt",
}
_SPREAD = 40  # how many quantiles stand for each replicate's deviances


@attrs.frozen(repr=False)
class RecruitmentBootstrapPlots(style.Plots):
    """Figures of bootstrapped stock-recruit curves. `ax=` takes axes to draw on."""

    _fits: RecruitmentBootstrap
    _main = "curves"

    def curves(self, *, ax: Axes | None = None) -> Axes:
        """The pairs, each candidate with its weight, and bands for 90% of the replicates' curves and of their years."""
        from scipy.special import ndtri

        fits, ax = self._fits, style.single(ax, (8.5, 4.6))
        ssb, recruits = fits.ssb(), fits.recruits()
        x = np.linspace(0, 1.1, 111)[:, None] * ssb.values.max()
        medians = np.broadcast_to(fits.curve(x), (len(x), fits.iters))[:, :1000]
        deviances = np.exp(ndtri((np.arange(_SPREAD) + 0.5) / _SPREAD)[:, None] * fits.recruitment_sd.values[:1000])
        years = (medians[:, None] * deviances).reshape(len(x), -1)
        for values, alpha, label in ((years, 0.13, "90% of years"), (medians, 0.3, "90% of curves")):
            low, high = np.quantile(values, [0.05, 0.95], axis=1)
            ax.fill_between(x[:, 0], low, high, color=style.GREY, alpha=alpha, linewidth=0, label=label)
        for position, (name, weight) in enumerate(fits.to_frame()["weight"].items()):
            curve = fit_candidate(str(name), ssb.values[:, None], recruits.values[:, None], fits.break_ssb).curve
            ax.plot(x, curve(x), label=f"{_NAMES[str(name)]} ({weight:.0%})", **style.line_style(position))
        ax.scatter(ssb, recruits, s=16, color="#333333", label="Years", zorder=3)
        ax.set(xlabel=axis_label(ssb), ylabel=axis_label(recruits), xlim=(0, x[-1, 0]), ylim=(0, None))
        mark_doubts(ax, fits.doubts)
        style.legend(ax)
        return ax
