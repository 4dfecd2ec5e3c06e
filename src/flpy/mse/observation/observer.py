"""Turning true years into observed series, and the view of them that a procedure is given."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, for_iters, ratio_or_nan
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.mse.observation.settings import ObservationSettings, every_index, length_sampling
from flpy.mse.operating import reference_points
from flpy.mse.operating.lengths import CommunityLengths
from flpy.mse.operating.truth import SURVEY_INDICATORS, TOTALS, Lengths, Source, TrueYear, last_known
from flpy.surveys import lengths as by_length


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


class Observer:
    """Observes true years as they are added. Draws are keyed, so a series is worked out only when it is asked for."""

    is_real = False

    def __init__(self, observation: ObservationSettings, source: Source, years: range, iters: range, seed: int) -> None:
        self.observation, self.source, self.years, self.iters, self.seed = observation, source, years, iters, seed
        self.indices = every_index(observation)
        self.truth: list[TrueYear] = []
        self._errors: dict[tuple[str, float, float], Array] = {}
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
        }

    def restart(self, truth: Sequence[TrueYear]) -> None:
        """Begin another future from these years, with the same errors."""
        self.truth, self._series = list(truth), {}

    @property
    def names(self) -> list[str]:
        """Every series with one value a year that can be observed."""
        lengths = by_length.INDICATORS[self.observation.length_definitions] if self.source.lengths else ()
        survey = SURVEY_INDICATORS if self.has_survey else ()
        return ["catch", *self.indices, "harvest_rate", *lengths, *survey]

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
        true = self.series(f"true_{index.of}", span.stop)
        level = true[span]
        if index.power != 1:
            first = last_known(true[::-1])
            first = np.where(first > 0, first, 1.0)
            level = first * (level / first) ** index.power
        creep = (1 + index.creep) ** np.arange(span.start, span.stop)[:, None, None]
        return index.catchability * creep * level * self.error(f"index/{name}", index.sd, index.rho)[span]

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
        self._previous_is_given = previous_is_given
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
