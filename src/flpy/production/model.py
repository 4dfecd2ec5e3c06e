"""A stock as one pool of biomass."""

from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import by_iter
from flpy.core.checks import check_numbers, is_name
from flpy.core.errors import InvalidValueError, unknown_name
from flpy.core.labels import common_iters, labelled, option_key
from flpy.core.records import Saveable
from flpy.production import dynamics

if TYPE_CHECKING:
    from flpy.plot.production.model import ModelPlots
    from flpy.production.run import ProductionRun

DEFAULT_UNITS = "catch units"
RATE_UNITS = "per year"
_SHAPES = {"schaefer": 1.0, "logistic": 1.0, "fox": 0.0}
_OWNER = "ProductionModel"


def as_shape(owner: str, value: Any) -> Any:
    """The Pella-Tomlinson `p`, from a number or the name of a model."""
    if not isinstance(value, str):
        return by_iter(owner, "shape", value, above=-1)
    if option_key(value) not in _SHAPES:
        raise unknown_name(owner, "shape", value, _SHAPES, "For Pella-Tomlinson give a number.")
    return _SHAPES[option_key(value)]


def shape_name(shape: Any) -> str:
    """The name of the model with this shape."""
    return "Schaefer" if np.all(shape == 1) else "Fox" if np.all(shape == 0) else "Pella-Tomlinson"


def _shape_from_peak(share: float) -> float:
    from scipy.optimize import brentq

    if share == 0.5:
        return 1.0
    return float(np.expm1(brentq(lambda x: dynamics.bmsy_over_k(np.expm1(x)) - share, -12, 12, xtol=1e-14)))


def _positive(value: Any, field: Any) -> Any:
    return by_iter(_OWNER, field.alias, value, above=0)


def _shape(value: Any) -> Any:
    return as_shape(_OWNER, value)


def _plain(value: Any) -> Any:
    return float(value) if np.ndim(value) == 0 else value


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionModel(Saveable):
    """A surplus-production model: `B[t+1] = B[t] + P(B[t]) - C[t]`, with `P(B) = (r / p) B (1 - (B / k)^p)`.

    Each parameter is one number, or a vector with one value for each iteration.

    Attributes:
        r: Rate of increase, per year.
        k: Carrying capacity, in `units`.
        shape: The exponent `p`, above -1. 1 or "schaefer" is the logistic model, and 0 or "fox" is Fox's.
        units: The units of biomass and catch, for labels only.
    """

    r: Any = attrs.field(converter=attrs.Converter(_positive, takes_field=True))
    k: Any = attrs.field(converter=attrs.Converter(_positive, takes_field=True))
    shape: Any = attrs.field(default=1.0, converter=_shape)
    units: str = attrs.field(default=DEFAULT_UNITS, validator=is_name)

    def __attrs_post_init__(self) -> None:
        _ = self.iters

    @classmethod
    def from_parameters(
        cls,
        *,
        k: Any,
        r: Any = None,
        msy: Any = None,
        shape: Any = None,
        n: Any = None,
        bmsy_over_k: Any = None,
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
    def bmsy(self) -> Any:
        """The biomass at which production peaks, in the units of `k`."""
        return _plain(self.k * dynamics.bmsy_over_k(self.shape))

    @property
    def umsy(self) -> Any:
        """The harvest rate at MSY: catch over biomass at the start of the year, not an instantaneous F."""
        return _plain(self.r / (1 + self.shape))

    @property
    def msy(self) -> Any:
        """Maximum sustainable yield, in `units` a year."""
        return self.bmsy * self.umsy

    def production(self, biomass: Any = None) -> xr.DataArray:
        """Surplus production in a year, over (biomass, iter); by default at 101 levels from 0 to `k`."""
        levels = self._levels("biomass", biomass, np.max(self.k))
        return self._curve(dynamics.production(levels, self.r, self.k, self.shape), "biomass", levels, "production")

    def equilibrium_yield(self, harvest_rate: Any = None) -> xr.DataArray:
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
        biomass: Any = None,
        catch: Any = None,
        harvest_rate: Any = None,
        production_multiple: Any = None,
        years: int | None = None,
        first_year: int | None = None,
        iters: int | None = None,
        process_sd: Any = 0.0,
        process_rho: Any = 0.0,
        process_on: str = "production",
        process_errors: Any = None,
        q: Any = 1.0,
        index_sd: Any = 0.0,
        index_errors: Any = None,
        bias_correct: bool = False,
        seed: int | None = None,
    ) -> "ProductionRun":
        """Run the stock forward under one of `catch`, `harvest_rate` and `production_multiple`, or unfished.

        Each of the three, and the two kinds of errors, may be a number, a list by year, an array (year, iter), a
        Series indexed by year, or a DataArray over `year`, `iter` or both. A collapse gives a warning with its year.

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
            q: Catchability: the index is `q` times start-of-year biomass, times its error.
            index_sd: Standard deviation of the log error of the index.
            index_errors: Log errors to use in place of random ones.
            bias_correct: Whether random multipliers have mean 1, rather than median 1.
            seed: Seed of the random errors; by default a fresh one, which the run records.
        """
        from flpy.production.run import Noise, project

        rules = {"catch": catch, "harvest_rate": harvest_rate, "production_multiple": production_multiple}
        return project(
            self,
            biomass,
            {name: value for name, value in rules.items() if value is not None},
            Noise("process", process_sd, process_rho, process_errors, bias_correct),
            Noise("index", index_sd, 0.0, index_errors, bias_correct),
            years=years,
            first_year=first_year,
            iters=iters,
            process_on=process_on,
            q=q,
            seed=seed,
        )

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

    def _levels(self, name: str, given: Any, top: float) -> Any:
        levels = np.linspace(0, top, 101) if given is None else check_numbers(_OWNER, name, given, at_least=0)
        return np.reshape(levels, (-1, 1))

    def _curve(self, values: Any, dim: str, levels: Any, name: str) -> xr.DataArray:
        return labelled(values, {dim: levels[:, 0], "iter": range(self.iters)}, name, f"{self.units} per year")
