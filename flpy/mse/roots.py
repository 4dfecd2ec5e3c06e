"""The fishing that meets a target, in a model of which only that it rises is known."""

from collections.abc import Callable

import numpy as np

from flpy.core.checks import Array
from flpy.core.errors import InvalidValueError
from flpy.stock.roots import find_root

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
