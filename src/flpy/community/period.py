"""The fishing in one stretch of a run."""

from typing import Self

import attrs
import numpy as np

from flpy.community.engine.predation import product
from flpy.community.engine.rates import Tables
from flpy.core.arrays import Array, frozen_array, optional_array, pick
from flpy.core.records import Record
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import effort_values


@attrs.frozen(eq=False, kw_only=True)
class FishingPeriod(Record):
    """Consecutive years under one fleet and schedule. Joined runs have several.

    Attributes:
        years: The number of years.
        first_year: The year of a calendar schedule at which the period began.
        fleet: The gears, if any.
        effort: Their schedule.
        direct_f: F per year besides the fleet's, by (step, cell); one row holds for every step.
        deviances: Multipliers of recruitment by (year, species), if there were any.
    """

    years: int
    first_year: int
    fleet: Fleet | None
    effort: EffortSchedule | None
    direct_f: Array | None = attrs.field(converter=attrs.converters.optional(frozen_array))
    deviances: Array | None = attrs.field(default=None, converter=optional_array)

    def effort_by_year(self) -> Array:
        """Effort by (year, gear)."""
        if self.fleet is None or self.effort is None:
            return np.zeros((self.years, 0))
        return effort_values("Community.project", self.effort, self.fleet.names, self.first_year, self.years)

    def f_by_class(self, tables: Tables) -> Array:
        """Mean F by (year, species, class). A gear's counts even in classes that a species never reaches."""
        cells = tables.cells
        f = cells.to_grid(np.zeros((self.years, len(cells))))
        if self.fleet is not None:
            catchability = tables.catchability_by_class(self.fleet, quiet=True).reshape(len(self.fleet), -1)
            f += product(self.effort_by_year(), catchability).reshape(f.shape)
        if self.direct_f is not None:
            years = 1 if len(self.direct_f) == 1 else self.years
            f += cells.to_grid(self.direct_f.reshape(years, -1, len(cells)).mean(axis=1))
        return f

    def part(self, skipped: int, years: int, steps_per_year: int) -> Self:
        """These `years` of the period, after its first `skipped`."""
        effort, steps = self.effort, slice(skipped * steps_per_year, (skipped + years) * steps_per_year)
        if effort is not None and effort.first_year is None:  # such a schedule begins wherever the period does
            effort = effort.evolve(effort={g: x[skipped:] if np.ndim(x) else x for g, x in effort.effort.items()})
        return self.evolve(
            years=years,
            first_year=self.first_year + skipped,
            effort=effort,
            direct_f=None if self.direct_f is None else pick(self.direct_f, steps, 0),
            deviances=None if self.deviances is None else self.deviances[skipped : skipped + years],
        )
