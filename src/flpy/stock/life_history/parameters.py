"""Completing and checking the parameters of a life history."""

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import read_only
from flpy.core.axes import conform
from flpy.core.checks import check_numbers, owner_name
from flpy.core.errors import InvalidValueError, within
from flpy.core.labels import RATE, common_iters
from flpy.core.records import FrozenDict
from flpy.curves import natural_mortality, recruitment, selectivity
from flpy.curves.growth import age_at_length, length_at_age
from flpy.stock.curve_iterations import curve_iters
from flpy.stock.fields import as_units

if TYPE_CHECKING:
    from flpy.stock.life_history.life_history import LifeHistory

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
_ONE = np.ones((1, 1))
_ONE_FISH = natural_mortality.Fish(length=_ONE, weight=_ONE, linf=2.0, k=1.0, l50=1.0, stage=_ONE, last_stage=2)


class Completed:
    """An attribute that reads a parameter whether it was given or derived; None if it plays no part."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else instance.parameters.get(self.name)


def by_iteration(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a field that holds one number, or one an iteration."""

    def convert(value: Any, instance: Any, field: Any) -> Any:
        if optional and value is None:
            return None
        owner = owner_name(instance)
        if isinstance(value, pd.Series | xr.DataArray):
            value = conform(owner, field.alias, value, {"iter": None})
        value = check_numbers(owner, field.alias, value, **limits)
        if np.ndim(value) > 1 or not np.size(value):
            raise InvalidValueError(
                f"{owner}: {field.alias} has shape {value.shape}; give one number, or one an iteration.",
                field=field.alias,
            )
        return value.item() if np.shape(value) == (1,) else value

    return attrs.Converter(convert, takes_self=True, takes_field=True)


def given(**limits: float) -> Any:
    """Converter for a parameter that is None unless the user gives it."""
    return by_iteration(optional=True, **limits)


def mortality_curve(value: Any) -> Any:
    """A mortality curve from a curve, its name, or a constant rate."""
    if isinstance(value, numbers.Real | np.ndarray):
        return natural_mortality.Constant(m=value)
    return natural_mortality.registry.resolve(value)


def selectivity_curve(value: Any) -> Any:
    """A selectivity curve, or None for the default."""
    return None if value is None else selectivity.registry.resolve(value)


def life_history_units(value: Any) -> Mapping[str, str]:
    """The units of a life history."""
    return as_units("LifeHistory", value)


def curves_of(fish: "LifeHistory") -> dict[str, tuple[Any, Any]]:
    """Each field that holds a curve, with the curve and an input to try it on."""
    probes = {"natural_mortality": _ONE_FISH, "recruitment": _ONE, "selectivity": _ONE}
    return {name: (getattr(fish, name), probe) for name, probe in probes.items() if callable(getattr(fish, name))}


def count_iters(fish: "LifeHistory") -> int:
    """The number of iterations that the parameters and curves share."""
    owner = owner_name(fish)
    counts = {name: np.size(value) for name, value in fish.parameters.items() if name in fish.given}
    return common_iters(owner, counts | {name: curve_iters(owner, *pair) for name, pair in curves_of(fish).items()})


def complete(fish: "LifeHistory") -> FrozenDict[str, Any]:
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


def recruitment_curve(owner: str, name: str, steepness: Any, ssb0: Any, spr0: Any) -> Any:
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


def _check_below(owner: str, name: str, values: Any, limit_name: str, limits: Any, why: str) -> None:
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
