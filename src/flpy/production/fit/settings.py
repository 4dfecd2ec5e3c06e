"""The options of a fit, checked as far as they can be without the data."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Self, TypeVar

import attrs
import xarray as xr

from flpy.core.arrays import Array, read_only
from flpy.core.axes import ByName, Values, check_by_name
from flpy.core.checks import check_choice, check_number, field_converter, instance_of, one_of
from flpy.core.errors import FlpyError, InvalidValueError
from flpy.core.labels import name_key
from flpy.core.records import FrozenDict, Record, build, frozen_arrays
from flpy.fitting.priors import Bounds, Priors, check_bounds, check_priors, entries, names_in, pair
from flpy.production.model import DEFAULT_UNITS, as_shape

T = TypeVar("T")

METHODS = ("lognormal", "least_squares", "state_space")
THRESHOLDS: Mapping[str, float] = FrozenDict(
    {
        "gradient": 1e-4,
        "amplification": 100.0,
        "r": 2.0,
        "harvest_rate": 1.0,
        "signal": 2.0,
        "se_log": 0.5,
        "optimum_gap": 2.0,
        "optimum_difference": 0.2,
        "trend": -0.8,
        "recovery": 0.2,
        "initial_depletion": 1.2,
        "prior_share": 0.7,
    }
)


@attrs.frozen(eq=False, kw_only=True)
class AgeSchedules(Record):
    """The biology of an age-structured fit, by age from the age of recruitment to the plus group."""

    natural_mortality: Array = attrs.field(converter=read_only)
    weight: Array = attrs.field(converter=read_only)
    maturity: Array = attrs.field(converter=read_only)
    selectivity: Array = attrs.field(converter=read_only)
    index_selectivity: Mapping[str, Array] = attrs.field(converter=frozen_arrays)
    steepness: float
    max_harvest_rate: float


def _fixed(owner: str, field: str, given: object) -> Mapping[str, float]:
    values = entries(owner, field, given)
    if "shape" in values:
        values["shape"] = as_shape(owner, "shape", values["shape"])
    return FrozenDict({name: check_number(owner, f"fixed {name}", value) for name, value in values.items()})


def _timing(owner: str, field: str, given: Values) -> ByName:
    if isinstance(given, xr.DataArray) and given.size == 1 and "survey" in given.coords:  # it is for that one alone
        given = {given["survey"].item(): given.item()}
    return check_by_name(owner, field, given, at_least=0, at_most=1)


def _penalty(owner: str, field: str, given: object) -> tuple[float, ...]:
    parts = zip(("limit", "weight"), pair(owner, field, field, given, ("limit", "weight")), strict=True)
    return tuple(check_number(owner, f"the {name} of {field}", value, above=0) for name, value in parts)


def _thresholds(owner: str, field: str, given: object) -> Mapping[str, float]:
    limits = dict(THRESHOLDS)
    for name, value in entries(owner, field, given).items():
        limits[check_choice(owner, "threshold", name, limits)] = check_number(owner, f"threshold {name}", value)
    return FrozenDict(limits)


def _read(check: Callable[..., object], optional: bool = False) -> Any:
    return field_converter(check, optional, {})


@attrs.frozen(eq=False, kw_only=True)
class FitSettings(Record):
    """The options that a fit was made with. `fit_production` describes them."""

    method: str = attrs.field(default="lognormal", validator=one_of(*METHODS))
    estimate: tuple[str, ...] = attrs.field(default=(), converter=_read(names_in))
    fixed: Mapping[str, float] = attrs.field(default=None, converter=_read(_fixed))
    bounds: Bounds = attrs.field(default=None, converter=_read(check_bounds))
    priors: Priors = attrs.field(default=None, converter=_read(check_priors))
    share_sd: str | None = attrs.field(default=None, validator=one_of(None, "indices", "all"))
    index_timing: ByName = attrs.field(default=0.0, converter=_read(_timing))
    harvest_penalty: tuple[float, float] | None = attrs.field(default=None, converter=_read(_penalty, optional=True))
    thorough: bool = attrs.field(default=False, validator=instance_of(bool))
    thresholds: Mapping[str, float] = attrs.field(default=None, converter=_read(_thresholds))
    restricted: bool = attrs.field(default=False, validator=instance_of(bool))
    ages: AgeSchedules | None = None
    units: str = attrs.field(default=DEFAULT_UNITS, validator=instance_of(str))

    def __attrs_post_init__(self) -> None:
        fault = None
        if self.method == "least_squares" and (any(self.priors.values()) or self.harvest_penalty or self.share_sd):
            fault = "priors, harvest_penalty and share_sd need a likelihood; use method='lognormal'"
        elif self.method == "state_space" and self.harvest_penalty:
            fault = "a state-space fit takes no harvest_penalty; use method='lognormal'"
        elif self.restricted and self.method != "state_space":
            fault = "restricted is for method='state_space'; the other methods' intervals already allow for it"
        elif self.share_sd == "all" and self.method != "state_space":
            fault = "share_sd='all' includes the process sd of method='state_space'; use 'indices'"
        if fault:
            raise InvalidValueError(f"FitSettings: {fault}.")

    def without(self, is_gone: Callable[[str], bool], indices: Collection[str]) -> Self:
        """These settings without the entries whose names are gone, and without those of some indices."""
        keys = set(map(name_key, indices))

        def kept(by_index: Mapping[str, T]) -> dict[str, T]:
            return {name: value for name, value in by_index.items() if name_key(name) not in keys}

        by_name = {"fixed": self.fixed, "bounds": self.bounds, "priors": self.priors}
        return self.evolve(
            **{field: {n: v for n, v in given.items() if not is_gone(n)} for field, given in by_name.items()},
            estimate=[name for name in self.estimate if not is_gone(name)],
            index_timing=kept(self.index_timing) if isinstance(self.index_timing, Mapping) else self.index_timing,
            ages=self.ages and self.ages.evolve(index_selectivity=kept(self.ages.index_selectivity)),
        )


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a fitting function's arguments that `checked_settings` takes."""
    return {name: value for name, value in arguments.items() if name in ("shape", *attrs.fields_dict(FitSettings))}


def checked_settings(owner: str, *, shape: float | str | None = None, **options: Any) -> FitSettings:
    """Settings from a user's options, with errors in the name of `owner`. `shape` is short for a fixed shape."""
    if shape is not None:
        options["fixed"] = entries(owner, "fixed", options.get("fixed"))
        if "shape" in options["fixed"]:
            raise InvalidValueError(f"{owner}: shape is also given in fixed; keep one.", field="shape")
        options["fixed"]["shape"] = shape
    try:
        return build(FitSettings, owner, options)
    except FlpyError as error:
        error.args = (str(error).replace(FitSettings.__name__, owner, 1),)
        raise
