"""Residuals, and the runs test on them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.production.fit import solver

if TYPE_CHECKING:
    from flpy.production.fit.result import Fit

# Control-chart constants for moving ranges of two points.
_RANGE_PER_SD = 1.128
_RANGE_LIMIT = 3.267


def of_fit(fit: "Fit") -> Array:
    """Residuals by (index, year), with NaN in gaps."""
    if fit._problem.state_space:
        from flpy.production.fit.state_space import one_step_residuals

        return one_step_residuals(fit)
    predicted = solver.log_predicted(fit._problem, fit.solution)[0]
    return fit._data.observed[0] - (np.exp(predicted) if fit._problem.least_squares else predicted)


def runs_test(fit: "Fit") -> pd.DataFrame:
    """The work of `Fit.runs_test`."""
    rows = [runs(residuals[~np.isnan(residuals)]) for residuals in of_fit(fit)]
    return pd.DataFrame(rows, pd.Index(fit.series.names, name="survey"))


def runs(residuals: Array) -> dict[str, Any]:
    """The one-sided Wald-Wolfowitz test of residuals in time order, and their three-sigma limit."""
    from scipy.special import ndtr

    signs = np.sign(residuals[residuals != 0])
    positive, negative = int((signs > 0).sum()), int((signs < 0).sum())
    count = int((np.diff(signs) != 0).sum()) + bool(signs.size)
    z = np.nan
    if positive and negative and signs.size > 2:
        mean = 1 + 2 * positive * negative / signs.size
        z = (count - mean) / np.sqrt((mean - 1) * (mean - 2) / (signs.size - 1))
    jumps, limit = np.abs(np.diff(residuals)), np.nan
    if jumps.any():
        limit = 3 * jumps[jumps < _RANGE_LIMIT * jumps.mean()].mean() / _RANGE_PER_SD
    return {
        "result": "not testable" if np.isnan(z) else "fail" if ndtr(z) < 0.05 else "pass",
        "p": float(ndtr(z)),
        "z": z,
        "runs": count,
        "positive": positive,
        "negative": negative,
        "outlier_limit": limit,
        "outliers": int((np.abs(residuals) > limit).sum()),
    }
