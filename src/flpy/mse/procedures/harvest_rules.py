"""Constant policies and the hockey stick."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from flpy.core.axes import in_order, number_by_name
from flpy.core.checks import instance_of, one_of
from flpy.core.errors import InvalidValueError
from flpy.mse.observation.observer import Observations
from flpy.mse.procedures.base import Advice, Procedure, as_estimator, register
from flpy.mse.procedures.estimators import Shortcut

_HIGHEST_MULTIPLE = 25  # of biomass at MSY; a trigger above it was meant as a biomass


def estimated(procedure: Procedure, estimate: Any, name: str) -> Any:
    """A part of an estimate that a rule cannot do without."""
    value = getattr(estimate, name, None)
    if value is None:
        raise InvalidValueError(
            f"{type(procedure).__name__} needs an estimator that gives {name}, and this one does not. "
            "Use Shortcut or ProductionAssessment."
        )
    return value


@register("constant_catch")
@attrs.frozen(eq=False, repr=False)
class ConstantCatch(Procedure):
    """The same catch every year.

    Attributes:
        catch: The catch: one number, or one for each species by name. By default the last one observed before
            management.
    """

    catch: Any = attrs.field(default=None, converter=number_by_name(optional=True, at_least=0))

    def advise(self, data: Observations, estimate: Any) -> Advice:
        """The constant catch."""
        if self.catch is None:
            return Advice(catch=data.catch[data.history_years - 1])
        return Advice(catch=in_order("ConstantCatch, catch", self.catch, data.species))


@register("constant_f")
@attrs.frozen(eq=False, repr=False)
class ConstantF(Procedure):
    """The same fishing mortality every year.

    Attributes:
        f: F per year: one number, or one for each species by name. By default FMSY.
        relative: Whether `f` is in multiples of the estimator's FMSY, which by default is the true one.
    """

    f: Any = attrs.field(default=None, converter=number_by_name(optional=True, at_least=0))
    relative: bool = attrs.field(default=False, kw_only=True, validator=instance_of(bool))
    estimator: Any = attrs.field(default=Shortcut(), converter=as_estimator, kw_only=True)

    def advise(self, data: Observations, estimate: Any) -> Advice:
        """The constant F."""
        f = 1.0 if self.f is None else in_order("ConstantF, f", self.f, data.species)
        return Advice(f=f * estimated(self, estimate, "fmsy") if self.relative or self.f is None else f)


@register("constant_effort")
@attrs.frozen(eq=False, repr=False)
class ConstantEffort(Procedure):
    """The same effort every year.

    Attributes:
        effort: A multiple of the effort in the last year of the history: one number, or one for each gear by name.
            In a community whose history ends unfished, it is the effort itself.
    """

    effort: Any = attrs.field(default=1.0, converter=number_by_name(at_least=0))

    def advise(self, data: Observations, estimate: Any) -> Advice:
        """The constant effort."""
        return Advice(effort=in_order("ConstantEffort, effort", self.effort, data.gears, "gear"))


def _if_relative(multiple: float) -> Any:
    return attrs.Factory(lambda self: multiple if self.relative else None, takes_self=True)


@register("hockey_stick")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class HockeyStick(Procedure):
    """The ICES advice rule: F is `target` at or above `trigger`, and falls in a line to `minimum` at `limit`.

    Biomass is the estimator's last. Each level is one number, or one for each species by name.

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
    target: Any = attrs.field(default=_if_relative(1.0), converter=number_by_name(optional=True, at_least=0))
    trigger: Any = attrs.field(default=_if_relative(0.5), converter=number_by_name(optional=True, at_least=0))
    limit: Any = attrs.field(default=0.0, converter=number_by_name(at_least=0))
    minimum: Any = attrs.field(default=0.0, converter=number_by_name(at_least=0))
    advice: str = attrs.field(default="catch", validator=one_of("catch", "f"))
    estimator: Any = attrs.field(default=Shortcut(), converter=as_estimator, kw_only=True)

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
        if all(isinstance(level, float) for level in (self.target, self.trigger, self.limit, self.minimum)):
            _check_order(self.target, self.trigger, self.limit, self.minimum)

    def advise(self, data: Observations, estimate: Any) -> Advice:
        """F, or the catch at that F."""
        target, trigger, limit, minimum = (
            in_order(f"HockeyStick, {name}", getattr(self, name), data.species)
            for name in ("target", "trigger", "limit", "minimum")
        )
        _check_order(target, trigger, limit, minimum)
        biomass, f_unit = estimated(self, estimate, "biomass")[-1], 1.0
        if self.relative:
            biomass, f_unit = biomass / estimated(self, estimate, "bmsy"), estimated(self, estimate, "fmsy")
        share = np.where(biomass >= trigger, 1.0, np.maximum((biomass - limit) / (trigger - limit), 0.0))
        f = f_unit * (minimum + (target - minimum) * share)
        if self.advice == "f":
            return Advice(f=f)
        catch = estimated(self, estimate, "catch_at")(np.where(np.isfinite(f), f, 0.0))
        return Advice(catch=np.where(np.isfinite(f), catch, np.nan), healthy=biomass >= trigger)


def _check_order(target: Any, trigger: Any, limit: Any, minimum: Any) -> None:
    if np.any(minimum > target):
        raise InvalidValueError(f"HockeyStick: minimum is {minimum}, above the target, {target}; lower it.")
    if np.any(limit > trigger):
        raise InvalidValueError(
            f"HockeyStick: limit is {limit}, above the trigger, {trigger}; lower it.", field="limit"
        )
