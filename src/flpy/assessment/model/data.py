"""An assessment's data as plain arrays. Nothing here checks them: `inputs.py` does that for users' objects."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from flpy.core.arrays import Array

BIOLOGY = ("m", "maturity", "stock_weight", "catch_weight", "f_before_spawning", "m_before_spawning")
M, MATURITY, STOCK_WEIGHT, CATCH_WEIGHT, F_BEFORE, M_BEFORE = range(6)
CATCH_NAME = "catch"


class Series(NamedTuple):
    """The catch, or one survey.

    Attributes:
        name: `CATCH_NAME`, or the survey's name.
        ages: Its ages. A yearly index has the stock's first age only, which is where its values are kept.
        years: The years that it has a row for, even a row of gaps. Empty if it is left out.
        timing: The share of the year that has passed when it is observed.
        plus_group: Whether its last age also holds all older fish.
        measures: For a yearly index, one of `settings.MEASURES`.
        summed_ages: For a yearly index, the ages that it sees, if it does not see all.
        zero_years: For a survey, the year of each of its values that is 0, and so is a gap in the data.
    """

    name: str
    ages: range
    years: range
    timing: float = 0.0
    plus_group: bool = False
    measures: str | None = None
    summed_ages: range | None = None
    zero_years: tuple[int, ...] = ()


class Data(NamedTuple):
    """Everything that the model is fitted to.

    Attributes:
        ages: The stock's ages.
        years: From the first to the last year of any series.
        series: The catch, and then the surveys.
        observed: The logs of the observations (series, year, age), with NaN in gaps and outside a series.
        biology: The vectors of `BIOLOGY` (vector, year, age). Catch weights may be NaN where no index needs them.
        plus_group: Whether the last age also holds all older fish.
        fbar_ages: The first and last age of mean F.
        weights: The observations' weights, shaped as they are and with NaN for none; or None if there are none.
        zero_catches: The (year, age) of each catch that was reported as 0, and so is a gap in `observed`.
    """

    ages: range
    years: range
    series: tuple[Series, ...]
    observed: Array
    biology: Array
    plus_group: bool
    fbar_ages: tuple[int, int]
    weights: Array | None = None
    zero_catches: tuple[tuple[int, int], ...] = ()

    def until(self, last_years: Sequence[int]) -> Self:
        """These data without what each series holds after its own entry of `last_years`."""
        series = tuple(
            one._replace(years=range(one.years.start, min(one.years.stop, last + 1)))
            for one, last in zip(self.series, last_years, strict=True)
        )
        spans = [one.years for one in series if one.years]
        years = range(min(span.start for span in spans), max(span.stop for span in spans))
        kept = slice(years.start - self.years.start, years.stop - self.years.start)
        observed = self.observed[:, kept].copy()
        for values, one in zip(observed, series, strict=True):
            values[max(one.years.stop - years.start, 0) :] = np.nan
        weights = None if self.weights is None else self.weights[:, kept]
        return self._replace(
            years=years, series=series, observed=observed, biology=self.biology[:, kept], weights=weights
        )
