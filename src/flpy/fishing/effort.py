"""Fishing effort by gear and year."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats, read_only
from flpy.core.axes import Values, as_range, index_by, named_items, shape_of, year_labels
from flpy.core.checks import as_numbers, check_number, check_type, check_whole, single_value, whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import align, check_unique, labelled, without_notes
from flpy.core.records import FrozenDict, Saveable
from flpy.fishing.by_year import are_numbers, has_names_on_rows, in_years, over_years, split_by_name

if TYPE_CHECKING:
    from flpy.plot.community.fishing import EffortPlots

_OWNER = "EffortSchedule"


def _by_gear(value: Mapping[str, Values]) -> FrozenDict[str, Floats]:
    items = named_items(value)
    if items is None:
        raise WrongTypeError(
            f"{_OWNER}: effort must be a dict by gear, not {type(value).__name__}; for a table, use from_frame.",
            field="effort",
        )
    check_unique(_OWNER, "gear", [gear for gear, _ in items])
    for gear, series in items:
        if isinstance(series, Mapping) or (isinstance(series, pd.Series | xr.DataArray) and series.ndim):
            raise WrongTypeError(
                f"{_OWNER}: the effort of {gear!r} has labels that would be lost; "
                "use EffortSchedule.from_frame, or pass a plain list."
            )
    return FrozenDict({gear: as_numbers(_OWNER, f"effort of {gear!r}", series) for gear, series in items})


@attrs.frozen(eq=False, repr=False)
class EffortSchedule(Saveable, Displayed):
    """Effort of each gear, constant or by year. F per year is effort times the gear's catchability.

    Attributes:
        effort: By gear: one number for every year, or a list with one a year.
        first_year: The calendar year of the first value. Without it the schedule begins wherever the run does.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> effort = {"Industrial": 1, "Otter": [1, 0.8, 0.6], "Beam": 1, "Pelagic": 0.5}
        >>> run = community.project(fleet, flpy.EffortSchedule(effort, first_year=2024))
        >>> run.catch()["year"].values.tolist()
        [2024, 2025, 2026]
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
    def from_frame(cls, frame: pd.DataFrame | xr.DataArray) -> Self:
        """A schedule from a table with a row a year and a column a gear.

        Years are a `year` column or the index. With pandas' default index, the schedule has no calendar years.
        """
        owner = f"{_OWNER}.from_frame"
        if isinstance(frame, xr.DataArray) and frame.ndim == 2:
            frame = _from_matrix(owner, frame.T if frame.dims[0] == "gear" else frame)
        frame = without_notes(check_type(owner, "frame", frame, pd.DataFrame))
        check_unique(owner, "gear", frame.columns)
        if not len(frame):
            raise InvalidValueError(f"{owner}: the table has no rows; give one a year.")
        frame, first_year = index_by(frame, "year"), None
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
        from flpy.plot.community.fishing import EffortPlots

        return EffortPlots(self)

    def _summary(self) -> Summary:
        heading = _OWNER if self.n_years else f"{_OWNER}({self.effort!r})"
        return Summary(heading, self.to_frame(), max_rows=12, brief=not self.n_years)


Effort: TypeAlias = EffortSchedule | Values


def with_numbers(effort: Mapping[Any, Values]) -> dict[Any, Values]:
    """Efforts with each array of one value, which is how R stores a number, made a number."""
    return {gear: single_value(x) for gear, x in effort.items()}


def as_schedule(owner: str, effort: Effort, gears: Sequence[str]) -> EffortSchedule:
    """A schedule from a schedule, a table, a mapping by gear or by year, or one number for every gear."""
    if isinstance(effort, EffortSchedule):
        return effort
    if isinstance(effort, str | os.PathLike):
        raise WrongTypeError(
            f"{owner}: effort must be a number, a dict by gear or a table, not {effort!r}. "
            "Read a file with flpy.io.read_table.",
            field="effort",
        )
    if isinstance(effort, xr.DataArray) and effort.ndim and all(str(dim).startswith("dim_") for dim in effort.dims):
        effort = effort.to_series().rename_axis(None) if effort.ndim == 1 else _from_matrix(owner, effort)
    if isinstance(effort, pd.DataFrame) and not has_names_on_rows(index_by(effort, "gear"), "gear"):
        return EffortSchedule.from_frame(effort)
    if isinstance(effort, np.ndarray) and effort.size == 1:
        effort = effort.item()
    series = split_by_name(owner, "effort", effort, "gear", gears)
    if series is None:
        dated = year_labels(owner, "effort", effort)
        if not dated and (isinstance(effort, list | tuple) or shape_of(effort)):
            raise WrongTypeError(
                f"{owner}: effort needs gear names; give a dict such as {{{gears[0]!r}: 1.0, ...}}.", field="effort"
            )
        series = dict.fromkeys(gears, effort if dated else check_number(owner, "effort", effort, at_least=0))
    if any(shape_of(values) not in ((), (1,)) for values in series.values()):  # else it is a schedule of one year
        series = with_numbers(series)
    series = {gear: over_years(owner, f"effort of {gear!r}", values) for gear, values in series.items()}
    labels = {year for values in series.values() for year in year_labels(owner, "effort", values) or ()}
    if not labels:
        return EffortSchedule(
            {gear: x.values if isinstance(x, xr.DataArray) and not x.indexes else x for gear, x in series.items()}
        )
    years = as_range(owner, "effort years", sorted(labels))
    by_gear = {gear: in_years(owner, f"effort of {gear!r}", values, years) for gear, values in series.items()}
    return EffortSchedule(by_gear, first_year=years[0])


def _from_matrix(owner: str, matrix: xr.DataArray) -> pd.DataFrame:
    """An array without dimension names, as `read_r` gives a matrix."""
    if matrix.ndim != 2:
        raise InvalidValueError(
            f"{owner}: effort has {matrix.ndim} dimensions; give it by year and gear.", field="effort"
        )
    frame = matrix.to_pandas().rename_axis(index=None, columns=None)
    return frame.set_axis(pd.to_numeric(frame.index)) if are_numbers(frame.index) else frame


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
        own = series[position]
        values[:, column] = own[skipped : skipped + years] if np.ndim(own) else own
    return read_only(values)
