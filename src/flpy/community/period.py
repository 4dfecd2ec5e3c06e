"""The fishing in one stretch of a run."""

import attrs
import numpy as np

from flpy.core.arrays import Array, frozen_array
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
    """

    years: int
    first_year: int
    fleet: Fleet | None
    effort: EffortSchedule | None
    direct_f: Array | None = attrs.field(converter=attrs.converters.optional(frozen_array))

    def effort_by_year(self) -> Array:
        """Effort by (year, gear)."""
        if self.fleet is None or self.effort is None:
            return np.zeros((self.years, 0))
        return effort_values("Community.project", self.effort, self.fleet.names, self.first_year, self.years)
