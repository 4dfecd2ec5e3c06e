"""States and observations that the model makes: at their medians, or with drawn errors."""

import numpy as np

from flpy.assessment.model.data import Data
from flpy.assessment.model.design import NONE, Design
from flpy.assessment.model.problem import Problem
from flpy.core.arrays import Array


def correlated(problem: Problem, normal: Array) -> Array:
    """Standard normal values by row, given the correlations at the point that was last evaluated."""
    work, errors = problem.work, normal.copy()
    for size, start in work.patterns[["size", "start"]].tolist():
        precision = work.precisions[0, start : start + size * size].reshape(size, size)
        rows = np.flatnonzero((work.rows["diagonal"] >= start) & (work.rows["diagonal"] < start + size * size))
        errors[rows] = (normal[rows].reshape(-1, size) @ np.linalg.cholesky(np.linalg.inv(precision)).T).ravel()
    return errors


def run_forward(problem: Problem, theta: Array, states: Array, errors: Array | None = None) -> Array:
    """`states` for the first years, followed by those that the process makes with these `errors` by row, or none."""
    rows, (known, per_year) = problem.work.rows, states.shape
    path = states[np.minimum(np.arange(len(problem.data.years)), known - 1)]
    of_state = np.flatnonzero(rows["is_state"]).reshape(-1, per_year)
    for year in range(known, len(path)):
        own = of_state[year - 1]
        for _ in range(2 if problem.data.ages[0] == 0 else 1):  # fish of age 0 may come from this year's spawners
            problem.set_point(theta, path)
            path[year] = rows["mean"][own] + (0.0 if errors is None else errors[own] / rows["w"][own])
    return path


def observations(problem: Problem, theta: Array, states: Array, errors: Array) -> Array:
    """New log observations (series, year, age), with the gaps of the old ones."""
    problem.set_point(theta, states)
    return problem.by_cell(problem.work.rows["mean"] + errors / problem.work.rows["w"])


def predictions(data: Data, design: Design, theta: Array, states: Array, is_known: np.ndarray) -> tuple[Array, Array]:
    """The mean and sd of the log of all that each series has a row for (series, year, age), gaps included.

    The states may end early, and then go on at their medians. A cell is NaN if its catchability or sd is not among
    the entries of theta that are known.
    """
    cells = np.full(data.observed.shape, np.nan)
    for values, one in zip(cells, data.series, strict=True):
        values[np.isin(data.years, one.years)] = 0.0
    problem = Problem(data._replace(observed=cells), design)
    problem.set_point(theta, run_forward(problem, theta, states))
    is_known = is_known | (np.arange(len(theta)) == len(theta) + NONE)
    with np.errstate(divide="ignore", invalid="ignore"):  # a gap's weight may be anything
        mean, sd = problem.by_cell(problem.work.rows["mean"]), problem.by_cell(1 / problem.work.rows["w"])
    return np.where(is_known[design.catchability][:, None], mean, np.nan), np.where(
        is_known[design.sd][:, None], sd, np.nan
    )
