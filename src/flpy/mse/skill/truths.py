"""The true states that an indicator is asked to tell: a statement such as `"ssb < 0.2 * ssb0"`, or a function."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, Positions
from flpy.core.axes import Values, conform, shape_of
from flpy.core.checks import check_choice
from flpy.core.errors import InvalidValueError, UnknownNameError, WrongTypeError, unknown_name
from flpy.core.labels import select
from flpy.mse.observation import sources
from flpy.mse.observation.observer import Observer
from flpy.mse.operating.reference_points import POINTS, GivenPoint
from flpy.mse.operating.truth import SURVEY_INDICATORS
from flpy.mse.performance import ROUNDING

OWNER = "indicator_skill"
_STATES = ("f", "ssb", "biomass", "vulnerable", *SURVEY_INDICATORS)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_WORD = r"[a-z]\w*"
_STATEMENT = re.compile(
    rf"(?P<what>{_WORD}) ?(?:/ ?(?P<over>{_WORD}) ?)?(?P<side>[<>]) ?(?:(?P<number>{_NUMBER})"
    rf"|(?:(?P<before>{_NUMBER}) ?\*? ?)?(?P<point>{_WORD})|(?P<first>{_WORD}) ?\* ?(?P<after>{_NUMBER}))"
)


class Points(dict[str, Array]):
    """A scenario's reference points (iter, species). A community's are slow to find, so each waits until it is used."""

    def __init__(self, observer: Observer, given: Mapping[str, GivenPoint] | None, chosen: Positions) -> None:
        self._source, self._iters, self._given, self._chosen = observer.source, len(observer.iters), given, chosen

    def __missing__(self, name: str) -> Array:
        self[name] = sources.reference_point(self._source, self._given, name, self._iters, self._chosen)
        return self[name]

    def doubts(self) -> list[str]:
        """Why those that have been used may not be trusted. The user's own raise no doubt."""
        return self._source.doubts() if self.keys() - set(self._given or ()) else []


class Scene:
    """One scenario as it is observed, and the years (at `rows`) and species that are scored."""

    def __init__(
        self, observer: Observer, years: Positions, species: str | None, given: Mapping[str, GivenPoint] | None
    ) -> None:
        self.observer, self.rows = observer, years - observer.years[0]
        self.chosen = select("species", "species", observer.source.species, species)
        observer.points = self.points = Points(observer, given, self.chosen)

    def one(self, values: Array, name: str) -> Array:
        """`values` (..., species) for the species that is meant."""
        if name in SURVEY_INDICATORS:
            return values[..., 0]
        if len(self.chosen) > 1:
            first = self.observer.source.species[0]
            raise InvalidValueError(f"{name} differs by species; choose one, as in species={first!r}.", field="species")
        return values[..., self.chosen[0]]


@attrs.frozen
class Statement:
    """`quantity` is above (`side` 1) or below (-1) `multiple` times a `point`, the `"mean"`, or 1 if that is None."""

    quantity: str
    side: int
    multiple: float
    point: str | None
    text: str = attrs.field(eq=False)

    def cases(self, scene: Scene) -> tuple[Array, Array]:
        """The true quantity and its label, each (year, iter)."""
        series = scene.observer.series(f"true_{self.quantity}", scene.rows[-1] + 1)
        true, level = scene.one(series[scene.rows], self.quantity), np.array(self.multiple)
        if self.point == "mean":
            level = level * np.nanmean(true)
        elif self.point:
            level = level * scene.one(scene.points[self.point], self.quantity)
        return true, np.where(np.isnan(true), np.nan, self.side * (true - level) > ROUNDING * np.abs(level))


class _UnknownSeriesError(UnknownNameError, AttributeError):
    """It is an AttributeError so that `hasattr` still answers."""


class TrueSeries:
    """What a user's truth is given: `true["ssb"]` over (year, iter), and `true["ssb0"]` over iter, as DataArrays.

    In a community they run over `species` too, unless one was chosen. `unknown` marks the cases (year, iter) in which
    a series that was read has no value.
    """

    def __init__(self, scene: Scene, unknown: Mask) -> None:
        self._scene, self._unknown = scene, unknown

    def __getitem__(self, name: str) -> xr.DataArray:
        observer, chosen = self._scene.observer, self._scene.chosen
        check_choice("the truth", "series", name, self._names)
        values = observer.points[name] if name in POINTS else observer.series(f"true_{name}", len(observer.years))
        self._unknown |= np.isnan(values[..., [0] if name in SURVEY_INDICATORS else chosen]).any(axis=-1)
        coords: dict[str, Any] = {} if name in POINTS else {"year": observer.years}
        coords["iter"] = observer.iters
        if name in SURVEY_INDICATORS or len(chosen) == 1:
            return xr.DataArray(self._scene.one(values, name), coords, name=name)
        coords["species"] = [observer.source.species[position] for position in chosen]
        return xr.DataArray(values[..., chosen], coords, name=name)

    def __getattr__(self, name: str) -> xr.DataArray:
        if name.startswith("_") or name not in self._names:
            raise _UnknownSeriesError(
                *unknown_name("the truth", "series", name, () if name[0] == "_" else self._names).args
            )
        return self[name]

    @property
    def _names(self) -> list[str]:
        observer = self._scene.observer
        recruits = ["recruits"] if observer.truth[0].recruits is not None else []
        states = [name for name in _STATES if observer.has_survey or name not in SURVEY_INDICATORS]
        return [*states, "catch", *recruits, *POINTS]


@attrs.frozen
class OwnTruth:
    """A user's function of the `TrueSeries`. Its state is taken to be one that heavy fishing brings about."""

    function: Callable[[TrueSeries], Values] = attrs.field(eq=id)
    quantity = "state"

    def cases(self, scene: Scene) -> tuple[Array, Array]:
        """The label (year, iter), which stands for the true quantity too."""
        years, count = scene.observer.years, len(scene.observer.iters)
        unknown = np.zeros((len(years), count), bool)
        found: Any = self.function(TrueSeries(scene, unknown))
        if isinstance(found, Mapping):
            found = pd.Series(dict(found))
        if isinstance(found, pd.Series) and found.index.nlevels > 1:
            found = found.astype(float).to_xarray() if found.dtype == bool else found.to_xarray()
        if isinstance(found, xr.DataArray) and "species" in found.dims:
            raise InvalidValueError(
                "the truth differs by species; choose one with species=, or end it with .any('species').", field="truth"
            )
        if not isinstance(found, xr.DataArray | pd.Series | pd.DataFrame):
            if shape_of(found) != (len(years), count):
                raise InvalidValueError(
                    f"the truth returned {type(found).__name__} of shape {shape_of(found)}; return True or False by "
                    f"(year, iter), here ({len(years)}, {count}), as in lambda true: true['f'] > true['fmsy'].",
                    field="truth",
                )
            found = xr.DataArray(found, {"year": years, "iter": range(count)})
        if np.asarray(found).dtype.kind not in "bfiu" or not np.isin(np.nan_to_num(np.asarray(found)), (0, 1)).all():
            raise InvalidValueError(
                "the truth must return True or False, as in lambda true: true['f'] > true['fmsy'].", field="truth"
            )
        found = found.astype(float)
        if isinstance(found, xr.DataArray) and "year" in found.indexes:
            given = found.indexes["year"]
            if given.is_unique and given.isin(years).all():
                found = found.reindex(year=years)  # a change from the year before has no first year
        labels = conform("the truth", "truth", found, {"year": years, "iter": range(count)}, gaps=True)
        labels = np.where(unknown, np.nan, labels)[scene.rows]  # a comparison with NaN would pass for False
        return labels, labels


Truth = Statement | OwnTruth
GivenTruth = str | Callable[[TrueSeries], Values]


def as_truth(given: GivenTruth) -> Truth:
    """A truth from a user's statement or function."""
    if isinstance(given, Mapping):
        raise InvalidValueError(
            f"{OWNER}: truth is a dict; to give each indicator its own, pass that as indicators.", field="truth"
        )
    if isinstance(given, type) or not (callable(given) or isinstance(given, str)):
        raise WrongTypeError(
            f"{OWNER}: truth must be text such as 'f > fmsy', or a function, not {given!r}.", field="truth"
        )
    return OwnTruth(given) if callable(given) else parse(given)


def parse(text: str) -> Statement:
    """The statement in a text."""
    found = _STATEMENT.fullmatch(" ".join(text.lower().split()))
    if not found or (found["over"] and not found["number"]):
        raise InvalidValueError(
            f"{OWNER}: the truth is {text!r}; write it like 'f > fmsy', 'ssb < 0.2 * ssb0' or 'ssb < 250'. For "
            "anything else, give a function.",
            field="truth",
        )
    quantity = check_choice(OWNER, "true quantity", found["what"], _STATES)
    point = found["over"] or found["point"] or found["first"]
    if point:
        check_choice(
            OWNER, f"level for {quantity}", point, ("mean", *(name for name in POINTS if name.startswith(quantity)))
        )
    multiple = float(found["number"] or found["before"] or found["after"] or 1)
    return Statement(quantity, 1 if found["side"] == ">" else -1, multiple, point, text)


def same_truth(first: str, second: str) -> bool:
    """Whether two truths, as a study names them, are one state however they are written."""
    try:
        return first == second or parse(first) == parse(second)
    except (InvalidValueError, UnknownNameError):  # the name of a function
        return False
