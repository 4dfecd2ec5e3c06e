"""Figures of a catch-at-age fit."""

from typing import TypeVar

import attrs
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flpy.assessment.fit import CatchAtAgeFit, estimate_in
from flpy.assessment.groups import written
from flpy.assessment.model.data import CATCH_NAME, Series
from flpy.assessment.tables import HEADLINES, YEARLY_INDEX_AGE
from flpy.core.labels import select
from flpy.fitting.diagnostics import reach
from flpy.plot import style
from flpy.plot.assessment.parts import Panels, Years, draw_total, finish, log_axis, ordered_colours

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_BUBBLE = 42  # the area in points of a residual of 1
_SIGNS = {"Above the prediction": (1, style.COLOURS[0]), "Below the prediction": (-1, style.COLOURS[1])}


@attrs.frozen(repr=False)
class CatchAtAgePlots(style.Plots):
    """Figures of a catch-at-age fit. `years=` limits one to a range of years, and `ax=` takes axes to draw on."""

    _fit: CatchAtAgeFit
    _main = "summary"

    def summary(self, *, level: float = 0.95, years: Years = None, ax: Panels = None) -> Figure:
        """SSB, mean F, recruits and catch, each with an interval of this `level`."""
        fit, axes = self._fit, style.panels(4, ax, columns=2, size=(5.4, 3.1))[1]
        for panel, quantity in zip(axes, (*HEADLINES, "catch"), strict=True):
            draw_total(panel, fit, quantity, level=level)
            panel.set_xlabel("Year")
        reported = fit.stock.catch(skip_unknown=True).squeeze("iter")
        axes[3].plot(reported["year"], reported, ".", color="black", markersize=4, label="Reported catch")
        axes[3].sharex(axes[0])
        style.show_years(axes, years)
        return finish(fit, axes, ax, style.text(fit.stock.name or ""))

    def survey(self, name: str | None = None, *, years: Years = None, ax: Panels = None) -> Figure:
        """The observations of one survey, or of "catch", beside the fit, on a log scale and with a panel an age.

        The band should hold about 95% of the observations. By default the survey is the first.
        """
        known = self._series()
        one = known[1 if name is None else select("plot.survey", "survey", [x.name for x in known], name)[0]]
        data = self._of(self._fit.to_dataset()[["observed", "predicted", "observation_sd"]], one)
        ages = data["age"].values.tolist()
        size = (8.5, 4.2) if len(ages) == 1 else (3.7, 2.4)
        columns = min(len(ages), 2 + (len(ages) > 4) + (len(ages) > 9))
        figure, axes = style.panels(len(ages), ax, size=size, columns=columns, sharex=True)
        for panel, age in zip(axes, ages, strict=True):
            own, x = data.sel(age=age), data["year"].values
            spread = np.exp(reach("plot", 0.95) * own["observation_sd"])
            panel.plot(x, own["observed"], ".", color="black", markersize=5, label="Observed", zorder=3)
            panel.plot(x, own["predicted"], color=style.COLOURS[0], label="Fitted")
            low, high = own["predicted"] / spread, own["predicted"] * spread
            panel.fill_between(x, low, high, alpha=0.18, linewidth=0, label="95% range of\nobservations")
            panel.set_title("" if one.measures else f"Age {self._age(one, age)}", fontsize="medium")
            log_axis(panel)
            style.whole_years(panel)
        style.show_years(axes, years)
        label = f"Catch ({style.text(self._fit.stock.units['numbers'])})" if one.name == CATCH_NAME else "Index"
        style.label_panels(figure, axes, "Year", f"{label}, on a log scale", shared=ax is None)
        return finish(self._fit, axes, ax, _title(one))

    def residuals(self, *, years: Years = None, ax: Panels = None) -> Figure:
        """One-step-ahead residuals as bubbles by age and year, for the catch and each survey.

        Runs of one colour along a row, a column or a cohort's diagonal show where the model does not fit.
        The first year is left out, since nothing comes before it to predict it from.
        """
        series, residuals = self._series(), self._fit.residuals()
        residuals = residuals.where(residuals["year"] > self._fit.years[0])
        tables = [self._of(residuals, one) for one in series]
        heights = [0.75 + 0.22 * table.sizes["age"] for table in tables]
        width = float(np.clip(3 + 0.16 * len(self._fit.years), 8, 14))
        axes = style.panels(len(series), ax, columns=1, size=(width, np.mean(heights) + 0.15), sharex=True)[1]
        if ax is None:
            axes[0].get_gridspec().set_height_ratios([table.sizes["age"] + 0.6 for table in tables])  # type: ignore[union-attr]
        for panel, one, table in zip(axes, series, tables, strict=True):
            ages = table["age"].values.tolist()
            x, y = np.meshgrid(table["year"], ages)
            for label, (sign, colour) in _SIGNS.items():
                kept = sign * table.values > 0
                sizes = _BUBBLE * np.abs(table.values[kept])
                panel.scatter(x[kept], y[kept], sizes, color=colour, alpha=0.6, linewidth=0)
                panel.add_line(_key(label, 1.5, colour))
            panel.set_yticks(ages, [self._age(one, age) for age in ages], fontsize="small")
            panel.set(ylim=(ages[0] - 0.8, ages[-1] + 0.8), ylabel="" if one.measures else "Age")
            panel.set_title(_title(one), fontsize="medium", loc="left")
            style.whole_years(panel)
        for size in (1, 2, 3):
            axes[-1].add_line(_key(f"{size} standard deviation{'s' * (size > 1)}", size, style.GREY))
        limits = [panel.get_ylim() for panel in axes]
        style.show_years(axes, years)
        for panel, limit in zip(axes, limits, strict=True):
            panel.set_ylim(limit)
        axes[-1].set_xlabel("Year")
        return finish(self._fit, axes, ax, "One-step-ahead residuals")

    def f_at_age(self, *, years: Years = None, ax: Panels = None) -> Figure:
        """F by year for each age, or group of ages that share it; and F over mean F by age, in the last years."""
        fit, axes = self._fit, style.panels(2, ax, size=(5.6, 3.8))[1]
        f, f_state, catch = fit.stock.f.squeeze("iter"), estimate_in(fit).design.f_state, self._series()[0]
        for state, colour in enumerate(ordered_colours(f_state.max() + 1)):
            ages = f["age"].values[f_state == state].tolist()
            label = f"Age{'s' * (len(ages) > 1)} {written(ages)}{self._age(catch, ages[-1]).lstrip('0123456789')}"
            dashes = style.DASHES[state % 2 if f_state.max() > 5 else 0]  # many neighbouring colours look alike
            axes[0].plot(fit.years, f.sel(age=ages[0]), color=colour, linestyle=dashes, linewidth=1.2, label=label)
        axes[0].set(xlabel="Year", ylabel="F (per year)", ylim=(0, None))
        style.whole_years(axes[0])
        style.show_years(axes[0], years)
        shown = [year for year in catch.years if axes[0].get_xlim()[0] <= year <= axes[0].get_xlim()[1]]
        pattern = (f / fit.fbar()).sel(year=shown)
        earlier = axes[1].plot(f["age"], pattern, color="#C8C8C8", linewidth=0.7)
        for line in earlier[:1]:
            line.set_label("Selectivity in\nother years")
        for line in earlier[-1:]:
            line.set(
                color=style.COLOURS[1], linewidth=2, marker="o", markersize=4, label=f"Selectivity\nin {shown[-1]}"
            )
        axes[1].set(xlabel="Age", ylabel="Selectivity (F over mean F)", ylim=(0, None))
        axes[1].set_xticks(catch.ages, [self._age(catch, age) for age in catch.ages])
        return finish(fit, axes, ax)

    def _series(self) -> list[Series]:
        return [one for one in estimate_in(self._fit).data.series if one.years]

    def _of(self, values: Labelled, one: Series) -> Labelled:
        """One series' own ages and years."""
        ages = [YEARLY_INDEX_AGE] if one.measures else list(one.ages)
        if one.name == CATCH_NAME:
            ages = np.array(ages)[estimate_in(self._fit).design.f_state >= 0].tolist()
        return values.sel(survey=one.name, age=ages, year=list(one.years))

    def _age(self, one: Series, age: int) -> str:
        has_plus = self._fit.stock.plus_group if one.name == CATCH_NAME else one.plus_group
        return "" if one.measures else f"{age}{'+' * (has_plus and age == one.ages[-1])}"


def _title(one: Series) -> str:
    return "Catch" if one.name == CATCH_NAME else style.text(one.name)


def _key(label: str, size: float, colour: str) -> Line2D:
    """A bubble for the legend alone."""
    look = {"markersize": np.sqrt(_BUBBLE * size), "color": colour, "alpha": 0.6, "markeredgewidth": 0}
    return Line2D([], [], linestyle="", marker="o", label=label, **look)
