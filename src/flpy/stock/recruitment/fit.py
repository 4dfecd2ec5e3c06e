"""A fitted stock-recruit curve."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, booleans, ratio, read_only
from flpy.core.axes import describe
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError, counted
from flpy.core.records import Saveable, as_tuple, given_fields
from flpy.curves import recruitment
from flpy.stock.curve_iterations import Curve
from flpy.stock.recruitment import doubts
from flpy.stock.recruitment.bootstrap import RecruitmentBootstrap
from flpy.stock.recruitment.search import free_parameters
from flpy.stock.traits.flife import RECRUITMENT_NAMES
from flpy.stock.vectors import as_units, label, unit_of

if TYPE_CHECKING:
    from flpy.plot.stock.stock import RecruitmentFitPlots


def _units(value: Mapping[str, str] | None) -> Mapping[str, str]:
    return as_units("RecruitmentFit", value)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RecruitmentFit(Saveable, Displayed):
    """A stock-recruit curve fitted to each iteration of a stock. Pass it wherever `recruitment` is asked for.

    The curve is the median: errors are lognormal, with no bias correction.

    Attributes:
        curve: The fitted curve; with several iterations each parameter has a value for each.
        years: The years of recruitment that were used.
        ssb: The parents' SSB for each of those years, in the stock's unit of biomass.
        recruits: The observed recruits, in its unit of numbers.
        converged: Whether the search ended at an optimum, by iteration.
        at_bound: Whether the optimum is on the edge of the curve's range, by iteration. The data then show
            recruitment that is flat, or that does not level off, and cannot settle every parameter.
        units: The stock's units.
        assumed: The option that settled the curve's shape, if one did: `steepness`, `steepness_prior` or `break_ssb`.
        steepness: The steepness by iteration, if it was fixed or had a prior.
    """

    curve: Curve
    years: tuple[int, ...] = attrs.field(converter=as_tuple)
    _ssb: Array = attrs.field(converter=read_only)
    _recruits: Array = attrs.field(converter=read_only)
    converged: Mask = attrs.field(converter=booleans)
    at_bound: Mask = attrs.field(converter=booleans)
    units: Mapping[str, str] = attrs.field(default=None, converter=_units)
    assumed: str | None = None
    steepness: Array | None = attrs.field(default=None, converter=attrs.converters.optional(read_only))

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the curve should not be trusted, and what to do. They pass to any stock or equilibrium that uses it."""
        return doubts.of_fit(self.curve, self._ssb, self.converged, self.at_bound, self.assumed)

    @property
    def iters(self) -> int:
        """The number of iterations."""
        return self._ssb.shape[1]

    def ssb(self) -> xr.DataArray:
        """The SSB of each year's parents, in the stock's unit of biomass, by year of recruitment and iteration."""
        return self._series("ssb", self._ssb, unit_of(self.units, "ssb"))

    def recruits(self) -> xr.DataArray:
        """Observed recruits, in the stock's unit of numbers, by year and iteration."""
        return self._series("recruits", self._recruits, self.units["numbers"])

    def fitted(self) -> xr.DataArray:
        """The curve's recruits, by year and iteration."""
        return self._series("fitted", self.curve(self._ssb), self.units["numbers"])

    def residuals(self) -> xr.DataArray:
        """`ln(observed / fitted)`, by year and iteration."""
        return self._series("residuals", self._residuals, "1")

    @property
    def sum_of_squares(self) -> xr.DataArray:
        """The sum of squared residuals, by iteration."""
        return self._by_iter("sum_of_squares", np.square(self._residuals).sum(axis=0))

    @property
    def recruitment_sd(self) -> xr.DataArray:
        """The root mean square of the residuals, by iteration."""
        return self._by_iter("recruitment_sd", np.sqrt(np.square(self._residuals).mean(axis=0)))

    @property
    def recruitment_rho(self) -> xr.DataArray:
        """The autocorrelation of the residuals from one year to the next, by iteration; NaN if no years adjoin."""
        residuals = self._residuals
        pairs = (residuals[1:] * residuals[:-1])[np.diff(self.years) == 1]
        # A pair that a gap has broken is unknown, and must not count as one without any correlation.
        total = pairs.mean(axis=0) * (len(residuals) - 1) if len(pairs) else np.full(self.iters, np.nan)
        rho = ratio(total, np.square(residuals).sum(axis=0))
        limit = np.cos(np.pi / (len(residuals) + 1))  # the most that a series without gaps can show
        return self._by_iter("recruitment_rho", np.clip(rho, -limit, limit))

    @property
    def log_likelihood(self) -> xr.DataArray:
        """The normal log-likelihood of log recruitment, by iteration."""
        with np.errstate(divide="ignore"):
            log_variance = 2 * np.log(self.recruitment_sd.values)
        return self._by_iter("log_likelihood", -len(self.years) / 2 * (np.log(2 * np.pi) + log_variance + 1))

    @property
    def aic(self) -> xr.DataArray:
        """Akaike's criterion, counting the variance as a parameter, by iteration."""
        estimated = len(free_parameters(self.curve)) - (self.assumed in ("steepness", "break_ssb"))
        return self._by_iter("aic", 2 * (estimated + 1) - 2 * self.log_likelihood.values)

    def to_frame(self) -> pd.DataFrame:
        """The parameters and measures of fit, with a row an iteration."""
        parameters = {name: given_fields(self.curve)[name] for name in free_parameters(self.curve)}
        parameters |= {} if self.steepness is None else {"steepness": self.steepness}
        measures = ("recruitment_sd", "recruitment_rho", "sum_of_squares", "log_likelihood", "aic")
        columns = parameters | {name: np.asarray(getattr(self, name)) for name in (*measures, "converged", "at_bound")}
        return pd.DataFrame(columns, index=pd.RangeIndex(self.iters, name="iter"))

    def to_dataset(self) -> xr.Dataset:
        """The data, fitted values and residuals by year, with the columns of `to_frame`."""
        series = {name: getattr(self, name)() for name in ("ssb", "recruits", "fitted", "residuals")}
        parameters = free_parameters(self.curve)
        columns = {
            f"curve_{name}" if name in series else name: self._by_iter(
                str(name), column.to_numpy(), "the stock's own" if name in parameters else "1"
            )
            for name, column in self.to_frame().items()
        }
        return xr.Dataset(series | columns, attrs=doubts.as_attrs(self.doubts))

    @property
    def plot(self) -> "RecruitmentFitPlots":
        """Figures of this fit."""
        from flpy.plot.stock.stock import RecruitmentFitPlots

        return RecruitmentFitPlots(self)

    def _summary(self) -> Summary:
        span = f"{counted(len(self.years), 'year')} within {describe(self.years)}"
        given = f", given {self.assumed}" if self.assumed else ""
        heading = f"RecruitmentFit: {type(self.curve).__name__}{given}, {span}"
        return Summary(doubts.below(heading, self.doubts), self.to_frame(), max_rows=6)

    @property
    def _residuals(self) -> Array:
        return np.log(self._recruits / self.curve(self._ssb))

    def _series(self, name: str, values: Array, units: str) -> xr.DataArray:
        return label({"year": self.years, "iter": range(self.iters)}, values, name, units)

    def _by_iter(self, name: str, values: Array, units: str = "1") -> xr.DataArray:
        return label({"iter": range(self.iters)}, values, name, units)


CurveOrFit: TypeAlias = Curve | RecruitmentFit | RecruitmentBootstrap | Mapping[str, Any] | str


def as_recruitment(owner: str, value: CurveOrFit | None) -> Curve | None:
    """A stock-recruit curve from a curve, a fit, or a mapping with its name and parameters; or None."""
    if isinstance(value, RecruitmentBootstrap) and value.extra_lag:
        raise InvalidValueError(
            f"{owner}: these curves were fitted with extra_lag={value.extra_lag}, but a stock's recruits always come "
            "from the SSB of as many years before as their age. Fit them again without extra_lag.",
            field="recruitment",
        )
    if isinstance(value, RecruitmentFit | RecruitmentBootstrap):
        return value.curve
    if isinstance(value, int | float):
        raise WrongTypeError(
            f"{owner}: recruitment must be a curve or a fit, not {value!r}. "
            f"For that many recruits every year, pass flpy.curves.recruitment.Constant(recruits={value:g}).",
            field="recruitment",
        )
    if isinstance(value, str):
        kind = recruitment.registry[RECRUITMENT_NAMES.get(value, value)]
        if any(field.init and field.default is attrs.NOTHING for field in attrs.fields(kind)):
            raise InvalidValueError(
                f"{owner}: recruitment {value!r} needs parameters. Pass {kind.__name__}(...), or fit it to a stock "
                f"with stock.fit_recruitment({value!r})."
            )
    return None if value is None else recruitment.registry.resolve(value)
