"""Histories of a community for many parameter vectors at once, and their derivatives.

A vector `theta` holds the log of each estimated parameter over its own value, and then the log recruits of each
observed species in each year, with those of the run-in first. Searching on recruits, and not on their deviations from
the curve, means that no observed stock can collapse, and that the curve's kink never enters a run.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.predation import product
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.history.design import (
    CATCHABILITY,
    CURVE,
    INDEX_SCALE,
    M1,
    OTHER_FOOD,
    SCALE,
    SLOPE,
    START_F,
    START_RECRUITMENT,
    Design,
)
from flpy.core.arrays import Array, Positions
from flpy.core.jobs.execution import Execution

TINY = 1e-100  # stands for none, where a log is needed
_STEP = 1e-6
_CHUNK = 44  # members; a chunk runs from the earliest year that any of them changes


class Histories(NamedTuple):
    """What a batch did."""

    outputs: Array  # (member, year, output): logs of the totals of each species, and then of the unscaled indices
    states: Array  # (1 January, member, cell): fish, in the first year and after the last, or else in every year


class Model:
    """The engine's view of a design."""

    def __init__(self, design: Design) -> None:
        self.design, self._tables, table = design, tables_of(design.community), design.parameters
        kinds, positions = table["kind"].to_numpy(), table["position"].to_numpy()
        self.kinds, self.positions = kinds, positions
        self.centres = np.log(table["median"] / table["own"]).to_numpy()
        self.estimated = np.flatnonzero((table["sd_log"] > 0) & (kinds != START_RECRUITMENT))
        self.run_in = int(design.start is None)
        self.size = len(self.estimated) + (len(design.years) + self.run_in) * len(design.species)
        self._catchability = self._tables.catchability(design.fleet, quiet=True)
        membership = self._tables.cells.species == np.arange(len(design.community))[:, None]
        self._gauges = np.vstack([membership * self._tables.weight / GRAMS_PER_TONNE, design.index_weights]).T
        # The first year that each entry of theta changes: -1 for the run-in, and none for what only a residual reads.
        outside = (kinds == INDEX_SCALE) | (np.isin(kinds, CURVE) & np.isin(positions, design.species))
        named = np.where(outside, len(design.years), -1)[self.estimated]
        self.onsets = np.concatenate(
            [named, np.repeat(np.arange(-self.run_in, len(design.years)), len(design.species))]
        )

    def logs(self, thetas: Array) -> Array:
        """The log of every named parameter over its own value, fixed ones included: (member, parameter)."""
        logs = np.tile(self.centres, (len(thetas), 1))
        logs[:, self.estimated] = thetas[:, : len(self.estimated)]
        return logs

    def spread(self, logs: Array, kind: str) -> Array:
        """The logs of one kind by (member, species), or by (member, series) for an index; 0 where there is none."""
        width = len(self.design.series if kind == INDEX_SCALE else self.design.community)
        values, own = np.zeros((len(logs), width)), self.kinds == kind
        values[:, self.positions[own]] = logs[:, own]
        return values

    def log_recruits(self, thetas: Array) -> Array:
        """By (member, year, observed species), with the run-in as a first year if there is one."""
        return thetas[:, len(self.estimated) :].reshape(len(thetas), -1, len(self.design.species))

    def curve(self, ssb: Array, scale: Array, slope: Array) -> Array:
        """Recruits by (member, species), for these multiples of each curve's plateau and of its slope."""
        return scale * self._tables.recruitment(ssb * slope / scale)

    def run(self, thetas: Array, *, since: tuple[int, Array] | None = None, every_state: bool = False) -> Histories:
        """The history of each vector; or its rest, `since` a year and the fish by cell on its 1 January."""
        design, logs, cells = self.design, self.logs(thetas), self._tables.cells
        scale, slope, q, start_f = (np.exp(self.spread(logs, kind)) for kind in (SCALE, SLOPE, CATCHABILITY, START_F))
        own = np.exp(self.log_recruits(thetas))
        m1 = np.exp(self.spread(logs, M1)) if M1 in self.kinds else None
        food = design.community.other_food_tonnes * np.exp(self.spread(logs, OTHER_FOOD)[:, 0])
        simulate = functools.partial(Simulation, [design.community], other_food_tonnes=food, m1_times=m1)

        def recruits(simulation: Simulation, row: int) -> Array:
            fish = self.curve(simulation.ssb, scale, slope)
            fish[:, design.species] = own[:, row]
            return fish

        first, numbers = since or (0, self._tables.initial_numbers if design.start is None else design.start)
        numbers = np.tile(numbers, (len(thetas), 1))
        if since is None and self.run_in:
            f = (design.efforts[:1] @ self._catchability) * (q * start_f)[:, None, cells.species]
            simulation, effort = simulate(f, numbers), np.ones(1)
            for _ in range(design.spin_up):
                simulation.skip(effort, recruits=recruits(simulation, 0))
            numbers = simulation.numbers
        catchability = self._catchability * (q[:1] if (q == q[0]).all() else q)[:, None, cells.species]
        simulation = simulate(catchability, numbers)
        count, years = len(design.community), range(first, len(design.years))
        outputs, states = np.empty((len(thetas), len(years), 3 * count + self._gauges.shape[1])), [numbers]
        for year in years:
            gauged, ssb = product(simulation.numbers, self._gauges), simulation.ssb
            done = simulation.advance(design.efforts[year], recruits=recruits(simulation, year + self.run_in))
            parts = ssb, gauged[:, :count], done.catch, done.recruits, gauged[:, count:]
            np.concatenate(parts, axis=1, out=outputs[:, year - first])
            if every_state or year == years[-1]:
                states.append(simulation.numbers.copy())
        return Histories(np.log(np.maximum(outputs, TINY, out=outputs), out=outputs), np.stack(states))

    def derivatives(self, theta: Array, base: Histories, execution: Execution) -> Array:
        """Of the outputs, by (entry of theta, year, output). `base` is theta's own run, with every state."""
        slopes = np.zeros((self.size, *base.outputs.shape[1:]))
        early, later = self.onsets < 0, (self.onsets >= 0) & (self.onsets < len(self.design.years))
        chunks = [
            chunk
            for entries in map(np.flatnonzero, (early, later))
            if len(entries)
            for chunk in np.split(entries, range(_CHUNK, len(entries), _CHUNK))
        ]

        def fill(numbers: range) -> Mapping[str, Array]:
            for number in numbers:
                self._differences(theta, base, chunks[number], slopes)
            return {}

        execution.run("derivatives", fill, len(chunks), 1)
        return slopes

    def _differences(self, theta: Array, base: Histories, entries: Positions, slopes: Array) -> None:
        thetas = np.tile(theta, (len(entries), 1))
        thetas[np.arange(len(entries)), entries] += _STEP
        first = int(self.onsets[entries[0]])
        outputs = self.run(thetas, since=None if first < 0 else (first, base.states[first, 0])).outputs
        outputs -= base.outputs[:, max(first, 0) :]
        slopes[entries, max(first, 0) :] = outputs / _STEP
