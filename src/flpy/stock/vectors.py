"""The compact arrays of a stock or an equilibrium, what follows from them, and their labels."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import xarray as xr

from flpy.core.arrays import Array, Floats, Mask, Positions, over_ages, pick, ratio, sealed
from flpy.core.axes import describe
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, counted
from flpy.core.labels import RATE, align, labelled
from flpy.core.records import FrozenDict
from flpy.stock import equations
from flpy.stock.engine import VECTORS, State
from flpy.stock.gaps import place, share_of, summed, times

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
    "spawning_output": "output",
}
"""Each vector by age, with its unit or the kind of its unit."""
RECORDS = {"deviances": 1.0, "shortfall": 0.0, "shortfall_weight": 0.0, "unreachable": 0.0}
"""What projections record by year and iteration, with the value in other years."""
CATCH_NUMBERS = ("catch_n", "landings_n", "discards_n")
SOURCES = {
    "ssb": ("n", "f", "m", "maturity", "stock_weight", "spawning_output", "m_before_spawning", "f_before_spawning"),
    "fbar": ("f",),
    "recruits": ("n",),
    "biomass": ("n", "stock_weight"),
    "vulnerable_biomass": ("n", "f", "stock_weight"),
}
"""The vectors that can make a total unknown. Any can do so for the catch and its parts."""
UNKNOWN_UNITS = "unknown units"
_UNITS = {"numbers": "fish", "weight": "weight units", "biomass": "weight units"}


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Vectors:
    """Checked, read-only arrays and their axes. `vectors["m"]` is an array that was given or can be worked out.

    An array has a length of 1 along the years or iterations where it does not vary. `axes` names its dimensions.
    In a stock, NaN is an unknown value, and whatever depends on one is NaN too.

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

    @property
    def biology_names(self) -> list[str]:
        """The vectors that the engine needs."""
        return [*VECTORS, *["spawning_output"] * ("spawning_output" in self.given)]

    def unknown(self, names: Iterable[str] = AT_AGE) -> dict[str, Mask]:
        """The unknown cells of each of these vectors that was given and has any. What no fish has is not unknown."""
        found = {name: np.isnan(self.given[name]) for name in names if name in self.given}
        for name in found:
            numbers = self.get("n" if name == "stock_weight" else name.replace("_weight", "_n"))
            if name.endswith("_weight") and numbers is not None and found[name].any():
                found[name] = found[name] & (numbers != 0)
        return {name: cells for name, cells in found.items() if cells.any()}

    def unknown_in_words(self, names: Iterable[str] = AT_AGE) -> str:
        """Where these vectors are unknown, as in `catch_n in 2020`; empty if nowhere."""
        return "; ".join(f"{name} {place(cells, self.ages, self.years)}" for name, cells in self.unknown(names).items())

    def last_assessed_year(self, owner: str) -> int:
        """The last year whose survivors and SSB are known, from which a future can begin."""
        for name in "nf":
            self.needed(name, "a projection")
        for year in reversed(self.years):
            one = self.window(year, year)
            if not np.isnan(one["n"] + one["f"] + one["m"] + one.total("ssb")).any():
                return year
        raise InvalidValueError(
            f"{owner}: in no year are the survivors and SSB known, so there is nothing to start from. Unknown: "
            f"{self.unknown_in_words(SOURCES['ssb'])}. Give values with stock.evolve, such as 0 for the F of an "
            "age that is not fished."
        )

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
        return summed(self.fbar_weights, f)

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
        early_f = times(share, self.needed("f", "ssb")) if share.any() else 0.0
        return early_f, times(self["m_before_spawning"], self["m"])

    def total(self, name: str) -> Array:
        """A series (year, iter), under the name of the method of `Stock` that gives it."""
        if name in RECORDS:
            return self[name]
        if name == "fbar":
            return self.mean_f(self.needed("f", name))
        if f"{name}_n" in CATCH_NUMBERS:
            return summed(self.needed(f"{name}_n", name), self[f"{name}_weight"])
        n, weight = self.needed("n", name), self["stock_weight"]
        if name == "ssb":
            output, early = self["spawning_output"], self.early_mortality()
            ssb = equations.ssb(n, output, *early)
            if np.isnan(ssb).any():  # nothing need be known of an age that has no fish, or does not spawn
                return times(output, times(n, equations.survivors(1.0, *early))).sum(axis=0, where=n != 0)
            return ssb
        if name == "vulnerable_biomass":  # NaN in a year with neither fishing nor a selectivity
            biomass, result = times(n, weight), np.array(np.nan)
            for pattern in (self.given.get("selectivity"), self.needed("f", name)):
                if pattern is not None:
                    result = ratio(over_ages(pattern, biomass), pattern.max(axis=0), result)
            return result
        return n[0] if name == "recruits" else summed(n, weight)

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
        if np.isnan(alive).any() or np.isnan(ssb).any():
            raise InvalidValueError(
                f"{owner}: the future begins from the survivors of {self.years[-1]} and the SSB that gives their "
                f"recruits, but these are unknown: {self.last_years(max(lag, 1)).unknown_in_words(SOURCES['ssb'])}. "
                "Give values with stock.evolve, or start from an earlier year with stock.window(last=...)."
            )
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
            return share_of(given["f"], self.mean_f(given["f"]))
        if name == "spawning_output":
            return times(self["maturity"], self["stock_weight"])
        if name == "maturity":
            per_weight = share_of(given["spawning_output"], self["stock_weight"])
            return share_of(per_weight, np.fmax.reduce(per_weight))
        if name in ("landings_weight", "discards_weight"):
            return self._part_weight(name.removesuffix("_weight"))
        if name in ("discard_share", "catch_weight"):
            share = given.get("discard_share", self._zeros())
            if landings is not None or discards is not None:
                share = share_of(self["discards_n"], self["landings_n"] + self["discards_n"], share)
            if name == "discard_share":
                return share
            landed, discarded = self["landings_weight"], self["discards_weight"]
            mixed = times(1 - share, landed) + times(share, discarded)
            return np.where(np.isnan(mixed) & (landed == discarded), landed, mixed)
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
        rest = times(self["catch_n"], given["catch_weight"]) - times(self[f"{other}_n"], given[f"{other}_weight"])
        return ratio(np.maximum(rest, 0.0), self[f"{part}_n"], stand_in)


def _compact(array: Array, dims: list[str]) -> Array:
    """`array` with a length of 1 along its years and iterations where it no longer varies."""
    for axis in (dims.index(dim) for dim in ("year", "iter") if dim in dims):
        first = pick(array, slice(1), axis)
        if array is not first and (pick(array, slice(-1, None), axis) == first).all() and (array == first).all():
            array = first
    return sealed(array)


def as_units(owner: str, units: Mapping[str, str | None] | None) -> FrozenDict[str, str]:
    """The units of `numbers`, `weight` and `biomass`, completed from those given; and of `ssb`, if it has its own."""
    stated = check_type(owner, "units", {} if units is None else units, Mapping)
    align(f"{owner}, units", "quantity", list({**_UNITS, "ssb": "", **stated}), [*_UNITS, "ssb"])
    given = {name: UNKNOWN_UNITS if unit in (None, "unknown") else unit for name, unit in stated.items()}
    for name, unit in given.items():
        check_type(owner, f"the unit of {name}", unit, str)
    numbers = given.get("numbers", "fish")
    weight = given.get("weight", given.get("biomass", _UNITS["weight"]) if numbers == "fish" else _UNITS["weight"])
    product = "tonnes" if (numbers, weight) == ("thousands", "kg") else f"{numbers} x {weight}"
    biomass = weight if numbers == "fish" else UNKNOWN_UNITS if UNKNOWN_UNITS in (numbers, weight) else product
    return FrozenDict({"numbers": numbers, "weight": weight, "biomass": biomass} | given)


def unit_of(units: Mapping[str, str], kind: str) -> str:
    """The unit of a kind in `AT_AGE`, or of `ssb`. `output` is SSB for one fish."""
    if kind == "output":
        return f"{units['ssb']} / {units['numbers']}" if "ssb" in units else units["weight"]
    return units.get(kind, units["biomass"] if kind == "ssb" else kind)


def label(coords: Mapping[str, Sequence], values: Floats | np.ndarray, name: str, units: str) -> xr.DataArray:
    """A labelled view of compact `values`, at its full size."""
    return labelled(np.broadcast_to(values, [len(labels) for labels in coords.values()]), coords, name, units)
