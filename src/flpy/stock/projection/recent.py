"""Where a stock's future begins: the biology of its last years."""

from typing import Any

import numpy as np

from flpy.core.arrays import Array, Mask, ratio
from flpy.core.axes import describe
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError, warn
from flpy.stock.engine import VECTORS, YIELDS
from flpy.stock.vectors import Vectors

_CATCH_TOLERANCE = 0.05


def mean_vectors(owner: str, stock: Vectors, recent_years: int) -> dict[str, Array]:
    """Each vector (age, iter) averaged over the last years. Selectivity is 0 where no year was fished."""
    recent = stock.last_years(check_whole(owner, "recent_years", recent_years))
    _warn_of_parts_that_do_not_add_up(owner, recent)
    means = {name: recent[name].mean(axis=1) for name in (*VECTORS, "catch_length") if name in recent}
    if (pattern := recent.get("selectivity")) is not None:
        level = pattern[recent.fbar_rows].mean(axis=0)
        means["selectivity"] = _mean_where(ratio(pattern, level), level > 0)
    means["discard_share"] = _mean_where(recent["discard_share"], share_is_known(recent))
    for part in ("landings", "discards"):
        # Files hold a weight of 0, or none, where there were no fish to weigh.
        weight = recent[f"{part}_weight"]
        if not weight.all() and (numbers := recent.get(f"{part}_n")) is not None:
            means[f"{part}_weight"] = _mean_where(weight, (weight > 0) | (numbers > 0))
    return means


def _warn_of_parts_that_do_not_add_up(owner: str, recent: Vectors) -> None:
    """The future is built from landings and discards, so a catch that is not their sum would jump."""
    if recent.given.keys().isdisjoint({"catch_n", "catch_weight"}) or "catch_n" not in recent:
        return
    catch, landings, discards = map(recent.total, YIELDS)
    gap = ratio(np.abs(catch - landings - discards), np.maximum(catch, landings + discards)).max()
    if gap > _CATCH_TOLERANCE:
        warn(
            f"{owner}: in {describe(recent.years)} the catch differs from landings plus discards by up to {gap:.0%}. "
            "The weights of landings and discards are used, not catch_weight; check all three, and their numbers."
        )


def share_is_known(stock: Vectors) -> Mask:
    """Where the discarded share means something: a year without catch at an age says nothing about it."""
    if "discard_share" not in stock.given and ("landings_n" in stock.given or "discards_n" in stock.given):
        return stock["landings_n"] + stock["discards_n"] > 0
    return np.array(True)


def _mean_where(values: Array, known: Mask) -> Array:
    known = np.broadcast_to(known, np.broadcast_shapes(values.shape, known.shape))
    return ratio((values * known).sum(axis=1), known.sum(axis=1))


def check_fished(owner: str, selectivity: Array | None) -> None:
    """Raise unless there is a pattern of F (age, ...) to fish with."""
    if selectivity is None or not selectivity.any(axis=0).all():
        raise InvalidValueError(
            f"{owner}: the stock's recent years have no F at the ages of mean F, so its selectivity is unknown. "
            "Raise recent_years, or give one with stock.evolve(selectivity=...)."
        )


def check_recruitment_age(owner: str, stock: Any, maturity: Array) -> None:
    """Raise if recruits of age 0 would be their own parents."""
    if stock.ages[0] == 0 and maturity[0].any():
        raise InvalidValueError(
            f"{owner}: maturity at age 0 is {maturity[0].max():g}, but recruits of age 0 come from the same year's "
            "SSB and cannot be part of it; set it to 0."
        )


def final_state(owner: str, stock: Any, iters: int) -> Any:
    """Until the management loop asks the container."""
    return getattr(stock, "_vectors").final_state(owner, iters)  # noqa: B009
