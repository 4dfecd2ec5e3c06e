"""Catches and surveys by age: an assessment's real data, and then what its model says that they would have been."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from flpy import assessment
from flpy.advice import catches
from flpy.assessment.model.data import BIOLOGY, Series
from flpy.core import streams
from flpy.core.arrays import Array, Mask, for_iters, ratio
from flpy.core.axes import describe
from flpy.core.errors import InvalidValueError, collected
from flpy.mse.observation import past
from flpy.mse.observation.settings import ObservationSettings, assumed_by_age, error_scale_of
from flpy.mse.operating.assessed import AssessedPopulation, last_catch_of
from flpy.mse.operating.truth import Source
from flpy.stock import Stock
from flpy.stock.gaps import times
from flpy.stock.projection import recent
from flpy.stock.stock import vectors_of
from flpy.stock.vectors import CATCH_NUMBERS, Vectors

OWNER = "ObservationModel.from_assessment"
MEASURED = (*BIOLOGY, "landings_weight", "discards_weight")
_RECENT = 5
Reader = Callable[[str, int], Array]
"""Gives the first years of a series by name."""


class AgeData(Protocol):
    """What an assessment by age is given at one decision."""

    @property
    def own_fit(self) -> "assessment.CatchAtAgeFit | None":
        """A fit to just these data, if there is one already."""

    def inputs(self, iteration: int) -> dict[str, Any]:
        """The arguments of `fit_catch_at_age` for one iteration."""


class SimulatedAgeData(NamedTuple):
    """The data of all iterations.

    Attributes:
        fit: The real assessment, whose data these carry on.
        stock: The catches and the biology as the assessor has them.
        series: The fit's, with the years that they now have.
        observed: Their logs (iter, series, year, age), with NaN in gaps.
    """

    fit: "assessment.CatchAtAgeFit"
    stock: Vectors
    series: tuple[Series, ...]
    observed: Array
    own_fit: None = None

    def inputs(self, iteration: int) -> dict[str, Any]:
        """The arguments of `fit_catch_at_age` for one iteration."""
        real, own, settings = self.fit.stock, self.stock.take(slice(iteration, iteration + 1)), self.fit.settings
        weights, surveys = assessment.sampling.weights_for(assessment.estimate_in(self.fit).data, own.years), {}
        for number, one in enumerate(self.series):
            rows, ages = (np.array(part) - whole[0] for part, whole in ((one.years, own.years), (one.ages, own.ages)))
            values, table = (x[np.ix_(rows, ages)].T for x in (self.observed[iteration, number], weights[number]))
            values, table = (values[0], table[0]) if one.measures else (values, table)
            weighted = {} if np.isnan(table).all() else {"weights": table}
            if not number:
                settings = settings.with_catch(**weighted)
            elif one.years:
                surveys[one.name] = self.fit.surveys[one.name].evolve(
                    index=np.exp(values), years=one.years, log_sd=None
                )
                settings = settings.with_survey(one.name, **weighted) if weighted else settings
        frame = {name: getattr(real, name) for name in ("ages", "fbar_ages", "plus_group", "name", "units")}
        return {"stock": Stock(years=own.years, **frame, **own.given), "surveys": surveys, "settings": settings}  # type: ignore[arg-type]


class Timetable(NamedTuple):
    """When a series is observed. Rows count from the first year of the fit.

    Attributes:
        last_seen: The row of its last real observation.
        real_until: The last row that is real, even if it is a gap.
        interval: The years between later observations; 0 if there are none.
        is_early: Whether the assessment has it for the year of the decision.
        ages: Which ages it goes on with.
    """

    last_seen: int
    real_until: int
    interval: int
    is_early: bool
    ages: Mask


def recent_ages(is_seen: Mask) -> Mask:
    """The ages that a survey has seen in its last years, from where (year, age) it has a value."""
    return is_seen[is_seen.any(axis=1)][-_RECENT:].sum(axis=0) > 0


def timetables(fit: "assessment.CatchAtAgeFit", intervals: Mapping[str, int]) -> dict[str, Timetable]:
    """By the name of each series. A survey goes on as in its last years, unless it is given an interval."""
    data, design = assessment.estimate_in(fit)[:2]
    last_catch, found = last_catch_of(data) - data.years[0], {}
    for number, (one, logs) in enumerate(zip(data.series, data.observed, strict=True)):
        is_seen = ~np.isnan(logs) & (design.places[number] >= 0)
        if rows := np.flatnonzero(is_seen.any(axis=1)).tolist():
            interval = intervals.get(one.name, past.rhythm(rows, last_catch)) if number else 1
            ages = recent_ages(is_seen) if number else is_seen.any(axis=0)
            found[one.name] = Timetable(rows[-1], max(rows[-1], last_catch), interval, rows[-1] > last_catch, ages)
    return found


def main_survey(fit: "assessment.CatchAtAgeFit", intervals: Mapping[str, int]) -> str:
    """The survey that stands for the stock in an index rule: of those that go on, the first with the most ages."""
    tables, series = timetables(fit, intervals), assessment.estimate_in(fit).data.series[1:]
    going = [one for one in series if one.name in tables and tables[one.name].interval]
    if "index" in tables:
        return "index"
    if not going:
        raise InvalidValueError(
            f"{OWNER}: no survey goes on, and catches alone are not enough. Say which do, as in "
            f"intervals={{{series[0].name!r}: 1}}.",
            field="intervals",
        )
    return max(going, key=lambda one: len(one.summed_ages or one.ages)).name


class AgeSampler:
    """Works out years of an assessment's data. `read` gives series of the observer, which keeps them."""

    def __init__(self, observation: ObservationSettings, source: Source, years: range, iters: range, seed: int) -> None:
        assert observation.assessment is not None
        self.fit, self._observation, self._source = observation.assessment, observation, source
        self._years, self._iters, self._seed = years, iters, seed
        self._data, self._design = assessment.estimate_in(self.fit)[:2]
        self.timetables = timetables(self.fit, observation.intervals)
        self._last_catch = self.timetables["catch"].real_until
        self._weights = assessment.sampling.weights_for(self._data, years)
        self._theta: Array | None = None
        self._roots: dict[int, Array] = {}
        ages = None if source.age_frame is None else source.age_frame.ages
        if ages != self._data.ages or source.years[0] != self._data.years[0] or source.years[-1] < self._data.years[-1]:
            raise InvalidValueError(
                f"{OWNER}: the fit has ages {describe(self._data.ages)} in {describe(self._data.years)}, but the "
                f"operating model has {f'ages {describe(ages)}' if ages else 'no ages'} in {describe(source.years)}. "
                "It needs the same ages, and a history from the fit's first year to its last or later. For series "
                "without ages, use ObservationModel(past=...)."
            )

    @cached_property
    def _real(self) -> Vectors:
        whole = vectors_of(self.fit.stock)
        with collected():  # whoever made the operating model or gives the advice is told
            ignored = catches.parts_to_ignore(OWNER, whole.window(whole.years[0], whole.years[self._last_catch]))
        return catches.without(whole, ignored)

    @cached_property
    def _recent_means(self) -> dict[str, Array]:
        with collected():
            means = recent.mean_vectors(
                OWNER, self._real.window(self._years[0], self._years[self._last_catch]), _RECENT
            )
        share = means["discard_share"]
        return means | {"catch_weight": (1 - share) * means["landings_weight"] + share * means["discards_weight"]}

    def vector(self, read: Reader, name: str, span: slice) -> Array:
        """One of the stock's vectors (year, iter, age), as the assessor has it."""
        shape = (span.stop - span.start, len(self._iters), len(self._data.ages))
        real = self._padded(np.broadcast_to(self._real[name][..., 0], (shape[2], len(self._real.years))).T)[span, None]
        is_past = (np.arange(span.start, span.stop) <= self._last_catch)[:, None, None]
        if name in CATCH_NUMBERS:
            share = read("true_at_age/discard_share", span.stop)[span]
            part = {"catch_n": 1.0, "landings_n": 1 - share, "discards_n": share}[name]
            return np.where(is_past, real, np.nan_to_num(np.exp(read("log/catch", span.stop)[span])) * part)
        key = "catch_weight" if name in ("landings_weight", "discards_weight") else name
        assumed = assumed_by_age(self._observation, key, self._data.ages)
        if not isinstance(assumed, str):
            return np.broadcast_to(assumed, shape)
        later = read(f"true_at_age/{name}", span.stop)[span] if assumed == "true" else self._recent_means[name][:, 0]
        is_known = recent.is_usable(name, real.T).T
        return np.broadcast_to(np.where(is_past | is_known, real, later), shape)

    def logs(self, read: Reader, name: str, span: slice) -> Array:
        """The logs (year, iter, age) of the catch or a survey, with NaN in gaps and minus infinity for no fish."""
        number, table = [one.name for one in self._data.series].index(name), self.timetables[name]
        real = self._padded(self._data.observed[number])[span, None]
        logs = np.repeat(real, len(self._iters), axis=1)
        is_due = past.due(span.stop, table.last_seen, table.real_until, table.interval)
        if is_due[span].any():
            new = slice(max(span.start, table.real_until + 1), span.stop)
            theta = self._parameters(read)
            medians, sds = self._expected(read, number, theta, new)
            if number not in self._roots:
                self._roots[number] = assessment.sampling.correlation_roots(self._design, number, theta)
            normal = streams.normal(self._seed, f"by_age/{name}", self._years[new], self._iters, len(table.ages))
            errors = (
                np.einsum("iab,yib->yia", self._roots[number], normal) * sds * error_scale_of(self._observation, name)
            )
            bias = 0.0 if number else np.log1p(self._observation.catch_bias)
            drawn = np.where(is_due[new, None, None] & table.ages, medians + errors + bias, np.nan)
            logs[new.start - span.start :] = drawn
        return logs

    def total(self, read: Reader, name: str, span: slice) -> Array:
        """The weight of the catch, or a survey as an index of biomass, (year, iter, 1)."""
        if name == "catch":
            numbers, weight = (read(f"assessor/{vector}", span.stop)[span] for vector in ("catch_n", "catch_weight"))
            return times(numbers, weight).sum(axis=-1, keepdims=True)
        values = np.exp(read(f"log/{name}", span.stop)[span])
        if self.fit.surveys[name].ages is not None:
            values = values * read("assessor/stock_weight", span.stop)[span]
        return values[..., self.timetables[name].ages].sum(axis=-1, keepdims=True)

    def data(self, read: Reader, count: int, ahead: int) -> SimulatedAgeData:
        """The first `count` years, and `ahead` more of the surveys that come early in the year."""
        series, stops, first = [], [], self._years[0]
        for one in self._data.series:
            table = self.timetables.get(one.name, Timetable(0, 0, 0, False, np.zeros(0, bool)))
            stop = count + ahead * table.is_early
            later = np.flatnonzero(past.due(stop, table.last_seen, table.real_until, table.interval))
            # A real series may end with an empty year, which the real assessment has too.
            end = first + later[-1] + 1 if later.size else min(one.years.stop, first + count + ahead)
            series.append(one._replace(years=range(one.years.start, int(end))))
            stops.append(min(int(end) - first, stop))
        years = range(first, max(one.years.stop for one in series if one.years))
        observed = np.full((len(self._iters), len(series), len(years), len(self._data.ages)), np.nan)
        for number, one in enumerate(series):
            if one.years and one.name in self.timetables:
                logs = read(f"log/{one.name}", stops[number]).swapaxes(0, 1)
                observed[:, number, : logs.shape[1]] = np.where(np.isfinite(logs), logs, np.nan)
        given = {name: read(f"assessor/{name}", len(years)).transpose(2, 0, 1).copy() for name in MEASURED}
        for name in CATCH_NUMBERS:
            given[name] = np.full(given["m"].shape, np.nan)
            given[name][:, :count] = read(f"assessor/{name}", count).transpose(2, 0, 1)
        stock = attrs.evolve(self._real, years=years, iters=len(self._iters), gears=(), given=given)
        return SimulatedAgeData(self.fit, stock, tuple(series), observed)

    def _padded(self, real: Array) -> Array:
        """Values (year, age) in all years."""
        return np.concatenate([real, np.full((len(self._years) - len(real), real.shape[1]), np.nan)])

    def _expected(self, read: Reader, number: int, theta: Array, span: slice) -> tuple[Array, Array]:
        """The median and the sd of a series' logs, each (year, iter, age)."""
        n, f, *biology = (read(f"true_at_age/{name}", span.stop)[span] for name in ("n", "f", *BIOLOGY))
        design, years = self._design, self._years[span]
        seen = assessment.sampling.abundance(
            self._data.series[number], design.ages, design.f_state >= 0, n, f, np.array(biology)
        )
        medians = assessment.sampling.log_medians(design, number, theta, years, seen)
        return medians, assessment.sampling.log_sds(design, number, theta, years, medians, self._weights[number, span])

    def _parameters(self, read: Reader) -> Array:
        """Theta (iter, theta). If the truth was drawn from a fit to these data, they are that draw's own."""
        source = self._source
        if self._theta is not None:
            return self._theta
        if isinstance(source, AssessedPopulation):
            data, design = source.estimate[:2]
            if data.series == self._data.series and np.array_equal(data.observed, self._data.observed, equal_nan=True):
                self._design, self._theta = design, for_iters(source.theta, self._iters)
                self._weights = assessment.sampling.weights_for(data, self._years)
                return self._theta
        self._theta = self._from_residuals(read)
        return self._theta

    def _from_residuals(self, read: Reader) -> Array:
        """The fit's parameters, with each iteration's catchabilities and sds moved to suit its own history.

        No sd is lowered, since a history that was fitted to these data lies closer to them than the truth did.
        """
        design, span = self._design, slice(0, len(self._data.years))
        theta = np.repeat(assessment.estimate_in(self.fit).point.theta[None], len(self._iters), axis=0)
        for keys in (design.catchability, np.where(design.link == assessment.NONE, design.sd, assessment.NONE)):
            expected = [self._expected(read, number, theta, span) for number in range(len(self._data.series))]
            medians, sds = np.array(expected).transpose(1, 3, 2, 0, 4)  # each (iter, year, series, age)
            left = self._data.observed.swapaxes(0, 1) - medians
            known = np.isfinite(left) & (design.places >= 0)
            for key in np.unique(keys[keys != assessment.NONE]):
                count, own = known[..., keys == key].sum(axis=(1, 2)), np.where(known, left, 0.0)[..., keys == key]
                if keys is design.catchability:
                    theta[:, key] += ratio(own.sum(axis=(1, 2)), count)
                else:
                    squares = np.nansum(np.square(own / sds[..., keys == key]), axis=(1, 2))
                    theta[:, key] += np.log(np.maximum(ratio(squares, count), 1.0)) / 2
        return theta
