"""The members of an ensemble, built only when they are run, and from parts that they share.

Building a community takes about as long as running it. So a member is put together from four parts that do not
affect one another (tables, recruitment, predation and other food), and each distinct part is built once.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from flpy.community.community import Community
from flpy.community.engine.simulation import Simulation, batch_key
from flpy.community.studies.ensembles.factors import Factor, Setting, changed, check_effective
from flpy.core.arrays import Array, Positions
from flpy.core.checks import check_numbers
from flpy.core.errors import FlpyError, InvalidValueError

_PARTS = {
    "diet": "predation",
    "prey_ratio": "predation",
    "prey_ratio_variance": "predation",
    "recruitment": "recruitment",
    "recruitment_scale": "recruitment",
    "other_food_tonnes": "food",
}
_SHAPES_CELLS = ("linf", "weight_a", "weight_b", "n_classes", "length_bounds", "step")
_DEPENDS_ON_OTHERS = ("linf", "l50", "k", "n_classes", "length_bounds", "step")
_MOST_CACHED = 4096  # communities of about 40 kB
_MOST_TRIED = 50
_Key = tuple[int, ...]


class Batch(NamedTuple):
    """Members that share cells and predation. Each list has one entry a member."""

    positions: Positions  # among the members that were asked for
    tables: list[Community]
    recruitment: list[Community]
    other_food: Array
    predation: Community

    def take(self, rows: Positions | list[int]) -> "Batch":
        """The members at `rows`, which may repeat."""
        tables, recruitment = ([parts[row] for row in rows] for parts in (self.tables, self.recruitment))
        return Batch(self.positions[rows], tables, recruitment, self.other_food[rows], self.predation)

    def simulation(self, catchability: Array, numbers: Array) -> Simulation:
        return Simulation(
            self.tables,
            catchability,
            numbers,
            predation=self.predation,
            recruitment=self.recruitment,
            other_food_tonnes=self.other_food,
        )


@attrs.frozen(eq=False)
class Members:
    """Builds members from their choices: a row of level positions, one for each factor."""

    community: Community
    factors: tuple[Factor, ...]

    @functools.cached_property
    def settings(self) -> list[Setting]:
        return [Setting(factor, self.community) for factor in self.factors]

    @functools.cached_property
    def _columns(self) -> dict[str, list[int]]:
        parts = np.array([_PARTS.get(setting.field, "tables") for setting in self.settings])
        return {p: np.flatnonzero(parts == p).tolist() for p in ("predation", "tables", "recruitment", "food")}

    @functools.cached_property
    def _built(self) -> dict[str, Callable[[_Key], Any]]:
        """What each part gives a member, from its levels."""
        return {
            "tables": self._cached("tables", lambda community: (community, batch_key(community))),
            "recruitment": self._cached("recruitment", lambda community: community),
            "food": self._cached("food", lambda community: community.other_food_tonnes),
        }

    def _changed(self, community: Community, part: str, key: _Key) -> Community:
        return changed(community, [(self.settings[c], at) for c, at in zip(self._columns[part], key, strict=True)])

    def _cached(self, part: str, extract: Callable[[Community], Any]) -> Callable[[_Key], Any]:
        distinct = math.prod(len(self.settings[column].levels) for column in self._columns[part])
        cache = functools.lru_cache(maxsize=distinct if distinct <= _MOST_CACHED else _MOST_CACHED // 8)
        return cache(lambda key: extract(self._changed(self.community, part, key)))

    def build(self, choices: Sequence[int]) -> Community:
        """One whole member."""
        return changed(self.community, list(zip(self.settings, choices, strict=True)))

    def check_levels(self) -> None:
        """Refuse a level that no member could have. One that fails only in some company is left to the run."""
        check_effective(self.settings)
        for setting in self.settings:
            levels = setting.levels
            tried: Iterable[int] = range(min(len(levels), _MOST_TRIED))
            if isinstance(levels, np.ndarray):
                flat = levels.reshape(len(levels), -1)
                tried = {int(flat.min(axis=1).argmin()), int(flat.max(axis=1).argmax())}
                if setting.field in _DEPENDS_ON_OTHERS:
                    check_numbers(setting.owner, "a level", flat.min(), above=0)
            for choice in tried:
                try:
                    changed(self.community, [(setting, choice)])
                except FlpyError as error:
                    if type(error) is not InvalidValueError or setting.field not in _DEPENDS_ON_OTHERS:
                        prefix = "" if str(error).startswith(setting.owner) else f"{setting.owner}: "
                        raise type(error)(f"{prefix}{error}") from None

    def order(self, choices: NDArray[np.int32]) -> Positions:
        """An order of the members in which those that can share a batch, and then a part, are together."""
        shaping = [column for column in self._columns["tables"] if self.settings[column].field in _SHAPES_CELLS]
        ranked = [*shaping, *(column for columns in self._columns.values() for column in columns)]
        return np.lexsort(choices[:, ranked[::-1]].T)

    def batches(self, choices: NDArray[np.int32], *, strict: bool) -> Iterator[Batch]:
        """The batches that these members form. Unless `strict`, one that cannot be built is left out."""
        groups: dict[Any, list[Any]] = {}
        keys = zip(*(map(tuple, choices[:, columns].tolist()) for columns in self._columns.values()), strict=True)
        for position, (predation, tables, recruitment, food) in enumerate(keys):
            try:
                community, shared = self._built["tables"](tables)
                member = (position, community, self._built["recruitment"](recruitment), self._built["food"](food))
            except InvalidValueError:
                if strict:
                    raise
                continue
            groups.setdefault((predation, shared), []).append(member)
        for (predation, _), members in groups.items():
            positions, communities, recruiters, foods = zip(*members, strict=True)
            hunters = self._changed(communities[0], "predation", predation)
            yield Batch(np.array(positions), list(communities), list(recruiters), np.array(foods), hunters)
