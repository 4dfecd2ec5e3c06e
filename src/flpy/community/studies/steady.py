"""The state that a community settles to under constant effort."""

import functools
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.projection import Start, start_numbers, warn_if_f_is_effort, warn_if_unfitted
from flpy.community.run import CommunityRun
from flpy.core.arrays import Array, frozen_array, read_only
from flpy.core.checks import check_number, check_type, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.labels import labelled
from flpy.core.records import Saveable, as_tuple
from flpy.core.slips import with_hints
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import Effort, effort_values
from flpy.fishing.fleet import fleet_schedule

if TYPE_CHECKING:
    from flpy.plot.community.scenarios import SteadyStatePlots

_OWNER = "steady_state"
_SAME_SWING = 0.02  # how far the swings of two stretches may differ, for a cycle
_FEWEST_CYCLES = 3  # in each of those stretches


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SteadyState(Displayed, Saveable):
    """Where a community settled under constant effort. `flpy.steady_state` makes one, and `start=` takes one.

    Stocks are those of 1 January, before recruitment. In a cycle, they and the catch are means over its last turns.

    Attributes:
        community: The community.
        fleet: The gears, if any.
        effort: Their effort.
        status: `"fixed_point"`; `"cycle"`, for swings that neither grow nor fade; or `"timeout"`.
        period: The mean length of a cycle in years, or None.
        extinct: The species that fell to less than one fish. They count as 0, and have no drift.
        tolerance: The drift per year that counted as none.
        averaged_years: How many last years the stocks and catch are means over.
        cell_numbers: What `final_numbers` labels: fish by cell at the end.
        species_drift: What `drift` labels.
        yearly_tonnes: Biomass, SSB and catch on the way there, by year, quantity and species.
    """

    community: Community
    fleet: Fleet | None
    effort: EffortSchedule | None
    status: str
    period: float | None
    extinct: tuple[str, ...] = attrs.field(converter=as_tuple)
    tolerance: float
    averaged_years: int
    cell_numbers: Array = attrs.field(converter=frozen_array)
    species_drift: Array = attrs.field(converter=frozen_array)
    yearly_tonnes: Array = attrs.field(converter=frozen_array)

    @property
    def converged(self) -> bool:
        """Whether a fixed point was reached."""
        return self.status == "fixed_point"

    @property
    def years(self) -> int:
        """The number of years that were run."""
        return len(self.yearly_tonnes)

    @property
    def drift(self) -> xr.DataArray:
        """The change in the last year, by species: biomass gained or lost in each class, as a share of all of it."""
        return labelled(self.species_drift, {"species": self.community.names}, "drift", "1/year")

    @property
    def max_drift(self) -> float:
        """The largest drift of any species, per year."""
        return float(self.species_drift.max())

    def _tonnes(self, row: int, name: str) -> xr.DataArray:
        values = self.yearly_tonnes[-self.averaged_years :, row].mean(axis=0)
        alive = ~np.isin(self.community.names, self.extinct)
        return labelled(values * alive, {"species": self.community.names}, name, "tonnes")

    def biomass(self) -> xr.DataArray:
        """Biomass in tonnes, by species."""
        return self._tonnes(0, "biomass")

    def ssb(self) -> xr.DataArray:
        """Spawning stock biomass in tonnes, by species."""
        return self._tonnes(1, "ssb")

    def catch(self) -> xr.DataArray:
        """A year's catch in tonnes, by species."""
        return self._tonnes(2, "catch")

    def final_numbers(self) -> xr.DataArray:
        """Numbers of fish at the end, by species and length."""
        return labelled_numbers(self.community, self.cell_numbers)

    @functools.cached_property
    def run(self) -> CommunityRun:
        """One more year (or, in a cycle, several turns) with every step kept: for indicators, diet and the rest."""
        return self.community.project(self.fleet, self.effort, years=self.averaged_years, start=self)

    def to_dataset(self) -> xr.Dataset:
        """Biomass, SSB, catch and drift, by species."""
        arrays = (self.biomass(), self.ssb(), self.catch(), self.drift)
        return xr.Dataset({array.name: array for array in arrays}, attrs={"status": self.status, "years": self.years})

    def to_frame(self) -> pd.DataFrame:
        """A row a species: biomass, SSB and catch in tonnes, and drift per year."""
        return self.to_dataset().to_dataframe()

    @property
    def plot(self) -> "SteadyStatePlots":
        """Figures of the approach to this state."""
        from flpy.plot.community.scenarios import SteadyStatePlots

        return SteadyStatePlots(self)

    def _summary(self) -> Summary:
        found = {
            "fixed_point": "a fixed point",
            "cycle": f"a cycle of about {self.period or 0:.3g} years",
            "timeout": "not settled",
        }[self.status]
        mover = self.community.names[self.species_drift.argmax()]
        gone = f"; died out: {listing(self.extinct)}" if self.extinct else ""
        heading = (
            f"SteadyState: {found} after {self.years} years, with drift {self.max_drift:.2g} a year ({mover}){gone}"
        )
        return Summary(heading, self.to_frame(), brief=True)


@with_hints
def steady_state(
    community: Community,
    fleet: Fleet | None = None,
    effort: Effort | None = None,
    *,
    start: Start = None,
    tolerance: float = 1e-8,
    max_years: int = 1000,
) -> SteadyState:
    """Run a community at constant effort until one 1 January is like the next. It warns if that does not happen.

    Args:
        community: The community.
        fleet: The gears; without them nothing is fished.
        effort: One number for every gear, or one for each by name; by default, 1.
        start: As in `Community.project`; by default, `community.initial_numbers()`.
        tolerance: The relative change in a year that counts as none.
        max_years: When to give up, and to judge whether the community cycles.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> state = flpy.steady_state(community, fleet, 0.5)
        >>> state.status, round(state.ssb().sel(species="Cod").item(), -3)
        ('fixed_point', 8000.0)
    """
    warn_if_unfitted(_OWNER, community, fleet, start)
    state = settle(
        check_type(_OWNER, "community", community, Community),
        fleet,
        fleet_schedule(_OWNER, fleet, effort),
        start_numbers(_OWNER, community, start),
        tolerance=check_number(_OWNER, "tolerance", tolerance, above=0, below=1),
        max_years=check_whole(_OWNER, "max_years", max_years),
    )
    warn_if_f_is_effort(_OWNER, community, fleet, effort)
    if not state.converged:
        timeout = "Its values are those of the last year. Raise max_years if plot.approach() shows it settling."
        remedy = "Its values are means over the cycle." if state.status == "cycle" else timeout
        warn(f"{state!r}. {remedy}")
    return state


def settle(
    community: Community,
    fleet: Fleet | None,
    schedule: EffortSchedule | None,
    numbers: Array,
    *,
    tolerance: float = 1e-8,
    max_years: int = 1000,
) -> SteadyState:
    """As `steady_state`, from checked inputs and without a warning."""
    if schedule is not None and schedule.n_years not in (None, 1):
        raise InvalidValueError(f"{_OWNER}: effort covers {schedule.n_years} years; give one number for each gear.")
    effort = np.zeros(0)
    if fleet is not None and schedule is not None:
        effort = effort_values(_OWNER, schedule, fleet.names, None, 1)[0]
        schedule = EffortSchedule(dict(zip(fleet.names, effort.tolist(), strict=True)))
    tables = tables_of(community)
    cells, tonnes_each = tables.cells, tables.weight / GRAMS_PER_TONNE
    simulation = Simulation([community], tables.catchability(fleet), numbers[None])
    history = []
    for _ in range(max_years):
        catch = simulation.advance(effort).catch[0]
        before, numbers = numbers, simulation.numbers[0].copy()
        parts = np.stack([numbers * tonnes_each, before * tonnes_each, np.abs(numbers - before) * tonnes_each, numbers])
        biomass, earlier, moved, fish = cells.by_species(parts)
        # A dying stock shrinks by the same share every year, so its drift would never end.
        gone = (fish < 1) & (biomass <= earlier)
        drift = np.divide(moved, np.maximum(biomass, earlier), out=np.zeros_like(moved), where=~gone & (moved > 0))
        history.append((biomass, simulation.ssb[0], catch))
        if drift.max() <= tolerance:
            break
    yearly = np.array(history)
    cycle = None if drift.max() <= tolerance else _cycle(yearly[:, 0, drift > tolerance])
    return SteadyState(
        community=community,
        fleet=fleet,
        effort=schedule,
        status="fixed_point" if drift.max() <= tolerance else "cycle" if cycle else "timeout",
        period=cycle[0] if cycle else None,
        extinct=[name for name, is_gone in zip(community.names, gone, strict=True) if is_gone],
        tolerance=tolerance,
        averaged_years=cycle[1] if cycle else 1,
        cell_numbers=numbers,
        species_drift=drift,
        yearly_tonnes=yearly,
    )


def _cycle(biomass: Array) -> tuple[float, int] | None:
    """The period, and the years that its last whole turns span, if biomass (year, species) swings steadily.

    A cycle seldom lasts a whole number of years, so no state recurs. The last two thirds of the run are compared.
    """
    third = len(biomass) // 3
    if third < 2 * _FEWEST_CYCLES:
        return None
    earlier, later = biomass[-2 * third : -third], biomass[-third:]
    swing = np.ptp(later, axis=0)
    for limit in (np.max, np.min):
        if np.any(np.abs(limit(later, axis=0) - limit(earlier, axis=0)) > _SAME_SWING * swing):
            return None
    widest = later[:, np.argmax(swing / np.maximum(later.max(axis=0), np.finfo(float).tiny))]
    above = widest > widest.mean()
    rises = np.flatnonzero(above[1:] & ~above[:-1])
    if len(rises) < _FEWEST_CYCLES:
        return None
    span = int(rises[-1] - rises[0])
    return span / (len(rises) - 1), span


def labelled_numbers(community: Community, numbers: Array) -> xr.DataArray:
    """Fish by cell, as fish by species and length."""
    return community.initial_numbers().copy(data=read_only(tables_of(community).cells.to_grid(numbers)))


def unfished_state(owner: str, community: Community, known: object = None) -> SteadyState:
    """The unfished steady state, with a warning if there is none. It is not sought again if `known` is that state."""
    if isinstance(known, SteadyState) and known.fleet is None and known.converged and known.community == community:
        return known
    state = settle(community, None, None, tables_of(community).initial_numbers)
    if not state.converged:
        problem = "without fishing the community reaches no fixed point, so its last state is used"
        warn(f"{owner}: {problem}. {state!r}.", "unfished")
    return state
