"""A stock and its equilibrium as unlabelled arrays, for the management loop, to which labels are only a cost."""

import numpy as np

from flpy.core.arrays import Array, over_ages
from flpy.stock import quantities
from flpy.stock.engine import Biology
from flpy.stock.equilibrium.equilibrium import Equilibrium
from flpy.stock.stock import Stock


def biology(equilibrium: Equilibrium) -> Biology:
    """The engine's vectors, with mean F as the multiplier of selectivity."""
    return equilibrium._biology


def catch_length(model: Stock | Equilibrium) -> Array | None:
    """Length (cm) in the catch by (age, iter), if it is known; a stock's is that of its last year."""
    length = model._array("catch_length")
    return length[:, -1] if length is not None and isinstance(model, Stock) else length


def msy_points(equilibrium: Equilibrium) -> dict[str, Array]:
    """`fmsy`, `ssbmsy`, `msy` and `ssb0` by iteration. FMSY maximises landings; `msy` is the whole catch there."""
    f = equilibrium._points(())[:2]  # virgin and MSY
    totals = equilibrium._totals(np.nan_to_num(f))
    ssb, catch = (np.where(np.isnan(f), np.nan, totals[name]) for name in ("ssb", "catch"))
    return {"fmsy": f[1], "ssbmsy": ssb[1], "msy": catch[1], "ssb0": ssb[0]}


def at_age(stock: Stock, name: str) -> Array:
    """A vector (age, year, iter), in which years or iterations that are all alike may have a length of 1."""
    return quantities.needed(stock, name, "observing")


def totals(stock: Stock) -> dict[str, Array]:
    """`ssb`, `biomass`, `vulnerable`, `catch`, mean `f` and `recruits`, each (year, iter) and as compact."""
    n = at_age(stock, "n")
    return {
        "ssb": quantities.ssb(stock),
        "biomass": over_ages(at_age(stock, "stock_weight"), n),
        "vulnerable": quantities.vulnerable_biomass(stock),
        "catch": over_ages(*quantities.terms(stock, "catch")),
        "f": over_ages(*quantities.terms(stock, "fbar")),
        "recruits": n[0],
    }
