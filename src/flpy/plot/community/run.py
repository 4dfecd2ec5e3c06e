"""Figures of a community's run."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike

from flpy.community import CommunityRun
from flpy.community.run import Levels, Names
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError
from flpy.plot import series, style
from flpy.plot.community.fishing import Panels

_WIDEST_LINEAR_RANGE = 30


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
    style.compact_numbers(ax)
    return ax


def _levels(values: xr.DataArray, dim: str, pattern: str) -> xr.DataArray:
    return values.assign_coords({dim: [pattern.format(level) for level in values[dim].values]})


@attrs.frozen
class CommunityRunPlots:
    """Figures of a run.

    `species=` chooses some of them, and `ax=` takes axes to draw on. `panels=True` gives a panel a species, and
    returns the figure. A figure of one moment shows, by default, the mean over the last year.
    """

    _run: CommunityRun

    def biomass(self, *, species: Names = None, panels: bool = False, ax: Panels = None) -> Axes | Figure:
        """Biomass through time."""
        return _by_species(self._run.biomass(species=species), "Biomass (tonnes)", panels, ax)

    def ssb(self, *, species: Names = None, panels: bool = False, ax: Panels = None) -> Axes | Figure:
        """Spawning stock biomass through time."""
        return _by_species(self._run.ssb(species=species), "SSB (tonnes)", panels, ax)

    def catch(self, *, species: Names = None, panels: bool = False, ax: Panels = None) -> Axes | Figure:
        """Catch by year."""
        return _by_species(self._run.catch(species=species), "Catch (tonnes per year)", panels, ax)

    def cpue(self, *, species: Names = None, panels: bool = False, ax: Panels = None) -> Axes | Figure:
        """Catch per unit effort in each step, with a gap where nothing was caught to measure it by."""
        cpue = self._run.cpue(species=species)
        return _by_species(cpue.where(cpue > 0), "CPUE (tonnes per step at effort 1)", panels, ax)

    def recruits(self, *, species: Names = None, panels: bool = False, ax: Panels = None) -> Axes | Figure:
        """Recruits by year."""
        return _by_species(self._run.recruits(species=species), "Recruits (fish)", panels, ax)

    def catch_by_gear(self, *, species: Names = None, panels: bool = False, ax: Panels = None) -> Axes | Figure:
        """Each gear's catch by year: summed over species, or stacked in a panel for each."""
        catch, label = self._fished(self._run.catch_by_gear(species=species)), "Catch (tonnes per year)"
        if panels:
            return series.facets(catch, "year", "species", label, ax, stacked=True)
        return _from_zero(catch.sum("species"), "year", label, ax)

    def effort(self, *, ax: Axes | None = None) -> Axes:
        """Each gear's effort by year."""
        return series.lines(self._fished(self._run.effort()), "year", "Effort (relative)", ax)

    @staticmethod
    def _fished(values: xr.DataArray) -> xr.DataArray:
        if not values.sizes["gear"]:
            raise InvalidValueError("CommunityRun.plot: this run has no gears to draw; project it with a fleet.")
        return values

    def lfi(self, threshold: Levels = 40.0, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """The large fish indicator, for one threshold (cm) or several."""
        values = self._run.lfi(threshold, species=species)
        if "threshold" in values.dims:
            return series.lines(_levels(values, "threshold", "above {:g} cm"), "time", "LFI (share of biomass)", ax)
        return series.lines(values, "time", f"LFI (share of biomass above {threshold:g} cm)", ax)

    def length_quantile(self, share: Levels = 0.5, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """The length below which a share of the biomass lies, for one share or several."""
        values = self._run.length_quantile(share, species=species)
        if "share" in values.dims:
            return series.lines(_levels(values, "share", "{:.1%} of biomass"), "time", "Length quantile (cm)", ax)
        return series.lines(values, "time", f"Length quantile, {np.multiply(share, 100):g}% of biomass (cm)", ax)

    def mml(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Mean maximum length."""
        return series.lines(self._run.mml(species=species), "time", "Mean maximum length (cm)", ax)

    def tyl(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Typical length."""
        return series.lines(self._run.tyl(species=species), "time", "Typical length (cm)", ax)

    def spectrum_slope(
        self, lengths: tuple[float, float] = (20.0, 80.0), *, species: Names = None, ax: Axes | None = None
    ) -> Axes:
        """The slope of the size spectrum between two lengths (cm)."""
        values = self._run.spectrum_slope(lengths, species=species)
        return series.lines(values, "time", "Size-spectrum slope, {:g} to {:g} cm".format(*lengths), ax)

    def indicators(
        self, *, threshold: Levels = 40.0, share: Levels = 0.5, species: Names = None, ax: Panels = None
    ) -> Figure:
        """LFI, mean maximum length, typical length and a length quantile, in four panels."""
        figure, axes = style.panels(4, ax, size=(4.6, 3.3))
        self.lfi(threshold, species=species, ax=axes[0])
        self.mml(species=species, ax=axes[1])
        self.tyl(species=species, ax=axes[2])
        self.length_quantile(share, species=species, ax=axes[3])
        return figure

    def _moment(self, time: float | None) -> tuple[ArrayLike, str]:
        """The steps to average, and their description."""
        if time is None:
            last = self._run.last_year
            steps = self._run.community.steps_per_year
            return last + np.arange(steps) / steps, f"mean of year {last}"
        return [check_number("CommunityRun.plot", "time", time)], f"time {time:g}"

    def spectrum(self, *, species: Names = None, time: float | None = None, ax: Axes | None = None) -> Axes:
        """The size spectrum: numbers per cm against length, for each species and for their total."""
        times, when = self._moment(time)
        classes = self._run.community.length_classes()
        widths = (classes["upper"] - classes["lower"]).to_numpy()
        density = self._run.numbers(species=species, time=times).mean("time") / widths
        ax = series.lines(density, "length", "Fish per cm of length", ax, log=True, decades=14)
        total = density.sum("species")
        ax.plot(total["length"], total.where(total > 0), color="black", linewidth=4, alpha=0.3, label="Total", zorder=1)
        ax.set(xscale="log", title=f"Size spectrum, {when}")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        style.legend(ax)
        return ax

    def diet(self, *, species: Names = None, time: float | None = None, ax: Axes | None = None) -> Axes:
        """The share of each prey among the fish that each predator eats. Other food makes up the rest of its diet."""
        times, when = self._moment(time)
        diet = self._run.diet(species=species, time=times).mean("time")[:, :-1]
        fish = diet.sum("prey")
        if not fish.any():
            raise InvalidValueError("CommunityRun.plot: none of these species eats fish, so there is no diet to draw.")
        shares = diet[fish > 0] / fish[fish > 0]
        names = [f"{part['predator'].item()} ({100 * part.item():.2g}%)" for part in fish[fish > 0]]
        ax = series.heatmap(shares.assign_coords(predator=names), "Share of the fish eaten, by weight", ax)
        ax.set_ylabel("Predator (share of fish in its diet)")
        ax.set_title(f"Diet, {when}")
        return ax

    def mortality(self, *, species: Names = None, time: float | None = None, ax: Panels = None) -> Figure:
        """Mortality against length, stacked by cause, a panel a species."""
        times, when = self._moment(time)
        run = self._run
        m2, f = (rate(species=species, time=times).mean("time") for rate in (run.m2, run.f))
        m1, weight = (table.sel(species=m2["species"]) for table in (run.community.m1(), run.community.weight()))
        causes = pd.Index(["Background (M1)", "Predation (M2)", "Fishing (F)"], name="cause")
        rates = xr.concat([m1, m2, f], causes).where(weight > 0)
        return series.facets(rates, "length", "species", f"Mortality (per year), {when}", ax, stacked=True, own_x=True)
