"""The parameters of a life history: those given, and FLife's relations for the rest."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Floats, read_only
from flpy.core.axes import Values, by_iter
from flpy.core.checks import check_numbers, field_converter, instance_of, one_of, owner_name, whole
from flpy.core.errors import InvalidValueError, warn, within
from flpy.core.labels import RATE, common_iters
from flpy.core.records import FrozenDict, Saveable, given_fields
from flpy.curves import natural_mortality, recruitment, selectivity
from flpy.curves.growth import age_at_length, length_at_age
from flpy.stock.curve_iterations import Curve, Iterations, curve_iters, iteration_positions, join_curves, take_curve
from flpy.stock.traits.flife import RECRUITMENT_NAMES
from flpy.stock.vectors import as_units

UNITS = {
    "linf": "cm",
    "k": RATE,
    "t0": "years",
    "l50": "cm",
    "a50": "years",
    "ato95": "years",
    "lto95": "cm",
    "maturity_asymptote": "1",
    "weight_a": "weight at 1 cm",
    "weight_b": "1",
    "steepness": "1",
    "ssb0": "weight units",
    "selectivity_peak": "years",
    "selectivity_left": "years",
    "selectivity_right": "years",
}
_DEFAULTS = {"ato95": 1.0, "maturity_asymptote": 1.0, "weight_a": 0.0003, "weight_b": 3.0}
_CONSTANTS = (*_DEFAULTS, "steepness", "ssb0", "selectivity_left", "selectivity_right")
_ONE = np.ones((1, 1))
_ONE_FISH = natural_mortality.Fish(length=_ONE, weight=_ONE, linf=2.0, k=1.0, l50=1.0, stage=_ONE, last_stage=2)


class _Completed:
    """An attribute that reads a parameter whether it was given or derived; None if it plays no part."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: "Parameters | None", owner: type | None = None) -> Any:
        return self if instance is None else instance.parameters.get(self.name)


def _by_iteration(*, optional: bool = True, **limits: float) -> Any:
    """Converter for a field that holds one number, or one an iteration."""

    def convert(owner: str, field: str, value: Values) -> Floats:
        values = by_iter(owner, field, value, **limits)
        return values if np.size(values) > 1 else np.asarray(values).item()

    return field_converter(convert, optional, {})


def _mortality_curve(value: Curve | str | Mapping | Floats) -> Curve:
    if isinstance(value, numbers.Real | np.ndarray):
        return natural_mortality.Constant(m=value)
    by_number = isinstance(value, Mapping) and value and all(isinstance(key, numbers.Integral) for key in value)
    if by_number or isinstance(value, pd.Series | xr.DataArray):
        return natural_mortality.Constant(m=by_iter("LifeHistory", "natural_mortality", value, at_least=0))
    return natural_mortality.registry.resolve(value)


def _units(value: Mapping[str, str] | None) -> Mapping[str, str]:
    return as_units("LifeHistory", value)


def _selectivity_curve(value: Curve | str | Mapping | None) -> Curve | None:
    return None if value is None else selectivity.registry.resolve(value)


def _recruitment(value: Curve | str | Mapping) -> Curve | str:
    registry = recruitment.registry
    if not isinstance(value, str):
        return registry.resolve(value)
    kind = registry[RECRUITMENT_NAMES.get(value, value)]
    return next(name for name in registry if registry[name] is kind)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Parameters(Saveable):
    """The fields of `LifeHistory`, which describes them. A stock needs no more of the life history it came from."""

    name: str | None = attrs.field(default=None, validator=instance_of(str, type(None)))
    linf: Floats = attrs.field(converter=_by_iteration(optional=False, above=0))
    _k: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _t0: Floats | None = attrs.field(default=None, converter=_by_iteration())
    _l50: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _a50: Floats | None = attrs.field(default=None, converter=_by_iteration())
    _ato95: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _lto95: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _maturity_asymptote: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0, at_most=1))
    _weight_a: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _weight_b: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _steepness: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _ssb0: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _selectivity_peak: Floats | None = attrs.field(default=None, converter=_by_iteration())
    _selectivity_left: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    _selectivity_right: Floats | None = attrs.field(default=None, converter=_by_iteration(above=0))
    natural_mortality: Any = attrs.field(default="gislason", converter=_mortality_curve)
    recruitment: Curve | str = attrs.field(default="beverton_holt", converter=_recruitment)
    selectivity: Curve | None = attrs.field(default=None, converter=_selectivity_curve)
    selectivity_by: str = attrs.field(default="age", validator=one_of("age", "length"))
    maturity_by: str = attrs.field(default="age", validator=one_of("age", "length"))
    t0_rule: str = attrs.field(default="pauly", validator=one_of("pauly", "flife"))
    units: Mapping[str, str] = attrs.field(default=None, converter=_units)
    seed: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))

    k = _Completed()
    t0 = _Completed()
    l50 = _Completed()
    a50 = _Completed()
    ato95 = _Completed()
    lto95 = _Completed()
    maturity_asymptote = _Completed()
    weight_a = _Completed()
    weight_b = _Completed()
    steepness = _Completed()
    ssb0 = _Completed()
    selectivity_peak = _Completed()
    selectivity_left = _Completed()
    selectivity_right = _Completed()

    def __attrs_post_init__(self) -> None:
        self.iters  # noqa: B018  (completes and checks the parameters)

    def evolve(self, **changes: Any) -> Self:
        """A copy with some fields changed and the rest derived again.

        If just one of `l50` and `a50` was given, setting the other replaces it, as they describe the same fish.
        """
        for name, other in (("l50", "a50"), ("a50", "l50")):
            if changes.get(name) is not None and name not in self.given:
                changes.setdefault(other, None)
        return super().evolve(**changes)

    @property
    def given(self) -> Mapping[str, Any]:
        """The numbers that were given, by name."""
        fields = given_fields(self)
        return FrozenDict({name: fields[name] for name in UNITS if fields[name] is not None})

    @property
    def derived(self) -> Mapping[str, Any]:
        """The numbers that were filled in, by name: those that follow from others, and the `defaults`."""
        known = self.given
        return FrozenDict({name: value for name, value in self.parameters.items() if name not in known})

    @property
    def defaults(self) -> Mapping[str, Any]:
        """The numbers that were filled in with a constant, and so say nothing about this fish."""
        return FrozenDict({name: value for name, value in self.derived.items() if name in _CONSTANTS})

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        """Every number in use, by name: a float, or an array with one value an iteration."""
        return _complete(self)

    @cached_property
    def iters(self) -> int:
        """The number of iterations."""
        owner = owner_name(self)
        counts = {name: np.size(value) for name, value in self.parameters.items() if name in self.given}
        return common_iters(owner, counts | {name: curve_iters(owner, *pair) for name, pair in curves_of(self).items()})

    def select_iters(self, iters: Iterations) -> Self:
        """This life history with only the iterations at these positions, which then count from 0 again."""
        owner = f"{owner_name(self)}.select_iters"
        index = iteration_positions(owner, iters, self.iters)
        changes = {name: value[index] for name, value in self.given.items() if np.size(value) > 1}
        for name, (curve, probe) in curves_of(self).items():
            changes[name] = take_curve(owner, curve, index, probe)
        return self.evolve(**changes)


def curves_of(fish: Parameters) -> dict[str, tuple[Any, Any]]:
    """Each field that holds a curve, with the curve and an input to try it on."""
    probes = {"natural_mortality": _ONE_FISH, "recruitment": _ONE, "selectivity": _ONE}
    return {name: (getattr(fish, name), probe) for name, probe in probes.items() if callable(getattr(fish, name))}


def join_life_histories(owner: str, parts: Sequence[Parameters | None], counts: Sequence[int]) -> Parameters | None:
    """One life history with the iterations of all `parts`, which stand for `counts` iterations each.

    It is None, with a warning, if they differ in more than numbers.
    """
    first, known = parts[0], [fish for fish in parts if fish is not None]
    if not known or (first is not None and first.iters == 1 and all(fish == first for fish in parts)):
        return first
    try:
        if first is None or len(known) < len(parts):
            raise InvalidValueError(f"{owner}: only some of the stocks have a life history.")
        return first.evolve(**_joined_fields(owner, known, counts))
    except InvalidValueError as error:
        warn(f"{error} The joined stock has no life history, and so no growth; give one with evolve(life_history=...).")
        return None


def _joined_fields(owner: str, parts: Sequence[Parameters], counts: Sequence[int]) -> dict[str, Any]:
    first = parts[0]
    curves = curves_of(first)
    for name in ("recruitment", "selectivity", "selectivity_by", "maturity_by", "t0_rule"):
        if len({"a curve" if callable(x := getattr(fish, name)) else x for fish in parts}) > 1:
            raise InvalidValueError(f"{owner}: the life histories differ in {name}.")
    changes: dict[str, Any] = {"seed": first.seed if all(fish.seed == first.seed for fish in parts) else None}
    for name, (_, probe) in curves.items():
        changes[name] = join_curves(owner, [getattr(fish, name) for fish in parts], counts, probe, name)
    for name in {name for fish in parts for name in fish.given}:
        values = np.concatenate([np.broadcast_to(x.parameters[name], n) for x, n in zip(parts, counts, strict=True)])
        varies = (values != values[0]).any() or any(np.ndim(fish.given.get(name, 0)) for fish in parts)
        changes[name] = values if varies else values[0]
    return changes


def _complete(fish: Parameters) -> FrozenDict[str, Any]:
    """Every parameter that plays a part, with FLife's relations for those not given."""
    owner, known = owner_name(fish), fish.given
    common_iters(owner, {name: np.size(value) for name, value in known.items()})
    p = _DEFAULTS | dict(known)
    growth = growth_of(p, fish.t0_rule)
    p |= growth
    if "l50" not in p and "a50" not in p:
        p["l50"] = 0.72 * p["linf"] ** 0.93
    if "a50" in p:
        _check_below(owner, "t0", p["t0"], "a50", p["a50"], "a fish cannot mature before it has a length")
    if "l50" in p:
        _check_below(owner, "l50", p["l50"], "linf", p["linf"], "a fish never grows to that length")
    else:
        p["l50"] = length_at_age(p["a50"], **growth)
    if "a50" not in p:
        p["a50"] = age_at_length(p["l50"], **growth)
    if fish.maturity_by == "length":
        p.setdefault("lto95", (p["linf"] - p["l50"]) * -np.expm1(-p["k"] * p["ato95"]))
    else:
        _refuse(owner, known, ["lto95"], 'maturity is by age; set maturity_by="length"')
    default_selectivity = {"selectivity_peak": p["a50"] + p["ato95"], "selectivity_left": 1.0, "selectivity_right": 5e3}
    if fish.selectivity is not None:
        _refuse(owner, known, list(default_selectivity), "selectivity is a curve of its own")
    elif fish.selectivity_by == "length":
        raise InvalidValueError(
            f'{owner}: selectivity_by is "length", so selectivity needs a curve of length.', field="selectivity_by"
        )
    else:
        p = default_selectivity | p
    if isinstance(fish.recruitment, str):
        p = {"steepness": 0.9, "ssb0": 1000.0} | p
        recruitment_curve(owner, fish.recruitment, p["steepness"], p["ssb0"], 1.0)
    else:
        _refuse(owner, known, ["steepness", "ssb0"], "recruitment is a curve with its own parameters, not a name")
    return FrozenDict({name: read_only(p[name]) if np.ndim(p[name]) else float(p[name]) for name in UNITS if name in p})


def growth_of(known: Mapping[str, Any], t0_rule: str) -> dict[str, Any]:
    """`linf`, `k` and `t0`, completed."""
    linf = known["linf"]
    k = known.get("k", 3.15 * linf**-0.64)
    if t0_rule == "pauly":
        t0 = -(10**-0.3922) * linf**-0.2752 * k**-1.038
    else:
        t0 = -np.exp(-0.3922 + 0.2752 * (np.log(linf) + 1.038 * np.log(k)))
    return {"linf": linf, "k": k, "t0": known.get("t0", t0)}


def recruitment_curve(owner: str, name: str, steepness: Floats, ssb0: Floats, spr0: Floats) -> Curve:
    """The curve called `name` with this steepness and unfished SSB."""
    kind: Any = recruitment.registry[name]
    if not hasattr(kind, "from_steepness"):
        raise InvalidValueError(
            f"{owner}: recruitment {name!r} has no from_steepness method, so its name is not enough; "
            f"pass the curve with its parameters, as in recruitment={kind.__name__}(...)."
        )
    with within(owner):
        if hasattr(kind, "steepness_range"):
            low, high = kind.steepness_range
            check_numbers(kind.__name__, "steepness", steepness, above=low, at_most=high if high < np.inf else None)
        return kind.from_steepness(steepness, ssb0, spr0)


def _check_below(owner: str, name: str, values: Floats, limit_name: str, limits: Floats, why: str) -> None:
    values, limits = np.broadcast_arrays(np.atleast_1d(values), limits)
    for i in np.flatnonzero(values >= limits)[:1]:
        where = f" in iteration {i}" if len(values) > 1 else ""
        raise InvalidValueError(
            f"{owner}: {name} is {values[i]:g} and {limit_name} is {limits[i]:g}{where}, but {why}; "
            f"{name} must be below {limit_name}.",
            field=name,
        )


def _refuse(owner: str, known: Mapping[str, Any], names: list[str], why: str) -> None:
    for name in names:
        if name in known:
            raise InvalidValueError(f"{owner}: {name} would have no effect, because {why}. Or leave {name} out.")
