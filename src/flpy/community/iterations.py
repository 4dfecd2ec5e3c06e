"""Many runs of one community, which differ in their recruitment."""

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Generic

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.period import FishingPeriod
from flpy.community.projection import run_period
from flpy.community.run import C, CommunityRun, Names
from flpy.core.arrays import Array, for_iters, frozen_array
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.execution import Execution
from flpy.core.labels import labelled, select
from flpy.core.records import Saveable, frozen_arrays
from flpy.core.verbs import yearly_dataset

if TYPE_CHECKING:
    from flpy.plot.community.run import CommunityRunsPlots

_OWNER = "CommunityRuns"
_ITERS_AT_ONCE = 128


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityRuns(Saveable, Generic[C]):
    """The yearly totals of a community in many iterations. `Community.project` makes one, given `iters`.

    `runs[3]` is iteration 3 with every step. As `start`, it lets each iteration go on from its own end.

    Attributes:
        community: The community that was run.
        seed: The seed of its random recruitment, if it had any.
    """

    community: C
    seed: int | None
    _period: FishingPeriod = attrs.field(alias="_period")
    _start: Array = attrs.field(alias="_start", converter=frozen_array)  # (iter or 1, cell)
    _deviances: Array = attrs.field(alias="_deviances", converter=frozen_array)  # (year, iter, species)
    _results: Mapping[str, Array] = attrs.field(alias="_results", converter=frozen_arrays)  # each by iter first

    @property
    def years(self) -> range:
        """The labels of the years."""
        return range(self._period.first_year, self._period.first_year + self._period.years)

    @property
    def iters(self) -> int:
        """The number of iterations."""
        return self._deviances.shape[1]

    def __len__(self) -> int:
        return self.iters

    def __getitem__(self, iteration: int) -> CommunityRun[C]:
        if (iteration := check_whole(_OWNER, "iteration", iteration, at_least=0)) >= self.iters:
            raise InvalidValueError(f"{_OWNER}: there is no iteration {iteration}; the last is {self.iters - 1}.")
        period = self._period.evolve(deviances=self._deviances[:, iteration])
        return run_period(self.community, period, self._start[iteration % len(self._start)], self.seed)

    def __iter__(self) -> Iterator[CommunityRun[C]]:
        return map(self.__getitem__, range(self.iters))

    @functools.cached_property
    def _yearly(self) -> xr.Dataset:
        series = {name: self._results[name].swapaxes(0, 1) for name in ("ssb", "biomass", "catch", "recruits")}
        f = self._period.f_by_class(tables_of(self.community)).max(axis=-1)[:, None]
        return yearly_dataset(series | {"f": f}, self.years, self.community.names, "tonnes")

    def _of(self, values: xr.DataArray, species: Names) -> xr.DataArray:
        return values.isel(species=select(_OWNER, "species", self.community.names, species))

    def ssb(self, *, species: Names = None) -> xr.DataArray:
        """Spawning stock biomass in tonnes on 1 January, by year, iter and species."""
        return self._of(self._yearly["ssb"], species)

    def biomass(self, *, species: Names = None) -> xr.DataArray:
        """Biomass in tonnes on 1 January, by year, iter and species."""
        return self._of(self._yearly["biomass"], species)

    def catch(self, *, species: Names = None) -> xr.DataArray:
        """Catch in tonnes, by year, iter and species."""
        return self._of(self._yearly["catch"], species)

    def recruits(self, *, species: Names = None) -> xr.DataArray:
        """Numbers of fish that enter the first length class, by year, iter and species."""
        return self._of(self._yearly["recruits"], species)

    def deviances(self, *, species: Names = None) -> xr.DataArray:
        """The multipliers of recruitment, by year, iter and species."""
        axes = {"year": self.years, "iter": range(self.iters), "species": self.community.names}
        return self._of(labelled(self._deviances, axes, "deviances", "1"), species)

    def final_numbers(self) -> xr.DataArray:
        """Numbers of fish at the end, by iter, species and length."""
        cells = tables_of(self.community).cells
        axes = {"iter": range(self.iters), "species": self.community.names, "length": cells.midpoints}
        return labelled(cells.to_grid(self._results["end"]), axes, "numbers", "fish")

    def yearly(self) -> xr.Dataset:
        """SSB and biomass on 1 January, catch, F at full selectivity and recruits, by year, iter and species."""
        return self._yearly.copy()

    def to_dataset(self) -> xr.Dataset:
        """What `yearly` gives, and the deviances."""
        return self._yearly.assign(deviances=self.deviances())

    def to_frame(self) -> pd.DataFrame:
        """The same, with a row for each year, iteration and species."""
        return self.to_dataset().to_dataframe(["year", "iter", "species"]).reset_index()

    @property
    def plot(self) -> "CommunityRunsPlots":
        """Figures of these runs."""
        from flpy.plot.community.run import CommunityRunsPlots

        return CommunityRunsPlots(self)

    def __repr__(self) -> str:
        span = f"years {self.years[0]} to {self.years[-1]}"
        return f"CommunityRuns of {len(self.community.names)} species, {span}, in {self.iters:,} iterations"


def run_iterations(
    community: C, period: FishingPeriod, start: Array, deviances: Array, seed: int | None
) -> CommunityRuns[C]:
    """One period from fish by (iter or 1, cell), with deviances by (year, iter, species)."""
    tables, efforts = tables_of(community), period.effort_by_year()
    catchability, steps = tables.catchability(period.fleet), tables.steps_per_year

    def some(iters: range) -> Mapping[str, Array]:
        simulation = Simulation([community], catchability, for_iters(start, iters))
        totals = np.empty((4, len(iters), period.years, len(community.species)))
        for year, effort in enumerate(efforts):
            ssb, biomass = simulation.ssb, tables.cells.by_species(simulation.numbers * tables.weight) / GRAMS_PER_TONNE
            direct_f = period.part(year, 1, steps).direct_f if period.direct_f is not None else None
            done = simulation.advance(effort, deviances=deviances[year, iters.start : iters.stop], direct_f=direct_f)
            totals[:, :, year] = ssb, biomass, done.catch, done.recruits
        return dict(zip(("ssb", "biomass", "catch", "recruits"), totals, strict=True)) | {"end": simulation.numbers}

    results = Execution().run("Community.project", some, deviances.shape[1], _ITERS_AT_ONCE, unit="iteration")
    return CommunityRuns(
        community=community, seed=seed, _period=period, _start=start, _deviances=deviances, _results=results
    )
