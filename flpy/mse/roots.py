"""Many one-dimensional roots at once, each found as if it were alone."""

from collections.abc import Callable

import numpy as np

from flpy.core.checks import Array

_TOLERANCE = 1e-11
_MOST_STEPS = 200


def solve_rising(function: Callable[[Array], Array], target: Array, high: Array) -> Array:
    """Where in [0, high] a rising `function` meets `target`, or the nearer end; by the Illinois method."""
    low = np.zeros_like(high)
    below, above = function(low) - target, function(high) - target
    root = np.where(below >= 0, low, high)
    searching = (below < 0) & (above > 0)
    last_side = np.zeros_like(high)
    for _ in range(_MOST_STEPS):
        if not searching.any():
            break
        root = np.where(searching, (low * above - high * below) / np.where(searching, above - below, 1), root)
        miss = function(root) - target
        side = np.sign(miss)
        damping = np.where(side == last_side, 0.5, 1.0)
        low, below = np.where(side < 0, root, low), np.where(side < 0, miss, below * damping)
        high, above = np.where(side > 0, root, high), np.where(side > 0, miss, above * damping)
        last_side = side
        searching &= (np.abs(miss) > _TOLERANCE * np.abs(target)) & (high - low > 1e-15 * high)
    return root
