"""Growth in length and weight, as array functions."""

import numpy as np

from flpy.core.arrays import Array, Floats
from flpy.curves.base import Inputs, as_floats

__all__ = ["age_at_length", "length_at_age", "weight_at_length"]


def length_at_age(age: Inputs, *, linf: Floats, k: Floats, t0: Floats = 0.0) -> Array:
    """Von Bertalanffy length `linf (1 - exp(-k (age - t0)))`, in the units of `linf`; `k` is per year."""
    return linf * -np.expm1(-k * (as_floats("age", age) - t0))


def age_at_length(length: Inputs, *, linf: Floats, k: Floats, t0: Floats = 0.0) -> Array:
    """The age in years at which a length below `linf` is reached: `t0 - ln(1 - length / linf) / k`."""
    return t0 - np.log1p(-as_floats("length", length) / linf) / k


def weight_at_length(length: Inputs, *, weight_a: Floats, weight_b: Floats) -> Array:
    """Weight `weight_a length^weight_b`, in the units that `weight_a` implies."""
    return np.multiply(weight_a, as_floats("length", length) ** weight_b)
