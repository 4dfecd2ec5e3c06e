"""Selectivity curves.

A curve is an attrs class whose `__call__(x)` gives relative selectivity for an array of lengths (cm) or ages
(years). Whoever uses it says which, and scales the result. A length class is taken at its mid-point, unless
the curve has a method `by_class(lower, upper)`.
"""

from collections.abc import Callable

import attrs
import numpy as np

from flpy.core.arrays import Floats
from flpy.core.registry import Registry
from flpy.curves.base import Drawable, Inputs, aliases, as_floats, parameter

__all__ = ["DoubleNormal", "KnifeEdge", "LogGaussian", "Logistic", "register", "registry"]

Selectivity = Callable[[Floats], Floats]

registry: Registry[Selectivity] = Registry("selectivity")
register = registry.register


class _Curve(Drawable):
    __slots__ = ()
    _kind = "selectivity"


@register("logistic")
@attrs.frozen(eq=False, kw_only=True)
class Logistic(_Curve):
    """`1 / (1 + exp(-slope (x - midpoint)))`, with `x` in cm or years. LeMaRns: `L50` and `eta`."""

    midpoint: Floats = attrs.field(default=50.0, converter=parameter(), metadata=aliases("L50"))
    slope: Floats = attrs.field(default=0.25, converter=parameter(), metadata=aliases("eta"))

    def __call__(self, x: Inputs) -> Floats:
        return np.exp(-np.logaddexp(0.0, -self.slope * (as_floats("x", x) - self.midpoint)))


@register("log_gaussian")
@attrs.frozen(eq=False, kw_only=True)
class LogGaussian(_Curve):
    """The lognormal density with this `median` (cm or years) and `sd_log`. LeMaRns: `Lmu` and `Lsigma`."""

    median: Floats = attrs.field(default=50.0, converter=parameter(above=0), metadata=aliases("Lmu"))
    sd_log: Floats = attrs.field(default=1.0, converter=parameter(above=0), metadata=aliases("Lsigma"))

    def __call__(self, x: Inputs) -> Floats:
        x = as_floats("x", x)
        positive = np.where(np.greater(x, 0), x, 1.0)
        z = np.log(positive / self.median) / self.sd_log
        return np.greater(x, 0) * np.exp(-z * z / 2) / (positive * self.sd_log * np.sqrt(2 * np.pi))


@register("knife_edge")
@attrs.frozen(eq=False, kw_only=True)
class KnifeEdge(_Curve):
    """1 from `minimum` (cm or years) on, and 0 below. LeMaRns: `Lmin`."""

    minimum: Floats = attrs.field(default=50.0, converter=parameter(at_least=0), metadata=aliases("Lmin"))

    def __call__(self, x: Inputs) -> Floats:
        return np.greater_equal(as_floats("x", x), self.minimum) * 1.0

    def by_class(self, lower: Floats, upper: Floats) -> Floats:
        """1 from the last length class whose lower bound is below `minimum`."""
        return self(upper)


@register("double_normal")
@attrs.frozen(eq=False, kw_only=True)
class DoubleNormal(_Curve):
    """`2^(-((x - peak) / width)^2)`, with `x` in cm or years.

    Selectivity is one half at `left_width` below the peak and at `right_width` above it.
    FLife calls the parameters `sel1`, `sel2` and `sel3`.
    """

    peak: Floats = attrs.field(converter=parameter(), metadata=aliases("sel1"))
    left_width: Floats = attrs.field(converter=parameter(above=0), metadata=aliases("sel2"))
    right_width: Floats = attrs.field(default=5000.0, converter=parameter(above=0), metadata=aliases("sel3"))

    def __call__(self, x: Inputs) -> Floats:
        x = as_floats("x", x)
        width = np.where(x < self.peak, self.left_width, self.right_width)
        return np.exp2(-np.square((x - self.peak) / width))


WEAK_SELECTIVITY = 0.1  # of a curve's highest value


def highest_value(curve: Selectivity) -> Floats | None:
    """The most that a smooth built-in curve gives anywhere; None for any other."""
    if type(curve) is LogGaussian:
        return curve(curve.median * np.exp(-np.square(curve.sd_log)))
    return 1.0 if type(curve) in (Logistic, DoubleNormal) else None
