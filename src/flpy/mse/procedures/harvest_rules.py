"""Constant policies and the hockey stick."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array, Floats
from flpy.core.axes import ByName, in_order, number_by_name
from flpy.core.checks import instance_of, one_of
from flpy.core.errors import InvalidValueError
from flpy.mse.observation.observer import Observations
from flpy.mse.operating import truth
from flpy.mse.procedures.base import Advice, Procedure, as_estimator, register
from flpy.mse.procedures.doubts import doubt
from flpy.mse.procedures.estimators import Estimate, Estimator, Shortcut
from flpy.mse.procedures.returned import shaped

_LEVELS = ("target", "trigger", "limit", "minimum")
_HIGHEST_MULTIPLE = 25  # of biomass at MSY; a trigger above it was meant as a biomass
_OTHER_WAYS = {
    "fmsy": " Or give the rule your own F per year, with relative=False.",
    "bmsy": " Or give the rule your own target and trigger, with relative=False.",
    "catch_at": " Or advise on F itself, with advice='f'.",
}


def estimated(procedure: Procedure, estimate: Estimate | None, name: str) -> Any:
    """A part of an estimate that a rule cannot do without."""
    value = getattr(estimate, name, None)
    if value is None:
        raise InvalidValueError(
            f"{type(procedure).__name__} needs an estimator that gives {name}, and this one does not. "
            f"Use ProductionAssessment, or in a simulation Shortcut.{_OTHER_WAYS.get(name, '')}"
        )
    return value


def by_species(procedure: Procedure, name: str, data: Observations) -> Any:
    """A rule's field: None, one number, or an array in the order of the species."""
    return in_order(f"{type(procedure).__name__}, {name}", getattr(procedure, name), data.species)


def last_known(catch: Array) -> Array:
    """The latest catch (iter, species) that was reported."""
    doubt("the last year's catch was unknown, so the latest known one was used", np.isnan(catch[-1]))
    return truth.last_known(catch)


@register("constant_catch")
@attrs.frozen(eq=False, repr=False)
class ConstantCatch(Procedure):
    """The same catch every year.

    Attributes:
        catch: The catch: one number, or one for each species by name. By default the last one observed before
            management.
    """

    catch: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, at_least=0))

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The constant catch."""
        return Advice(
            catch=last_known(data.catch[: data.history_years])
            if self.catch is None
            else by_species(self, "catch", data)
        )


@register("constant_f")
@attrs.frozen(eq=False, repr=False)
class ConstantF(Procedure):
    """The same fishing mortality every year.

    Attributes:
        f: F per year: one number, or one for each species by name. By default FMSY.
        relative: Whether `f` is in multiples of the estimator's FMSY, which by default is the true one.
    """

    f: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, at_least=0))
    relative: bool = attrs.field(default=False, kw_only=True, validator=instance_of(bool))
    estimator: Estimator | None = attrs.field(default=Shortcut(), converter=as_estimator, kw_only=True)

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The constant F."""
        f = 1.0 if self.f is None else by_species(self, "f", data)
        return Advice(
            f=f * shaped(estimated(self, estimate, "fmsy"), data, "fmsy") if self.relative or self.f is None else f
        )


@register("constant_effort")
@attrs.frozen(eq=False, repr=False)
class ConstantEffort(Procedure):
    """The same effort every year.

    Attributes:
        effort: A multiple of the effort in the last year of the history: one number, or one for each gear by name.
            In a community whose history ends unfished, it is the effort itself.
    """

    effort: ByName = attrs.field(default=1.0, converter=number_by_name(at_least=0))

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The constant effort."""
        return Advice(effort=in_order("ConstantEffort, effort", self.effort, data.gears, "gear"))


def _if_relative(multiple: float) -> Any:
    return attrs.Factory(lambda self: multiple if self.relative else None, takes_self=True)


@register("hockey_stick")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class HockeyStick(Procedure):
    """A harvest control rule: F is `target` at or above `trigger`, and falls in a line to `minimum` at `limit`.

    Biomass is the estimator's last, usually two years before the advice; `IcesRule` reads that of the advice year.
    Each level is one number, or one for each species by name.

    Attributes:
        target: The highest F; by default FMSY.
        trigger: The biomass below which F is reduced; by default half that at MSY.
        limit: The biomass at and below which F is `minimum`.
        minimum: The lowest F.
        relative: Whether those are multiples of the estimator's FMSY and biomass at MSY, rather than F per year
            and biomass. If not, `target` and `trigger` must be given.
        advice: `"catch"` turns F into a catch limit by the estimator's forecast; `"f"` imposes F itself.
    """

    relative: bool = attrs.field(default=True, validator=instance_of(bool))
    target: ByName | None = attrs.field(default=_if_relative(1.0), converter=number_by_name(optional=True, at_least=0))
    trigger: ByName | None = attrs.field(default=_if_relative(0.5), converter=number_by_name(optional=True, at_least=0))
    limit: ByName = attrs.field(default=0.0, converter=number_by_name(at_least=0))
    minimum: ByName = attrs.field(default=0.0, converter=number_by_name(at_least=0))
    advice: str = attrs.field(default="catch", validator=one_of("catch", "f"))
    estimator: Estimator | None = attrs.field(default=Shortcut(), converter=as_estimator, kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.target is None or self.trigger is None:
            raise InvalidValueError("HockeyStick: with relative=False, give both target (F per year) and trigger.")
        highest = max(self.trigger.values(), default=0) if isinstance(self.trigger, Mapping) else self.trigger
        if self.relative and highest > _HIGHEST_MULTIPLE:
            raise InvalidValueError(
                f"HockeyStick: trigger is {highest:g} times the biomass at MSY. If it is a biomass, and target is F "
                "per year, add relative=False.",
                field="trigger",
            )
        if all(isinstance(getattr(self, name), float) for name in _LEVELS):
            _check_order(*(getattr(self, name) for name in _LEVELS))

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """F, or the catch at that F."""
        target, trigger, limit, minimum = (by_species(self, name, data) for name in _LEVELS)
        _check_order(target, trigger, limit, minimum)
        biomass, f_unit = estimated(self, estimate, "biomass")[-1], np.ones(1)
        if self.relative:
            bmsy, f_unit = (shaped(estimated(self, estimate, name), data, name) for name in ("bmsy", "fmsy"))
            biomass = biomass / bmsy
        share = np.where(biomass >= trigger, 1.0, np.maximum((biomass - limit) / (trigger - limit), 0.0))
        f = f_unit * (minimum + (target - minimum) * share)
        unit = ", over that at MSY" if self.relative else ""
        working = {
            "status": (biomass, f"the estimator's last biomass{unit}"),
            "trigger": (trigger, f"the biomass below which F is reduced{unit}"),
            "target": (f_unit * target, "F at or above the trigger"),
            "advised_f": (f, "F at this status"),
        }
        if self.advice == "f":
            return Advice(f=f, working=working)
        catch = shaped(estimated(self, estimate, "catch_at")(np.where(np.isfinite(f), f, 0.0)), data, "forecast")
        return Advice(catch=np.where(np.isfinite(f), catch, np.nan), healthy=biomass >= trigger, working=working)


def _check_order(target: Floats, trigger: Floats, limit: Floats, minimum: Floats) -> None:
    if np.any(minimum > target):
        raise InvalidValueError(f"HockeyStick: minimum is {minimum}, above the target, {target}; lower it.")
    if np.any(limit > trigger):
        raise InvalidValueError(
            f"HockeyStick: limit is {limit}, above the trigger, {trigger}; lower it.", field="limit"
        )
