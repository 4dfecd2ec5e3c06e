"""What can be observed of an age-structured stock, whether in the loop or in a finished projection."""

from collections.abc import Callable, Sequence

import numpy as np

from flpy.core.arrays import Array, for_iters
from flpy.core.errors import InvalidValueError
from flpy.curves.growth import length_at_age
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.base import Year
from flpy.stock import LifeHistory, Stock, plain
from flpy.surveys import lengths

_HEADROOM = 1.25  # classes reach this multiple of linf


class AgeLengths:
    """Length frequencies from numbers at age. `catch_length` is (age, iter) in cm, if it is known."""

    def __init__(self, life_history: LifeHistory, ages: range, catch_length: Array | None) -> None:
        self.ages, self.catch_length = np.array(ages), catch_length
        self.curve = {name: np.atleast_1d(getattr(life_history, name)) for name in ("linf", "k", "t0")}
        self.growth = {
            name: np.atleast_1d(np.median(getattr(life_history, name))) for name in ("linf", "k", "weight_b")
        }

    def classes(self, observation: ObservationModel) -> Array:
        """The length (cm) that stands for each class."""
        typical, definitions = self.growth["linf"][0], observation.length_definitions
        usual = 1.0 if typical >= 20 or definitions == "flcore" else 0.5 if typical >= 8 else 0.1
        largest = _HEADROOM * (typical if observation.length_growth == "median" else self.curve["linf"].max())
        width = observation.length_width or usual
        if not 3 <= largest / width <= 5000:
            raise InvalidValueError(
                f"ObservationModel: classes of {width:g} cm do not suit a linf of {typical:g} cm; change length_width."
            )
        return lengths.length_classes(largest, width, definitions)

    def frequencies(self, observation: ObservationModel, iters: range) -> Callable[[Sequence[Year]], Array]:
        """A function from true years to expected numbers (year, iter, species, length)."""
        sampled = self.ages >= observation.length_min_age
        if not sampled.any():
            raise InvalidValueError(
                f"ObservationModel: length_min_age is {observation.length_min_age}, above the oldest age, "
                f"{self.ages[-1]}; lower it.",
                field="length_min_age",
            )
        mean = self._mean_length(observation)[sampled].T
        mean = mean if len(mean) == 1 else for_iters(mean, iters)
        key = lengths.length_key(mean, self.classes(observation), observation.length_cv, observation.length_definitions)
        name = "_catch_n" if observation.length_of == "catch" else "_n"

        def expected(years: Sequence[Year]) -> Array:
            numbers = np.array([year[name] for year in years])[:, sampled]
            if len(key) == 1:
                return (numbers.swapaxes(1, 2) @ key[0])[:, :, None]
            return (np.ascontiguousarray(numbers.transpose(2, 0, 1)) @ key).swapaxes(0, 1)[:, :, None]

        return expected

    def _mean_length(self, observation: ObservationModel) -> Array:
        """By (age, iter), with one column if the iterations grow alike."""
        time, median = observation.length_time, observation.length_growth == "median"
        if time is None and observation.length_of == "catch" and observation.length_definitions == "ices":
            if self.catch_length is not None:
                return np.median(self.catch_length, axis=1, keepdims=True) if median else self.catch_length
            time = 0.5
        curve = {name: np.median(values) if median else values for name, values in self.curve.items()}
        return length_at_age(self.ages[:, None] + (time or 0.0), **curve)


def stock_years(stock: Stock, iters: range) -> list[Year]:
    """The truth of each of a stock's years."""
    if stock.iters not in (1, len(iters)):
        stock = stock.select_iters(slice(iters.start, iters.stop))
    shape = (len(stock.years), len(iters))
    series = {name: np.broadcast_to(total, shape)[..., None] for name, total in plain.totals(stock).items()}
    series["vulnerable"] = np.where(np.isnan(series["vulnerable"]), series["biomass"], series["vulnerable"])
    for name in ("n", "catch_n"):
        series[f"_{name}"] = np.broadcast_to(plain.at_age(stock, name), (len(stock.ages), *shape)).swapaxes(0, 1)
    return [{name: values[year] for name, values in series.items()} for year in range(shape[0])]
