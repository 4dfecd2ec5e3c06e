"""Reference points read from a run's curves.

A point above the grid of F is `inf` here and one below it `-inf`, so that it can still be compared with others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flpy.advice.long_term.simulation import Curves
from flpy.core.arrays import Array

RANGE_SHARE = 0.95
HIGHEST_FMSY = 2.0  # that is plausible, per year
_CRASH_SHARE = 0.05
_CLIFF = 0.7  # a yield that falls to this share in one step would make a spline overshoot


class Peak(NamedTuple):
    """FMSY, the median yield and SSB there, and the range of F that gives 95% of that yield."""

    f: float
    msy: float
    ssb: float
    lower: float
    upper: float


class YieldCurve:
    """A smooth curve through the median yields."""

    def __init__(self, curves: Curves, total: str) -> None:
        from scipy.interpolate import CubicSpline, PchipInterpolator

        self.curves, self.f, self.values = curves, curves.f, curves.quantile(total)
        self.top = int(self.values.argmax())
        after = self.values[self.top : self.top + 5]
        near_top = after[:-1] > RANGE_SHARE * after[0]
        has_cliff = (near_top & (after[1:] < _CLIFF * after[:-1])).any()
        self.smooth = (PchipInterpolator if has_cliff else CubicSpline)(self.f, self.values, extrapolate=False)

    def peak(self) -> Peak:
        """The highest point, and the range around it."""
        f, top = self.f, self.top
        if not self.values[top] > 0:
            return Peak(*[np.nan] * 5)
        if top == len(f) - 1:
            return Peak(np.inf, np.nan, np.nan, np.nan, np.inf)
        if top == 0:
            return Peak(-np.inf, np.nan, np.nan, -np.inf, np.nan)
        turns = self.smooth.derivative().roots()
        candidates = np.append(turns[(turns > f[top - 1]) & (turns < f[top + 1])], f[top])
        best = float(candidates[self.smooth(candidates).argmax()])
        msy = float(self.smooth(best))
        return Peak(best, msy, value_at(f, self.curves.quantile("ssb"), best), *self.reaching(RANGE_SHARE * msy))

    def reaching(self, level: float) -> tuple[float, float]:
        """The lowest and highest F whose yield is at least `level`."""
        crossings = self.smooth.solve(level)
        crossings = crossings[~np.isnan(crossings)]
        return (
            -np.inf if self.values[0] >= level else float(crossings.min(initial=np.inf)),
            np.inf if self.values[-1] >= level else float(crossings.max(initial=-np.inf)),
        )


def value_at(f: Array, values: Array, at: float) -> float:
    """A curve between the values of its grid."""
    from scipy.interpolate import PchipInterpolator

    return float(PchipInterpolator(f, values, extrapolate=False)(at))


def f_at_risk(curves: Curves, risk: float) -> float:
    """Where the risk rises through a level for the last time."""
    lower = np.flatnonzero(curves.risk < risk)
    if not lower.size:
        return -np.inf
    if (last := lower[-1]) == len(curves.f) - 1:
        return np.inf
    return float(np.interp(risk, curves.risk[last : last + 2], curves.f[last : last + 2]))


def f_at_crash(curves: Curves, share: float) -> float:
    """The first F past the peak at which this quantile of the catch is under 5% of its peak."""
    catch = curves.quantile("catch", share)
    crashed = (catch < _CRASH_SHARE * catch.max()) & (np.arange(len(catch)) > catch.argmax())
    return float(curves.f[crashed.argmax()]) if crashed.any() else np.inf


def reaches_risk(risk: float) -> Callable[[Curves], bool]:
    """The test that a run has gone far enough to show where the risk passes a level."""
    return lambda curves: bool(curves.risk[-1] >= risk)


def shows_msy(total: str) -> Callable[[Curves], bool]:
    """The test that a run has passed the range of FMSY and a risk of 50%, and either the crash or twice that F."""

    def is_enough(curves: Curves) -> bool:
        values = curves.quantile(total)
        if curves.risk[-1] < 0.5 or values[-1] > 0.9 * values.max():
            return False
        return f_at_crash(curves, 0.5) < np.inf or curves.f[-1] >= 2 * f_at_risk(curves, 0.5)

    return is_enough
