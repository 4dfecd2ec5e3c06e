"""A stock's future biology, selectivity and survival, by year and iteration."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import attrs

from flpy.core.arrays import Array
from flpy.stock import engine


class Schedule(NamedTuple):
    """What the simulated years hold in store, from the one at `position` on. Arrays are (year, age, iter).

    Attributes:
        vectors: Those of `engine.Biology` that differ from their means, by name.
        survival: What the numbers are multiplied by on 1 January, before the recruits arrive.
    """

    vectors: Mapping[str, Array]
    survival: Array
    position: int = 0

    def this_year(self, mean: engine.Biology, state: engine.State) -> tuple[engine.Biology, engine.State]:
        """The year's biology, and the numbers that it starts with."""
        biology = attrs.evolve(mean, **{name: values[self.position] for name, values in self.vectors.items()})
        return biology, state._replace(survivors=state.survivors * self.survival[self.position])

    def moved_on(self) -> Self:
        """This schedule a year later."""
        return self._replace(position=self.position + 1)
