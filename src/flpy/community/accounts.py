"""Where the fish of a run went: to each gear, and to each predator. Arrays are over steps and cells."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.predation import product
from flpy.community.engine.rates import Tables
from flpy.community.period import FishingPeriod
from flpy.core.arrays import Array, Positions, pick
from flpy.core.labels import name_key

DIRECT_F = "(direct F)"


class Catches:
    """The fishing in one run, from its periods and its exposure: tonne-years by (step, cell).

    Attributes:
        gears: The gears of all periods.
        takers: The gears, and then `DIRECT_F` if any F was given directly.
    """

    def __init__(self, tables: Tables, periods: Sequence[FishingPeriod], exposure: Array) -> None:
        self._tables, self._periods, self._exposure = tables, periods, exposure
        fleets = [period.fleet for period in periods if period.fleet is not None]
        self.gears = list({name_key(name): name for fleet in fleets for name in fleet.names}.values())
        self.takers = self.gears + [DIRECT_F] * any(period.direct_f is not None for period in periods)

    def _parts(self) -> Iterator[tuple[slice, int, Array, Array]]:
        """The steps, position, effort by step and catchability of each taker in each period."""
        keys, first, steps = [name_key(name) for name in self.gears], 0, self._tables.steps_per_year
        for period in self._periods:
            within = slice(first, first + period.years * steps)
            effort = np.repeat(period.effort_by_year(), steps, axis=0)
            catchability = self._tables.catchability(period.fleet, quiet=True)
            for column, name in enumerate(period.fleet.names if period.fleet else ()):
                yield within, keys.index(name_key(name)), effort[:, [column]], catchability[column]
            if period.direct_f is not None:
                yield within, len(keys), np.ones((1, 1)), period.direct_f
            first = within.stop

    @functools.cached_property
    def effort(self) -> Array:
        """By (step, gear)."""
        values = np.zeros((len(self._exposure), len(self.takers)))
        for within, gear, effort, _ in self._parts():
            values[within, gear] = effort[:, 0]
        return values[:, : len(self.gears)]

    @functools.cached_property
    def f(self) -> Array:
        """Per year, by (step, cell)."""
        values = np.zeros_like(self._exposure)
        for within, _, effort, rate in self._parts():
            values[within] += effort * rate
        return values

    @functools.cached_property
    def by_gear(self) -> Array:
        """Tonnes by (step, taker, species)."""
        values = np.zeros((len(self._exposure), len(self.takers), len(self._tables.cells.top)))
        for within, gear, effort, rate in self._parts():
            values[within, gear] = effort * self._tables.cells.by_species(self._exposure[within] * rate)
        return values

    def by_cell(self, steps: Positions, takers: Positions) -> Array:
        """Tonnes by (step, taker, cell), for some steps and takers."""
        values = np.zeros((len(steps), len(takers), len(self._tables.cells)))
        for within, taker, effort, rate in self._parts():
            inside = (steps >= within.start) & (steps < within.stop)
            own = steps[inside] - within.start
            for column in np.flatnonzero(takers == taker):
                f = pick(effort, own, 0) * pick(np.atleast_2d(rate), own, 0)
                values[inside, column] = f * self._exposure[steps[inside]]
        return values


def _feeding(tables: Tables, numbers: Array) -> tuple[Array, Array]:
    """Suitability, and each predator cell's demand per gram of food."""
    suitability = tables.predation.suitability[:, : len(tables.cells)]
    food = product(numbers * tables.weight, suitability.T) + tables.community.other_food_tonnes * GRAMS_PER_TONNE
    demand = (numbers * tables.ration)[:, tables.predation.predators]
    return suitability, np.divide(demand, food, out=np.zeros_like(food), where=food > 1e-150)


def predation_mortality(tables: Tables, numbers: Array) -> Array:
    """M2 per year, among fish by (step, cell)."""
    suitability, pressure = _feeding(tables, numbers)
    return product(pressure, suitability) * tables.steps_per_year


def grams_eaten(tables: Tables, numbers: Array) -> Array:
    """By (step, predator, prey), with other food as a last prey."""
    suitability, pressure = _feeding(tables, numbers)
    cells, biomass = tables.cells, numbers * tables.weight
    hunters = cells.species[tables.predation.predators]
    eaten = np.zeros((len(numbers), len(cells.top), len(cells.top) + 1))
    for species in np.unique(hunters):
        own = hunters == species
        eaten[:, species, :-1] = cells.by_species(product(pressure[:, own], suitability[own]) * biomass)
    # What a fish does not get from the modelled prey, it gets from other food.
    eaten[:, :, -1] = np.maximum(cells.by_species(numbers * tables.ration) - eaten.sum(axis=2), 0.0)
    return eaten
