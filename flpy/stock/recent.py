"""Where a stock's future begins: the biology of its last years, and its survivors."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.checks import Array, check_whole, owner_name
from flpy.core.errors import InvalidValueError
from flpy.stock import quantities
from flpy.stock.arrays import counted, describe, pick, ratio, rows_of
from flpy.stock.engine import VECTORS, Biology, State, grow_older
from flpy.stock.equilibrium import Equilibrium

if TYPE_CHECKING:
    from flpy.stock.stock import Stock


def last_years(owner: str, stock: "Stock", recent_years: int) -> "Stock":
    """The stock's last years, or all of them if it has fewer."""
    count = check_whole(owner, "recent_years", recent_years)
    return stock if count >= len(stock.years) else stock.window(stock.years[-count])


def mean_vectors(recent: "Stock") -> dict[str, Any]:
    """Each vector (age, iter) averaged over the years. Selectivity is 0 where no year was fished."""
    means = {}
    for name in (*VECTORS, "catch_length"):
        values = recent._array(name)
        means[name] = None if values is None else values.mean(axis=1)
    if (pattern := recent._array("selectivity")) is not None:
        level = pattern[rows_of(recent.ages, recent.fbar_ages)].mean(axis=0)
        means["selectivity"] = _mean_where(ratio(pattern, level), level > 0)
    means["discard_share"] = _mean_where(recent._array("discard_share"), share_is_known(recent))
    return means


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


def recent_biology(owner: str, stock: "Stock", recent_years: int = 3) -> Biology:
    """The engine's vectors for years after the stock's last. The multiplier of F is mean F."""
    means = mean_vectors(last_years(owner, stock, recent_years))
    check_fished(owner, means["selectivity"])
    check_recruitment_age(owner, stock, means["maturity"])
    return Biology(**{name: means[name] for name in VECTORS}, plus_group=stock.plus_group)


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
    means = mean_vectors(last_years(owner, stock, recent_years))
    check_fished(owner, means["selectivity"])
    shared = ("ages", "iters", "fbar_ages", "plus_group", "life_history", "name", "units")
    return Equilibrium(
        recruitment=stock.recruitment if recruitment is None else recruitment,
        **means,
        **{name: getattr(stock, name) for name in shared},
    )
