"""Natural mortality curves: M of a stock, or background mortality M1 of a species in a community.

A curve is an attrs class whose `__call__(fish)` takes a `Fish` and gives a rate per year.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Floats, Positions
from flpy.core.checks import number_or_array
from flpy.core.errors import InvalidValueError
from flpy.core.records import Record
from flpy.core.registry import Registry
from flpy.curves.base import aliases

__all__ = ["Constant", "Fish", "Gislason", "Glim", "Linear", "Lorenzen", "StdRnm", "register", "registry"]


@attrs.frozen(eq=False, kw_only=True)
class Fish:
    """What a mortality curve may depend on. The fields broadcast against one another.

    Attributes:
        length: Length in cm.
        weight: Weight: grams in a community, the stock's own unit otherwise.
        linf: Asymptotic length in cm.
        k: Von Bertalanffy growth rate, per year.
        l50: Length at 50% maturity in cm.
        stage: Position of the length class or age, counted from 1.
        last_stage: Position of the species' top length class or oldest age.
    """

    length: Floats
    weight: Floats
    linf: Floats
    k: Floats
    l50: Floats
    stage: Floats | Positions
    last_stage: Floats | Positions


NaturalMortality = Callable[[Fish], Floats]

registry: Registry[NaturalMortality] = Registry("natural_mortality")
register = registry.register

_GLIM_INTERCEPT = 0.28


@register("std_RNM")
@attrs.frozen(eq=False, kw_only=True)
class StdRnm(Record):
    """`m` per year from stage `floor(last_stage onset)` on, and 0 before. LeMaRns: `Nmort` and `prop`."""

    m: Floats = attrs.field(default=0.8, converter=number_or_array(at_least=0), metadata=aliases("Nmort"))
    onset: Floats = attrs.field(
        default=0.75, converter=number_or_array(at_least=0, at_most=1), metadata=aliases("prop")
    )

    def __call__(self, fish: Fish) -> Floats:
        return np.where(fish.stage >= np.floor(fish.last_stage * self.onset), self.m, 0.0)


@register("constant")
@attrs.frozen(eq=False, kw_only=True)
class Constant(Record):
    """`m` per year at every size."""

    m: Floats = attrs.field(default=0.8, converter=number_or_array(at_least=0), metadata=aliases("Nmort"))

    def __call__(self, fish: Fish) -> Floats:
        return self.m * np.ones_like(fish.length, dtype=float)


@register("linear")
@attrs.frozen(eq=False, kw_only=True)
class Linear(Record):
    """Rises evenly from 0 in the first stage to `m` per year in the last. A single stage has 0."""

    m: Floats = attrs.field(default=0.8, converter=number_or_array(at_least=0), metadata=aliases("Nmort"))

    def __call__(self, fish: Fish) -> Floats:
        return self.m * (fish.stage - 1) / np.maximum(fish.last_stage - 1, 1)


@register("glim")
@attrs.frozen(eq=False, kw_only=True)
class Glim(Record):
    """Lorenzen's (2022) generalised length-inverse mortality, per year.

    `ln M = intercept + length_exponent ln(L / linf) + k_exponent ln k`. Given `m`, the mortality at the
    length at maturity, it is scaled to that instead: `M = m (L / l50)^length_exponent`.
    """

    m: Any = attrs.field(default=None, converter=number_or_array(optional=True, at_least=0), metadata=aliases("Nmort"))
    intercept: Floats = attrs.field(default=_GLIM_INTERCEPT, converter=number_or_array())
    length_exponent: Floats = attrs.field(default=-1.30, converter=number_or_array())
    k_exponent: Floats = attrs.field(default=1.08, converter=number_or_array())

    def __attrs_post_init__(self) -> None:
        if self.m is not None and np.any(self.intercept != _GLIM_INTERCEPT):
            raise InvalidValueError("Glim: m and intercept both set the level of mortality; give one.")

    def __call__(self, fish: Fish) -> Floats:
        if self.m is not None:
            return self.m * (fish.length / fish.l50) ** self.length_exponent
        return np.exp(self.intercept) * (fish.length / fish.linf) ** self.length_exponent * fish.k**self.k_exponent


@register("gislason")
@attrs.frozen(eq=False, kw_only=True)
class Gislason(Record):
    """Gislason et al. (2010), per year: `ln M = intercept + length_exponent ln L + linf_exponent ln linf + ln k`."""

    intercept: Floats = attrs.field(default=0.55, converter=number_or_array())
    length_exponent: Floats = attrs.field(default=-1.61, converter=number_or_array())
    linf_exponent: Floats = attrs.field(default=1.44, converter=number_or_array())

    def __call__(self, fish: Fish) -> Floats:
        return np.exp(self.intercept) * fish.length**self.length_exponent * fish.linf**self.linf_exponent * fish.k


@register("lorenzen")
@attrs.frozen(eq=False, kw_only=True)
class Lorenzen(Record):
    """Lorenzen (1996), per year: `M = m weight^weight_exponent`.

    `m` is the mortality at a weight of 1. It depends on the unit of weight, so it has no default.
    """

    m: Floats = attrs.field(converter=number_or_array(at_least=0))
    weight_exponent: Floats = attrs.field(default=-0.288, converter=number_or_array())

    def __call__(self, fish: Fish) -> Floats:
        return self.m * fish.weight**self.weight_exponent
