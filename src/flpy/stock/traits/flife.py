"""FLife's names for life-history parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import Values, axis_name, by_iter
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.core.labels import check_unique, name_key
from flpy.curves import natural_mortality

NAMES = {
    **{name: name for name in ("linf", "k", "t0", "l50", "a50", "ato95")},
    "a": "weight_a",
    "b": "weight_b",
    "asym": "maturity_asymptote",
    "s": "steepness",
    "v": "ssb0",
    "sel1": "selectivity_peak",
    "sel2": "selectivity_left",
    "sel3": "selectivity_right",
}
RECRUITMENT_NAMES = {"bevholt": "beverton_holt", "segreg": "hockey_stick", "geomean": "constant"}
_OWNER = "LifeHistory.from_flpar"
_FLIFE_COEFFICIENTS = {"m1": 0.55, "m2": -1.61, "m3": 1.44}
_COEFFICIENTS = {
    natural_mortality.Gislason: {"m1": "intercept", "m2": "length_exponent", "m3": "linf_exponent"},
    natural_mortality.Glim: {"m": "m", "m1": "intercept", "m2": "length_exponent", "m3": "k_exponent"},
    natural_mortality.Lorenzen: {"m1": "m", "m2": "weight_exponent"},
}


def translate(par: Values, options: Mapping[str, Any], fields: list[str]) -> dict[str, Any]:
    """The arguments of `LifeHistory` for FLife's parameters and the user's other options."""
    for name in options:
        if name not in fields:
            raise unknown_name(_OWNER, "option", name, fields)
    values = _by_name(par)
    values.pop("bg", None)  # FLife lists it but never uses it
    mortality = {name: values.pop(name) for name in ("m", *_FLIFE_COEFFICIENTS) if name in values}
    arguments = dict(options)
    for name, value in values.items():
        if name not in NAMES:
            raise unknown_name(_OWNER, "parameter", name, [*NAMES, "m", *_FLIFE_COEFFICIENTS])
        if NAMES[name] in options:
            raise InvalidValueError(f"{_OWNER}: {name!r} and the option {NAMES[name]} are the same thing; keep one.")
        arguments[NAMES[name]] = value
    if "linf" not in arguments:
        raise InvalidValueError(f"{_OWNER}: the parameters have no linf; give the asymptotic length in cm.")
    # FLife fills in Gislason's coefficients whatever the model, so they say nothing about the one wanted.
    if all(np.all(mortality.get(name) == value) for name, value in _FLIFE_COEFFICIENTS.items()):
        mortality = {name: value for name, value in mortality.items() if name == "m"}
    if mortality:
        default = "glim" if "m" in mortality else "gislason"
        arguments["natural_mortality"] = _mortality(options.get("natural_mortality", default), mortality)
    return arguments


def _by_name(par: Values) -> dict[str, Any]:
    if isinstance(par, xr.DataArray):
        par = par.to_pandas()
    table = check_type(_OWNER, "par", par, Mapping, pd.Series, pd.DataFrame)
    if isinstance(table, pd.DataFrame) and "linf" in map(name_key, table.index):
        table = table.T
    check_unique(_OWNER, "parameter", table.keys())
    # Rows are iterations. Unless the index says so, its labels may be anything, such as the names of species.
    by_position = isinstance(table, pd.DataFrame) and axis_name(table.index.name) != "iter"
    return {name_key(name): np.asarray(v) if by_position else v for name, v in table.items()}


def _mortality(model: Callable | str, given: dict[str, Any]) -> Any:
    if not isinstance(model, str):
        raise InvalidValueError(
            f"{_OWNER}: {', '.join(given)} and the curve {model!r} both set natural mortality; "
            'leave those parameters out, or name the model, as in natural_mortality="glim".'
        )
    kind = natural_mortality.registry[model]
    names = _COEFFICIENTS.get(kind, {"m": "m"})
    if kind is natural_mortality.Glim and "m" in given:
        given.pop("m1", None)  # it follows from m
    for name in given:
        if name not in names:
            raise InvalidValueError(f"{_OWNER}: {model} mortality takes {', '.join(names)}, not {name}; leave it out.")
    return natural_mortality.registry.create(model, **{names[k]: by_iter(_OWNER, k, v) for k, v in given.items()})
