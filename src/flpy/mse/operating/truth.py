"""The truth of a simulated year, and the `Source` of such years that an observer looks at."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from flpy.core.arrays import Array, Floats, Mask, read_only
from flpy.core.records import FrozenDict
from flpy.core.verbs import UNNAMED
from flpy.stock.vectors import Vectors

TOTALS = ("ssb", "biomass", "vulnerable", "catch", "f", "recruits", "landings", "discards")
SURVEY_INDICATORS = {"lfi": "1", "mml": "cm", "tyl": "cm"}
FLAGS = ("fallback", "limited", "unmet", "doubtful")
_UNITS = {
    **dict.fromkeys(("f", "f_advice", "f_estimate", "fmsy"), "per year"),
    **dict.fromkeys(("effort", "effort_advice", "choke", *FLAGS), "1"),
    **SURVEY_INDICATORS,
    "estimate": "as the estimator's",
}
_SPAWNERS = ("ssb", "ssbmsy", "ssb0", "ssb_limit", "dynamic_ssb0")
_WEIGHTS = (
    *("biomass", "vulnerable", "catch", "observed_catch", "catch_advice", "quota", "unused_quota"),
    *("over_quota", "msy", "landings", "discards", "msy_landings"),
)


class FleetYear(NamedTuple):
    """What the gears of a mixed fishery did: `effort` and `choke` are (iter, gear), and `unmet` is (iter)."""

    effort: Array
    choke: Array
    unmet: Mask


class Composition(NamedTuple):
    """The sea on 1 January, and the year's catch: fish (age, iter), or a community's tonnes (iter, cell)."""

    stock: Array
    catch: Array


class TrueYear(NamedTuple):
    """One year without observation error. Totals are (iter, species), as are the `others` of a user's own model."""

    ssb: Array
    biomass: Array
    vulnerable: Array
    catch: Array
    f: Array
    recruits: Array | None = None
    landings: Array | None = None  # None where nothing is ever discarded
    discards: Array | None = None
    composition: Composition | None = None
    fleet: FleetYear | None = None
    others: Mapping[str, Array] = FrozenDict()
    at_age: Callable[[str], Array] | None = None  # gives a stock's vector (age, iter) by name

    def series(self) -> dict[str, Array]:
        """What an evaluation records of this year."""
        totals = {name: values for name in TOTALS if (values := getattr(self, name)) is not None}
        by_gear = {"effort": self.fleet.effort, "choke": self.fleet.choke} if self.fleet else {}
        return {**totals, **by_gear, **self.others}


def true_years(totals: Mapping[str, Array], stock: Array, catch: Array) -> list[TrueYear]:
    """Years from totals and the parts of their `Composition`, which all have the year as their first axis."""
    years: list[dict[str, Any]] = [{name: values[t] for name, values in totals.items()} for t in range(len(stock))]
    return [TrueYear(**year, composition=Composition(stock[t], catch[t])) for t, year in enumerate(years)]


def last_known(series: Array) -> Array:
    """The last value along the first axis that is not NaN, where there is one."""
    if not np.isnan(series[-1]).any():
        return series[-1]
    years_back = np.argmax(~np.isnan(series[::-1]), axis=0)
    return read_only(np.take_along_axis(series[::-1], years_back[None], axis=0)[0])


class LengthSampling(NamedTuple):
    """The fields of an observation model that start with `length_`."""

    of: str
    definitions: str
    cv: float
    width: float | None
    growth: str
    min_age: int
    time: float | None


class Lengths(Protocol):
    """The lengths of one kind of population."""

    growth: dict[str, Array]
    """`linf`, `k`, `weight_b`, `l50` and `l95`, each (species)."""

    def classes(self, sampling: LengthSampling) -> Array:
        """The length (cm) that stands for each class."""

    def frequencies(self, sampling: LengthSampling, iters: range) -> Callable[[Sequence[TrueYear]], Array]:
        """A function from true years to expected numbers (year, iter, species, length)."""


class Source:
    """Something that can be observed: a finished run, or the history of an operating model."""

    years: range
    iters: int = 1
    species: tuple[str, ...] = (UNNAMED,)
    subject: str  # what messages call it
    units: str
    recruit_units: str = "fish"
    ssb_units: str | None = None  # if SSB is no weight, as when it counts eggs
    unreported: float = 0.0  # the share of the true catch that is neither reported nor counted against advice
    lengths: Lengths | None = None
    age_frame: Vectors | None = None  # for a stock: its ages, and which vectors it has
    limit: tuple[float, str] = (0.3, "ssbmsy")  # the default `ssb_limit`, as a share of another point

    @property
    def gears(self) -> tuple[str, ...]:
        """The names along the effort axis. Without a fleet, effort is each species' F."""
        return self.species

    def truth(self, iters: range, seed: int) -> list[TrueYear]:
        """Each of `years`, for these iterations."""
        raise NotImplementedError

    def true_points(self) -> Mapping[str, Floats]:
        """Those reference points that it has: each a number, (iter) or (iter, species)."""
        return {}

    def doubts(self) -> list[str]:
        """Why the reference points may not be trusted, each a sentence with its remedy."""
        return []


def units_of(name: str, source: Source) -> str:
    """The unit of a series of an evaluation."""
    if name == "recruits":
        return source.recruit_units
    if name in _SPAWNERS:
        return source.ssb_units or source.units
    return source.units if name in _WEIGHTS else _UNITS.get(name, "index units" if "observed_" in name else "unknown")
