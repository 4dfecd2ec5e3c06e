"""Fishing effort by gear and year."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, read_only
from flpy.core.checks import as_numbers, check_number, check_type, check_whole, whole
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import align, check_unique, labelled, option_key, without_notes
from flpy.core.records import FrozenDict, Saveable

if TYPE_CHECKING:
    from flpy.plot.community.model import EffortPlots

_OWNER = "EffortSchedule"


def _by_gear(value: Any) -> FrozenDict[str, Any]:
    check_type(_OWNER, "effort", value, Mapping)
    check_unique(_OWNER, "gear", value)
    for gear, series in value.items():
        if isinstance(series, pd.Series | xr.DataArray) and series.ndim:
            raise WrongTypeError(
                f"{_OWNER}: the effort of {gear!r} has year labels that would be lost; "
                "use EffortSchedule.from_frame, or pass a plain list."
            )
    return FrozenDict({gear: as_numbers(_OWNER, f"effort of {gear!r}", series) for gear, series in value.items()})


@attrs.frozen(eq=False, repr=False)
class EffortSchedule(Saveable):
    """Effort of each gear, constant or by year. F per year is effort times the gear's catchability.

    Attributes:
        effort: By gear: one number for every year, or a list with one a year.
        first_year: The calendar year of the first value. Without it the schedule begins wherever the run does.
    """

    effort: Mapping[str, Any] = attrs.field(converter=_by_gear)
    first_year: int | None = attrs.field(default=None, kw_only=True, converter=whole(optional=True, at_least=None))

    def __attrs_post_init__(self) -> None:
        if not self.effort:
            raise InvalidValueError(f"{_OWNER}: there are no gears; give the effort of at least one.")
        shapes = {gear: np.shape(series) for gear, series in self.effort.items() if np.ndim(series)}
        if len(set(shapes.values())) > 1 or any(len(shape) != 1 or not shape[0] for shape in shapes.values()):
            found = ", ".join(f"{gear!r} has {'x'.join(map(str, shape))}" for gear, shape in shapes.items())
            raise InvalidValueError(f"{_OWNER}: give each gear one value, or the same number of years; {found}.")
        for gear, series in self.effort.items():
            for position in np.flatnonzero(~(np.isfinite(series) & np.greater_equal(series, 0))):
                year = position + (1 if self.first_year is None else self.first_year)
                field = f"effort of {gear!r}" + (f" in year {year}" if np.ndim(series) else "")
                check_number(_OWNER, field, np.atleast_1d(series)[position], at_least=0)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """A schedule from a table with a row a year and a column a gear.

        Years are a `year` column or the index. With pandas' default index, the schedule has no calendar years.
        """
        owner = f"{_OWNER}.from_frame"
        frame = without_notes(check_type(owner, "frame", frame, pd.DataFrame))
        check_unique(owner, "gear", frame.columns)
        if not len(frame):
            raise InvalidValueError(f"{owner}: the table has no rows; give one a year.")
        year_column = next((column for column in frame if option_key(column) == "year"), None)
        if year_column is not None:
            frame = frame.set_index(year_column)
        first_year = None
        if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
            years = [check_whole(owner, "year", year, at_least=None) for year in frame.index]
            first_year = min(years)
            frame = frame.iloc[align(owner, "year", years, range(first_year, min(max(years), first_year + 10**5) + 1))]
        return cls({str(gear).strip(): frame[gear].to_list() for gear in frame}, first_year=first_year)

    @property
    def gears(self) -> tuple[str, ...]:
        """The names of the gears."""
        return tuple(self.effort)

    @property
    def n_years(self) -> int | None:
        """The number of years covered, or None if every effort is constant."""
        return next((len(series) for series in self.effort.values() if np.ndim(series)), None)

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_frame` reads: a row a year and a column a gear."""
        values = effort_values(_OWNER, self, self.gears, None, self.n_years or 1)
        years = None if self.first_year is None else pd.Index(self.first_year + np.arange(len(values)), name="year")
        return pd.DataFrame(values.copy(), index=years, columns=list(self.gears))

    def to_dataset(self) -> xr.Dataset:
        """Effort by year and gear. Years count from 1 if the schedule has no calendar years."""
        values = self.to_frame().to_numpy()
        years = np.arange(len(values)) + (1 if self.first_year is None else self.first_year)
        return labelled(values, {"year": years, "gear": self.gears}, "effort", "1").to_dataset()

    @property
    def plot(self) -> "EffortPlots":
        """Figures of this schedule."""
        from flpy.plot.community.model import EffortPlots

        return EffortPlots(self)

    def __repr__(self) -> str:
        if self.n_years is None:
            return f"{_OWNER}({self.effort!r})"
        return f"{_OWNER}\n{self.to_frame().to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=12)


def as_schedule(owner: str, effort: Any, gears: Sequence[str]) -> EffortSchedule:
    """A schedule from a schedule, a table, a mapping by gear, or one number for every gear."""
    if isinstance(effort, EffortSchedule):
        return effort
    if isinstance(effort, xr.DataArray) and effort.ndim:
        if "year" in effort.dims:
            effort = effort.transpose("year", ...)
        effort = effort.to_pandas()
    if isinstance(effort, pd.DataFrame):
        return EffortSchedule.from_frame(effort)
    if isinstance(effort, Mapping | pd.Series):
        check_unique(owner, "gear", effort.keys())
        return EffortSchedule(dict(effort))
    if isinstance(effort, str | os.PathLike):
        raise WrongTypeError(
            f"{owner}: effort must be a number, a dict by gear or a table, not {effort!r}. "
            "Read a file with flpy.io.read_table.",
            field="effort",
        )
    if isinstance(effort, list | tuple) or np.ndim(effort):
        raise WrongTypeError(
            f"{owner}: effort needs gear names; give a dict such as {{{gears[0]!r}: 1.0, ...}}.", field="effort"
        )
    return EffortSchedule(dict.fromkeys(gears, check_number(owner, "effort", effort, at_least=0)))


def effort_values(
    owner: str, schedule: EffortSchedule, gears: Sequence[str], first_year: int | None, years: int
) -> Array:
    """Effort (year, gear) for `years` years from `first_year`, or from the schedule's own start."""
    series = list(schedule.effort.values())
    order = align(f"{owner}, effort", "gear", schedule.gears, gears)
    skipped = 0 if first_year is None or schedule.first_year is None else first_year - schedule.first_year
    if schedule.n_years is not None and (skipped < 0 or skipped + years > schedule.n_years):
        start = 1 if schedule.first_year is None else schedule.first_year
        raise InvalidValueError(
            f"{owner}: effort covers years {start} to {start + schedule.n_years - 1}, but the run needs "
            f"{start + skipped} to {start + skipped + years - 1}. Extend the schedule or shorten the run."
        )
    values = np.empty((years, len(gears)))
    for column, position in enumerate(order):
        values[:, column] = (
            series[position][skipped : skipped + years] if np.ndim(series[position]) else series[position]
        )
    return read_only(values)
