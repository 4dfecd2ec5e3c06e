"""Observations that are too far out to be sampling error, as after a slip of the unit or the decimal point.

The fit's own sds cannot show them, since one such value inflates its sd until it looks ordinary. And where F or the
numbers bend to follow it, no residual is large, so each value and each year is also set beside its neighbours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flpy.assessment.groups import written
from flpy.assessment.model.data import Data
from flpy.assessment.model.problem import Point, Problem
from flpy.core.arrays import Array
from flpy.fitting.flags import FitFlag

OUTLIER = "outlier"
_LIMITS = ((10.0, 10.0), (200.0, 5.0))  # a factor from the fitted value and a number of robust sds; either pair does
_YEAR_FACTOR, _YEAR_SDS = 30.0, 5.0  # the sds are of the same comparison in other years, and spare a noisy series
_SPIKE_FACTOR, _SPIKE_SDS = 100.0, 3.0
_NEIGHBOURS = 3
_FEWEST_AGES = 3  # with fewer, one strong year class can move a whole year
_FEWEST_VALUES = 5
_SD_PER_MAD = 1.4826
_MOST_NAMED = 4
_FITTED, _SPIKE, _YEAR = "its fitted value", "the values around it", "its level in the nearest years"


class _Outlier(NamedTuple):
    series: int
    year: int
    ages: list[int]
    log_ratio: float
    basis: str


def outlier_flag(problem: Problem, point: Point) -> list[FitFlag]:
    """The flag for gross outliers, if there are any."""
    data, observed = problem.data, problem.inputs.observed
    problem.set_point(point.theta, point.states)
    residuals = observed - problem.by_cell(problem.work.rows["mean"])
    weights = problem.by_cell(problem.work.rows["w"])
    found: dict[tuple[int, int], _Outlier] = {}
    for number in range(len(data.series)):
        for one in (
            *_spikes(data, number, observed[number], weights[number]),
            *_far_from_the_fit(data, number, residuals[number], weights[number]),
            *_far_from_their_neighbours(data, number, observed[number], weights[number]),
        ):
            found[one.series, one.year] = one
    if not found:
        return []
    worst = sorted(found.values(), key=lambda one: (_may_be_a_closure(one), -abs(one.log_ratio)))
    told = "; ".join(_told(data, one) for one in worst[:_MOST_NAMED])
    more = f"; and {len(worst) - _MOST_NAMED} more" * (len(worst) > _MOST_NAMED)
    is_serious = not _may_be_a_closure(worst[0])
    message = (
        f"{told[0].upper()}{told[1:]}{more}. Such values can move the whole fit. Check their unit and decimal point, "
        "and correct them or make them NaN." + " If the fishery was closed, they can stay." * (not is_serious)
    )
    values = {_place(data, one): float(np.exp(one.log_ratio)) for one in worst}
    return [FitFlag(name=OUTLIER, message=message, serious=is_serious, values=values)]


def _medians(values: Array) -> Array:
    """Of each column's known values; NaN if it has none."""
    ordered, counts, columns = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0), np.arange(values.shape[1])
    return (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2


def _robust_sds(deviations: Array) -> Array:
    """By column, and at least that of all columns together, since one's own may be small by chance."""
    sizes = np.abs(deviations)
    return _SD_PER_MAD * np.fmax(_medians(sizes), _medians(sizes.reshape(-1, 1)))


def _far_from_the_fit(data: Data, number: int, residuals: Array, weights: Array) -> Iterator[_Outlier]:
    """From one series' log residuals and their inverse sds, each (year, age)."""
    scaled = residuals * weights
    distance = np.abs(scaled - _medians(scaled))
    if np.isfinite(distance).sum() < _FEWEST_VALUES:
        return
    spread = _robust_sds(distance)
    is_out = np.any([(np.abs(residuals) > np.log(far)) & (distance > sds * spread) for far, sds in _LIMITS], axis=0)
    for row in np.flatnonzero(is_out.any(axis=1)).tolist():
        ages, logs = np.array(data.ages)[is_out[row]].tolist(), residuals[row, is_out[row]]
        yield _Outlier(number, data.years[row], ages, np.sort(logs)[len(logs) // 2], _FITTED)


def _spikes(data: Data, number: int, observed: Array, weights: Array) -> Iterator[_Outlier]:
    """The values that are far beyond all of their neighbours: by age, by year and by year class."""
    level, (years, ages) = observed - _medians(observed), observed.shape
    padded = np.pad(level, 1, constant_values=np.nan)
    places = ((0, 1), (2, 1), (1, 0), (1, 2), (0, 0), (2, 2))
    steps = np.array([level - padded[y : y + years, a : a + ages] for y, a in places])
    least = np.fmax(np.fmin.reduce(steps), 0) + np.fmin(np.fmax.reduce(steps), 0)  # 0 unless all have one sign
    limit = np.fmax(np.log(_SPIKE_FACTOR), _SPIKE_SDS * _robust_sds(steps[0]))
    is_out = np.abs(least) * np.minimum(weights / _medians(weights), 1.0) > limit
    for row, column in np.argwhere(is_out & (np.isfinite(steps).sum(axis=0) >= _NEIGHBOURS)).tolist():
        yield _Outlier(number, data.years[row], [data.ages[column]], least[row, column], _SPIKE)


def _far_from_their_neighbours(data: Data, number: int, observed: Array, weights: Array) -> Iterator[_Outlier]:
    """The years in which most ages of a series are far from those of the nearest years."""
    is_known, fewest = np.isfinite(observed), 1 if data.series[number].measures else _FEWEST_AGES
    rows = np.flatnonzero(is_known.sum(axis=1) >= fewest)
    if len(rows) <= _NEIGHBOURS:
        return
    levels = _medians((observed - _medians(observed))[rows].T)
    trust = np.minimum(_medians((weights / _medians(weights))[rows].T), 1.0)  # the user may have weighted a year down
    nearest = np.argsort(np.abs(rows[:, None] - rows), axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    jumps = levels - np.median(levels[nearest], axis=1)
    limit = np.fmax(np.log(_YEAR_FACTOR), _YEAR_SDS * _robust_sds(jumps[:, None]))
    for i in np.flatnonzero(np.abs(jumps) * trust > limit):
        yield _Outlier(number, data.years[rows[i]], np.array(data.ages)[is_known[rows[i]]].tolist(), jumps[i], _YEAR)


def _may_be_a_closure(one: _Outlier) -> bool:
    return bool(one.series == 0 and one.basis == _YEAR and one.log_ratio < 0)


def _place(data: Data, one: _Outlier) -> str:
    series = data.series[one.series]
    ages = "" if series.measures else f" at age{'s' * (len(one.ages) > 1)} {written(one.ages)}"
    return f"{f'the survey {series.name!r}' if one.series else 'the catch'} in {one.year}{ages}"


def _told(data: Data, one: _Outlier) -> str:
    factor = f"{float(f'{np.exp(abs(one.log_ratio)):.2g}'):,.0f}"
    size = f"{factor} times" if one.log_ratio > 0 else f"1/{factor} of"
    return f"{_place(data, one)} is about {size} {one.basis}"
