"""Fits in which the user supplies what the data cannot: steepness, a prior on it, or a hockey stick's break."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flpy.core.arrays import Array, Floats, Mask
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError
from flpy.fitting.priors import pair

_GOLDEN = (np.sqrt(5) - 1) / 2
_FAR = np.array([1.0, 2.0, 4.0, 8.0, 14.0])[:, None]  # log distances beyond the data at which unfished SSB is tried


def with_steepness(kind: Any, steepness: Floats, spr0: Array, ssb: Array, recruits: Array) -> tuple[Array, Array, Mask]:
    """The best unfished SSB (iter,) for this steepness, its sum of squares, and whether it ran off without limit."""
    log_recruits = np.log(recruits)

    def misfit(log_ssb0: Array) -> Array:
        with np.errstate(divide="ignore"):
            fitted = np.log(kind.from_steepness(steepness, np.exp(log_ssb0), spr0)(ssb))
        return np.square(log_recruits - fitted).sum(axis=0)

    scales = np.log(np.concatenate([ssb, recruits * spr0]))
    grid = np.linspace(scales.min(axis=0) - 3, scales.max(axis=0), 12)
    grid = np.concatenate([grid, grid[-1] + _FAR])
    log_ssb0 = _lowest(misfit, grid)
    return np.exp(log_ssb0), misfit(log_ssb0), log_ssb0 > grid[-1] - 1


def most_probable_steepness(owner: str, kind: Any, prior: object, spr0: Array, ssb: Array, recruits: Array) -> Array:
    """The steepness (iter,) at the posterior's peak, with unfished SSB and the variance at their best values.

    The prior is a beta distribution over the curve's range, or a gamma if that has no top. The peak is taken on
    the logit or log scale, where it cannot lie on a limit, and where data that say nothing leave the prior's mean.
    """
    low, high = kind.steepness_range
    mean, sd = pair(owner, "steepness_prior", "steepness_prior", prior, ("mean", "sd"))
    limits = {"above": low} | ({"below": high} if high < np.inf else {})
    excess = check_number(owner, "steepness_prior (its mean)", mean, **limits) - low
    sd = check_number(owner, "steepness_prior (its sd)", sd, above=0)
    share = excess / (high - low)
    weight = excess * (high - low - excess) / sd**2 - 1
    if weight <= 0:
        raise InvalidValueError(
            f"{owner}: steepness lies between {low:g} and {high:g}, so with a mean of {mean:g} its sd must be below "
            f"{sd * np.sqrt(weight + 1):.3g}, not {sd:g}.",
            field="steepness_prior",
        )

    def steepness(x: Array) -> Array:
        return low + excess * np.exp(x) / (1 + share * np.expm1(x))

    def objective(x: Array) -> Array:
        if high < np.inf:
            penalty = weight * (np.log1p(share * np.expm1(x)) - share * x)
        else:
            penalty = (excess / sd) ** 2 * (np.expm1(x) - x)
        squares = with_steepness(kind, steepness(x), spr0, ssb, recruits)[1]
        return len(ssb) / 2 * np.log(np.maximum(squares, 1e-300)) + penalty

    return steepness(_lowest(objective, np.linspace(-10, 10, 15)[:, None] + np.zeros(ssb.shape[1])))


def plateau_above(break_ssb: Floats, ssb: Array, recruits: Array) -> Array:
    """The best plateau (iter,) of a hockey stick with this break."""
    return np.exp(np.log(recruits / np.minimum(ssb / break_ssb, 1.0)).mean(axis=0))


def _lowest(function: Callable[[Array], Array], grid: Array) -> Array:
    """Where `function` is lowest in each iteration: a golden-section search around the best row of `grid`."""
    best, columns = np.argmin([function(row) for row in grid], axis=0), np.arange(grid.shape[1])
    start, end = grid[np.maximum(best - 1, 0), columns], grid[np.minimum(best + 1, len(grid) - 1), columns]
    kept = start + _GOLDEN * (end - start)
    at_kept = function(kept)
    for _ in range(36):
        tried = end + _GOLDEN * (start - end)
        at_tried = function(tried)
        better = at_tried < at_kept
        start, end = np.where(better, start, end), np.where(better, kept, tried)
        kept, at_kept = np.where(better, tried, kept), np.minimum(at_tried, at_kept)
    return kept
