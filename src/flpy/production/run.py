"""Running a biomass pool forward, and the result."""

from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, read_only
from flpy.core.axes import by_iter
from flpy.core.checks import check_choice, check_numbers, check_type, check_whole, check_years
from flpy.core.errors import InvalidValueError, WrongTypeError, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, common_iters, labelled
from flpy.core.records import Saveable
from flpy.production import dynamics
from flpy.production.fit.data import labels_of
from flpy.production.model import RATE_UNITS, ProductionModel

if TYPE_CHECKING:
    from flpy.plot.production.model import RunPlots

_OWNER = "ProductionModel.project"
_ARRAYS_HELD = 12


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionRun(Saveable):
    """A projection of a `ProductionModel`. Read it through its methods, which are over (year, iter).

    Attributes:
        model: The model that was run.
        first_year: The label of the first year.
        rule: What set the catch: "catch", "harvest_rate" or "production_multiple".
        rule_values: The rule's value in each year.
        process_on: What the process error multiplied.
        process_deviances: The multipliers of the process error.
        seed: The seed of the random errors, if there were any.
        biomass_values: The array behind `biomass()`, in the model's units.
        catch_values: The array behind `catch()`, likewise.
        shortfall_values: The array behind `shortfall()`, likewise.
        index_values: The array behind `index()`.
    """

    model: ProductionModel
    first_year: int
    rule: str
    rule_values: Array = attrs.field(converter=read_only)
    process_on: str
    process_deviances: Array = attrs.field(converter=read_only)
    seed: int | None
    biomass_values: Array = attrs.field(converter=read_only)
    catch_values: Array = attrs.field(converter=read_only)
    shortfall_values: Array = attrs.field(converter=read_only)
    index_values: Array = attrs.field(converter=read_only)

    def biomass(self) -> xr.DataArray:
        """Biomass at the start of each year, and of the year after the last, in the model's units."""
        return self._labelled(self.biomass_values, "biomass", self.model.units)

    def catch(self) -> xr.DataArray:
        """The catch that was taken, in the model's units."""
        return self._labelled(self.catch_values, "catch", self.model.units)

    def shortfall(self) -> xr.DataArray:
        """The part of the intended catch that was not there to take."""
        return self._labelled(self.shortfall_values, "shortfall", self.model.units)

    def harvest_rate(self) -> xr.DataArray:
        """Catch over start-of-year biomass; NaN once the stock is gone."""
        biomass = self.biomass_values[:-1]
        return self._labelled(self.catch_values / np.where(biomass > 0, biomass, np.nan), "harvest_rate", RATE_UNITS)

    def index(self) -> xr.DataArray:
        """The simulated index of start-of-year biomass."""
        return self._labelled(self.index_values, "index", "index units")

    def collapse_year(self) -> xr.DataArray:
        """The year in which each iteration's stock was emptied, over `iter`; NaN if it never was."""
        empty = self.biomass_values[1:] == 0
        years = np.where(empty.any(axis=0), self.first_year + empty.argmax(axis=0), np.nan)
        return labelled(years, {"iter": range(len(years))}, "collapse_year", "year")

    def to_dataset(self) -> xr.Dataset:
        """Every quantity. Only biomass has a value in the year after the last."""
        parts = [self.biomass(), self.catch(), self.shortfall(), self.harvest_rate(), self.index()]
        return xr.merge(
            [*parts, self.collapse_year()], join="outer", compat="equals", combine_attrs="override"
        ).drop_attrs(deep=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each year and iteration."""
        return self.to_dataset().drop_vars("collapse_year").to_dataframe().reset_index()

    def observations(self, iter: int = 0) -> pd.DataFrame:
        """One iteration's year, catch and index, as the table that `fit_production` takes."""
        column = check_choice("ProductionRun.observations", "iter", iter, range(self.catch_values.shape[1]))
        years = self.first_year + np.arange(len(self.catch_values))
        return pd.DataFrame(
            {"year": years, "catch": self.catch_values[:, column], "index": self.index_values[:, column]}
        )

    @property
    def plot(self) -> "RunPlots":
        """Figures of this run."""
        from flpy.plot.production.model import RunPlots

        return RunPlots(self)

    def __repr__(self) -> str:
        years, iters = self.catch_values.shape
        first, last = np.median(self.biomass_values[[0, -1]], axis=1)
        what = f"{iters} iterations, median biomass" if iters > 1 else "biomass"
        span = f"years {self.first_year} to {self.first_year + years - 1}"
        return f"ProductionRun of {span}: {what} from {first:.5g} to {last:.5g}. {self._collapse()}".strip()

    def _collapse(self) -> str:
        empty = self.biomass_values[1:] == 0
        if not empty[-1].any():
            return ""
        year = self.first_year + empty.any(axis=1).argmax()
        missed = self.shortfall_values.sum(axis=0)[empty[-1]].mean()
        if empty.shape[1] == 1:
            return f"The stock collapsed in year {year}; the catch fell short by {missed:.5g} in all."
        return (
            f"The stock collapsed in {empty[-1].sum()} of {empty.shape[1]} iterations, first in year {year}; "
            f"their catch fell short by {missed:.5g} on average."
        )

    def _labelled(self, values: Array, name: str, units: str) -> xr.DataArray:
        coords = {"year": self.first_year + np.arange(len(values)), "iter": np.arange(values.shape[1])}
        return labelled(values, coords, name, units)


class Noise(NamedTuple):
    """One source of lognormal error, as the user described it."""

    name: str
    sd: Any
    rho: Any
    errors: Any
    bias_correct: bool

    def checked(self) -> "Noise":
        sd = by_iter(_OWNER, f"{self.name}_sd", self.sd, at_least=0)
        rho = by_iter(_OWNER, f"{self.name}_rho", self.rho, above=-1, below=1)
        if self.errors is not None and (np.any(sd) or np.any(rho)):
            raise InvalidValueError(f"{_OWNER}: {self.name}_errors replaces the random errors; drop {self.name}_sd.")
        check_type(_OWNER, "bias_correct", self.bias_correct, bool)
        return self._replace(sd=sd, rho=rho)

    def deviances(self, given: Array | None, seed: int | None, years: range, iters: int) -> Array:
        if given is not None:
            return np.exp(given)
        if seed is None or not np.any(self.sd):
            return np.ones((1, 1))
        draws = streams.normal(seed, f"production/{self.name}", years, range(iters))[..., 0]
        return streams.lognormal_deviances(draws, self.sd, self.rho, bias_correct=self.bias_correct)


class _Schedule(NamedTuple):
    """Values shaped (year, iter); `years` is their labels, True if they go by position, or None if constant."""

    values: Array
    years: Any


def _schedule(name: str, value: Any, iters: int, **limits: float) -> _Schedule:
    if isinstance(value, pd.DataFrame):
        raise WrongTypeError(
            f"{_OWNER}: {name} is a table; give one column, as in table.set_index('year')['catch'].", field=name
        )
    if isinstance(value, pd.Series):
        dim = "iter" if value.index.name == "iter" else "year"
        labels = labels_of(_OWNER, name, value, dim)
        value = value.to_numpy() if labels is None else xr.DataArray(value.to_numpy(), {dim: labels})
    years: Any = True if np.iterable(value) else None
    if isinstance(value, xr.DataArray):
        if not set(value.dims) <= {"year", "iter"}:
            raise InvalidValueError(
                f"{_OWNER}: {name} has dimensions {value.dims}; use 'year', 'iter' or both.", field=name
            )
        if value.sizes.get("iter", 1) > 1:
            labels = value["iter"].values.tolist()
            value = value.isel(iter=align(_OWNER, f"iter of {name}", labels, range(len(labels))))
        years = "year" in value.dims or None
        if years and "year" in value.coords:
            years = [check_whole(_OWNER, f"a year of {name}", y, at_least=None) for y in value["year"].values.tolist()]
        value = value.expand_dims([dim for dim in ("year", "iter") if dim not in value.dims]).transpose("year", "iter")
    values = np.asarray(check_numbers(_OWNER, name, value, **limits))
    if values.ndim > 2 or values.size == 0:
        raise InvalidValueError(
            f"{_OWNER}: {name} has shape {values.shape}; give values by year, or (year, iter).", field=name
        )
    if iters > 1 and values.shape == (iters,):
        raise InvalidValueError(
            f"{_OWNER}: {name} has {iters} values and the model {iters} iterations, so they could be by year or by "
            "iteration. Say which, with xarray.DataArray(values, dims='year') or dims='iter'.",
            field=name,
        )
    return _Schedule(values if values.ndim == 2 else values.reshape(-1, 1), years)


def _span(schedules: dict[str, _Schedule], years: int | None, first_year: int | None) -> range:
    if first_year is None:
        first_year = next((min(s.years) for s in schedules.values() if isinstance(s.years, list)), 1)
    if years is None:
        years = next((len(s.values) for s in schedules.values() if s.years), None)
        if years is None:
            raise InvalidValueError(f"{_OWNER}: say how long to run, as in years=50, or give a catch for each year.")
    first_year = check_whole(_OWNER, "first_year", first_year, at_least=None)
    return range(first_year, first_year + check_years(_OWNER, years, first_year))


def _in_order(name: str, schedule: _Schedule, span: range) -> Array:
    if isinstance(schedule.years, list):
        return schedule.values[align(_OWNER, f"year of {name}", schedule.years, span)]
    if schedule.years and len(schedule.values) != len(span):
        raise InvalidValueError(
            f"{_OWNER}: {name} has {len(schedule.values)} values for {len(span)} years; give one a year or one number.",
            field=name,
        )
    return schedule.values


def project(
    model: ProductionModel,
    biomass: Any,
    rules: dict[str, Any],
    process: Noise,
    index: Noise,
    *,
    years: int | None,
    first_year: int | None,
    iters: int | None,
    process_on: str,
    q: Any,
    seed: int | None,
) -> ProductionRun:
    """The work of `ProductionModel.project`."""
    if len(rules) > 1:
        raise InvalidValueError(f"{_OWNER}: {' and '.join(rules)} each set the catch; give one of them.")
    rule, value = next(iter(rules.items()), ("catch", 0.0))
    check_choice(_OWNER, "process_on", process_on, ("production", "biomass"))
    process, index = process.checked(), index.checked()
    biomass = model.k if biomass is None else by_iter(_OWNER, "biomass", biomass, above=0)
    q = by_iter(_OWNER, "q", q, above=0)
    schedules = {rule: _schedule(rule, value, model.iters, at_least=0)}
    for noise in (process, index):
        if noise.errors is not None:
            name = f"{noise.name}_errors"
            schedules[name] = _schedule(name, noise.errors, model.iters, above=-50, below=50)
    span = _span(schedules, years, first_year)
    given = {name: _in_order(name, schedule, span) for name, schedule in schedules.items()}

    vectors = {"biomass": biomass, "q": q, "process_sd": process.sd, "process_rho": process.rho, "index_sd": index.sd}
    counts = {"the model": model.iters, "iters": 1 if iters is None else check_whole(_OWNER, "iters", iters)}
    counts |= {name: np.size(v) for name, v in vectors.items()} | {name: v.shape[1] for name, v in given.items()}
    count = common_iters(_OWNER, counts)
    if iters == 1 and count > 1:
        raise InvalidValueError(
            f"{_OWNER}: iters is 1, but the inputs hold {count} iterations; leave iters out.", field="iters"
        )
    check_memory(_OWNER, 8.0 * _ARRAYS_HELD * len(span) * count, "Ask for fewer years or iters.")
    if seed is not None or np.any(process.sd) or np.any(index.sd):
        seed = streams.resolve_seed(_OWNER, seed)

    shape = (len(span), count)
    levels = np.broadcast_to(given[rule], shape)
    deviances = process.deviances(given.get("process_errors"), seed, span, count)
    states, taken, intended = np.empty((len(span) + 1, count)), np.empty(shape), np.array(levels)
    states[0] = biomass
    parameters = (model.r, model.k, model.shape)
    for t, deviance in enumerate(np.broadcast_to(deviances, shape)):
        if rule == "harvest_rate":
            intended[t] *= states[t]
        elif rule == "production_multiple":
            intended[t] *= np.maximum(dynamics.production(states[t], *parameters), 0.0)
        error = {f"{process_on}_deviance": deviance}
        states[t + 1], taken[t] = dynamics.step(states[t], intended[t], *parameters, **error)

    run = ProductionRun(
        model=model,
        first_year=span.start,
        rule=rule,
        rule_values=given[rule],
        process_on=process_on,
        process_deviances=deviances,
        seed=seed,
        biomass_values=states,
        catch_values=taken,
        shortfall_values=intended - taken,
        index_values=q * states[:-1] * index.deviances(given.get("index_errors"), seed, span, count),
    )
    if collapse := run._collapse():
        warn(f"{_OWNER}: {collapse} See collapse_year() and shortfall().")
    return run
