"""A fit's settings turned into the arrays that the compiled code takes."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from flpy.core.arrays import Array, Positions
from flpy.core.axes import in_order
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import name_key, select
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.parameters import Parameters, Term
from flpy.production.fit.settings import FitSettings
from flpy.production.fit.tables import years_text
from flpy.production.kernels.layout import FIRST_ROW, INITIAL, N_POPULATION, RATE, SHAPE, SIZE, Replicate, Structure

# The size is in multiples of the largest catch, so that nothing depends on its units.
_POOL_BOUNDS = np.log([(0.005, 2.0), (1.0, 1000.0), (0.05, 2.0), (0.1, 9.0)])
_AGE_BOUNDS = np.log([(0.21, 1.0), (1.0, 1000.0), (0.001, 0.9), (0.01, 3.0)])
_SMALLEST_SD = np.log(1e-6)  # keeps the likelihood finite for data without error
_SMALLEST_SEARCHED_SD = np.log(1e-3)
_NO_SD = np.log(1e-12)  # stands for 0, where the known errors are all the error there is
_SD_PRIORS = {"process_sd": (0.07, 0.5), "index_sd": (0.15, 0.5)}
# A narrow prior would bring back the low bias that restricted likelihood removes, wherever the error is above 0.07.
_RESTRICTED_SD_PRIORS = _SD_PRIORS | {"process_sd": (0.1, 1.5)}
_FEWEST_FOR_OWN_SD = 5
_THOROUGH_STARTS = 100


class Problem:
    """What to estimate, within which bounds and under which priors, for series of given years and indices."""

    def __init__(
        self,
        owner: str,
        settings: FitSettings,
        indices: Sequence[str],
        years: range,
        index_se: Array | None = None,
        timing: Array | None = None,
    ) -> None:
        self.owner, self.settings, self.years = owner, settings, years
        if settings.method == "state_space":
            check_memory(owner, 8.0 * 5 * len(years) ** 2, "Fit fewer years, or use method='lognormal'.")
        self.names = names = Parameters(owner, settings, indices, years)
        self.least_squares = settings.method == "least_squares"
        self.state_space = settings.method == "state_space"
        self.known_variance = np.zeros((len(indices), len(years))) if index_se is None else np.square(index_se)
        if self.least_squares and self.known_variance.any():
            raise InvalidValueError(f"{owner}: index_se needs a likelihood; use method='lognormal'.", field="index_se")

        self.fixed: dict[int, float] = {}
        self.as_given: dict[int, float] = {} if settings.ages is None else {RATE: settings.ages.steepness}
        for slot, (name, value) in self._by_place("fixed", settings.fixed, names.slots).items():
            all_known = value == 0 and self.known_variance[names.sd_slots == slot].any()
            self.fixed[slot] = _NO_SD if all_known else names.to_log(Term(slot), value, f"fixed {name}")
            self.as_given[slot] = value
        self.bounds = {
            slot: [None if limit is None else names.to_log(Term(slot), limit, f"a bound of {name}") for limit in pair]
            for slot, (name, pair) in self._by_place("bounds", settings.bounds, names.slots).items()
        }
        self.priors = self._priors()
        believed = {term.first for term in self.priors if not term.sign}
        asked = {slot for name in settings.estimate for slot in names.slots(name)} | set(self.bounds) | believed
        if clash := asked & set(self.fixed):
            raise InvalidValueError(
                f"{owner}: {names.label(min(clash))} is fixed, so it cannot also be estimated, bounded or given a "
                "prior; keep one. (shape= fixes the shape.)"
            )
        if self.least_squares and names.sd_slots[0] in asked | set(self.fixed):
            raise InvalidValueError(f"{owner}: least squares has no index_sd to set; use method='lognormal'.")

        self.usual = self._usual_values()
        self.fixed |= {slot: self.usual[slot] for slot in self._held_by_default() - asked - set(self.fixed)}
        self.free = np.zeros(names.size, dtype=bool)
        self.free[[slot for slot in names.slot_of.values() if slot not in self.fixed]] = True
        for term, (_, _, label) in self.priors.items():
            self.check_estimated(owner, term, label, "a prior on it would do nothing")
        self.closed_form = self.free.copy()
        self.closed_form[[*range(N_POPULATION), *self.bounds, *believed]] = False
        self.closed_form[names.sd_slots[self.known_variance.any(axis=1)]] = False
        # An index sd at its default floor means that the index needs no more error; that is no fault.
        self.harmless_floor = np.zeros(names.size, dtype=bool)
        self.harmless_floor[[slot for slot in names.sd_slots if slot not in self.bounds]] = not self.state_space
        self.structure = self._structure(self._timing(timing))
        self._check_room(
            *self._limits(np.ones(1))[0].T, skip=() if None not in self.bounds.get(SIZE, [None]) else (SIZE,)
        )
        self.width = FIRST_ROW + (2 + len(indices)) * (len(years) + 1)

    @classmethod
    def of(cls, owner: str, settings: FitSettings, series: CatchSeries) -> "Problem":
        """The problem of fitting `series`."""
        return cls(owner, settings, series.names, series.years, series.index_se, series.timing)

    def replicates(self, catch: Array, indices: Array) -> Replicate:
        """Data sets for the compiled code, from catch (replicate, year) and indices (replicate, index, year)."""
        count, limits = len(catch), self._limits(catch.max(axis=1))
        if self.least_squares:
            limits[:, self.names.sd_slots[0], 0] += np.log(np.nanmax(indices, axis=(1, 2)))
        return Replicate(
            np.array(catch, dtype=float, order="C"),
            np.array(indices if self.least_squares else np.log(indices), dtype=float, order="C"),
            limits[..., 0].copy(),
            limits[..., 1].copy(),
            np.tile(np.array([mean for mean, _, _ in self.priors.values()], dtype=float), (count, 1)),
        )

    def checked_replicate(self, series: CatchSeries) -> Replicate:
        """`series` as one data set, if it has enough observations and the bounds leave room."""
        seen = ~np.isnan(series.indices)
        years = np.array(series.years)
        for name, row, fewest in zip(series.names, seen, self.fewest_by_index(), strict=True):
            if row.sum() < fewest:
                has = (
                    f"values only in {years_text(years[row])}"
                    if row.any()
                    else f"no value from year {years[0]} to {years[-1]}"
                )
                remedy = "add years, or drop the index"
                if fewest == _FEWEST_FOR_OWN_SD and row.sum() > 1:
                    share = "share one with share_sd='indices', " if len(seen) > 1 else ""
                    remedy = f"its sd cannot be estimated from so few, so {share}fix index_sd, or add years"
                raise InvalidValueError(
                    f"{self.owner}: index {name!r} has {has}. It needs at least {fewest}: {remedy}."
                )
        if seen.sum() < self.fewest_in_all():
            raise InvalidValueError(
                f"{self.owner}: {seen.sum()} observations, in {years_text(years[seen.any(axis=0)])}, are too few; "
                f"this fit needs {self.fewest_in_all()}. Add years, or fix some parameters."
            )
        exact = (
            seen
            & (series.index_se == 0)
            & np.array([[self.as_given.get(int(slot)) == 0] for slot in self.names.sd_slots])
        )
        if exact.any():
            raise InvalidValueError(
                f"{self.owner}: index_sd is fixed at 0 and index_se is 0 in {years_text(years[exact.any(axis=0)])}, "
                "which leaves no error at all; raise one of them.",
                field="index_sd",
            )
        data = self.replicates(series.catch[None], series.indices[None])
        self._check_room(data.lower[0], data.upper[0])
        return data

    def check_estimated(self, owner: str, term: Term, label: str, consequence: str) -> None:
        """Refuse a quantity that the fixed parameters alone decide."""
        if self.state_space and term.sign and term.first >= FIRST_ROW:
            return
        slots = self.names.sources(term)
        if not self.free[slots].any():
            held = " and ".join(map(self.names.label, slots))
            why = f"follows from {held}, which this fit holds fixed" if term.sign else "is fixed in this fit"
            raise InvalidValueError(
                f"{owner}: {label} {why}, so {consequence}. "
                f"To free it, fit with estimate={self.names.label(slots[0])!r} and without that in fixed."
            )

    def fewest_by_index(self) -> Positions:
        """How many observations each index needs."""
        names = self.names
        own_sd = self.closed_form[names.sd_slots] & (len(set(names.sd_slots)) == len(names.sd_slots))
        return np.where(own_sd, _FEWEST_FOR_OWN_SD, np.where(self.closed_form[names.q_slots], 2, 1))

    def fewest_in_all(self) -> int:
        """How many observations the fit needs: one more than the parameters that rest on the data alone."""
        return int(self.free.sum()) - sum(not term.sign for term in self.priors) + 1

    def seeds(self) -> tuple[Array, int]:
        """Starts for the search, and how many of them are screened before they are polished."""
        return _seeds(self.names.is_pool, tuple(self.free[:N_POPULATION]), tuple(self.usual), self.settings.thorough)

    def _limits(self, largest_catch: Array) -> Array:
        """Log bounds by (replicate, parameter, side). Those of a fixed parameter are equal."""
        first_sd = self.names.q_slots[-1] + 1
        limits = np.zeros((len(largest_catch), self.names.size, 2))
        limits[:, :N_POPULATION] = _POOL_BOUNDS if self.names.is_pool else _AGE_BOUNDS
        limits[:, SIZE] += np.log(largest_catch)[:, None]
        limits[:, N_POPULATION:] = -np.inf, np.inf
        is_closed = self.closed_form[first_sd:] & (not self.state_space)
        limits[:, first_sd:, 0] = np.where(is_closed, _SMALLEST_SD, _SMALLEST_SEARCHED_SD)
        for slot, pair in self.bounds.items():
            for side, limit in enumerate(pair):
                if limit is not None:
                    limits[:, slot, side] = limit
        limits[:, ~self.free] = 0.0
        for slot, value in self.fixed.items():
            limits[:, slot] = value
        return limits

    def _check_room(self, lower: Array, upper: Array, skip: tuple[int, ...] = ()) -> None:
        for slot in np.flatnonzero(self.free & (lower >= upper)):
            if slot not in skip:
                low, high = (self.names.natural(limits)[slot] for limits in (lower, upper))
                raise InvalidValueError(
                    f"{self.owner}: the bounds of {self.names.label(slot)} are {low:g} and {high:g}; "
                    "give both, with the lower one first."
                )

    def _priors(self) -> dict[Term, tuple[float, float, str]]:
        names, given = self.names, self._by_place("priors", self.settings.priors, self.names.terms)
        sds = {*names.sd_slots, names.process_slot}
        if self.state_space and self.settings.share_sd != "all" and not sds & set(self.fixed):
            usual = _RESTRICTED_SD_PRIORS if self.settings.restricted else _SD_PRIORS
            given = self._by_place("priors", usual, names.terms) | given
        priors = {}
        for term, (name, prior) in given.items():
            if prior is not None:
                mean = names.to_log(term, prior[0], f"the median of the prior on {name}")
                priors[term] = (mean, prior[1], name if term.sign else names.label(term.first))
        return priors

    def _by_place(
        self, field: str, given: Mapping[str, Any], places: Callable[[str], Sequence[Any]]
    ) -> dict[Any, tuple[str, Any]]:
        """The entry that sets each place, where `q[survey]` overrides `q`. None may be overridden everywhere."""
        ordered = sorted(given.items(), key=lambda entry: "[" in entry[0])
        found = {place: (name, value) for name, value in ordered for place in places(name)}
        for name, value in ordered:
            if all(found[place][1] != value for place in places(name)):
                other = found[places(name)[0]][0]
                raise InvalidValueError(
                    f"{self.owner}: {field} gives different values for {name} and {other}, which are one quantity in "
                    f"this fit{' because of share_sd' * bool(self.settings.share_sd and '_sd' in name)}; keep one."
                )
        return found

    def _held_by_default(self) -> set[int]:
        return {INITIAL, SHAPE} if self.names.is_pool else {RATE, INITIAL, SHAPE}

    def _usual_values(self) -> Array:
        ages = self.settings.ages
        if ages is None:
            return np.log([0.2, 1.0, 1.0, 2.0])
        return np.array([np.log(ages.steepness), 0.0, -np.inf, np.log(ages.natural_mortality.mean())])

    def _timing(self, observed: Array | None) -> Array:
        """The share of the year by (index, year): the table's times for an index that has them, or `index_timing`."""
        given, indices = self.settings.index_timing, self.names.indices
        timing = np.full((len(indices), len(self.years)), np.nan if observed is None else observed)
        timed = {name: row for name, row in zip(indices, timing, strict=True) if not np.isnan(row).all()}
        if isinstance(given, Mapping):
            named = {name_key(name): share for name, share in given.items()}
            given = {**given, **{name: np.nan for name in timed if name_key(name) not in named}}
        elif timed and len(timed) == len(indices) and given != (0.0 if self.names.is_pool else 0.5):
            given = dict.fromkeys(indices, given)
        shares = np.full(len(indices), in_order(f"{self.owner}, index_timing", given, indices, "index"))
        for name, share in zip(indices, shares, strict=True):
            if isinstance(given, Mapping) and name in timed and (np.abs(timed[name] - share) > 1e-6).any():
                raise InvalidValueError(
                    f"{self.owner}: index_timing of {name!r} is {share:g}, but the table has other times for it. "
                    "Keep one of the two.",
                    field="index_timing",
                )
        return np.where(np.isnan(timing), shares[:, None], timing)

    def _structure(self, timing: Array) -> Structure:
        settings, names, row = self.settings, self.names, len(self.years) + 1
        own_rows = FIRST_ROW + row * (2 + np.arange(len(names.indices)))
        limit, weight = settings.harvest_penalty or (np.inf, 0.0)
        biology = None
        if ages := settings.ages:
            limit, seen = ages.max_harvest_rate, np.tile(ages.selectivity, (len(names.indices), 1))
            for name, selectivity in ages.index_selectivity.items():
                seen[select(self.owner, "index", names.indices, name)] = selectivity
            mortality = ages.natural_mortality / ages.natural_mortality.mean()
            biology = np.vstack([mortality, ages.weight, ages.maturity, ages.selectivity, seen])
        return Structure(
            least_squares=self.least_squares,
            closed_form=self.closed_form,
            sd_slot=names.sd_slots.astype(np.int64),
            index_row=np.where(timing.any(axis=1) | (not names.is_pool), own_rows, FIRST_ROW).astype(np.int64),
            vulnerable_row=FIRST_ROW if names.is_pool else FIRST_ROW + row,
            timing=timing,
            known_variance=np.ascontiguousarray(self.known_variance),
            prior_terms=np.array(list(self.priors), dtype=np.int64).reshape(-1, 3),
            prior_sd=np.array([sd for _, sd, _ in self.priors.values()], dtype=float),
            penalty_weight=float(weight),
            harvest_limit=float(limit),
            biology=biology,
        )


@functools.lru_cache(maxsize=32)
def _seeds(is_pool: bool, free: tuple[bool, ...], usual: tuple[float, ...], thorough: bool) -> tuple[Array, int]:
    if is_pool:
        rates = np.log([0.05, 0.2, 0.5, 1]) if free[RATE] else [usual[RATE]]
        initials, margins = np.log([1, 0.5] if free[INITIAL] else [1]), [1.05, 1.5, 4]
    else:
        rates, initials = [usual[RATE]], np.log([0.01, 0.1] if free[INITIAL] else [0.01])
        margins = [1.01, 1.05, 1.15, 1.3, 1.6, 2, 3, 5, 10, 20, 50, 200]
    seeds = np.array([[r, np.log(m), d, usual[SHAPE]] for r in rates for d in initials for m in margins])
    screened = len(seeds)
    if thorough:
        from scipy.stats import qmc

        box = (_POOL_BOUNDS if is_pool else _AGE_BOUNDS).copy()
        box[SIZE] = np.log([0.005, 4])  # of the log margin, so that many starts lie near the edge of collapse
        extra = qmc.scale(qmc.Halton(N_POPULATION, scramble=False).random(_THOROUGH_STARTS), *box.T)
        extra[:, SIZE] = np.exp(extra[:, SIZE])
        seeds = np.vstack([seeds, extra])
    return seeds, screened
