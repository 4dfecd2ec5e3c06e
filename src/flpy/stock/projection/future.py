"""The biology and the pattern of fishing in each year of a projection."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from flpy.core.arrays import Array, pick, ratio, stack
from flpy.core.axes import Values, conform
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.labels import common_iters, select
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.fishing.effort import effort_values
from flpy.fishing.gear import catchability_of, curves_for
from flpy.stock.curve_iterations import curve_iters
from flpy.stock.engine import Biology
from flpy.stock.projection import recent
from flpy.stock.projection.plausibility import warn_of_a_closed_fishery
from flpy.stock.vectors import Vectors

_LENGTH_SLACK = 0.1


class Fishing(NamedTuple):
    """What sets the pattern of F, if the stock's own does not. `name` is the stock's, by which gears know it."""

    fleet: Fleet | None
    effort: EffortSchedule | None
    selectivity: Values | None
    name: str | None


class Future:
    """Compact vectors (age, year, iter) for the projected years and the one after them.

    Attributes:
        vectors: By name. Selectivity has a mean of 1 over `fbar_rows`, unless a fleet does not fish those ages.
        gears: The names of a fleet's gears.
        gear_share: Each gear's share of F (gear, age, year, iter), or None.
    """

    def __init__(
        self, stock: Vectors, vectors: dict[str, Array], gears: tuple[str, ...], by_gear: Array | None
    ) -> None:
        self.vectors, self.gears, self.plus_group = vectors, gears, stock.plus_group
        self.fbar_rows = stock.fbar_rows
        self.gear_share, self._planned = None, np.zeros((1, 1))
        if by_gear is not None:
            total = by_gear.sum(axis=0)
            level = total[self.fbar_rows].mean(axis=0)
            self._planned = np.where(level > 0, level, 1.0 * total.any(axis=0))
            self.gear_share, vectors["selectivity"] = ratio(by_gear, total), ratio(total, self._planned)
        self._names = stock.biology_names
        self._steady = all(vectors[name].shape[1] == 1 for name in self._names)
        self._latest: tuple[int, Biology] | None = None

    @property
    def iters(self) -> int:
        """The number of iterations of the selectivity."""
        return self.vectors["selectivity"].shape[-1]

    def biology(self, position: int) -> Biology:
        """The engine's vectors in one year."""
        position = 0 if self._steady else position
        if self._latest is None or self._latest[0] != position:
            vectors = {name: self.vectors[name] for name in self._names}
            year = {name: values[:, min(position, values.shape[1] - 1)] for name, values in vectors.items()}
            self._latest = position, Biology(**year, plus_group=self.plus_group)
        return self._latest[1]

    def planned_f(self, position: int) -> Array:
        """The multiplier of selectivity (iter,) that the fleet's effort gives; 0 without a fleet."""
        return self._planned[min(position, len(self._planned) - 1)]

    def is_like_the_year_before(self, position: int) -> bool:
        """Whether nothing has changed since the year before."""
        return self._steady and position > 0


def plan_future(owner: str, stock: Vectors, span: range, recent_years: int, fishing: Fishing) -> Future:
    """A year that the stock already has keeps its own vectors; later ones get the means of its last years."""
    fleet, selectivity = fishing.fleet, fishing.selectivity
    vectors = {name: values[:, None] for name, values in recent.mean_vectors(owner, stock, recent_years).items()}
    if span[0] in stock.years:
        own = stock.window(span[0], min(span[-1] + 1, stock.years[-1]))
        lengths = [len(own.years), len(span) + 1 - len(own.years)]
        for name, mean in vectors.items():
            values = own[name]
            if name == "selectivity":
                values = ratio(values, values[stock.fbar_rows].mean(axis=0), mean)
            elif name == "discard_share":
                values = np.where(recent.had_catch(own), values, mean)
            missing = ~(values > 0) if name.endswith("_weight") else np.isnan(values)
            values = np.where(missing, mean, values) if missing.any() else values
            vectors[name] = stack([values, mean], lengths, 1) if lengths[1] else values
    if stock.ages[0] == 0:
        output = vectors.get("spawning_output")
        recent.check_recruitment_age(
            owner, stock, vectors["maturity"] * vectors["stock_weight"] if output is None else output
        )

    by_gear = None
    if fleet is not None:
        if selectivity is not None:
            raise InvalidValueError(f"{owner}: fleet and selectivity both set the pattern of F; give one.")
        length = pick(vectors["catch_length"], slice(-1), 1) if "catch_length" in vectors else None
        by_gear = _partial_f(owner, stock.ages, fishing, span, length)
    elif selectivity is not None:
        given = conform(owner, "selectivity", selectivity, {"age": stock.ages, "year": span, "iter": None}, at_least=0)
        vectors["selectivity"] = stock.scaled_selectivity(owner, given)
    else:
        recent.check_fished(owner, pick(vectors["selectivity"], slice(len(span)), 1))
        if span[-1] > stock.years[-1]:
            warn_of_a_closed_fishery(owner, stock, recent_years, vectors["selectivity"][:, -1])
    future = Future(stock, vectors, () if fleet is None else fleet.names, by_gear)
    common_iters(owner, {"the stock": stock.iters, "selectivity": future.iters})
    return future


def _partial_f(owner: str, ages: range, fishing: Fishing, span: range, length: Array | None) -> Array:
    """Each gear's F per year, as a compact array (gear, age, year, iter). `length` is (age, year, iter) or None."""
    fleet, effort, _, name = fishing
    assert fleet is not None and effort is not None
    if name is None and len(fleet.species) != 1:
        raise InvalidValueError(
            f"{owner}: the fleet takes {listing(fleet.species)}, and the stock has no name to say which it is; "
            "name it with stock.evolve(name=...)."
        )
    species = fleet.species[select(f"{owner}, fleet", "species", fleet.species, name)[0]]
    efforts = effort_values(owner, effort, fleet.names, span[0], len(span)).T
    if (efforts == efforts[:, :1]).all():
        efforts = efforts[:, :1]
    parts = [
        (_catchability(owner, gear, species, ages, length) * level[:, None])[None]
        for gear, level in zip(fleet, efforts, strict=True)
    ]
    common_iters(owner, {f"gear {gear.name!r}": part.shape[-1] for gear, part in zip(fleet, parts, strict=True)})
    joined = stack(parts, [1] * len(parts), 0)
    return np.broadcast_to(joined, (len(fleet), *joined.shape[1:]))


def _catchability(owner: str, gear: Gear, species: str, ages: range, length: Array | None) -> Array:
    curves = [curve for curve, _ in curves_for(gear, species) if callable(curve)]
    x = np.array(ages, dtype=float)[:, None, None]
    if gear.by == "length" and curves:
        if length is None:
            raise InvalidValueError(
                f"{owner}: gear {gear.name!r} selects by length, but the stock has no lengths. Give them with "
                'stock.evolve(catch_length=...), or make the gear by="age".'
            )
        x = length
    counts = {f"curve {i} of gear {gear.name!r}": curve_iters(owner, curve) for i, curve in enumerate(curves, start=1)}
    shape = (*x.shape[:2], common_iters(owner, {"the stock": x.shape[2], **counts}))
    classes = _classes(gear, species, ages, length)
    return catchability_of(gear, species, lambda curve: curve(x), shape, classes=classes)


def _classes(gear: Gear, species: str, ages: range, length: Array | None) -> tuple[Array, Array]:
    """What the labels of a gear's tables must match: the ages, or for a gear by length roughly their lengths."""
    labels = [table["at"].values for table, _ in curves_for(gear, species) if isinstance(table, xr.DataArray)]
    if gear.by == "age" or length is None or all(np.array_equal(given, ages) for given in labels):
        return np.array(ages, dtype=float), np.array(ages, dtype=float)
    return (1 - _LENGTH_SLACK) * length.min(axis=(1, 2)), (1 + _LENGTH_SLACK) * length.max(axis=(1, 2))


def warn_of_weightless_catch(owner: str, ages: range, biology: Biology) -> None:
    """Fish that weigh nothing in the catch are killed without counting towards a catch target."""
    fished = biology.selectivity > 0.01 * biology.selectivity.max(axis=0)
    weightless = (fished & (biology.yield_weights["catch"] == 0)).any(axis=1)
    if weightless.any():
        warn(
            f"{owner}: ages {listing(np.array(ages)[weightless].tolist())} are fished but have a catch weight of zero, "
            "so they die without counting towards the target. Check the landings and discards weights."
        )
