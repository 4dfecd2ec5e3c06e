"""Figures of a community's run."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from flpy.community import CommunityRun, CommunityRuns
from flpy.community.indicators import Levels
from flpy.community.run import Names, Times
from flpy.core.checks import check_choice, check_whole
from flpy.core.errors import InvalidValueError
from flpy.plot import series, style
from flpy.plot.community.fishing import Panels

Years: TypeAlias = int | Sequence[int] | None

_OWNER = "CommunityRun.plot"
_JANUARY = " on 1 January"
_WIDEST_LINEAR_RANGE = 30
YEARLY_LABELS = {
    "ssb": "SSB on 1 January (tonnes)",
    "biomass": "Biomass on 1 January (tonnes)",
    "catch": "Catch (tonnes)",
    "recruits": "Recruits (fish)",
    "f": "F at full selectivity (per year)",
}


def _by_species(values: xr.DataArray, label: str, panels: bool, ax: Any) -> Axes | Figure:
    x = str(values.dims[0])
    if panels:
        return series.facets(values, x, "species", label, ax)
    peaks = values.fillna(0).max(x).values
    log = peaks.max() > _WIDEST_LINEAR_RANGE * peaks[peaks > 0].min(initial=np.inf)
    return series.lines(values, x, f"{label}, log scale", ax, log=True) if log else _from_zero(values, x, label, ax)


def _from_zero(values: xr.DataArray, x: str, label: str, ax: Any) -> Axes:
    ax = series.lines(values, x, label, ax)
    ax.set_ylim(bottom=0)
    return ax


def _taken(values: xr.DataArray, species: Names, gear: Names) -> xr.DataArray:
    """Of chosen gears, only the species that they take, unless the species were chosen too."""
    taken = (values > 0).any(str(values.dims[0])).values
    return values.isel(species=taken) if species is None and gear is not None and taken.any() else values


def _levels(values: xr.DataArray, dim: str, pattern: str) -> xr.DataArray:
    return values.assign_coords({dim: [pattern.format(level) for level in values[dim].values]})


@attrs.frozen(repr=False)
class CommunityRunPlots(style.Plots):
    """Figures of a run.

    `species=` and `gear=` choose some of them, and `ax=` takes axes to draw on. `panels=True` gives a panel a species,
    and returns the figure. `years=` is a window: a range, a first and a last year, or one year. `time=` chooses times,
    as the run's methods do. `yearly=True` draws each 1 January, which leaves out the saw teeth that recruits make.
    A figure against length, or of diet, shows the mean over those years or times, by default the last year.
    """

    _run: CommunityRun
    _main = "ssb"

    def _within(self, years: Years) -> CommunityRun:
        """The part of the run that lies in a window."""
        run = self._run
        if years is None:
            return run
        ends = [check_whole(_OWNER, "years", year, at_least=None) for year in np.ravel(np.asarray(years, object))]
        is_window = ends == sorted(ends) and (len(ends) in (1, 2) or (np.diff(ends) == 1).all())
        if not (ends and is_window and ends[0] <= run.last_year and ends[-1] >= run.first_year):
            raise InvalidValueError(
                f"{_OWNER}: years is {years!r}; give a first and a last year, as in ({run.first_year}, "
                f"{run.last_year}), which is the whole run.",
                field="years",
            )
        return run.window(max(ends[0], run.first_year), min(ends[-1], run.last_year))

    def _states(self, years: Years, time: Times, yearly: bool) -> tuple[CommunityRun, Times]:
        run = self._within(years)
        if not yearly:
            return run, time
        times = run.ssb(time=time)["time"].values
        if not (times % 1 == 0).any():
            raise InvalidValueError(f"{_OWNER}: time holds no 1 January for yearly=True to draw.", field="time")
        return run, times[times % 1 == 0]

    def biomass(
        self,
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        panels: bool = False,
        ax: Panels = None,
    ) -> Axes | Figure:
        """Biomass through time."""
        run, time = self._states(years, time, yearly)
        return _by_species(run.biomass(species=species, time=time), f"Biomass{_JANUARY * yearly} (tonnes)", panels, ax)

    def ssb(
        self,
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        panels: bool = False,
        ax: Panels = None,
    ) -> Axes | Figure:
        """Spawning stock biomass through time."""
        run, time = self._states(years, time, yearly)
        return _by_species(run.ssb(species=species, time=time), f"SSB{_JANUARY * yearly} (tonnes)", panels, ax)

    def catch(
        self,
        *,
        species: Names = None,
        gear: Names = None,
        years: Years = None,
        time: Times = None,
        panels: bool = False,
        ax: Panels = None,
    ) -> Axes | Figure:
        """Catch by year, of all gears or of those named."""
        catch = self._within(years).catch(species=species, gear=gear, year=time)
        return _by_species(_taken(catch, species, gear), f"Catch{self._by(gear)} (tonnes per year)", panels, ax)

    def cpue(
        self,
        *,
        species: Names = None,
        gear: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        panels: bool = False,
        ax: Panels = None,
    ) -> Axes | Figure:
        """Catch per unit effort in each step or year, summed over gears, with a gap where nothing was caught."""
        run = self._within(years)
        if yearly:
            cpue = run.cpue_by_year(species=species, gear=gear, year=time).sum("gear")
        else:
            cpue = run.cpue(species=species, gear=gear, time=time)
        label = f"CPUE{self._by(gear)} (tonnes per {'year' if yearly else 'step'} at effort 1)"
        return _by_species(_taken(cpue.where(cpue > 0), species, gear), label, panels, ax)

    def _by(self, gear: Names) -> str:
        if gear is None:
            return ""
        return " by " + style.text(", ".join(self._run.catch_by_gear(gear=gear)["gear"].values))

    def recruits(
        self, *, species: Names = None, years: Years = None, time: Times = None, panels: bool = False, ax: Panels = None
    ) -> Axes | Figure:
        """Recruits by year."""
        return _by_species(self._within(years).recruits(species=species, year=time), "Recruits (fish)", panels, ax)

    def catch_by_gear(
        self,
        *,
        species: Names = None,
        gear: Names = None,
        years: Years = None,
        time: Times = None,
        panels: bool = False,
        ax: Panels = None,
    ) -> Axes | Figure:
        """Each gear's catch by year: summed over species, or stacked in a panel for each."""
        catch = self._fished(self._within(years).catch_by_gear(species=species, gear=gear, year=time))
        if panels:
            return series.facets(catch, "year", "species", "Catch (tonnes per year)", ax, stacked=True)
        return _from_zero(catch.sum("species"), "year", "Catch (tonnes per year)", ax)

    def catch_by_length(
        self, *, species: Names = None, gear: Names = None, years: Years = None, ax: Panels = None
    ) -> Figure:
        """Catch against length, stacked by gear, a panel a species."""
        run, _, when = self._moment(years, None)
        catch = self._fished(run.catch_by_length(species=species, gear=gear)).mean("year")
        catch = catch.where(run.community.weight().sel(species=catch["species"]) > 0)
        label = f"Catch (tonnes per year in each class), {when}"
        return series.facets(catch, "length", "species", label, ax, stacked=True, own_x=True)

    def effort(self, *, years: Years = None, time: Times = None, ax: Axes | None = None) -> Axes:
        """Each gear's effort by year."""
        return series.lines(self._fished(self._within(years).effort(year=time)), "year", "Effort (relative)", ax)

    @staticmethod
    def _fished(values: xr.DataArray) -> xr.DataArray:
        if not values.sizes["gear"]:
            raise InvalidValueError(f"{_OWNER}: this run has no gears to draw; project it with a fleet.")
        return values

    def lfi(
        self,
        threshold: Levels = 40.0,
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """The large fish indicator, for one threshold (cm) or several."""
        run, time = self._states(years, time, yearly)
        values = run.lfi(threshold, species=species, time=time)
        if "threshold" in values.dims:
            return series.lines(_levels(values, "threshold", "above {:g} cm"), "time", "LFI (share of biomass)", ax)
        return series.lines(values, "time", f"LFI (share of biomass above {threshold:g} cm)", ax)

    def length_quantile(
        self,
        share: Levels = 0.5,
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """The length below which a share of the biomass lies, for one share or several."""
        run, time = self._states(years, time, yearly)
        values = run.length_quantile(share, species=species, time=time)
        if "share" in values.dims:
            return series.lines(_levels(values, "share", "{:.1%} of biomass"), "time", "Length quantile (cm)", ax)
        return series.lines(values, "time", f"Length quantile, {np.multiply(share, 100):g}% of biomass (cm)", ax)

    def mml(
        self,
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Mean maximum length."""
        run, time = self._states(years, time, yearly)
        return series.lines(run.mml(species=species, time=time), "time", "Mean maximum length (cm)", ax)

    def tyl(
        self,
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Typical length."""
        run, time = self._states(years, time, yearly)
        return series.lines(run.tyl(species=species, time=time), "time", "Typical length (cm)", ax)

    def spectrum_slope(
        self,
        lengths: tuple[float, float] = (20.0, 80.0),
        *,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """The slope of the size spectrum between two lengths (cm)."""
        run, time = self._states(years, time, yearly)
        values = run.spectrum_slope(lengths, species=species, time=time)
        return series.lines(values, "time", "Size-spectrum slope, {:g} to {:g} cm".format(*lengths), ax)

    def indicators(
        self,
        *,
        threshold: Levels = 40.0,
        share: Levels = 0.5,
        species: Names = None,
        years: Years = None,
        time: Times = None,
        yearly: bool = False,
        ax: Panels = None,
    ) -> Figure:
        """LFI, mean maximum length, typical length and a length quantile, in four panels."""
        run, time = self._states(years, time, yearly)
        plot = CommunityRunPlots(run)
        figure, axes = style.panels(4, ax, size=(4.6, 3.3))
        plot.lfi(threshold, species=species, time=time, ax=axes[0])
        plot.mml(species=species, time=time, ax=axes[1])
        plot.tyl(species=species, time=time, ax=axes[2])
        plot.length_quantile(share, species=species, time=time, ax=axes[3])
        return figure

    def _moment(self, years: Years, time: Times) -> tuple[CommunityRun, ArrayLike | slice, str]:
        """The part of the run and its times to average, and their description."""
        if time is not None:
            run = self._within(years)
            times = run.ssb(time=time)["time"].values
            several = f"mean of times {times.min():.10g} to {times.max():.10g}"
            return run, time, several if len(times) > 1 else f"time {times[0]:.10g}"
        run = self._within(self._run.last_year if years is None else years)
        steps = run.community.steps_per_year
        when = f"years {run.first_year} to {run.last_year}" if len(run.years) > 1 else f"year {run.last_year}"
        return run, run.first_year + np.arange(steps * len(run.years)) / steps, f"mean of {when}"

    def spectrum(
        self, *, species: Names = None, years: Years = None, time: Times = None, ax: Axes | None = None
    ) -> Axes:
        """The size spectrum: numbers per cm against length, for each species and for their total."""
        run, times, when = self._moment(years, time)
        classes = run.community.length_classes()
        widths = (classes["upper"] - classes["lower"]).to_numpy()
        density = run.numbers(species=species, time=times).mean("time") / widths
        ax = series.lines(density, "length", "Fish per cm of length", ax, log=True, decades=14)
        total = density.sum("species")
        ax.plot(total["length"], total.where(total > 0), color="black", linewidth=4, alpha=0.3, label="Total", zorder=1)
        ax.set(xscale="log", title=f"Size spectrum, {when}")
        style.compact_numbers(ax)
        style.legend(ax)
        return ax

    def diet(self, *, species: Names = None, years: Years = None, time: Times = None, ax: Axes | None = None) -> Axes:
        """The share of each prey among the fish that each predator eats. Other food makes up the rest of its diet."""
        run, times, when = self._moment(years, time)
        diet = run.diet(species=species, time=times).mean("time")[:, :-1]
        fish = diet.sum("prey")
        if not fish.any():
            raise InvalidValueError(f"{_OWNER}: none of these species eats fish, so there is no diet to draw.")
        shares = diet[fish > 0] / fish[fish > 0]
        names = [f"{part['predator'].item()} ({100 * part.item():.2g}%)" for part in fish[fish > 0]]
        ax = series.heatmap(shares.assign_coords(predator=names), "Share of the fish eaten, by weight", ax)
        ax.set_ylabel("Predator (share of fish in its diet)")
        ax.set_title(f"Diet, {when}")
        return ax

    def mortality(self, *, species: Names = None, years: Years = None, time: Times = None, ax: Panels = None) -> Figure:
        """Mortality against length, stacked by cause, a panel a species."""
        run, times, when = self._moment(years, time)
        m2, f = (rate(species=species, time=times).mean("time") for rate in (run.m2, run.f))
        m1, weight = (table.sel(species=m2["species"]) for table in (run.community.m1(), run.community.weight()))
        causes = pd.Index(["Background (M1)", "Predation (M2)", "Fishing (F)"], name="cause")
        rates = xr.concat([m1, m2, f], causes).where(weight > 0)
        return series.facets(rates, "length", "species", f"Mortality (per year), {when}", ax, stacked=True, own_x=True)


@attrs.frozen(repr=False)
class CommunityRunsPlots(style.Plots):
    """Figures of a community's run in many iterations."""

    _runs: CommunityRuns
    _main = "trajectories"

    def trajectories(
        self, quantity: str = "ssb", *, species: Names = None, years: Sequence[int] | None = None, ax: Panels = None
    ) -> Figure:
        """The "ssb", "biomass", "catch" or "recruits" of each species: the median, with 50% and 90% bands."""
        label = YEARLY_LABELS[check_choice("plot", "quantity", quantity, ("ssb", "biomass", "catch", "recruits"))]
        values = getattr(self._runs, quantity)(species=species).transpose("species", ...)
        figure, axes = style.panels(len(values), ax, size=(2.5, 1.8) if len(values) > 9 else (3.4, 2.5), sharex=True)
        for panel, own in zip(axes, values, strict=True):
            style.iterations(panel, own["year"].values, own.values)
            panel.set_title(style.text(own["species"].item()), fontsize="medium")
            panel.set_ylim(bottom=0)
            style.whole_years(panel)
        style.show_years(axes, years)
        style.label_panels(figure, axes, "Year", label, shared=ax is None)
        if ax is None and self._runs.iters > 1:
            figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
        return figure
