"""Mixed fisheries: from advice by species to effort by gear.

Effort is a multiple of a reference effort. Arrays are (iter, gear, species) unless they say otherwise.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from flpy.core.arrays import Array, Floats, Mask

T = TypeVar("T")

TOLERANCE = 1e-4  # of a gear's quota, which is met from below
_MOST_TRIALS = 30
_STEEPEST = 0.9


class Choice(NamedTuple):
    """Each gear's multiple of its reference effort, and the species that set it (or NaN); both (iter, gear)."""

    multiple: Array
    choke: Array


@attrs.frozen(eq=False)
class StoppingRule:
    """Which of the efforts that the species allow a gear is the one that it exerts.

    Attributes:
        counts: Whether a species' advice bears on a gear (gear, species).
        last: Whether a gear goes on to the highest of those efforts, rather than stopping at the lowest.
        ceiling: The highest multiple of each gear.
        usual: The multiple (iter, gear) that a gear without advice keeps.
    """

    counts: Mask
    last: bool
    ceiling: Array
    usual: Floats = 1.0

    def __call__(self, allowed: Array) -> Choice:
        """`allowed` is NaN where there is nothing to catch."""
        bears = self.counts & ~np.isnan(allowed)
        allowed = np.where(bears, allowed, -np.inf if self.last else np.inf)
        choke = allowed.argmax(axis=-1) if self.last else allowed.argmin(axis=-1)
        advised = bears.any(axis=-1)
        multiple = np.where(advised, np.take_along_axis(allowed, choke[..., None], -1)[..., 0], self.usual)
        return Choice(np.minimum(multiple, self.ceiling), np.where(advised & (multiple <= self.ceiling), choke, np.nan))

    def capped(self, choice: Choice) -> Mask:
        """Where (iter) a gear wanted more than its ceiling."""
        return np.any((choice.multiple >= self.ceiling) & np.isnan(choice.choke), axis=-1)


def exhaust_quotas(
    rule: StoppingRule,
    shares: Array,
    partial_f: Array,
    guess: tuple[Array, Array],
    fish: Callable[[Array], tuple[Array, T]],
) -> tuple[Choice, T, Mask]:
    """The efforts at which each gear has just taken its share of the quota that stops it.

    Catch rates depend on every gear's effort, through depletion and predation within the year, so the year is tried
    until they agree. An iteration that has settled keeps its effort, and so does not depend on the others.

    Args:
        rule: The stopping rule.
        shares: Each gear's share of each quota, in tonnes.
        partial_f: Each gear's typical F on each species at its reference effort; it only speeds the search.
        guess: Multiples (iter, gear), and roughly the catch per unit multiple there.
        fish: Runs the year at given multiples, and gives the catch per unit multiple and an outcome.

    Returns:
        The efforts, their outcome, and where (iter) the search did not settle.
    """
    shares = shares * (1 - TOLERANCE)
    multiple, rate = guess
    wanted = rule(_allowed(shares, rate))
    settled = np.zeros(len(multiple), dtype=bool)
    for _ in range(_MOST_TRIALS):
        improved = np.minimum(_newton(multiple, wanted, partial_f), rule.ceiling)
        multiple = np.where(settled[:, None], multiple, improved)
        rate, outcome = fish(multiple)
        wanted = rule(_allowed(shares, rate))
        settled = np.all(np.abs(multiple - wanted.multiple) <= TOLERANCE * wanted.multiple, axis=-1)
        if settled.all():
            break
    return Choice(np.where(np.isnan(wanted.choke), wanted.multiple, multiple), wanted.choke), outcome, ~settled


def _allowed(shares: Array, rate: Array) -> Array:
    with np.errstate(over="ignore"):
        return shares / np.where(rate > 0, rate, np.nan)


def _newton(multiple: Array, wanted: Choice, partial_f: Array) -> Array:
    """The wanted efforts, corrected for the fall in catch rate that going there would bring by Baranov's equation."""
    free = ~np.isnan(wanted.choke) & (wanted.multiple > 0)
    choke = np.where(free, wanted.choke, 0).astype(int)
    # F of gear h on the species that stops gear g, as (iter, g, h), midway to the wanted effort
    f = np.take_along_axis(partial_f.swapaxes(1, 2), choke[..., None], 1) * (multiple + wanted.multiple)[:, None] / 2
    total = np.clip(f.sum(axis=-1, keepdims=True), 1e-9, 50)
    elasticity = np.minimum(1 - total / np.expm1(total), _STEEPEST) * free[..., None] * f / total
    moving = (multiple > 0) & (wanted.multiple > 0)
    gap = np.clip(np.log(np.where(moving, wanted.multiple, 1) / np.where(moving, multiple, 1)), -1, 1)
    step = np.linalg.solve(np.eye(multiple.shape[1]) - elasticity, gap[..., None])[..., 0]
    return wanted.multiple * np.exp(np.clip(step - gap, -1, 1) * free)
