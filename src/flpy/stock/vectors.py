"""The compact arrays of a stock or an equilibrium, what follows from them, and their labels."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import xarray as xr

from flpy.core.arrays import Array, Floats, Positions, over_ages, pick, ratio, sealed
from flpy.core.axes import describe
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, counted
from flpy.core.labels import RATE, align, labelled
from flpy.core.records import FrozenDict
from flpy.stock import equations
from flpy.stock.engine import State

SHARE = "1"
AT_AGE = {
    "n": "numbers",
    "f": RATE,
    "m": RATE,
    "maturity": SHARE,
    "stock_weight": "weight",
    "catch_n": "numbers",
    "catch_weight": "weight",
    "landings_n": "numbers",
    "landings_weight": "weight",
    "discards_n": "numbers",
    "discards_weight": "weight",
    "m_before_spawning": SHARE,
    "f_before_spawning": SHARE,
    "selectivity": SHARE,
    "discard_share": SHARE,
    "catch_length": "cm",
}
"""Each vector by age, with its unit or the kind of its unit."""
RECORDS = {"deviances": 1.0, "shortfall": 0.0, "shortfall_weight": 0.0, "unreachable": 0.0}
"""What projections record by year and iteration, with the value in other years."""
CATCH_NUMBERS = ("catch_n", "landings_n", "discards_n")
_UNITS = {"numbers": "fish", "weight": "weight units", "biomass": "weight units"}


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Vectors:
    """Checked, read-only arrays and their axes. `vectors["m"]` is an array that was given or can be worked out.

    An array has a length of 1 along the years or iterations where it does not vary. `axes` names its dimensions.

    Attributes:
        owner: How messages name the stock.
        years: Empty for an equilibrium, whose arrays have no such dimension.
        given: The arrays that the stock stores, by name.
    """

    owner: str
    ages: range
    years: range = range(0)
    iters: int = 1
    gears: tuple[str, ...] = ()
    fbar_ages: tuple[int, int]
    plus_group: bool
    given: Mapping[str, Array]

    def axes(self, name: str) -> dict[str, Sequence]:
        """The labels of each dimension of an array, in order. A total is by year and iteration."""
        axes: dict[str, Sequence] = {"gear": self.gears} if name == "gear_share" else {}
        axes |= {"age": self.ages} if axes or name in AT_AGE else {}
        return axes | ({"year": self.years} if self.years else {}) | {"iter": range(self.iters)}

    def get(self, name: str) -> Array | None:
        """An array, or None if it was not given and cannot be worked out."""
        if name not in self._known:
            self._known[name] = self._derive(name)
        return self._known[name]

    def __getitem__(self, name: str) -> Array:
        return self.needed(name, "this")

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def needed(self, name: str, purpose: str) -> Array:
        """An array without which `purpose` cannot be worked out."""
        values = self.get(name)
        if values is None:
            what = {"n": "numbers at age (n)", "f": "F at age (f)"}.get(name, "catch numbers, or n and f")
            raise InvalidValueError(
                f"{self.owner}: {purpose} needs {what}, which this stock lacks. "
                "Add the results of an assessment with stock.evolve(n=..., f=...)."
            )
        return values

    def window(self, first: int, last: int) -> Self:
        """The years from `first` to `last`, which must be among these."""
        index = slice(first - self.years[0], last - self.years[0] + 1)
        return attrs.evolve(self, years=self.years[index], given=self._along("year", index))

    def last_years(self, count: int) -> Self:
        """The last years, or all of them if there are fewer."""
        return self if count >= len(self.years) else self.window(self.years[-count], self.years[-1])

    def take(self, index: slice | Positions) -> Self:
        """The iterations at `index`."""
        return attrs.evolve(self, iters=len(np.arange(self.iters)[index]), given=self._along("iter", index))

    @property
    def fbar_rows(self) -> slice:
        """The positions of the ages of mean F."""
        return slice(self.fbar_ages[0] - self.ages[0], self.fbar_ages[1] - self.ages[0] + 1)

    @property
    def fbar_weights(self) -> Array:
        """The weight of each age in mean F."""
        weights = self._zeros()
        weights[self.fbar_rows] = 1 / (self.fbar_ages[1] - self.fbar_ages[0] + 1)
        return weights

    def mean_f(self, f: Array) -> Array:
        """The mean of `f` over the ages of mean F."""
        return over_ages(self.fbar_weights, f)

    def scaled_selectivity(self, owner: str, selectivity: Array) -> Array:
        """Selectivity divided by its mean over the ages of mean F, so that its multiplier is mean F."""
        mean = selectivity[self.fbar_rows].mean(axis=0)
        if not (mean > 0).all():
            raise InvalidValueError(
                f"{owner}: selectivity is 0 at every age of mean F, so mean F cannot set the fishing. "
                "Choose fbar_ages that are fished, and check whether the curve is of age or of length.",
                field="selectivity",
            )
        return selectivity / mean

    def early_mortality(self) -> tuple[Floats, Array]:
        """The parts of F and of M that come before spawning."""
        share = self["f_before_spawning"]
        return share * self.needed("f", "ssb") if share.any() else 0.0, self["m_before_spawning"] * self["m"]

    def total(self, name: str) -> Array:
        """A series (year, iter), under the name of the method of `Stock` that gives it."""
        if name in RECORDS:
            return self[name]
        if name == "fbar":
            return self.mean_f(self.needed("f", name))
        if f"{name}_n" in CATCH_NUMBERS:
            return over_ages(self[f"{name}_weight"], self.needed(f"{name}_n", name))
        n, weight = self.needed("n", name), self["stock_weight"]
        if name == "ssb":
            return equations.ssb(n, weight, self["maturity"], *self.early_mortality())
        if name == "vulnerable_biomass":  # NaN in a year with neither fishing nor a selectivity
            biomass, result = n * weight, np.array(np.nan)
            for pattern in (self.given.get("selectivity"), self.needed("f", name)):
                if pattern is not None:
                    result = ratio(over_ages(pattern, biomass), pattern.max(axis=0), result)
            return result
        return n[0] if name == "recruits" else over_ages(weight, n)

    def final_state(self, owner: str, iters: int) -> State:
        """The engine's state on 1 January after the last year, for `iters` iterations."""
        lag = self.ages[0]
        n, f, m = (self.needed(name, "a projection")[:, -1] for name in "nfm")
        if len(self.years) < lag:
            raise InvalidValueError(
                f"{owner}: fish recruit at age {lag}, so a projection needs the SSB of {counted(lag, 'earlier year')}, "
                f"but it has only {describe(self.years)}. Start from a stock with more years."
            )
        alive = np.broadcast_to(equations.survivors(n, f, m), (len(n), iters)).copy()
        ssb = np.broadcast_to(self.last_years(lag).total("ssb"), (lag, iters)) if lag else ()
        return State(equations.grow_older(alive, self.plus_group), tuple(ssb))

    @cached_property
    def _known(self) -> dict[str, Array | None]:
        return dict(self.given)

    def _zeros(self) -> Array:
        return np.zeros((len(self.ages), 1, 1) if self.years else (len(self.ages), 1))

    def _along(self, dim: str, index: slice | Positions) -> dict[str, Array]:
        dims = {name: list(self.axes(name)) for name in self.given}
        return {name: _compact(pick(a, index, dims[name].index(dim)), dims[name]) for name, a in self.given.items()}

    def _derive(self, name: str) -> Array | None:
        given = self.given
        catch, landings, discards = map(given.get, CATCH_NUMBERS)
        if name == "shortfall_weight":  # older files hold only the share
            return np.where(self["shortfall"] == 0, 0.0, np.nan)
        if name in RECORDS:
            return np.full((1, 1), RECORDS[name])
        if name == "selectivity" and "f" in given:
            return ratio(given["f"], self.mean_f(given["f"]))
        if name in ("landings_weight", "discards_weight"):
            return self._part_weight(name.removesuffix("_weight"))
        if name in ("discard_share", "catch_weight"):
            share = given.get("discard_share", self._zeros())
            if landings is not None or discards is not None:
                share = ratio(self["discards_n"], self["landings_n"] + self["discards_n"], share)
            if name == "discard_share":
                return share
            return (1 - share) * self["landings_weight"] + share * self["discards_weight"]
        if name == "catch_n":
            if landings is not None:
                return landings if discards is None else landings + discards
            return equations.catch_numbers(self["n"], self["f"], self["m"]) if "n" in given and "f" in given else None
        if name == "discards_n" and landings is not None:
            return self._zeros() if catch is None else np.maximum(catch - landings, 0.0)
        if name in CATCH_NUMBERS and "catch_n" in self:
            if discards is not None:
                return np.maximum(self["catch_n"] - discards, 0.0)
            return self["catch_n"] * (self["discard_share"] if name == "discards_n" else 1 - self["discard_share"])
        return None

    def _part_weight(self, part: str) -> Array:
        """The weight of landings or discards: what the catch leaves of the other part, or else a stand-in."""
        given, other = self.given, "discards" if part == "landings" else "landings"
        stand_in = next(given[name] for name in ("landings_weight", "catch_weight", "stock_weight") if name in given)
        if "catch_weight" not in given or f"{other}_weight" not in given or "catch_n" not in self:
            return stand_in
        rest = self["catch_n"] * given["catch_weight"] - self[f"{other}_n"] * given[f"{other}_weight"]
        return ratio(np.maximum(rest, 0.0), self[f"{part}_n"], stand_in)


def _compact(array: Array, dims: list[str]) -> Array:
    """`array` with a length of 1 along its years and iterations where it no longer varies."""
    for axis in (dims.index(dim) for dim in ("year", "iter") if dim in dims):
        first = pick(array, slice(1), axis)
        if array is not first and (pick(array, slice(-1, None), axis) == first).all() and (array == first).all():
            array = first
    return sealed(array)


def as_units(owner: str, units: Mapping[str, str] | None) -> FrozenDict[str, str]:
    """The units of `numbers`, `weight` and `biomass`, completed from those given."""
    given = dict(check_type(owner, "units", {} if units is None else units, Mapping))
    align(f"{owner}, units", "quantity", list({**_UNITS, **given}), list(_UNITS))
    for name, unit in given.items():
        check_type(owner, f"the unit of {name}", unit, str)
    numbers = given.get("numbers", "fish")
    weight = given.get("weight", given.get("biomass", _UNITS["weight"]) if numbers == "fish" else _UNITS["weight"])
    product = "tonnes" if (numbers, weight) == ("thousands", "kg") else f"{numbers} x {weight}"
    biomass = given.get("biomass", weight if numbers == "fish" else product)
    return FrozenDict({"numbers": numbers, "weight": weight, "biomass": biomass})


def label(coords: Mapping[str, Sequence], values: Floats | np.ndarray, name: str, units: str) -> xr.DataArray:
    """A labelled view of compact `values`, at its full size."""
    return labelled(np.broadcast_to(values, [len(labels) for labels in coords.values()]), coords, name, units)
