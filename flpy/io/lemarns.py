"""A community and fleet from the arguments of LeMaRns' `LeMansParam`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flpy.community import Community
from flpy.community.layout import GRAMS_PER_TONNE
from flpy.core.checks import as_numbers, check_number, check_type
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.core.labels import align, option_key
from flpy.fishing import Fleet

_OWNER = "from_lemarns"
_OPTIONS = {
    "nsc": "n_classes",
    "bounds": "length_bounds",
    "phi_min": "step",
    "pred_mu": "prey_ratio",
    "pred_sigma": "prey_ratio_variance",
    "growth_eff": "growth_efficiency",
    "growth_eff_decay": "efficiency_decay",
    "vary_growth": "vary_efficiency",
    "eps": "eps",
    "force_mature": "force_mature",
    "intercept": "spectrum_intercept",
    "slope": "spectrum_slope",
}
_SPECIES_COLUMNS = ("species_names", "kappa", "rec_fun", "natmort_opt", "Nmort", "prop")
_GEAR_COLUMNS = ("gear_name", "catch_species", "curve", "max_catchability", "eta", "L50", "Lmu", "Lsigma", "Lmin")


def from_lemarns(
    species: pd.DataFrame,
    gears: pd.DataFrame | None = None,
    *,
    tau: Any = None,
    other: float = 1e12,
    calc_phi_min: bool = False,
    recruit_params: Mapping[str, Any] | None = None,
    compat: str | None = None,
    **options: Any,
) -> tuple[Community, Fleet]:
    """A community and its fleet, from LeMaRns' argument names and units.

    Args:
        species: The species table, as `NS_par`.
        gears: The gear table, as `NS_mixed_fish`. Without it, each species has a logistic gear of its own.
        tau: The diet matrix, predators on the rows. One with names is matched by name, and one without is taken
            in the order of `species`.
        other: Other food in grams.
        calc_phi_min: Whether to take the longest step that works, in place of `phi_min`.
        recruit_params: The parameters of the recruitment curves, such as `a` and `b`, if `species` lacks them.
        compat: `"lemarns"` reproduces that package's numbers, its faults included.
        **options: `nsc`, `bounds`, `phi_min`, `pred_mu`, `pred_sigma`, `growth_eff`, `growth_eff_decay`,
            `vary_growth`, `eps`, `force_mature`, `intercept` and `slope`; `species_names`, `kappa`, `rec_fun`,
            `natmort_opt`, `Nmort` and `prop`, as one value or one a species; `gear_name`, `catch_species`, `curve`,
            `max_catchability`, `eta`, `L50`, `Lmu`, `Lsigma` and `Lmin`, as one value or one a row of `gears`.
    """
    known = (*_OPTIONS, *_SPECIES_COLUMNS, *_GEAR_COLUMNS)
    for name in options:
        if name not in known:
            raise unknown_name(
                _OWNER, "option", name, (*known, "tau", "other", "calc_phi_min", "recruit_params", "compat")
            )
    settings = {field: options[name] for name, field in _OPTIONS.items() if options.get(name) is not None}
    if "length_bounds" in settings:
        settings.pop("n_classes", None)
    if check_type(_OWNER, "calc_phi_min", calc_phi_min, bool):
        settings["step"] = "auto"
    settings["other_food_tonnes"] = check_number(_OWNER, "other", other, at_least=0) / GRAMS_PER_TONNE
    recruitment = check_type(_OWNER, "recruit_params", recruit_params, Mapping, type(None)) or {}
    table = _with_columns("species", species, (*_SPECIES_COLUMNS, *recruitment), {**options, **recruitment})
    community = Community.from_frame(table, compat=compat, **settings)
    if tau is not None:
        community = community.evolve(diet=_named(tau, community.names))
    if gears is None:
        own = {name: community.names for name in ("gear_name", "catch_species") if name not in options}
        gears = pd.DataFrame(own, index=table.index if own else range(np.size(options["catch_species"])))
    fleet = Fleet.from_frame(_with_columns("gears", gears, _GEAR_COLUMNS, options))
    community.catchability(fleet)  # refuses a gear for an unknown species
    return community, fleet


def _with_columns(field: str, table: Any, columns: tuple[str, ...], options: dict[str, Any]) -> pd.DataFrame:
    check_type(_OWNER, field, table, pd.DataFrame)
    added = {}
    for name in columns:
        if name not in options:
            continue
        if option_key(name) in map(option_key, table.columns):
            raise InvalidValueError(f"{_OWNER}: {name} is both an argument and a column of {field}; keep one.")
        values = np.ravel(_in_row_order(field, name, options[name], table))
        if len(values) not in (1, len(table)):
            raise InvalidValueError(f"{_OWNER}: {name} has {len(values)} values, but {field} has {len(table)} rows.")
        added[name] = np.resize(values, len(table))
    return table.assign(**added)


def _in_row_order(field: str, name: str, values: Any, table: pd.DataFrame) -> Any:
    """A Series is matched to the rows by its labels, so that it is never taken in another order."""
    if not isinstance(values, pd.Series) or values.index.equals(table.index):
        return values
    return values.iloc[align(f"{_OWNER}, {name} (a Series)", f"row of {field}", list(values.index), list(table.index))]


def _named(tau: Any, names: tuple[str, ...]) -> Any:
    if isinstance(tau, pd.DataFrame):
        if tau.columns.dtype.kind != "i" or tau.index.dtype.kind != "i":
            return tau
    elif len(getattr(tau, "indexes", ())) == 2:
        return tau if "predator" in tau.dims else tau.to_pandas()
    values = as_numbers(_OWNER, "tau", tau)
    if np.shape(values) != (len(names), len(names)):
        raise InvalidValueError(f"{_OWNER}: tau has shape {np.shape(values)}, but there are {len(names)} species.")
    return pd.DataFrame(values, index=list(names), columns=list(names))
