"""Real series in place of a history's simulated ones, and the errors that their residuals imply for the future."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, ratio
from flpy.core.axes import Values, conform, describe, index_by, with_labels
from flpy.core.checks import check_type, check_whole
from flpy.core.errors import InvalidValueError
from flpy.core.labels import without_notes
from flpy.core.records import FrozenDict
from flpy.core.verbs import UNNAMED
from flpy.surveys.survey import Survey

Past: TypeAlias = pd.DataFrame | Mapping[str, Values | Survey]
_OWNER = "ObservationModel"
_FEWEST_RESIDUALS = 3
_HIGHEST_RHO = 0.95
_REGULAR = 3  # a survey whose last gaps are alike, this many times, keeps that rhythm


def as_past(given: Past | None) -> FrozenDict[str, xr.DataArray]:
    """Each real series over `year`, and over `species` if it has them."""
    if given is None:
        return FrozenDict()
    check_type(_OWNER, "past", given, pd.DataFrame, Mapping)
    table = index_by(without_notes(given), "year") if isinstance(given, pd.DataFrame) else given
    if isinstance(table, pd.DataFrame) and table.columns.empty:
        raise InvalidValueError(f"{_OWNER}: past has no series; give it a column 'catch' or 'index'.", field="past")
    return FrozenDict({str(name): _series(f"past {name!r}", values) for name, values in table.items()})


def _series(field: str, values: Values | Survey) -> xr.DataArray:
    given = values.index if isinstance(values, Survey) else values
    is_numbered = isinstance(given, pd.Series) and given.index.name is None and isinstance(given.index, pd.RangeIndex)
    given = with_labels(given, ["year", "species"])
    if (
        not isinstance(given, xr.DataArray)
        or "year" not in given.indexes
        or set(given.dims) - {"year", "species"}
        or (is_numbered and given["year"][0] == 0)
    ):
        raise InvalidValueError(
            f"{_OWNER}: {field} must be labelled by year, and for a community also by species. Give a Series with the "
            "years as its index, or a table with a column 'year'.",
            field="past",
        )
    if "species" in given.coords and "species" not in given.dims:  # one that was selected is still that species
        given = given.expand_dims("species")
    years = sorted(check_whole(_OWNER, f"{field} (each year)", y, at_least=None) for y in given["year"].values.tolist())
    if repeated := [year for year, following in itertools.pairwise(years) if year == following]:
        raise InvalidValueError(f"{_OWNER}: {field} has the year {repeated[0]} more than once; keep one.", field="past")
    axes = {"year": years} | ({"species": given["species"].values.tolist()} if "species" in given.dims else {})
    array = conform(_OWNER, field, given, axes, gaps=True, at_least=0)
    return xr.DataArray(np.broadcast_to(array, [len(labels) for labels in axes.values()]).copy(), axes, list(axes))


def placed(name: str, series: xr.DataArray, years: range, history: range, species: Sequence[str]) -> Array:
    """A real series (year, species) in all `years`, with NaN wherever it has no value."""
    known = series.dropna("year", how="all")["year"].values.tolist()
    if not known or known[-1] not in history:
        raise InvalidValueError(
            f"{_OWNER}: past {name!r} has {describe(known) if known else 'no values'}, and the operating model's "
            f"history is {describe(history)}. The series must end within the history: give the model first_year and "
            "years, or cut the series.",
            field="past",
        )
    if len(species) > 1 and "species" not in series.dims:
        raise InvalidValueError(f"{_OWNER}: past {name!r} needs a column for each species.", field="past")
    if len(species) == series.sizes.get("species") == 1 and UNNAMED in (species[0], series["species"].item()):
        series = series.squeeze("species", drop=True)  # a stock without a name contradicts no label
    axes = {"year": years, "species": species}
    values = conform(_OWNER, f"past {name!r}", series.reindex(year=list(years)), axes, gaps=True)
    return np.broadcast_to(values, (len(years), len(species)))


def rhythm(rows: Sequence[int], last_data: int) -> int:
    """The years between the observations of a series that has them in these rows; 0 if it has stopped.

    It has stopped if it missed its last two turns up to the row `last_data`.
    """
    gaps = np.diff(rows)[-_REGULAR:]
    interval = int(gaps[0]) if len(gaps) == _REGULAR and (gaps == gaps[0]).all() else 1
    return interval if len(rows) and rows[-1] + 2 * interval > last_data else 0


def due(count: int, last_seen: int, real_until: int, interval: int) -> Mask:
    """In which of `count` years a series is simulated: every `interval` from the row `last_seen`, after the real."""
    rows = np.arange(count)
    return (rows > real_until) & ((rows - last_seen) % interval == 0) if interval else rows < 0


class Residuals(NamedTuple):
    """What the logs of real over true values say, each (iter, species). `last` is the latest, less the `mean`."""

    mean: Array
    sd: Array
    rho: Array
    last: Array
    years_since: Array


def residuals_of(name: str, real: Array, true: Array) -> Residuals:
    """From a real series (year, species) and the truth (year, iter, species), up to the last real year."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(real[:, None] / true)
    known = np.isfinite(logs)
    count = known.sum(axis=0)
    if count.min() < _FEWEST_RESIDUALS:
        raise InvalidValueError(
            f"{_OWNER}: past {name!r} and the operating model are both above 0 in only {count.min()} of the years, and "
            f"its errors need at least {_FEWEST_RESIDUALS}.",
            field="past",
        )
    mean = np.where(known, logs, 0.0).sum(axis=0) / count
    left = np.where(known, logs - mean, 0.0)
    squares, since = np.square(left).sum(axis=0), known[::-1].argmax(axis=0)
    rho = np.clip(ratio((left[1:] * left[:-1]).sum(axis=0), squares), -_HIGHEST_RHO, _HIGHEST_RHO)
    last = np.take_along_axis(left[::-1], since[None], axis=0)[0]
    return Residuals(mean, np.sqrt(squares / (count - 1)), rho, last, since)
