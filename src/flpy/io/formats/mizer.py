"""A community and fleet from mizer's tables, which describe fish by weight where LeMans does so by length."""

import os
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community import Community, Species
from flpy.core.arrays import Array
from flpy.core.checks import check_number, check_type
from flpy.core.errors import FileError, InvalidValueError, listing, unknown_name, warn
from flpy.core.labels import align, check_unique, name_key, option_key, select, without_notes
from flpy.core.records import build
from flpy.curves.base import Curve
from flpy.curves.recruitment import HockeyStick
from flpy.curves.selectivity import KnifeEdge, Logistic
from flpy.fishing import Fleet, Gear
from flpy.io.formats.rfiles import is_r_data, read_r
from flpy.io.source import FilePath, first_bytes
from flpy.io.tables.table import read_table

Table: TypeAlias = pd.DataFrame | xr.DataArray | FilePath

_OWNER = "from_mizer"
_LOG_3 = np.log(3)  # the log odds between 25% and 50%
_CURVES = ("knife_edge", "knife_edge_length", "sigmoid_length", "sigmoid_weight", "double_sigmoid_length")
_SLOTS = {"species": "species_params", "gears": "gear_params", "interaction": "interaction"}


class _Rows:
    """A table that remembers which of its columns were used, and which of mizer's defaults."""

    def __init__(self, what: str, frame: pd.DataFrame) -> None:
        frame = without_notes(frame)
        check_unique(f"{_OWNER}, {what}", "column", map(option_key, frame.columns))
        if "species" not in map(option_key, frame.columns):
            raise InvalidValueError(
                f"{_OWNER}: the table of {what} needs a column 'species'; it has {listing(frame.columns)}.", field=what
            )
        self.unused = {option_key(name): str(name) for name in frame.columns}
        self.headings = set(self.unused)
        self.defaults: dict[str, None] = {}
        self._rows = frame.rename(columns=option_key).to_dict("records")
        self.species = [self.text(row, "species", "") for row in range(len(frame))]
        if "" in self.species:
            raise InvalidValueError(f"{_OWNER}: row {self.species.index('') + 1} of the {what} has no species.")

    def _cell(self, row: int, name: str) -> object:
        self.unused.pop(option_key(name), None)
        value = self._rows[row].get(option_key(name))
        return None if pd.isna(value) else value

    def has(self, row: int, name: str) -> bool:
        return not pd.isna(self._rows[row].get(option_key(name)))

    def text(self, row: int, name: str, default: str) -> str:
        return default if (value := self._cell(row, name)) is None else str(value).strip()

    def number(self, row: int, name: str, **limits: float) -> float:
        owner = f"{_OWNER}, species {self.species[row]!r}"
        if (value := self._cell(row, name)) is None:
            raise InvalidValueError(f"{owner}: {name} is needed, but the table does not give it.", field=name)
        return check_number(owner, name, value, **(limits or {"above": 0}))

    def or_default(self, row: int, name: str, default: float, in_words: str | None = None, **limits: float) -> float:
        if self.has(row, name):
            return self.number(row, name, **limits)
        self.defaults[f"{name} = {in_words or default}"] = None
        return default


def from_mizer(
    species: Table,
    gears: Table | None = None,
    *,
    interaction: Table | None = None,
    recruitment: Mapping[str, Curve] | None = None,
    **options: Any,
) -> tuple[Community, Fleet]:
    """A community and its fleet, from mizer's tables. A warning says what was assumed, and what LeMans cannot use.

    Weights in grams become lengths in cm through each species' `a` and `b`. The result is a LeMans model of the same
    fish, and does not reproduce mizer's runs.

    Args:
        species: mizer's `species_params`, as a DataFrame or a file. It needs `species`, a size (`w_inf`, `w_max` or
            `l_max`) and a growth rate (`k_vb` or `age_mat`). An R file with a `MizerParams` gives all three tables.
        gears: mizer's `gear_params`. Without it, the gears are those in the columns of `species`, as in mizer.
        interaction: The interaction matrix, with predators on the rows. It becomes the diet matrix.
        recruitment: A curve for each species, by name. mizer's `R_max` counts eggs, and has no counterpart. The
            default is a rough guess from each species' size, which is meant only as a start for `flpy.calibrate`.
        **options: Other fields of `Community`. By default, `step` is `"auto"`.

    Examples:
        >>> import flpy, pandas as pd, warnings
        >>> table = pd.DataFrame({"species": ["Sprat", "Cod"], "w_inf": [33, 10_000], "k_vb": [0.7, 0.2]})
        >>> with warnings.catch_warnings(action="ignore"):
        ...     community, fleet = flpy.io.from_mizer(table)
        >>> round(community["Cod"].linf)
        100
    """
    check_type(_OWNER, "recruitment", recruitment, Mapping, type(None))
    tables = _mizer_params(species) or {"species": _frame("species", species)}
    tables |= {name: _frame(name, x) for name, x in (("gears", gears), ("interaction", interaction)) if x is not None}
    rows = _Rows("species", tables["species"])
    notes = []
    curves: list[Curve | None] = [None] * len(rows.species)
    if recruitment is None:
        notes.append("Recruitment is only a guess from each species' size; fit it with flpy.calibrate before any use.")
    else:
        order = align(f"{_OWNER}, recruitment", "species", list(recruitment), rows.species)
        curves = [list(recruitment.values())[position] for position in order]
    members = [_species(rows, row, curve) for row, curve in enumerate(curves)]
    settings = {"step": "auto", "diet": _diet(tables.get("interaction"))} | _preference(rows, options, notes) | options
    community = build(Community, _OWNER, settings, species=members)
    gear_rows = _Rows("gears", tables["gears"]) if "gears" in tables else rows
    fleet = _fleet(gear_rows, community, is_own_table=gear_rows is not rows)
    if defaults := rows.defaults | gear_rows.defaults:
        notes.append(f"Where the tables have no value, mizer's defaults are used: {'; '.join(defaults)}.")
    if unused := {key: name for key, name in rows.unused.items() if key not in gear_rows.headings} | gear_rows.unused:
        notes.append(f"LeMans cannot use the columns {listing(unused.values(), 60)}.")
    lost = "growth that depends on food, mizer's resource spectrum and its background mortality are not carried over."
    warn(" ".join([f"{_OWNER}: {lost}", *notes]))
    return community, fleet


def _mizer_params(path: Table) -> dict[str, pd.DataFrame]:
    """The tables of the `MizerParams` in a file, if that is what `path` is."""
    if not isinstance(path, str | os.PathLike) or not is_r_data(first_bytes(path)):
        return {}
    found = [x for x in read_r(path).values() if isinstance(x, SimpleNamespace) and hasattr(x, "species_params")]
    if len(found) != 1:
        return {}
    slots = {name: getattr(found[0], slot) for name, slot in _SLOTS.items() if hasattr(found[0], slot)}
    return {name: _frame(name, table) for name, table in slots.items()}


def _frame(field: str, table: object) -> pd.DataFrame:
    if isinstance(table, str | os.PathLike):
        if not is_r_data(first_bytes(table)):
            return read_table(table)
        objects = read_r(table)
        if len(objects) != 1:
            raise FileError(f"{table}: it holds {listing(objects)}. Read it with read_r, and pass on the {field}.")
        (table,) = objects.values()
    if isinstance(table, xr.DataArray) and table.ndim == 2:
        table = table.to_pandas().rename_axis(index=None, columns=None)
    return check_type(_OWNER, field, table, pd.DataFrame)


def _species(rows: _Rows, row: int, recruitment: Curve | None) -> Species:
    name = rows.species[row]
    a, b = rows.or_default(row, "a", 0.01), rows.or_default(row, "b", 3)

    def length(*endings: str) -> float | None:
        for ending in endings:
            if rows.has(row, f"w_{ending}"):
                return (rows.number(row, f"w_{ending}") / a) ** (1 / b)
            if rows.has(row, f"l_{ending}"):
                return rows.number(row, f"l_{ending}")
        return None

    rows.unused.pop("wmax", None)  # where w_inf is given too, this only bounds mizer's grid
    if (linf := length("inf", "max")) is None:
        raise InvalidValueError(f"{_OWNER}: {name!r} has no size; give it w_inf, w_max or l_max.", field="species")
    l50 = length("mat") or (rows.or_default(row, "w_mat", a * linf**b / 4, "a quarter of the largest") / a) ** (1 / b)
    l25 = length("mat25") or l50 * 3 ** (-0.1 / b)  # mizer's ogive is by default a tenth power of weight
    if not l25 < l50 < linf:
        raise InvalidValueError(f"{_OWNER}: for {name!r}, w_mat25, w_mat and the largest weight must rise in turn.")
    if rows.has(row, "k_vb"):
        k = rows.number(row, "k_vb")
    elif rows.has(row, "age_mat"):
        k = -np.log1p(-l50 / linf) / rows.number(row, "age_mat")
    else:
        raise InvalidValueError(
            f"{_OWNER}: {name!r} has neither k_vb nor age_mat. LeMans needs a growth curve, since its growth does not "
            "depend on food. (mizer's k is a cost of activity, not a growth rate.)",
            field="species",
        )
    # Power laws that roughly follow the species of flpy's own North Sea.
    guess = HockeyStick(slope=3.7e7 * linf**-3.8, plateau=6.5e9 * linf**-4.6)
    return Species(
        name,
        linf=linf,
        k=k,
        weight_a=a,
        weight_b=b,
        l50=l50,
        maturity_slope=_LOG_3 / (l50 - l25),
        recruitment=guess if recruitment is None else recruitment,
    )


def _preference(rows: _Rows, options: Mapping[str, object], notes: list[str]) -> dict[str, float]:
    """LeMans has one preference for prey size, in base 10, where mizer has one for each species."""
    found = {}
    for field, column in {"prey_ratio": "beta", "prey_ratio_variance": "sigma"}.items():
        values = [rows.number(row, column) for row in range(len(rows.species)) if rows.has(row, column)]
        if values and field not in options:
            found[field] = np.median(-np.log10(values) if column == "beta" else np.square(values / np.log(10)))
            if len(set(values)) > 1:
                notes.append(f"All species share one {field}, {found[field]:.3g}, from the median of {column}.")
    return found


def _diet(interaction: pd.DataFrame | None) -> pd.DataFrame | None:
    """mizer takes rows without names to be in the order of the columns."""
    if interaction is not None and interaction.index.dtype.kind == "i" and len(interaction) == interaction.shape[1]:
        return interaction.set_axis(interaction.columns)
    return interaction


def _fleet(rows: _Rows, community: Community, *, is_own_table: bool) -> Fleet:
    gears: dict[str, tuple[str, dict[str, object], dict[str, float]]] = {}
    for row, label in enumerate(rows.species):
        fish = community.species[select(f"{_OWNER}, gears", "species", community.names, [label])[0]]
        gear = rows.text(row, "gear", fish.name if is_own_table else "knife_edge_gear")
        _, curves, levels = gears.setdefault(name_key(gear), (gear, {}, {}))
        if fish.name in curves:
            raise InvalidValueError(f"{_OWNER}: gear {gear!r} has two rows for {label!r}; keep one.", field="gears")
        curves[fish.name] = _selectivity(rows, row, fish, community.length_classes().index.to_numpy())
        levels[fish.name] = rows.or_default(row, "catchability", 1, "1 (0.3 in its second edition)", at_least=0)
    return Fleet([Gear(name, curves, catchability=levels) for name, curves, levels in gears.values()])


def _selectivity(rows: _Rows, row: int, fish: Species, lengths: Array) -> Logistic | KnifeEdge | Array:
    """A curve where flpy has mizer's, and otherwise its values in the length classes."""

    def sigmoid(side: str = "") -> Logistic:
        l25, l50 = rows.number(row, f"l25{side}"), rows.number(row, f"l50{side}")
        if not (l25 > l50 if side else l25 < l50):
            raise InvalidValueError(
                f"{_OWNER}: for {fish.name!r}, l25{side} must be {'above' if side else 'below'} l50{side}."
            )
        return Logistic(midpoint=l50, slope=_LOG_3 / (l50 - l25))

    if not rows.has(row, "sel_func"):
        rows.defaults["sel_func = knife_edge"] = None
    name = rows.text(row, "sel_func", "knife_edge")
    match next((curve for curve in _CURVES if option_key(curve) == option_key(name)), None):
        case "knife_edge":
            size = rows.or_default(row, "knife_edge_size", fish.weight_a * fish.l50**fish.weight_b, "w_mat", at_least=0)
            return KnifeEdge(minimum=(size / fish.weight_a) ** (1 / fish.weight_b))
        case "knife_edge_length":
            return KnifeEdge(minimum=rows.number(row, "knife_edge_length", at_least=0))
        case "sigmoid_length":
            return sigmoid()
        case "double_sigmoid_length":
            return np.asarray(sigmoid()(lengths) * sigmoid("_right")(lengths))
        case "sigmoid_weight":
            relative = fish.weight_a * lengths**fish.weight_b / rows.number(row, "sigmoidal_weight")
            return np.asarray(Logistic(midpoint=0, slope=rows.number(row, "sigmoidal_sigma"))(np.log(relative)))
    raise unknown_name(f"{_OWNER}, species {fish.name!r}", "sel_func", name, _CURVES)
