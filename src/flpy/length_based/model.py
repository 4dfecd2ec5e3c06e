"""What the LBSPR model needs that no parameter changes: its classes, its growth-type groups and their tables."""

import functools
import math
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError

LOWEST_F_OVER_M, HIGHEST_F_OVER_M = 1e-5, 1e3
SPAN = 2.0  # the groups reach this many standard deviations either side of linf
_FEWEST_GROUPS = 13
_MOST_CELLS = 3_000_000
_ROUNDING = 1e-9


class Biology(NamedTuple):
    """The life history that a fit takes as known."""

    linf: float
    m_over_k: float
    l50: float
    l95: float
    cv_linf: float
    fecundity_power: float
    m_power: float

    @property
    def longest(self) -> float:
        """The length towards which the largest group grows."""
        return self.linf * (1 + SPAN * self.cv_linf)


class Model(NamedTuple):
    """Tables by class, or (group, class). Lengths are shares of linf, and times and rates are in units of K.

    Attributes:
        lengths: The mid-points.
        fished_at: The lengths whose selectivity sets each class's mortality.
        mortality: Natural mortality.
        m_over_k: Its value at linf.
        recruits: Each group's share of them.
        durations: The time that a group takes to grow through a class; infinite in the one where it stops.
        fecundity: The eggs of one fish.
        ones: A weight of 1 for every fish.
        lower: The least values of the parameters.
        upper: The greatest.
        first: The position of the user's first class.
    """

    lengths: Array
    fished_at: Array
    mortality: Array
    m_over_k: float
    recruits: Array
    durations: Array
    fecundity: Array
    ones: Array
    lower: Array
    upper: Array
    first: int


def ogive(length: Array, half: float | Array, most: float | Array) -> Array:
    """The logistic curve that is 0.5 at `half` and 0.95 at `most`."""
    return 1 / (1 + np.exp(np.minimum(-math.log(19) * (length - half) / (most - half), 700)))


def models(owner: str, fish: Biology, lengths: Array, compat: str | None) -> tuple[Model, Model]:
    """The model that is fitted to a table with these mid-points, and the one for SPR. Only the R package's differ."""
    width = float(lengths[-1] - lengths[0]) / (len(lengths) - 1)
    start = lengths[0] - width / 2
    groups = max(_FEWEST_GROUPS, math.ceil(2 * SPAN * fish.cv_linf * fish.linf / width - _ROUNDING) + 1)
    if groups * max(fish.longest, lengths[-1]) / width > _MOST_CELLS:
        raise InvalidValueError(
            f"{owner}: classes of {width:g} are too narrow for a linf of {fish.linf:g}. Check that the lengths and "
            "linf are in the same unit, or regroup the lengths into wider classes."
        )
    if compat:
        return _of_the_r_package(owner, fish, lengths, width)
    below = max(math.ceil(start / width - _ROUNDING), 0)
    above = max(math.ceil((fish.longest - start) / width - _ROUNDING), len(lengths))
    edges = np.maximum(start + width * np.arange(-below, above + 1), 0)
    middles = (edges[1:] + edges[:-1]) / 2
    model = _model(fish, edges, middles, middles, _mortality(fish, middles), groups, below)
    return model, model


def _of_the_r_package(owner: str, fish: Biology, lengths: Array, width: float) -> tuple[Model, Model]:
    own = np.r_[lengths - width / 2, lengths[-1] + width / 2]
    if own[-1] < fish.linf or own[0] < -_ROUNDING:
        raise InvalidValueError(
            f"{owner}: the classes run from {own[0]:g} to {own[-1]:g}, and with compat='lbspr' they must start at 0 "
            f"or above and reach linf ({fish.linf:g}). Add empty classes as you did for LBSPR, or leave out compat."
        )
    below = math.floor(own[0] / width + _ROUNDING) if own[0] > width else 0
    added = width * np.arange(below)
    edges, middles = np.r_[added, own], np.r_[added + width / 2, lengths]
    mortality = _mortality(fish, edges[:-1] + width / 2)
    mortality[0] = 0.0
    fitted = _model(fish, edges, middles, edges[:-1], mortality, _FEWEST_GROUPS, below)

    edges = np.r_[own[0] - width * below + added, own]
    middles = edges[:-1] + width / 2
    groups = max(_FEWEST_GROUPS, math.ceil((2 * SPAN * fish.cv_linf * fish.linf + 1) / width))
    return fitted, _model(fish, edges, middles, middles - width, _mortality(fish, middles), groups, below)


def _mortality(fish: Biology, lengths: Array) -> Array:
    return fish.m_over_k * (fish.linf / lengths) ** fish.m_power


@functools.cache
def _groups(count: int) -> tuple[Array, Array]:
    """Each group's deviation (group, 1) from linf, in standard deviations, and its share of the recruits."""
    z = np.linspace(-SPAN, SPAN, count)
    density = np.exp(-z * z / 2)
    return z[:, None], density / density.sum()


def _model(
    fish: Biology, edges: Array, middles: Array, fished_at: Array, mortality: Array, groups: int, first: int
) -> Model:
    z, recruits = _groups(groups)
    size = 1 + fish.cv_linf * z
    to_grow = size - edges / fish.linf
    passes = to_grow[:, 1:] > _ROUNDING * 1e-3
    durations = np.full(passes.shape, np.inf)
    durations[passes] = np.log(to_grow[:, :-1][passes] / to_grow[:, 1:][passes])
    lengths, width = middles / fish.linf, (edges[-1] - edges[-2]) / fish.linf
    return Model(
        lengths=lengths,
        fished_at=fished_at / fish.linf,
        mortality=mortality,
        m_over_k=float(fish.m_over_k),
        recruits=recruits,
        durations=durations,
        fecundity=lengths**fish.fecundity_power * ogive(middles, fish.l50 * size, fish.l95 * size),
        ones=np.ones(passes.shape),
        lower=np.log([1e-3, width / 50, LOWEST_F_OVER_M]),
        upper=np.log([2.0, 5.0, HIGHEST_F_OVER_M]),
        first=first,
    )
