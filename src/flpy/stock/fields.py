"""What `Stock` and `Equilibrium` share: fields that are stored compactly and read with their labels."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array
from flpy.core.axes import conform, describe, iters_given, shape_of
from flpy.core.checks import check_type, check_whole, owner_name
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import RATE, align, common_iters, labelled
from flpy.core.records import FrozenDict
from flpy.curves import recruitment
from flpy.stock.curve_iterations import curve_iters
from flpy.stock.life_history.flife import RECRUITMENT_NAMES

SHARE = "1"
_KINDS = {
    "n": "numbers",
    "f": RATE,
    "m": RATE,
    "maturity": SHARE,
    "stock_weight": "weight",
    "catch_n": "numbers",
    "catch_weight": "weight",
    "landings_n": "numbers",
    "landings_weight": "weight",
    "discards_n": "numbers",
    "discards_weight": "weight",
    "m_before_spawning": SHARE,
    "f_before_spawning": SHARE,
    "selectivity": "relative",
    "discard_share": SHARE,
    "catch_length": "cm",
}
AT_AGE = tuple(_KINDS)
REQUIRED = ("m", "maturity", "stock_weight")
ZERO_BY_DEFAULT = ("m_before_spawning", "f_before_spawning")


class AtAge:
    """An attribute that reads a vector as a DataArray; None if it was neither given nor can be worked out."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        values = instance._array(self.name)
        return None if values is None else label(instance._coords, values, self.name, units_of(instance, self.name))


def units_of(instance: Any, name: str) -> str:
    """The units of a vector."""
    return instance.units.get(_KINDS[name], SHARE if name == "selectivity" else _KINDS[name])


def label(coords: Mapping[str, Any], values: Any, name: str, units: str) -> Any:
    """A labelled view of compact `values`, at its full size."""
    return labelled(np.broadcast_to(values, [len(labels) for labels in coords.values()]), coords, name, units)


def settle(instance: Any, axes: Mapping[str, Any], counts: dict[str, int]) -> int:
    """Check and store the fields of a new stock or equilibrium. Returns their common number of iterations."""
    owner = owner_name(instance)

    def store(name: str, value: Any) -> None:
        object.__setattr__(instance, name, value)

    check_type(owner, "name", instance.name, str, type(None))
    store("plus_group", bool(check_type(owner, "plus_group", instance.plus_group, bool, np.bool_)))
    store("fbar_ages", as_fbar_ages(owner, instance.fbar_ages, axes["age"]))
    store("units", as_units(owner, instance.units))
    store("recruitment", as_recruitment(owner, instance.recruitment))
    for field in attrs.fields(type(instance)):
        name, value = field.alias, getattr(instance, field.name)
        if name not in _KINDS or (value is None and name not in REQUIRED + ZERO_BY_DEFAULT):
            continue
        value = 0.0 if value is None and name in ZERO_BY_DEFAULT else value
        limits = {"at_least": 0, "at_most": 1} if _KINDS[name] == SHARE else {"at_least": 0}
        store(field.name, conform(owner, name, value, axes, gaps=False, ordered=False, **limits))
        counts[name] = iters_given(value, len(axes))
    counts["recruitment"] = curve_iters(owner, instance.recruitment)
    if instance.life_history is not None:
        from flpy.stock.life_history.life_history import LifeHistory

        counts["life_history"] = check_type(owner, "life_history", instance.life_history, LifeHistory).iters
    if instance.iters is not None:
        counts["iters"] = check_whole(owner, "iters", instance.iters)
    store("iters", common_iters(owner, counts))
    return instance.iters


def as_recruitment(owner: str, value: Any) -> Any:
    """A stock-recruit curve from a curve, a fit, or a mapping with its name and parameters; or None."""
    from flpy.stock.recruitment.fit import RecruitmentFit

    if isinstance(value, RecruitmentFit):
        return value.curve
    if isinstance(value, int | float):
        raise WrongTypeError(
            f"{owner}: recruitment must be a curve or a fit, not {value!r}. "
            f"For that many recruits every year, pass flpy.curves.recruitment.Constant(recruits={value:g}).",
            field="recruitment",
        )
    if isinstance(value, str):
        kind = recruitment.registry[RECRUITMENT_NAMES.get(value, value)]
        if any(field.init and field.default is attrs.NOTHING for field in attrs.fields(kind)):
            raise InvalidValueError(
                f"{owner}: recruitment {value!r} needs parameters. Pass {kind.__name__}(...), or fit it to a stock "
                f"with stock.fit_recruitment({value!r})."
            )
    return None if value is None else recruitment.registry.resolve(value)


def scaled_selectivity(owner: str, selectivity: Array, rows: slice) -> Array:
    """Selectivity divided by its mean over the ages of mean F, so that its multiplier is mean F."""
    mean = selectivity[rows].mean(axis=0)
    if not (mean > 0).all():
        raise InvalidValueError(
            f"{owner}: selectivity is 0 at every age of mean F, so mean F cannot set the fishing. "
            "Choose fbar_ages that are fished, and check whether the curve is of age or of length.",
            field="selectivity",
        )
    return selectivity / mean


BLOCK = 32_000  # cells worked on at once: few enough to stay in the processor's cache
_UNITS = {"numbers": "fish", "weight": "weight units", "biomass": "weight units"}


def as_units(owner: str, units: Any) -> FrozenDict[str, str]:
    """The units of `numbers`, `weight` and `biomass`, completed from those given."""
    given = dict(check_type(owner, "units", {} if units is None else units, Mapping))
    align(f"{owner}, units", "quantity", list({**_UNITS, **given}), list(_UNITS))
    for name, unit in given.items():
        check_type(owner, f"the unit of {name}", unit, str)
    numbers = given.get("numbers", "fish")
    weight = given.get("weight", given.get("biomass", _UNITS["weight"]) if numbers == "fish" else _UNITS["weight"])
    product = "tonnes" if (numbers, weight) == ("thousands", "kg") else f"{numbers} x {weight}"
    biomass = given.get("biomass", weight if numbers == "fish" else product)
    return FrozenDict({"numbers": numbers, "weight": weight, "biomass": biomass})


def as_fbar_ages(owner: str, value: Any, ages: range) -> tuple[int, int]:
    """The first and last age of mean F; all ages if none are given."""
    if value is None:
        return ages[0], ages[-1]
    if isinstance(value, range) and value.step == 1 and value:
        value = value[0], value[-1]
    if shape_of(value) != (2,):
        raise WrongTypeError(
            f"{owner}: fbar_ages must be the first and last age, as in (2, 6), not {value!r}.", field="fbar_ages"
        )
    first, last = (check_whole(owner, "fbar_ages", age, at_least=0) for age in np.asarray(value).tolist())
    if not ages[0] <= first <= last <= ages[-1]:
        raise InvalidValueError(
            f"{owner}: fbar_ages is ({first}, {last}); give a first and last age within {describe(ages)}.",
            field="fbar_ages",
        )
    return first, last


def rows_of(ages: range, span: tuple[int, int]) -> slice:
    """Positions in `ages` of a first and last age."""
    return slice(span[0] - ages[0], span[1] - ages[0] + 1)
