"""The one engine of the community model: a batch of members, moved on a year at a time."""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from flpy.community.engine.cells import (
    BLOCK,
    GRAMS_PER_TONNE,
    LARGEST_TILE,
    MATURE_WEIGHT,
    PANEL,
    RESIDUAL,
    TOGETHER,
    aligned_zeros,
    padded,
)
from flpy.community.engine.rates import tables_of
from flpy.community.engine.recruitment import RecruitmentRule
from flpy.community.parameters import Parameters
from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.execution import stop_if_cancelled

_NOTHING, _NO_HISTORY = np.empty((0, 0)), np.empty((0, 0, 0, 0))


class Year(NamedTuple):
    """What happened in one year. The last two are empty unless steps were kept."""

    recruits: Array  # (member, species), fish
    catch: Array  # (member, species), tonnes
    exposure: Array  # (member, cell), mean tonnes in the sea: times F per year, it is the catch
    states: Array  # (member, step, cell), fish at the end of each step
    step_exposure: Array  # (member, step, cell), each step's part of `exposure`


def batch_key(community: Parameters) -> tuple[bytes | float, ...]:
    """Communities with equal keys share cells and predation, and so can be members of one simulation."""
    tables = tables_of(community)
    arrays = tables.cells.bounds, tables.cells.top, tables.weight, community.diet.values
    return *(x.tobytes() for x in arrays), community.prey_ratio, community.prey_ratio_variance, tables.steps_per_year


@functools.cache
def _kernel() -> Callable[..., None]:
    """Numba loads on first use."""
    from flpy.community.engine.kernel import advance_year

    return advance_year


class Simulation:
    """Members that run side by side. Each gets exactly the result that it would get alone.

    Args:
        communities: One for all members, or one each with the same `batch_key`.
        catchability: Per year, by (gear, cell) or (member, gear, cell).
        numbers: Fish by (member, cell).
        predation: A community with the same cells and weights, whose diet and size preference are used instead.
        recruitment: One community, or one a member, whose recruitment is used instead.
        other_food_tonnes: By member, in place of the communities' own.
        m1_times: Multipliers of their background mortality, by (member, species).
    """

    def __init__(
        self,
        communities: Sequence[Parameters],
        catchability: Array,
        numbers: Array,
        *,
        predation: Parameters | None = None,
        recruitment: Sequence[Parameters] | None = None,
        other_food_tonnes: Array | None = None,
        m1_times: Array | None = None,
    ) -> None:
        tables = [tables_of(community) for community in communities]
        feeding = tables[0] if predation is None else tables_of(predation)
        recruitment = communities if recruitment is None else recruitment
        if other_food_tonnes is None:
            other_food_tonnes = np.array([community.other_food_tonnes for community in communities])
        catchability = catchability if catchability.ndim == 3 else catchability[None]
        if not {len(x) for x in (communities, catchability, recruitment, other_food_tonnes)} <= {1, len(numbers)}:
            raise InvalidValueError("Simulation: give one of each input for all members, or one for each member.")
        cells, species = len(tables[0].cells), {len(community.species) for community in (*communities, *recruitment)}
        if numbers.shape[1:] != (cells,) or catchability.shape[2:] != (cells,) or len(species) > 1:
            raise InvalidValueError("Simulation: the numbers, catchability or recruitment are another community's.")
        distinct = {id(community): community for community in communities}.values()
        if len(set(map(batch_key, distinct))) > 1 or not np.array_equal(feeding.weight, tables[0].weight):
            raise InvalidValueError("Simulation: members must share length classes, weights, diet and step.")
        self.cells, self.steps = tables[0].cells, tables[0].steps_per_year
        self._predation, self._operator = feeding.predation, tuple(feeding.predation)
        rows = np.stack([each.for_kernel for each in tables])
        if m1_times is not None:
            rows = np.broadcast_to(rows, (len(numbers), *rows.shape[1:])).copy()
            m1 = np.stack([each.m1 for each in tables]) / self.steps
            rows[:, RESIDUAL] += (m1_times[:, self.cells.species] - 1) * m1
        self._tables = self._padded(rows)
        self._other_food = other_food_tonnes * GRAMS_PER_TONNE
        self._catchability = self._padded(catchability)
        alone = len(recruitment) == 1
        self._recruitment = tables_of(recruitment[0]).recruitment if alone else RecruitmentRule(recruitment)
        self._numbers = self._padded(numbers)
        self._allocate_scratch()
        mature_weight = self._tables[:, MATURE_WEIGHT, : len(self.cells)]
        self.ssb: Array = self.cells.by_species(self.numbers * mature_weight) / GRAMS_PER_TONNE

    def _padded(self, values: Array) -> Array:
        result = aligned_zeros(*values.shape[:-1], padded(len(self.cells)))
        result[..., : len(self.cells)] = values
        return result

    def _allocate_scratch(self) -> None:
        lanes, predation = min(TOGETHER, padded(len(self._numbers), LARGEST_TILE)), self._predation
        self._scratch = aligned_zeros(5, lanes, self._numbers.shape[1] + BLOCK)
        self._terms = aligned_zeros(2, lanes, max(predation.links.shape), len(predation.prey_basis) * PANEL)

    @property
    def numbers(self) -> Array:
        """Fish by (member, cell) now: a view, which `advance` overwrites."""
        return self._numbers[:, : len(self.cells)]

    def copy(self) -> Self:
        """An independent simulation in the same state, for trying a year out."""
        twin = copy.copy(self)
        twin._numbers = self._padded(self.numbers)
        twin._allocate_scratch()
        return twin

    def advance(
        self,
        effort: Array,
        *,
        deviances: Array | None = None,
        recruits: Array | None = None,
        direct_f: Array | None = None,
        keep_steps: bool = False,
    ) -> Year:
        """Run one year, and leave `numbers` and `ssb` (tonnes) as they are at its end.

        Args:
            effort: By (member, gear), or by gear for all members. The caller has checked it.
            deviances: Multipliers of recruitment, by (member, species).
            recruits: Fish by (member, species), in place of those of the curves.
            direct_f: Further F per year, by (step, cell).
            keep_steps: Whether to record every step.
        """
        if direct_f is not None:
            direct_f = self._padded(np.broadcast_to(direct_f, (self.steps, len(self.cells))))
        members, width = self._numbers.shape
        exposure = np.empty((members, width))
        history = np.empty((2, members, self.steps * keep_steps, width))
        recruits = self._recruitment(self.ssb) if recruits is None else recruits
        if deviances is not None:
            recruits = recruits * deviances
        catch = self._year(effort, recruits, direct_f, exposure, history)
        live = len(self.cells)
        return Year(recruits, catch, exposure[:, :live], history[0, ..., :live], history[1, ..., :live])

    def skip(self, effort: Array, *, recruits: Array | None = None) -> None:
        """As `advance`, to the same state, but sooner: for a year whose catch is not wanted."""
        self._year(effort, self._recruitment(self.ssb) if recruits is None else recruits, None, _NOTHING, _NO_HISTORY)

    def _year(self, effort: Array, recruits: Array, direct_f: Array | None, exposure: Array, history: Array) -> Array:
        stop_if_cancelled()
        efforts = np.empty((len(self._numbers), self._catchability.shape[1]))
        efforts[:] = effort
        if recruits.shape != self.ssb.shape:
            raise InvalidValueError("Simulation: give recruits for each member and species.")
        totals = np.empty((2, *self.ssb.shape))
        _kernel()(
            self._operator,
            self.cells.offsets,
            self._tables,
            self._other_food,
            self._catchability,
            efforts,
            _NOTHING if direct_f is None else direct_f,
            np.ascontiguousarray(recruits),
            self.steps,
            self._numbers,
            totals,
            exposure,
            history,
            self._scratch,
            self._terms,
        )
        self.ssb = totals[0]
        return totals[1]
