"""What every management procedure has: an estimator, a rule, limits, a timetable and a fallback."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array, Floats, Mask
from flpy.core.axes import ByName, Values, in_order, named_items, number_by_name
from flpy.core.checks import check_choice, check_number, field_converter, instance_of, number, owner_name, whole
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.records import Record, build, given_fields
from flpy.core.registry import Registry
from flpy.mse.observation.observer import Observations
from flpy.mse.procedures.estimators import Estimate, Estimator, Working, estimate_from, estimators
from flpy.mse.procedures.memory import memory_of
from flpy.mse.procedures.returned import matched

KINDS = ("catch", "f", "effort")
Spelling = str | Mapping[str, Any]
"""A plugin as its registered name, or as a dict with `name` and parameters."""

registry: Registry[Any] = Registry(
    "procedures", [f"flpy.mse.procedures.{name}" for name in ("ices", "harvest_rules", "index_rules")]
)
register = registry.register


@attrs.frozen(eq=False, kw_only=True)
class Advice:
    """What a rule returns: one of `catch`, `f` and `effort`. A bare array is taken as a catch.

    NaN, infinity or a negative value marks an iteration in which the rule failed.

    Attributes:
        catch: The catch limit (iter, species).
        f: Fishing mortality (iter, species), per year.
        effort: Multiples (iter, gear) of the effort in the last year of the history.
        healthy: Where limits on the change of catch apply; by default everywhere.
        working: The steps for `flpy.advise` to show, by name: each a value, or a pair of a value and its meaning.
    """

    catch: Values | None = None
    f: Values | None = None
    effort: Values | None = None
    healthy: Values = True
    working: Working = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise InvalidValueError("Advice: give exactly one of catch, f and effort.")

    @property
    def kind(self) -> str:
        """Which of `catch`, `f` and `effort` is given."""
        return next(kind for kind in KINDS if getattr(self, kind) is not None)


@attrs.frozen(eq=False, kw_only=True)
class Limits(Record):
    """Limits on catch advice.

    That on its rise is lifted after a closure, which would otherwise never end. A closure is advice below 1% of MSY.

    Attributes:
        down: The largest relative fall from the previous advice, such as 0.2.
        up: The largest relative rise.
        always: Whether they hold even when the rule finds the stock below its trigger. In ICES practice they do not.
        max_catch: A ceiling on the advice: one number for every species, or one for each by name. It is applied last,
            and to a fallback too.
    """

    down: float | None = attrs.field(default=None, converter=number(optional=True, at_least=0, at_most=1))
    up: float | None = attrs.field(default=None, converter=number(optional=True, at_least=0))
    always: bool = attrs.field(default=False, validator=instance_of(bool))
    max_catch: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, at_least=0))

    def __call__(self, catch: Values, previous: Values, healthy: Values) -> Array:
        """The advice within its limits. Labelled values are matched to the labels of `catch`."""
        previous = matched("Limits, previous", "label", previous, catch)
        healthy = matched("Limits, healthy", "label", healthy, catch)
        if isinstance(self.max_catch, Mapping) and named_items(catch) is None:
            raise InvalidValueError("Limits: max_catch is by species, so give the catch by species too.", field="catch")
        ceiling = ceiling_of(self, [name for name, _ in named_items(catch) or ()])
        plain = (np.asarray(list(x.values()) if isinstance(x, Mapping) else x) for x in (catch, previous, healthy))
        return np.minimum(within_change(self, *plain), ceiling)


def within_change(limits: Limits, catch: Array, previous: Array, healthy: Mask) -> Array:
    """`catch`, within the limits on its change from `previous`, where they apply."""
    low = 0.0 if limits.down is None else (1 - limits.down) * previous
    high = np.inf if limits.up is None else (1 + limits.up) * previous
    return np.where((previous > 0) & np.logical_or(healthy, limits.always), np.clip(catch, low, high), catch)


def ceiling_of(limits: Limits | None, species: Sequence[str]) -> Floats:
    """The highest advice for these species."""
    if limits is None or limits.max_catch is None:
        return np.inf
    return in_order("Limits, max_catch", limits.max_catch, species)


def as_limits(value: Limits | Mapping[str, Any] | None) -> Limits | None:
    """Limits from themselves or a dict."""
    if isinstance(value, Mapping):
        return build(Limits, "Limits", value)
    if value is not None and not isinstance(value, Limits):
        raise WrongTypeError(
            f"limits must be Limits, a dict such as {{'down': 0.2, 'up': 0.2}} or None, not {value!r}."
        )
    return value


def as_estimator(value: Estimator | Spelling | None) -> Estimator | None:
    """An estimator from itself, a function, a name or a dict."""
    return None if value is None else estimators.resolve(value)


def _fallback(owner: str, field: str, value: str | float) -> str | float:
    if isinstance(value, str):
        return check_choice(owner, field, value, ("previous", "closure"))
    return check_number(owner, field, value, at_least=0)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Procedure(Record):
    """Base of the procedures, which all take these keywords. A subclass writes its rule as `advise`.

    A decision in year `y` uses data up to `y - data_lag`, and holds for `interval` years from `y + management_lag`.

    Attributes:
        estimator: What turns observations into an `Estimate`: an object, a function, a name, or a dict with `name`.
        limits: `Limits` on catch advice, or a dict of their fields.
        data_lag: Years from the last data to the decision.
        management_lag: Years from the decision to its first effect.
        interval: Years between decisions.
        implementation_sd: Lognormal error (mean 1) between the advice and what the fleet aims at, drawn each year.
        implementation_bias: Relative bias of the same; 0.1 means that the advice is overshot by a tenth.
        fallback: The advice where the procedure fails: the `"previous"` advice, a multiple of it, or `"closure"`.
        previous: The catch advice in force before the first decision: one number, or one for each species by name.
            By default the last observed catch stands in for it, or that year's fishing.
    """

    estimator: Estimator | None = attrs.field(default=None, converter=as_estimator)
    limits: Limits | None = attrs.field(default=None, converter=as_limits)
    data_lag: int = attrs.field(default=1, converter=whole(at_least=0))
    management_lag: int = attrs.field(default=1, converter=whole(at_least=0))
    interval: int = attrs.field(default=1, converter=whole())
    implementation_sd: float = attrs.field(default=0.0, converter=number(at_least=0))
    implementation_bias: float = attrs.field(default=0.0, converter=number(above=-1))
    fallback: str | float = attrs.field(default="previous", converter=field_converter(_fallback, False, {}))
    previous: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, at_least=0))

    def __attrs_post_init__(self) -> None:
        if self.data_lag + self.management_lag < 1:
            raise InvalidValueError(
                f"{owner_name(self)}: data_lag and management_lag are both 0, so the advice would need the data of "
                "the year it is for. Make one of them at least 1."
            )

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice | Values:
        """The rule: an `Advice`, or a catch (iter, species). `estimate` is None without an estimator."""
        raise WrongTypeError(f"{type(self).__name__}: this procedure has no rule; write advise(data, estimate).")

    def __call__(self, data: Observations) -> Advice | Values:
        """The rule's advice on these data, before limits and fallback. It keeps a `data.memory` of its own."""
        outer, data.memory = data.memory, memory_of(self, data)
        try:
            return self.advise(data, estimate_from(self.estimator, data))
        finally:
            data.memory = outer

    def __repr__(self) -> str:
        shown = [f"{name}={getattr(value, '__name__', repr(value))}" for name, value in self._changed().items()]
        return f"{type(self).__name__}({', '.join(shown)})"

    def _changed(self) -> dict[str, Any]:
        """The fields that are not at their defaults."""
        defaults = {field.alias: field.default for field in attrs.fields(type(self))}
        defaults = {k: v.factory(self) if getattr(v, "takes_self", False) else v for k, v in defaults.items()}
        return {name: value for name, value in given_fields(self).items() if not np.all(value == defaults[name])}


def _from_rule(name: str, default: int | None) -> Any:
    return attrs.Factory(lambda self: getattr(self.rule, name) if isinstance(self.rule, Procedure) else default, True)


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True


@register("composed")
@attrs.frozen(eq=False, repr=False)
class Composed(Procedure):
    """A procedure put together from a rule, an estimator and limits. A plain function is wrapped in one.

    Attributes:
        rule: A function `rule(data)`, or `rule(data, estimate)` if there is an estimator. Or another procedure,
            whose rule is used, and whose estimator, limits and interval are the defaults here.
    """

    rule: Callable[..., Any] = attrs.field(converter=registry.resolve)
    estimator: Estimator | None = attrs.field(
        default=_from_rule("estimator", None), converter=as_estimator, kw_only=True
    )
    limits: Limits | None = attrs.field(default=_from_rule("limits", None), converter=as_limits, kw_only=True)
    interval: int = attrs.field(default=_from_rule("interval", 1), converter=whole(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if isinstance(self.rule, Procedure):
            ignored = set(attrs.fields_dict(Procedure)) - {"estimator", "limits", "interval"}
            for name in sorted(ignored & set(self.rule._changed())):
                raise InvalidValueError(f"Composed: {name} would have no effect inside the rule; give it beside it.")
        elif not _takes(self.rule, 1 if self.estimator is None else 2):
            raise WrongTypeError(
                "Composed: the rule must take (data) if there is no estimator, and (data, estimate) if there is one."
            )

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice | Values:
        """The advice of `rule`."""
        if isinstance(self.rule, Procedure):
            return self.rule.advise(data, estimate)
        return self.rule(data) if estimate is None else self.rule(data, estimate)


def as_procedure(value: Callable[..., Any] | Spelling) -> Procedure:
    """A procedure from itself, a function, a registered name, or a dict with `name` and parameters."""
    rule = registry.resolve(value)
    return rule if isinstance(rule, Procedure) else Composed(rule)
