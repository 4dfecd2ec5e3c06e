"""What follows from a stock's fields, on compact arrays (age, year, iter)."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from flpy.core.arrays import Array, over_ages, ratio
from flpy.core.axes import as_range, conform, describe, with_labels
from flpy.core.checks import owner_name
from flpy.core.errors import InvalidValueError
from flpy.core.labels import check_unique
from flpy.stock import fields
from flpy.stock.engine import TINY
from flpy.stock.fields import rows_of

if TYPE_CHECKING:
    from flpy.stock.stock import Stock

RECORDS = {"deviances": 1.0, "shortfall": 0.0, "unreachable": 0.0}  # with their values outside a projection
CATCH_NUMBERS = ("catch_n", "landings_n", "discards_n")
_OLDEST_RECRUIT = 200


def settle_stock(stock: "Stock") -> None:
    """Check and store the fields of a new stock."""
    owner = owner_name(stock)
    for field, dim in (("ages", "age"), ("years", "year")):
        labels = _labels_of_vectors(stock, dim) if getattr(stock, field) is None else getattr(stock, field)
        object.__setattr__(stock, field, as_range(owner, field, labels, at_least=0 if dim == "age" else None))
    if stock.ages[0] > _OLDEST_RECRUIT:
        raise InvalidValueError(
            f"{owner}: the ages are {describe(stock.ages)}, which look like years. A table has a row an age and a "
            'column a year; transpose it, or name its index "year".'
        )
    yearly = {"year": stock.years, "iter": None}
    counts = {}
    for name in (*RECORDS, "gear_share"):
        if stock._given(name) is not None:
            axes = yearly if name in RECORDS else {"gear": stock.gears, "age": stock.ages, **yearly}
            values = conform(owner, name, stock._given(name), axes, ordered=True)
            counts[name] = values.shape[-1]
            object.__setattr__(stock, f"_{name}", None if (values == RECORDS.get(name)).all() else values)
    check_unique(owner, "gear", stock.gears)
    fields.settle(stock, {"age": stock.ages, **yearly}, counts)


def _labels_of_vectors(stock: "Stock", dim: str) -> list[Any]:
    for name in fields.AT_AGE:
        value = with_labels(stock._given(name), ("age", "year"))
        if isinstance(value, xr.DataArray) and dim in value.dims and dim in value.coords:
            return sorted(value[dim].values.tolist())
    raise InvalidValueError(f"{owner_name(stock)}: no vector has {dim} labels; give {dim}s, as in {dim}s=range(1, 11).")


def needed(stock: "Stock", name: str, purpose: str) -> Array:
    """A vector without which `purpose` cannot be worked out."""
    values = stock._array(name)
    if values is None:
        what = {"n": "numbers at age (n)", "f": "F at age (f)"}.get(name, "catch numbers, or n and f")
        raise InvalidValueError(
            f"{owner_name(stock)}: {purpose} needs {what}, which this stock lacks. "
            "Add the results of an assessment with stock.evolve(n=..., f=...)."
        )
    return values


def derive(stock: "Stock", name: str) -> Any:
    """A vector that was not given, or None if it cannot be worked out."""
    given, array = stock._given, stock._array
    catch, landings, discards = map(given, CATCH_NUMBERS)
    if name == "selectivity" and given("f") is not None:
        return ratio(given("f"), over_ages(fbar_weights(stock), given("f")))
    if name in ("landings_weight", "discards_weight"):
        return _part_weight(stock, name.removesuffix("_weight"))
    if name == "discard_share":
        if landings is None and discards is None:
            return np.zeros((len(stock.ages), 1, 1))
        return ratio(array("discards_n"), array("landings_n") + array("discards_n"))
    if name == "catch_weight":
        share = array("discard_share")
        if landings is not None or discards is not None:
            share = ratio(array("discards_n"), array("landings_n") + array("discards_n"), share)
        return (1 - share) * array("landings_weight") + share * array("discards_weight")
    if name == "catch_n":
        if landings is not None:
            return landings if discards is None else landings + discards
        return None if given("n") is None or given("f") is None else baranov(given("n"), given("f"), given("m"))
    if name == "discards_n" and landings is not None:
        return np.zeros((len(stock.ages), 1, 1)) if catch is None else np.maximum(catch - landings, 0.0)
    if name in CATCH_NUMBERS and array("catch_n") is not None:
        if discards is not None:
            return np.maximum(array("catch_n") - discards, 0.0)
        share = array("discard_share")
        return array("catch_n") * (share if name == "discards_n" else 1 - share)
    return None


def patterns_after_edit(old: "Stock", new: "Stock", changed: Collection[str]) -> dict[str, Array]:
    """A stored selectivity or discarded share that only mirrored F or the catches, redone for their new values."""
    redone = {}
    for name, sources in (("selectivity", {"f"}), ("discard_share", set(CATCH_NUMBERS))):
        if name in changed or sources.isdisjoint(changed) or old._given(name) is None:
            continue
        before, after = _stored_and_shown(old, name), _stored_and_shown(new, name)
        if before and after and np.allclose(*before):
            redone[name] = after[1]
    return redone


def _stored_and_shown(stock: "Stock", name: str) -> tuple[Array, Array] | None:
    """A stored pattern, and the same with what F or the catches show in its place wherever there was fishing."""
    stored = stock._given(name)
    if name == "selectivity" and stock._f is not None:
        weights = fbar_weights(stock)
        stored = ratio(stored, over_ages(weights, stored))
        return stored, ratio(stock._f, over_ages(weights, stock._f), stored)
    if name == "discard_share" and (discards := stock._array("discards_n")) is not None:
        return stored, ratio(discards, stock._array("landings_n") + discards, stored)
    return None


def _part_weight(stock: "Stock", part: str) -> Array:
    """The weight of landings or discards: what the catch leaves of the other part, or else a stand-in."""
    other = "discards" if part == "landings" else "landings"
    whole, others = stock._catch_weight, stock._given(f"{other}_weight")
    stand_in = next(w for w in (stock._landings_weight, whole, stock._stock_weight) if w is not None)
    if whole is None or others is None or stock._array("catch_n") is None:
        return stand_in
    rest = stock._array("catch_n") * whole - stock._array(f"{other}_n") * others
    return ratio(np.maximum(rest, 0.0), stock._array(f"{part}_n"), stand_in)


def baranov(n: Array, f: Array, m: Array) -> Array:
    """Numbers caught."""
    caught = np.empty(np.broadcast_shapes(n.shape, f.shape, m.shape))
    for age, row in enumerate(caught):  # an age at a time, so that the temporary arrays stay small
        minus_z = -np.maximum(m[age], TINY) - f[age]
        np.multiply(np.expm1(minus_z) / minus_z * f[age], n[age], out=row)
    return caught


def fbar_weights(stock: "Stock") -> Array:
    """The weight of each age in mean F."""
    weights = np.zeros((len(stock.ages), 1, 1))
    weights[rows_of(stock.ages, stock.fbar_ages)] = 1 / (stock.fbar_ages[1] - stock.fbar_ages[0] + 1)
    return weights


def spawning_survival(stock: "Stock") -> Array:
    """The share of the fish of 1 January that are alive at spawning time."""
    before = stock._m_before_spawning * stock._m
    if stock._f_before_spawning.any():
        before = before + stock._f_before_spawning * needed(stock, "f", "ssb")
    return np.exp(-before)


def ssb(stock: "Stock") -> Array:
    """SSB (year, iter)."""
    n = needed(stock, "n", "ssb")
    return over_ages(stock._stock_weight * stock._maturity * spawning_survival(stock), n)


def vulnerable_biomass(stock: "Stock") -> Array:
    """Vulnerable biomass (year, iter); NaN in a year with neither fishing nor a selectivity."""
    biomass = needed(stock, "n", "vulnerable_biomass") * stock._stock_weight
    result: Any = np.nan
    for pattern in (stock._selectivity, needed(stock, "f", "vulnerable_biomass")):
        if pattern is not None:
            result = ratio(over_ages(pattern, biomass), pattern.max(axis=0), result)
    return result


def terms(stock: "Stock", name: str) -> tuple[Array, Array]:
    """The two vectors whose products sum over ages to mean F, the catch, the landings or the discards."""
    if name == "fbar":
        return fbar_weights(stock), needed(stock, "f", name)
    return stock._array(f"{name}_weight"), needed(stock, f"{name}_n", name)


def by_gear(stock: "Stock", name: str, units: str) -> xr.DataArray:
    """Each gear's part of a total over ages; NaN in years that were fished without a fleet."""
    shares = stock._gear_share
    if shares is None:
        raise InvalidValueError(
            f"{owner_name(stock)}: {name} by gear needs gears; get them from stock.project(fleet, effort)."
        )
    weight, amount = terms(stock, name)
    parts = np.array([over_ages(share * weight, amount) for share in shares])
    parts = np.where(~shares.any(axis=(0, 1)) & (over_ages(weight, amount) > 0), np.nan, parts)
    coords = {"year": stock.years, "gear": stock.gears, "iter": range(stock.iters)}
    return fields.label(coords, parts.swapaxes(0, 1), name, units)
