"""A stock as one pool of biomass, and its projections."""

from typing import TYPE_CHECKING, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Floats, ratio, ratio_or_nan, read_only
from flpy.core.axes import Values, by_iter, number_by_iter
from flpy.core.checks import check_choice, check_numbers, check_type, check_whole, field_converter, is_name
from flpy.core.errors import InvalidValueError, counted, unknown_name, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE, common_iters, labelled, option_key
from flpy.core.records import Saveable
from flpy.core.verbs import UNNAMED, msy_dataset, yearly_dataset
from flpy.production import dynamics, projection

if TYPE_CHECKING:
    from flpy.plot.production.model import ModelPlots, RunPlots

DEFAULT_UNITS = "catch units"
RATE_UNITS = "per year"
_SHAPES = {"schaefer": 1.0, "logistic": 1.0, "fox": 0.0}
_OWNER = "ProductionModel"
_ARRAYS_HELD = 12  # by (year, iter), during a projection


def as_shape(owner: str, field: str, value: Values) -> Floats:
    """The Pella-Tomlinson `p`, from a number or the name of a model."""
    if not isinstance(value, str):
        return by_iter(owner, field, value, above=-1)
    if option_key(value) not in _SHAPES:
        raise unknown_name(owner, field, value, _SHAPES, "For Pella-Tomlinson give a number.")
    return _SHAPES[option_key(value)]


def shape_name(shape: Floats) -> str:
    """The name of the model with this shape."""
    return "Schaefer" if np.all(shape == 1) else "Fox" if np.all(shape == 0) else "Pella-Tomlinson"


def _shape_from_peak(share: float) -> float:
    from scipy.optimize import brentq

    if share == 0.5:
        return 1.0
    return float(np.expm1(brentq(lambda x: dynamics.bmsy_over_k(np.expm1(x)) - share, -12, 12, xtol=1e-14)))


def _plain(value: Floats) -> Floats:
    return float(value) if np.ndim(value) == 0 else value


def msy_points(umsy: Floats, bmsy: Floats, msy: Floats, unfished: Floats, units: str) -> xr.Dataset:
    """Reference points in the names that all models share."""
    points = {"fmsy": dynamics.instantaneous(umsy), "ssbmsy": bmsy, "msy": msy, "ssb0": unfished}
    return msy_dataset({name: np.reshape(value, (-1, 1)) for name, value in points.items()}, [UNNAMED], units)


def yearly(stock: dict[str, Array], catch: Array, harvest_rate: Array, first_year: int, units: str) -> xr.Dataset:
    """The years with a catch in the form that all models share, from arrays by year and perhaps iteration."""
    series, count = stock | {"catch": catch, "f": dynamics.instantaneous(harvest_rate)}, len(catch)
    shaped = {name: values[:count].reshape(count, -1, 1) for name, values in series.items()}
    return yearly_dataset(shaped, range(first_year, first_year + count), [UNNAMED], units)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionModel(Saveable):
    """A surplus-production model: `B[t+1] = B[t] + P(B[t]) - C[t]`, with `P(B) = (r / p) B (1 - (B / k)^p)`.

    Each parameter is one number, or a vector with one value for each iteration.

    Attributes:
        r: Rate of increase, per year.
        k: Carrying capacity, in `units`.
        shape: The exponent `p`, above -1. 1 or "schaefer" is the logistic model, and 0 or "fox" is Fox's.
        units: The units of biomass and catch, for labels only.

    Examples:
        >>> import flpy
        >>> model = flpy.ProductionModel(r=0.4, k=1000)
        >>> model.msy, model.bmsy
        (100.0, 500.0)
        >>> round(model.project(harvest_rate=0.1, years=100).biomass()[-1].item())
        750
    """

    r: Floats = attrs.field(converter=number_by_iter(above=0))
    k: Floats = attrs.field(converter=number_by_iter(above=0))
    shape: Floats = attrs.field(default=1.0, converter=field_converter(as_shape, False, {}))
    units: str = attrs.field(default=DEFAULT_UNITS, validator=is_name)

    def __attrs_post_init__(self) -> None:
        _ = self.iters

    @classmethod
    def from_parameters(
        cls,
        *,
        k: Values,
        r: Values | None = None,
        msy: Values | None = None,
        shape: Values | None = None,
        n: Values | None = None,
        bmsy_over_k: Values | None = None,
        units: str = DEFAULT_UNITS,
    ) -> Self:
        """A model from the parameters that other packages use.

        Args:
            k: Carrying capacity.
            r: Rate of increase, per year. Give this or `msy`.
            msy: Maximum sustainable yield, in `units` a year.
            shape: The exponent `p`. Give at most one of this, `n` and `bmsy_over_k`.
            n: `p + 1`, as in SPiCT. Packages define `r` differently, so carry a model over by its `msy`.
            bmsy_over_k: The share of `k` at which production peaks.
            units: The units of biomass and catch.
        """
        owner = f"{_OWNER}.from_parameters"
        if (r is None) == (msy is None):
            raise InvalidValueError(f"{owner}: give one of r and msy.")
        if sum(value is not None for value in (shape, n, bmsy_over_k)) > 1:
            raise InvalidValueError(f"{owner}: shape, n and bmsy_over_k say the same thing; give one of them.")
        if n is not None:
            shape = by_iter(owner, "n", n, above=0) - 1
        elif bmsy_over_k is not None:
            share = by_iter(owner, "bmsy_over_k", bmsy_over_k, at_least=0.001, at_most=0.999)
            shape = np.vectorize(_shape_from_peak)(share)
        model = cls(r=1.0 if r is None else r, k=k, shape=1.0 if shape is None else shape, units=units)
        if msy is None:
            return model
        msy = by_iter(owner, "msy", msy, above=0)
        common_iters(owner, {"msy": np.size(msy), "the model": model.iters})
        return model.evolve(r=msy / model.msy)

    @property
    def iters(self) -> int:
        """The number of iterations that the parameters hold."""
        return common_iters(_OWNER, {name: np.size(getattr(self, name)) for name in ("r", "k", "shape")})

    @property
    def bmsy(self) -> Floats:
        """The biomass at which production peaks, in the units of `k`."""
        return _plain(self.k * dynamics.bmsy_over_k(self.shape))

    @property
    def umsy(self) -> Floats:
        """The harvest rate at MSY: catch over biomass at the start of the year, not an instantaneous F."""
        return _plain(self.r / (1 + self.shape))

    @property
    def msy(self) -> Floats:
        """Maximum sustainable yield, in `units` a year."""
        return self.bmsy * self.umsy

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0` over (iter, species). `fmsy` is `-log(1 - umsy)`, or else NaN."""
        return msy_points(self.umsy, self.bmsy, self.msy, self.k, self.units)

    def production(self, biomass: Values | None = None) -> xr.DataArray:
        """Surplus production in a year, over (biomass, iter); by default at 101 levels from 0 to `k`."""
        levels = self._levels("biomass", biomass, np.max(self.k))
        return self._curve(dynamics.production(levels, self.r, self.k, self.shape), "biomass", levels, "production")

    def equilibrium_yield(self, harvest_rate: Values | None = None) -> xr.DataArray:
        """The lasting yearly catch, over (harvest_rate, iter); by default at 101 rates up to twice `umsy`."""
        rates = self._levels("harvest_rate", harvest_rate, 2 * np.max(self.umsy))
        is_fox = self.shape == 0
        exponent = np.where(is_fox, 1.0, self.shape)
        with np.errstate(divide="ignore"):
            log_depletion = np.log1p(np.maximum(-exponent * rates / self.r, -1)) / exponent
        depletion = np.exp(np.where(is_fox, -rates / self.r, log_depletion))
        return self._curve(rates * self.k * depletion, "harvest_rate", rates, "equilibrium_yield")

    def project(
        self,
        *,
        biomass: Values | None = None,
        catch: Values | None = None,
        harvest_rate: Values | None = None,
        production_multiple: Values | None = None,
        years: int | None = None,
        first_year: int | None = None,
        iters: int | None = None,
        process_sd: Values = 0.0,
        process_rho: Values = 0.0,
        process_on: str = "production",
        process_errors: Values | None = None,
        deviances: Values | None = None,
        q: Values = 1.0,
        index_sd: Values = 0.0,
        index_errors: Values | None = None,
        bias_correct: bool = False,
        seed: int | None = None,
    ) -> "ProductionRun":
        """Run the stock forward under one of `catch`, `harvest_rate` and `production_multiple`, or unfished.

        Each of the three, and the errors, may be a number, a list, dict or Series by year, an array or table by
        (year, iter), or a DataArray over `year`, `iter` or both. A collapse gives a warning with its year.

        Args:
            biomass: Biomass at the start of the first year, one value or one an iteration; by default `k`.
            catch: The catch to take in a year, in the model's units.
            harvest_rate: The share of the start-of-year biomass to take.
            production_multiple: The multiple of the year's expected production to take, if that is positive.
            years: How many years to run; by default, the length of the series given.
            first_year: The label of the first year; by default that of a labelled series, or 1.
            iters: How many iterations to run; by default, as many as the inputs hold.
            process_sd: Standard deviation of the log process error.
            process_rho: Its autocorrelation from year to year.
            process_on: Whether the error multiplies the year's "production" or the "biomass" that is left.
            process_errors: Log errors to use in place of random ones.
            deviances: The same as multipliers, which is how a `Stock` takes them.
            q: Catchability: the index is `q` times start-of-year biomass, times its error.
            index_sd: Standard deviation of the log error of the index.
            index_errors: Log errors to use in place of random ones.
            bias_correct: Whether random multipliers have mean 1, rather than median 1.
            seed: Seed of the random errors; by default a fresh one, which the run records.
        """
        owner = projection.OWNER
        rules = {"catch": catch, "harvest_rate": harvest_rate, "production_multiple": production_multiple}
        errors = {"process_errors": process_errors, "deviances": deviances, "index_errors": index_errors}
        inputs = {name: value for name, value in rules.items() if value is not None} or {"catch": 0.0}
        rule, *others = inputs
        if others:
            raise InvalidValueError(f"{owner}: {' and '.join(inputs)} each set the catch; give one of them.")
        inputs |= {name: value for name, value in errors.items() if value is not None}
        check_choice(owner, "process_on", process_on, ("production", "biomass"))
        own = [name for name in ("process_errors", "deviances") if name in inputs]
        process = projection.Noise.checked("process", process_sd, process_rho, bias_correct, own)
        index = projection.Noise.checked("index", index_sd, 0.0, bias_correct, [*inputs.keys() & {"index_errors"}])
        start = self.k if biomass is None else by_iter(owner, "biomass", biomass, above=0)
        q = by_iter(owner, "q", q, above=0)
        span = projection.span_of(inputs, years, first_year)
        check_memory(owner, 8.0 * _ARRAYS_HELD * (span.stop - span.start), "Ask for fewer years.")
        given = {name: projection.schedule(name, value, span, self.iters) for name, value in inputs.items()}

        vectors = {"biomass": start, "q": q, "process_sd": process.sd, "process_rho": process.rho, "index_sd": index.sd}
        counts = {"the model": self.iters, "iters": 1 if iters is None else check_whole(owner, "iters", iters)}
        counts |= {name: np.size(v) for name, v in vectors.items()} | {name: v.shape[1] for name, v in given.items()}
        count = common_iters(owner, counts)
        if iters == 1 and count > 1:
            raise InvalidValueError(
                f"{owner}: iters is 1, but the inputs hold {count} iterations; leave iters out.", field="iters"
            )
        check_memory(owner, 8.0 * _ARRAYS_HELD * len(span) * count, "Ask for fewer years or iters.")
        if seed is not None or np.any(process.sd) or np.any(index.sd):
            seed = streams.resolve_seed(owner, seed)

        shape, parameters = (len(span), count), (self.r, self.k, self.shape)
        multipliers = given.get("deviances", process.deviances(given.get("process_errors"), seed, span, count))
        states, taken = np.empty((len(span) + 1, count)), np.empty(shape)
        states[0], intended = start, np.array(np.broadcast_to(given[rule], shape))
        for t, deviance in enumerate(np.broadcast_to(multipliers, shape)):
            if rule == "harvest_rate":
                intended[t] *= states[t]
            elif rule == "production_multiple":
                intended[t] *= np.maximum(dynamics.production(states[t], *parameters), 0.0)
            error = {f"{process_on}_deviance": deviance}
            states[t + 1], taken[t] = dynamics.step(states[t], intended[t], *parameters, **error)

        run = ProductionRun(
            model=self,
            first_year=span.start,
            rule=rule,
            rule_values=given[rule],
            process_on=process_on,
            process_deviances=multipliers,
            seed=seed,
            biomass_values=states,
            catch_values=taken,
            shortfall_values=intended - taken,
            index_values=q * states[:-1] * index.deviances(given.get("index_errors"), seed, span, count),
        )
        if collapse := run._collapse():
            warn(f"{owner}: {collapse} See collapse_year() and shortfall().")
        return run

    def to_frame(self) -> pd.DataFrame:
        """Parameters and reference points, with a row for each iteration."""
        return self.to_dataset().to_dataframe()

    def to_dataset(self) -> xr.Dataset:
        """Parameters and reference points over `iter`."""
        units = {"r": RATE_UNITS, "k": self.units, "shape": "1"}
        units |= {"msy": f"{self.units} per year", "bmsy": self.units, "umsy": RATE_UNITS}
        coords = {"iter": range(self.iters)}
        return xr.Dataset(
            {
                name: labelled(np.broadcast_to(getattr(self, name), self.iters), coords, name, unit)
                for name, unit in units.items()
            }
        )

    @property
    def plot(self) -> "ModelPlots":
        """Figures of this model."""
        from flpy.plot.production.model import ModelPlots

        return ModelPlots(self)

    def __repr__(self) -> str:
        def shown(*names: str) -> str:
            return ", ".join(f"{name} {np.median(getattr(self, name)):.5g}" for name in names)

        medians = f", medians of {self.iters} iterations" if self.iters > 1 else ""
        title = f"ProductionModel ({shape_name(self.shape)}{medians})"
        return f"{title}: {shown('r', 'k', 'shape')}; {shown('msy', 'bmsy', 'umsy')}"

    def _levels(self, name: str, given: Values | None, top: float) -> Array:
        levels = np.linspace(0, top, 101) if given is None else check_numbers(_OWNER, name, given, at_least=0)
        return np.reshape(levels, (-1, 1))

    def _curve(self, values: Floats, dim: str, levels: Array, name: str) -> xr.DataArray:
        return labelled(values, {dim: levels[:, 0], "iter": range(self.iters)}, name, f"{self.units} per year")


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

    def ssb(self) -> xr.DataArray:
        """The same as `biomass()`, for a pool does not tell spawners apart."""
        return self.biomass().rename("ssb")

    def shortfall(self, *, relative: bool = False) -> xr.DataArray:
        """The intended catch that was not there to take: in the model's units, or as a share of it if `relative`."""
        missed = self.shortfall_values
        if check_type("ProductionRun.shortfall", "relative", relative, bool):
            return self._labelled(ratio(missed, missed + self.catch_values), "shortfall", "1")
        return self._labelled(missed, "shortfall", self.model.units)

    def harvest_rate(self) -> xr.DataArray:
        """Catch over start-of-year biomass; NaN once the stock is gone."""
        return self._labelled(ratio_or_nan(self.catch_values, self.biomass_values[:-1]), "harvest_rate", RATE_UNITS)

    def fbar(self) -> xr.DataArray:
        """The harvest rate as an instantaneous F, `-log(1 - u)`; NaN where it is 1 or more, or the stock is gone."""
        return self._labelled(dynamics.instantaneous(self.harvest_rate().values), "fbar", RATE)

    def yearly(self) -> xr.Dataset:
        """`ssb`, `biomass`, `catch` and `f` over (year, iter, species), as every model gives them."""
        stock = dict.fromkeys(("ssb", "biomass"), self.biomass_values)
        return yearly(stock, self.catch_values, self.harvest_rate().values, self.first_year, self.model.units)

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
        error = f" Process error multiplies {self.process_on}." if (self.process_deviances != 1).any() else ""
        return f"ProductionRun of {span}: {what} from {first:.5g} to {last:.5g}.{error} {self._collapse()}".strip()

    def _collapse(self) -> str:
        empty = self.biomass_values[1:] == 0
        if not empty[-1].any():
            return ""
        year = self.first_year + empty.any(axis=1).argmax()
        missed = self.shortfall_values.sum(axis=0)[empty[-1]].mean()
        model, on_production = self.model, self.process_deviances if self.process_on == "production" else 1.0
        over = dynamics.overshot(self.biomass_values[:-1], model.r, model.k, model.shape, on_production).any(axis=0)
        cause = f" In {counted(int(over.sum()), 'iteration')} {dynamics.OVERSHOOT}." if over.any() else ""
        if empty.shape[1] == 1:
            return f"The stock collapsed in year {year}; the catch fell short by {missed:.5g} in all.{cause}"
        return (
            f"The stock collapsed in {empty[-1].sum()} of {empty.shape[1]} iterations, first in year {year}; "
            f"their catch fell short by {missed:.5g} on average.{cause}"
        )

    def _labelled(self, values: Array, name: str, units: str) -> xr.DataArray:
        coords = {"year": self.first_year + np.arange(len(values)), "iter": np.arange(values.shape[1])}
        return labelled(values, coords, name, units)
