"""Where the fish of a run went: to each gear, and to each predator. Arrays are over steps and cells."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.core.arrays import Array
from flpy.core.labels import name_key

if TYPE_CHECKING:
    from flpy.community.run import CommunityRun

DIRECT_F = "(direct F)"


class Accounts:
    """Catch and predation in one run."""

    def __init__(self, run: "CommunityRun") -> None:
        self._run = run
        self._tables = tables_of(run.community)
        self._steps = self._tables.steps_per_year
        fleets = [period.fleet for period in run.periods if period.fleet is not None]
        self.gears = list({name_key(name): name for fleet in fleets for name in fleet.names}.values())
        self.has_direct_f = any(period.direct_f is not None for period in run.periods)

    def _parts(self) -> Iterator[tuple[slice, int, Array | None, Array]]:
        """The steps, position, effort by step and catchability of each gear in each period; direct F is last."""
        keys, first = [name_key(name) for name in self.gears], 0
        for period in self._run.periods:
            within = slice(first, first + period.years * self._steps)
            effort = np.repeat(period.effort_by_year(), self._steps, axis=0)
            for column, catchability in enumerate(self._tables.catchability(period.fleet)):
                assert period.fleet is not None
                yield within, keys.index(name_key(period.fleet.names[column])), effort[:, [column]], catchability
            if period.direct_f is not None:
                yield within, len(keys), None, period.direct_f
            first = within.stop

    @functools.cached_property
    def effort(self) -> Array:
        """By (year, gear)."""
        values = np.zeros((len(self._run.cell_exposure), len(self.gears)))
        for within, gear, effort, _ in self._parts():
            if effort is not None:
                values[within, gear] = effort[:, 0]
        return values[:: self._steps]

    @functools.cached_property
    def f(self) -> Array:
        """Per year, by (step, cell)."""
        values = np.zeros_like(self._run.cell_exposure)
        for within, _, effort, rate in self._parts():
            values[within] += rate if effort is None else effort * rate
        return values

    @functools.cached_property
    def catch_by_gear(self) -> Array:
        """Tonnes by (step, gear, species), with any direct F as a last gear."""
        exposure = self._run.cell_exposure
        values = np.zeros((len(exposure), len(self.gears) + self.has_direct_f, len(self._run.community)))
        for within, gear, effort, rate in self._parts():
            caught = self._tables.cells.by_species(exposure[within] * rate)
            values[within, gear] = caught if effort is None else effort * caught
        return values

    def cpue(self) -> Array:
        """Tonnes per unit effort by (step, species), summed over the gears that fished."""
        effort = np.repeat(self.effort, self._steps, axis=0)[:, :, None]
        catch = self.catch_by_gear[:, : len(self.gears)]
        return np.divide(catch, effort, out=np.zeros_like(catch), where=effort > 0).sum(axis=1)

    def _feeding(self, steps: NDArray[np.intp]) -> tuple[Array, Array, Array]:
        """Suitability, biomass (g) by (step, cell), and each predator cell's demand per gram of food."""
        tables, predators = self._tables, self._tables.predation.predators
        numbers = self._run.cell_numbers[steps]
        year, within_year = np.divmod(steps, self._steps)
        numbers[:, tables.cells.offsets[:-1]] += self._run.yearly_recruits[year] * (within_year == 0)[:, None]
        suitability = tables.predation.suitability[:, : len(tables.cells)]
        biomass = numbers * tables.weight
        food = biomass @ suitability.T + self._run.community.other_food_tonnes * GRAMS_PER_TONNE
        demand = (numbers * tables.ration)[:, predators]
        return suitability, biomass, np.divide(demand, food, out=np.zeros_like(food), where=food > 1e-150)

    def m2(self, steps: NDArray[np.intp]) -> Array:
        """Predation mortality per year, by (step, cell)."""
        suitability, _, pressure = self._feeding(steps)
        return pressure @ suitability * self._steps

    def eaten(self, steps: NDArray[np.intp]) -> Array:
        """Grams by (step, predator, prey), with other food as a last prey."""
        suitability, biomass, pressure = self._feeding(steps)
        community, cells = self._run.community, self._tables.cells
        hunters = cells.species[self._tables.predation.predators]
        eaten = np.zeros((len(steps), len(community), len(community) + 1))
        for species in np.unique(hunters):
            own = hunters == species
            eaten[:, species, :-1] = cells.by_species(pressure[:, own] @ suitability[own] * biomass)
        # What a fish does not get from the modelled prey, it gets from other food.
        demand = cells.by_species(biomass / self._tables.weight * self._tables.ration)
        eaten[:, :, -1] = np.maximum(demand - eaten.sum(axis=2), 0.0)
        return eaten
