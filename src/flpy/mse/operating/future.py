"""What a user says will change in an age-structured stock, once management has begun."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats, pick, ratio
from flpy.core.axes import Values, axis_name, conform, describe, with_labels, year_labels
from flpy.core.checks import check_choice, check_number, check_type, warn_of_per_cent
from flpy.core.errors import InvalidValueError, WrongTypeError, warn, within
from flpy.core.labels import check_unique, common_iters
from flpy.core.records import FrozenDict
from flpy.stock import engine
from flpy.stock.vectors import Vectors

_OWNER, _FIELD, _TIMES = "OperatingModel", "future", "_multiplier"
_CAUGHT = ("landings_weight", "discards_weight")
# The vectors of the engine that each name stands for.
_VECTORS = {
    "m": ("m",),
    "maturity": ("maturity",),
    "weight": ("stock_weight", *_CAUGHT),
    "stock_weight": ("stock_weight",),
    "catch_weight": _CAUGHT,
    "selectivity": ("selectivity",),
}
_RECRUITS = f"recruitment{_TIMES}"
NAMES = (*_VECTORS, *(name + _TIMES for name in _VECTORS), _RECRUITS)
_FAR = 20.0  # a weight or a multiplier that is this many times off is likely to be in other units


def check_future(given: Mapping[str, Values] | None) -> FrozenDict[str, xr.DataArray] | None:
    """Each change with its labels, checked as far as it can be before the stock is known."""
    if given is None:
        return None
    with within(None, _FIELD):
        check_type(_OWNER, _FIELD, given, Mapping)
        checked = {
            check_choice(f"{_OWNER}, future", "change", name, NAMES): _labelled(name, x) for name, x in given.items()
        }
    return FrozenDict(checked) or None


def _labelled(name: str, value: Any) -> xr.DataArray:
    if isinstance(value, Mapping) and any(map(np.iterable, value.values())):
        check_unique(f"{_OWNER}, future {name}", "year", list(value))
        rows = [row if isinstance(row, Mapping | pd.Series) else None for row in value.values()]
        if any(row is None for row in rows):
            raise WrongTypeError(f"{_OWNER}: future {name} needs its ages, as in {{2030: {{1: 0.5, 2: 0.3}}}}.")
        value = pd.DataFrame([dict(row) for row in rows], list(value))  # type: ignore[arg-type]
    if isinstance(value, pd.DataFrame) and value.shape[1] == 2 and "year" in map(axis_name, value):
        year, other = sorted(value, key=lambda column: axis_name(column) != "year")
        value = value if str(other).isdecimal() else value.set_index(year)[other]
    given = with_labels(value, ["year", "age"])
    if isinstance(given, xr.DataArray):
        if unlabelled := [dim for dim in ("year", "age") if dim in given.dims and dim not in given.coords]:
            raise InvalidValueError(f"{_OWNER}: future {name} has no labels for its {unlabelled[0]}s; give them.")
        # A value that was selected for one year is still for that year.
        return given.expand_dims(
            [dim for dim in ("year", "age") if dim in given.coords and dim not in given.dims]
        ).copy()
    if np.iterable(given):
        raise WrongTypeError(
            f"{_OWNER}: future {name} is a plain list, which could be by year or by age. Label it, as in "
            "{2030: 1.2}, or give a table with a row a year and a column an age."
        )
    return xr.DataArray(check_number(_OWNER, f"future {name}", given))


class Change(NamedTuple):
    """Values (row, age, iter). Each row holds from its step, counted from the first managed year, until the next."""

    steps: np.ndarray
    values: Array


class Changes(NamedTuple):
    """Every change by name, for a stock with the ages of `frame`, as of the managed year at `step`."""

    by_name: Mapping[str, Change]
    frame: Vectors
    step: int = 0

    @classmethod
    def of(cls, given: Mapping[str, xr.DataArray], frame: Vectors, first_year: int, usual: engine.Biology) -> Self:
        """The changes of a stock whose management begins in `first_year`, tried once on its `usual` biology."""
        with within(None, _FIELD):
            found = cls({name: _change(name, x, frame.ages, first_year) for name, x in given.items()}, frame)
            if {"weight"} < given.keys() & {"weight", "stock_weight", "catch_weight"}:
                raise InvalidValueError(f"{_OWNER}: future weight sets all the weights; give it or the others.")
            common_iters(_OWNER, {"the stock": usual.iters, _FIELD: found.iters})
            for step in np.unique(np.concatenate([change.steps for change in found.by_name.values()])):
                found._replace(step=step).biology(usual)
        for name, change in found.by_name.items():
            typical = 1.0 if name.endswith(_TIMES) else getattr(usual, _VECTORS[name][0]).max()
            times = change.values.max() / typical
            if name == "m":
                warn_of_per_cent(_OWNER, {"future m": np.median(change.values) / 2})
            elif "selectivity" not in name and (times >= _FAR or (name.endswith("weight") and times <= 1 / _FAR)):
                warn(f"{_OWNER}: future {name} is up to {times:.3g} times the usual value; check its units.")
        return found

    @property
    def iters(self) -> int:
        """The number of iterations; 1 if they are all alike."""
        return common_iters(_OWNER, {name: change.values.shape[-1] for name, change in self.by_name.items()})

    def take(self, iters: range) -> Self:
        """Those of these iterations."""
        part = slice(iters.start, iters.stop)
        return self._replace(by_name={k: Change(x.steps, pick(x.values, part, -1)) for k, x in self.by_name.items()})

    def moved_on(self) -> Self:
        """A year later."""
        return self._replace(step=self.step + 1)

    def _now(self, name: str) -> Array | None:
        change = self.by_name.get(name)
        return None if change is None or self.step < change.steps[0] else change.values[change.steps <= self.step][-1]

    def recruitment(self) -> Floats:
        """What this year's recruits are multiplied by."""
        return 1.0 if (values := self._now(_RECRUITS)) is None else values[0]

    def biology(self, usual: engine.Biology) -> engine.Biology:
        """This year's vectors. Values are set first, and then multiplied."""
        new: dict[str, Any] = {}
        for name in NAMES[:-1]:
            if (values := self._now(name)) is not None:
                for vector in _VECTORS[name.removesuffix(_TIMES)]:
                    new[vector] = values * new.get(vector, getattr(usual, vector)) if name.endswith(_TIMES) else values
        if "maturity" in new:
            new["maturity"] = np.minimum(new["maturity"], np.maximum(usual.maturity, 1.0))
        if "selectivity" in new:
            new["selectivity"] = self.frame.scaled_selectivity(_OWNER, new["selectivity"])
        if usual.spawning_output is not None and new.keys() & {"maturity", "stock_weight"}:
            if self._now("maturity") is not None:
                raise InvalidValueError(
                    f"{_OWNER}: this stock's SSB comes from its spawning output, and not from its maturity. "
                    "Give maturity_multiplier, which scales that output."
                )
            heavier = ratio(new.get("stock_weight", usual.stock_weight), usual.stock_weight, 1.0)
            riper = self._now(f"maturity{_TIMES}")
            new["spawning_output"] = usual.spawning_output * heavier * (1.0 if riper is None else riper)
        changed = attrs.evolve(usual, **new) if new else usual
        if self.frame.ages[0] == 0 and changed.mature_weight[0].any() and not usual.mature_weight[0].any():
            raise InvalidValueError(
                f"{_OWNER}: future maturity is above 0 at age 0, so recruits would spawn themselves."
            )
        return changed


def _change(name: str, given: xr.DataArray, ages: range, first_year: int) -> Change:
    field = f"future {name}"
    years = sorted(year_labels(_OWNER, field, given) or [first_year])
    if years[0] < first_year:
        raise InvalidValueError(
            f"{_OWNER}: {field} is labelled with the years {describe(years)}, but management begins in {first_year}, "
            "and the history cannot change. If these are ages, give a Series whose index is named 'age'."
        )
    if name.startswith("selectivity") and "age" not in given.dims:
        raise InvalidValueError(f"{_OWNER}: {field} needs a value for each age, since only its shape counts.")
    axes = {"year": years, **({} if name == _RECRUITS else {"age": ages}), "iter": None}
    values = conform(_OWNER, field, given, axes, at_least=0, **({"at_most": 1.0} if name == "maturity" else {}))  # type: ignore[arg-type]
    values = values[:, None] if name == _RECRUITS else values
    shape = (len(years), values.shape[1], given.sizes.get("iter", 1))
    return Change(np.array(years) - first_year, np.broadcast_to(values, shape))
