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
from flpy.core.checks import check_numbers, number_or_array
from flpy.core.records import Record
from flpy.core.registry import Registry
from flpy.curves.base import aliases

__all__ = ["BevertonHolt", "Constant", "HockeyStick", "Linear", "Ricker", "register", "registry"]

Recruitment = Callable[[Floats], Floats]

registry: Registry[Recruitment] = Registry("recruitment")
register = registry.register


@register("hockey_stick")
@attrs.frozen(eq=False, kw_only=True)
class HockeyStick(Record):
    """Recruits `min(slope ssb, plateau)`. LeMaRns calls the parameters `a` and `b`."""

    slope: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("a"))
    plateau: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("b"))
    steepness_range: ClassVar[tuple[float, float]] = (0.2, 1.0)

    def __call__(self, ssb: Floats) -> Floats:
        return np.minimum(self.slope * ssb, self.plateau)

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
class Ricker(Record):
    """Recruits `slope ssb exp(-density_dependence ssb)`. LeMaRns and FLR call the parameters `a` and `b`."""

    slope: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("a"))
    density_dependence: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("b"))
    steepness_range: ClassVar[tuple[float, float]] = (0.2, np.inf)

    def __call__(self, ssb: Floats) -> Floats:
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
class BevertonHolt(Record):
    """Recruits `slope ssb / (1 + density_dependence ssb)`.

    LeMaRns calls the parameters `a` and `b`. FLR's `a` and `b` are different quantities: use `from_flr`.
    """

    slope: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("a"))
    density_dependence: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("b"))
    steepness_range: ClassVar[tuple[float, float]] = (0.2, 1.0)

    def __call__(self, ssb: Floats) -> Floats:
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
class Linear(Record):
    """Recruits `slope ssb`, without limit. LeMaRns calls the parameter `a`."""

    slope: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("a"))

    def __call__(self, ssb: Floats) -> Floats:
        return self.slope * ssb


@register("constant")
@attrs.frozen(eq=False, kw_only=True)
class Constant(Record):
    """The same `recruits` whatever the SSB. LeMaRns and FLR's `geomean` call the parameter `a`."""

    recruits: Floats = attrs.field(converter=number_or_array(at_least=0), metadata=aliases("a"))

    def __call__(self, ssb: Floats) -> Floats:
        return self.recruits * np.ones_like(ssb, dtype=float)

    @classmethod
    def from_steepness(cls, steepness: Floats, ssb0: Floats, spr0: Floats) -> Self:
        """The recruitment that gives unfished SSB `ssb0` at SSB per recruit `spr0`. Steepness plays no part."""
        return cls(recruits=ssb0 / spr0)

    def equilibrium_recruits(self, spr: Floats) -> Floats:
        """Recruits at equilibrium, the same for every SSB per recruit."""
        return self(spr)


def _per_density(surplus: Floats, density: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(surplus > 0, np.divide(surplus, density), 0.0)
