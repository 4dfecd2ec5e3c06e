"""Who eats whom: the suitability of each prey cell for each predator cell, dense and factored.

The size preference is a Gaussian in log weight, so as a matrix over cells it has low rank `r`. With the diet
matrix kept apart from it, a step costs `cells r + species^2 r` in place of `cells^2`.
"""

import functools
from typing import NamedTuple

import numpy as np

from flpy.community.engine.cells import BLOCK, PANEL, Cells, aligned_zeros, padded
from flpy.core.arrays import Array, Positions
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.memory import check_memory

_TOLERANCE = 1e-13  # on any entry of a row of suitabilities, which sums to 1
_ROUNDING = 2e-16
_MOST_TERMS = 4 * PANEL
_SAMPLED_PREDATORS = 5 * PANEL


class Predation(NamedTuple):
    """The kernel's view of predation. The bases have no panels where the dense form must be used.

    Species with the same diet, or the same predators, form a group. A run is consecutive cells of one group.
    """

    error: float  # the factored form's largest, on any suitability; infinite if there is no such form
    suitability: Array  # (predator cell, padded cell)
    predators: Positions  # the cell of each of those rows
    prey_basis: Array  # (panel, row, term)
    prey_blocks: Array  # (row, term) in size, but stored term by term within each two blocks of a run, or a last one
    prey_runs: Positions  # rows of (first cell, stop, group, first row of the basis)
    predator_basis: Array
    predator_blocks: Array
    predator_runs: Positions
    links: Array  # the diet matrix, by (predator group, prey group)
    reverse_links: Array


def product(left: Array, right: Array) -> Array:
    """`left @ right`, judged by its result: Apple's Accelerate reports overflows and divisions that never happened."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        result = np.matmul(left, right)
    if not np.isfinite(result).all():
        raise InvalidValueError("Community: the numbers are too large to compute with; check the units of the inputs.")
    return result


def size_preference(predator_log_weight: Array, prey_log_weight: Array, mean: float, variance: float) -> Array:
    """By (predator, prey), from log10 weights; 1 at the preferred ratio."""
    return np.exp(-np.square(prey_log_weight - predator_log_weight[:, None] - mean) / (2 * variance))


def predation_operator(cells: Cells, weight: Array, diet: Array, mean: float, variance: float) -> Predation:
    """The operator for these weights (g) and diet. Communities that share them get the same object."""
    return _cached_operator(cells.top.tobytes(), weight.tobytes(), diet.tobytes(), mean, variance)


@functools.lru_cache(maxsize=32)
def _cached_operator(top: bytes, weight: bytes, diet: bytes, mean: float, variance: float) -> Predation:
    cells = Cells(np.empty(0), np.frombuffer(top, dtype=np.intp))
    links = np.frombuffer(diet).reshape(len(cells.top), -1)
    log_weight = np.log10(np.frombuffer(weight))
    predators = np.flatnonzero(np.any(links, axis=1)[cells.species] & (cells.size_class > 0))
    check_memory("Community", 40.0 * len(predators) * len(cells), "Use fewer length classes.")
    preference = functools.partial(size_preference, prey_log_weight=log_weight, mean=mean, variance=variance)
    size_fit = preference(log_weight[predators])
    edible = links[cells.species[predators]][:, cells.species]
    row_sums = (size_fit * edible).sum(axis=1, keepdims=True)
    row_sums[row_sums == 0] = 1.0
    suitability = aligned_zeros(len(predators), padded(len(cells)))
    suitability[:, : len(cells)] = size_fit * edible / row_sums

    prey = np.flatnonzero(np.any(links, axis=0)[cells.species])
    diets, predator_group = np.unique(links, axis=0, return_inverse=True)
    group_links, prey_group = np.unique(diets, axis=1, return_inverse=True)
    left, right, error = np.empty((len(predators), 0)), np.empty((len(prey), 0)), np.inf
    most_terms = min(_MOST_TERMS, len(predators) * len(cells) // (len(predators) + len(prey) + group_links.size))
    if most_terms >= PANEL and row_sums.min() > _TOLERANCE:
        sampled = preference(np.linspace(log_weight[predators].min(), log_weight[predators].max(), _SAMPLED_PREDATORS))
        left, right, error = _factors(size_fit[:, prey] / row_sums, edible[:, prey], sampled[:, prey], most_terms)
    return Predation(
        error,
        suitability,
        predators,
        *_in_runs(right, prey, prey_group.ravel()[cells.species[prey]]),
        *_in_runs(left, predators, predator_group.ravel()[cells.species[predators]]),
        np.ascontiguousarray(group_links),
        np.ascontiguousarray(group_links.T),
    )


def _factors(scaled_fit: Array, edible: Array, sampled: Array, most_terms: int) -> tuple[Array, Array, float]:
    """The terms, in the fewest panels, that give `scaled_fit` wherever prey is edible, and their error; or no terms."""
    peaks = np.maximum(sampled.max(axis=1, keepdims=True), _TOLERANCE)
    directions = np.linalg.svd((sampled / peaks).T, full_matrices=False)[0]

    def with_terms(count: int) -> tuple[Array, Array, float]:
        right = directions[:, :count]
        left = product(scaled_fit, right)
        return left, right, max(float(np.abs((product(left, right.T) - scaled_fit) * edible).max()), _ROUNDING)

    for terms in range(PANEL, min(most_terms, directions.shape[1]) + 1, PANEL):
        whole = with_terms(terms)
        if whole[2] <= _TOLERANCE:
            # The end of a further panel often holds only rounding, which is not worth reading at every step.
            shorter = map(with_terms, range(terms - PANEL + BLOCK, terms, BLOCK) if terms > PANEL else ())
            return next((factors for factors in shorter if factors[2] <= 2 * whole[2]), whole)
    return scaled_fit[:, :0], directions[:, :0], np.inf


def _in_runs(basis: Array, members: Positions, groups: Positions) -> tuple[Array, Array, Positions]:
    """A basis with a row for each of `members`, laid out in panels and in blocks, and the runs that index both.

    Each run's rows are padded with zeros to whole blocks.
    """
    new_run = (np.diff(members, prepend=-8) > 4) | (np.diff(groups, prepend=-1) != 0)
    starts = np.flatnonzero(new_run)
    first = members[starts]
    stop = members[np.append(starts[1:], len(members))[: len(starts)] - 1] + 1
    sizes = -((first - stop) // BLOCK) * BLOCK
    first_row = np.cumsum(sizes) - sizes
    rank = basis.shape[1]
    panels = aligned_zeros(-(-rank // PANEL), sizes.sum(), PANEL)
    run = np.cumsum(new_run) - 1
    rows = members + (first_row - first)[run]
    panels[:, rows] = np.pad(basis, [(0, 0), (0, -rank % PANEL)]).reshape(len(basis), len(panels), PANEL).swapaxes(0, 1)
    place = members - first[run]
    in_block = place % (2 * BLOCK)
    width = np.minimum(sizes[run] - (place - in_block), 2 * BLOCK)
    blocks = aligned_zeros(sizes.sum(), rank)
    blocks.ravel()[((rows - in_block) * rank + in_block)[:, None] + width[:, None] * np.arange(rank)] = basis
    return panels, blocks, np.column_stack([first, stop, groups[starts], first_row]).astype(np.intp)
