"""The objective at given parameters: find the mode of the states, and integrate them out by Laplace's method."""

import math

import numpy as np

from flpy.assessment.kernels import band
from flpy.assessment.kernels import tables as t
from flpy.assessment.kernels.correlations import add_correlation_slopes, invert_correlations
from flpy.assessment.kernels.gradient import add_row_slopes, find_tilt
from flpy.assessment.kernels.joint import hessian, joint
from flpy.assessment.kernels.options import entry
from flpy.assessment.kernels.tables import Work
from flpy.core.arrays import Array

_MOST_STEPS = 300
_LONGEST_STEP = 3.0  # in any one log N or log F
_ALL_BUT_THERE = 1e-8  # after a step that gains less, the next thing needed is H at the mode
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@entry
def laplace(work: Work, theta: Array, states: Array, gradient: Array, tolerance: float, is_near: bool) -> float:
    """L at `theta`, or infinity if the states have no mode. Moves `states` to the mode, and fills `gradient`.

    Newton's method runs until g'H⁻¹g is below `tolerance`, and L and its gradient allow for the step that is left.
    If `theta` `is_near` the last one, the first steps use the old factor of H, which saves most of their cost.
    """
    size, report = len(states), work.report
    slope, step, tilt = work.vectors[t.GRADIENT], work.vectors[t.STEP], work.vectors[t.TILT]
    is_stale = is_near and report[t.FACTORED] == 1
    report[t.FACTORED] = 0
    for k in range(len(theta)):
        work.natural[k], gradient[k] = math.exp(theta[k]), 0.0
    constant = work.constant + invert_correlations(work, theta, gradient)
    value = joint(work, theta, states)
    if not math.isfinite(constant + value):
        return np.inf

    log_det, last_gain = np.nan, np.inf
    for count in range(_MOST_STEPS + 1):
        if count == _MOST_STEPS:
            return np.inf
        if not is_stale:
            # Where H is not positive definite, less and less of its bend is used. Without any it is Gauss-Newton's.
            bend = 1.0
            while True:
                hessian(work, size, bend)
                log_det, weakest = band.factor(work.band, size)
                if weakest < 0:
                    break
                report[t.WEAKEST] = weakest
                if bend == 0:
                    return np.inf
                bend = 0.7 if bend == 1 else 0.0
            if bend != 1:
                log_det = np.nan
        for i in range(size):
            step[i] = slope[i]
        band.solve(work.band, size, step)
        gain, longest = 0.0, 0.0
        for i in range(size):
            gain += slope[i] * step[i]
            longest = max(longest, abs(step[i]))
        # A state that is running off to minus infinity gains ever less, but its steps do not shrink.
        if gain < tolerance and longest < 0.05 and count > 0:
            if is_stale:
                is_stale = False
                continue
            if not math.isnan(log_det):
                break
        if is_stale and gain > 0.03 * last_gain:
            is_stale = False
            continue

        length, moved = min(1.0, _LONGEST_STEP / longest), 0.0
        while True:
            for i in range(size):
                states[i] -= (length - moved) * step[i]
            trial, moved = joint(work, theta, states), length
            if trial <= value - 1e-4 * length * gain + 1e-7:  # the last term allows for rounding
                break
            length /= 2
            if length < 1e-9 or math.isnan(gain):
                return np.inf
        value, last_gain = trial, gain
        is_stale = is_stale and length == 1 and gain > _ALL_BUT_THERE

    for row in work.rows:
        if row.kind == t.LINKED_GAP:
            value += math.log(row.w)
    report[t.JOINT], report[t.LOG_DET], report[t.FACTORED] = constant + value, log_det, 1
    objective = constant + value + log_det / 2 - size * _HALF_LOG_2PI
    band.invert(work.band, size, work.covariance)
    find_tilt(work, size)
    for i in range(size):
        objective -= (tilt[i] + slope[i] / 2) * step[i]
        tilt[i] += slope[i]
    band.solve(work.band, size, tilt)
    add_row_slopes(work, theta, tilt, gradient)
    add_correlation_slopes(work, theta, gradient)
    gradient[len(theta) - 1] = 0.0
    return objective if math.isfinite(objective) else np.inf
