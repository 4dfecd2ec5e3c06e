"""Figures of a community's curves."""

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.run import Names
from flpy.core.arrays import Positions
from flpy.core.labels import select
from flpy.fishing import Fleet
from flpy.plot import series, style
from flpy.plot.community.fishing import Panels

_POINTS = 200


@attrs.frozen(repr=False)
class CommunityPlots(style.Plots):
    """Figures of a community. `species=` chooses some of them, and `ax=` takes axes to draw on."""

    _community: Community
    _main = "diet"

    def _positions(self, species: Names) -> Positions:
        return select("Community.plot", "species", self._community.names, species)

    def _live(self, table: xr.DataArray, species: Names) -> xr.DataArray:
        return table.where(self._community.weight() > 0).isel(species=self._positions(species))

    def weight(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Weight against length."""
        return series.lines(self._live(self._community.weight(), species), "length", "Weight (g)", ax, log=True)

    def growth(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """The rate at which fish grow out of each length class."""
        table = self._live(self._community.growth(), species)
        return series.lines(table, "length", "Growth out of the class (per year)", ax)

    def ration(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Food eaten by one fish against length."""
        table = self._live(self._community.ration(), species)
        return series.lines(table, "length", "Ration (g per fish per year)", ax, log=True)

    def efficiency(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Growth efficiency against length."""
        table = self._live(self._community.efficiency(), species)
        return series.lines(table, "length", "Growth efficiency (g gained per g eaten)", ax)

    def maturity(self, *, species: Names = None, ax: Axes | None = None) -> Axes:
        """Share mature against length."""
        return series.lines(self._live(self._community.maturity(), species), "length", "Share mature", ax)

    def m1(self, *, species: Names = None, ax: Panels = None) -> Figure:
        """Background mortality against length, a panel a species."""
        table = self._live(self._community.m1(), species)
        return series.facets(table, "length", "species", "Background mortality M1 (per year)", ax, own_x=True)

    def catchability(self, fleet: Fleet, *, species: Names = None, ax: Panels = None) -> Figure:
        """Each gear's catchability in this community's length classes, a panel a species."""
        table = self._community.catchability(fleet)
        table = self._live(table.where(table.sum("length") > 0), species)
        return series.facets(table, "length", "species", "Catchability (F per year at effort 1)", ax, own_x=True)

    def recruitment(self, *, species: Names = None, ax: Panels = None) -> Figure:
        """Recruits against SSB, a panel a species, over the range in which each curve bends."""
        positions, rule = self._positions(species), tables_of(self._community).recruitment
        figure, axes = style.panels(len(positions), ax, size=(2.5, 1.8) if len(positions) > 9 else (3.4, 2.5))
        wide = np.geomspace(1e-2, 1e8, _POINTS)[:, None] * np.ones(len(self._community))
        per_tonne = rule(wide) / wide
        halved = per_tonne < per_tonne[0] / 2
        bends = np.where(halved.any(axis=0) & ~halved[7], wide[halved.argmax(axis=0), 0], 1e5)
        ssb = np.linspace(0, 3, _POINTS)[:, None] * bends
        recruits = rule(ssb) / 1e6
        labels = "SSB (thousand tonnes)", "Recruits (millions)"
        for position, panel in zip(positions, axes, strict=True):
            panel.plot(ssb[:, position] / 1e3, recruits[:, position], color=style.COLOURS[0])
            style.name_panel(panel, self._community.names[position])
            panel.set_ylim(bottom=0)
            panel.tick_params(labelsize="small")
        style.label_panels(figure, axes, *labels, shared=ax is None)
        return figure

    def size_preference(self, *, ax: Axes | None = None) -> Axes:
        """How much a predator favours prey of each relative weight."""
        mean, variance = self._community.prey_ratio, self._community.prey_ratio_variance
        z = np.linspace(-4, 4, _POINTS)
        ax = style.single(ax)
        ax.semilogx(10 ** (mean + z * np.sqrt(variance)), np.exp(-z * z / 2), color=style.COLOURS[0])
        style.compact_numbers(ax)
        ax.set(xlabel="Prey weight / predator weight", ylabel="Preference (1 at its peak)")
        return ax

    def diet(self, *, ax: Axes | None = None) -> Axes:
        """The diet matrix: who may eat whom."""
        return series.heatmap(self._community.diet, "Diet weight (white: not eaten)", ax)
