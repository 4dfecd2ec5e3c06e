"""Old names, until the management loop has moved to the container."""

from typing import Any

from flpy.stock.stock import Stock, vectors_of
from flpy.stock.stock import biology_of as biology  # noqa: F401
from flpy.stock.stock import msy_of as msy_points  # noqa: F401


def catch_length(model: Any) -> Any:
    length = vectors_of(model).get("catch_length")
    return length[:, -1] if length is not None and isinstance(model, Stock) else length


def at_age(stock: Stock, name: str) -> Any:
    return vectors_of(stock).needed(name, "observing")


def totals(stock: Stock) -> dict[str, Any]:
    at_age(stock, "n")
    names = {"vulnerable": "vulnerable_biomass", "f": "fbar"}
    keys = ("ssb", "biomass", "vulnerable", "catch", "f", "recruits")
    return {key: vectors_of(stock).total(names.get(key, key)) for key in keys}
