"""Figures of a fleet and an effort schedule."""

from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.community.run import Names
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError
from flpy.core.labels import labelled, select
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.gear import catchability_of, curves_for
from flpy.plot import series, style

Panels: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None

_POINTS = 200


@attrs.frozen(repr=False)
class FleetPlots(style.Plots):
    """Figures of a fleet."""

    _fleet: Fleet
    _main = "selectivity"

    def selectivity(self, *, up_to: float | None = None, species: Names = None, ax: Panels = None) -> Figure:
        """Catchability from each gear's curves, a panel a species, up to a length (120 cm) or an age (20 years)."""
        fleet = self._fleet
        names = [fleet.species[i] for i in select("Fleet.plot", "species", fleet.species, species)]
        by = fleet.gears[0].by
        has_table = not all(callable(c) for gear in fleet for name in names for c, _ in curves_for(gear, name))
        if has_table or any(gear.by != by for gear in fleet):
            raise InvalidValueError(
                "Fleet.plot: a custom table, or a mix of lengths and ages, can be drawn only on a model's own "
                "classes; use community.plot.catchability(fleet)."
            )
        end = (
            {"length": 120.0, "age": 20.0}[by] if up_to is None else check_number("Fleet.plot", "up_to", up_to, above=0)
        )
        x = np.linspace(0, end, _POINTS + 1)[1:]
        values = [
            [catchability_of(gear, name, lambda curve: curve(x), x.shape, weak=[]) for name in names] for gear in fleet
        ]
        table = labelled(values, {"gear": fleet.names, "species": names, by: x}, "catchability", "1/year")
        return series.facets(table.where(table.sum(by) > 0), by, "species", "Catchability (F per year at effort 1)", ax)


@attrs.frozen(repr=False)
class EffortPlots(style.Plots):
    """Figures of an effort schedule."""

    _schedule: EffortSchedule
    _main = "effort"

    def effort(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Effort of each gear by year. `years` is a window: a range, or a first and a last year."""
        ax = series.lines(self._schedule.to_dataset()["effort"], "year", "Effort (relative)", ax)
        style.show_years(ax, years)
        return ax
