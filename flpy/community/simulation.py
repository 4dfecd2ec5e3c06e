"""The one engine of the community model: a batch of members, moved on a year at a time."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from flpy.community.layout import GRAMS_PER_TONNE, PANEL, aligned_zeros, padded
from flpy.community.recruitment import RecruitmentRule
from flpy.community.tables import tables_of
from flpy.core.checks import Array
from flpy.core.errors import InvalidValueError
from flpy.core.execution import stop_if_cancelled

if TYPE_CHECKING:
    from flpy.community.community import Community


class Year(NamedTuple):
    """What happened in one year. The last two are empty unless steps were kept."""

    recruits: Array  # (member, species), fish
    catch: Array  # (member, species), tonnes
    exposure: Array  # (member, cell), mean tonnes in the sea: times F per year, it is the catch
    states: Array  # (member, step, cell), fish at the end of each step
    step_exposure: Array  # (member, step, cell), each step's part of `exposure`


def batch_key(community: "Community") -> tuple[Any, ...]:
    """Communities with equal keys share cells and predation, and so can be members of one simulation."""
    tables = tables_of(community)
    return (
        tables.cells.bounds.tobytes(),
        tables.cells.top.tobytes(),
        tables.weight.tobytes(),
        community.diet.values.tobytes(),
        community.prey_ratio,
        community.prey_ratio_variance,
        tables.steps_per_year,
    )


class Simulation:
    """Members that run side by side. Each gets exactly the result that it would get alone.

    Args:
        communities: One for all members, or one each with the same `batch_key`.
        catchability: Per year, by (gear, cell) or (member, gear, cell).
        numbers: Fish by (member, cell).
    """

    def __init__(self, communities: Sequence["Community"], catchability: Array, numbers: Array) -> None:
        first = communities[0]
        self.cells, self.steps = tables_of(first).cells, tables_of(first).steps_per_year
        catchability = catchability if catchability.ndim == 3 else catchability[None]
        if not {len(communities), len(catchability)} <= {1, len(numbers)}:
            raise InvalidValueError("Simulation: give one community and catchability table, or one for each member.")
        if len(communities) > 1 and len(set(map(batch_key, communities))) > 1:
            raise InvalidValueError("Simulation: members must share length classes, weights, diet and step.")
        self._operator = tuple(tables_of(first).predation)
        self._tables = self._padded(np.stack([tables_of(community).for_kernel for community in communities]))
        self._other_food = np.array([community.other_food_tonnes * GRAMS_PER_TONNE for community in communities])
        self._catchability = self._padded(catchability)
        self._recruitment = tables_of(first).recruitment if len(communities) == 1 else RecruitmentRule(communities)
        self._numbers = self._padded(numbers)
        self._no_direct_f = np.zeros((0, self._numbers.shape[1]))
        self._allocate_scratch()
        mature_weight = np.stack(
            [tables_of(community).weight * tables_of(community).maturity for community in communities]
        )
        self.ssb: Array = self.cells.by_species(self.numbers * mature_weight) / GRAMS_PER_TONNE

    def _padded(self, values: Array) -> Array:
        result = aligned_zeros(*values.shape[:-1], padded(len(self.cells)))
        result[..., : max(len(self.cells), values.shape[-1])] = values
        return result

    def _allocate_scratch(self) -> None:
        self._scratch = aligned_zeros(4, 2, self._numbers.shape[1])
        self._terms = aligned_zeros(2, max(self._operator[-1].shape), 2 * PANEL)

    @property
    def numbers(self) -> Array:
        """Fish by (member, cell) now: a view, which `advance` overwrites."""
        return self._numbers[:, : len(self.cells)]

    def copy(self) -> Self:
        """An independent simulation in the same state, for trying a year out."""
        twin = copy.copy(self)
        twin._numbers = self._padded(self._numbers)
        twin._allocate_scratch()
        return twin

    def advance(
        self, effort: Array, *, deviances: Array | None = None, direct_f: Array | None = None, keep_steps: bool = False
    ) -> Year:
        """Run one year, and leave `numbers` and `ssb` (tonnes) as they are at its end.

        Args:
            effort: By (member, gear), or by gear for all members. The caller has checked it.
            deviances: Multipliers of recruitment, by (member, species).
            direct_f: Further F per year, by (step, cell).
            keep_steps: Whether to record every step.
        """
        from flpy.community.kernel import advance_year

        stop_if_cancelled()
        members, width = self._numbers.shape
        efforts = np.empty((members, self._catchability.shape[1]))
        efforts[:] = effort
        recruits = self._recruitment(self.ssb)
        if deviances is not None:
            recruits *= deviances
        if direct_f is not None:
            direct_f = self._padded(np.broadcast_to(direct_f, (self.steps, len(self.cells))))
        totals = np.empty((2, *self.ssb.shape))
        exposure = np.empty((members, width))
        history = np.empty((2, members, self.steps * keep_steps, width))
        advance_year(
            self._operator,
            self.cells.offsets,
            self._tables,
            self._other_food,
            self._catchability,
            efforts,
            self._no_direct_f if direct_f is None else direct_f,
            recruits,
            self.steps,
            self._numbers,
            totals,
            exposure,
            history,
            self._scratch,
            self._terms,
        )
        self.ssb = totals[0]
        live = len(self.cells)
        return Year(recruits, totals[1], exposure[:, :live], history[0, ..., :live], history[1, ..., :live])
