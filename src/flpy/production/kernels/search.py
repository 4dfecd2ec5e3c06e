"""The compiled search: a damped Newton method within bounds, run from several starts for each replicate."""

import math
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Positions
from flpy.production.kernels.layout import (
    BMSY,
    END_GRADIENT,
    END_MSY,
    END_OBJECTIVE,
    END_STATUS,
    END_THETA,
    FIRST_ROW,
    INITIAL,
    MSY,
    N_POPULATION,
    RATE,
    SIZE,
    Replicate,
    Structure,
)
from flpy.production.kernels.objective import Work, evaluate
from flpy.production.kernels.paths import SURVIVED, compiled, internal, one_of, path

_MAX_ITERATIONS = 400
_LONGEST_STEP = 1.5
_SETTLED = 1e-13  # the fall in the objective that a Newton step still promises
_GROUP = 3  # seeds come in threes that differ only in size
_BEST_POLISHED = 3


class Scratch(NamedTuple):
    """Arrays that one search reuses, each over the parameters."""

    free: Positions
    gradient: Array
    step: Array
    trial: Array
    matrix: Array
    exact: Array
    factor: Array


class Results(NamedTuple):
    """What `fit_all` fills in, each with the replicate as its first axis."""

    theta: Array  # on entry the warm start, which is NaN if there is none
    outputs: Array
    parts: Array
    gradient: Array
    ends: Array  # (start, column): row 0 is the warm start
    hessian: Array  # has no replicates unless it is wanted
    slopes: Array


@internal
def _copy(source: Array, target: Array) -> None:
    for a in range(len(source)):
        target[a] = source[a]


@internal
def _newton_step(matrix: Array, damping: float, scratch: Scratch, count: int) -> float:
    """Solve for the step in the first `count` free parameters. Returns `g' H⁻¹ g`, or NaN if `H` is not positive."""
    free, gradient, step, factor = scratch.free, scratch.gradient, scratch.step, scratch.factor
    promise = 0.0
    for a in range(count):
        for b in range(a + 1):
            value = 0.5 * (matrix[free[a], free[b]] + matrix[free[b], free[a]])
            for c in range(b):
                value -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = value / factor[b, b]
            elif value + damping > 0:
                factor[a, a] = math.sqrt(value + damping)
            else:
                return np.nan
        value = -gradient[free[a]]
        for c in range(a):
            value -= factor[a, c] * step[c]
        step[a] = value / factor[a, a]
        promise += step[a] ** 2
    for a in range(count - 1, -1, -1):
        for c in range(a + 1, count):
            step[a] -= factor[c, a] * step[c]
        step[a] /= factor[a, a]
    return promise


@internal
def _propose(data: Replicate, theta: Array, matrix: Array, damping: float, scratch: Scratch, count: int) -> float:
    """Fill `trial` with a step that stops at the first bound. Returns the fall that it promises."""
    free, step, trial = scratch.free, scratch.step, scratch.trial
    while True:
        promise = _newton_step(matrix, damping, scratch, count)
        if not promise > 0:
            return np.nan
        share, blocked = 1.0, -1
        for a in range(count):
            room = data.upper[free[a]] - theta[free[a]] if step[a] > 0 else theta[free[a]] - data.lower[free[a]]
            if room == 0:
                blocked = a
            elif step[a] != 0:
                share = min(share, min(room * (1 + 1e-9), _LONGEST_STEP) / abs(step[a]))
        if blocked < 0:
            break
        count -= 1
        free[blocked], free[count] = free[count], free[blocked]
    _copy(theta, trial)
    for a in range(count):
        trial[free[a]] = min(max(theta[free[a]] + share * step[a], data.lower[free[a]]), data.upper[free[a]])
    return promise * share * (1 - share / 2)


@internal
def _minimise(spec: Structure, data: Replicate, theta: Array, work: Work, scratch: Scratch, end: Array) -> None:
    """Move `theta` downhill, and record in `end` where it stopped.

    Gauss-Newton steps reach the valley. They crawl along it, so differences of the gradient finish the job.
    """
    free, gradient, _, trial, matrix, exact, _ = scratch
    yes, no = np.bool_(True), np.bool_(False)  # plain literals would each compile `evaluate` again
    objective = evaluate(spec, data, theta, work, yes, no)
    end[END_OBJECTIVE], end[END_GRADIENT] = objective, np.inf
    if objective == np.inf:
        return
    damping, exact_helps = 1e-3, True
    for iteration in range(_MAX_ITERATIONS + 1):
        count, steepest = np.int64(0), 0.0
        for a in range(len(theta)):
            gradient[a] = slope = work.gradient[a]
            for b in range(len(theta)):
                matrix[a, b] = work.curvature[a, b]
            held = (theta[a] <= data.lower[a] and slope >= 0) or (theta[a] >= data.upper[a] and slope <= 0)
            if data.lower[a] < data.upper[a] and not spec.closed_form[a] and not held:
                free[count], count, steepest = a, count + 1, max(steepest, abs(slope))
        promise = _newton_step(matrix, 1e-12, scratch, count)
        # Near a bound of the sd, rounding alone makes the raw gradient large; in standard errors it is still small.
        end[END_GRADIENT] = math.sqrt(promise) if promise < steepest**2 else steepest
        if promise < _SETTLED or steepest < 1e-10 or iteration == _MAX_ITERATIONS:
            break

        use_exact = exact_helps and iteration >= 2 and (promise < 0.05 or iteration >= 12)
        for a in range(count if use_exact else 0):
            _copy(theta, trial)
            trial[free[a]] += 1e-7
            use_exact = use_exact and evaluate(spec, data, trial, work, yes, no) < np.inf
            for b in range(len(theta)):
                exact[free[a], b] = (work.gradient[b] - gradient[b]) / 1e-7
        use_exact = use_exact and _newton_step(exact, 0.0, scratch, count) > 0

        moved = False
        for attempt in range(40):
            if use_exact and attempt == 8:
                use_exact, exact_helps, damping = False, False, 1e-3
            promise = _propose(data, theta, exact if use_exact else matrix, damping, scratch, count)
            value = evaluate(spec, data, trial, work, yes, no) if promise > 0 else np.inf
            if value < objective:
                gain = (objective - value) / promise
                damping *= 0.1 if gain > 0.7 else 1.0 if gain > 0.2 else 3.0
                objective, moved = value, True
                _copy(trial, theta)
                break
            if promise < _SETTLED / 100:
                break
            damping = max(damping * 5, 0.01)
        if not moved:
            break
    end[END_OBJECTIVE] = evaluate(spec, data, theta, work, yes, yes)
    end[END_MSY], end[END_STATUS] = work.out[MSY], work.out[FIRST_ROW + len(data.catch)] - work.out[BMSY]
    for a in range(N_POPULATION):
        end[END_THETA + a] = theta[a]


@internal
def _make_feasible(spec: Structure, data: Replicate, theta: Array, work: Work, margin: float) -> None:
    """Raise the size, or failing that another parameter, to `margin` above the least that supplies the catches."""
    slot = SIZE if data.lower[SIZE] < data.upper[SIZE] else RATE if data.lower[RATE] < data.upper[RATE] else INITIAL
    low = high = theta[slot]
    stride, found = 0.25, False
    for _ in range(80):
        feasible = path(spec, spec.biology, data, theta, work.out, work.slopes, np.bool_(False)) == SURVIVED
        if feasible:
            high, found = theta[slot], True
        else:
            low = theta[slot]
        if (found and high - low < 1e-3) or (not found and low >= data.upper[slot]):
            break
        theta[slot] = (low + high) / 2 if found else min(low + stride, data.upper[slot])
        stride *= 2 if slot == SIZE else 1
    theta[slot] = min(high + margin, data.upper[slot])


@internal
def _place(data: Replicate, source: Array, theta: Array) -> None:
    """Start from the values in `source`, within the bounds. NaN is left for `evaluate` to fill."""
    for a in range(len(theta)):
        value = source[a] if a < len(source) else np.nan
        if data.lower[a] == data.upper[a] or value < data.lower[a]:
            value = data.lower[a]
        theta[a] = data.upper[a] if value > data.upper[a] else value


def fit_all(
    spec: Structure, many: Replicate, seeds: Array, screened: int, keep_start: bool, tolerance: float, results: Results
) -> None:
    """Fit each replicate from its warm start and, unless that ends well, from the seeds.

    A seed holds the population parameters, with the log of a margin over the least feasible size in place of the
    size. Of the first `screened` only the most promising are polished. With `keep_start` the warm start gives the
    answer wherever it leads, and the seeds only show what else there is.
    """
    size, width = results.theta.shape[1], results.outputs.shape[1]
    work = Work(
        np.zeros(width),
        np.zeros((width, N_POPULATION)),
        np.zeros(3),
        np.zeros(size),
        np.zeros((size, size)),
        np.zeros((many.observed.shape[1], many.observed.shape[2])),
        np.zeros((2, size)),
        np.zeros(N_POPULATION),
    )
    scratch = Scratch(
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros((size, size)),
    )
    starts, scores = np.zeros((len(seeds), size)), np.zeros(len(seeds))
    _fit_each(spec, many, seeds, screened, keep_start, tolerance, results, work, scratch, starts, scores)


@compiled
def _fit_each(
    spec: Structure,
    many: Replicate,
    seeds: Array,
    screened: int,
    keep_start: bool,
    tolerance: float,
    results: Results,
    work: Work,
    scratch: Scratch,
    starts: Array,
    scores: Array,
) -> None:
    size, width = results.theta.shape[1], results.outputs.shape[1]
    yes, no = np.bool_(True), np.bool_(False)
    for i in range(len(results.theta)):
        data, best, ends = one_of(many, i), results.theta[i], results.ends[i]
        objective, gradient, ended_well = np.inf, np.inf, False
        if not math.isnan(best[SIZE]):
            _place(data, best, best)
            if keep_start and evaluate(spec, data, best, work, yes, no) == np.inf:
                _make_feasible(spec, data, best, work, 0.05)
            _minimise(spec, data, best, work, scratch, ends[0])
            objective, gradient = ends[0, END_OBJECTIVE], ends[0, END_GRADIENT]
            ended_well = gradient < tolerance and not keep_start
            for a in range(N_POPULATION):
                if data.lower[a] < data.upper[a] and not data.lower[a] < best[a] < data.upper[a]:
                    ended_well = False
        keep = keep_start and objective < np.inf

        for s in range(0 if ended_well else len(seeds)):
            _place(data, seeds[s], starts[s])
            starts[s, SIZE] = data.lower[SIZE]
            _make_feasible(spec, data, starts[s], work, seeds[s, SIZE])
            scores[s] = evaluate(spec, data, starts[s], work, yes, no)
        for s in range(0 if ended_well else len(seeds)):
            rank, leads_group = 0, True
            for other in range(screened):
                if scores[other] < scores[s] or (scores[other] == scores[s] and other < s):
                    rank += 1
                    leads_group = leads_group and other // _GROUP != s // _GROUP
            if s >= screened or rank < _BEST_POLISHED or leads_group:
                _minimise(spec, data, starts[s], work, scratch, ends[s + 1])
                value, slope = ends[s + 1, END_OBJECTIVE], ends[s + 1, END_GRADIENT]
                settles_it = gradient >= tolerance > slope and value < objective + 1e-9
                if not keep and (value < objective - 1e-9 or settles_it):
                    objective, gradient = value, slope
                    _copy(starts[s], best)

        if objective == np.inf:
            for a in range(size):
                best[a] = np.nan
            continue
        evaluate(spec, data, best, work, yes, yes)
        results.gradient[i] = gradient
        _copy(work.out, results.outputs[i])
        _copy(work.parts, results.parts[i])
        if len(results.hessian):
            for at in range(width):
                _copy(work.slopes[at], results.slopes[i, at])
            for a in range(size):
                for side in range(-1, 2 if data.lower[a] < data.upper[a] else -1, 2):
                    _copy(best, scratch.trial)
                    scratch.trial[a] += side * 1e-6
                    feasible = evaluate(spec, data, scratch.trial, work, no, no) < np.inf
                    for b in range(size):
                        results.hessian[i, a, b] += side * work.gradient[b] / 2e-6 if feasible else np.nan
