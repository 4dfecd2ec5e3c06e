"""FLR's stocks and indices, from R's own files."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.core.arrays import Array
from flpy.core.axes import as_range
from flpy.core.checks import check_whole
from flpy.core.errors import FileError, InvalidValueError, counted, listing, warn
from flpy.core.labels import name_key, select
from flpy.io.formats import rfiles
from flpy.io.formats.merging import merge_flstock, what_is_lost
from flpy.io.formats.slots import (
    ALL_FIELDS,
    FIELDS,
    TOTALS,
    Slot,
    Slots,
    check_instantaneous,
    marks_as_gaps,
    stock_from_slots,
)
from flpy.io.source import FilePath, as_path, read_bytes
from flpy.stock import Stock

PARTS = ("unit", "season", "area")
_STOCK_SLOTS = {"stock.n", "stock.wt", "harvest", "range"}
_INDEX_SLOTS = {"index", "index.var", "range"}
_kept: dict[tuple[str, bytes], dict[str, Any]] = {}  # the last file that held several stocks, by name and digest


class Quant(NamedTuple):
    """An `FLQuant`: its values, the labels of its six dimensions, and its units."""

    values: np.ndarray
    labels: Mapping[str, np.ndarray]
    units: str


def read_flstock(
    path: FilePath, *, which: str | None = None, spawning_season: int | None = None, **fields: Any
) -> Stock:
    """Read an `FLStock` from an `.RData`, `.rda` or `.rds` file. R is not needed.

    Sexes, seasons and areas are merged into one yearly stock. A file of several stocks is parsed once, however many
    of them are read in turn.

    Args:
        path: The file.
        which: The object's name, if the file holds several stocks. A member of a list is `"stocks$cod"` or `"cod"`.
        spawning_season: The season in which SSB is counted, from 1, if fish are mature in several.
        **fields: Fields of `Stock` that overrule the file, such as `m=0.2`. `years=range(...)` reads only those.
    """
    return stock_among(path, objects_of(path), which=which, spawning_season=spawning_season, **fields)


def stock_among(
    path: FilePath,
    objects: Mapping[str, Any],
    /,
    which: str | None = None,
    spawning_season: int | None = None,
    **fields: Any,
) -> Stock:
    """As `read_flstock`, for a file whose `objects` have been read."""
    stocks = stocks_in(objects)
    if not stocks:
        raise FileError(f"{path}: {what_else(objects, 'FLStock')} In R: saveRDS(as(x, 'FLStock'), 'x.rds').")
    name = _choose(path, list(stocks), which)
    source, stored = str(path) if len(stocks) == 1 else f"{path}, {name}", stocks[name]
    quants = {slot: _quant(source, slot, stored[slot]) for slot in (*FIELDS, *TOTALS) if slot in stored}
    return stock_from_quants(source, quants, _recorded(stored), fields, spawning_season)


def objects_of(path: FilePath) -> dict[str, Any]:
    """As `read_r`, but each FLQuant is a `Quant`, which is made many times faster than a DataArray."""
    content = read_bytes(path, rfiles.MAX_BYTES)
    key = as_path(path).stem, hashlib.blake2b(content).digest()
    if (objects := _kept.get(key)) is None:
        _kept.clear()
        objects = rfiles.parse_r(path, content, Quant)
        if len(stocks_in(objects)) > 1:
            _kept[key] = objects
    return objects


def stocks_in(objects: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The slots of each stock, by its name in R."""
    return {name: vars(value) for name, value in _members(objects) if _slot_names(value) >= _STOCK_SLOTS}


def indices_in(objects: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The slots of each index, by its name in R."""
    return {name: vars(value) for name, value in _members(objects) if _slot_names(value) >= _INDEX_SLOTS}


def _slot_names(value: object) -> set[str]:
    return set(vars(value)) if isinstance(value, SimpleNamespace) else set()


def _members(objects: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Every object, and what lists and other classes hold, under the names that R would use."""
    for name, value in objects.items():
        yield f"{prefix}{name}", value
        if isinstance(value, dict | list):
            members = value if isinstance(value, dict) else dict(enumerate(value, start=1))
            yield from _members(members, f"{prefix}{name}$")
        elif isinstance(value, SimpleNamespace) and not _slot_names(value) >= _STOCK_SLOTS:
            yield from _members(vars(value), f"{prefix}{name}@")


def what_else(objects: Mapping[str, Any], wanted: str) -> str:
    """What to say of a file in which nothing of the `wanted` class was found."""
    from flpy.io.formats.rparser import Unreadable

    markers = [f"{name} ({value.reason})" for name, value in objects.items() if isinstance(value, Unreadable)]
    unread = f" Of those, flpy could not convert {', '.join(markers[:5])}." if markers else ""
    return f"there is no {wanted} here, only {listing(objects)}.{unread}"


def _choose(path: FilePath, names: list[str], which: str | None) -> str:
    if which is None:
        plain = [name for name in names if "@" not in name] or names  # a fitted model may hold a copy of its stock
        if len(plain) > 1:
            raise InvalidValueError(
                f"{path}: it holds the stocks {listing(plain, 100)}; choose one, as in which={plain[0]!r}.",
                field="which",
            )
        return plain[0]
    # Names in R can differ by case alone.
    for matches in (
        [name for name in names if name == which],
        [name for name in names if name_key(which) in (name_key(name), name_key(name.rpartition("$")[2]))],
    ):
        if len(matches) > 1:
            raise InvalidValueError(f"{path}: {which!r} could be {listing(matches)}; give one in full.", field="which")
        if matches:
            return matches[0]
    return names[select(str(path), "stock", names, [which])[0]]


def _limits(stored: Mapping[str, Any]) -> dict[str, float]:
    """The slot `range`, without its gaps."""
    limits = stored["range"]
    named = zip(limits["dim_0"].values.tolist(), limits.values.tolist(), strict=True) if hasattr(limits, "dims") else ()
    return {name: value for name, value in named if not pd.isna(value)}


def _text(value: ArrayLike) -> str:
    return "".join(text for text in np.ravel(value).tolist() if isinstance(text, str)).strip()


def _recorded(stored: Mapping[str, Any]) -> dict[str, Any]:
    limits = _limits(stored)
    recorded = {"name": _text(stored.get("name", ())) or None, "plus_group": "plusgroup" in limits}
    has_fbar = {"minfbar", "maxfbar"} <= limits.keys()
    return recorded | ({"fbar_ages": (limits["minfbar"], limits["maxfbar"])} if has_fbar else {})


def _quant(source: str, name: str, quant: object) -> Quant:
    if not isinstance(quant, Quant) or list(quant.labels)[1:] != ["year", *PARTS, "iter"]:
        raise FileError(f"{source}: the slot {name} is not an FLQuant. In R, update the object and save it again.")
    return quant._replace(values=np.ma.filled(quant.values.astype(float, copy=False), np.nan))


def stock_from_quants(
    source: str,
    quants: Mapping[str, Quant],
    recorded: Mapping[str, Any],
    fields: Mapping[str, Any],
    spawning_season: int | None,
) -> Stock:
    """The stock that these slots hold."""
    counts = {dim: max((len(quant.labels[dim]) for quant in quants.values()), default=1) for dim in PARTS}
    if spawning_season is not None and check_whole(source, "spawning_season", spawning_season) > counts["season"]:
        raise InvalidValueError(
            f"{source}: spawning_season is {spawning_season}, but the stock has {counted(counts['season'], 'season')}.",
            field="spawning_season",
        )
    slots = {name: _slot(source, name, quant) for name, quant in quants.items()}
    if max(counts.values()) == 1:
        slots = {name: attrs.evolve(slot, values=slot.values[:, :, 0, 0, 0]) for name, slot in slots.items()}
        return stock_from_slots(source, slots, recorded, fields)
    stock = stock_from_slots(source, _merged(source, quants, slots, spawning_season), recorded, fields)
    warn(f"{source}: {what_is_lost(counts)}")
    return stock


def _merged(source: str, quants: Mapping[str, Quant], slots: Slots, spawning_season: int | None) -> Slots:
    """One yearly stock's slots, from slots that still have FLR's six dimensions."""
    filled = {name: marks_as_gaps(slot) for name, slot in slots.items() if name in FIELDS and slot.years}
    check_instantaneous(source, filled)
    for dim in ("age", "year", *PARTS):
        found = {name: _labels_along(dim, slot, quants[name]) for name, slot in filled.items()}
        several = [(name, labels) for name, labels in found.items() if len(labels) > 1 or dim not in PARTS]
        for name, labels in several[1:]:
            if labels != several[0][1]:
                raise InvalidValueError(
                    f"{source}: {several[0][0]} has the {dim}s {listing(several[0][1], 8)}, but {name} has "
                    f"{listing(labels, 8)}. Give each slot the same."
                )
    vectors = merge_flstock(source, {name: slot.values for name, slot in filled.items()}, spawning_season)
    like = {name: filled.get(name, filled["stock.wt"]) for name in ALL_FIELDS}
    return {
        name: attrs.evolve(like[name], values=vectors[field]) for name, field in ALL_FIELDS.items() if field in vectors
    }


def _labels_along(dim: str, slot: Slot, quant: Quant) -> list[object]:
    return list({"age": slot.ages, "year": slot.years}.get(dim) or quant.labels[dim])


def _slot(source: str, name: str, quant: Quant) -> Slot:
    values = quant.values
    if np.isnan(values).all():
        return Slot(np.full([1] * values.ndim, np.nan))
    years = _span(source, name, "year", quant.labels["year"])
    if name in TOTALS:
        return Slot(values[:1], None, years, quant.units)
    dim, labels = next(iter(quant.labels.items()))
    if dim not in ("age", "quant"):
        raise InvalidValueError(f"{source}: {name} is by {dim}, but flpy reads values by age.")
    return Slot(values, _span(source, name, "age", labels), years, quant.units)


def whole_labels(source: str, slot: str, dim: str, labels: ArrayLike) -> np.ndarray:
    """Ages, years or iterations as whole numbers. An age may be written "10+"."""
    codes, distinct = pd.factorize(np.asarray(labels, dtype=object), use_na_sentinel=False)
    texts = [re.sub(r"\+$|,00?$", "", str(x)) for x in distinct]  # a column that is read as text keeps its "1,0"
    numbers = pd.to_numeric(np.array(texts, object), errors="coerce")
    for label in distinct[~(np.abs(numbers) < 1e9) | (numbers != np.round(numbers))][:1]:
        raise InvalidValueError(f"{source}: {slot} has the {dim} {listing([label])}; it must be a whole number.")
    return numbers.astype(np.int64)[codes]


def _span(source: str, slot: str, dim: str, labels: Sequence[Any] | np.ndarray) -> range:
    texts = list(map(str, labels))
    if texts[0].isdecimal() and texts == list(map(str, span := range(int(texts[0]), int(texts[0]) + len(texts)))):
        return span
    return as_range(source, f"the {dim}s of {slot}", whole_labels(source, slot, dim, labels))


def index_name(name_in_r: str, stored: Mapping[str, Any]) -> str:
    """An index's name in its list, or else its own."""
    last = name_in_r.replace("@", "$").rpartition("$")[2]
    is_named = "$" in name_in_r and last.strip(".0123456789") and last != "None"
    return last if is_named else _text(stored.get("name", ())) or name_in_r


def survey_fields(source: str, stored: Mapping[str, Any], variance: str | None) -> dict[str, Any]:
    """The fields of a `Survey`, from an `FLIndex` or `FLIndexBiomass`."""
    quant, limits = _quant(source, "index", stored["index"]), _limits(stored)
    index = _one_iteration(source, quant)
    if np.isnan(index).all() and {"catch.n", "effort"} <= stored.keys():
        caught, effort = (_one_iteration(source, _quant(source, x, stored[x])) for x in ("catch.n", "effort"))
        index = caught / np.where(effort > 0, effort, np.nan) if caught.shape == index.shape else index
    index = np.where(index >= 0, index, np.nan)
    dim, labels = next(iter(quant.labels.items()))
    years = whole_labels(source, "index", "year", quant.labels["year"])  # a survey may skip some
    fields: dict[str, Any] = {}
    says_biomass = "biomass" in (_text(stored.get("type", ())) + _text(stored.get("class", ()))).casefold()
    if len(labels) == 1 and (says_biomass or not str(labels[0]).isdecimal()):
        rows: int | slice = 0
        if 0 <= limits.get("min", -1) <= limits.get("max", -1):
            fields["biomass_ages"] = limits["min"], limits["max"]
    elif says_biomass or dim not in ("age", "quant"):
        raise InvalidValueError(
            f"{source}: it is {'of biomass ' * says_biomass}by {dim}, but a survey has numbers by age, or one biomass "
            "a year. Sum it in R, or leave it out with which=[...]."
        )
    else:
        rows, fields["ages"] = slice(None), _span(source, "index", "age", labels)
        fields["plus_group"] = limits["plusgroup"] == fields["ages"][-1] or None if "plusgroup" in limits else False
    if {"startf", "endf"} <= limits.keys():
        fields["timing"] = limits["startf"], limits["endf"]
    axes = {"year": years} if rows == 0 else {"age": list(fields["ages"]), "year": years}
    for name, values in {"index": index, "log_sd": _log_sd(source, stored["index.var"], index, variance)}.items():
        if values is not None:
            fields[name] = xr.DataArray(values[rows], axes, list(axes))
    return fields | {"units": None if "NA" in quant.units.split() else quant.units or None}


def _one_iteration(source: str, quant: Quant) -> Array:
    for dim in PARTS:
        if len(quant.labels[dim]) > 1:
            raise InvalidValueError(
                f"{source}: it has more than one {dim} ({listing(quant.labels[dim])}), and a survey has one. In R, "
                "make an index of each."
            )
    values = quant.values[:, :, 0, 0, 0]
    if not np.array_equal(values, np.broadcast_to(values[:, :, :1], values.shape), equal_nan=True):
        raise InvalidValueError(
            f"{source}: it has {values.shape[2]} iterations, and a survey has one. In R, choose it with iter(x, 1)."
        )
    return values[:, :, 0]


def _log_sd(source: str, stored: object, index: Array, variance: str | None) -> Array | None:
    """FLR's packages put different things in `index.var`, weights among them, so the user must say what it is."""
    if not isinstance(stored, Quant) or stored.values.shape[:2] != index.shape:
        return None
    values = _one_iteration(source, _quant(source, "index.var", stored))
    values = np.where(values > 0, values, np.nan)
    if variance is None:
        if (np.nan_to_num(values, nan=1.0) != 1).any():
            warn(
                f"{source}: its index.var is left out, since the file does not say what it is the variance of. Give "
                "variance='log' if that is the log index, or variance='natural' if it is the index itself."
            )
        return None
    return np.sqrt(values if variance == "log" else np.log1p(values / np.where(index > 0, index, np.nan) ** 2))
