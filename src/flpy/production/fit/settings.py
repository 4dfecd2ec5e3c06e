"""The options of a fit, checked as far as they can be without the data."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array, read_only
from flpy.core.checks import check_choice, check_number, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name
from flpy.core.records import FrozenDict, Record, as_tuple, frozen_arrays
from flpy.production.model import DEFAULT_UNITS, as_shape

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


@attrs.frozen(eq=False, kw_only=True)
class FitSettings(Record):
    """The options that a fit was made with. `fit_production` describes them."""

    method: str = "lognormal"
    estimate: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)
    fixed: Mapping[str, float] = attrs.field(default=(), converter=FrozenDict)
    bounds: Mapping[str, Any] = attrs.field(default=(), converter=FrozenDict)
    priors: Mapping[str, Any] = attrs.field(default=(), converter=FrozenDict)
    share_sd: str | None = None
    index_timing: Any = 0.0
    harvest_penalty: tuple[float, float] | None = None
    thorough: bool = False
    thresholds: Mapping[str, float] = attrs.field(default=THRESHOLDS, converter=FrozenDict)
    ages: AgeSchedules | None = None
    units: str = DEFAULT_UNITS


def names_in(owner: str, field: str, value: Any) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    if isinstance(value, Mapping) or not (value is None or np.iterable(value)):
        raise WrongTypeError(f"{owner}: {field} must be a name or a list of names, not {value!r}.", field=field)
    names = () if value is None else (value,) if isinstance(value, str) else tuple(value)
    return tuple(check_type(owner, f"each name in {field}", name, str) for name in names)


def entries(owner: str, field: str, value: Any) -> dict[str, Any]:
    """A mapping by name, or None, as a dict."""
    given = {} if value is None else dict(check_type(owner, field, value, Mapping))
    names_in(owner, field, list(given))
    return given


def _pair(owner: str, what: str, value: Any, names: tuple[str, str]) -> tuple[Any, Any]:
    if isinstance(value, Mapping) and set(value) == set(names):
        return value[names[0]], value[names[1]]
    if isinstance(value, str | Mapping) or not np.iterable(value) or len(value := tuple(value)) != 2:
        raise WrongTypeError(f"{owner}: {what} must be a pair ({', '.join(names)}), not {value!r}.")
    return value[0], value[1]


def _prior(owner: str, name: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    median, sd = _pair(owner, f"the prior on {name}", value, ("median", "sd_log"))
    median = check_number(owner, f"the median of the prior on {name}", median)
    sd = check_number(owner, f"sd_log of the prior on {name}", sd, at_least=1e-4)
    if sd > 100:  # a range, or an sd in tonnes, would leave the fit without a prior
        raise InvalidValueError(
            f"{owner}: the prior on {name} is ({median:g}, {sd:g}), but its second number is the sd of the log, such "
            "as 0.5, and at most 100. Give a range as bounds."
        )
    return median, sd


def _limits(owner: str, name: str, value: Any) -> tuple[float | None, ...]:
    pair = _pair(owner, f"the bounds of {name}", value, ("lower", "upper"))
    return tuple(None if limit is None else check_number(owner, f"a bound of {name}", limit) for limit in pair)


def checked_settings(
    owner: str,
    *,
    method: str = "lognormal",
    shape: Any = None,
    estimate: Any = (),
    fixed: Any = None,
    bounds: Any = None,
    priors: Any = None,
    share_sd: str | None = None,
    index_timing: Any = 0.0,
    harvest_penalty: Any = None,
    thorough: bool = False,
    thresholds: Any = None,
    ages: AgeSchedules | None = None,
    units: str = DEFAULT_UNITS,
) -> FitSettings:
    """Settings from a user's options."""
    check_choice(owner, "method", method, METHODS)
    check_choice(owner, "share_sd", share_sd, (None, "indices", "all"))
    fixed = entries(owner, "fixed", fixed)
    if shape is not None:
        if "shape" in fixed:
            raise InvalidValueError(f"{owner}: shape is also given in fixed; keep one.", field="shape")
        fixed["shape"] = shape
    if "shape" in fixed:
        fixed["shape"] = as_shape(owner, fixed["shape"])
    priors = {name: _prior(owner, name, value) for name, value in entries(owner, "priors", priors).items()}
    if harvest_penalty is not None:
        limit, weight = _pair(owner, "harvest_penalty", harvest_penalty, ("limit", "weight"))
        harvest_penalty = (
            check_number(owner, "the limit of harvest_penalty", limit, above=0),
            check_number(owner, "the weight of harvest_penalty", weight, above=0),
        )
    if isinstance(index_timing, Mapping):
        index_timing = FrozenDict(
            (name, check_number(owner, f"index_timing of {name!r}", value, at_least=0, at_most=1))
            for name, value in index_timing.items()
        )
    else:
        index_timing = check_number(owner, "index_timing", index_timing, at_least=0, at_most=1)
    limits = dict(THRESHOLDS)
    for name, value in entries(owner, "thresholds", thresholds).items():
        if name not in limits:
            raise unknown_name(owner, "threshold", name, limits)
        limits[name] = check_number(owner, f"threshold {name}", value)

    if method == "least_squares" and (any(priors.values()) or harvest_penalty or share_sd):
        raise InvalidValueError(
            f"{owner}: priors, harvest_penalty and share_sd need a likelihood; use method='lognormal'."
        )
    if method == "state_space" and (harvest_penalty or index_timing != 0):
        raise InvalidValueError(
            f"{owner}: a state-space fit takes neither harvest_penalty nor index_timing; use method='lognormal'."
        )
    if share_sd == "all" and method != "state_space":
        raise InvalidValueError(
            f"{owner}: share_sd='all' includes the process sd of method='state_space'; use 'indices'."
        )
    return FitSettings(
        method=method,
        estimate=names_in(owner, "estimate", estimate),
        fixed={name: check_number(owner, f"fixed {name}", value) for name, value in fixed.items()},
        bounds={name: _limits(owner, name, value) for name, value in entries(owner, "bounds", bounds).items()},
        priors=priors,
        share_sd=share_sd,
        index_timing=index_timing,
        harvest_penalty=harvest_penalty,
        thorough=check_type(owner, "thorough", thorough, bool),
        thresholds=limits,
        ages=ages,
        units=check_type(owner, "units", units, str),
    )
