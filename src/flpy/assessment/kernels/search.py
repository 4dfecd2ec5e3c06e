"""The search for the parameters: BFGS within bounds."""

import math

import numpy as np

from flpy.assessment.kernels import tables as t
from flpy.assessment.kernels.laplace import laplace
from flpy.assessment.kernels.options import entry, internal
from flpy.assessment.kernels.tables import SPARE_ROWS, Work
from flpy.core.arrays import Array

_LONGEST_STEP = 1.0  # in any one parameter; longer ones can land on the plateau where a variance is 0


@internal
def _descend(inverse: Array, theta: Array, gradient: Array, bounds: Array, reduced: Array, direction: Array) -> float:
    """Newton's direction in the parameters that no bound holds. Returns g'Bg, twice the gain that it promises."""
    size = len(theta)
    for i in range(size):
        direction[i] = -gradient[i]
        for j in range(size):
            reduced[i, j] = inverse[i, j]
    is_first = True
    while True:
        changed = is_first
        for k in range(size):
            is_held = (theta[k] <= bounds[0, k] and direction[k] <= 0) or (
                theta[k] >= bounds[1, k] and direction[k] >= 0
            )
            if is_held and reduced[k, k] > 0:
                # The inverse Hessian of the others is what is left on eliminating this one.
                changed = True
                for i in range(size):
                    if i != k:
                        times = reduced[i, k] / reduced[k, k]
                        for j in range(size):
                            reduced[i, j] -= times * reduced[k, j]
                for i in range(size):
                    reduced[i, k] = reduced[k, i] = 0.0
        if not changed:
            break
        is_first = False
        for i in range(size):
            total = 0.0
            for j in range(size):
                total -= reduced[i, j] * gradient[j]
            direction[i] = total
    gain = 0.0
    for i in range(size):
        gain -= direction[i] * gradient[i]
    return gain


@internal
def _update(inverse: Array, step: Array, change: Array, product: Array) -> None:
    """Teach the inverse Hessian that `step` brought this `change` in the gradient."""
    size, curvature, square = len(step), 0.0, 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i, j] * change[j]
        product[i] = total
        curvature += step[i] * change[i]
        square += total * change[i]
    if curvature > 0:
        for i in range(size):
            of_step = ((1 + square / curvature) * step[i] - product[i]) / curvature
            of_product = step[i] / curvature
            for j in range(size):
                inverse[i, j] += of_step * step[j] - of_product * product[j]


@entry
def search(
    work: Work,
    theta: Array,
    states: Array,
    gradient: Array,
    inverse: Array,
    bounds: Array,
    spare: Array,
    tolerance: float,
    most: int,
) -> tuple[float, float, int]:
    """Move `theta` to a minimum, with its `states`, its `gradient` and the `inverse` Hessian B.

    It stops when g'Bg is below `tolerance`, when no step helps, or after `most` evaluations. Returns the objective,
    g'Bg and the number of evaluations. `spare` has a row for each parameter, and `SPARE_ROWS` more.
    """
    size, start = len(theta), work.vectors[t.START]
    trial, slope, direction, step, product = spare[0], spare[1], spare[2], spare[3], spare[4]
    value, gain, count = laplace(work, theta, states, gradient, 1e-6, np.bool_(False)), math.inf, 1
    while math.isfinite(value):
        gain = _descend(inverse, theta, gradient, bounds, spare[SPARE_ROWS:], direction)
        if not gain >= tolerance:
            break
        longest = 0.0
        for k in range(size):
            longest = max(longest, abs(direction[k]))
        for i in range(len(states)):
            start[i] = states[i]
        length, is_first = min(1.0, _LONGEST_STEP / longest), True
        while True:
            promised = 0.0
            for k in range(size):
                trial[k] = min(max(theta[k] + length * direction[k], bounds[0, k]), bounds[1, k])
                promised += gradient[k] * (theta[k] - trial[k])
            # The mode need only be as exact as the parameters are so far.
            exactness = max(1e-3 * min(length * gain, 1.0), 1e-13)
            reached = laplace(work, trial, states, slope, exactness, np.bool_(is_first))
            count += 1
            if reached < value - 1e-4 * max(promised, 0.0):
                break
            for i in range(len(states)):
                states[i] = start[i]
            if count >= most or length * gain < 0.01 * tolerance or length < 1e-8:
                return value, gain, count
            # The lowest point of the parabola through what is known, within limits.
            lowest = promised / (2 * (reached - value + promised))
            length, is_first = length * (min(lowest, 0.5) if lowest > 0.1 else 0.1), False
        for k in range(size):
            step[k], direction[k] = trial[k] - theta[k], slope[k] - gradient[k]
            theta[k], gradient[k] = trial[k], slope[k]
        _update(inverse, step, direction, product)
        value = reached
        if count >= most:
            break
    return value, gain, count
