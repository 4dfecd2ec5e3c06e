"""Natural mortality curves: M of a stock, or background mortality M1 of a species in a community.

A curve is an attrs class whose `__call__(fish)` takes a `Fish` and gives a rate per year. The built-in ones
also take plain lengths.
"""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from flpy.core.arrays import Floats, Positions
from flpy.core.checks import check_numbers
from flpy.core.errors import InvalidValueError
from flpy.core.labels import option_key
from flpy.core.records import Record
from flpy.core.registry import Registry
from flpy.curves.base import Inputs, aliases, parameter

if TYPE_CHECKING:
    from flpy.plot.curves import MortalityPlots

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
_FINE_STAGES = 1e9


class _FishOfLength:
    """Stands for a `Fish` of which only the length is sure. What else a curve reads comes from `species`."""

    last_stage = _FINE_STAGES

    def __init__(self, owner: str, length: Inputs, species: object) -> None:
        self._owner, self._species = owner, species
        self.length = check_numbers(owner, "length", length, at_least=0)

    @property
    def weight(self) -> Floats:
        return self.weight_a * self.length**self.weight_b

    @property
    def stage(self) -> Floats:
        return 1 + np.minimum(self.length / self.linf, 1) * (_FINE_STAGES - 1)

    def __getattr__(self, name: str) -> Floats:
        value = getattr(self._species, name, None)
        if isinstance(self._species, Mapping):
            value = {option_key(key): item for key, item in self._species.items()}.get(option_key(name))
        if value is None:
            raise InvalidValueError(
                f"{self._owner}: this curve needs the species' {name} as well as lengths. Give species=, as a Species, "
                f"a LifeHistory or a dict such as {{{name!r}: ...}}.",
                field="species",
            )
        return check_numbers(self._owner, name, value, above=0)


class _Curve(Record):
    __slots__ = ()

    def _rate(self, fish: Fish) -> Floats:
        raise NotImplementedError

    def __call__(self, fish: Fish | Inputs, *, species: object = None) -> Floats:
        """Mortality per year.

        Args:
            fish: Lengths in cm, or a `Fish`. With plain lengths, a curve of stages is taken as if the length classes
                up to `linf` were very fine.
            species: With plain lengths, what else the curve needs: a `Species`, a `LifeHistory`, or a dict with any
                of `linf`, `k`, `l50`, `weight_a` and `weight_b`.
        """
        if fish is None or isinstance(fish, Iterable | Real):
            fish = cast(Fish, _FishOfLength(type(self).__name__, fish, species))
        return self._rate(cast(Fish, fish))

    @property
    def plot(self) -> "MortalityPlots":
        """A figure of this curve: call it, as in `curve.plot(species=cod)`."""
        from flpy.plot.curves import MortalityPlots

        return MortalityPlots(self)


@register("std_RNM")
@attrs.frozen(eq=False, kw_only=True)
class StdRnm(_Curve):
    """`m` per year from stage `floor(last_stage onset)` on, and 0 before. LeMaRns: `Nmort` and `prop`."""

    m: Floats = attrs.field(default=0.8, converter=parameter(at_least=0), metadata=aliases("Nmort"))
    onset: Floats = attrs.field(default=0.75, converter=parameter(at_least=0, at_most=1), metadata=aliases("prop"))

    def _rate(self, fish: Fish) -> Floats:
        return np.where(fish.stage >= np.floor(fish.last_stage * self.onset), self.m, 0.0)


@register("constant")
@attrs.frozen(eq=False, kw_only=True)
class Constant(_Curve):
    """`m` per year at every size."""

    m: Floats = attrs.field(default=0.8, converter=parameter(at_least=0), metadata=aliases("Nmort"))

    def _rate(self, fish: Fish) -> Floats:
        return self.m * np.ones_like(fish.length, dtype=float)


@register("linear")
@attrs.frozen(eq=False, kw_only=True)
class Linear(_Curve):
    """Rises evenly from 0 in the first stage to `m` per year in the last. A single stage has 0."""

    m: Floats = attrs.field(default=0.8, converter=parameter(at_least=0), metadata=aliases("Nmort"))

    def _rate(self, fish: Fish) -> Floats:
        return self.m * (fish.stage - 1) / np.maximum(fish.last_stage - 1, 1)


@register("glim")
@attrs.frozen(eq=False, kw_only=True)
class Glim(_Curve):
    """Lorenzen's (2022) generalised length-inverse mortality, per year.

    `ln M = intercept + length_exponent ln(L / linf) + k_exponent ln k`. Given `m`, the mortality at the
    length at maturity, it is scaled to that instead: `M = m (L / l50)^length_exponent`.
    """

    m: Any = attrs.field(default=None, converter=parameter(optional=True, at_least=0), metadata=aliases("Nmort"))
    intercept: Floats = attrs.field(default=_GLIM_INTERCEPT, converter=parameter())
    length_exponent: Floats = attrs.field(default=-1.30, converter=parameter())
    k_exponent: Floats = attrs.field(default=1.08, converter=parameter())

    def __attrs_post_init__(self) -> None:
        if self.m is not None and np.any(self.intercept != _GLIM_INTERCEPT):
            raise InvalidValueError("Glim: m and intercept both set the level of mortality; give one.")

    def _rate(self, fish: Fish) -> Floats:
        if self.m is not None:
            return self.m * (fish.length / fish.l50) ** self.length_exponent
        return np.exp(self.intercept) * (fish.length / fish.linf) ** self.length_exponent * fish.k**self.k_exponent


@register("gislason")
@attrs.frozen(eq=False, kw_only=True)
class Gislason(_Curve):
    """Gislason et al. (2010), per year: `ln M = intercept + length_exponent ln L + linf_exponent ln linf + ln k`."""

    intercept: Floats = attrs.field(default=0.55, converter=parameter())
    length_exponent: Floats = attrs.field(default=-1.61, converter=parameter())
    linf_exponent: Floats = attrs.field(default=1.44, converter=parameter())

    def _rate(self, fish: Fish) -> Floats:
        return np.exp(self.intercept) * fish.length**self.length_exponent * fish.linf**self.linf_exponent * fish.k


@register("lorenzen")
@attrs.frozen(eq=False, kw_only=True)
class Lorenzen(_Curve):
    """Lorenzen (1996), per year: `M = m weight^weight_exponent`.

    `m` is the mortality at a weight of 1. It depends on the unit of weight, so it has no default.
    """

    m: Floats = attrs.field(converter=parameter(at_least=0))
    weight_exponent: Floats = attrs.field(default=-0.288, converter=parameter())

    def _rate(self, fish: Fish) -> Floats:
        return self.m * fish.weight**self.weight_exponent
