"""Turning true years into observed series, and the view of them that a procedure is given."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, ratio_or_nan
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.mse.observation.model import SURVEY_INDICATORS, ObservationModel
from flpy.mse.operating.base import Year
from flpy.surveys import lengths as by_length


class LengthSource(Protocol):
    """The lengths of one kind of population."""

    growth: Mapping[str, Array]
    """`linf`, `k` and `weight_b`, each (species)."""

    def classes(self, observation: ObservationModel) -> Array:
        """The length (cm) that stands for each class."""

    def frequencies(self, observation: ObservationModel, iters: range) -> Callable[[Sequence[Year]], Array]:
        """A function from true years to expected numbers (year, iter, species, length)."""


class Observer:
    """Observes true years as they are added. Draws are keyed, so a series is worked out only when it is asked for.

    `source` has `species`, `_subject` and `_lengths`, which for a community can also `survey`.
    """

    def __init__(self, observation: ObservationModel, source: Any, years: range, iters: range, seed: int) -> None:
        self.observation, self.source, self.years, self.iters, self.seed = observation, source, years, iters, seed
        self.indices = observation._every_index()
        self.truth: list[Year] = []
        self._errors: dict[Any, Array] = {}
        self._series: dict[str, tuple[Array, int]] = {}

    def restart(self, truth: Sequence[Year]) -> None:
        """Begin another future from these years, with the same errors."""
        self.truth, self._series = list(truth), {}

    @property
    def names(self) -> list[str]:
        """Every series with one value a year that can be observed."""
        lengths = by_length.INDICATORS[self.observation.length_definitions] if self.source._lengths else ()
        survey = SURVEY_INDICATORS if self.has_survey else ()
        return ["catch", *self.indices, "harvest_rate", *lengths, *survey]

    @property
    def has_survey(self) -> bool:
        """Whether the source is a community."""
        return hasattr(self.source._lengths, "survey")

    @property
    def lengths(self) -> LengthSource:
        """The source's lengths, if it has any."""
        if self.source._lengths is None:
            raise InvalidValueError(
                f"lengths are needed, and there are none for {self.source._subject}. They come from a community, "
                "a life history, or a stock that is given one as life_history."
            )
        return self.source._lengths

    @cached_property
    def classes(self) -> Array:
        """The length (cm) of each class."""
        return self.lengths.classes(self.observation)

    @cached_property
    def _frequencies(self) -> Callable[[Sequence[Year]], Array]:
        return self.lengths.frequencies(self.observation, self.iters)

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
            new = self._observe(name, slice(done, count))
            if not done:
                values = np.full((len(self.years), *new.shape[1:]), np.nan)
            values[done:count] = new
            self._series[name] = values, count
        view = values[:count]
        view.flags.writeable = False
        return view

    def _observe(self, name: str, span: slice) -> Array:
        model = self.observation

        def seen(name: str) -> Array:
            return self.series(name, span.stop)[span]

        if name.removeprefix("true_") in SURVEY_INDICATORS:
            return self._surveyed(name, span)
        if name.startswith("true_"):
            return np.array([year[name.removeprefix("true_")] for year in self.truth[span]])
        if name == "catch":
            return seen("true_catch") * (1 + model.catch_bias) * self.error("catch", model.catch_sd)[span]
        if name in self.indices:
            return self._index(name, span)
        if name == "harvest_rate":
            return ratio_or_nan(seen("catch"), seen("index"))
        if name == "lengths":
            return self._sampled(span)
        if name in by_length.INDICATORS[model.length_definitions]:
            growth = self.lengths.growth
            return by_length.indicator(name, seen("lengths"), self.classes, growth, model.length_definitions)
        raise unknown_name("observations", "series", name, self.names)

    def _index(self, name: str, span: slice) -> Array:
        index = self.indices[name]
        true = self.series(f"true_{index.of}", span.stop)
        level = true[span]
        if index.power != 1:
            first = np.where(true[0] > 0, true[0], 1.0)
            level = first * (level / first) ** index.power
        creep = (1 + index.creep) ** np.arange(span.start, span.stop)[:, None, None]
        return index.catchability * creep * level * self.error(f"index/{name}", index.sd, index.rho)[span]

    def _sampled(self, span: slice) -> Array:
        expected = self._frequencies(self.truth[span])
        if self.observation.length_samples is None:
            return np.nan_to_num(ratio_or_nan(expected, expected.sum(axis=-1, keepdims=True)))
        from flpy.surveys.sampling import multinomial

        species, classes = expected.shape[2:]
        draws = streams.uniform(self.seed, "lengths", self.years[span], self.iters, species * classes)
        weights = np.ascontiguousarray(expected).reshape(-1, classes)
        counts = multinomial(float(self.observation.length_samples), weights, draws.reshape(-1, classes))
        return counts.reshape(expected.shape)

    def _surveyed(self, name: str, span: slice) -> Array:
        if not self.has_survey:
            raise InvalidValueError(
                f"{name} needs a community survey, and there is none for {self.source._subject}.", field=name
            )
        errors, sd = None, self.observation.survey_sd
        if sd and not name.startswith("true_"):
            errors = self.error("survey/species", sd)[span], self.error("survey/length", sd, 0, len(self.classes))[span]
        indicator, threshold = name.removeprefix("true_"), self.observation.lfi_threshold
        return self.source._lengths.survey(indicator, self.truth[span], errors, threshold, self.iters)[..., None]


class Observations:
    """What a procedure knows when it decides. Series are read-only arrays (year, iter, species), oldest first.

    So `data.index[-1]` is the latest index of every iteration and species, which is the shape that advice has.

    Attributes:
        year: The year of the decision.
        advice_year: The first year to which the advice applies.
        years: The years observed.
        history_years: How many years had been observed at the first decision.
        previous: The last catch advice; at first, or if the advice is not a catch, the last observed catch.
        memory: A dict that lasts from one decision to the next, for these iterations.
    """

    def __init__(
        self,
        observer: Observer,
        *,
        year: int,
        advice_year: int,
        count: int,
        history_years: int,
        previous: Array | None,
        memory: dict[str, Any],
        shortcut: Callable[[int], Any],
    ) -> None:
        self._observer, self._count, self._shortcut = observer, count, shortcut
        self.year, self.advice_year, self.history_years, self.memory = year, advice_year, history_years, memory
        self.years = observer.years[:count]
        self.previous = self.catch[-1] if previous is None else previous

    @property
    def species(self) -> tuple[str, ...]:
        """The names along the last axis."""
        return self._observer.source.species

    @property
    def gears(self) -> tuple[str, ...]:
        """The names along the last axis of advice on effort."""
        return self._observer.source._gears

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
        """`linf` (cm) and `k` (per year) of each species: the medians over the model's parameter sets."""
        return self._observer.lengths.growth

    def __getitem__(self, name: str) -> Array:
        """Any series by name: an index, `harvest_rate`, a length indicator, or `lfi`, `mml` or `tyl`."""
        if not isinstance(name, str) or name.startswith("true_"):
            raise unknown_name("observations", "series", name, self._observer.names)
        return self._observer.series(name, self._count)

    def require(self, years: int) -> None:
        """Raise unless at least this many years have been observed."""
        if self._count < years:
            raise InvalidValueError(
                f"{years} years of data are needed, and there are {self._count} in {self.year}. "
                "Give the operating model a longer history."
            )

    def __repr__(self) -> str:
        return f"Observations of {self.years[0]} to {self.years[-1]}, for the decision of {self.year}"
