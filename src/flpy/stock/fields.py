"""The fields that a stock and an equilibrium share, and the checks on a new or edited one."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
import xarray as xr

from flpy.core.arrays import Array, ratio
from flpy.core.axes import Axes, Values, as_range, conform, describe, iters_given, shape_of, with_labels
from flpy.core.checks import check_number, check_type, check_whole, owner_name
from flpy.core.display import Displayed
from flpy.core.errors import InvalidValueError, WrongTypeError, warn
from flpy.core.labels import check_unique, common_iters
from flpy.core.records import FrozenDict, Saveable, given_fields
from flpy.stock.curve_iterations import curve_iters
from flpy.stock.gaps import share_of
from flpy.stock.recruitment.bootstrap import RecruitmentBootstrap
from flpy.stock.recruitment.fit import RecruitmentFit, as_recruitment
from flpy.stock.traits.at_age import regrown
from flpy.stock.traits.parameters import Parameters
from flpy.stock.vectors import AT_AGE, CATCH_NUMBERS, RECORDS, SHARE, Vectors, as_units, label, unit_of

REQUIRED = ("m", "maturity", "stock_weight")
_ZERO_BY_DEFAULT = ("m_before_spawning", "f_before_spawning")
_OLDEST_RECRUIT = 200
_ROUNDING = 1e-6
_MOST_MATURE = 1.05  # a smoothed ogive may overshoot this far


class AtAge:
    """An attribute that reads a vector as a DataArray; None if it was neither given nor can be worked out."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: "AgeStructured | None", owner: type | None = None) -> Any:
        if model is None:
            return self
        values, units = model._vectors.get(self.name), unit_of(model.units, AT_AGE[self.name])
        return None if values is None else label(model._vectors.axes(self.name), values, self.name, units)


def checked_later(value: Any) -> Any:
    """Marks a field that takes more kinds of value than it stores, and is checked together with the others."""
    return value


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AgeStructured(Saveable, Displayed):
    """Base of `Stock` and `Equilibrium`, which describe these fields."""

    name: str | None = None
    ages: range = attrs.field(default=None, converter=checked_later)
    iters: int = attrs.field(default=None, converter=checked_later)
    _m: Values
    _maturity: Values | None
    _stock_weight: Values
    _landings_weight: Values | None = None
    _discards_weight: Values | None = None
    _m_before_spawning: Values | None = 0.0
    _f_before_spawning: Values | None = 0.0
    _selectivity: Values | None = None
    _discard_share: Values | None = None
    _catch_length: Values | None = None
    _spawning_output: Values | None = None
    fbar_ages: tuple[int, int] = attrs.field(default=None, converter=checked_later)
    plus_group: bool = True
    recruitment: Any = None
    recruitment_doubts: tuple[str, ...] = ()
    life_history: Any = None
    units: Mapping[str, str] = attrs.field(default=None, converter=checked_later)

    m = AtAge()
    maturity = AtAge()
    stock_weight = AtAge()
    landings_weight = AtAge()
    discards_weight = AtAge()
    m_before_spawning = AtAge()
    f_before_spawning = AtAge()
    catch_length = AtAge()
    spawning_output = AtAge()
    selectivity = AtAge()
    discard_share = AtAge()

    def evolve(self, **changes: Any) -> Self:
        """A copy with some fields changed. What came from an old curve or life history goes with it."""
        if changes.get("recruitment", self.recruitment) is not self.recruitment:
            changes.setdefault("recruitment_doubts", ())
        old, new, length = self.life_history, changes.get("life_history"), self._vectors.get("catch_length")
        if isinstance(new, Parameters) and old is not None and length is not None and "catch_length" not in changes:
            common_iters(owner_name(self), {"the stock": self.iters, "life_history": new.iters})
            changes["catch_length"] = regrown(length, self.ages, old, new)
        return super().evolve(**changes)

    def _store(self, checked: Mapping[str, Any]) -> None:
        for field in attrs.fields(type(self)):
            if field.alias in checked:
                object.__setattr__(self, field.name, checked[field.alias])

    @cached_property
    def _vectors(self) -> Vectors:
        stored = {name: value for name, value in given_fields(self).items() if value is not None}
        arrays = {name: stored[name] for name in (*AT_AGE, *RECORDS, "gear_share") if name in stored}
        axes = {name: stored[name] for name in attrs.fields_dict(Vectors) if name in stored}
        return Vectors(owner=owner_name(self), given=arrays, **axes)


def vectors_of(model: AgeStructured) -> Vectors:
    """The compact arrays, for flpy's other modules, to which labels are only a cost."""
    return model._vectors


def stock_fields(owner: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a stock as it stores them."""
    ages = as_range(owner, "ages", _labels(owner, given, "age"), at_least=0)
    years = as_range(owner, "years", _labels(owner, given, "year"))
    if ages[0] > _OLDEST_RECRUIT:
        raise InvalidValueError(
            f"{owner}: the ages are {describe(ages)}, which look like years. A table has a row an age and a "
            'column a year; transpose it, or name its index "year".'
        )
    yearly, records, counts = {"year": years, "iter": None}, {}, {}
    for name in (*RECORDS, "gear_share"):
        if given[name] is not None:
            axes = yearly if name in RECORDS else {"gear": given["gears"], "age": ages, **yearly}
            values = conform(owner, name, given[name], axes, ordered=True, gaps=name == "shortfall_weight")
            records[name], counts[name] = None if (values == RECORDS.get(name)).all() else values, values.shape[-1]
    check_unique(owner, "gear", given["gears"])
    reported = check_type(owner, "reported", given["reported"] or {}, Mapping)
    figures = {str(name): check_number(owner, f"reported {name}", x) for name, x in reported.items()}
    flags = tuple(map(str, check_type(owner, "assessment_flags", given["assessment_flags"], tuple, list)))
    own = {"years": years, "reported": FrozenDict(figures), "assessment_flags": flags}
    return own | records | _shared_fields(owner, given, ages, yearly, counts)


def equilibrium_fields(owner: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of an equilibrium as it stores them."""
    ages = as_range(owner, "ages", given["ages"], at_least=0)
    if given["selectivity"] is None:
        raise InvalidValueError(f"{owner}: selectivity is None; give relative F at each age.", field="selectivity")
    fields = _shared_fields(owner, given, ages, {"iter": None}, {})
    if fields["plus_group"] and not fields["m"][-1].all():
        raise InvalidValueError(
            f"{owner}: M is 0 in the plus group, so it grows without limit; raise M or drop the plus group."
        )
    return fields


def _labels(owner: str, given: Mapping[str, Any], dim: str) -> Collection[int]:
    if given[f"{dim}s"] is not None:
        return given[f"{dim}s"]
    for name in AT_AGE:
        value = with_labels(given[name], ("age", "year"))
        if isinstance(value, xr.DataArray) and dim in value.dims and dim in value.coords:
            return sorted(value[dim].values.tolist())
    raise InvalidValueError(f"{owner}: no vector has {dim} labels; give {dim}s, as in {dim}s=range(1, 11).")


def _shared_fields(
    owner: str, given: Mapping[str, Any], ages: range, other_axes: Axes, counts: dict[str, int]
) -> dict[str, Any]:
    check_type(owner, "name", given["name"], str, type(None))
    axes, fit = {"age": ages, **other_axes}, given["recruitment"]
    doubts = fit.doubts if isinstance(fit, RecruitmentFit | RecruitmentBootstrap) else given["recruitment_doubts"]
    fields: dict[str, Any] = {
        "ages": ages,
        "plus_group": bool(check_type(owner, "plus_group", given["plus_group"], bool, np.bool_)),
        "fbar_ages": as_fbar_ages(owner, given["fbar_ages"], ages),
        "units": as_units(owner, given["units"]),
        "recruitment": as_recruitment(owner, fit),
        "recruitment_doubts": tuple(map(str, check_type(owner, "recruitment_doubts", doubts, tuple, list))),
    }
    for name, value in given.items():
        value = 0.0 if value is None and name in _ZERO_BY_DEFAULT else value
        required = name in REQUIRED and (name != "maturity" or given["spawning_output"] is None)
        if name in AT_AGE and (value is not None or required):
            fields[name], counts[name] = _vector(owner, name, value, axes), iters_given(value, len(axes))
    counts["recruitment"] = curve_iters(owner, fields["recruitment"])
    if (fish := given["life_history"]) is not None:
        if not isinstance(fish, Parameters):
            kind = type(fish).__name__
            raise WrongTypeError(f"{owner}: life_history must be LifeHistory, not {kind}.", field="life_history")
        counts["life_history"] = fish.iters
    if given["iters"] is not None:
        counts["iters"] = check_whole(owner, "iters", given["iters"])
    return fields | {"iters": common_iters(owner, counts)}


def _vector(owner: str, name: str, value: Values, axes: Axes) -> Array | None:
    """A checked vector by age. A stock's may have gaps; an equilibrium's may not."""
    is_share = AT_AGE[name] == SHARE and name != "selectivity"
    limits: dict[str, Any] = {"gaps": "year" in axes, "at_least": 0}
    values = conform(owner, name, value, axes, **limits)
    if is_share and (highest := np.fmax.reduce(values, axis=None)) > 1:
        if name != "maturity" or highest > _MOST_MATURE:
            conform(owner, name, values, axes, **limits, at_most=1)
        # An array that is read-only has been in a stock before, and was warned of then.
        is_new = "year" in axes and (not isinstance(value, np.ndarray) or value.flags.writeable)
        if highest > 1 + _ROUNDING and is_new:
            warn(f"{owner}: maturity reaches {highest:.7g}, though a share cannot pass 1. It is used as it is.")
    return None if name in ("n", "f") and np.isnan(values.flat[0]) and np.isnan(values).all() else values


def as_fbar_ages(owner: str, value: Collection[int] | None, ages: range) -> tuple[int, int]:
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


def patterns_after_edit(old: Vectors, new: Vectors, changed: Collection[str]) -> dict[str, Array]:
    """A stored selectivity or discarded share that only mirrored F or the catches, redone for their new values."""
    redone = {}
    for name, sources in (("selectivity", {"f"}), ("discard_share", set(CATCH_NUMBERS))):
        if name in changed or sources.isdisjoint(changed) or name not in old.given:
            continue
        before, after = _stored_and_shown(old, name), _stored_and_shown(new, name)
        if before and after and np.allclose(*before, equal_nan=True):
            redone[name] = after[1]
    return redone


def _stored_and_shown(stock: Vectors, name: str) -> tuple[Array, Array] | None:
    """A stored pattern, and the same with what F or the catches show in its place wherever there was fishing."""
    stored = stock[name]
    if name == "selectivity" and "f" in stock:
        stored = share_of(stored, stock.mean_f(stored))
        return stored, ratio(stock["f"], stock.mean_f(stock["f"]), stored)
    if name == "discard_share" and "discards_n" in stock:
        return stored, ratio(stock["discards_n"], stock["landings_n"] + stock["discards_n"], stored)
    return None
