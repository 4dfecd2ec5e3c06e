"""The result of projecting a community."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Generic, Self, TypeAlias, TypeVar

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.community import indicators
from flpy.community.accounts import Catches, grams_eaten, predation_mortality
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import Tables, tables_of
from flpy.community.indicators import Levels
from flpy.community.parameters import Parameters
from flpy.community.period import FishingPeriod
from flpy.core.arrays import Array, Positions, frozen_array, ratio, ratio_or_nan
from flpy.core.checks import check_numbers, check_type, check_whole, whole
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE, labelled, select
from flpy.core.records import Saveable
from flpy.core.verbs import yearly_dataset

if TYPE_CHECKING:
    from flpy.plot.community.run import CommunityRunPlots

C = TypeVar("C", bound=Parameters)
Names: TypeAlias = str | Iterable[str] | None
Times: TypeAlias = ArrayLike | slice | None

_OWNER = "CommunityRun"
_OTHER_FOOD = "(other food)"
_TIME_ROUNDING = 0.01  # of a step


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityRun(Saveable, Generic[C]):
    """Every step of a community's projection. `Community.project` makes one.

    Year `y` runs from time `y` to `y + 1`. States are at the start and at the end of each step; what happens
    during a step is labelled with the time at which it begins. `species=`, `gear=`, `time=` and `year=` choose
    one label or several, and the last two also take a slice, with both ends included. `time=run.years` gives each
    1 January. An indicator is NaN at a time when the chosen species have no fish.

    Attributes:
        community: The community that was run.
        periods: How it was fished.
        first_year: The label of the first year.
        cell_numbers: What `numbers` labels: fish by state and cell.
        cell_exposure: Tonne-years by step and cell; times F, it is the catch.
        yearly_recruits: What `recruits` labels: fish by year and species.
        seed: The seed of its random recruitment, if it had any.
    """

    community: C
    periods: tuple[FishingPeriod, ...]
    first_year: int = attrs.field(converter=whole(at_least=None))
    cell_numbers: Array = attrs.field(converter=frozen_array)
    cell_exposure: Array = attrs.field(converter=frozen_array)
    yearly_recruits: Array = attrs.field(converter=frozen_array)
    seed: int | None = None

    @property
    def last_year(self) -> int:
        """The label of the last year."""
        return self.first_year + len(self.yearly_recruits) - 1

    @property
    def years(self) -> range:
        """The labels of the years."""
        return range(self.first_year, self.last_year + 1)

    @property
    def _tables(self) -> Tables:
        return tables_of(self.community)

    @functools.cached_property
    def _catches(self) -> Catches:
        return Catches(self._tables, self.periods, self.cell_exposure)

    def _positions(self, field: str, wanted: Times, count: int, per_year: int) -> Positions:
        if wanted is None:
            return np.arange(count)
        last = self.first_year + (count - 1) / per_year
        covered = f"the run has {field}s from {self.first_year} to {last:.10g}, {1 / per_year:.4g} apart"
        if isinstance(wanted, slice):
            ends = (
                self.first_year if wanted.start is None else wanted.start,
                last if wanted.stop is None else wanted.stop,
            )
            low, high = (check_numbers(_OWNER, field, ends) - self.first_year) * per_year
            every = np.arange(count)
            inside = every[(every >= low - _TIME_ROUNDING) & (every <= high + _TIME_ROUNDING)]
            if not len(inside) or wanted.step is not None:
                raise InvalidValueError(
                    f"{_OWNER}: {field} is {wanted}, but {covered}; give slice(first, last).", field=field
                )
            return inside
        labels = np.ravel(check_numbers(_OWNER, field, wanted))
        if not labels.size:
            raise InvalidValueError(f"{_OWNER}: no {field} was chosen; give at least one, or None for all.")
        exact = (labels - self.first_year) * per_year
        nearest = np.rint(exact)
        absent = (np.abs(exact - nearest) > _TIME_ROUNDING) | (nearest < 0) | (nearest >= count)
        if absent.any():
            raise InvalidValueError(f"{_OWNER}: there is no {field} {labels[absent][0]:.10g}; {covered}.")
        return nearest.astype(np.intp)

    def _states(self, time: Times) -> Positions:
        return self._positions("time", time, len(self.cell_numbers), self._tables.steps_per_year)

    def _steps(self, time: Times) -> Positions:
        return self._positions("time", time, len(self.cell_exposure), self._tables.steps_per_year)

    def _time(self, positions: Positions) -> dict[str, Array]:
        return {"time": np.round(self.first_year + positions / self._tables.steps_per_year, 9)}

    def _species(self, wanted: Names) -> tuple[Positions, list[str]]:
        positions = select(_OWNER, "species", self.community.names, wanted)
        return positions, [self.community.names[position] for position in positions]

    def _gears(self, wanted: Names, *, direct: bool = True) -> tuple[Positions, list[str]]:
        """The chosen gears, among which F that was given directly counts if `direct`."""
        names = self._catches.takers if direct else self._catches.gears
        positions = select(_OWNER, "gear", names, wanted)
        return positions, [names[position] for position in positions]

    def _by_species(
        self, values: Array, axes: Mapping[str, ArrayLike], species: Names, name: str, units: str
    ) -> xr.DataArray:
        positions, names = self._species(species)
        return labelled(values[..., positions], {**axes, "species": names}, name, units)

    def _by_length(self, values: Array, rows: Positions, species: Names, name: str, units: str) -> xr.DataArray:
        positions, names = self._species(species)
        axes = {**self._time(rows), "species": names, "length": self._tables.cells.midpoints}
        return labelled(self._tables.cells.to_grid(values)[:, positions], axes, name, units)

    def _years(self, values: Array, year: Times) -> tuple[Array, dict[str, ArrayLike]]:
        """The chosen years' sums of values by step or by year, and their labels."""
        count = len(self.yearly_recruits)
        rows = self._positions("year", year, count, 1)
        sums = values.reshape(count, len(values) // count, *values.shape[1:]).sum(axis=1)
        return sums[rows], {"year": self.first_year + rows}

    def numbers(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Numbers of fish, by time, species and length."""
        rows = self._states(time)
        return self._by_length(self.cell_numbers[rows], rows, species, "numbers", "fish")

    def final_numbers(self) -> xr.DataArray:
        """Numbers of fish at the end, by species and length: the state from which another run would start."""
        return self.numbers(time=self.last_year + 1).isel(time=0, drop=True)

    def _tonnes(self, grams_each: Array, name: str, species: Names, time: Times) -> xr.DataArray:
        rows = self._states(time)
        totals = self._tables.cells.by_species(self.cell_numbers[rows] * grams_each) / GRAMS_PER_TONNE
        return self._by_species(totals, self._time(rows), species, name, "tonnes")

    def biomass(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Biomass in tonnes, by time and species."""
        return self._tonnes(self._tables.weight, "biomass", species, time)

    def ssb(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Spawning stock biomass in tonnes, by time and species."""
        return self._tonnes(self._tables.weight * self._tables.maturity, "ssb", species, time)

    def recruits(self, *, species: Names = None, year: Times = None) -> xr.DataArray:
        """Numbers of fish that enter the first length class at the start of each year, by year and species."""
        return self._by_species(*self._years(self.yearly_recruits, year), species, "recruits", "fish")

    def f(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Fishing mortality per year during each step, by time, species and length."""
        rows = self._steps(time)
        return self._by_length(self._catches.f[rows], rows, species, "f", RATE)

    def _feeding(self, steps: Positions) -> Array:
        """Fish by (step, cell) as each step begins, with the recruits that join at the start of a year."""
        numbers = self.cell_numbers[steps]
        year, within_year = np.divmod(steps, self._tables.steps_per_year)
        numbers[:, self._tables.cells.offsets[:-1]] += self.yearly_recruits[year] * (within_year == 0)[:, None]
        return numbers

    def m2(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Predation mortality per year during each step, by time, species and length."""
        rows = self._steps(time)
        return self._by_length(predation_mortality(self._tables, self._feeding(rows)), rows, species, "m2", RATE)

    def effort(self, *, year: Times = None) -> xr.DataArray:
        """Effort by year and gear."""
        values, axes = self._years(self._catches.effort[:: self._tables.steps_per_year], year)
        return labelled(values, {**axes, "gear": self._catches.gears}, "effort", "1")

    def catch(self, *, species: Names = None, gear: Names = None, year: Times = None) -> xr.DataArray:
        """Catch in tonnes, by year and species: of all gears, or of those named."""
        values = self._catches.by_gear.take(self._gears(gear)[0], axis=1).sum(axis=1)
        return self._by_species(*self._years(values, year), species, "catch", "tonnes")

    def catch_by_step(self, *, species: Names = None, gear: Names = None, time: Times = None) -> xr.DataArray:
        """Catch in tonnes during each step, by time and species: of all gears, or of those named."""
        rows = self._steps(time)
        values = self._catches.by_gear[rows].take(self._gears(gear)[0], axis=1).sum(axis=1)
        return self._by_species(values, self._time(rows), species, "catch", "tonnes")

    def catch_by_gear(self, *, species: Names = None, gear: Names = None, year: Times = None) -> xr.DataArray:
        """Catch in tonnes, by year, gear and species. F given directly appears as the gear `(direct F)`."""
        (values, axes), (gears, names) = self._years(self._catches.by_gear, year), self._gears(gear)
        return self._by_species(values[:, gears], {**axes, "gear": names}, species, "catch", "tonnes")

    def catch_by_length(
        self,
        *,
        species: Names = None,
        gear: Names = None,
        year: Times = None,
        by_step: bool = False,
        in_numbers: bool = False,
    ) -> xr.DataArray:
        """Catch in tonnes, by year, gear, species and length. Add `.sum("gear")` for that of the whole fleet.

        Args:
            species: The species; by default all.
            gear: The gears; by default all.
            year: The years; by default all.
            by_step: Whether to give each step of those years, by `time`.
            in_numbers: Whether to give fish in place of tonnes.
        """
        cells, per_year = self._tables.cells, self._tables.steps_per_year
        years = self._positions("year", year, len(self.years), 1)
        steps = (years[:, None] * per_year + np.arange(per_year)).ravel()
        (gears, gear_names), (positions, names) = self._gears(gear), self._species(species)
        grid = 2 * len(steps if by_step else years) * len(cells.top) * len(cells.midpoints)
        check_memory(_OWNER, 8.0 * len(gears) * (len(steps) * len(cells) + grid), "Choose fewer years or gears.")
        values = self._catches.by_cell(steps, gears)
        if not check_type(_OWNER, "by_step", by_step, bool):
            values = values.reshape(len(years), per_year, len(gears), len(cells)).sum(axis=1)
        if check_type(_OWNER, "in_numbers", in_numbers, bool):
            values *= GRAMS_PER_TONNE / self._tables.weight
        when = self._time(steps) if by_step else {"year": self.first_year + years}
        axes = {**when, "gear": gear_names, "species": names, "length": cells.midpoints}
        return labelled(cells.to_grid(values)[:, :, positions], axes, "catch", "fish" if in_numbers else "tonnes")

    def cpue(self, *, species: Names = None, gear: Names = None, time: Times = None) -> xr.DataArray:
        """Each gear's catch in a step over its effort, summed over gears: tonnes by time and species.

        As in LeMaRns, a gear without effort adds 0.
        """
        rows, gears = np.ix_(self._steps(time), self._gears(gear, direct=False)[0])
        values = ratio(self._catches.by_gear[rows, gears], self._catches.effort[rows, gears, None]).sum(axis=1)
        return self._by_species(values, self._time(rows[:, 0]), species, "cpue", "tonnes/effort")

    def cpue_by_year(self, *, species: Names = None, gear: Names = None, year: Times = None) -> xr.DataArray:
        """A gear's catch in a year over its effort: tonnes by year, gear and species. It is NaN without effort."""
        (catch, axes), (gears, names) = self._years(self._catches.by_gear, year), self._gears(gear, direct=False)
        values = ratio_or_nan(catch[:, gears], self.effort(year=year).values[:, gears, None])
        return self._by_species(values, {**axes, "gear": names}, species, "cpue", "tonnes/effort")

    def diet(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Share by weight of each prey, `(other food)` last, in what a species eats: by time, predator and prey.

        The shares are all 0 for a predator that has died out.
        """
        rows = self._steps(time)
        positions, names = self._species(species)
        eaten = grams_eaten(self._tables, self._feeding(rows))[:, positions]
        axes = {**self._time(rows), "predator": names, "prey": [*self.community.names, _OTHER_FOOD]}
        return labelled(ratio(eaten, eaten.sum(axis=2, keepdims=True)), axes, "diet", "1")

    def _chosen(self, species: Names, time: Times) -> tuple[Array, dict[str, Array]]:
        """Numbers by (state, cell), with other species set to 0, and their times."""
        rows, chosen = self._states(time), np.isin(self._tables.cells.species, self._species(species)[0])
        return self.cell_numbers[rows] * chosen, self._time(rows)

    def _spectrum(self, species: Names, time: Times) -> tuple[Array, dict[str, Array]]:
        """Grams of the chosen species by (state, class), and their times."""
        numbers, axes = self._chosen(species, time)
        return self._tables.cells.by_class(numbers * self._tables.weight), axes

    def lfi(self, threshold: Levels = 40.0, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Large fish indicator: the share of biomass longer than `threshold` cm. A list adds a dimension."""
        bounds, compat = self._tables.cells.bounds, bool(self.community.compat)
        return indicators.labelled_lfi(_OWNER, *self._spectrum(species, time), bounds, threshold, compat)

    def length_quantile(self, share: Levels = 0.5, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """The length in cm below which `share` of the biomass lies. A list adds a dimension."""
        return indicators.labelled_quantile(_OWNER, *self._spectrum(species, time), self._tables.cells.bounds, share)

    def mml(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Mean maximum length in cm: the species' `linf`, weighted by biomass."""
        numbers, axes = self._chosen(species, time)
        lengths = indicators.mean_maximum_length(numbers * self._tables.weight, self._tables.linf)
        return labelled(lengths, axes, "mml", "cm")

    def tyl(self, *, species: Names = None, time: Times = None) -> xr.DataArray:
        """Typical length in cm: the geometric mean of length, weighted by biomass."""
        biomass, axes = self._spectrum(species, time)
        return labelled(indicators.typical_length(biomass, self._tables.cells.midpoints), axes, "tyl", "cm")

    def spectrum_slope(
        self, lengths: tuple[float, float] = (20.0, 80.0), *, species: Names = None, time: Times = None
    ) -> xr.DataArray:
        """Slope of log numbers per cm on log length, over the classes with a mid-point within `lengths` (cm)."""
        limits, cells = np.ravel(check_numbers(_OWNER, "lengths", lengths, at_least=0)), self._tables.cells
        if len(limits) != 2 or np.sum((cells.midpoints >= limits[0]) & (cells.midpoints <= limits[1])) < 2:
            raise InvalidValueError(
                f"{_OWNER}: lengths is {lengths}; give (shortest, longest), around two classes or more."
            )
        numbers, axes = self._chosen(species, time)
        slopes = indicators.spectrum_slope(cells.by_class(numbers), cells.bounds, *limits)
        return labelled(slopes, axes, "spectrum_slope", "1")

    def window(self, first: int | None = None, last: int | None = None) -> Self:
        """This run from the start of year `first` to the end of year `last`, as when a spin-up is cut off."""
        owner, steps = f"{_OWNER}.window", self._tables.steps_per_year
        first = self.first_year if first is None else check_whole(owner, "first", first, at_least=None)
        last = self.last_year if last is None else check_whole(owner, "last", last, at_least=None)
        if not self.first_year <= first <= last <= self.last_year:
            raise InvalidValueError(
                f"{owner}: years {first} to {last} are not within the run's, {self.first_year} to {self.last_year}.",
                field="last" if first in self.years else "first",
            )
        start, stop = first - self.first_year, last + 1 - self.first_year
        periods, begins = [], 0
        for period in self.periods:
            low, high = max(start, begins), min(stop, begins + period.years)
            if low < high:
                periods.append(period.part(low - begins, high - low, steps))
            begins += period.years
        return self.evolve(
            periods=tuple(periods),
            first_year=first,
            cell_numbers=self.cell_numbers[start * steps : stop * steps + 1],
            cell_exposure=self.cell_exposure[start * steps : stop * steps],
            yearly_recruits=self.yearly_recruits[start:stop],
        )

    def join(self, *later: "CommunityRun") -> Self:
        """This run followed by others, each of which started from the end of the one before.

        A spin-up without calendar years is relabelled to end where the next run begins.
        """
        joined = self
        for run in later:
            check_type(f"{_OWNER}.join", "each run", run, CommunityRun)
            if run.community != joined.community:
                raise InvalidValueError(f"{_OWNER}.join: the runs are of different communities.")
            if not np.allclose(run.cell_numbers[0], joined.cell_numbers[-1], rtol=1e-12, atol=0):
                raise InvalidValueError(f"{_OWNER}.join: a run does not begin where the last ended; give it start=.")
            dated = joined.first_year != 1 or any(p.effort and p.effort.first_year is not None for p in joined.periods)
            if dated and run.first_year != joined.last_year + 1:
                raise InvalidValueError(
                    f"{_OWNER}.join: one run ends in year {joined.last_year} and the next begins in "
                    f"{run.first_year}; relabel one with .evolve(first_year=...)."
                )
            joined = joined.evolve(
                periods=joined.periods + run.periods,
                first_year=run.first_year - len(joined.yearly_recruits),
                cell_numbers=np.concatenate([joined.cell_numbers, run.cell_numbers[1:]]),
                cell_exposure=np.concatenate([joined.cell_exposure, run.cell_exposure]),
                yearly_recruits=np.concatenate([joined.yearly_recruits, run.yearly_recruits]),
                seed=joined.seed if run.seed is None else run.seed if joined.seed in (None, run.seed) else None,
            )
        return joined

    def yearly(self) -> xr.Dataset:
        """SSB and biomass on 1 January, catch, F at full selectivity and recruits, by year, iter and species."""
        years = self.years
        f = np.concatenate([period.f_by_class(self._tables).max(axis=-1) for period in self.periods])
        arrays = [self.ssb(time=years), self.biomass(time=years), self.catch(), self.recruits()]
        series = {str(array.name): array.values[:, None] for array in arrays} | {"f": f[:, None]}
        return yearly_dataset(series, years, self.community.names, "tonnes")

    def to_dataset(self) -> xr.Dataset:
        """Biomass, SSB and indicators (LFI at 40 cm) by time; catch, recruits and effort by year."""
        arrays = [self.biomass(), self.ssb(), self.lfi(), self.mml(), self.tyl(), self.catch(), self.recruits()]
        return xr.Dataset({array.name: array for array in arrays + [self.effort()] * bool(self._catches.gears)})

    def to_frame(self) -> pd.DataFrame:
        """A row for each year and species: biomass and SSB at the start of the year, catch (tonnes) and recruits."""
        yearly = self.yearly()[["biomass", "ssb", "catch", "recruits"]].isel(iter=0, drop=True)
        return yearly.to_dataframe(["year", "species"]).reset_index()

    @property
    def plot(self) -> "CommunityRunPlots":
        """Figures of this run."""
        from flpy.plot.community.run import CommunityRunPlots

        return CommunityRunPlots(self)

    def __repr__(self) -> str:
        fishing = self._catches.takers
        return f"CommunityRun of {len(self.community.names)} species, years {self.first_year} to {self.last_year}, " + (
            f"fished by {', '.join(fishing)}" if fishing else "unfished"
        )
