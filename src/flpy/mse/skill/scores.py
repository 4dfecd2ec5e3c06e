"""Skill from a study's cases: pooled, at a given threshold, in pairs, and as the time taken to notice a change.

The years of an iteration are not independent, and every scenario meets the same draws. So every interval comes from
resamples of whole iterations, each with all its years and scenarios.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Floats, Mask, Positions, ratio_or_nan
from flpy.core.axes import Values, by_name, named_items
from flpy.core.errors import InvalidValueError, warn, within
from flpy.core.labels import select
from flpy.mse.arguments import Years
from flpy.mse.skill import roc

DIMS = ("scenario", "indicator", "year")
# The dimensions that keep rows of their own under each way of pooling.
POOLS = {"none": DIMS, "years": DIMS[:2], "scenarios": DIMS[1:], "both": DIMS[1:2]}
SUMMARY = ("auc", "auc_low", "auc_high", "tss", "threshold", "positives", "cases")
_GIVEN = ("given_threshold", "given_sensitivity", "given_specificity", "given_tss", "given_tss_low", "given_tss_high")


class Resamples:
    """How often each resample holds each iteration: `weights` (iter, resample)."""

    def __init__(self, iters: int, bootstrap: int, level: float, seed: int) -> None:
        picks = (streams.uniform(seed, "bootstrap", [0], range(bootstrap), iters)[0] * iters).astype(int)
        cells = picks * bootstrap + np.arange(bootstrap)[:, None]
        counts = np.bincount(cells.ravel(), minlength=iters * bootstrap).reshape(iters, bootstrap)
        self.weights = counts.astype(np.uint8)  # the chance that an iteration is drawn 256 times is under 1e-500
        self.tails = np.array([1 - level, 1 + level]) / 2
        self._scored: dict[bytes, tuple[tuple[float, ...], Array]] = {}

    def score(self, scores: Array, labels: Array, known: Mask) -> tuple[tuple[float, ...], Array]:
        """`roc.summary` of the `known` cases (..., iter), and AUC in each resample. Both are NaN with one class."""
        truth = (labels == 1) & known
        if not 0 < np.count_nonzero(truth) < np.count_nonzero(known):
            return (np.nan,) * 5, np.full(self.weights.shape[1], np.nan)
        if scores.ndim == 1:
            return self._ranked(scores, truth, known)
        # A pooled sample is slow to score, and tables, comparisons and figures all ask for the same ones.
        key = hashlib.sha1(b"".join(x.tobytes() for x in (scores, truth, known)), usedforsecurity=False).digest()
        if key not in self._scored:
            self._scored[key] = self._ranked(scores.ravel(), truth.ravel(), known.ravel())
        return self._scored[key]

    def _ranked(self, scores: Array, truth: Mask, known: Mask) -> tuple[tuple[float, ...], Array]:
        places = np.flatnonzero(known)
        places = places[np.argsort(-scores[places])]
        truth, scores = truth[places], scores[places]
        summary = roc.summary(*roc.ranked_curve(truth, scores))
        if not self.weights.size:
            return summary, np.empty(0)
        from flpy.mse.skill.kernel import weighted_auc

        return summary, weighted_auc(truth, scores, places % len(self.weights), self.weights)

    def interval(self, values: Array, *, whole: bool = False) -> Array:
        """The central interval of a statistic over the resamples that have it. If `whole`, its ends are among them."""
        ranked = np.sort(values[~np.isnan(values)])
        if not len(ranked):
            return np.full(2, np.nan)
        ranks = (len(ranked) - 1) * self.tails
        if whole:
            return ranked[[int(np.floor(ranks[0])), int(np.ceil(ranks[1]))]]
        return np.interp(ranks, np.arange(len(ranked)), ranked)

    def share(self, part: Mask, whole: Mask) -> tuple[float, Array]:
        """The share of the cases (..., iter) in `whole` that are in `part`, and that share in each resample."""
        top, bottom = (cases.reshape(-1, len(self.weights)).sum(axis=0) for cases in (part & whole, whole))
        resampled = np.array([top, bottom], float) @ self.weights
        return float(ratio_or_nan(top.sum(), bottom.sum())), ratio_or_nan(*resampled)


def period_rows(owner: str, years: Sequence[int], period: Years) -> Positions:
    """The positions of a user's `period` among `years`, in order. A pair looks like a span, but is only two years."""
    rows = np.sort(select(owner, "year", years, period))
    if isinstance(period, tuple) and len(rows) == 2 and rows[1] - rows[0] > 1:
        first, last = (years[row] for row in rows)
        warn(
            f"{owner}: period is only the two years {first} and {last}. For the years between them too, give "
            f"range({first}, {last + 1}); for just the two, give a list."
        )
    return rows


def known_cases(scores: Array, labels: Array) -> Mask:
    """Where there is both a score and a label."""
    return ~np.isnan(scores + labels)


def _groups(data: xr.Dataset, kept: Sequence[str]) -> Iterator[tuple[dict[str, Any], tuple[Any, ...]]]:
    """The labels of each row of a table, and the index of its cases among (scenario, indicator, year)."""
    labels = {dim: data[dim].values.tolist() for dim in kept}
    for cell in np.ndindex(*map(len, labels.values())):
        at = dict(zip(kept, cell, strict=True))
        yield {dim: labels[dim][at[dim]] for dim in kept}, tuple(at.get(dim, slice(None)) for dim in DIMS)


def skill_table(data: xr.Dataset, pool: str, resamples: Resamples, thresholds: Array | None = None) -> pd.DataFrame:
    """Skill of each pooled sample, and at `thresholds` (scenario, indicator) if there are any."""
    observed, labels, directions = (data[name].values for name in ("observed", "label", "direction"))
    rows = []
    for keys, at in _groups(data, POOLS[pool]):
        direction = directions[at[1]]
        known = known_cases(observed[at], labels[at])
        (auc, tss, threshold, *rates), resampled = resamples.score(observed[at] * direction, labels[at], known)
        counts = np.count_nonzero(known & (labels[at] == 1)), np.count_nonzero(known)
        row = [*keys.values(), auc, *resamples.interval(resampled), tss, threshold * direction, *counts, *rates]
        if thresholds is not None:
            row += _at_threshold(observed[at], labels[at], thresholds[at[:2]], direction, resamples)
        rows.append(row)
    given = () if thresholds is None else _GIVEN
    return pd.DataFrame(rows, columns=[*POOLS[pool], *SUMMARY, "sensitivity", "specificity", *given])


def _at_threshold(
    observed: Array, labels: Array, threshold: Floats, direction: int, resamples: Resamples
) -> list[float]:
    levels = np.reshape(threshold, (-1,) + (1,) * (observed.ndim - 1))  # one a scenario, if they are pooled
    known, alarm = ~np.isnan(observed + levels), observed * direction >= levels * direction
    sensitivity, sensitivities = resamples.share(alarm, known & (labels == 1))
    specificity, specificities = resamples.share(~alarm, known & (labels == 0))
    shown = levels.flat[0] if (levels == levels.flat[0]).all() else np.nan
    return [
        shown,
        sensitivity,
        specificity,
        sensitivity + specificity - 1,
        *resamples.interval(sensitivities + specificities - 1),
    ]


def thresholds_by_name(owner: str, given: Values, data: xr.Dataset) -> Array:
    """A user's thresholds as (scenario, indicator), with NaN for an indicator that has none."""
    scenarios, names = (data[dim].values.tolist() for dim in DIMS[:2])
    items = _by_indicator(given)
    if items is None and len(names) > 1:
        raise InvalidValueError(
            f"{owner}: thresholds needs the names of indicators, as in {{{names[0]!r}: 1.0}}.", field="thresholds"
        )
    items = [(names[0], given)] if items is None else items
    levels = np.full((len(scenarios), len(names)), np.nan)
    with within(None, "thresholds"):
        columns = select(f"{owner}, thresholds", "indicator", names, [name for name, _ in items])
    for column, (name, value) in zip(columns, items, strict=True):
        if isinstance(value, xr.DataArray) and "scenario" in value.coords:
            value = dict(zip(np.ravel(value["scenario"]).tolist(), np.ravel(value), strict=True))
        levels[:, column] = by_name(owner, f"thresholds of {name!r}", value, "scenario", scenarios)
    return levels


def _by_indicator(given: Values) -> list[tuple[Any, Any]] | None:
    if isinstance(given, pd.Series) and isinstance(given.index, pd.MultiIndex) and "indicator" in given.index.names:
        return [(name, part.droplevel("indicator")) for name, part in given.groupby("indicator", sort=False)]
    if isinstance(given, pd.DataFrame):
        return list((given.T if given.index.name == "indicator" else given).items())
    if isinstance(given, xr.DataArray) and "indicator" in given.coords:
        given = given if "indicator" in given.dims else given.expand_dims("indicator")
        return [(name, given.isel(indicator=i, drop=True)) for i, name in enumerate(given["indicator"].values.tolist())]
    return named_items(given)


def comparison_table(
    data: xr.Dataset, pool: str, resamples: Resamples, pairs: Sequence[tuple[int, int]], average: bool
) -> pd.DataFrame:
    """The difference in AUC for each pair of indicators, on the cases that both have and in the same resamples."""
    kept = [dim for dim in POOLS[pool] if dim != "indicator"]
    observed, labels, directions = (data[name].values for name in ("observed", "label", "direction"))
    names, keys, found = data["indicator"].values.tolist(), [], []
    for key, (scenario, _, year) in _groups(data, kept):
        cases = [(observed[scenario, i, year] * directions[i], labels[scenario, i, year]) for i in range(len(names))]
        keys.append(key)
        found.append(_paired(cases, pairs, resamples))
    # By (group, pair, member, resample), where the first resample is the sample itself.
    aucs = np.array(found)
    if average:
        both = ~np.isnan(aucs).any(axis=2, keepdims=True)
        keys, aucs = [{}], ratio_or_nan(np.where(both, aucs, 0.0).sum(axis=0), both.sum(axis=0))[None]
    rows = [
        [*key.values(), names[i], names[j], one[0], other[0], one[0] - other[0], *resamples.interval((one - other)[1:])]
        for key, group in zip(keys, aucs, strict=True)
        for (i, j), (one, other) in zip(pairs, group, strict=True)
    ]
    columns = ["indicator", "against", "auc", "auc_against", "difference", "difference_low", "difference_high"]
    return pd.DataFrame(rows, columns=[*keys[0], *columns])


def _paired(cases: Sequence[tuple[Array, Array]], pairs: Sequence[tuple[int, int]], resamples: Resamples) -> Array:
    known = [known_cases(*one) for one in cases]
    done: dict[tuple[int, bytes], Array] = {}

    def aucs(i: int, shared: Mask) -> Array:
        key = i, shared.tobytes()
        if key not in done:
            summary, resampled = resamples.score(*cases[i], shared)
            done[key] = np.append(summary[0], resampled)
        return done[key]

    return np.array([[aucs(member, known[i] & known[j]) for member in (i, j)] for i, j in pairs])


def delay_table(data: xr.Dataset, resamples: Resamples, thresholds: Array, ending: bool, share: float) -> pd.DataFrame:
    """The years until `share` of the iterations have noticed that the truth began to hold, or if `ending` ceased to."""
    observed, labels, directions = (data[name].values for name in ("observed", "label", "direction"))
    rows = []
    for keys, at in _groups(data, POOLS["years"]):
        scores, threshold = observed[at] * directions[at[1]], thresholds[at[:2]]
        if np.isnan(threshold):
            threshold = resamples.score(scores, labels[at], known_cases(scores, labels[at]))[0][2] * directions[at[1]]
        level = threshold * directions[at[1]]
        states = 1 - labels[at] if ending else labels[at]
        changed, delays, already = _delays(states, scores < level if ending else scores >= level)
        row = dict(keys, threshold=threshold, changes=int(changed.sum()))
        if changed.any() and not np.isnan(threshold):
            # The share that has noticed within 0, 1, 2, ... years, and within any number.
            steps = np.append(np.arange(len(states)), np.inf)
            shares, resampled = zip(*(resamples.share(delays <= step, changed) for step in steps), strict=True)
            reached = np.column_stack([shares, resampled])
            waits = np.where(np.isnan(reached[0]), np.nan, steps[np.argmax(reached >= share - 1e-12, axis=0)])
            low, high = resamples.interval(waits[1:], whole=True)
            row |= {"noticed": shares[-2], "years": waits[0], "years_low": low, "years_high": high}
            row["already"] = already[changed].mean()
        rows.append(row)
    columns = ["threshold", "changes", "noticed", "years", "years_low", "years_high", "already"]
    return pd.DataFrame(rows, columns=[*POOLS["years"], *columns])


def _delays(states: Array, signals: Mask) -> tuple[Mask, Array, Mask]:
    """By iteration: whether the state set in, the years from then to a signal, and whether one came the year before.

    Only the first onset counts. The wait is infinite if the state or the series ends without a signal.
    """
    onsets = np.zeros(states.shape, bool)
    onsets[1:] = (states[1:] == 1) & (states[:-1] == 0)
    first = onsets.argmax(axis=0)
    since = np.arange(len(states))[:, None] - first
    lasting = (since >= 0) & (np.cumsum((since >= 0) & (states == 0), axis=0) == 0)
    delays = np.where(lasting & signals, since, np.inf).min(axis=0)
    return first > 0, delays, signals[first - 1, np.arange(len(first))]


def frozen_thresholds(levels: Array, data: xr.Dataset) -> Mapping[str, Mapping[str, float]]:
    """Thresholds (scenario, indicator) by indicator and then scenario, as a study keeps them."""
    scenarios, names = (data[dim].values.tolist() for dim in DIMS[:2])
    columns = zip(names, levels.T.tolist(), strict=True)
    return {name: dict(zip(scenarios, column, strict=True)) for name, column in columns if not np.isnan(column[0])}
