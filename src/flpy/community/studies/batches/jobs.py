"""Where runs start, and the job of many scenarios. A job holds every input, so any worker can run any chunk."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.simulation import Simulation
from flpy.community.period import FishingPeriod
from flpy.community.run import CommunityRun
from flpy.community.studies.batches.past import Past
from flpy.community.studies.batches.summaries import Recipe, against_unfished, largest_chunk, summarise
from flpy.core.arrays import Array
from flpy.core.jobs.execution import Execution, even_chunks
from flpy.core.records import Record, as_tuple


@attrs.frozen(eq=False, kw_only=True)
class Origin(Record):
    """Where runs start. Members are brought there by running them again, which costs no memory.

    Attributes:
        numbers: Fish by species and length, or None for each member's default.
        periods: The fishing that follows, before the runs themselves.
        after_history: Whether each member begins at the end of its own history, in place of `numbers`.
    """

    numbers: xr.DataArray | None = None
    periods: tuple[FishingPeriod, ...] = attrs.field(default=(), converter=as_tuple)
    after_history: bool = False

    def replayed(
        self, community: Community, past: Past | None = None, member: int = 0
    ) -> CommunityRun | xr.DataArray | None:
        """What `Community.project` takes as `start` to begin here: the run of the last period, if there is one."""
        start = past.run(community, member) if past and self.after_history else self.numbers
        for p in self.periods:
            fleet = past.fleet_of(p.fleet, member) if past else p.fleet
            start = community.project(fleet, p.effort, years=p.years, first_year=p.first_year, start=start)
        return start


@attrs.frozen(eq=False, kw_only=True)
class CommunityJob:
    """One community under many scenarios."""

    community: Community
    catchability: Array
    efforts: Array  # (scenario, year or 1, gear)
    start: Array
    unfished: Array
    risk_threshold: float
    recipe: Recipe

    def __call__(self, scenarios: range) -> Mapping[str, Any]:
        simulation = Simulation([self.community], self.catchability, np.tile(self.start, (len(scenarios), 1)))
        efforts = self.efforts[scenarios.start : scenarios.stop]
        found = summarise(simulation, [self.community], self.catchability, efforts, self.recipe)
        found |= against_unfished(found["ssb"], self.unfished, self.risk_threshold)
        return {name: found[name] for name in self.recipe.keep}

    def run(self, owner: str, execution: Execution) -> dict[str, Any]:
        """The summaries, by scenario."""
        count = len(self.efforts)
        # Half the usual size, so that a few hundred scenarios still share out evenly among the cores.
        size = even_chunks(count, max(1, largest_chunk(self.community) // 2))
        return execution.run(owner, self, count, size, unit="scenario")
