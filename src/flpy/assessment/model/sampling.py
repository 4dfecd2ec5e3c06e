"""The observation equations for any true stock, over many iterations at once. A simulation samples from them.

The compiled tables hold the same equations for one fit, whose F must follow its design; a true stock's need not.
"""

import numpy as np

from flpy.assessment.model import data as d
from flpy.assessment.model.data import Data, Series
from flpy.assessment.model.design import NONE, Design, YearlyKey
from flpy.assessment.model.quantities import caught, spawning
from flpy.core.arrays import Array, Mask, Positions, ratio_or_nan

_RECENT = 5
_JITTER = 1e-12  # lets a correlation of 1 be factored


def abundance(one: Series, ages: range, is_fished: Mask, n: Array, f: Array, biology: Array) -> Array:
    """What a series sees (..., age) of numbers and F (..., age). A yearly index is repeated at every age."""
    m = biology[d.M]
    if one.name == d.CATCH_NAME:
        return caught(n, f, m)
    alive = n * np.exp(-one.timing * (f + m))
    if one.measures is None:
        if one.plus_group:
            last = one.ages[-1] - ages.start
            alive[..., last] = alive[..., last:].sum(axis=-1)
        return alive
    counted = np.isin(ages, one.summed_ages or ages)
    if one.measures == "ssb":
        parts = spawning(n, f, biology)
    elif one.measures in ("biomass", "numbers"):
        parts = alive * biology[d.STOCK_WEIGHT] if one.measures == "biomass" else alive
    else:
        counted &= is_fished
        share = ratio_or_nan(f, f[..., counted].sum(axis=-1, keepdims=True))
        fish = caught(n, f, m) if one.measures == "catch" else n * share * np.exp(-(f + m) / 2)
        parts = fish * biology[d.CATCH_WEIGHT]
    return np.broadcast_to(parts[..., counted].sum(axis=-1, keepdims=True), n.shape)


def log_medians(design: Design, number: int, theta: Array, years: range, seen: Array) -> Array:
    """The median logs (year, iter, age) of a series, from theta (iter, theta) and its `abundance`."""
    with np.errstate(divide="ignore"):
        logs = theta[:, design.catchability[number]] + np.exp(theta[:, design.power[number]]) * np.log(seen)
    return logs - theta[:, _yearly_keys(design, design.scales, number, years)].swapaxes(0, 1)


def log_sds(design: Design, number: int, theta: Array, years: range, medians: Array, weights: Array) -> Array:
    """The sd (year, iter, age) of those logs. `weights` are (year, age), with NaN for none."""
    own, link = theta[:, design.sd[number]], design.link[number]
    sd = np.exp(own + theta[:, _yearly_keys(design, design.extras, number, years)].swapaxes(0, 1))
    if (link != NONE).any():
        finite = np.where(np.isfinite(medians), medians, 0.0)
        sd = np.where(link != NONE, np.sqrt(np.logaddexp(0, own + np.expm1(theta[:, link]) * finite)), sd)
    root = np.sqrt(weights)[:, None]
    weighted = root if design.series_settings[number].weights_are == "variances" else np.exp(own) / root
    return np.where(np.isnan(root), sd, weighted)


def _yearly_keys(design: Design, entries: list[YearlyKey], number: int, years: range) -> Positions:
    keys = np.full((len(years), len(design.ages)), NONE)
    for key, series, group in entries:
        if series == number:
            keys[design.cells(group, years)] = key
    return keys


def correlation_roots(design: Design, number: int, theta: Array) -> Array:
    """Lower triangles L (iter, age, age), such that L L' is the correlation of a series' errors between ages."""
    own, keys = np.flatnonzero(design.places[number] >= 0), design.correlation[number]
    roots = np.tile(np.eye(len(design.ages)), (len(theta), 1, 1))
    if keys[0] == NONE:
        return roots
    if design.series_settings[number].correlation == "ar1":
        steps = np.exp(theta[:, keys[: len(own) - 1]])
        place = np.concatenate([np.zeros((len(theta), 1)), steps.cumsum(axis=1)], axis=1)
        root = np.linalg.cholesky(0.5 ** np.abs(place[:, None] - place[..., None]) + _JITTER * np.eye(len(own)))
    else:
        root, below = roots[:, : len(own), : len(own)].copy(), np.tril_indices(len(own), -1)
        root[:, *below] = theta[:, keys[0] : keys[0] + len(below[0])]
        root /= np.linalg.norm(root, axis=2, keepdims=True)
    roots[:, own[:, None], own] = root
    return roots


def weights_for(data: Data, years: range) -> Array:
    """The weights (series, year, age) of `years`, which start with the data's. NaN stands for no weight.

    After its last observation, a series has the geometric mean weight of its last years.
    """
    weights = np.full((len(data.series), max(len(years), len(data.years)), len(data.ages)), np.nan)
    if data.weights is not None:
        weights[:, : len(data.years)] = data.weights
        for own, observed in zip(weights, data.observed, strict=True):
            if (rows := np.flatnonzero(~np.isnan(observed).all(axis=1))[-_RECENT:]).size:
                logs = np.log(np.where(np.isnan(observed[rows]), np.nan, own[rows]))
                own[rows[-1] + 1 :] = np.exp(ratio_or_nan(np.nansum(logs, axis=0), (~np.isnan(logs)).sum(axis=0)))
    return weights[:, : len(years)]
