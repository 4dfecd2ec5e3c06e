"""The names of a fit's parameters and derived quantities, and their places in the compiled code's arrays."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flpy.core.arrays import Array
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.core.labels import name_key, select
from flpy.production.fit.settings import FitSettings
from flpy.production.kernels import layout
from flpy.production.kernels.layout import BMSY, FIRST_ROW, INITIAL, MSY, RATE, SHAPE, SIZE, UMSY, UNFISHED, ZERO
from flpy.production.model import RATE_UNITS

POOL = ("r", "k", "initial_depletion", "shape")
AGE_STRUCTURED = ("steepness", "ssb0", "initial_harvest_rate", "natural_mortality")
_REFERENCE_POINTS = {"msy": MSY, "bmsy": BMSY, "umsy": UMSY}
# The parameters behind a pool's reference points, and behind its first biomass, depletion and status.
_POOL_SOURCES = {
    (MSY, ZERO): [RATE, SIZE, SHAPE],
    (BMSY, ZERO): [SIZE, SHAPE],
    (UMSY, ZERO): [RATE, SHAPE],
    (FIRST_ROW, ZERO): [SIZE, INITIAL],
    (FIRST_ROW, UNFISHED): [INITIAL],
    (FIRST_ROW, BMSY): [INITIAL, SHAPE],
}
_AGE_SOURCES = {
    (UMSY, ZERO): [RATE, SHAPE],
    (FIRST_ROW, UNFISHED): [INITIAL, RATE, SHAPE],
    (FIRST_ROW, BMSY): [INITIAL, RATE, SHAPE],
}
_HIGHEST = {"steepness": 1.0, "initial_harvest_rate": 0.99}


class Term(NamedTuple):
    """The log of a quantity: `theta[first]` if the sign is 0, else `outputs[first] + sign * outputs[second]`."""

    first: Any
    second: int = ZERO
    sign: int = 0


class Parameters:
    """Translates between names, such as `q[survey]`, and places. A parameter is held as a log; shape as log(1 + p)."""

    def __init__(self, owner: str, settings: FitSettings, indices: Sequence[str], years: range) -> None:
        self.owner, self.indices, self.years = owner, tuple(indices), years
        self.is_pool = settings.ages is None
        self.population = POOL if self.is_pool else AGE_STRUCTURED
        self.stock = "biomass" if self.is_pool else "ssb"
        count = len(indices)
        self.size = layout.N_POPULATION + 2 * count + 1
        self.q_slots = np.arange(layout.N_POPULATION, layout.N_POPULATION + count)
        self.process_slot = self.size - 1
        self.sd_slots = self.q_slots + count
        if settings.share_sd or settings.method == "least_squares":
            self.sd_slots[:] = self.process_slot if settings.share_sd == "all" else self.sd_slots[0]
        self._groups = {name: np.array([slot]) for slot, name in enumerate(self.population)}
        self._groups |= {"q": self.q_slots, "index_sd": self.sd_slots}
        if settings.method == "state_space":
            self._groups["process_sd"] = np.array([self.process_slot])
        self.slot_of: dict[str, int] = {}
        for name, slots in self._groups.items():
            labels = [f"{name}[{index}]" for index in indices] if len(slots) > 1 else [name]
            self.slot_of |= dict(zip(labels, slots.tolist(), strict=True))
        self.offsets = np.zeros(self.size)
        self.offsets[SHAPE] = self.is_pool
        self._by_year = {self.stock: (ZERO, 1), "depletion": (UNFISHED, -1), "b_over_bmsy": (BMSY, -1)}

    def label(self, slot: int | np.integer) -> str:
        """The name of the parameter in `slot`."""
        labels = [label for label, place in self.slot_of.items() if place == slot]
        return labels[-1].split("[")[0] if len(labels) > 1 else labels[0]

    def slots(self, name: str, *, also: Sequence[str] = ()) -> list[int]:
        """The places of a parameter: `q` is every index's q, and `q[survey]` is one."""
        base, within = split(name)
        if base not in self._groups:
            error = unknown_name(self.owner, "parameter", name, [*self._groups, *also])
            if base in (*_REFERENCE_POINTS, *self._by_year):
                raise type(error)(f"{error} {name} follows from these; it can only be given a prior.")
            raise error
        slots = self._groups[base]
        if within is not None:
            if base not in ("q", "index_sd"):
                raise InvalidValueError(f"{self.owner}: {base} has one value; write {base!r}, not {name!r}.")
            slots = slots[select(self.owner, "index", self.indices, within)]
        return sorted(set(slots.tolist()))

    def terms(self, name: str) -> list[Term]:
        """A parameter or a derived quantity. One that changes is taken after the last catch, unless a year is named."""
        base, within = split(name)
        if base in _REFERENCE_POINTS and within is None:
            return [Term(_REFERENCE_POINTS[base], ZERO, 1)]
        if base not in self._by_year:
            return [Term(slot) for slot in self.slots(name, also=[*_REFERENCE_POINTS, *self._by_year])]
        year = self.year_of(name)
        if year is None or not self.years.start <= year <= self.years.stop:
            raise InvalidValueError(
                f"{self.owner}: {name} needs a year from {self.years.start} to {self.years.stop} in the brackets.",
                field=name,
            )
        return [Term(FIRST_ROW + year - self.years.start, *self._by_year[base])]

    def sources(self, term: Term) -> list[int]:
        """The places of the parameters on which a quantity depends."""
        if not term.sign:
            return [term.first]
        known = _POOL_SOURCES if self.is_pool else _AGE_SOURCES
        return known.get((term.first, term.second), [SIZE, RATE, INITIAL, SHAPE])

    def path(self, name: str) -> Term:
        """A quantity that changes, at the start of every year."""
        return Term(FIRST_ROW + np.arange(len(self.years) + 1), *self._by_year[name])

    def year_of(self, name: str) -> int | None:
        """The year to which a name refers, if it does to one."""
        base, within = split(name)
        if base not in self._by_year:
            return None
        return self.years.stop if within is None else int(within) if re.fullmatch(r"-?\d+", within) else None

    def offset(self, term: Term) -> float:
        """What is added to a quantity before its log is taken."""
        return 0.0 if term.sign else float(self.offsets[term.first])

    def to_log(self, term: Term, value: float, what: str) -> float:
        """The log form of a user's value, if it is in range."""
        name = "" if term.sign else self.label(term.first)
        if name == "initial_harvest_rate" and value == 0 and what.startswith("fixed"):
            return -np.inf
        limits = {"above": 0.2 if name == "steepness" else 0.0 - self.offset(term)}
        if name in _HIGHEST:
            limits["at_most"] = _HIGHEST[name]
        return float(np.log(check_number(self.owner, what, value, **limits) + self.offset(term)))

    def natural(self, theta: Array) -> Array:
        """Parameters on their own scales."""
        return np.exp(theta) - self.offsets


def split(name: str) -> tuple[str, str | None]:
    """`q[survey]` as `q` and `survey`."""
    base, bracket, within = name.strip().partition("[")
    return name_key(base), within.removesuffix("]").strip() if bracket else None


def units_of(name: str, settings: FitSettings) -> str:
    """The units of a named quantity."""
    base = split(name)[0]
    if base in ("k", "ssb0", "bmsy", "biomass", "ssb", "catch", "vulnerable_biomass"):
        return settings.units
    if base in ("r", "umsy", "harvest_rate", "initial_harvest_rate", "natural_mortality"):
        return RATE_UNITS
    if base == "index_sd" and settings.method == "least_squares":
        return "index units"
    return {"msy": f"{settings.units} per year", "q": f"index units / {settings.units}"}.get(base, "1")
