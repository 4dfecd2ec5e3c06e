"""An index of abundance, by age or of biomass, as a survey or a fleet's catch rate gives it."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, read_only
from flpy.core.axes import Values, as_range, conform, describe, has_row_numbers, index_by, with_labels
from flpy.core.checks import check_numbers, check_type, check_whole, owner_name
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, within
from flpy.core.labels import check_unique, labelled
from flpy.core.records import Saveable

if TYPE_CHECKING:
    from flpy.plot.surveys import SurveyPlots

_OLDEST = 200
_MOST_YEARS = 10_000
_FEWEST_PAIRS = 3
_YEARS_SHOWN = 8
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_MONTH_SLACK = 0.06  # of a month, since people write two thirds of a year as 0.67


@attrs.frozen(eq=False, repr=False)
class Survey(Displayed, Saveable):
    """An index by age and year, or of biomass by year, in the role of FLR's `FLIndex` and `FLIndexBiomass`.

    Attributes:
        index: The observations: an array (age, year), a table with a `Year` column and a column an age, or a
            DataArray. Values by year alone, such as a dict or a Series, are an index of biomass. NaN is a gap, as
            is a year that labelled data leave out. A zero stays a zero: fish were sought and none were found.
        name: The survey's name.
        ages: Its ages, as a range; None for an index of biomass. Default: the labels of `index`.
        years: Its years, as a range. Default: the labels of `index`.
        timing: When it starts and ends, as shares of the year, such as `(0.5, 0.75)`; one number is both.
            None if that is not known.
        plus_group: Whether the last age also holds all older fish. None if that is not known.
        log_sd: The standard deviation of the logarithm of each observation, which is close to its CV: a number, or
            values laid out like `index`. NaN or None where it is not known.
        biomass_ages: The first and last age that an index of biomass sees, if that is known.
        units: The units of `index`, for labels only.

    Examples:
        >>> import flpy
        >>> trawl = flpy.Survey([[40, 55, 38], [12, 9, 14]], ages=range(1, 3), years=range(2021, 2024), timing=0.5)
        >>> float(trawl.index.sel(age=2, year=2023))
        14.0
    """

    _index: Values
    name: str | None = attrs.field(default=None, kw_only=True)
    ages: range | None = attrs.field(default=None, kw_only=True)
    years: range = attrs.field(default=None, kw_only=True)
    timing: tuple[float, float] | None = attrs.field(default=None, kw_only=True)
    plus_group: bool | None = attrs.field(default=None, kw_only=True)
    _log_sd: Values | None = attrs.field(default=None, kw_only=True)
    biomass_ages: tuple[int, int] | None = attrs.field(default=None, kw_only=True)
    units: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        owner = owner_name(self)
        for field in ("name", "units"):
            check_type(owner, field, getattr(self, field), str, type(None))
        check_type(owner, "plus_group", self.plus_group, bool, np.bool_, type(None))
        index = _with_labels(owner, "index", self._index)
        ages, years = _span(owner, "age", self.ages, index), _span(owner, "year", self.years, index)
        if years is None:
            raise InvalidValueError(
                f"{owner}: index has no year labels; give years, as in years=range(1990, 2021).", field="years"
            )
        if ages is not None and (ages[0] < 0 or ages[0] > _OLDEST):
            raise InvalidValueError(
                f"{owner}: the ages are {describe(ages)}. A table has a row an age and a column a year, or else a "
                'column "Year". Leave out the ages for an index of biomass.',
                field="ages",
            )
        if ages is not None and self.biomass_ages is not None:
            raise InvalidValueError(f"{owner}: biomass_ages is only for an index without ages.", field="biomass_ages")
        axes = {"year": years} if ages is None else {"age": ages, "year": years}
        settled = {
            "ages": ages,
            "years": years,
            "timing": _timing(owner, self.timing),
            "plus_group": None if self.plus_group is None else bool(self.plus_group),
            "biomass_ages": _first_and_last(owner, self.biomass_ages),
            "_index": _observations(owner, index, axes),
            "_log_sd": _errors(owner, self._log_sd, axes),
        }
        for field, value in settled.items():
            object.__setattr__(self, field, value)

    @property
    def index(self) -> xr.DataArray:
        """The observations by age and year, or by year, with NaN in the gaps."""
        return labelled(self._index, self._axes, "index", self.units or "index units")

    @property
    def log_sd(self) -> xr.DataArray | None:
        """The standard deviation of each log observation, laid out like `index`; None if none is known."""
        return None if self._log_sd is None else labelled(self._log_sd, self._axes, "log_sd", "1")

    def window(self, first: int | None = None, last: int | None = None) -> Self:
        """This survey from year `first` to year `last`, both included, as far as it has those years."""
        owner = f"{owner_name(self)}.window"
        start = self.years[0] if first is None else check_whole(owner, "first", first, at_least=None)
        end = self.years[-1] if last is None else check_whole(owner, "last", last, at_least=None)
        years = range(max(start, self.years[0]), min(end, self.years[-1]) + 1)
        if not years:
            raise InvalidValueError(f"{owner}: none of its years, {describe(self.years)}, is from {start} to {end}.")
        errors = None if self.log_sd is None else self.log_sd.sel(year=list(years))
        return self.evolve(years=years, index=self.index.sel(year=list(years)), log_sd=errors)

    def consistency(self) -> pd.DataFrame:
        """How well the survey follows cohorts, with a row for each age but the last.

        `correlation` is between the log index at `age` and that of the same cohort a year later, over the `cohorts`
        that were seen at both ages; it is NaN for fewer than three. A plus group is left out, since it mixes cohorts.
        """
        rows = []
        for age, (now, later) in log_pairs(self).items():
            varies = len(now) >= _FEWEST_PAIRS and np.ptp(now.values) > 0 and np.ptp(later.values) > 0
            rows.append((age, len(now), np.corrcoef(now, later)[0, 1] if varies else np.nan))
        return pd.DataFrame(rows, columns=["age", "cohorts", "correlation"])

    def to_dataset(self) -> xr.Dataset:
        """The index, and its errors if it has any."""
        parts = {"index": self.index, "log_sd": self.log_sd}
        notes = {"name": self.name, "timing": self.timing, "plus_group": self.plus_group}
        return xr.Dataset(
            {name: part for name, part in parts.items() if part is not None},
            attrs={name: note for name, note in notes.items() if note is not None},
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each age and year, which `flpy.io.read_surveys` reads."""
        return self.to_dataset().to_dataframe().reset_index()

    @property
    def plot(self) -> "SurveyPlots":
        """Figures of this survey."""
        from flpy.plot.surveys import SurveyPlots

        return SurveyPlots(self)

    @property
    def _axes(self) -> dict[str, range]:
        return {"year": self.years} if self.ages is None else {"age": self.ages, "year": self.years}

    def _summary(self) -> Summary:
        what = "biomass" if self.ages is None else f"ages {describe(self.ages)}{'+' * bool(self.plus_group)}"
        if self.biomass_ages:
            what += " of ages {} to {}".format(*self.biomass_ages)
        when = _timing_in_words(self.timing)
        index = self.index
        gaps = f", {gaps} of {index.size} values missing" if (gaps := int(index.isnull().sum())) else ""
        recent = index[..., -_YEARS_SHOWN:].to_pandas()
        table = recent.to_frame("index").T if isinstance(recent, pd.Series) else recent
        return Summary(f"{owner_name(self)}: {what}, years {describe(self.years)}, {when}{gaps}", table, "{:.6g}")


def index_of(survey: Survey) -> Array:
    """A survey's `index` without its labels, which are slow to make."""
    return np.asarray(survey._index)


def log_pairs(survey: Survey) -> dict[int, tuple[xr.DataArray, xr.DataArray]]:
    """By age, the log index and that of the same cohorts a year later, in the years in which both were seen."""
    ages = () if survey.ages is None else survey.ages[: -2 if survey.plus_group else -1]
    if not ages:
        raise InvalidValueError(
            f"{owner_name(survey)}: following a cohort needs an index of at least two ages, besides any plus group."
        )
    index = survey.index
    logs = xr.apply_ufunc(np.log, index.where(index > 0))
    pairs = {}
    for age in ages:
        now, later = logs.sel(age=age), logs.sel(age=age + 1).shift(year=-1)
        seen = (now.notnull() & later.notnull()).values
        pairs[age] = now[seen], later[seen]
    return pairs


def _with_labels(owner: str, field: str, value: Values) -> Values:
    """Labelled values as a DataArray. What has one dimension is by year."""
    if isinstance(value, pd.Series) and has_row_numbers(owner, field, value.index, "year"):
        return value.to_numpy()
    with within(f"{owner}, {field}", field):
        if isinstance(value, pd.DataFrame) and index_by(value, "year").columns.astype(str).tolist() == [field]:
            value = index_by(value, "year")[field]
        return with_labels(value, ["age", "year"] if isinstance(value, pd.DataFrame) else ["year"])


def _span(owner: str, dim: str, given: Iterable[int] | None, index: Values) -> range | None:
    """The ages or years: as given, or else from the first label to the last."""
    if given is not None:
        return as_range(owner, f"{dim}s", given)
    if not isinstance(index, xr.DataArray) or dim not in index.coords or not index[dim].size:
        return None
    labels = [check_whole(owner, f"index (each {dim})", x, at_least=None) for x in np.ravel(index[dim]).tolist()]
    if max(labels) - min(labels) > _MOST_YEARS:
        raise InvalidValueError(f"{owner}: the {dim}s run from {min(labels)} to {max(labels)}.", field="index")
    return range(min(labels), max(labels) + 1)


def _filled(owner: str, field: str, value: Values, axes: dict[str, range], **limits: float) -> Array:
    """A value for every age and year, with NaN in the years that labelled data leave out."""
    if isinstance(value, xr.DataArray) and "year" in value.indexes:
        with within(None, field):
            check_unique(f"{owner}, {field}", "year", value["year"].values.tolist())
        if set(value["year"].values.tolist()) < set(axes["year"]):
            value = value.reindex(year=list(axes["year"]))
    values = conform(owner, field, value, axes, gaps=True, ordered=False, **limits)
    return read_only(np.broadcast_to(values, [len(labels) for labels in axes.values()]))


def _observations(owner: str, index: Values, axes: dict[str, range]) -> Array:
    one_age = len(axes.get("age", ())) == 1
    if isinstance(index, xr.DataArray):
        if one_age and "age" not in index.dims:
            index = index.expand_dims("age")
        lacking = [dim for dim, labels in axes.items() if index.sizes.get(dim, 1) == 1 < len(labels)]
        lacking = [dim for dim in lacking if dim not in index.indexes]
    else:
        index = np.asarray(index, dtype=object).tolist()
        shape = np.asarray(index, dtype=object).shape
        if one_age and len(shape) == 1:
            index, shape = [index], (1, *shape)
        lacking = [dim for dim, size in zip(axes, (*shape, 1, 1), strict=False) if size == 1 < len(axes[dim])]
        if len(shape) > len(axes) == 1:
            raise InvalidValueError(f"{owner}: index has shape {shape}, so give its ages as well.", field="ages")
    if lacking:  # `conform` would repeat one observation as if it had been made many times
        raise InvalidValueError(
            f"{owner}: index needs a value, or NaN, for each {listing(lacking)}, laid out as ({', '.join(axes)}).",
            field="index",
        )
    return _filled(owner, "index", index, axes, at_least=0)


def _errors(owner: str, log_sd: Values | None, axes: dict[str, range]) -> Array | None:
    if log_sd is None:
        return None
    values = _filled(owner, "log_sd", _with_labels(owner, "log_sd", log_sd), axes, above=0)
    return None if np.isnan(values).all() else values


def _timing(owner: str, timing: float | tuple[float, float] | None) -> tuple[float, float] | None:
    if timing is None:
        return None
    times = np.ravel(check_numbers(owner, "timing", timing, at_least=0, at_most=1)).tolist()
    if len(times) not in (1, 2) or times[0] > times[-1]:
        raise InvalidValueError(
            f"{owner}: timing is {timing!r}; give its start and end as shares of the year, as in (0.5, 0.75).",
            field="timing",
        )
    return times[0], times[-1]


def _timing_in_words(timing: tuple[float, float] | None) -> str:
    if timing is None:
        return "timing not known"
    start, end = timing
    first = min(int(12 * start + _MONTH_SLACK), 11)
    last = max(math.ceil(12 * end - _MONTH_SLACK) - 1, first)
    months = f"in {_MONTHS[first]}" if first == last else f"from {_MONTHS[first]} to {_MONTHS[last]}"
    shares = f"{start:.3g}" if start == end else f"{start:.3g} to {end:.3g}"
    return f"taken {months} ({shares} of the year)"


def _first_and_last(owner: str, ages: tuple[int, int] | None) -> tuple[int, int] | None:
    if ages is None:
        return None
    if not isinstance(ages, tuple | list | np.ndarray) or len(ages) != 2:
        raise WrongTypeError(
            f"{owner}: biomass_ages must be a first and a last age, as in (2, 6), not {ages!r}.", field="biomass_ages"
        )
    first = check_whole(owner, "biomass_ages", ages[0], at_least=0)
    return first, check_whole(owner, "biomass_ages", ages[1], at_least=first)
