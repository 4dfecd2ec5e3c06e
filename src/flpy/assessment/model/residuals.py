"""One-step-ahead residuals: how far each observation lies from what those before it predict."""

import numpy as np

from flpy.assessment.model.data import Data
from flpy.assessment.model.design import Design
from flpy.assessment.model.problem import LINK, Problem, inputs_of
from flpy.core.arrays import Array

_FIRST_YEAR_SD = 10.0


def one_step_ahead(data: Data, design: Design, theta: Array, states: Array) -> Array:
    """Residuals (series, year, age), of observations taken in the order of year, series and age.

    Adding an observation raises the objective by minus the log of its predictive density, and the objective's slope in
    that observation is the density's too. The residual is that of the normal density with this value and slope.
    """
    from scipy.special import wrightomega

    full, none = inputs_of(data, design, _FIRST_YEAR_SD), len(design.labels)
    rises, slopes = np.full((2, *full.observed.shape), np.nan)
    seen, keys = np.full(full.observed.shape, np.nan), full.keys.copy()
    keys[LINK] = none
    mode = states[:0]
    for year in range(len(data.years)):
        # Later years have no observations yet, and so integrate to 1.
        end = year + 1
        inputs = full._replace(
            observed=seen[:, :end].copy(),
            weight=full.weight[:, :end].copy(),
            keys=keys[:, :, :end].copy(),
            biology=full.biology[:, :end].copy(),
            level=full.level[:end].copy(),
        )
        mode = np.concatenate([mode, states[year:end]])
        before = _objective(Problem(data, design, inputs), theta, mode, states)
        for number, age in np.argwhere(~np.isnan(full.observed[:, year])):
            cell = (number, year, age)
            seen[cell] = inputs.observed[cell] = full.observed[cell]
            keys[LINK][cell] = inputs.keys[LINK][cell] = full.keys[LINK][cell]
            problem = Problem(data, design, inputs)
            after = _objective(problem, theta, mode, states)
            rises[cell], slopes[cell], before = after - before, problem.work.rows[-1]["slope"], after
    with np.errstate(divide="ignore"):  # Wright's omega is Lambert's W of the exponential, which could overflow
        return np.sign(slopes) * np.sqrt(wrightomega(2 * rises + np.log(slopes**2 / (2 * np.pi))))


def _objective(problem: Problem, theta: Array, mode: Array, fitted: Array) -> float:
    """The objective, from the last mode or failing that from the fitted states; NaN if neither leads to a mode."""
    for start in (mode, fitted[: len(mode)]):
        mode[:] = start
        if np.isfinite(objective := problem.evaluate(theta, mode)[0]):
            return objective
    mode[:] = fitted[: len(mode)]
    return np.nan
