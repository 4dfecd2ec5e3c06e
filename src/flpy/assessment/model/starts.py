"""Where a search begins: from the data alone, or from an earlier fit."""

import functools

import numpy as np

from flpy.assessment.kernels import tables as t
from flpy.assessment.model import data as d
from flpy.assessment.model.parameters import KINDS
from flpy.assessment.model.problem import LINK, OFFSET, POWER, SD, Point, Problem
from flpy.assessment.model.quantities import numbers_and_f, spawning
from flpy.core.arrays import Array, Positions

_TYPICAL_F = 0.3
# Roughly the curvature that each residual adds to the objective in a parameter; 1 for the other kinds.
_INFORMATION = {"catchability": 4.0, "catch_scale": 8.0, "error_correlation": 0.3, "beta": 0.5}
# Where the objective turns flat in a parameter, and a value from which a search can still go either way.
_PLATEAUS = {kind: [(-6.0, -4.0)] for kind in KINDS if kind.endswith("_sd")} | {
    "f_correlation": [(4.5, 3.0)],
    "error_correlation": [(-8.0, -4.0), (2.5, 1.5)],
}


def cohort_states(problem: Problem) -> Array:
    """States from a rough cohort analysis of the catches, in which a gap has the mean log catch of its age."""
    data, f_state, logs = problem.data, problem.design.f_state, problem.inputs.observed[0]
    is_seen, m = ~np.isnan(logs), data.biology[d.M]
    seen, sums = is_seen.sum(axis=0), np.where(is_seen, logs, 0.0).sum(axis=0)
    means = np.where(seen > 0, sums / np.maximum(seen, 1), sums.sum() / max(seen.sum(), 1))
    catch = np.exp(np.where(is_seen, logs, means))
    n, f = np.empty((2, *catch.shape))
    for age in reversed(range(len(f_state))):
        if age == len(f_state) - 1 or (data.plus_group and age == len(f_state) - 2 and f_state[age] >= 0):
            z = _TYPICAL_F + m[:, age]
            n[:, age], f[:, age] = catch[:, age] * z / _TYPICAL_F / -np.expm1(-z), _TYPICAL_F
        else:
            left = np.append(n[1:, age + 1], n[-1, age + 1])
            taken = catch[:, age] * (f_state[age] >= 0) * np.exp(-m[:, age] / 2)
            n[:, age], f[:, age] = (left + taken) * np.exp(m[:, age]), np.clip(np.log1p(taken / left), 1e-8, 1.5)
    members = f_state[:, None] == np.arange(f_state.max() + 1)
    return np.concatenate([np.log(n), np.log(f) @ (members / members.sum(axis=0))], axis=1)


def cold_start(problem: Problem, given: dict[int, float] | None = None) -> Point:
    """A start from the data, but for the entries of theta that are `given`."""
    design, inputs, states = problem.design, problem.inputs, cohort_states(problem)
    theta = np.array([KINDS[kind].start for kind in design.kinds] + [0.0])
    bounds = problem.bounds.copy()
    for key, value in (given or {}).items():
        bounds[:, key] = np.clip(value, *bounds[:, key])
    theta = np.clip(theta, *bounds)

    n, f = numbers_and_f(states, design.f_state)
    ssb = spawning(n, f, inputs.biology).sum(axis=1)
    seen = np.where(np.isin(inputs.fleets[:, 0], (t.CATCH, t.AT_AGE))[:, None, None], np.log(n), 0.0)
    for number in np.flatnonzero(inputs.fleets[:, 0] >= t.SSB):
        kind, biomass = inputs.fleets[number, 0], (n * inputs.biology[d.STOCK_WEIGHT]).sum(axis=1)
        seen[number] = np.log(
            n.sum(axis=1) if kind == t.NUMBERS else ssb + 1e-3 * biomass if kind == t.SSB else biomass
        )[:, None]
    is_seen, size = ~np.isnan(inputs.observed), len(theta)
    x, keys, observed = seen[is_seen], inputs.keys[:, is_seen], inputs.observed[is_seen]
    sums = np.bincount(keys[OFFSET], observed - np.exp(theta[keys[POWER]]) * x, size)
    is_q = np.array([kind == "catchability" for kind in [*design.kinds, ""]])
    theta[is_q] = (sums / np.maximum(problem.counts, 1))[is_q]
    if inputs.recruitment == t.CONSTANT:
        theta[design.recruitment] = states[:, 0].mean()
    elif design.recruitment:  # a curve that is bending at the mean SSB
        log_ssb = np.log(ssb.mean())
        theta[design.recruitment] = states[:, 0].mean() - log_ssb + 0.6, -log_ssb - 0.3

    information = np.diag(
        1.0 + problem.counts * np.array([_INFORMATION.get(kind, 1.0) for kind in [*design.kinds, ""]])
    )
    # A power or a variance link turns a line about a point far from the data, so the line's height must follow it.
    for slope, height, lever, each in ((POWER, OFFSET, x, 4.0), (LINK, SD, observed, 0.1)):
        has = keys[slope] < size - 1
        pairs, arm = (keys[slope, has], keys[height, has]), lever[has]
        if slope == LINK:
            information[pairs[1], pairs[1]] = 1.0 + each * problem.counts[pairs[1]]
        np.add.at(information, pairs, each * arm)
        np.add.at(information, pairs[::-1], each * arm)
        np.add.at(information, (pairs[0], pairs[0]), each * arm * arm)
    information[-1], information[:, -1], information[-1, -1] = 0.0, 0.0, 1.0
    return Point(np.clip(theta, *bounds), states, np.linalg.inv(information))


def warm_start(problem: Problem, earlier: Point, earlier_years: range) -> Point:
    """A start from a fit of the same design to other years. A new year repeats the states of the nearest one."""
    years = problem.data.years
    rows = np.clip(np.arange(years.start, years.stop) - earlier_years.start, 0, len(earlier_years) - 1)
    states, n_ages = earlier.states[rows], len(problem.data.ages)
    for year in range(max(earlier_years.stop - years.start, 1), len(years)):  # but its cohorts grow older
        n, f = numbers_and_f(states[year - 1], problem.design.f_state)
        left = n * np.exp(-f - problem.data.biology[d.M, year - 1])
        left[-2] += left[-1] * problem.data.plus_group
        states[year, 1:n_ages] = np.log(left[:-1])
    return moved(Point(earlier.theta, states, earlier.inverse), off_plateaus(problem, earlier.theta))


def off_plateaus(problem: Problem, theta: Array) -> dict[int, float]:
    """For each entry of theta that lies on a plateau, a value beside it.

    Where an sd is 0, or a correlation 0 or 1, the objective is flat, so a search stays there whatever the data say.
    """
    keys, edges, backs = _plateaus(tuple(problem.design.kinds))
    is_on = ((theta[keys] - edges) * (edges - backs) > 0) & problem.free[keys] & (problem.design.bounds[0, keys] > -100)
    return dict(zip(keys[is_on].tolist(), backs[is_on].tolist(), strict=True))


@functools.lru_cache(maxsize=64)  # a loop of refits asks for the same ones again and again
def _plateaus(kinds: tuple[str, ...]) -> tuple[Positions, Array, Array]:
    rows = np.array([(key, *pair) for key, kind in enumerate(kinds) for pair in _PLATEAUS.get(kind, ())]).reshape(-1, 3)
    return rows[:, 0].astype(np.intp), rows[:, 1], rows[:, 2]


def moved(point: Point, values: dict[int, float]) -> Point:
    """A start with these entries of theta changed, and with what was known of their curvature forgotten."""
    theta, inverse = point.theta.copy(), point.inverse.copy()
    for key, value in values.items():
        theta[key], inverse[key], inverse[:, key], inverse[key, key] = value, 0.0, 0.0, 1.0
    return Point(theta, point.states, inverse)
