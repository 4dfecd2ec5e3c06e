"""Figures of ensembles and their runs."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from flpy.community.run import Names
from flpy.community.studies import Ensemble, EnsembleRun
from flpy.community.studies.arguments import observations
from flpy.community.studies.ensembles.ensemble import as_observed, builder_of
from flpy.core.axes import Values
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError
from flpy.core.labels import select
from flpy.plot import style
from flpy.plot.community.scenarios import Panels, draw_yearly, finish_panels

_MOST_LEVELS = 12  # beyond this, numbers are drawn as a histogram
_MOST_PANELS = 36


class EnsemblePlots(style.Plots):
    """Figures of an `Ensemble`."""

    _main = "parameters"

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble

    def parameters(self, names: Names = None, *, ax: Panels = None) -> Figure | Axes:
        """How many members have each value of each column of `to_frame()`: after a filter, what the data favour."""
        frame = self._ensemble.to_frame()
        frame = frame.iloc[:, select("plot", "parameter", list(frame), names)]
        if frame.shape[1] > _MOST_PANELS:
            raise InvalidValueError(f"plot.parameters: there are {frame.shape[1]}; name some columns of to_frame().")
        settings = zip(builder_of(self._ensemble).settings, self._ensemble.choices.T, strict=True)
        by_column = {name: setting for setting, choices in settings for name in setting.columns(choices)}
        figure, axes = style.panels(frame.shape[1], ax, size=(3.0, 2.4))
        for panel, (name, values) in zip(axes, frame.items(), strict=True):
            if (setting := by_column.get(str(name))) is None:  # the catchability of members drawn from a fit
                panel.hist(values, bins=20, color=style.COLOURS[0])
                panel.set(xlabel=textwrap.fill(f"{style.text(name)} (multiplier)", 32), ylabel="Members")
                continue
            levels: Any = setting.level_names or setting.levels
            are_numbers = isinstance(levels, np.ndarray)
            levels = np.unique(levels) if are_numbers else setting.level_names or range(len(levels))
            if are_numbers and len(levels) > _MOST_LEVELS:
                panel.hist(values, bins=20, range=(levels[0], levels[-1]), color=style.COLOURS[0])
            else:
                panel.bar(range(len(levels)), [(values == level).sum() for level in levels], color=style.COLOURS[0])
                panel.set_xticks(range(len(levels)), [style.tick(x) if are_numbers else style.text(x) for x in levels])
            label = style.text(name) + " (multiplier)" * (setting.factor.times is not None)
            panel.set(xlabel=textwrap.fill(label, 32), ylabel="Members")
            panel.locator_params(axis="y", integer=True)
        return axes[0] if len(axes) == 1 else figure


class EnsembleRunPlots(style.Plots):
    """Figures of an `EnsembleRun`."""

    _main = "ssb"

    def __init__(self, run: EnsembleRun) -> None:
        self._run = run

    def ssb(
        self, *, observed: Values | None = None, factor: float = 2.0, level: float = 0.95, ax: Axes | None = None
    ) -> Axes:
        """Each species' SSB over the members, beside any `observed` tonnes and the range that `factor` allows.

        Beside observations it is the SSB of 1 January, which is what `filter` compares with them.
        """
        shown = self._run.ssb() if observed is None else as_observed(self._run, "ssb")
        names, bands = self._run.ensemble.community.names, self._run.bands(shown, level=level)
        ax, rows = style.single(ax, (8.0, max(2.8, 1.2 + 0.24 * len(names)))), np.arange(len(names))
        lowest = 1e-7 * (float(bands["upper"].max()) or 1.0)  # a stock that died out is drawn at the edge
        if observed is not None:
            tonnes = observations("plot", "observed", observed, names)
            factor = check_number("plot", "factor", factor, at_least=1)
            least, most, label = tonnes / factor, tonnes * factor, f"Observed, within a factor of {factor:g}"
            ax.hlines(rows, least, most, color=style.COLOURS[4], alpha=0.5, linewidth=8, label=label)
            lowest = min(lowest, np.nanmin(least))
        lower, median, upper = (np.maximum(bands[name].values, lowest) for name in ("lower", "median", "upper"))
        ax.hlines(rows, lower, upper, color=style.COLOURS[0], label=f"{100 * level:g}% of members")
        ax.plot(median, rows, "o", color=style.COLOURS[0], markersize=4, label="Median")
        ax.set_yticks(rows, [style.text(name) for name in names])
        ax.set(
            xscale="log",
            xlabel=f"SSB{'' if observed is None else ' on 1 January'} (tonnes)",
            ylim=(len(names) - 0.5, -0.5),
        )
        if lower.min() == lowest:
            ax.set_xlim(left=lowest)
        left, right = ax.get_xlim()
        if right < 100 * left:  # Matplotlib's own labels would run into one another
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=8))
            ax.xaxis.set_major_formatter("{x:,.10g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
        style.legend(ax)
        return ax

    def trajectories(
        self,
        quantity: str = "ssb",
        *,
        species: Names = None,
        level: float = 0.95,
        years: Sequence[int] | None = None,
        ax: Panels = None,
    ) -> Figure | Axes:
        """A yearly series that was kept: the median, within a band that holds the central `level` of members.

        `years` is a window, such as `(2000, 2020)`.
        """
        figure, axes, label = draw_yearly(self._run, quantity, species, level, ax)
        style.show_years(axes, years)
        return finish_panels(figure, axes, "Year", f"{label}: median and {100 * level:g}% of members", ax is None)
