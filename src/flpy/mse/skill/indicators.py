"""Indicators: an observed series, a user's function of the observations or an estimator, lagged or smoothed."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Positions, ratio_or_nan
from flpy.core.axes import Values, shape_of
from flpy.core.checks import check_choice, check_type, one_of, whole
from flpy.core.errors import FlpyError, InvalidValueError, WrongTypeError, within
from flpy.core.labels import check_unique
from flpy.core.records import build
from flpy.mse.arguments import named
from flpy.mse.observation.observer import Observations
from flpy.mse.observation.sources import observed_units
from flpy.mse.operating.truth import Source
from flpy.mse.procedures.base import Advice, as_estimator
from flpy.mse.procedures.doubts import doubt, gathering
from flpy.mse.procedures.estimators import Estimate, Estimator, Index, estimate_from, estimators
from flpy.mse.procedures.returned import shaped, yearly
from flpy.mse.skill.truths import OWNER, GivenTruth, OwnTruth, Scene, Statement, Truth, as_truth

OVERFISHING = "f > fmsy"
PARTIAL_MEAN = "years without a value were left out of the running mean"
_RISE_WITH_FISHING = ("f", "f_over_fmsy", "catch", "harvest_rate", "bheqz")
# What can be read from an estimate: a series, the point that it is divided by, and the unit.
_ESTIMATED = {
    "b_over_bmsy": ("biomass", "bmsy", "1"),
    "f_over_fmsy": ("f", "fmsy", "1"),
    "biomass": ("biomass", None, "as the estimator's"),
    "f": ("f", None, "per year"),
}
GivenIndicator = str | Callable[..., Any]
GivenIndicators = GivenIndicator | Sequence[GivenIndicator] | Mapping[str, GivenIndicator | Mapping[str, Any]]


class _TooEarlyError(InvalidValueError):
    """There are not yet the years of data that an indicator needs."""


class _SoFar(Observations):
    def require(self, years: int) -> None:
        """Leave this year without a value, unless this many have been observed."""
        if len(self.years) < years:
            raise _TooEarlyError(f"{years} years of data are needed, and there are {len(self.years)}.")


@attrs.frozen(eq=False)
class Reading:
    """An indicator's values (year, iter) in one scenario, the years that are too early for one, and its doubts.

    `doubts` counts those of the `estimates` that each doubt concerns; for `PARTIAL_MEAN`, those of the `means`.
    """

    values: Array
    early: Positions
    doubts: dict[str, int]
    estimates: int
    means: int


@attrs.frozen(eq=False, kw_only=True)
class Indicator:
    """One indicator and its truth. `indicator_skill` describes the fields."""

    name: str
    of: GivenIndicator | None = None
    estimator: Estimator | None = attrs.field(default=None, converter=as_estimator)
    truth: Truth = attrs.field(converter=as_truth)
    lag: int = attrs.field(default=0, converter=whole(at_least=0))
    running_mean: int = attrs.field(default=1, converter=whole())
    alarm: str | None = attrs.field(default=None, validator=one_of("high", "low", None))

    def __attrs_post_init__(self) -> None:
        if isinstance(self.of, type) or not (self.of is None or isinstance(self.of, str) or callable(self.of)):
            raise WrongTypeError(
                f"{OWNER}: each indicator must be a name, a function or an estimator, and {self.name!r} is "
                f"{self.of!r}." + " Call the class to make an estimator." * isinstance(self.of, type),
                field="indicators",
            )
        if self.estimator is not None and isinstance(self.of, str):
            check_choice(f"{OWNER}, indicator {self.name!r}", "estimated quantity", self.of, _ESTIMATED)

    @property
    def series(self) -> str | None:
        """The name of the observed series, if this is one."""
        if self.estimator is None and not callable(self.of):
            return self.of or self.name
        only = self.of if self.estimator is None else self.estimator if self.of is None else None
        return only.series if isinstance(only, Index) else None

    @property
    def direction(self) -> int:
        """1 if high values point to the truth, and -1 if low ones do."""
        if self.alarm:
            return 1 if self.alarm == "high" else -1
        truth = _trend(self.truth.quantity) * self.truth.side if isinstance(self.truth, Statement) else 1
        return _trend(self.series or self.of) * truth

    @property
    def is_presumed(self) -> bool:
        """Whether `direction` rests on how a user's function is presumed to respond to fishing."""
        own = callable(self.of) and type(self.of).__module__.partition(".")[0] != "flpy"
        return self.alarm is None and (own or isinstance(self.truth, OwnTruth))

    def units(self, source: Source) -> str:
        """The unit of its values."""
        if self.series:
            return observed_units(self.series, source)
        return _ESTIMATED[self.of][2] if isinstance(self.of, str) else "its own units"

    def read(self, scene: Scene) -> Reading:
        """Its values in the scored years, each from the data up to `lag` years before."""
        ends = scene.rows - self.lag
        windows = ends[:, None] - np.arange(self.running_mean)[::-1]
        if ends[-1] < self.running_mean - 1:
            raise InvalidValueError(
                f"with its lag and running mean, {self.name!r} needs {self.lag + self.running_mean} years of data, "
                f"and there are {scene.rows[-1] + 1}.",
                field="indicators",
            )
        doubts, made = dict[str, int](), 0
        if self.series:
            if self.series == "lengths" or self.series.startswith("true_"):
                check_choice("indicators", "indicator", self.series, scene.observer.names)
            values = scene.one(scene.observer.series(self.series, ends[-1] + 1), self.series)
            unready = np.zeros(len(values), bool)
        else:
            rows = np.unique(windows[windows[:, 0] >= 0])
            values, unready, doubts = self._year_by_year(scene, rows)
            made = int((~unready[rows]).sum()) * values.shape[1]
        early = (windows[:, 0] < 0) | unready[np.maximum(windows, 0)].any(axis=1)
        if early.all():
            raise InvalidValueError(
                f"{self.name!r} needs more years of data than any scored year has; lengthen the scenario.",
                field="indicators",
            )
        found = np.full((len(ends), values.shape[1]), np.nan)
        if self.running_mean == 1:
            found[~early] = values[ends[~early]]
        else:
            inside = values[windows[~early]]
            count = (~np.isnan(inside)).sum(axis=1)
            with np.errstate(invalid="ignore"):  # infinities of both signs have no mean
                found[~early] = ratio_or_nan(np.nansum(inside, axis=1), count)
            doubts[PARTIAL_MEAN] = int(((count > 0) & (count < self.running_mean)).sum())
        return Reading(found, np.flatnonzero(early), doubts, made, found[~early].size)

    def _year_by_year(self, scene: Scene, rows: Positions) -> tuple[Array, np.ndarray, dict[str, int]]:
        """Values (year, iter) at `rows`. Each year is worked out afresh, so that none can see a later one."""
        observer, memory = scene.observer, dict[str, Any]()
        values, unready = np.full((rows[-1] + 1, len(observer.iters)), np.nan), np.zeros(rows[-1] + 1, bool)
        counts: dict[str, int] = {}
        for row in rows.tolist():
            data = _SoFar(observer, count=row + 1, history_years=int(min(row, scene.rows[0])) + 1, memory=memory)
            try:
                with (
                    within(f"indicator {self.name!r} in year {data.years[-1]}"),
                    gathering(data.previous.shape) as doubts,
                ):
                    found = self._latest(data)
            except _TooEarlyError:
                unready[row] = True
                continue
            except Exception as error:
                if not isinstance(error, FlpyError):
                    error.add_note(
                        f"This arose in the indicator {self.name!r}, on the data up to year {data.years[-1]}. If it "
                        "needs n years of data, begin it with data.require(n)."
                    )
                raise
            # What is the same for every species describes the community, and needs no species to be chosen.
            shared = np.array_equal(found, np.broadcast_to(found[:, :1], found.shape), equal_nan=True)
            values[row] = found[:, 0] if shared else scene.one(found, repr(self.name))
            for text, where in doubts.items():
                counts[text] = counts.get(text, 0) + int(where[:, scene.chosen].any(axis=1).sum())
        return values, unready, counts

    def _latest(self, data: Observations) -> Array:
        """The value (iter, species) for the last year of these data."""
        found: Any = estimate_from(self.estimator, data)
        if callable(self.of):
            found = self.of(data) if found is None else self.of(data, found)
        if found is None or isinstance(found, Advice):
            raise WrongTypeError(f"it returned {type(found).__name__}; return numbers (iter, species), or an Estimate.")
        if isinstance(found, Estimate):
            return _estimated(found, self.of if isinstance(self.of, str) else None, data)
        return _returned(found, data)


def _returned(found: Any, data: Observations) -> Array:
    """What a user's function gave, as (iter, species)."""
    iters = len(data.previous)
    if isinstance(found, Mapping | pd.Series) and set(found.keys()) == set(range(iters)):
        found = pd.Series(found)
        found = found.rename_axis(found.index.name or "iter")
    if "year" in found.dims if isinstance(found, xr.DataArray) and found.coords else len(shape_of(found)) == 3:
        values = _of_last_year(found, data, "value")
    elif isinstance(found, np.ndarray | list) and shape_of(found) == (iters,):
        values = shaped(np.asarray(found)[:, None], data, "value")
    else:
        values = shaped(found, data, "value")
    if iters not in shape_of(found):
        # A mean over the iterations has lost its noise, and scores too well. A count of years is no such mean.
        doubt(
            "it gave one value for all the iterations, which flatters it if that is their mean; to average over "
            "years, name the axis, as in data.index[-3:].mean(axis=0)",
            np.isfinite(values) & (values != np.round(values)),
        )
    return values


def _trend(name: object) -> int:
    return 1 if name in _RISE_WITH_FISHING else -1


def _of_last_year(series: Values, data: Observations, field: str) -> Array:
    """An assessment may run on past its data, but the truth that it is held against is that of their last year."""
    return yearly(series, data, field)[: len(data.years)][-1]


def _estimated(estimate: Estimate, name: str | None, data: Observations) -> Array:
    series, point, _ = _ESTIMATED[name or ("biomass" if estimate.bmsy is None else "b_over_bmsy")]
    for part in filter(None, (series, point)):
        if getattr(estimate, part) is None:
            raise InvalidValueError(f"{name} needs an estimator that gives {part}, and this one does not.")
    latest = _of_last_year(getattr(estimate, series), data, series)
    return latest if point is None else ratio_or_nan(latest, shaped(getattr(estimate, point), data, point))


def as_indicators(given: GivenIndicators, truth: GivenTruth, series: Sequence[str]) -> list[Indicator]:
    """A user's indicators, with `truth` for those that have none. `series` are the names of observed series."""
    if not isinstance(given, Mapping):
        listed = (
            [given]
            if isinstance(given, str) or callable(given)
            else check_type(OWNER, "indicators", given, list, tuple)
        )
        yours = [item for item in listed if not isinstance(item, str)]
        if any(not callable(item) for item in yours):
            raise WrongTypeError(
                f"{OWNER}: each indicator must be a name, a function or an estimator. To give options, name them in a "
                "dict, as in {'smooth': {'of': 'lmean', 'running_mean': 3}}.",
                field="indicators",
            )
        names = [item if isinstance(item, str) else _name_of(item) for item in listed]
        if yours:
            with within(None, "indicators"):
                check_unique(f"{OWNER} (name your own indicators in a dict)", "indicator", names)
        given = {name: {"of": item} for name, item in zip(names, listed, strict=True)}
    by_name: dict[str, Any] = named(OWNER, "indicator", given, "")
    options = {name: _options(name, value, series) for name, value in by_name.items()}
    for name, own in options.items():
        if own.get("of", name) == "lbspr" and "estimator" not in own and "lbspr" not in series:
            options[name] = {**own, "estimator": "lbspr", "of": "biomass"}  # its SPR
    if truth != OVERFISHING and all("truth" in own for own in options.values()):
        raise InvalidValueError(f"{OWNER}: indicators already gives each its truth; leave truth out, or list them.")
    return [
        build(Indicator, f"{OWNER}, indicator {n!r}", {"truth": truth, **own}, name=n) for n, own in options.items()
    ]


def _name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, Index):
        return function.series
    name = estimators.name_of(function) or getattr(function, "__name__", type(function).__name__)
    return "your indicator" if name == "<lambda>" else name


def _options(name: str, value: Any, series: Sequence[str]) -> Mapping[str, Any]:
    if isinstance(value, str):
        return {"truth": value}
    if callable(value) and name in series:
        raise InvalidValueError(
            f"{OWNER}: {name!r} is an observed series, so it is unclear whether its function is a truth or an "
            f"indicator. Write {{{name!r}: {{'truth': function}}}} or {{{name!r}: {{'of': function}}}}.",
            field="indicators",
        )
    return value if isinstance(value, Mapping) else {"of": value if value is not None else ()}
