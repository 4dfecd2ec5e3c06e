"""A stock as the slots of FLR's `FLStock`, which its R files, long table and Lowestoft files all hold."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy.core.axes import as_range, describe
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, listing, unknown_name, warn, within
from flpy.stock import Stock

# Each slot is a DataArray over some of (age, year, iter), with FLR's spelling of its units in `attrs`.
Slots = dict[str, xr.DataArray]

FIELDS = {
    "catch.n": "catch_n",
    "catch.wt": "catch_weight",
    "discards.n": "discards_n",
    "discards.wt": "discards_weight",
    "landings.n": "landings_n",
    "landings.wt": "landings_weight",
    "stock.n": "n",
    "stock.wt": "stock_weight",
    "m": "m",
    "mat": "maturity",
    "harvest": "f",
    "harvest.spwn": "f_before_spawning",
    "m.spwn": "m_before_spawning",
}
TOTALS = {"catch": "catch", "discards": "discards", "landings": "landings", "stock": "biomass"}
ICES_UNITS = {"numbers": "thousands", "weight": "kg"}

_REQUIRED = ("stock.wt", "m", "mat", "harvest.spwn", "m.spwn")
_SPELLINGS = {  # FLR's usual one first
    "fish": ("1",),
    "thousands": ("1000", "10^3", "1e3", "1e+03", "thousand", "thousands"),
    "millions": ("1e6", "10^6", "1e+06", "1000000", "million", "millions"),
    "kg": ("kg",),
    "tonnes": ("t", "tonne", "tonnes"),
}
_TOTALS_TOLERANCE = 0.01


def stock_from_slots(source: str, slots: Slots, recorded: Mapping[str, Any], options: Mapping[str, Any]) -> Stock:
    """The stock in a file. The user's `options` overrule both the slots and the fields that the file `recorded`."""
    known = [field.alias for field in attrs.fields(Stock) if field.alias not in ("ages", "iters")]
    for name in options:
        if name not in known:
            raise unknown_name(source, "option", name, known)
    slots = {name: slot for name, slot in slots.items() if FIELDS.get(name) not in options and slot.notnull().any()}
    for name in _REQUIRED:
        if name not in slots and FIELDS[name] not in options:
            raise InvalidValueError(f"{source}: there are no values for {name}; add them, or pass {FIELDS[name]}=...")
    if "harvest" in slots and _unit(slots["harvest"]).lower() in ("hr", "u"):
        raise InvalidValueError(
            f"{source}: harvest is a harvest rate, but a stock holds instantaneous F. Convert it, or pass f=..."
        )
    vectors = {name: slot for name, slot in slots.items() if name in FIELDS}
    ages = _common_labels(source, vectors, "age")
    years = _years(source, vectors, options.get("years"))
    fields: dict[str, Any] = {"ages": ages, **recorded}
    fields |= {FIELDS[name]: values for name, values in _complete(source, vectors, years).items()}
    if "units" not in options:
        fields["units"] = _units(source, slots) or recorded.get("units")
    fields |= {**options, "years": years}
    with within(source):
        stock = Stock(**fields)
    if "fbar_ages" not in {*recorded, *options}:
        warn(
            f"{source}: the ages of mean F are not recorded, so all of {describe(stock.ages)} are used"
            f"{', with the last as a plus group' * stock.plus_group}. Give fbar_ages=(first, last)."
        )
    _compare_totals(source, stock, slots)
    return stock


def _common_labels(source: str, vectors: Slots, dim: str) -> range:
    spans = {name: as_range(source, f"the {dim}s of {name}", v[dim]) for name, v in vectors.items() if dim in v.dims}
    if not spans:
        raise InvalidValueError(f"{source}: nothing is given by {dim}, so this is not an age-structured stock.")
    (first, span), *others = spans.items()
    for name, other in others:
        if other != span:
            remedy = "Give years=range(...) to read those they share." if dim == "year" else "Give each the same."
            raise InvalidValueError(
                f"{source}: {first} has {dim}s {describe(span)}, but {name} has {describe(other)}. {remedy}"
            )
    return span


def _years(source: str, vectors: Slots, wanted: Iterable[int] | None) -> range:
    if wanted is None:
        return _common_labels(source, vectors, "year")
    years = as_range(source, "years", wanted)
    for name, vector in vectors.items():
        if "year" in vector.dims and not set(years) <= set(held := vector["year"].values.tolist()):
            raise InvalidValueError(
                f"{source}: years is {describe(years)}, but {name} has only {describe(held)}.", field="years"
            )
    return years


def _complete(source: str, vectors: Slots, years: range) -> Slots:
    """The vectors in these years, if none has a gap."""
    vectors = {name: v.sel(year=list(years)) if "year" in v.dims else v for name, v in vectors.items()}
    for name, vector in vectors.items():
        numbers = vectors.get(name.replace(".wt", ".n"))
        # FLR leaves the weight empty where no fish were caught.
        if name.endswith(".wt") and name != "stock.wt" and numbers is not None and vector.isnull().any():
            none_caught = (numbers == 0).all("iter") if "iter" in numbers.dims else numbers == 0
            vector = vectors[name] = vector.where(vector.notnull() | ~none_caught, 0.0)
        for position in np.argwhere(vector.isnull().values)[:1]:
            place = ", ".join(
                f"{dim} {vector[dim].values[i] + (dim == 'iter')}" for dim, i in zip(vector.dims, position, strict=True)
            )
            raise InvalidValueError(
                f"{source}: {name} has no value at {place}. Fill it in, read only the complete years with "
                f"years=range(...), or replace it with {FIELDS[name]}=..."
            )
    return vectors


def _quantity(name: str) -> str | None:
    return "biomass" if name in TOTALS else {"n": "numbers", "wt": "weight"}.get(name.partition(".")[2])


def _unit(slot: xr.DataArray) -> str:
    text = str(slot.attrs.get("units", "")).strip()
    return next((unit for unit, ways in _SPELLINGS.items() if text.lower() in ways), "" if text == "NA" else text)


def _units(source: str, slots: Slots) -> dict[str, str]:
    found: dict[str, tuple[str, str]] = {}
    for name, slot in slots.items():
        if (quantity := _quantity(name)) and (unit := _unit(slot)):
            first, first_unit = found.setdefault(quantity, (name, unit))
            if unit != first_unit and quantity != "biomass":
                raise InvalidValueError(
                    f"{source}: {first} is in {first_unit!r}, but {name} is in {unit!r}. Convert one; or, if they "
                    f"are the same, pass units={{{quantity!r}: {unit!r}}}."
                )
    units = {quantity: unit for quantity, (_, unit) in found.items()}
    # A stock's biomass is always numbers times weight, whatever the file's own totals are in.
    if {"numbers", "weight"} <= units.keys():
        units.pop("biomass", None)
    return units


def _compare_totals(source: str, stock: Stock, slots: Slots) -> None:
    """flpy works totals out from the vectors, so a file whose own totals say otherwise needs a look."""
    ours, worst = _totals(stock), {}
    for name in ours.keys() & slots.keys():
        stated = slots[name].where(np.isfinite).reindex(year=list(stock.years)).values.reshape(len(stock.years), -1)
        if stated.shape[1] in (1, stock.iters):
            larger = np.maximum(np.abs(stated), ours[name].values)
            gaps = np.nan_to_num(np.abs(stated - ours[name].values) / np.where(larger > 0, larger, 1)).max(axis=1)
            if gaps.max() > _TOTALS_TOLERANCE:
                worst[name] = f"{name} by up to {gaps.max():.0%} (in {stock.years[gaps.argmax()]})"
    if worst:
        warn(
            f"{source}: the totals in the file differ from numbers times weights: "
            f"{', '.join(sorted(worst.values()))}. flpy uses numbers times weights; check the units and the data."
        )


def _totals(stock: Stock) -> Slots:
    return {
        name: getattr(stock, method)()
        for name, method in TOTALS.items()
        if getattr(stock, FIELDS[f"{name}.n"]) is not None
    }


def slots_of(owner: str, stock: Stock) -> Slots:
    """The slots for which a stock has values, each with all its dimensions."""
    check_type(owner, "stock", stock, Stock)
    slots = _totals(stock) | {name: v for name, field in FIELDS.items() if (v := getattr(stock, field)) is not None}
    for name, slot in slots.items():
        unit = stock.units[quantity] if (quantity := _quantity(name)) else {"harvest": "f", "m": "m"}.get(name, "")
        slots[name] = slot.assign_attrs(units=_SPELLINGS.get(unit, (unit,))[0])
    return slots


def check_one_each(source: str, labels: Mapping[str, Any]) -> None:
    """Refuse several units (sexes), seasons or areas, which a stock does not have."""
    for dim, values in labels.items():
        if len(values) > 1:
            raise InvalidValueError(
                f"{source}: there is more than one {dim} ({listing(values)}), and a flpy stock has one. "
                "In R, choose one, or merge them with simplify()."
            )
