"""Fitting process and observation error together, by the Laplace approximation.

Restricted likelihood integrates out r, k and q as well as the states, which adds half the log determinant of their
Hessian to the objective. That term is nearly linear in the log sds, so it is carried as a tilt of the objective, whose
slope is worked out again until it settles. The tilt is 0 at the estimates, so `objective` is still the likelihood.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array
from flpy.fitting.newton import invert, minimise, on_bound
from flpy.production import dynamics
from flpy.production.fit.parameters import Term
from flpy.production.fit.problem import Problem
from flpy.production.fit.solver import Solution, Solved, part, repeated, solve
from flpy.production.kernels import layout
from flpy.production.kernels.layout import BMSY, FIRST_ROW, N_POPULATION, RATE, SHAPE, SIZE, Replicate, Structure

_DIFFERENCE = 1e-5
_MOST_TILTS = 60


class Point(NamedTuple):
    """The marginal objective at some parameters, with derivatives by the estimated ones."""

    theta: Array
    objective: float
    priors: float
    gradient: Array
    outputs: Array
    slopes: Array
    states: Array
    diagonal: Array  # of the Hessian of the states
    beside: Array
    pivots: Array

    def state_covariance(self) -> np.ndarray:
        beside = np.diag(self.beside[:-1], 1)
        return np.linalg.inv(np.diag(self.diagonal) + beside + beside.T)


class Tilt(NamedTuple):
    """`slope @ (theta - centre)`, which is added to the objective."""

    slope: Array
    centre: Array


class Marginal:
    """The marginal likelihood of one data set."""

    def __init__(self, structure: Structure, data: Replicate, tilt: Tilt | None = None) -> None:
        self.structure, self.data, self.tilt = structure, data, tilt
        self.slots = np.flatnonzero(data.lower < data.upper).astype(np.int64)
        self.lower, self.upper = data.lower[self.slots], data.upper[self.slots]

    def at(self, theta: Array, states: Array) -> Point:
        """The point at `theta`, with the search for the mode starting from `states`."""
        from flpy.production.kernels.laplace import BEND, BESIDE, DIAGONAL, PIVOT, ROWS, STATE, TWIST, laplace

        work, width = np.zeros((ROWS, len(states)), dtype=complex), FIRST_ROW + len(states)
        work[STATE] = states
        theta, outputs = np.array(theta), np.zeros(width)
        gradient, slopes = np.zeros(len(self.slots)), np.zeros((width, len(self.slots)))
        objective, priors = laplace(self.structure, self.data, theta, self.slots, work, outputs, gradient, slopes)
        if self.tilt:
            objective += self.tilt.slope @ (theta - self.tilt.centre)
            gradient += self.tilt.slope[self.slots]
        rows = np.real([work[STATE], work[DIAGONAL] + work[BEND], work[BESIDE] + work[TWIST], work[PIVOT]])
        return Point(theta, objective, priors, gradient, outputs, slopes, *rows)

    def position(self, point: Point) -> Array:
        """The estimated parameters."""
        return point.theta[self.slots]

    def moved(self, point: Point, step: Array) -> Point:
        """The point a step away, within the bounds."""
        theta = point.theta.copy()
        theta[self.slots] += step
        theta = np.clip(theta, self.data.lower, self.data.upper)
        shift = (point.slopes[FIRST_ROW:] - point.slopes[layout.UNFISHED]) @ (theta - point.theta)[self.slots]
        return self.at(theta, point.states + np.clip(shift, -1, 1))

    def widened(self) -> "Marginal":
        """The same with room beyond the bounds, for taking differences."""
        data = self.data._replace(lower=self.data.lower - 1, upper=self.data.upper + 1)
        wider = Marginal(self.structure, data, self.tilt)
        wider.slots = self.slots
        return wider

    def hessian(self, point: Point, *, central: bool = False) -> Array:
        """Differences of the exact gradient."""
        rows = []
        unbounded = self.widened()
        for step in np.eye(len(self.slots)) * _DIFFERENCE:
            above, below = unbounded.moved(point, step), unbounded.moved(point, -step) if central else point
            known = max(above.objective, below.objective) < np.inf
            rows.append((above.gradient - below.gradient) / (_DIFFERENCE * (1 + central)) + (0 if known else np.nan))
        matrix = np.reshape(rows, (len(rows), len(rows)))
        return (matrix + matrix.T) / 2


def _determinant_slope(marginal: Marginal, point: Point, first_sd: int) -> Array:
    """How half the log determinant changes with each log sd, as the other parameters follow. NaN off a minimum."""
    inside = ~on_bound(point.theta, marginal.data.lower, marginal.data.upper)[marginal.slots]
    others, wider = np.flatnonzero(inside & (marginal.slots < first_sd)), marginal.widened()
    block, hessian, slope = np.ix_(others, others), marginal.hessian(point, central=True), np.zeros(len(point.theta))
    if not np.isfinite(hessian).all() or (np.linalg.eigvalsh(hessian[block]) <= 0).any():
        return slope + np.nan
    for sd in np.flatnonzero(marginal.slots >= first_sd):
        step = np.zeros(len(hessian))
        step[sd], step[others] = 1.0, -np.linalg.solve(hessian[block], hessian[others, sd])
        above, below = (wider.hessian(wider.moved(point, side * step), central=True)[block] for side in (1e-3, -1e-3))
        slope[marginal.slots[sd]] = np.trace(np.linalg.solve(hessian[block], above - below)) / 4e-3
    return slope


def _restrict(problem: Problem, marginal: Marginal, point: Point, tolerance: float) -> tuple[Marginal, Point, float]:
    """The tilted objective, its minimum, and how far that is from the restricted estimates."""
    first_sd, slope = problem.names.q_slots[-1] + 1, np.zeros(len(point.theta))
    # Begin above the answer, for where the process sd has collapsed there is no slope to lead back from.
    theta, process, left = point.theta.copy(), problem.names.process_slot, np.inf
    theta[process] = np.clip(max(theta[process], np.log(0.05)), marginal.data.lower[-1], marginal.data.upper[-1])
    slope[process] = -float(np.sum(marginal.slots < first_sd)) * (process in marginal.slots)
    trial, best = marginal.at(theta, point.states), Marginal(marginal.structure, marginal.data, Tilt(0 * slope, theta))
    for _ in range(_MOST_TILTS):
        tilted = Marginal(marginal.structure, marginal.data, Tilt(slope, trial.theta))
        trial, size = minimise(tilted, tilted.at(trial.theta, trial.states))
        wanted = _determinant_slope(tilted, trial, first_sd) if size < tolerance else slope + np.nan
        if np.isnan(wanted).any():
            if left < np.inf or not slope.any():
                break
            trial, slope = point, 0 * slope  # the first push was too hard
            continue
        best, point = Marginal(marginal.structure, marginal.data, Tilt(slope, trial.theta)), trial
        slope, left = wanted, max(size, float(np.abs(wanted - slope).max()) / 10)
        if left < tolerance:
            break
    return best, best.at(point.theta, point.states), left


def _starts(problem: Problem, structure: Structure, data: Replicate) -> Iterator[tuple[Array, Array]]:
    """Parameters and states from observation-error fits, with the error shared out in several ways."""
    names, years = problem.names, len(problem.years)
    process = names.process_slot
    # Each plan is an r, a process sd and the share of the index sd to keep.
    plans: list[tuple[float | None, float, float]] = [(None, 0.07, 1.0), (0.3, 0.15, 0.5)]
    if data.lower[0, process] < data.upper[0, process] and Term(process) not in problem.priors:
        plans.append((None, 0.01, 1.0))
    if problem.settings.thorough:
        plans += [(r, sd, share) for r in (0.05, 0.15, 0.5, 1.0) for sd, share in ((0.02, 1.0), (0.1, 0.7), (0.2, 0.2))]
    for r, process_sd, share in plans:
        held = repeated(data, 1)
        for slot, value in ((RATE, r), (process, None if process in names.sd_slots else process_sd)):
            if value is not None:
                held.lower[0, slot] = held.upper[0, slot] = np.clip(
                    np.log(value), held.lower[0, slot], held.upper[0, slot]
                )
        rough = solve(problem, held, structure=structure)
        theta, states = rough.theta[0].copy(), rough.log(names.path("depletion"))[0]
        if np.isnan(theta[SIZE]):  # no path without process error supplies the catches
            theta[:], states = np.log(0.2), np.full(years + 1, np.log(0.6))
            theta[:N_POPULATION], theta[SIZE] = problem.usual, min(held.upper[0, SIZE], held.lower[0, SIZE] + 3)
            theta[names.q_slots] = np.nanmean(data.observed[0], axis=1) - theta[SIZE] - states[0]
        theta[names.sd_slots] = np.maximum(theta[names.sd_slots] + np.log(share), np.log(0.02))
        yield np.clip(theta, data.lower[0], data.upper[0]), states


def _warm(problem: Problem, marginal: Marginal, start: Array) -> Point:
    """The point at a given start, with what it lacks filled in, and states that follow the indices."""
    names, data = problem.names, marginal.data
    theta = np.clip(start, data.lower, data.upper)
    guess = np.full(len(theta), np.log(0.1))
    guess[names.q_slots] = np.nanmean(data.observed, axis=1) - theta[SIZE] - np.log(0.6)
    theta = np.clip(np.where(np.isnan(theta), guess, theta), data.lower, data.upper)
    index, year = np.nonzero(~np.isnan(data.observed))
    implied = data.observed[index, year] - theta[names.q_slots][index] - theta[SIZE]
    order = np.argsort(year, kind="stable")
    return marginal.at(theta, np.clip(np.interp(np.arange(len(data.catch) + 1), year[order], implied[order]), -4, 0.3))


def solve_state_space(
    problem: Problem,
    data: Replicate,
    start: Array | None = None,
    *,
    structure: Structure | None = None,
    keep_start: bool = False,
    errors: bool = False,
    tilt: Tilt | None = None,
) -> Solution:
    """As `solver.solve`, for a state-space problem. A restricted one finds its own tilt, unless it is given one."""
    starts = np.full(data.lower.shape, np.nan if start is None else start)
    rows = [
        _solve_one(problem, Marginal(structure or problem.structure, part(data, i), tilt), theta, keep_start, errors)
        for i, theta in enumerate(starts)
    ]
    most = max(len(row["ends"]) for row in rows)
    for row in rows:
        row["ends"] = np.pad(row["ends"], ((0, most - len(row["ends"])), (0, 0)), constant_values=np.nan)
    return Solution(**{name: [row[name] for row in rows] for name in rows[0]})


def solver_for(problem: Problem) -> Callable[..., Solution]:
    """The function that fits `problem`; each takes the arguments of `solver.solve`."""
    return solve_state_space if problem.state_space else solve


def refitter(fit: Solved) -> Callable[..., Solution]:
    """As `solver_for`, for refits whose objectives are to be compared with that of `fit`."""
    if not fit.problem.settings.restricted:
        return functools.partial(solver_for(fit.problem), fit.problem)
    marginal, theta = Marginal(fit.problem.structure, part(fit.data, 0)), fit.solution.theta[0]
    slope = np.zeros(len(theta))
    slope[marginal.slots] = -marginal.at(theta, fit.solution.log(fit.problem.names.path("depletion"))[0]).gradient
    is_sd = np.arange(len(theta)) > fit.problem.names.q_slots[-1]
    return functools.partial(
        solve_state_space, fit.problem, tilt=Tilt(slope * (is_sd & ~fit.solution.at_bound[0]), theta)
    )


def _solve_one(problem: Problem, marginal: Marginal, start: Array, keep_start: bool, errors: bool) -> dict[str, Any]:
    data, tolerance = Replicate(*(field[None] for field in marginal.data)), problem.settings.thresholds["gradient"]
    ends = [] if np.isnan(start[SIZE]) else [minimise(marginal, _warm(problem, marginal, start))]
    keep = keep_start and ends[0][0].objective < np.inf
    if keep_start or not ends or not ends[0][1] < tolerance:
        ends += [minimise(marginal, marginal.at(*seed)) for seed in _starts(problem, marginal.structure, data)]
    # The approximation can fall without limit where the mode degenerates, so a true minimum beats any other end.
    point, size = ends[0] if keep else min(ends, key=lambda end: (not end[1] < tolerance, end[0].objective))
    if problem.settings.restricted and marginal.tilt is None and point.objective < np.inf:
        rivals = [end for end, _ in ends if end is not point]
        marginal, point, size = _restrict(problem, marginal, point, tolerance)
        ends = [(point, size), *(minimise(marginal, marginal.at(end.theta, end.states)) for end in rivals)]

    missing = 0.0 if point.objective < np.inf else np.nan
    used, count = len(point.outputs), len(point.theta)
    touching = on_bound(point.theta, marginal.data.lower, marginal.data.upper)
    row: dict[str, Any] = {
        "theta": point.theta + missing,
        "outputs": np.pad(point.outputs, (0, problem.width - used)) + missing,
        "parts": np.array([point.objective - point.priors, point.priors, 0.0]) + missing,
        "gradient": size,
        "at_bound": touching,
        "ends": [
            [
                end.objective,
                slope,
                end.outputs[layout.MSY],
                end.outputs[-1] - end.outputs[BMSY],
                *end.theta[:N_POPULATION],
            ]
            for end, slope in ends
            if slope < tolerance or end is point
        ],
    }
    stock, timing = np.exp(point.outputs[FIRST_ROW:] + missing), problem.structure.timing
    for j in np.flatnonzero(timing.any(axis=1)):
        seen = (1 - timing[j]) * stock[:-1] + timing[j] * stock[1:]
        row["outputs"][problem.structure.index_row[j] + np.arange(len(seen))] = np.log(seen)
    if errors and not missing:
        hessian, slopes = np.zeros((count, count)), np.zeros((problem.width, count))
        hessian[np.ix_(marginal.slots, marginal.slots)] = marginal.hessian(point, central=True)
        slopes[:used, marginal.slots] = point.slopes
        row["covariance"] = invert(hessian[None], data.lower < data.upper, touching[None])[0]
        row["slopes"] = slopes
        row["state_variance"] = np.pad(point.state_covariance().diagonal(), (FIRST_ROW, problem.width - used))
    return row


def _mode(fit: Solved, data: Replicate) -> Point:
    """The mode of the states at the fit's parameters, given `data`, which may stop early."""
    states = fit.solution.log(fit.problem.names.path("depletion"))[0, : len(data.catch) + 1]
    return Marginal(fit.problem.structure, data._replace(upper=data.lower)).at(fit.solution.theta[0], states)


def one_step_residuals(fit: Solved) -> Array:
    """Each log index minus its prediction from the observations before it, over the sd of that prediction."""
    problem, theta, data = fit.problem, fit.solution.theta[0], part(fit.data, 0)
    residuals = np.full(data.observed.shape, np.nan)
    for j, t in np.argwhere(~np.isnan(data.observed)):
        earlier = data.observed[:, : t + 1].copy()
        earlier[j:, t] = np.nan
        timing = problem.structure.timing[:, t]
        point = _mode(fit, data._replace(catch=data.catch[: t + int(timing.any())], observed=earlier))
        if point.objective < np.inf:
            predicted, variance = point.outputs[-1], 1 / point.pivots[-1]
            if timing.any():  # the index sees a mix of the last two states
                shares = np.array([1 - timing[j], timing[j]]) * np.exp(point.outputs[-2:])
                predicted, (now, later) = np.log(shares.sum()), shares / shares.sum()
                variance *= (later - now * point.beside[t] / point.pivots[t]) ** 2
                variance += now**2 / point.pivots[t]
            variance += np.exp(2 * theta[problem.names.sd_slots[j]])
            error = data.observed[j, t] - theta[problem.names.q_slots[j]] - predicted
            residuals[j, t] = error / np.sqrt(variance + problem.known_variance[j, t])
    return residuals


def normal_draws(fit: Solved, iters: int, seed: int) -> tuple[Array, Array]:
    """Log parameters and outputs by iteration, from the joint normal approximation, within the bounds."""
    problem, solution, data = fit.problem, fit.solution, part(fit.data, 0)
    slots, states = np.flatnonzero(problem.free), problem.names.path("biomass").first
    root = np.linalg.cholesky(solution.covariance[0][np.ix_(slots, slots)])
    theta = np.repeat(solution.theta, iters, axis=0)
    theta[:, slots] += (root @ streams.normal(seed, "production/draws/theta", slots, range(iters))[..., 0]).T
    theta = np.clip(theta, data.lower, data.upper)
    outputs = solution.outputs + (theta - solution.theta) @ solution.slopes[0].T
    noise = streams.normal(seed, "production/draws/states", range(len(states)), range(iters))[..., 0]
    outputs[:, states] += (np.linalg.cholesky(_mode(fit, data).state_covariance()) @ noise).T
    outputs[:, BMSY] = theta[:, SIZE] + np.log(dynamics.bmsy_over_k(np.expm1(theta[:, SHAPE])))
    return theta, outputs
