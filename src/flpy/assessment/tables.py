"""An estimate as labelled tables and arrays."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment.estimate import Estimate
from flpy.assessment.model.data import Data
from flpy.assessment.model.parameters import KINDS, LOG
from flpy.assessment.model.quantities import log_errors, totals
from flpy.core.arrays import Array
from flpy.core.labels import RATE, labelled

YEARLY_INDEX_AGE = -1  # as in a tuning file
HEADLINES = ("ssb", "fbar", "recruits")


def units_of(quantity: str, units: Mapping[str, str]) -> str:
    """The units of a yearly total or a kind of parameter, from the stock's."""
    numbers, biomass = units["numbers"], units["biomass"]
    return {
        **dict.fromkeys(("ssb", "biomass", "catch"), biomass),
        **dict.fromkeys(("recruits", "median_recruits"), numbers),
        "fbar": RATE,
        "catchability": "index units per unit of the stock",
        "alpha": f"{numbers} per {biomass}",
        "beta": f"per {biomass}",
    }.get(quantity, "1")


def yearly(estimate: Estimate) -> dict[str, tuple[Array, Array]]:
    """Each yearly total, with the standard error of its log."""
    given = (estimate.data, estimate.design.f_state, estimate.point.states)
    errors = log_errors(*given, estimate.year_covariances)
    return {name: (values, errors[name]) for name, values in totals(*given).items()}


def interval(values: Array, se: Array, years: range, width: float) -> pd.DataFrame:
    """A total by year, with an interval that reaches `width` standard errors."""
    lower, upper = values * np.exp(np.clip([-width * se, width * se], -300, 300))
    columns = {"estimate": values, "se_log": se, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.RangeIndex(years.start, years.stop, name="year"))


def parameters(estimate: Estimate, width: float, units: Mapping[str, str]) -> pd.DataFrame:
    """The parameters and the last year's totals, with their intervals."""
    design, rows, errors = estimate.design, {}, np.sqrt(estimate.covariance.diagonal())
    entries = [
        (design.labels[key], design.kinds[key], estimate.point.theta[key], errors[key] or np.nan, role)
        for key in np.flatnonzero(estimate.used)
        for role in ["at bound" if estimate.held[key] else "estimated" if estimate.free[key] else "fixed"]
    ]
    series = yearly(estimate)
    with np.errstate(divide="ignore", over="ignore"):
        entries += [(name, name, np.log(series[name][0][-1]), series[name][1][-1], "derived") for name in HEADLINES]
        for label, kind, value, se, role in entries:
            natural = (KINDS[kind].scale if kind in KINDS else LOG).natural
            lower, upper = np.sort(natural(np.array([value - width * se, value + width * se])))
            rows[label] = (natural(value), se, lower, upper, role, units_of(kind, units))
    columns = ["estimate", "se_log", "lower", "upper", "role", "units"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")


def by_series(data: Data, values: Array, name: str, units: str) -> xr.DataArray:
    """Values (series, year, age) over (survey, age, year), the catch being the first survey.

    A yearly index is moved to an age of its own, `YEARLY_INDEX_AGE`.
    """
    kept = [number for number, one in enumerate(data.series) if one.years]
    is_yearly = np.array([bool(data.series[number].measures) for number in kept])[:, None, None]
    values, ages = values[kept].transpose(0, 2, 1), list(data.ages)
    if is_yearly.any():
        values = np.concatenate(
            [np.where(is_yearly, values[:, :1], np.nan), np.where(is_yearly, np.nan, values)], axis=1
        )
        ages = [YEARLY_INDEX_AGE, *ages]
    coords = {"survey": [data.series[number].name for number in kept], "age": ages, "year": data.years}
    return labelled(values, coords, name, units)
