"""The biology and the pattern of fishing in each year of a projection."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.arrays import Array, pick, ratio, stack
from flpy.core.axes import conform
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.labels import common_iters
from flpy.stock.engine import VECTORS, Biology
from flpy.stock.fields import rows_of, scaled_selectivity
from flpy.stock.projection import recent
from flpy.stock.projection.gears import partial_f

if TYPE_CHECKING:
    from flpy.stock.stock import Stock


class Future:
    """Compact vectors (age, year, iter) for the projected years and the one after them.

    Attributes:
        vectors: By name. Selectivity has a mean of 1 over `fbar_rows`, unless a fleet does not fish those ages.
        gears: The names of a fleet's gears.
        gear_share: Each gear's share of F (gear, age, year, iter), or None.
    """

    def __init__(self, stock: "Stock", vectors: dict[str, Any], gears: tuple[str, ...], by_gear: Any) -> None:
        self.vectors, self.gears, self.plus_group = vectors, gears, stock.plus_group
        self.fbar_rows = rows_of(stock.ages, stock.fbar_ages)
        self.gear_share, self._planned = None, np.zeros((1, 1))
        if by_gear is not None:
            total = by_gear.sum(axis=0)
            level = total[self.fbar_rows].mean(axis=0)
            self._planned = np.where(level > 0, level, 1.0 * total.any(axis=0))
            self.gear_share, vectors["selectivity"] = ratio(by_gear, total), ratio(total, self._planned)
        self._steady = all(vectors[name].shape[1] == 1 for name in VECTORS)
        self._latest: tuple[int, Biology] | None = None

    @property
    def iters(self) -> int:
        """The number of iterations of the selectivity."""
        return self.vectors["selectivity"].shape[-1]

    def biology(self, position: int) -> Biology:
        """The engine's vectors in one year."""
        position = 0 if self._steady else position
        if self._latest is None or self._latest[0] != position:
            vectors = {name: self.vectors[name] for name in VECTORS}
            year = {name: values[:, min(position, values.shape[1] - 1)] for name, values in vectors.items()}
            self._latest = position, Biology(**year, plus_group=self.plus_group)
        return self._latest[1]

    def planned_f(self, position: int) -> Array:
        """The multiplier of selectivity (iter,) that the fleet's effort gives; 0 without a fleet."""
        return self._planned[min(position, len(self._planned) - 1)]

    def is_like_the_year_before(self, position: int) -> bool:
        """Whether nothing has changed since the year before."""
        return self._steady and position > 0


def plan_future(
    owner: str, stock: "Stock", span: range, recent_years: int, fleet: Any, effort: Any, selectivity: Any
) -> Future:
    """A year that the stock already has keeps its own vectors; later ones get the means of its last years."""
    for name in "nf":
        stock._needed(name, "a projection")
    means = recent.mean_vectors(owner, stock, recent_years)
    vectors: dict[str, Any] = {name: None if values is None else values[:, None] for name, values in means.items()}
    rows = rows_of(stock.ages, stock.fbar_ages)
    if span[0] in stock.years:
        own = stock.window(span[0], min(span[-1] + 1, stock.years[-1]))
        lengths = [len(own.years), len(span) + 1 - len(own.years)]
        for name, mean in vectors.items():
            if mean is None:
                continue
            values = own._array(name)
            if name == "selectivity":
                values = ratio(values, values[rows].mean(axis=0), mean)
            elif name == "discard_share":
                values = np.where(recent.share_is_known(own), values, mean)
            vectors[name] = stack([values, mean], lengths, 1) if lengths[1] else values
    recent.check_recruitment_age(owner, stock, vectors["maturity"])

    by_gear = None
    if fleet is not None:
        if selectivity is not None:
            raise InvalidValueError(f"{owner}: fleet and selectivity both set the pattern of F; give one.")
        length = vectors["catch_length"]
        by_gear = partial_f(owner, stock, fleet, effort, span, None if length is None else pick(length, slice(-1), 1))
    elif selectivity is not None:
        given = conform(owner, "selectivity", selectivity, {"age": stock.ages, "year": span, "iter": None}, at_least=0)
        vectors["selectivity"] = scaled_selectivity(owner, given, rows)
    else:
        recent.check_fished(owner, pick(vectors["selectivity"], slice(len(span)), 1))
    future = Future(stock, vectors, () if fleet is None else fleet.names, by_gear)
    common_iters(owner, {"the stock": stock.iters, "selectivity": future.iters})
    return future


def warn_of_weightless_catch(owner: str, ages: range, biology: Biology) -> None:
    """Fish that weigh nothing in the catch are killed without counting towards a catch target."""
    fished = biology.selectivity > 0.01 * biology.selectivity.max(axis=0)
    weightless = (fished & (biology.yield_weights["catch"] == 0)).any(axis=1)
    if weightless.any():
        warn(
            f"{owner}: ages {listing(np.array(ages)[weightless].tolist())} are fished but have a catch weight of zero, "
            "so they die without counting towards the target. Check the landings and discards weights."
        )
