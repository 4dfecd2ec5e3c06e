"""Maturity ogives, as array functions. Those of age and of length are kept apart."""

import numpy as np

from flpy.core.arrays import Array, Floats
from flpy.curves.base import Inputs, as_floats

__all__ = ["by_age", "by_length"]

_FLAT_BEYOND = 5  # multiples of `ato95`; FLife's cut-off


def by_length(length: Inputs, *, l50: Floats, slope: Floats) -> Array:
    """Share mature `1 / (1 + exp(-slope (length - l50)))`, with lengths in cm and `slope` per cm."""
    return np.exp(-np.logaddexp(0.0, -slope * (as_floats("length", length) - l50)))


def by_age(age: Inputs, *, a50: Floats, ato95: Floats, asymptote: Floats = 1.0) -> Array:
    """Share mature `asymptote / (1 + 19^u)` with `u = (a50 - age) / ato95`, all in years.

    It is exactly 0 for `u > 5` and exactly `asymptote` for `u < -5`.
    """
    u = (a50 - as_floats("age", age)) / ato95
    share = 1 / (1 + 19.0 ** np.clip(u, -_FLAT_BEYOND, _FLAT_BEYOND))
    return asymptote * np.where(u > _FLAT_BEYOND, 0.0, np.where(u < -_FLAT_BEYOND, 1.0, share))
