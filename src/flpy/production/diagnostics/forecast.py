"""Draws from a fit's uncertainty, and forecasts from them."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Floats, Mask, booleans, read_only
from flpy.core.axes import Values, axis_name
from flpy.core.checks import check_numbers, check_whole, check_years
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import check_unique, labelled
from flpy.core.records import Saveable
from flpy.fitting.flags import serious_flags
from flpy.production import dynamics
from flpy.production.diagnostics.bootstrap import resampled
from flpy.production.fit import solver
from flpy.production.fit.problem import Problem
from flpy.production.fit.result import Fit, problem_of, solved_of
from flpy.production.fit.state_space import normal_draws
from flpy.production.kernels.layout import BMSY, FIRST_ROW, N_POPULATION
from flpy.production.model import ProductionModel

if TYPE_CHECKING:
    from flpy.plot.production.diagnostics import ForecastPlots

_WIDEST_LOG_SD = 2.0  # a drawn process error beyond this says no more, and overflows
_ATTEMPTS = 20


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Draws(Saveable):
    """Parameters drawn from a fit's uncertainty. Every array has the iteration as its last axis.

    Attributes:
        model: A model with one set of parameters for each iteration.
        first_year: The first year of the fit.
        biomass_values: Start-of-year biomass by (year, iter); the last row is the stock after the last catch.
        q: Catchability by (index, iter).
        index_sd: The sd of each log index, by (index, iter).
        process_sd: The sd of the log error on biomass; 0 unless the fit is state-space.
        redrawn: How many iterations were drawn again because their first refit failed.
        seed: The seed of the draws.
    """

    model: ProductionModel
    first_year: int
    biomass_values: Array = attrs.field(converter=read_only)
    q: Array = attrs.field(converter=read_only)
    index_sd: Array = attrs.field(converter=read_only)
    process_sd: Array = attrs.field(converter=read_only)
    redrawn: int
    seed: int

    def biomass(self) -> xr.DataArray:
        """Start-of-year biomass, over (year, iter)."""
        years, iters = self.biomass_values.shape
        coords = {"year": self.first_year + np.arange(years), "iter": np.arange(iters)}
        return labelled(self.biomass_values, coords, "biomass", self.model.units)

    def to_dataset(self) -> xr.Dataset:
        """Parameters and reference points over `iter`, and biomass."""
        process_sd = labelled(self.process_sd, {"iter": range(len(self.process_sd))}, "process_sd", "1")
        return self.model.to_dataset().assign(process_sd=process_sd, biomass=self.biomass())

    def to_frame(self) -> pd.DataFrame:
        """A row for each iteration, with the biomass after the last catch."""
        return self.to_dataset().isel(year=-1, drop=True).to_dataframe()

    def __repr__(self) -> str:
        return f"Draws of {self.model!r}"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Forecast(Displayed, Saveable):
    """A fit projected under constant catches. Years are those whose start is meant, from the first without data.

    Attributes:
        fit: The fit that was projected.
        catches: The yearly catch of each scenario.
        seed: The seed of the draws.
        stock_values: Biomass (spawning biomass if age-structured) by (catch, year, iter).
        bmsy: The biomass at MSY of each iteration.
        short: Whether a catch could not be taken in full in some year, by (catch, iter).
        redrawn: How many iterations were drawn again because their first refit failed.
    """

    fit: Fit
    catches: Array = attrs.field(converter=read_only)
    seed: int
    stock_values: Array = attrs.field(converter=read_only)
    bmsy: Array = attrs.field(converter=read_only)
    short: Mask = attrs.field(converter=booleans)
    redrawn: int

    def b_over_bmsy(self) -> xr.DataArray:
        """Biomass relative to each iteration's own biomass at MSY, over (catch, year, iter)."""
        return self._labelled(self.stock_values / self.bmsy, "b_over_bmsy", "1")

    def probability(self) -> xr.DataArray:
        """The probability of being above the biomass at MSY, over (catch, year)."""
        return self._labelled((self.stock_values > self.bmsy).mean(axis=2), "probability", "1")

    def probability_short(self) -> xr.DataArray:
        """The probability that the stock fails to supply the catch in some year, over `catch`."""
        return self._labelled(self.short.mean(axis=1), "probability_short", "1")

    def to_frame(self) -> pd.DataFrame:
        """`probability` with a row for each catch and a column for each year."""
        return pd.DataFrame(self.probability().to_pandas())

    def to_dataset(self) -> xr.Dataset:
        """The probabilities and the paths behind them."""
        stock = self._labelled(self.stock_values, problem_of(self.fit).names.stock, self.fit.settings.units)
        arrays = (self.probability(), self.probability_short(), stock, self.b_over_bmsy())
        return xr.Dataset({array.name: array for array in arrays}, attrs={"reliable": int(self.fit.reliable)})

    @property
    def plot(self) -> "ForecastPlots":
        """Figures of this forecast."""
        from flpy.plot.production.diagnostics import ForecastPlots

        return ForecastPlots(self)

    def _summary(self) -> Summary:
        heading = "Probability of being above Bmsy at the start of each year, and of the catch falling short"
        verdict = "" if self.fit.reliable else "The fit is NOT RELIABLE. "
        table = self.to_frame().assign(short=self.short.mean(axis=1)).rename(index="{:.6g}".format)
        return Summary(f"{verdict}{heading} ({len(self.bmsy)} draws):", table, "{:.2f}")

    def _labelled(self, values: Array, name: str, units: str) -> xr.DataArray:
        years = self.fit.series.years.stop + np.arange(self.stock_values.shape[1])
        coords = {"catch": self.catches, "year": years, "iter": np.arange(len(self.bmsy))}
        return labelled(values, dict(list(coords.items())[: values.ndim]), name, units)


def sample(fit: Fit, owner: str, iters: int, seed: int) -> tuple[Array, Array, int]:
    """Log parameters and outputs by iteration, and how many were drawn again. Warns if they are not to be trusted."""
    problem = problem_of(fit)
    check_memory(owner, 8.0 * 12 * iters * problem.width, "Ask for fewer iters.")
    if problem.state_space:
        if np.isnan(fit.solution.covariance).any():
            raise InvalidValueError(
                f"{owner}: this fit has no standard errors to draw from (flags: {', '.join(fit.flags)}). "
                "Fix what is on a bound, or give it a prior."
            )
        theta, outputs, redrawn = *normal_draws(solved_of(fit), iters, seed), 0
    else:
        theta, outputs, redrawn = _refits(fit, owner, iters, seed)
    notes = []
    if serious := serious_flags(fit):
        notes.append(f"the fit is not reliable ({', '.join(serious)}), so neither is this")
    if redrawn > 0.025 * iters:
        notes.append(f"{redrawn} of {iters} draws reached no minimum and were drawn again, which may understate risk")
    if problem.state_space and (wild := int((theta[:, problem.names.process_slot] > 0).sum())) > 0.025 * iters:
        notes.append(f"process_sd is above 1 in {wild} of {iters} draws, as the data hardly limit it; give it a prior")
    if notes:
        warn(f"{owner}: {'; '.join(notes)}.")
    return theta, outputs, redrawn


def _refits(fit: Fit, owner: str, iters: int, seed: int) -> tuple[Array, Array, int]:
    problem = problem_of(fit)
    theta, outputs = np.empty((iters, problem.names.size)), np.empty((iters, problem.width))
    count, spare = solved_of(fit).degrees_of_freedom()
    widen = 1.0 if spare == np.inf else np.sqrt(count / spare)
    pending, redrawn = np.arange(iters), 0
    for attempt in range(_ATTEMPTS):
        data = resampled(fit, "normal", 1, seed, range(iters), key=f"draws/{attempt}", widen=widen)
        solution = solver.solve(problem, solver.part(data, pending), fit.solution.theta)
        theta[pending], outputs[pending] = solution.theta, solution.outputs
        pending = pending[~(solution.gradient < problem.settings.thresholds["gradient"])]
        redrawn = max(redrawn, len(pending))
        if not pending.size:
            return theta, outputs, redrawn
    raise InvalidValueError(
        f"{owner}: most refits reach no minimum, so this fit's uncertainty cannot be drawn. Mend its flags first."
    )


def draw(self: Fit, iters: int, *, seed: int | None = None) -> Draws:
    """Parameters drawn from the fit's uncertainty, each with the biomass that goes with it.

    An observation-error fit is refitted to simulated indices, so that every draw could have supplied the
    catches. A state-space fit draws from the normal approximation. More draws leave the first ones unchanged.
    """
    owner, names = "ProductionFit.draw", problem_of(self).names
    seed = streams.resolve_seed(owner, seed)
    theta, outputs, redrawn = sample(self, owner, check_whole(owner, "iters", iters), seed)
    values = names.natural(theta).T
    r, k, _, shape = values[:N_POPULATION]
    index_sd = values[names.sd_slots]
    if problem_of(self).least_squares:
        logs = np.log(self.series.indices / self.predicted_index().values)
        index_sd = np.broadcast_to(np.sqrt(np.nanmean(logs**2, axis=1, keepdims=True)), index_sd.shape)
    return Draws(
        model=ProductionModel(r=r, k=k, shape=shape if np.ptp(shape) else shape[0], units=self.settings.units),
        first_year=self.series.first_year,
        biomass_values=np.exp(outputs[:, names.path("biomass").first].T),
        q=values[names.q_slots],
        index_sd=index_sd,
        process_sd=values[names.process_slot] * problem_of(self).state_space,
        redrawn=redrawn,
        seed=seed,
    )


def ahead(
    fit: Fit, theta: Array, outputs: Array, catch: Array, deviances: Floats = 1.0, timing: Array | None = None
) -> tuple[Array, Array, Mask]:
    """Project under further catches. Returns the stock (year, iter), what each index sees (index, year, iter), and
    whether a catch fell short (iter,). `timing` is by (index, year); by default it stays as in the last year."""
    problem, past = problem_of(fit), len(fit.series.catch)
    timing = np.repeat(problem.structure.timing[:, -1:], len(catch), axis=1) if timing is None else timing
    if problem.names.is_pool:
        r, k, _, shape = problem.names.natural(theta).T[:N_POPULATION]
        stock, short = np.empty((len(catch) + 1, len(theta))), np.zeros(len(theta), dtype=bool)
        stock[0] = np.exp(outputs[:, FIRST_ROW + past])
        for t, deviance in enumerate(np.broadcast_to(deviances, stock[1:].shape)):
            stock[t + 1], taken = dynamics.step(stock[t], catch[t], r, k, shape, biomass_deviance=deviance)
            short |= taken < catch[t]
        return stock, (1 - timing[..., None]) * stock[:-1] + timing[..., None] * stock[1:], short

    years = range(problem.years.start, problem.years.stop + len(catch))
    longer = Problem(
        problem.owner, fit.settings, fit.series.names, years, None, np.hstack([problem.structure.timing, timing])
    )
    data = longer.replicates(np.append(fit.series.catch, catch)[None], np.ones((1, len(fit.series.names), len(years))))
    data = solver.repeated(data._replace(upper=data.lower), len(theta))  # nothing is free, so no slopes are worked out
    paths, failed = solver.run_paths(longer, data, theta)
    stock = np.exp(paths[:, longer.names.path("ssb").first[past:]].T)
    return stock, np.exp(solver.index_outputs(longer, paths)[..., past:]).transpose(1, 2, 0), failed >= 0


def _is_by_year(values: Values) -> bool:
    if isinstance(values, xr.DataArray):
        return "year" in values.dims
    return isinstance(values, pd.Series) and axis_name(values.index.name) == "year"


def check_forecast_size(problem: Problem, catches: int, years: int, iters: int) -> None:
    """Refuse a forecast that cannot fit in memory. This needs no fit, so a study can be checked before it runs."""
    numbers = max(3 * (catches + 5) * (years + 1), 12 * problem.width)
    check_memory("forecast", 8.0 * numbers * iters, "Ask for fewer catches, years or iters.")


def forecast(
    self: Fit, catches: Values | None = None, *, years: int = 10, iters: int = 1000, seed: int | None = None
) -> Forecast:
    """Project the fit's uncertainty under each of several constant catches, with process error if it has any.

    Args:
        catches: Yearly catches to try; by default from 0 to 1.5 times MSY.
        years: How many years of catch.
        iters: The number of draws, which every catch shares.
        seed: Seed of the draws; by default a fresh one, which the result records.
    """
    owner, problem = "forecast", problem_of(self)
    if catches is None:
        catches = [float(f"{share * self.estimates['msy']:.3g}") for share in np.linspace(0, 1.5, 7)]
    if _is_by_year(catches):
        raise InvalidValueError(
            f"{owner}: catches is labelled by year, but each one is tried in every year. For a series of catches, "
            "project the model of draw().",
            field="catches",
        )
    catches = np.atleast_1d(check_numbers(owner, "catches", catches, at_least=0))
    if catches.ndim != 1 or not catches.size:
        raise InvalidValueError(
            f"{owner}: catches has shape {catches.shape}; give a list of constant yearly catches.", field="catches"
        )
    check_unique(owner, "catch", catches.tolist())
    years, iters = check_years(owner, years, self.series.years.stop), check_whole(owner, "iters", iters)
    check_forecast_size(problem, len(catches), years, iters)
    seed = streams.resolve_seed(owner, seed)
    theta, outputs, redrawn = sample(self, owner, iters, seed)
    deviances: Floats = 1.0
    if problem.state_space:
        future = range(problem.years.stop, problem.years.stop + years)
        errors = streams.normal(seed, "production/process", future, range(iters))[..., 0]
        sd = np.exp(np.minimum(theta[:, problem.names.process_slot], _WIDEST_LOG_SD))
        deviances = np.exp(errors * sd)
    stock, _, short = zip(
        *(ahead(self, theta, outputs, np.full(years, catch), deviances) for catch in catches), strict=True
    )
    if problem.names.is_pool:
        r, k, _, shape = problem.names.natural(theta).T[:N_POPULATION]
        over = np.any([dynamics.overshot(path[:-1], r, k, shape).any(axis=0) for path in stock], axis=0)
        if over.any():
            warn(f"{owner}: in {over.sum()} of {iters} draws {dynamics.OVERSHOOT}.")
    bmsy = np.exp(outputs[:, BMSY])
    return Forecast(fit=self, catches=catches, seed=seed, stock_values=stock, bmsy=bmsy, short=short, redrawn=redrawn)
