"""Where a stock's future begins: the biology of its last years, and its survivors."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.arrays import Array, over_ages, pick, ratio
from flpy.core.axes import describe
from flpy.core.checks import check_whole, owner_name
from flpy.core.errors import InvalidValueError, counted, warn
from flpy.stock import quantities
from flpy.stock.engine import VECTORS, YIELDS, State, grow_older
from flpy.stock.equilibrium.equilibrium import Equilibrium
from flpy.stock.fields import rows_of

if TYPE_CHECKING:
    from flpy.stock.stock import Stock

_CATCH_TOLERANCE = 0.05


def last_years(owner: str, stock: "Stock", recent_years: int) -> "Stock":
    """The stock's last years, or all of them if it has fewer."""
    count = check_whole(owner, "recent_years", recent_years)
    return stock if count >= len(stock.years) else stock.window(stock.years[-count])


def mean_vectors(owner: str, stock: "Stock", recent_years: int) -> dict[str, Any]:
    """Each vector (age, iter) averaged over the last years. Selectivity is 0 where no year was fished."""
    recent = last_years(owner, stock, recent_years)
    _warn_of_parts_that_do_not_add_up(owner, recent)
    means = {}
    for name in (*VECTORS, "catch_length"):
        values = recent._array(name)
        means[name] = None if values is None else values.mean(axis=1)
    if (pattern := recent._array("selectivity")) is not None:
        level = pattern[rows_of(recent.ages, recent.fbar_ages)].mean(axis=0)
        means["selectivity"] = _mean_where(ratio(pattern, level), level > 0)
    means["discard_share"] = _mean_where(recent._array("discard_share"), share_is_known(recent))
    for part in ("landings", "discards"):
        # Files hold a weight of 0, or none, where there were no fish to weigh.
        weight = recent._array(f"{part}_weight")
        if not weight.all() and (numbers := recent._array(f"{part}_n")) is not None:
            means[f"{part}_weight"] = _mean_where(weight, (weight > 0) | (numbers > 0))
    return means


def _warn_of_parts_that_do_not_add_up(owner: str, recent: "Stock") -> None:
    """The future is built from landings and discards, so a catch that is not their sum would jump."""
    if (recent._catch_n is None and recent._catch_weight is None) or recent._array("catch_n") is None:
        return
    catch, landings, discards = (over_ages(*quantities.terms(recent, name)) for name in YIELDS)
    gap = ratio(np.abs(catch - landings - discards), np.maximum(catch, landings + discards)).max()
    if gap > _CATCH_TOLERANCE:
        warn(
            f"{owner}: in {describe(recent.years)} the catch differs from landings plus discards by up to {gap:.0%}. "
            "The weights of landings and discards are used, not catch_weight; check all three, and their numbers."
        )


def share_is_known(stock: "Stock") -> Any:
    """Where the discarded share means something: a year without catch at an age says nothing about it."""
    if stock._discard_share is None and (stock._landings_n is not None or stock._discards_n is not None):
        return stock._array("landings_n") + stock._array("discards_n") > 0
    return np.True_


def _mean_where(values: Array, known: Any) -> Array:
    known = np.broadcast_to(known, np.broadcast_shapes(values.shape, known.shape))
    return ratio((values * known).sum(axis=1), known.sum(axis=1))


def check_fished(owner: str, selectivity: Any) -> None:
    """Raise unless there is a pattern of F (age, ...) to fish with."""
    if selectivity is None or not selectivity.any(axis=0).all():
        raise InvalidValueError(
            f"{owner}: the stock's recent years have no F at the ages of mean F, so its selectivity is unknown. "
            "Raise recent_years, or give one with stock.evolve(selectivity=...)."
        )


def check_recruitment_age(owner: str, stock: "Stock", maturity: Array) -> None:
    """Raise if recruits of age 0 would be their own parents."""
    if stock.ages[0] == 0 and maturity[0].any():
        raise InvalidValueError(
            f"{owner}: maturity at age 0 is {maturity[0].max():g}, but recruits of age 0 come from the same year's "
            "SSB and cannot be part of it; set it to 0."
        )


def final_state(owner: str, stock: "Stock", iters: int) -> State:
    """The engine's state on 1 January after the stock's last year, for `iters` iterations."""
    lag = stock.ages[0]
    n, f, m = (pick(quantities.needed(stock, name, "a projection"), slice(-1, None), 1)[:, 0] for name in "nfm")
    if len(stock.years) < lag:
        raise InvalidValueError(
            f"{owner}: fish recruit at age {lag}, so a projection needs the SSB of {counted(lag, 'earlier year')}, "
            f"but it has only {describe(stock.years)}. Start from a stock with more years."
        )
    alive = np.broadcast_to(n * np.exp(-m - f), (len(n), iters)).copy()
    ssb = np.broadcast_to(quantities.ssb(last_years(owner, stock, lag)), (lag, iters)) if lag else ()
    return State(grow_older(alive, stock.plus_group), tuple(ssb))


def equilibrium(stock: "Stock", recruitment: Any, recent_years: int) -> Equilibrium:
    """See `Stock.equilibrium`."""
    owner = f"{owner_name(stock)}.equilibrium"
    means = mean_vectors(owner, stock, recent_years)
    check_fished(owner, means["selectivity"])
    shared = ("ages", "iters", "fbar_ages", "plus_group", "life_history", "name", "units")
    return Equilibrium(
        recruitment=stock.recruitment if recruitment is None else recruitment,
        **means,
        **{name: getattr(stock, name) for name in shared},
    )
