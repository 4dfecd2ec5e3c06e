"""Arithmetic in which NaN is an unknown value, and words for where the unknown ones are."""

import itertools
from collections.abc import Iterable

import numpy as np

from flpy.core.arrays import Array, Floats, Mask, over_ages, ratio
from flpy.core.axes import describe

_MOST_RUNS = 6


def times(amount: Floats, each: Floats) -> Array:
    """`amount * each`, where none of something unknown is still none."""
    product = np.asarray(amount * each)
    return np.where(amount == 0, 0.0, product) if np.isnan(product).any() else product


def summed(amount: Array, each: Array) -> Array:
    """The sum of `times` over ages."""
    total = over_ages(each, amount)
    return times(amount, each).sum(axis=0) if np.isnan(total).any() else total


def share_of(part: Array, whole: Array, otherwise: Floats = 0.0) -> Array:
    """`part / whole`; `otherwise` if the whole is 0, and unknown if the whole is."""
    return np.where(np.isnan(whole), np.nan, ratio(part, whole, otherwise))


def runs(labels: Iterable[int]) -> str:
    """Rising ages or years in words, as in `1978 to 1980, 2020`."""
    groups = itertools.groupby(enumerate(labels), key=lambda pair: pair[1] - pair[0])
    words = [describe([label for _, label in group]) for _, group in groups]
    return ", ".join(words[:_MOST_RUNS]) + " and more" * (len(words) > _MOST_RUNS)


def place(cells: Mask, ages: range, years: range) -> str:
    """Where a compact mask (age, year, iter) holds, as in `in 2001 at age 4`."""
    found = np.broadcast_to(cells.any(axis=-1), (len(ages), len(years)))
    at, within = np.array(ages)[found.any(axis=1)], np.array(years)[found.any(axis=0)]
    if found[:, found.any(axis=0)].all():
        return f"in {runs(within)}"
    return f"in {runs(within)} at age{'s' * (len(at) > 1)} {runs(at)}"
