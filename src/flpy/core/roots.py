"""Bracketed root finding for many problems at once.

SciPy's `elementwise.find_root` uses the same method, but it drops finished problems from its arrays, which a
curve with a parameter for each iteration cannot follow, and its bookkeeping outweighs our functions.
"""

from collections.abc import Callable

import numpy as np

from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError

_MAX_STEPS = 200


def find_root(
    function: Callable[[Array], Array],
    low: Array,
    high: Array,
    at_low: Array,
    at_high: Array,
    *,
    relative: float = 1e-13,
    absolute: float = 1e-18,
) -> Array:
    """A zero of each element of `function` between `low` and `high`, by Chandrupatla's (1997) method.

    Where the values at the two ends have the same sign, the result is the end whose value is nearer to 0.
    """
    a, b, fa, fb = np.broadcast_arrays(low, high, at_low, at_high)
    best = np.where(np.abs(fa) <= np.abs(fb), a, b)
    active = np.sign(fa) * np.sign(fb) < 0
    with np.errstate(all="ignore"):
        share = np.clip(fa / (fa - fb), 0.05, 0.95)
        for _ in range(_MAX_STEPS):
            if not active.any():
                break
            x = np.where(active, a + share * (b - a), best)
            fx = function(x)
            same = np.sign(fx) == np.sign(fa)
            c, fc = np.where(same, a, b), np.where(same, fa, fb)
            b, fb = np.where(same, b, a), np.where(same, fb, fa)
            a, fa = x, fx
            best = np.where(active, np.where(np.abs(fa) <= np.abs(fb), a, b), best)
            margin = (relative * np.abs(best) + absolute) / np.abs(b - a)
            active &= (margin < 0.5) & (fa != 0)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
            quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            share = np.minimum(np.maximum(np.where(smooth, quadratic, 0.5), margin), 1 - margin)
    return best


_MET = 1e-8
_MOST_SWEEPS = 100


def solve_rising(function: Callable[[Array], Array], target: Array, high: Array) -> Array:
    """Where in [0, high] each element of a rising `function` meets `target`, or the nearer end."""
    low = np.zeros_like(high)
    below, above = function(low) - target, function(high) - target
    root = find_root(lambda x: function(x) - target, low, high, below, above, relative=1e-12)
    return np.where(below >= 0, low, np.where(above <= 0, high, root))


def solve_catches(catch_at: Callable[[Array], Array], target: Array, high: Array) -> Array:
    """The F (iter, species) that takes each catch. Species that affect one another are solved in turn."""
    f = solve_rising(catch_at, target, high)
    if f.shape[1] == 1:
        return f
    for _ in range(_MOST_SWEEPS):
        excess = catch_at(f) - target
        missed = (((excess > _MET * target) & (f > 0)) | ((excess < -_MET * target) & (f < high))).any(axis=1)
        if not missed.any():
            return f
        for s, own in enumerate(np.eye(f.shape[1], dtype=bool)):

            def catch(trial: Array, s: int = s, own: Array = own) -> Array:
                return catch_at(np.where(own, trial[:, None], f))[:, s]

            f[missed, s] = solve_rising(catch, target[:, s], high[:, s])[missed]
    raise InvalidValueError("no F was found that takes every species' catch at once; let the procedure advise on F.")
