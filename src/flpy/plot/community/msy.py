"""Figures of yield curves and multispecies reference points."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.community.run import Names
from flpy.community.studies import YieldCurves
from flpy.community.studies.msy.equilibria import NashEquilibria, games_of
from flpy.community.studies.msy.game import Game
from flpy.community.studies.msy.results import ConditionalMsy, Optimum
from flpy.core.axes import Values, by_name
from flpy.core.labels import select
from flpy.plot import style
from flpy.plot.community.scenarios import Panels, finish_panels, name_panel, name_points


def _effort_label(game: Game) -> str:
    return "F (per year)" if game.by == "species" else "Effort"


def _curves(curves: YieldCurves, players: Names, ax: Panels, optimum: Optimum | None = None) -> Figure | Axes:
    game = curves.game
    rows = select("plot", game.by, game.players, players)
    figure, axes = style.panels(len(rows), ax, size=(2.9, 2.2) if len(rows) > 1 else (7.5, 4.6))
    ranges = None if optimum is None else optimum.ranges()
    for panel, row in zip(axes, rows, strict=True):
        x, y = curves.effort.values[row], curves.payoffs[row]
        if optimum is not None and ranges is not None:
            # The peak joins the curve, or a kink between two points would be cut off.
            best, peak = optimum.best[row], optimum.best_payoff[row]
            x, y = np.insert(x, np.searchsorted(x, best), best), np.insert(y, np.searchsorted(x, best), peak)
            limits = ranges["lower"].values[row], ranges["upper"].values[row]
            panel.axvspan(*limits, color=style.COLOURS[4], alpha=0.25, linewidth=0, label="Within 95% of the peak")
            panel.plot(best, peak, "o", color=style.COLOURS[1], markersize=5, zorder=3, label="Optimum")
        panel.plot(x, y, color=style.COLOURS[0])
        name_panel(panel, game.players[row])
    if optimum is not None and ax is None:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    year = f"in year {game.years}"
    payoff = f"Catch {year} (tonnes)" if game.prices is None else f"Value of the catch {year}"
    return finish_panels(figure, axes, _effort_label(game), payoff, ax is None)


def _points(ax: Axes, optimum: Optimum, x: np.ndarray, y: np.ndarray, label: str) -> None:
    bound = optimum.at_bound.values
    for chosen, marker, name in ((~bound, "o", label), (bound, "D", f"{label}, on a bound")):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], marker, color=style.COLOURS[marker == "D"], ms=5, label=name, zorder=3)


class YieldCurvePlots(style.Plots):
    """Figures of `YieldCurves`."""

    _main = "yield_curves"

    def __init__(self, curves: YieldCurves) -> None:
        self._curves = curves

    def yield_curves(self, players: Names = None, *, ax: Panels = None) -> Figure | Axes:
        """A panel for each species or gear, or for those named."""
        return _curves(self._curves, players, ax)


class OptimumPlots(style.Plots):
    """Figures of a `ConditionalMsy`."""

    _main = "ranges"

    def __init__(self, optimum: Optimum) -> None:
        self._optimum = optimum

    def yield_curves(self, players: Names = None, *, ax: Panels = None) -> Figure | Axes:
        """A panel for each species or gear (or those named), with its optimum and the range that gives 95% of it."""
        return _curves(self._optimum.yield_curves(), players, ax, self._optimum)

    def ranges(self, share: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """Each optimum, within the range that gives `share` of its pay-off."""
        ranges, game = self._optimum.ranges(share), self._optimum.game
        rows = np.arange(len(game.players))
        ax = style.single(ax, (7.5, max(2.8, 1.2 + 0.24 * len(rows))))
        label = f"At least {100 * share:g}% of the peak"
        ax.hlines(rows, ranges["lower"], ranges["upper"], color=style.COLOURS[5], linewidth=4, label=label)
        if (cut := ranges["upper_at_bound"].values & (np.ptp(game.bounds, axis=1) > 0)).any():
            ends = ranges["upper"].values[cut]
            ax.plot(ends, rows[cut], ">", color=style.COLOURS[5], ms=9, label="Range cut short by a bound")
        _points(ax, self._optimum, self._optimum.best, rows, "Optimum")
        ax.set_yticks(rows, [style.text(name) for name in game.players])
        ax.set(xlim=(0, None), ylim=(len(rows) - 0.5, -0.5), xlabel=_effort_label(game))
        style.legend(ax)
        return ax


class NashPlots(OptimumPlots):
    """Figures of a `NashEquilibrium`."""

    def against_fmsy(self, fmsy: ConditionalMsy | Values, *, ax: Axes | None = None) -> Axes:
        """Each player's Nash F against its FMSY, with the line on which they are equal.

        Args:
            fmsy: The result of `flpy.conditional_fmsy`, or values by name, such as single-species FMSY.
            ax: The axes to draw on.
        """
        game, conditional = self._optimum.game, isinstance(fmsy, ConditionalMsy)
        given = fmsy.effort if isinstance(fmsy, ConditionalMsy) else fmsy
        values = by_name("plot.against_fmsy", "fmsy", given, game.by, game.players)
        ax, best = style.single(ax, (7.2, 6.4)), self._optimum.best
        top = 1.12 * max(values.max(), best.max()) or 1.0
        ax.plot([0, top], [0, top], color=style.GREY, linewidth=0.8, label="Equal")
        _points(ax, self._optimum, values, best, game.by.capitalize())
        across, up = (
            ("FMSY (per year)", "Nash F (per year)") if game.by == "species" else ("best effort", "Nash effort")
        )
        across = f"Conditional {across}" if conditional else across[0].upper() + across[1:]
        ax.set(xlim=(0, 1.25 * top), ylim=(0, top), xlabel=across, ylabel=up)
        name_points(ax, values, best, game.players)
        ax.legend(frameon=False, fontsize="small", loc="lower right")
        return ax


class NashEquilibriaPlots(style.Plots):
    """Figures of `NashEquilibria`."""

    _main = "spread"

    def __init__(self, result: NashEquilibria) -> None:
        self._result = result

    def spread(self, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
        """Each player's Nash F or effort: the median within the central `level` of members, or each of a few."""
        result, game = self._result, games_of(self._result).rules
        bands, rows, efforts = result.bands("effort", level=level), np.arange(len(game.players)), result.effort.values
        ax, colour = style.single(ax, (7.5, max(2.8, 1.2 + 0.24 * len(rows)))), style.COLOURS[0]
        everyone, bound = np.broadcast_to(rows, efforts.shape), result.at_bound.values
        if len(result) == 1 or style.is_handful(len(result)):
            ax.plot(efforts.ravel(), everyone.ravel(), "o", color=colour, ms=4, label="Members")
        else:
            ax.hlines(rows, bands["lower"], bands["upper"], color=colour, label=f"{100 * level:g}% of members")
            ax.plot(bands["median"], rows, "o", color=colour, ms=4, label="Median")
        if bound.any():
            x, y, label = efforts[bound], everyone[bound], "A member is on a bound"
            ax.plot(x, y, "D", color=style.COLOURS[1], ms=7, fillstyle="none", clip_on=False, label=label)
        ax.set_yticks(rows, [style.text(name) for name in game.players])
        label = "Nash F (per year)" if game.by == "species" else "Nash effort"
        ax.set(xlim=(0, None), ylim=(len(rows) - 0.5, -0.5), xlabel=label)
        style.legend(ax)
        return ax
