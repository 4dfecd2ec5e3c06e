"""The true lengths of a stock and of a community, whether in the loop or in a finished run."""

from collections.abc import Callable, Sequence

import numpy as np

from flpy.community import Community, indicators
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.core.arrays import Array, Floats, for_iters
from flpy.core.errors import InvalidValueError
from flpy.curves.growth import length_at_age
from flpy.mse.operating.truth import LengthSampling, TrueYear
from flpy.stock import LifeHistory
from flpy.surveys import lengths

_HEADROOM = 1.25  # classes reach this multiple of linf


def _compositions(years: Sequence[TrueYear], of: str) -> Array:
    return np.array([getattr(year.composition, of) for year in years])


def _nearly_all_mature(fish: LifeHistory) -> Floats:
    """The length (cm) at 95% maturity."""
    if fish.maturity_by == "length":
        return fish.l50 + fish.lto95
    return length_at_age(fish.a50 + fish.ato95, linf=fish.linf, k=fish.k, t0=fish.t0)


class AgeLengths:
    """Length frequencies from numbers at age. `catch_length` is (age, iter) in cm, if it is known."""

    def __init__(self, life_history: LifeHistory, ages: range, catch_length: Array | None) -> None:
        self.ages, self.catch_length = np.array(ages), catch_length
        self.curve = {name: np.atleast_1d(getattr(life_history, name)) for name in ("linf", "k", "t0")}
        self.growth = {
            name: np.atleast_1d(np.median(getattr(life_history, name))) for name in ("linf", "k", "weight_b", "l50")
        }
        self.growth["l95"] = np.atleast_1d(np.median(_nearly_all_mature(life_history)))

    def classes(self, sampling: LengthSampling) -> Array:
        """The length (cm) that stands for each class."""
        typical, definitions = self.growth["linf"][0], sampling.definitions
        usual = 1.0 if typical >= 20 or definitions == "flcore" else 0.5 if typical >= 8 else 0.1
        largest = _HEADROOM * (typical if sampling.growth == "median" else self.curve["linf"].max())
        width = sampling.width or usual
        if not 3 <= largest / width <= 5000:
            raise InvalidValueError(
                f"ObservationModel: classes of {width:g} cm do not suit a linf of {typical:g} cm; change length_width."
            )
        return lengths.length_classes(largest, width, definitions)

    def frequencies(self, sampling: LengthSampling, iters: range) -> Callable[[Sequence[TrueYear]], Array]:
        """A function from true years to expected numbers (year, iter, species, length)."""
        sampled = self.ages >= sampling.min_age
        if not sampled.any():
            raise InvalidValueError(
                f"ObservationModel: length_min_age is {sampling.min_age}, above the oldest age, "
                f"{self.ages[-1]}; lower it.",
                field="length_min_age",
            )
        mean = self._mean_length(sampling)[sampled].T
        mean = mean if len(mean) == 1 else for_iters(mean, iters)
        key = lengths.length_key(mean, self.classes(sampling), sampling.cv, sampling.definitions)

        def expected(years: Sequence[TrueYear]) -> Array:
            numbers = _compositions(years, sampling.of)[:, sampled]
            if len(key) == 1:
                return (numbers.swapaxes(1, 2) @ key[0])[:, :, None]
            return (np.ascontiguousarray(numbers.transpose(2, 0, 1)) @ key).swapaxes(0, 1)[:, :, None]

        return expected

    def _mean_length(self, sampling: LengthSampling) -> Array:
        """By (age, iter), with one column if the iterations grow alike."""
        time, median = sampling.time, sampling.growth == "median"
        if time is None and sampling.of == "catch" and sampling.definitions == "ices":
            if self.catch_length is not None:
                return np.median(self.catch_length, axis=1, keepdims=True) if median else self.catch_length
            time = 0.5
        curve = {name: np.median(values) if median else values for name, values in self.curve.items()}
        return length_at_age(self.ages[:, None] + (time or 0.0), **curve)


class CommunityLengths:
    """Lengths and survey indicators of communities that share their cells: one, or one an iteration."""

    def __init__(self, communities: Sequence[Community]) -> None:
        first = tables_of(communities[0])
        self.cells, self.tonnes = first.cells, first.weight / GRAMS_PER_TONNE
        self.compat = bool(communities[0].compat)
        traits = {
            name: np.array([[getattr(species, name) for species in one.species] for one in communities])
            for name in ("linf", "k", "weight_b", "l50", "maturity_slope")
        }
        traits["l95"] = traits["l50"] + np.log(19) / traits.pop("maturity_slope")
        self.linf = traits["linf"]
        self.growth = {name: np.median(values, axis=0) for name, values in traits.items()}

    def classes(self, sampling: LengthSampling) -> Array:
        """The mid-points (cm) of the model's own length classes."""
        return self.cells.midpoints

    def frequencies(self, sampling: LengthSampling, iters: range) -> Callable[[Sequence[TrueYear]], Array]:
        """A function for numbers (year, iter, species, length) in the catch, or in the sea at the start of the year."""
        return lambda years: self.cells.to_grid(_compositions(years, sampling.of) / self.tonnes)

    def survey(
        self, name: str, years: Sequence[TrueYear], errors: tuple[Array, Array] | None, threshold: float, iters: range
    ) -> Array:
        """`lfi`, `mml` or `tyl` (year, iter) at the start of each year, with errors by species and by length class."""
        cells, biomass = self.cells, _compositions(years, "stock")
        if errors is not None:
            biomass *= errors[0][..., cells.species] * errors[1][..., cells.size_class]
        if name == "mml":
            return indicators.mean_maximum_length(cells.by_species(biomass), for_iters(self.linf, iters))
        if name == "tyl":
            return indicators.typical_length(cells.by_class(biomass), cells.midpoints)
        return indicators.large_fish_indicator(cells.by_class(biomass), cells.bounds, threshold, compat=self.compat)

    def relative(self, f: Array) -> Array:
        """F (..., species, class) by cell, as a share of its species' F; 0 for a species that is not fished."""
        peak = f.max(axis=-1, keepdims=True)
        return self.cells.from_grid(f / np.where(peak > 0, peak, 1.0))
