"""Communities that share their cells and weights but not their predation, stepped side by side."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from flpy.community import Community
from flpy.community.engine.simulation import Simulation, Year, batch_key
from flpy.core.arrays import Array


class Simulations:
    """One `Simulation` for each group of members that can share one, with the same interface."""

    def __init__(
        self, groups: list[list[int]], members: Sequence[Community], catchability: Array, numbers: Array
    ) -> None:
        self._groups, self._order = groups, np.argsort(np.concatenate(groups))
        self._parts = [Simulation([members[i] for i in group], catchability, numbers[group]) for group in groups]

    def _joined(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts)[self._order]

    @property
    def numbers(self) -> Array:
        """Fish by (member, cell)."""
        return self._joined([part.numbers for part in self._parts])

    @property
    def ssb(self) -> Array:
        """Tonnes by (member, species)."""
        return self._joined([part.ssb for part in self._parts])

    def copy(self) -> Self:
        """Independent simulations in the same state."""
        twin = copy.copy(self)
        twin._parts = [part.copy() for part in self._parts]
        return twin

    def advance(self, effort: Array, *, deviances: Array | None = None) -> Year:
        """Run one year at effort (member, gear)."""
        years = [
            part.advance(effort[group], deviances=None if deviances is None else deviances[group])
            for part, group in zip(self._parts, self._groups, strict=True)
        ]
        recruits, catch, exposure = (self._joined([year[field] for year in years]) for field in range(3))
        return years[0]._replace(recruits=recruits, catch=catch, exposure=exposure)


def simulate(members: Sequence[Community], catchability: Array, numbers: Array) -> Simulation | Simulations:
    """A simulation of one community for all rows of `numbers`, or of one for each."""
    groups: dict[object, list[int]] = {}
    for position, member in enumerate(members):
        groups.setdefault(batch_key(member), []).append(position)
    if len(groups) == 1:
        return Simulation(members, catchability, numbers)
    return Simulations(list(groups.values()), members, catchability, numbers)
