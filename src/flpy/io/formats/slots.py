"""A stock as the slots of FLR's `FLStock`, which its R files, its long table, Lowestoft files and TAF all hold."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array
from flpy.core.axes import as_range, describe
from flpy.core.checks import check_type
from flpy.core.errors import FlpyWarning, InvalidValueError, listing, unknown_name, warn, within
from flpy.stock import Stock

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
ALL_FIELDS = FIELDS | {"output": "spawning_output"}  # FLR has no such slot, but a merged stock needs one
TOTALS = {"catch": "catch", "discards": "discards", "landings": "landings", "stock": "biomass"}
BIOLOGY = ("stock.wt", "m", "mat", "harvest.spwn", "m.spwn")
UNKNOWN = "unknown"

_ESTIMATES = ("stock.n", "harvest")
_CATCHES = ("catch.n", "landings.n")
_SPELLINGS = {  # FLR's usual one first
    "fish": ("1",),
    "thousands": ("1000", "10^3", "1e3", "1e+03", "thousand", "thousands", "000s", "'000", "'000s"),
    "millions": ("1e6", "10^6", "1e+06", "1000000", "million", "millions"),
    "kg": ("kg", "kilogram", "kilograms"),
    "g": ("g", "gram", "grams"),
    "tonnes": ("t", "tonne", "tonnes"),
    UNKNOWN: ("NA", "na", ""),
}
_TOTALS_TOLERANCE = 0.01
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Slot:
    """One quantity of a file.

    Attributes:
        values: By age, year and iteration, with a length of 1 where there are no labels. NaN is unknown.
        ages: The ages, or None if the values hold for all.
        years: Likewise the years.
        units: As the file spells them.
    """

    values: Array
    ages: range | None = None
    years: range | None = None
    units: str = ""

    def in_years(self, years: range | None) -> Array:
        """The values in `years`, with NaN in those that it does not have."""
        if years is None or self.years in (None, years):
            return self.values
        positions = np.array(years) - (self.years or years)[0]
        held = (positions >= 0) & (positions < self.values.shape[1])
        return np.where(held[:, None], self.values[:, np.where(held, positions, 0)], np.nan)


Slots = dict[str, Slot]


def check_options(source: str, options: Iterable[str]) -> None:
    """Refuse a reader's keyword that is no field of a stock."""
    known = [field.alias for field in attrs.fields(Stock) if field.alias not in ("ages", "iters")]
    for name in options:
        if name not in known:
            raise unknown_name(source, "option", name, known)


def stock_from_slots(source: str, slots: Slots, recorded: Mapping[str, Any], options: Mapping[str, Any]) -> Stock:
    """The stock in a file. The user's `options` overrule both the slots and the fields that the file `recorded`."""
    check_options(source, options)
    slots = {name: marks_as_gaps(slot) for name, slot in slots.items() if FIELDS.get(name) not in options}
    filled = {name: slot for name, slot in slots.items() if not np.isnan(slot.values).all()}  # FLR has every slot
    filled |= _unknown_weights(filled, options)
    check_instantaneous(source, filled)
    if "maturity" in options:
        filled.pop("output", None)
    vectors = {name: slot for name, slot in filled.items() if name in ALL_FIELDS}
    ages, years = _common_ages(source, vectors), _years(source, vectors, options.get("years"))
    arrays = _with_unused_weights({name: slot.in_years(years) for name, slot in vectors.items()})
    lacking = [name for name in BIOLOGY if name not in arrays and FIELDS[name] not in options]
    lacking = [name for name in lacking if name != "mat" or "output" not in arrays]
    fields: dict[str, Any] = {"ages": ages, "maturity": None, **recorded} | {FIELDS[name]: np.nan for name in lacking}
    fields |= {ALL_FIELDS[name]: values for name, values in arrays.items()}
    if "units" not in options:
        fields["units"] = units_of(source, {name: slot.units for name, slot in filled.items()})
    fields |= {**options, "years": years}
    with within(source):
        stock = Stock(**fields)
    if "fbar_ages" not in {*recorded, *options}:
        warn(
            f"{source}: the ages of mean F are not recorded, so all of {describe(stock.ages)} are used"
            f"{', with the last as a plus group' * stock.plus_group}. Give fbar_ages=(first, last).",
            topic="fbar_ages",
        )
    if lacking:
        warn(
            f"{source}: there are no values for {listing(lacking)}, so what depends on them is unknown. Add them, or "
            f"pass {', '.join(f'{FIELDS[name]}=...' for name in lacking)}",
            topic="gaps",
        )
    _report_gaps(source, vectors, arrays, years)
    _compare_totals(source, filled, arrays, years)
    return stock


def _unknown_weights(slots: Slots, options: Mapping[str, Any]) -> Slots:
    """Where fish were caught and nothing gives their weight, it is unknown. A `Stock` would borrow another."""
    given = {*slots, *(name for name, field in FIELDS.items() if field in options)}
    if "catch.wt" in given:
        return {}
    has_discards = "discards.n" in slots and (slots["discards.n"].values > 0).any()
    if "discards.n" not in given and set(_CATCHES) <= slots.keys():
        catch, landings = (slots[name] for name in _CATCHES)
        if catch.ages == landings.ages and catch.values.shape[2] == landings.values.shape[2]:
            has_discards = (catch.values > (1 + _TOTALS_TOLERANCE) * landings.in_years(catch.years)).any()
    if "landings.wt" in given:
        lacking = ["discards.wt"] if has_discards and "discards.wt" not in given else []
    else:
        lacking = [] if given.isdisjoint(_CATCHES) else ["landings.wt" if "discards.wt" in given else "catch.wt"]
    return dict.fromkeys(lacking, Slot(np.full((1, 1, 1), np.nan)))


def check_instantaneous(source: str, slots: Slots) -> None:
    """Refuse a `harvest` that is not F."""
    if "harvest" in slots and slots["harvest"].units.strip().lower() in ("hr", "u"):
        raise InvalidValueError(
            f"{source}: harvest is a harvest rate, but a stock holds instantaneous F. Convert it, or pass f=...",
            field="f",
        )


def marks_as_gaps(slot: Slot) -> Slot:
    """People write -1 or -99 for an unknown value, and a plus group sums those. A subtraction can leave -1e-12."""
    values = slot.values
    if not (values < 0).any():
        return slot
    values = np.where((values < 0) & (-values < _ROUNDING * np.nanmax(values)), 0.0, values)
    return attrs.evolve(slot, values=np.where((values < 0) & (values == np.round(values)), np.nan, values))


def split_catch(source: str, catch: Slot, landed: Slot) -> Slots:
    """Landings and discards, from the share of the catch that was landed. Older files hold the numbers landed."""
    catch, landed = marks_as_gaps(catch), marks_as_gaps(landed)
    _common_ages(source, {"the catch": catch, "the landed share": landed})
    landings = landed.in_years(catch.years)
    if not (landings > 1.01).any():
        landings = landings * catch.values
    elif (landings > 1.001 * catch.values + 1e-3).any():
        raise InvalidValueError(
            f"{source}: it has values up to {np.nanmax(landings):g}, so it holds neither the landed share of the "
            "catch nor numbers that are part of the catch."
        )
    else:
        warn(f"{source}: its values are above 1 and within the catch, so they are read as numbers landed.")
    landings = np.where(catch.values == 0, 0.0, np.minimum(landings, catch.values))
    parts = {"landings.n": landings, "discards.n": catch.values - landings}
    return {name: attrs.evolve(catch, values=part, years=catch.years or landed.years) for name, part in parts.items()}


def _common_ages(source: str, vectors: Slots) -> range:
    spans = [(name, slot.ages) for name, slot in vectors.items() if slot.ages]
    if not spans:
        raise InvalidValueError(f"{source}: nothing is given by age, so this is not an age-structured stock.")
    (first, span), *others = spans
    for name, other in others:
        if other != span:
            raise InvalidValueError(
                f"{source}: {first} has ages {describe(span)}, but {name} has {describe(other)}. Give each the same."
            )
    return span


def _years(source: str, vectors: Slots, wanted: Iterable[int] | None) -> range:
    """The years with catches, and those that the biology and any estimates all cover."""
    spans = {name: slot.years for name, slot in vectors.items() if slot.years}
    if wanted is not None:
        years = as_range(source, "years", wanted)
        if spans and not set(years) <= set(held := _covering(spans.values())):
            raise InvalidValueError(
                f"{source}: years is {describe(years)}, but the file has only {describe(held)}.", field="years"
            )
        return years
    if not spans:
        raise InvalidValueError(f"{source}: nothing is given by year; give years=range(...).", field="years")
    for (first, span), (name, other) in itertools.combinations(spans.items(), 2):
        if span[0] > other[-1] or other[0] > span[-1]:
            raise InvalidValueError(
                f"{source}: {first} has years {describe(span)}, but {name} has {describe(other)}. Correct one."
            )
    kept = [spans[name] for name in _CATCHES if name in spans]
    if shared := [spans[name] for name in (*BIOLOGY, *_ESTIMATES) if name in spans]:
        kept.append(range(max(span[0] for span in shared), min(span.stop for span in shared)))
    years = _covering(kept or spans.values())
    used = np.flatnonzero(sum(np.isfinite(vectors[name].in_years(years)).any(axis=(0, 2)) for name in spans))
    years = years[used[0] : used[-1] + 1] if used.size else years  # FLR's window() pads a stock with empty years
    later = range(years.stop, spans.get("stock.n", years).stop)
    if later and np.isfinite(vectors["stock.n"].in_years(later)).any():
        warn(
            f"{source}: the numbers run to {spans['stock.n'][-1]}, but F or the biology only to {years[-1]}, so the "
            f"stock ends there. To keep them, give years=range({years[0]}, {spans['stock.n'].stop})."
        )
    return years


def _covering(spans: Iterable[range]) -> range:
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return range(min(starts), max(stops))


def _with_unused_weights(arrays: dict[str, Array]) -> dict[str, Array]:
    """FLR leaves the weight empty where no fish were caught."""
    for part in ("catch", "landings", "discards"):
        numbers, weight = arrays.get(f"{part}.n"), arrays.get(f"{part}.wt")
        if numbers is not None and weight is not None and np.isnan(weight).any():
            arrays[f"{part}.wt"] = np.where(np.isnan(weight) & (numbers == 0).all(axis=2, keepdims=True), 0.0, weight)
    return arrays


def _report_gaps(source: str, vectors: Slots, arrays: Mapping[str, Array], years: range) -> None:
    """Tables of the catch that end a year before the biology are the rule, and are not worth a warning."""
    last_catch = max(((vectors[name].years or years)[-1] for name in _CATCHES if name in vectors), default=years[-1])
    found: dict[str, list[str]] = {}
    for name, values in arrays.items():
        gaps = np.array(years)[np.broadcast_to(np.isnan(values).any(axis=(0, 2)), len(years))]
        if name not in (*BIOLOGY, *_ESTIMATES) and last_catch == years[-1] - 1:
            gaps = gaps[gaps <= last_catch]
        if gaps.size:
            runs = np.split(gaps, np.flatnonzero(np.diff(gaps) > 1) + 1)
            found.setdefault(", ".join(describe(run.tolist()) for run in runs), []).append(name)
    if found:
        places = "; ".join(f"{', '.join(names)} in {when}" for when, names in found.items())
        warn(f"{source}: some values are unknown, and are not taken as 0: {places}.", topic="gaps")


def _quantity(name: str) -> str | None:
    return "biomass" if name in TOTALS else {"n": "numbers", "wt": "weight"}.get(name.partition(".")[2])


def _unit(text: str) -> str:
    """FLR's arithmetic on units that it does not know leaves the likes of "NA * kg" and "thousands + thousands"."""
    terms = {term.strip() for term in text.split(" + ")}
    text = terms.pop() if len(terms) == 1 else text.strip()
    if "NA" in text.replace("*", " ").replace("/", " ").split():
        return UNKNOWN
    return next((unit for unit, ways in _SPELLINGS.items() if text.lower() in ways), text)


def units_of(source: str, stated: Mapping[str, str]) -> dict[str, str]:
    """A stock's units from those of its slots. Its biomass is numbers times weight, whatever the totals are in."""
    found: dict[str, tuple[str, str]] = {}
    for name, text in stated.items():
        if (quantity := _quantity(name)) in ("numbers", "weight") and (unit := _unit(text)) != UNKNOWN:
            first, first_unit = found.setdefault(str(quantity), (name, unit))
            if unit != first_unit:
                raise InvalidValueError(
                    f"{source}: {first} is in {first_unit!r}, but {name} is in {unit!r}. Convert one; or, if they "
                    f"are the same, pass units={{{quantity!r}: {unit!r}}}.",
                    field="units",
                )
    return {quantity: found[quantity][1] if quantity in found else UNKNOWN for quantity in ("numbers", "weight")}


def _compare_totals(source: str, slots: Slots, arrays: Mapping[str, Array], years: range) -> None:
    """flpy works totals out from the vectors, so a file whose own totals say otherwise needs a look."""
    worst = []
    for name in sorted(TOTALS.keys() & slots.keys()):
        if {f"{name}.n", f"{name}.wt"} <= arrays.keys():
            ours, stated = (arrays[f"{name}.n"] * arrays[f"{name}.wt"]).sum(axis=0), slots[name].in_years(years)[0]
            if 1 in (stated.shape[1], ours.shape[1]) or stated.shape[1] == ours.shape[1]:
                stated = np.where(np.isfinite(stated), stated, np.nan)
                larger = np.maximum(np.abs(stated), ours)
                gaps = np.nan_to_num(np.abs(stated - ours) / np.where(larger > 0, larger, 1)).max(axis=1)
                if gaps.max() > _TOTALS_TOLERANCE:
                    worst.append(f"{name} by up to {gaps.max():.0%} (in {years[gaps.argmax()]})")
    if worst:
        warn(
            f"{source}: the totals in the file differ from numbers times weights: {', '.join(worst)}. "
            "flpy uses numbers times weights; check the units and the data."
        )


def slots_of(owner: str, stock: Stock) -> Slots:
    """The slots for which a stock has values, each at its full size and with FLR's spelling of its units."""
    check_type(owner, "stock", stock, Stock)
    arrays = {name: v.values for name, field in FIELDS.items() if (v := getattr(stock, field)) is not None}
    arrays["mat"] = _maturity_for_flr(owner, stock)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FlpyWarning)  # of gaps, which are written as gaps
        totals = {name: getattr(stock, how)().values[None] for name, how in TOTALS.items() if f"{name}.n" in arrays}
    slots = {}
    for name, values in (totals | arrays).items():
        unit = stock.units[quantity] if (quantity := _quantity(name)) else {"harvest": "f", "m": "m"}.get(name, "")
        ages = None if name in TOTALS else stock.ages
        slots[name] = Slot(values, ages, stock.years, _SPELLINGS.get(unit, (unit,))[0])
    return slots


def _maturity_for_flr(owner: str, stock: Stock) -> Array:
    """FLR's SSB is always weight times maturity, so a stock's own spawning output has to go into `mat`."""
    output, weight, maturity = stock.spawning_output.values, stock.stock_weight.values, stock.maturity.values
    if np.allclose(output, weight * maturity, rtol=1e-12, atol=0, equal_nan=True):
        return maturity
    if ((output > 0) & (weight == 0)).any():
        raise InvalidValueError(
            f"{owner}: at some age fish have spawning output but no weight, which FLR's slots cannot express. Give "
            "them a stock_weight, or keep the stock with stock.save."
        )
    per_weight = np.divide(output, weight, out=output.copy(), where=weight != 0)
    above = " Some values are above 1, which FLR accepts and flpy's readers do not." * bool((per_weight > 1).any())
    warn(f"{owner}: mat is written as spawning output per weight, so that FLR gives the same SSB.{above}")
    return per_weight
