"""Smoothing yearly estimates as a random walk that is seen with error."""

from collections.abc import Sequence

import numpy as np

from flpy.core.arrays import Array

_STEP_VARIANCE = 0.1  # for each year, beside an error variance of 1
_FIRST_VARIANCE = 100.0  # of the R package's prior on the first value, which is centred on 0


def smooth(values: Array, years: Sequence[int], *, compat: bool = False) -> Array:
    """The series that is closest to `values` for its roughness. A year with NaN takes its value from its neighbours."""
    from scipy.linalg import solve_banded

    seen = np.isfinite(values)
    if not seen.any():
        return values
    stiffness = 1 / (_STEP_VARIANCE * (np.ones(len(years) - 1) if compat else np.diff(years)))
    above, below = np.r_[0, stiffness], np.r_[stiffness, 0]
    diagonal = seen + above + below
    diagonal[0] += compat / _FIRST_VARIANCE
    return solve_banded((1, 1), np.array([-above, diagonal, -below]), np.where(seen, values, 0.0))
