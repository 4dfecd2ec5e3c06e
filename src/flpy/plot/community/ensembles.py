"""Figures of ensembles and their runs."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.community.run import Names
from flpy.community.studies import Ensemble, EnsembleRun
from flpy.community.studies.arguments import observations
from flpy.community.studies.ensembles.ensemble import as_observed, builder_of
from flpy.core.axes import Values
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError
from flpy.core.labels import select
from flpy.plot import style
from flpy.plot.community.scenarios import Panels, draw_yearly, finish_panels, members_note

_MOST_LEVELS = 12  # beyond this, numbers are drawn as a histogram
_MOST_PANELS = 36


class EnsemblePlots(style.Plots):
    """Figures of an `Ensemble`."""

    _main = "parameters"

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble

    def parameters(self, names: Names = None, *, ax: Panels = None) -> Figure | Axes:
        """How many members have each value of each column of `to_frame()`: after a filter, what the data favour."""
        import seaborn as sns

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
                sns.histplot(x=values, bins=20, binrange=(levels[0], levels[-1]), ax=panel, **style.BARS)
            else:
                panel.bar(range(len(levels)), [(values == level).sum() for level in levels], color=style.COLOURS[0])
                panel.set_xticks(range(len(levels)), [style.tick(x) if are_numbers else style.text(x) for x in levels])
                if sum(len(tick.get_text()) + 1 for tick in panel.get_xticklabels()) > 9 * style.width_of(panel):
                    panel.tick_params(axis="x", labelrotation=90)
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
        members = np.maximum(shown.transpose("species", "member").values, lowest)
        if style.is_handful(members.shape[1]):
            ax.plot(members.ravel(), rows.repeat(members.shape[1]), "o", color=style.COLOURS[0], ms=4, label="Members")
        else:
            ax.hlines(rows, lower, upper, color=style.COLOURS[0], label=f"{100 * level:g}% of members")
            ax.plot(median, rows, "o", color=style.COLOURS[0], markersize=4, label="Median")
        ax.set_yticks(rows, [style.text(name) for name in names])
        ax.set(
            xscale="log",
            xlabel=f"SSB{'' if observed is None else ' on 1 January'} (tonnes)",
            ylim=(len(names) - 0.5, -0.5),
        )
        left, right = ax.get_xlim()
        if right < 1.2 * left:  # or rounding would fill the panel
            ax.set_xlim(left / 1.2, right * 1.2)
        if lower.min() == lowest:
            ax.set_xlim(left=lowest)
        style.compact_numbers(ax)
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
        return finish_panels(
            figure, axes, "Year", f"{label}\n{members_note(len(self._run.ensemble), level)}", ax is None
        )
