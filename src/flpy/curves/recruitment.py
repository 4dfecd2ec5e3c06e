"""Stock-recruit curves.

A curve is an attrs class whose `__call__(ssb)` gives recruits for an array of SSB. In a community SSB is in
thousand tonnes and recruits in millions, so `slope` is recruits per kg. In a stock they have the stock's units.
Parameters may be arrays with one value an iteration; iteration is then the last axis of `ssb`.

Two methods are optional: `from_steepness(steepness, ssb0, spr0)` lets a life history name the curve, and
`equilibrium_recruits(spr)` replaces a numerical search.
"""

from collections.abc import Callable
from typing import ClassVar, Self

import attrs
import numpy as np

from flpy.core.arrays import Floats
from flpy.core.checks import check_numbers, one_of, whole
from flpy.core.errors import InvalidValueError
from flpy.core.registry import Registry
from flpy.curves.base import Drawable, Inputs, aliases, as_floats, parameter

__all__ = [
    "BevertonHolt",
    "Constant",
    "HockeyStick",
    "Linear",
    "Mixed",
    "Ricker",
    "StockSynthesis",
    "register",
    "registry",
]

Recruitment = Callable[[Floats], Floats]

registry: Registry[Recruitment] = Registry("recruitment")
register = registry.register


class _Curve(Drawable):
    __slots__ = ()
    _kind = "recruitment"


@register("hockey_stick")
@attrs.frozen(eq=False, kw_only=True)
class HockeyStick(_Curve):
    """Recruits `min(slope ssb, plateau)`. LeMaRns calls the parameters `a` and `b`."""

    slope: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("a"))
    plateau: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("b"))
    steepness_range: ClassVar[tuple[float, float]] = (0.2, 1.0)

    def __call__(self, ssb: Inputs) -> Floats:
        return np.minimum(self.slope * as_floats("ssb", ssb), self.plateau)

    @classmethod
    def from_steepness(cls, steepness: Floats, ssb0: Floats, spr0: Floats) -> Self:
        """The curve through unfished SSB `ssb0` at SSB per recruit `spr0`; steepness is above 0.2, at most 1."""
        steepness = check_numbers(cls.__name__, "steepness", steepness, above=0.2, at_most=1)
        return cls(slope=5 * steepness / spr0, plateau=ssb0 / spr0)

    @classmethod
    def from_flr(cls, a: Floats, b: Floats) -> Self:
        """From FLR's `segreg`, `a min(ssb, b)`."""
        return cls(slope=a, plateau=np.multiply(a, b))

    def equilibrium_recruits(self, spr: Floats) -> Floats:
        """Recruits at equilibrium for an SSB per recruit; 0 beyond the crash."""
        return np.where(self.slope * spr >= 1, self.plateau, 0.0)


@register("ricker")
@attrs.frozen(eq=False, kw_only=True)
class Ricker(_Curve):
    """Recruits `slope ssb exp(-density_dependence ssb)`. LeMaRns and FLR call the parameters `a` and `b`."""

    slope: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("a"))
    density_dependence: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("b"))
    steepness_range: ClassVar[tuple[float, float]] = (0.2, np.inf)

    def __call__(self, ssb: Inputs) -> Floats:
        ssb = as_floats("ssb", ssb)
        return self.slope * ssb * np.exp(-self.density_dependence * ssb)

    @classmethod
    def from_steepness(cls, steepness: Floats, ssb0: Floats, spr0: Floats) -> Self:
        """The curve through unfished SSB `ssb0` at SSB per recruit `spr0`; steepness is above 0.2."""
        steepness = check_numbers(cls.__name__, "steepness", steepness, above=0.2)
        compensation = np.log(5 * steepness) / 0.8
        return cls(slope=np.exp(compensation) / spr0, density_dependence=compensation / ssb0)

    @classmethod
    def from_flr(cls, a: Floats, b: Floats) -> Self:
        """From FLR's `ricker`, `a ssb exp(-b ssb)`."""
        return cls(slope=a, density_dependence=b)

    def equilibrium_recruits(self, spr: Floats) -> Floats:
        """Recruits at equilibrium for an SSB per recruit; 0 beyond the crash."""
        return _per_density(np.log(np.maximum(self.slope * spr, 1.0)), self.density_dependence * spr)


@register("beverton_holt")
@attrs.frozen(eq=False, kw_only=True)
class BevertonHolt(_Curve):
    """Recruits `slope ssb / (1 + density_dependence ssb)`.

    LeMaRns calls the parameters `a` and `b`. FLR's `a` and `b` are different quantities: use `from_flr`.
    """

    slope: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("a"))
    density_dependence: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("b"))
    steepness_range: ClassVar[tuple[float, float]] = (0.2, 1.0)

    def __call__(self, ssb: Inputs) -> Floats:
        ssb = as_floats("ssb", ssb)
        return self.slope * ssb / (1 + self.density_dependence * ssb)

    @classmethod
    def from_steepness(cls, steepness: Floats, ssb0: Floats, spr0: Floats) -> Self:
        """The curve through unfished SSB `ssb0` at SSB per recruit `spr0`; steepness is between 0.2 and 1."""
        steepness = check_numbers(cls.__name__, "steepness", steepness, above=0.2, below=1)
        half_saturation = ssb0 * (1 - steepness) / (5 * steepness - 1)
        return cls.from_flr((ssb0 + half_saturation) / spr0, half_saturation)

    @classmethod
    def from_flr(cls, a: Floats, b: Floats) -> Self:
        """From FLR's `bevholt`, `a ssb / (b + ssb)`."""
        b = check_numbers(cls.__name__, "b", b, above=0)
        return cls(slope=np.divide(a, b), density_dependence=1 / b)

    def equilibrium_recruits(self, spr: Floats) -> Floats:
        """Recruits at equilibrium for an SSB per recruit; 0 beyond the crash."""
        return _per_density(np.maximum(self.slope * spr - 1, 0.0), self.density_dependence * spr)


@register("linear")
@attrs.frozen(eq=False, kw_only=True)
class Linear(_Curve):
    """Recruits `slope ssb`, without limit. LeMaRns calls the parameter `a`."""

    slope: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("a"))

    def __call__(self, ssb: Inputs) -> Floats:
        return self.slope * as_floats("ssb", ssb)


@register("constant")
@attrs.frozen(eq=False, kw_only=True)
class Constant(_Curve):
    """The same `recruits` whatever the SSB. LeMaRns and FLR's `geomean` call the parameter `a`."""

    recruits: Floats = attrs.field(converter=parameter(at_least=0), metadata=aliases("a"))

    def __call__(self, ssb: Inputs) -> Floats:
        return self.recruits * np.ones_like(ssb, dtype=float)

    @classmethod
    def from_steepness(cls, steepness: Floats, ssb0: Floats, spr0: Floats) -> Self:
        """The recruitment that gives unfished SSB `ssb0` at SSB per recruit `spr0`. Steepness plays no part."""
        return cls(recruits=ssb0 / spr0)

    def equilibrium_recruits(self, spr: Floats) -> Floats:
        """Recruits at equilibrium, the same for every SSB per recruit."""
        return self(spr)


@register("mixed")
@attrs.frozen(eq=False, kw_only=True)
class Mixed(_Curve):
    """A curve whose kind may differ between iterations, as `Stock.bootstrap_recruitment` gives.

    With `x = density_dependence ssb`, recruits are `slope ssb` times `1 / max(1, x)` where `kind` is 0 (a hockey
    stick), `exp(-x)` where it is 1 (Ricker), and `1 / (1 + x)` where it is 2 (Beverton-Holt).
    """

    kind: Floats = attrs.field(converter=parameter(at_least=0))
    slope: Floats = attrs.field(converter=parameter(at_least=0))
    density_dependence: Floats = attrs.field(converter=parameter(at_least=0))

    def __attrs_post_init__(self) -> None:
        if not np.isin(self.kind, (0, 1, 2)).all():
            raise InvalidValueError(
                "Mixed: kind must be 0 (hockey stick), 1 (Ricker) or 2 (Beverton-Holt).", field="kind"
            )

    def __call__(self, ssb: Inputs) -> Floats:
        ssb = as_floats("ssb", ssb)
        x = self.density_dependence * ssb
        share = np.where(self.kind == 1, np.exp(-x), 1 / np.where(self.kind == 0, np.maximum(x, 1), 1 + x))
        return self.slope * ssb * share

    def equilibrium_recruits(self, spr: Floats) -> Floats:
        """Recruits at equilibrium for an SSB per recruit; 0 beyond the crash."""
        gain = self.slope * spr
        others = np.where(self.kind == 1, np.log(np.maximum(gain, 1.0)), gain - 1)
        return _per_density(np.where(self.kind == 0, gain * (gain >= 1), others), self.density_dependence * spr)


def as_mixed(curve: HockeyStick | Ricker | BevertonHolt) -> Mixed:
    """The same curve in the form that all three kinds share."""
    if isinstance(curve, HockeyStick):
        return Mixed(kind=0, slope=curve.slope, density_dependence=curve.slope / curve.plateau)
    return Mixed(
        kind=1 if isinstance(curve, Ricker) else 2, slope=curve.slope, density_dependence=curve.density_dependence
    )


@register("stock_synthesis")
@attrs.frozen(eq=False, kw_only=True)
class StockSynthesis(_Curve):
    """Those curves of Stock Synthesis that are none of the others. With `x = ssb / ssb0`, recruits are `r0` times:

    - for `function` 5, a hockey stick from a floor: `min(1, c + (1 - c) x / h)`, with a sharp corner;
    - for 6, Beverton-Holt with steepness `h`, flat above `ssb0`: `4 h x / (1 - h + (5 h - 1) x)` with `x` at most 1;
    - for 7, the survival curve that is used for sharks: `x (ssb0 / r0)^(h (1 - x^c))`.
    """

    function: int = attrs.field(converter=whole(), validator=one_of(5, 6, 7))
    r0: Floats = attrs.field(converter=parameter(above=0))
    ssb0: Floats = attrs.field(converter=parameter(above=0))
    h: Floats = attrs.field(converter=parameter(at_least=0))
    c: Floats = attrs.field(default=0.0, converter=parameter(at_least=0))

    def __attrs_post_init__(self) -> None:
        owner = f"StockSynthesis function {self.function}"
        if self.function == 5:
            check_numbers(owner, "h", self.h, above=0)
            check_numbers(owner, "c", self.c, at_most=1)
        else:
            check_numbers(owner, "h", self.h, at_least=0.2 if self.function == 6 else 0, at_most=1)

    def __call__(self, ssb: Inputs) -> Floats:
        x, h, c = np.divide(as_floats("ssb", ssb), self.ssb0), self.h, self.c
        # A community calls its species' curves as one, so `function` may be an array.
        with np.errstate(all="ignore"):
            capped = np.minimum(x, 1)
            floored = np.minimum(1, c + (1 - c) * x / h)
            flat = np.where(x > 0, 4 * h * capped / (1 - h + (5 * h - 1) * capped), 0.0)
            survival = x * (self.ssb0 / self.r0) ** (h * (1 - x**c))
        return self.r0 * np.where(self.function == 5, floored, np.where(self.function == 6, flat, survival))


def _per_density(surplus: Floats, density: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(surplus > 0, np.divide(surplus, density), 0.0)
