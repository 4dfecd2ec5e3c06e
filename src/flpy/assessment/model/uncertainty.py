"""Finish a search, and work out the covariance of the parameters and the states.

With V the inverse Hessian of the objective in the parameters, H that of the joint density in the states, and D the
slope of the states' mode in the parameters, the covariance of the states is H⁻¹ + D V D'.
"""

from typing import NamedTuple

import numpy as np

from flpy.assessment.kernels.tables import PADDING
from flpy.assessment.model.problem import Point, Problem
from flpy.core.arrays import Array, Mask

_FORWARD_STEP, _CENTRAL_STEP = 3e-7, 1e-3
_FLAT = 1e-3  # a curvature below this is a standard error of more than 30 on a log scale
_SMALLEST_SD = 1e-3
_CLOSEST_CORRELATION = 1e-4
_NEAR_ENOUGH = 1e-6


class Solution(NamedTuple):
    """A finished search.

    Attributes:
        point: Where it ended. Its `inverse` is V wherever that is known.
        held: Which entries of theta are free, yet ended on a bound or where the objective no longer depends on them.
            The covariances treat them as known.
        hessian: The objective's Hessian in theta, with zeros for the entries that do not vary.
        covariance: V, likewise; NaN if the Hessian is not positive definite.
        slopes: D (year, state, theta).
        year_covariances: The covariance of each year's states (year, state, state).
    """

    point: Point
    held: Mask
    hessian: Array
    covariance: Array
    slopes: Array
    year_covariances: Array


def collapsed(problem: Problem, theta: Array) -> Mask:
    """Which entries of theta are an sd that has run to 0, or a correlation that has run to 1, as last evaluated."""
    rows, kinds = problem.work.rows, np.array([*problem.design.kinds, ""])
    found = np.zeros(len(theta), bool)
    is_tiny = rows["w"] > 1 / _SMALLEST_SD
    if is_tiny.any():
        for name in ("sd", "extra"):
            tiny, served = (
                np.bincount(rows[name][is_tiny], minlength=len(theta)),
                np.bincount(rows[name], minlength=len(theta)),
            )
            found |= tiny > served / 2
    found |= (kinds == "f_correlation") & (np.abs(np.tanh(theta)) > 1 - _CLOSEST_CORRELATION)
    found |= (kinds == "error_correlation") & (theta < np.log(_CLOSEST_CORRELATION))
    return found & problem.free


def _differences(problem: Problem, point: Point, gradient: Array, varied: Mask, step: float) -> tuple[Array, Array]:
    """The Hessian and D by differences of the exact gradient and of the mode, which are central for a long step."""
    size = len(point.theta)
    hessian, slopes = np.zeros((size, size)), np.zeros((size, *point.states.shape))
    for key in np.flatnonzero(varied):
        ends = [(gradient, point.states)]
        for shift in (step, -step) if step == _CENTRAL_STEP else (step,):
            theta, states = point.theta.copy(), point.states.copy()
            theta[key] += shift
            objective, moved = problem.evaluate(theta, states, is_near=True)
            ends.append((moved if np.isfinite(objective) else moved + np.nan, states))
        (high, high_states), (low, low_states) = ends[1], ends[2 % len(ends)]
        span = step * (len(ends) - 1)
        hessian[key], slopes[key] = (high - low) * varied / span, (high_states - low_states) / span
    return hessian, slopes.transpose(1, 2, 0)


def _inverse(hessian: Array, varied: Mask) -> Array:
    covariance, block = np.zeros(hessian.shape), np.ix_(varied, varied)
    part = hessian[block]
    if part.size:
        scale = np.sqrt(np.outer(part.diagonal(), part.diagonal()))
        is_definite = np.isfinite(part).all() and np.linalg.eigvalsh(part / scale)[0] > 1e-7
        covariance[block] = np.linalg.inv(part / scale) / scale if is_definite else np.nan
    return covariance


def measure(problem: Problem, point: Point) -> tuple[Solution, Array]:
    """The covariances at a point whose states have a mode, and the gradient there."""
    states, (lower, upper) = point.states.copy(), problem.bounds
    problem.evaluate(point.theta, states)
    objective, gradient = problem.evaluate(point.theta, states, is_near=True)  # one more step leaves only rounding
    point = point._replace(states=states, objective=objective)
    n_years, per_year = states.shape
    own = np.arange(per_year)
    columns = problem.work.covariance.shape[1] // 2 + own - own[:, None]
    blocks = problem.work.covariance[: states.size].reshape(n_years, per_year, -1)[:, own[:, None], columns]

    varied = (point.theta > lower) & (point.theta < upper) & ~collapsed(problem, point.theta)
    for step in (_FORWARD_STEP, _CENTRAL_STEP):
        hessian, slopes = _differences(problem, point, gradient, varied, step)
        is_flat = np.abs(hessian.diagonal()) < _FLAT
        kept = varied & ~is_flat
        error, hessian = (hessian - hessian.T) * np.outer(kept, kept), (hessian + hessian.T) / 2 * np.outer(kept, kept)
        is_convex = (hessian.diagonal()[kept] > 0).all()
        covariance = _inverse(hessian, kept) if is_convex else np.where(np.outer(kept, kept), np.nan, 0.0)
        # The Hessian's asymmetry shows how far off it is. Here that is carried on to the correlations.
        if (np.abs(covariance @ error @ covariance) <= 2e-4 * np.sqrt(np.outer(*[covariance.diagonal()] * 2))).all():
            break
    slopes = slopes * kept
    year_covariances = blocks + (slopes.reshape(states.size, -1) @ covariance).reshape(slopes.shape) @ slopes.transpose(
        0, 2, 1
    )
    if np.isfinite(covariance).all():
        inverse = covariance + np.diag(np.where(kept, 0.0, np.minimum(point.inverse.diagonal(), 1.0)))
        point = point._replace(inverse=inverse, gain=float(gradient @ covariance @ gradient))
    return Solution(point, problem.free & ~kept, hessian, covariance, slopes, year_covariances), gradient


def finish(problem: Problem, point: Point) -> Solution:
    """The solution at the end of a search. If the true Hessian shows that it stopped early, it goes on."""
    for _ in range(3):
        solution, gradient = measure(problem, point)
        if solution.point.gain < _NEAR_ENOUGH:
            break
        point = problem.search(solution.point)
        if not point.objective < solution.point.objective - 1e-9:
            return solution
    else:
        return measure(problem, point)[0]
    if np.isfinite(solution.covariance).all():  # one Newton step, too short to change the covariances
        step = np.clip(point.theta - solution.covariance @ gradient, *problem.bounds) - point.theta
        theta, states = point.theta + step, solution.point.states + solution.slopes @ step
        objective, gradient = problem.evaluate(theta, states, is_near=True)
        gain = float(gradient @ solution.covariance @ gradient)
        if np.isfinite(objective) and gain < solution.point.gain:
            return solution._replace(
                point=solution.point._replace(theta=theta, states=states, objective=objective, gain=gain)
            )
    return solution


def drawn(problem: Problem, solution: Solution, normal: Array) -> tuple[Array, Array]:
    """Theta (draw, theta) and states (draw, year, state) from standard normal values (draw, theta + all states).

    They have the joint normal distribution that the covariances describe.
    """
    from scipy.linalg.lapack import dtbtrs

    point, size = solution.point, len(solution.point.theta)
    varied = solution.covariance.diagonal() > 0
    shifts = np.zeros((len(normal), size))
    shifts[:, varied] = normal[:, :size][:, varied] @ np.linalg.cholesky(solution.covariance[np.ix_(varied, varied)]).T
    problem.evaluate(point.theta, point.states.copy())
    factor = problem.work.band[: point.states.size, problem.work.band.shape[1] // 2 : -PADDING].T.copy()
    factor[0] = 1 / factor[0]
    noise = dtbtrs(factor, normal[:, size:].T, uplo="L", trans="T")[0].T
    moved = noise + shifts @ solution.slopes.reshape(-1, size).T
    return point.theta + shifts, point.states + moved.reshape(-1, *point.states.shape)
