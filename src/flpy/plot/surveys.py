"""Figures of a survey."""

from collections.abc import Sequence

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plot import style
from flpy.surveys.survey import Survey, log_pairs

_NORMAL_95 = 1.96


@attrs.frozen(repr=False)
class SurveyPlots(style.Plots):
    """Figures of a survey. `ax=` takes axes to draw on."""

    _survey: Survey
    _main = "index"

    def index(self, *, years: Sequence[int] | None = None, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """The index by year, with a panel an age, and 95% intervals where its errors are known.

        Args:
            years: The years to show, as a range or a first and a last.
            ax: Axes for each age.
        """
        survey = self._survey
        ages = [None] if survey.ages is None else list(survey.ages)
        size = (7.5, 4.2) if len(ages) == 1 else (3.4, 2.3)
        figure, axes = style.panels(len(ages), ax, size=size, sharex=True)
        for panel, age in zip(axes, ages, strict=True):
            chosen = {} if age is None else {"age": age}
            _draw_index(panel, survey.index.sel(chosen), None if survey.log_sd is None else survey.log_sd.sel(chosen))
            if age is not None:
                panel.set_title(f"Age {age}{'+' * (bool(survey.plus_group) and age == ages[-1])}", fontsize="medium")
        style.show_years(axes, years)
        label = "Biomass index" if survey.ages is None else "Index"
        label += f" ({style.text(survey.units)})" if survey.units else ""
        label += "" if survey.log_sd is None else ", with 95% intervals"
        self._finish(figure, axes, "Year", label, ours=ax is None)
        return figure

    def consistency(self, *, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """Each age's log index against that of the same cohort a year later, with their correlation.

        A survey that follows cohorts well has its points close to the line. The latest cohort is marked.
        """
        pairs = log_pairs(self._survey)
        figure, axes = style.panels(len(pairs), ax, size=(3.2, 2.9))
        correlations = self._survey.consistency()["correlation"]
        for panel, (age, (now, later)), correlation in zip(axes, pairs.items(), correlations, strict=True):
            panel.scatter(now, later, s=16, color=style.COLOURS[0])
            if len(now):
                label = f"Born in {int(now['year'][-1]) - age}"
                panel.scatter(now[-1], later[-1], s=36, marker="D", color=style.COLOURS[1], label=label)
                panel.legend(fontsize="small", handletextpad=0.2)
            if np.isfinite(correlation):
                ends = np.array([now.min(), now.max()])
                panel.plot(ends, np.polyval(np.polyfit(now, later, 1), ends), color=style.GREY, linewidth=1)
            result = f"r = {correlation:.2f}" if np.isfinite(correlation) else "no correlation to give"
            panel.set_title(f"Age {age} to {age + 1}: {result}", fontsize="medium")
        self._finish(figure, axes, "Log index at the younger age", "Log index a year later", ours=ax is None)
        return figure

    def _finish(self, figure: Figure, axes: list[Axes], x: str, y: str, *, ours: bool) -> None:
        style.label_panels(figure, axes, x, y, shared=ours)
        if ours and self._survey.name:
            figure.suptitle(style.text(self._survey.name), wrap=True)


def _draw_index(ax: Axes, index: xr.DataArray, log_sd: xr.DataArray | None) -> None:
    years = index["year"].values
    ax.plot(years, index, ".-", color=style.COLOURS[0], linewidth=1)
    if log_sd is not None:
        spread = np.exp(_NORMAL_95 * log_sd.values)
        ax.vlines(years, index / spread, index * spread, color=style.COLOURS[0], linewidth=1, alpha=0.5)
    ax.set_ylim(bottom=0)
    style.whole_years(ax)
