"""Turning true years into observed series, and the view of them that a procedure is given."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, for_iters, ratio_or_nan
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.mse.observation import past
from flpy.mse.observation.by_age import MEASURED, AgeData, AgeSampler, main_survey
from flpy.mse.observation.settings import ObservationSettings, error_scale_of, every_index, length_sampling
from flpy.mse.operating import reference_points
from flpy.mse.operating.lengths import CommunityLengths
from flpy.mse.operating.truth import SURVEY_INDICATORS, TOTALS, Lengths, Source, TrueYear, last_known
from flpy.stock.engine import VECTORS
from flpy.stock.vectors import CATCH_NUMBERS, Vectors
from flpy.surveys import lengths as by_length

_STOCK = ("n", "f", *VECTORS)
_MISFIT = 1.5


class Records(Protocol):
    """Where `Observations` come from: the `Observer` of a simulation, or a real stock's tables.

    A series is (year, iter, species), with any further axis, such as length, at the end.
    """

    years: range
    is_real: bool

    @property
    def species(self) -> tuple[str, ...]: ...
    @property
    def gears(self) -> tuple[str, ...]: ...
    @property
    def names(self) -> list[str]: ...
    @property
    def classes(self) -> Array: ...
    @property
    def growth(self) -> Mapping[str, Array]: ...
    @property
    def points(self) -> dict[str, Array]: ...
    def series(self, name: str, count: int) -> Array: ...
    def error(self, process: str, sd: float, rho: float = 0.0) -> Array: ...
    def by_age(self, count: int, data_lag: int) -> AgeData: ...


class Observer:
    """Observes true years as they are added. Draws are keyed, so a series is worked out only when it is asked for."""

    is_real = False

    def __init__(self, observation: ObservationSettings, source: Source, years: range, iters: range, seed: int) -> None:
        if source.unreported:
            observation = observation.evolve(catch_bias=(1 + observation.catch_bias) * (1 - source.unreported) - 1)
        self.observation, self.source, self.years, self.iters, self.seed = observation, source, years, iters, seed
        self.indices = every_index(observation)
        self.truth: list[TrueYear] = []
        self._errors: dict[tuple[str, float, float], Array] = {}
        self._future_errors: dict[str, Array] = {}
        self._series: dict[str, tuple[Array, int]] = {}
        # Each gives the years in a slice of the series of that name.
        self._samplers: dict[str, Callable[[Observer, str, slice], Array]] = {
            "catch": Observer._catch,
            **dict.fromkeys(self.indices, Observer._index),
            "harvest_rate": Observer._harvest_rate,
            "lengths": Observer._lengths,
            **dict.fromkeys(by_length.INDICATORS[observation.length_definitions], Observer._length_indicator),
            **{prefix + name: Observer._survey for name in SURVEY_INDICATORS for prefix in ("", "true_")},
            **{f"true_{name}": Observer._true for name in TOTALS},
            **{f"true_at_age/{name}": Observer._true_at_age for name in (*_STOCK, "catch_weight", "spawning_output")},
        }
        self._real = {
            name: past.placed(name, x, years, source.years, source.species) for name, x in observation.past.items()
        }
        self._samplers |= dict.fromkeys(self._real, Observer._continued)
        self.surveys: list[str] = []
        self._main, self._ages = observation.main_index, None
        if observation.assessment is not None:
            self._ages = AgeSampler(observation, source, years, iters, seed)
            self._main = self._main or main_survey(observation.assessment, observation.intervals)
            self.surveys = list(self._ages.timetables)[1:]
            parts = [f"assessor/{name}" for name in (*MEASURED, *CATCH_NUMBERS)]
            parts += [prefix + name for name in self._ages.timetables for prefix in ("", "log/")]
            self._samplers |= dict.fromkeys(parts, Observer._assessed)
        if self._main not in (None, "index"):
            self._samplers["index"] = lambda observer, name, span: observer.series(str(observer._main), span.stop)[span]

    def restart(self, truth: Sequence[TrueYear]) -> None:
        """Begin another future from these years, with the same errors."""
        self.truth, self._series = list(truth), {}

    @property
    def names(self) -> list[str]:
        """Every series with one value a year that can be observed."""
        lengths = by_length.INDICATORS[self.observation.length_definitions] if self.source.lengths else ()
        survey = SURVEY_INDICATORS if self.has_survey else ()
        return list(dict.fromkeys(["catch", *self.indices, *self.surveys, "harvest_rate", *lengths, *survey]))

    @property
    def species(self) -> tuple[str, ...]:
        """The source's species."""
        return self.source.species

    @property
    def gears(self) -> tuple[str, ...]:
        """The source's gears."""
        return self.source.gears

    @property
    def growth(self) -> Mapping[str, Array]:
        """The life history of each species."""
        return self.lengths.growth

    @property
    def has_survey(self) -> bool:
        """Whether the source is a community."""
        return isinstance(self.source.lengths, CommunityLengths)

    @property
    def lengths(self) -> Lengths:
        """The source's lengths, if it has any."""
        if self.source.lengths is None:
            raise InvalidValueError(
                f"lengths are needed, and there are none for {self.source.subject}. They come from a community, "
                "a life history, or a stock that is given one as life_history."
            )
        return self.source.lengths

    @cached_property
    def points(self) -> dict[str, Array]:
        """The true reference points (iter, species). Whoever knows them already may set them."""
        source = self.source
        points = reference_points.resolve(None, source.true_points, source.species, source.iters, source.limit)
        return {name: for_iters(values, self.iters) for name, values in points.items()}

    @cached_property
    def classes(self) -> Array:
        """The length (cm) of each class."""
        return self.lengths.classes(length_sampling(self.observation))

    @cached_property
    def _frequencies(self) -> Callable[[Sequence[TrueYear]], Array]:
        return self.lengths.frequencies(length_sampling(self.observation), self.iters)

    def error(self, process: str, sd: float, rho: float = 0.0, width: int | None = None) -> Array:
        """Lognormal multipliers (year, iter, species or `width`) for every year."""
        key, width = (process, sd, rho), width or len(self.source.species)
        if not sd:
            return np.broadcast_to(1.0, (len(self.years), len(self.iters), width))
        if key not in self._errors:
            draws = streams.normal(self.seed, process, self.years, self.iters, width)
            self._errors[key] = streams.lognormal_deviances(draws, sd, rho, bias_correct=self.observation.bias_correct)
        return self._errors[key]

    def series(self, name: str, count: int) -> Array:
        """The first `count` years of a series, read-only. A name that starts `true_` has no error."""
        values, done = self._series.get(name, (np.empty(0), 0))
        if done < count:
            if name not in self._samplers:
                raise unknown_name("observations", "series", name, self.names)
            new = self._samplers[name](self, name, slice(done, count))
            if not done:
                values = np.full((len(self.years), *new.shape[1:]), np.nan)
            values[done:count] = new
            self._series[name] = values, count
        view = values[:count]
        view.flags.writeable = False
        return view

    def by_age(self, count: int, data_lag: int) -> AgeData:
        """An assessment's data: `count` years of catches, and the surveys that have been taken by the decision."""
        if self._ages is None:
            raise InvalidValueError(
                "catches and surveys by age are needed, and this observation model has none. Build it with "
                "ObservationModel.from_assessment(fit)."
            )
        return self._ages.data(self.series, count, min(1, data_lag, len(self.truth) - count))

    def true_stock(self, count: int) -> Vectors | None:
        """The first `count` years of an age-structured stock, without error."""
        if (frame := self.source.age_frame) is None:
            return None
        names = [*_STOCK, *["spawning_output"] * ("spawning_output" in frame.given)]
        given = {name: self.series(f"true_at_age/{name}", count).transpose(2, 0, 1) for name in names}
        return attrs.evolve(frame, years=self.years[:count], iters=len(self.iters), gears=(), given=given)

    def notes(self) -> list[str]:
        """Where the real catches and those of the history are far apart."""
        if "catch" not in self._real:
            return []
        times = np.exp(self._residuals("catch").mean[0]) / (1 + self.observation.catch_bias)
        return [
            f"The real catches{f' of {name!r}' * (len(times) > 1)} are about {factor:.3g} times those that the "
            "operating model's history would report, so the observed catch jumps when they end. Check the units, and "
            "the model's size."
            for name, factor in zip(self.species, times, strict=True)
            if not 1 / _MISFIT < factor < _MISFIT
        ]

    def _assessed(self, name: str, span: slice) -> Array:
        assert self._ages is not None
        if name in self._ages.timetables:
            return self._ages.total(self.series, name, span)
        kind, _, name = name.partition("/")
        return (self._ages.logs if kind == "log" else self._ages.vector)(self.series, name, span)

    def _true_at_age(self, name: str, span: slice) -> Array:
        """(year, iter, age)."""
        assert self.source.age_frame is not None
        shape, name = (len(self.source.age_frame.ages), len(self.iters)), name.partition("/")[2]
        return np.array([np.broadcast_to(year.at_age(name), shape).T for year in self.truth[span] if year.at_age])

    def _last_real(self, name: str) -> int:
        return int(np.flatnonzero(~np.isnan(self._real[name]).all(axis=1))[-1])

    def _expected(self, name: str, span: slice) -> Array:
        return self._seen("true_catch", span) if name == "catch" else self._level(name, span)

    def _residuals(self, name: str) -> past.Residuals:
        span = slice(0, self._last_real(name) + 1)
        return past.residuals_of(name, self._real[name][span], self._expected(name, span))

    def _continued(self, name: str, span: slice) -> Array:
        """A real series, and after it one with the errors of each iteration's own residuals."""
        real, last, model = self._real[name], self._last_real(name), self.observation
        values = np.repeat(real[span, None], len(self.iters), axis=1)
        if span.stop <= last + 1:
            return values
        if name not in self._future_errors:
            found, is_catch = self._residuals(name), name == "catch"
            given_sd, given_rho = (model.catch_sd, 0.0) if is_catch else (self.indices[name].sd, self.indices[name].rho)
            sd, rho = given_sd or found.sd * error_scale_of(model, name), 0.0 if is_catch else given_rho or found.rho
            draws = streams.normal(self.seed, f"past/{name}", self.years[last:], self.iters, len(self.species))
            draws[0] = 0.0
            steps = np.arange(len(draws))[:, None, None] + found.years_since
            level = np.log1p(model.catch_bias) - model.bias_correct * np.square(sd) / 2 if is_catch else found.mean
            logs = level + np.power(rho, steps) * found.last * error_scale_of(model, name) + streams.ar1(draws, sd, rho)
            self._future_errors[name] = np.concatenate([np.ones((last, *logs.shape[1:])), np.exp(logs)])
        rows = np.flatnonzero(~np.isnan(real).all(axis=1)).tolist()
        until = max(map(self._last_real, self._real))
        interval = 1 if name == "catch" else model.intervals.get(name, past.rhythm(rows, until))
        is_due = past.due(span.stop, last, last, interval)[span, None, None]
        return np.where(is_due, self._expected(name, span) * self._future_errors[name][span], values)

    def _seen(self, name: str, span: slice) -> Array:
        return self.series(name, span.stop)[span]

    def _true(self, name: str, span: slice) -> Array:
        values = [getattr(year, name.removeprefix("true_")) for year in self.truth[span]]
        if values[0] is None:
            raise InvalidValueError(f"{self.source.subject} has no series of {name.removeprefix('true_')}.")
        return np.array(values)

    def _catch(self, name: str, span: slice) -> Array:
        model = self.observation
        return self._seen("true_catch", span) * (1 + model.catch_bias) * self.error(name, model.catch_sd)[span]

    def _harvest_rate(self, name: str, span: slice) -> Array:
        return ratio_or_nan(self._seen("catch", span), self._seen("index", span))

    def _length_indicator(self, name: str, span: slice) -> Array:
        growth, definitions = self.lengths.growth, self.observation.length_definitions
        return by_length.indicator(name, self._seen("lengths", span), self.classes, growth, definitions)

    def _index(self, name: str, span: slice) -> Array:
        index = self.indices[name]
        values = self._level(name, span) * self.error(f"index/{name}", index.sd, index.rho)[span]
        if (interval := self.observation.intervals.get(name, 1)) == 1:
            return values
        last = len(self.source.years) - 1
        is_due = past.due(span.stop, last, -1, interval) if interval else np.arange(span.stop) <= last
        return np.where(is_due[span, None, None], values, np.nan)

    def _level(self, name: str, span: slice) -> Array:
        """An index without its error."""
        index = self.indices[name]
        true = self.series(f"true_{index.of}", span.stop)
        level = true[span]
        if index.power != 1:
            first = last_known(true[::-1])
            first = np.where(first > 0, first, 1.0)
            level = first * (level / first) ** index.power
        creep = (1 + index.creep) ** np.arange(span.start, span.stop)[:, None, None]
        return index.catchability * creep * level

    def _lengths(self, name: str, span: slice) -> Array:
        expected = self._frequencies(self.truth[span])
        unknown = np.isnan(expected).any(axis=-1, keepdims=True)
        weights = np.where(unknown, 0.0, expected) if unknown.any() else expected
        if self.observation.length_samples is None:
            found = np.nan_to_num(ratio_or_nan(weights, weights.sum(axis=-1, keepdims=True)))
        else:
            from flpy.surveys.sampling import multinomial

            species, classes = expected.shape[2:]
            draws = streams.uniform(self.seed, name, self.years[span], self.iters, species * classes)
            rows = np.ascontiguousarray(weights).reshape(-1, classes)
            counts = multinomial(float(self.observation.length_samples), rows, draws.reshape(-1, classes))
            found = counts.reshape(expected.shape)
        return np.where(unknown, np.nan, found) if unknown.any() else found

    def _survey(self, name: str, span: slice) -> Array:
        if not isinstance(self.source.lengths, CommunityLengths):
            raise InvalidValueError(
                f"{name} needs a community survey, and there is none for {self.source.subject}.", field=name
            )
        errors, sd = None, self.observation.survey_sd
        if sd and not name.startswith("true_"):
            errors = self.error("survey/species", sd)[span], self.error("survey/length", sd, 0, len(self.classes))[span]
        indicator, threshold = name.removeprefix("true_"), self.observation.lfi_threshold
        return self.source.lengths.survey(indicator, self.truth[span], errors, threshold, self.iters)[..., None]


class Observations:
    """What a procedure knows when it decides. Series are read-only arrays (year, iter, species), oldest first.

    So `data.index[-1]` is the latest index of every iteration and species, which is the shape that advice has.
    What is unknown, such as a real stock's catch in a year without records, is NaN.

    Attributes:
        year: The year of the decision.
        advice_year: The first year to which the advice applies.
        years: The years observed.
        history_years: How many years had been observed at the first decision.
        previous: The last catch advice. At first, unless it was given, or if the advice is not a catch, it is the last
            known catch.
        memory: A dict that lasts from one decision to the next, for these iterations.
    """

    def __init__(
        self,
        observer: Records,
        *,
        count: int,
        data_lag: int = 1,
        management_lag: int = 1,
        history_years: int | None = None,
        previous: Array | None = None,
        previous_is_given: bool = False,
        memory: dict[str, Any] | None = None,
        catch_at: Callable[[Array], Array] | None = None,
    ) -> None:
        self._observer, self._count, self._catch_at = observer, count, catch_at
        self.years, self.history_years = observer.years[:count], history_years or count
        self.year = self.years[-1] + data_lag
        self.advice_year = self.year + management_lag
        self.previous = last_known(self.catch) if previous is None else previous
        self._previous_is_given, self._previous_is_advice = previous_is_given, previous is not None
        self.memory = {} if memory is None else memory

    @property
    def species(self) -> tuple[str, ...]:
        """The names along the last axis."""
        return self._observer.species

    @property
    def gears(self) -> tuple[str, ...]:
        """The names along the last axis of advice on effort."""
        return self._observer.gears

    @property
    def catch(self) -> Array:
        """Reported catch, in the operating model's units."""
        return self["catch"]

    @property
    def index(self) -> Array:
        """The main index of abundance."""
        return self["index"]

    @property
    def lengths(self) -> Array:
        """Sampled numbers (year, iter, species, length)."""
        return self["lengths"]

    @property
    def length_classes(self) -> Array:
        """The length (cm) of each class."""
        return self._observer.classes

    @property
    def growth(self) -> Mapping[str, Array]:
        """Each species' `linf`, `l50`, `l95` (cm) and `k` (per year): the medians over the model's parameter sets."""
        return self._observer.growth

    def __getitem__(self, name: str) -> Array:
        """Any series by name: an index, `harvest_rate`, a length indicator, or `lfi`, `mml` or `tyl`."""
        if not isinstance(name, str) or name.startswith("true_"):
            raise unknown_name("observations", "series", name, self._observer.names)
        return self._observer.series(name, self._count)

    def assessment_inputs(self, iteration: int) -> dict[str, Any]:
        """The `stock`, `surveys` and `settings` of one iteration among these, as `fit_catch_at_age` takes them."""
        iteration = check_whole("assessment_inputs", "iteration", iteration, at_least=0)
        if iteration >= len(self.previous):
            raise InvalidValueError(f"assessment_inputs: these data have iterations 0 to {len(self.previous) - 1}.")
        return age_data_of(self).inputs(iteration)

    def require(self, years: int) -> None:
        """Raise unless at least this many years have been observed."""
        if self._count < years:
            remedy = "Give a longer series." if is_real(self) else "Give the operating model a longer history."
            raise InvalidValueError(
                f"{years} years of data are needed, and there are {self._count} in {self.year}. {remedy}"
            )

    def __repr__(self) -> str:
        return f"Observations of {self.years[0]} to {self.years[-1]}, for the decision of {self.year}"


def is_real(data: Observations) -> bool:
    """Whether these are a real stock's data, with no truth behind them."""
    return isinstance(data, Observations) and data._observer.is_real


def has_only_mean_lengths(data: Observations) -> bool:
    """Whether real data have a column of mean lengths in place of length frequencies."""
    return is_real(data) and "lmean" in data._observer.names and "lengths" not in data._observer.names


def starts_from_advice(data: Observations) -> bool:
    """Whether the user gave the advice that was in force before the first decision."""
    return isinstance(data, Observations) and data._previous_is_given


def knows_advice_in_force(data: Observations) -> bool:
    """Whether `previous` is a catch that was advised, and not a reported one that stands in for it."""
    return data._previous_is_given or (data._previous_is_advice and not is_real(data))


def age_data_of(data: Observations) -> AgeData:
    """The catches and surveys by age."""
    return data._observer.by_age(data._count, data.year - data.years[-1])


def true_stock_of(data: Observations) -> Vectors | None:
    """The truth by age in the observed years, if there is one."""
    return data._observer.true_stock(data._count) if isinstance(data._observer, Observer) else None


class TrueStatus(NamedTuple):
    """What a perfect assessment would find: `ssb` in the observed years, points (iter, species), and a forecast."""

    ssb: Array
    fmsy: Array
    ssbmsy: Array
    catch_at: Callable[[Array], Array] | None


def shortcut_of(data: Observations) -> TrueStatus:
    """The truth behind these data, for an estimator that stands in for an assessment."""
    points = data._observer.points
    return TrueStatus(data._observer.series("true_ssb", data._count), points["fmsy"], points["ssbmsy"], data._catch_at)


def errors_of(data: Observations, process: str, sd: float, rho: float = 0.0) -> Array:
    """Lognormal multipliers (year, iter, species) for the observed years, which stay the same at later decisions."""
    return data._observer.error(process, sd, rho)[: data._count]
