"""Growth in length and weight, as array functions."""

from typing import Any

import numpy as np

__all__ = ["age_at_length", "length_at_age", "weight_at_length"]


def length_at_age(age: Any, *, linf: Any, k: Any, t0: Any = 0.0) -> Any:
    """Von Bertalanffy length `linf (1 - exp(-k (age - t0)))`, in the units of `linf`; `k` is per year."""
    return linf * -np.expm1(-k * (age - t0))


def age_at_length(length: Any, *, linf: Any, k: Any, t0: Any = 0.0) -> Any:
    """The age in years at which a length below `linf` is reached: `t0 - ln(1 - length / linf) / k`."""
    return t0 - np.log1p(-length / linf) / k


def weight_at_length(length: Any, *, weight_a: Any, weight_b: Any) -> Any:
    """Weight `weight_a length^weight_b`, in the units that `weight_a` implies."""
    return weight_a * length**weight_b
