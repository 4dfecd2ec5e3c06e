"""A community and fleet from the arguments of LeMaRns' `LeMansParam`, or from its North Sea files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.core.axes import Values, named_items
from flpy.core.checks import as_numbers, check_choice, check_number, check_type, single_value
from flpy.core.errors import FileError, InvalidValueError, MissingFileError, listing, unknown_name, within
from flpy.core.labels import align, name_key, option_key
from flpy.fishing import Fleet, Gear
from flpy.io.download import fetch_checked
from flpy.io.formats.rfiles import read_r
from flpy.io.source import FilePath, as_path

URL = "https://raw.githubusercontent.com/CefasRepRes/LeMaRns/7789d2acfa3c65428edd71d5a3ed303db91cb949/data/"
SHA256 = {
    "NS_par.rda": "e31d9b20967846e5dafa9663845889f7ba81689ea893fce79e58f77035222921",
    "NS_tau.rda": "161b97746d402d13eab2a753f5d18d83bef3bfd42bf41af9f1f821bf32dc95cb",
    "gear.rda": "04ff2c1cd13d7c0bb7c8ba66a6fbbcc8a1a6e8927e983c90890da86560db436a",
}
_OBJECTS = {
    "NS_par.rda": ("NS_par", "NS_other"),
    "NS_tau.rda": ("NS_tau",),
    "gear.rda": ("NS_mixed_fish", "NS_eta", "NS_L50"),
}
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
_NAME_COLUMNS = ("speciesnames", "catchspecies", "species", "name", "gearname", "gear")
_CUSTOM_DIMS = ("length", "species", "gear")


def from_lemarns(
    species: pd.DataFrame,
    gears: pd.DataFrame | None = None,
    *,
    tau: Values | None = None,
    other: float = 1e12,
    calc_phi_min: bool = False,
    recruit_params: Mapping[str, Values] | pd.DataFrame | None = None,
    custom: Values | None = None,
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
        custom: More gears, as F per year at an effort of 1 by length class, species and gear. Names are matched as
            for `tau`, and gears without them are `custom_1` and so on. For these gears alone, give an empty `gears`.
        compat: `"lemarns"` reproduces that package's numbers, its faults included.
        **options: `nsc`, `bounds`, `phi_min`, `pred_mu`, `pred_sigma`, `growth_eff`, `growth_eff_decay`,
            `vary_growth`, `eps`, `force_mature`, `intercept` and `slope`; `species_names`, `kappa`, `rec_fun`,
            `natmort_opt`, `Nmort` and `prop`, as one value or one a species; `gear_name`, `catch_species`, `curve`,
            `max_catchability`, `eta`, `L50`, `Lmu`, `Lsigma` and `Lmin`, as one value or one a row of `gears`.
            Values with names are matched by them, to species or gears.
    """
    known = (*_OPTIONS, *_SPECIES_COLUMNS, *_GEAR_COLUMNS)
    for name in options:
        if name not in known:
            raise unknown_name(
                _OWNER, "option", name, (*known, "tau", "other", "calc_phi_min", "recruit_params", "custom", "compat")
            )
    settings = {field: single_value(options[name]) for name, field in _OPTIONS.items() if options.get(name) is not None}
    if "length_bounds" in settings:
        settings.pop("n_classes", None)
    if check_type(_OWNER, "calc_phi_min", single_value(calc_phi_min), bool):
        settings["step"] = "auto"
    settings["other_food_tonnes"] = check_number(_OWNER, "other", other, at_least=0) / GRAMS_PER_TONNE
    check_type(_OWNER, "recruit_params", recruit_params, Mapping, pd.DataFrame, type(None))
    recruitment = {} if recruit_params is None else {str(name): x for name, x in recruit_params.items()}
    table = _with_columns("species", species, (*_SPECIES_COLUMNS, *recruitment), {**options, **recruitment})
    community = Community.from_frame(table, compat=compat, **settings)
    if tau is not None:
        community = community.evolve(diet=_named(tau, community.names))
    if gears is None:
        own = {name: community.names for name in ("gear_name", "catch_species") if name not in options}
        gears = pd.DataFrame(own, index=table.index if own else range(np.size(options["catch_species"])))
    gears = _with_columns("gears", gears, _GEAR_COLUMNS, options)
    from_curves = Fleet.from_frame(gears).gears if len(gears) or custom is None else ()
    fleet = Fleet([*from_curves, *_custom_gears(custom, community)])
    community.catchability(fleet)  # refuses a gear for an unknown species
    return community, fleet


def _with_columns(field: str, table: pd.DataFrame, columns: tuple[str, ...], options: dict[str, Any]) -> pd.DataFrame:
    check_type(_OWNER, field, table, pd.DataFrame)
    for name in columns:
        if name not in options:
            continue
        if option_key(name) in map(option_key, table.columns):
            raise InvalidValueError(f"{_OWNER}: {name} is both an argument and a column of {field}; keep one.")
        values = np.asarray(_in_row_order(field, name, options[name], table)).ravel()
        if len(values) not in (1, len(table)):
            raise InvalidValueError(f"{_OWNER}: {name} has {len(values)} values, but {field} has {len(table)} rows.")
        table = table.assign(**{name: np.resize(values, len(table))})
    return table


def _in_row_order(field: str, name: str, values: Values, table: pd.DataFrame) -> Values:
    """Labelled values are matched to the table's index, or to the species or gear of each row."""
    if isinstance(values, xr.DataArray) and not values.coords:
        return values
    items = named_items(values.to_series() if isinstance(values, xr.DataArray) and values.ndim == 1 else values)
    if items is None:
        return values
    labels, owner = [label for label, _ in items], f"{_OWNER}, {name}"
    keys = [name_key(label) for label in labels]
    choices = {column: list(table[column]) for column in table if option_key(column) in _NAME_COLUMNS}
    choices[f"row of {field}"] = list(table.index)
    fitting = [rows for rows in choices.values() if set(map(name_key, rows)) == set(keys)]
    if not fitting:
        what = max(choices, key=lambda choice: len(set(map(name_key, choices[choice])) & set(keys)))
        align(owner, str(what), labels, list(dict.fromkeys(choices[what])))  # raises, and names what differs
    orders = {
        tuple(range(len(rows)) if keys == list(map(name_key, rows)) else align(owner, "name", labels, rows))
        for rows in fitting
    }
    if len(orders) > 1:
        raise InvalidValueError(
            f"{owner}: its labels fit the rows of {field} in two ways; make it a column of {field}.", field=name
        )
    return [single_value(items[position][1]) for position in orders.pop()]


def _named(tau: Values, names: tuple[str, ...]) -> Values:
    if isinstance(tau, pd.DataFrame):
        if tau.columns.dtype.kind != "i" or tau.index.dtype.kind != "i":
            return tau
    elif isinstance(tau, xr.DataArray):
        if len(tau.indexes) == 2:
            return tau
        for labels in tau.indexes.values():
            if list(map(name_key, labels)) != list(map(name_key, names)):
                raise InvalidValueError(
                    f"{_OWNER}: tau has names on only one side, and not in the order of species; name both sides.",
                    field="tau",
                )
        tau = tau.T if tau.dims[:1] == ("prey",) else tau
    values = as_numbers(_OWNER, "tau", tau)
    if np.shape(values) != (len(names), len(names)):
        raise InvalidValueError(f"{_OWNER}: tau has shape {np.shape(values)}, but there are {len(names)} species.")
    return pd.DataFrame(values, index=list(names), columns=list(names))


def _custom_gears(custom: Values | None, community: Community) -> tuple[Gear, ...]:
    if custom is None:
        return ()
    if not isinstance(custom, xr.DataArray):
        custom = xr.DataArray(custom if isinstance(custom, pd.DataFrame) else as_numbers(_OWNER, "custom", custom))
    unnamed = [dim for dim in custom.dims if dim not in _CUSTOM_DIMS]
    table = custom.rename(dict(zip(unnamed, (dim for dim in _CUSTOM_DIMS if dim not in custom.dims), strict=False)))
    table = table if "gear" in table.dims else table.expand_dims("gear")
    sizes = {"length": len(community.length_classes()), "species": len(community)}
    if set(table.dims) != set(_CUSTOM_DIMS) or any(
        table.sizes[dim] != size for dim, size in sizes.items() if dim == "length" or dim not in table.indexes
    ):
        raise InvalidValueError(
            f"{_OWNER}: custom has shape {custom.shape}; give it by {sizes['length']} length classes, "
            f"{sizes['species']} species and any number of gears, in that order.",
            field="custom",
        )
    names = {"species": list(community.names), "gear": [f"custom_{i + 1}" for i in range(table.sizes["gear"])]}
    with within(f"{_OWNER}, custom", "custom"):
        return Fleet.from_catchability(
            table.assign_coords({d: names[d] for d in names if d not in table.indexes})
        ).gears


def lemarns_north_sea(folder: FilePath | None = None, *, compat: str | None = None) -> tuple[Community, Fleet]:
    """The North Sea community and four-gear fleet of LeMaRns 0.1.3.

    Args:
        folder: A folder with `NS_par.rda`, `NS_tau.rda` and `gear.rda`, or LeMaRns' source folder. Without it,
            the three files are downloaded once, checked by hash and cached.
        compat: `"lemarns"` reproduces that package's numbers, its faults included.
    """
    check_choice("north_sea", "compat", compat, (None, "lemarns"))
    objects: dict[str, Any] = {}
    for filename, path in (_downloaded() if folder is None else _in_folder(folder)).items():
        found = read_r(path)
        for name in _OBJECTS[filename]:
            if name not in found:
                raise FileError(f"{path}: LeMaRns' {filename} holds {name}, but this one has only {listing(found)}.")
            objects[name] = found[name]
    return from_lemarns(
        objects["NS_par"],
        objects["NS_mixed_fish"],
        tau=objects["NS_tau"],
        other=objects["NS_other"],
        eta=objects["NS_eta"],
        L50=objects["NS_L50"],
        compat=compat,
    )


def _downloaded() -> dict[str, Path]:
    with within(f"The North Sea needs all of {listing(SHA256)}, from the same place"):
        return {name: fetch_checked(URL + name, sha256, name) for name, sha256 in SHA256.items()}


def _in_folder(folder: FilePath) -> dict[str, Path]:
    base = as_path(folder)
    if not (base / "NS_par.rda").is_file() and (base / "data" / "NS_par.rda").is_file():
        base /= "data"
    if missing := [name for name in SHA256 if not (base / name).is_file()]:
        problem = f"the folder lacks {listing(missing)}" if base.is_dir() else "there is no such folder"
        raise MissingFileError(f"{folder}: {problem}. The files are at {URL}, or leave out folder to download them.")
    return {name: base / name for name in SHA256}
