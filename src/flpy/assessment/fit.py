"""A fitted catch-at-age model: its estimates, their uncertainty, and the way to its diagnostics."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment import refits, tables
from flpy.assessment.diagnostics import (
    CatchAtAgeHindcast,
    CatchAtAgeRetrospective,
    Jitter,
    LeaveOneOut,
    SelfTest,
    improvement,
    plain_totals,
)
from flpy.assessment.estimate import Estimate
from flpy.assessment.inputs import data_of
from flpy.assessment.model import simulation, uncertainty
from flpy.assessment.model.data import Data
from flpy.assessment.model.design import Design
from flpy.assessment.model.problem import Point, Problem
from flpy.assessment.model.quantities import QUANTITIES, numbers_and_f, totals
from flpy.assessment.model.residuals import one_step_ahead
from flpy.assessment.settings import CatchAtAgeSettings
from flpy.core import streams
from flpy.core.arrays import Array, Mask, booleans, read_only
from flpy.core.axes import describe
from flpy.core.checks import check_choice, check_number, check_type, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, counted, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled
from flpy.core.records import ORDERED, FrozenDict, Saveable, as_tuple
from flpy.core.verbs import UNNAMED, yearly_dataset
from flpy.fitting.comparing import Compared, compared
from flpy.fitting.diagnostics import reach, runs, warn_of_peels
from flpy.fitting.flags import FitFlag, Verdict, flag_lines, serious_flags
from flpy.stock.stock import Stock
from flpy.surveys.survey import Survey

if TYPE_CHECKING:
    from flpy.plot.assessment.fit import CatchAtAgePlots

_OWNER = "CatchAtAgeFit"
_DRAWS_AT_ONCE = 256


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CatchAtAgeFit(Verdict, Displayed, Saveable):
    """The result of `fit_catch_at_age`. Look at `reliable` and `flags` before the estimates.

    Attributes:
        settings: The model.
        objective: Minus the log-likelihood, with numbers and F integrated out.
        flags: Each raised `FitFlag` by name, the serious ones first.
    """

    settings: CatchAtAgeSettings
    objective: float
    flags: Mapping[str, FitFlag] = attrs.field(converter=FrozenDict)
    # A refit to fewer data keeps the full ones, and the last year that it took from the catch and from each survey.
    _given_stock: Stock = attrs.field(alias="_given_stock")
    _given_surveys: Mapping[str, Survey] = attrs.field(alias="_given_surveys", converter=FrozenDict, metadata=ORDERED)
    _last_years: tuple[int, ...] = attrs.field(alias="_last_years", converter=as_tuple)
    _theta: Array = attrs.field(alias="_theta", converter=read_only)
    _states: Array = attrs.field(alias="_states", converter=read_only)
    _used: Mask = attrs.field(alias="_used", converter=booleans)
    _held: Mask = attrs.field(alias="_held", converter=booleans)
    _covariance: Array = attrs.field(alias="_covariance", converter=read_only)
    _year_covariances: Array = attrs.field(alias="_year_covariances", converter=read_only)

    @functools.cached_property
    def _model(self) -> tuple[Data, Design]:
        data = data_of(self._given_stock, self._given_surveys, self.settings)
        return data.until(self._last_years), Design(self.settings, data)

    @functools.cached_property
    def _estimate(self) -> Estimate:
        known = np.nan_to_num(self._covariance)
        inverse = known + np.diag(np.where(known.diagonal() > 0, 0.0, 0.1))
        point = Point(
            self._theta.copy(), self._states.copy(), inverse, self.objective, 0.0 if self.converged else np.inf
        )
        return Estimate(
            *self._model, point, self._used, self._held, self._covariance, self._year_covariances, self.flags
        )

    @functools.cached_property
    def _yearly(self) -> dict[str, tuple[Array, Array]]:
        return tables.yearly(self._estimate)

    @functools.cached_property
    def _solution(self) -> uncertainty.Solution:
        measured = uncertainty.measure(Problem(*self._model), self._estimate.point)[0]
        return measured._replace(covariance=self._covariance)

    @functools.cached_property
    def _residuals(self) -> Array:
        data, design = self._model
        residuals = one_step_ahead(data, design, self._theta.copy(), self._states)
        if lost := int((np.isnan(residuals) & ~np.isnan(data.observed) & (design.places[:, None] >= 0)).sum()):
            warn(
                f"residuals: {counted(lost, 'residual')} could not be worked out, as happens when an sd is near 0, "
                "and so NaN stands in.",
                "residuals",
            )
        return residuals

    @property
    def years(self) -> range:
        """From the first to the last year that has a catch or a survey."""
        return self._model[0].years

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that ended on a bound, or at a limit such as an sd of 0."""
        return tuple(self._model[1].labels[key] for key in np.flatnonzero(self._held))

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts the estimated parameters but not the numbers and F."""
        return 2 * (self.objective + int(self._estimate.free.sum()))

    @property
    def estimates(self) -> pd.Series:
        """The parameters by name, and `ssb`, `fbar` and `recruits` in the last year."""
        return self.to_frame()["estimate"]

    def to_frame(self, *, level: float = 0.95) -> pd.DataFrame:
        """`estimates` with the standard errors of their logs and intervals; a parameter on a bound has neither.

        For a correlation, `se_log` is on the scale that it is searched on, and for an `error_factor` it is plain.
        """
        return tables.parameters(self._estimate, reach(_OWNER, level), self._given_stock.units)

    def correlation(self) -> pd.DataFrame:
        """Correlations of the logs of the estimated parameters."""
        keys = np.flatnonzero(self._covariance.diagonal() != 0)
        covariance, labels = self._covariance[np.ix_(keys, keys)], [self._model[1].labels[key] for key in keys]
        return pd.DataFrame(
            covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())), labels, labels
        )

    def ssb(self) -> xr.DataArray:
        """Mature biomass at spawning time, in the stock's units of biomass, over `year`."""
        return self._by_year("ssb")

    def fbar(self) -> xr.DataArray:
        """Mean F per year, over `year`. In a last year without catches it is mostly a prediction."""
        return self._by_year("fbar")

    def recruits(self) -> xr.DataArray:
        """Numbers at the first age, in the stock's units of numbers, over `year`."""
        return self._by_year("recruits")

    def biomass(self) -> xr.DataArray:
        """Total biomass on 1 January, in the stock's units of biomass, over `year`."""
        return self._by_year("biomass")

    def catch(self) -> xr.DataArray:
        """The weight that the fitted F removes, over `year`; NaN without catch weights. See also `stock`."""
        return self._by_year("catch")

    def interval(self, quantity: str, *, level: float = 0.95) -> pd.DataFrame:
        """A quantity by year with the standard error of its log and an interval, by the delta method.

        Args:
            quantity: "ssb", "fbar", "recruits", "biomass" or "catch".
            level: The probability that the interval covers. SAM's reach two standard errors, which is 0.9545.
        """
        values, se = self._yearly[check_choice(f"{_OWNER}.interval", "quantity", quantity, QUANTITIES)]
        return tables.interval(values, se, self.years, reach(_OWNER, level))

    def yearly(self) -> xr.Dataset:
        """`ssb`, `biomass`, `catch`, `f` and `recruits` over (year, iter, species), as every model gives them."""
        stock, names = (
            self._given_stock,
            {"ssb": "ssb", "biomass": "biomass", "catch": "catch", "f": "fbar", "recruits": "recruits"},
        )
        series = {name: self._yearly[ours][0][:, None, None] for name, ours in names.items()}
        return yearly_dataset(
            series, self.years, [stock.name or UNNAMED], stock.units["biomass"], stock.units["numbers"]
        )

    @functools.cached_property
    def stock(self) -> Stock:
        """The stock in the fit's years, with the estimated numbers and F. Its catches are the reported ones."""
        return self._with_states(self._states[None])

    @property
    def surveys(self) -> dict[str, Survey]:
        """The surveys by name, as far as the fit used them."""
        used = [one for one in self._model[0].series[1:] if one.years]
        return {one.name: self._given_surveys[one.name].window(last=one.years[-1]) for one in used}

    def draw(self, iters: int, *, seed: int | None = None) -> Stock:
        """`stock` with `iters` iterations of numbers and F, drawn from their joint uncertainty.

        That includes the uncertainty of the parameters. More draws leave the first ones unchanged.
        """
        seed = streams.resolve_seed(f"{_OWNER}.draw", seed)
        return self._with_states(joint_draws(self, range(check_whole(f"{_OWNER}.draw", "iters", iters)), seed)[1], seed)

    def predicted_index(self) -> xr.DataArray:
        """The medians that the fit predicts for the surveys, over (survey, age, year). A yearly index is at age -1."""
        return self._observations()["predicted"].isel(survey=slice(1, None)).rename("predicted_index")

    def residuals(self) -> xr.DataArray:
        """One-step-ahead residuals over (survey, age, year). The first survey is "catch"; a yearly index is at age -1.

        Each says how many standard deviations an observation lies from what the earlier ones predict. If the model is
        right they are independent and standard normal, but for the first year or two, which have little to go on.
        """
        return tables.by_series(self._model[0], self._residuals, "residuals", "1")

    def runs_test(self) -> pd.DataFrame:
        """For each survey and age, whether the signs of its residuals come in too few runs (`p` below 0.05).

        The first year is left out: nothing comes before it, so its residuals say nothing about the fit.
        """
        residuals = self.residuals().isel(year=slice(1, None))
        rows = {
            (name, age): runs(values)
            for name, table in zip(residuals["survey"].values.tolist(), residuals.values, strict=True)
            for age, values in zip(residuals["age"].values.tolist(), table, strict=True)
            if not np.isnan(values).all()
        }
        return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["survey", "age"]))

    def retrospective(self, peels: int = 5, *, common_last_year: bool = False) -> CatchAtAgeRetrospective:
        """Refit without the last 1, 2, ... `peels` years. The result gives Mohn's rho.

        Args:
            peels: The number of refits.
            common_last_year: Whether to cut all data at one year. By default the catch and each survey lose their
                own last years, so that a survey that runs a year ahead of the catch still does.
        """
        check_type("retrospective", "common_last_year", common_last_year, bool)
        fits = [self._refitted(x) for x in refits.peeled("retrospective", self._estimate, peels, common_last_year)]
        warn_of_peels("retrospective", fits)
        return CatchAtAgeRetrospective(fit=self, peels=fits)

    def hindcast(self, peels: int = 5, *, horizon: int = 1) -> CatchAtAgeHindcast:
        """Predict the surveys `horizon` years beyond each of `peels` shortened fits. The result gives the MASE.

        A shortened fit sees no later catches either, and holds F at its last value.
        """
        if (horizon := check_whole("hindcast", "horizon", horizon)) > check_whole("hindcast", "peels", peels):
            raise InvalidValueError(
                f"hindcast: horizon is {horizon}, beyond the {peels} years left out; raise peels.", field="horizon"
            )
        estimates = refits.peeled("hindcast", self._estimate, peels, True)
        fits = [self._refitted(estimate) for estimate in estimates]
        warn_of_peels("hindcast", fits)
        predictions = refits.predicted_surveys(self._model[0], estimates, horizon)
        return CatchAtAgeHindcast(fit=self, peels=fits, horizon=horizon, _predictions=predictions)

    def leave_one_out(self) -> LeaveOneOut:
        """Refit without each survey in turn, to see how much the result rests on it."""
        fits = {name: self._refitted(estimate) for name, estimate in refits.without_each(self._estimate).items()}
        if doubtful := [repr(name) for name, fit in fits.items() if not fit.reliable]:
            names = ", ".join(serious_flags(*fits.values()))
            warn(f"leave_one_out: the fit without {' or '.join(doubtful)} is not reliable ({names}).", "leave_one_out")
        return LeaveOneOut(fit=self, without=fits)

    def jitter(self, starts: int = 20, *, sd: float = 0.5, seed: int | None = None) -> Jitter:
        """Search again from scattered starts, to see whether there is another optimum.

        Args:
            starts: The number of searches.
            sd: How far the logs of the starting parameters are scattered.
            seed: Seed of the starts; by default a fresh one, which the result records.
        """
        count, sd = check_whole("jitter", "starts", starts), check_number("jitter", "sd", sd, above=0)
        seed = streams.resolve_seed("jitter", seed)
        estimate, ends = refits.jitter(self._estimate, count, sd, seed)
        best = self._refitted(estimate)
        result = Jitter(fit=self, best=best, seed=seed, _ends=ends)
        if gain := improvement(result):
            warn(f"jitter: another start found a better optimum, by {gain:.3g}. Use the result's best.", "jitter")
        elif "multiple_optima" in best.flags:
            warn(f"jitter: {best.flags['multiple_optima']}", "jitter")
        return result

    def self_test(self, iters: int = 100, *, process_error: bool = False, seed: int | None = None) -> SelfTest:
        """Simulate data from this fit and refit each set, to see whether the model finds what it was given.

        Args:
            iters: The number of refits.
            process_error: Whether to simulate new numbers and F from the first year on. By default the fitted ones
                are the truth, and only the observations are new.
            seed: Seed of the simulations; by default a fresh one, which the result records.
        """
        iters, seed = check_whole("self_test", "iters", iters), streams.resolve_seed("self_test", seed)
        found = refits.self_test(
            self._estimate, iters, check_type("self_test", "process_error", process_error, bool), seed
        )
        if failed := iters - int(found["converged"].sum()):
            warn(f"self_test: {failed} of {iters} refits did not converge, and are left out of its table.", "self_test")
        return SelfTest(fit=self, process_error=process_error, seed=seed, _refits=found)

    def to_dataset(self) -> xr.Dataset:
        """The yearly totals and their errors, numbers and F, and the observations beside their predictions."""
        data, design = self._model
        dataset, units = self._observations(), self._given_stock.units
        for name, (_, se) in self._yearly.items():
            dataset[name] = self._by_year(name)
            dataset[f"{name}_se_log"] = labelled(se, {"year": data.years}, name, "1")
        errors = np.sqrt(np.einsum("yii->yi", self._year_covariances))
        n_ages, coords = len(data.ages), {"age": data.ages, "year": data.years}
        n, f = numbers_and_f(self._states, design.f_state)
        for name, values, unit in (
            ("n", n, units["numbers"]),
            ("f", f, tables.units_of("fbar", units)),
            ("n_se_log", errors[:, :n_ages], "1"),
            ("f_se_log", np.where(design.f_state >= 0, errors[:, n_ages + design.f_state], np.nan), "1"),
        ):
            dataset[name] = labelled(values.T, coords, name, unit)
        return dataset.assign_attrs(objective=self.objective, reliable=int(self.reliable), flags=" ".join(self.flags))

    @property
    def plot(self) -> "CatchAtAgePlots":
        """Figures of this fit."""
        from flpy.plot.assessment.fit import CatchAtAgePlots

        return CatchAtAgePlots(self)

    def _observations(self) -> xr.Dataset:
        data, design = self._model
        mean, sd = simulation.predictions(data, design, self._theta.copy(), self._states, self._used)
        parts = {"observed": np.exp(data.observed), "predicted": np.exp(mean), "observation_sd": sd}
        units = {name: "1" if name == "observation_sd" else "index units" for name in parts}
        return xr.Dataset({name: tables.by_series(data, values, name, units[name]) for name, values in parts.items()})

    def _by_year(self, name: str) -> xr.DataArray:
        return labelled(
            self._yearly[name][0], {"year": self.years}, name, tables.units_of(name, self._given_stock.units)
        )

    def _refitted(self, estimate: Estimate) -> Self:
        return fit_from(self._given_stock, self._given_surveys, estimate)  # type: ignore[return-value]

    def _with_states(self, states: Array, seed: int | None = None) -> Stock:
        """The stock with these states (iter, year, state)."""
        data, design = self._model
        stock = self._given_stock.window(data.years[0], data.years[-1])
        n, f = (values.transpose(2, 1, 0) for values in numbers_and_f(states, design.f_state))
        is_kept = stock.catch_n["year"] <= self._last_years[0]
        catches = {name: getattr(stock, name).where(is_kept) for name in ("catch_n", "landings_n", "discards_n")}
        return stock.evolve(
            **catches,
            n=n,
            f=f,
            iters=len(states),
            fbar_ages=data.fbar_ages,
            plus_group=data.plus_group,
            selectivity=None,
            assessment_flags=serious_flags(self),
            seed=seed,
        )

    def _summary(self) -> Summary:
        data, name = self._model[0], self._given_stock.name
        used = [one for one in data.series[1:] if one.years]
        verdict = "reliable" if self.reliable else "NOT RELIABLE"
        lines = [
            f"Catch-at-age fit{f' of {name!r}' if name else ''}: {verdict}",
            f"Ages {describe(data.ages)}{'+' * data.plus_group}, years {describe(data.years)}, "
            f"{counted(len(used), 'survey')}, mean F over ages {describe(sorted(set(data.fbar_ages)))}",
            f"Objective {self.objective:.3f}, AIC {self.aic:.1f}, "
            f"{counted(int(self._estimate.free.sum()), 'parameter')}",
            *flag_lines(self),
            "The last years, with 95% intervals:",
        ]
        parts = {name: self.interval(name).drop(columns="se_log").tail(5) for name in tables.HEADLINES}
        return Summary("\n".join(lines), pd.concat(parts, axis="columns"))


def fit_from(stock: Stock, surveys: Mapping[str, Survey], estimate: Estimate) -> CatchAtAgeFit:
    """The fit that holds an estimate, which was made from this stock and these surveys or from part of them."""
    fit = CatchAtAgeFit(
        settings=estimate.design.settings,
        objective=float(estimate.point.objective),
        flags=estimate.flags,
        _given_stock=stock,
        _given_surveys=surveys,
        _last_years=refits.last_years(estimate.data),
        _theta=estimate.point.theta,
        _states=estimate.point.states,
        _used=estimate.used,
        _held=estimate.held,
        _covariance=estimate.covariance,
        _year_covariances=estimate.year_covariances,
    )
    object.__setattr__(fit, "_model", (estimate.data, estimate.design))  # it need not be worked out again
    return fit


@compared.register
def _compared(fit: CatchAtAgeFit) -> Compared:
    data, design, *_ = estimate = estimate_in(fit)
    # The likelihood is of the log observations that the fit uses, whatever their order and to within rounding.
    used = np.where(design.places[:, None] >= 0, data.observed, np.nan)
    observed = frozenset(values[~np.isnan(values)].astype(np.float32).tobytes() for values in used) - {b""}
    model = f"catch at age, {fit.settings.recruitment.replace('_', ' ')} recruitment"
    return Compared(model, int(estimate.free.sum()), fit.estimates[list(tables.HEADLINES)].to_dict(), observed)


@plain_totals.register
def _plain_totals(fit: CatchAtAgeFit) -> dict[str, Array]:
    data, design = fit._model
    return totals(data, design.f_state, fit._states)


def estimate_in(fit: CatchAtAgeFit) -> Estimate:
    """A fit as plain arrays, for the code that goes on from it."""
    return fit._estimate


def joint_draws(fit: CatchAtAgeFit, iters: range, seed: int) -> tuple[Array, Array]:
    """Theta (iter, theta) and the states (iter, year, state), drawn together. A draw depends only on its number."""
    if not np.isfinite(fit._covariance).all():
        raise InvalidValueError(
            f"{_OWNER}.draw: this fit has no standard errors to draw from. {fit.flags['unidentified']}"
        )
    problem, width = Problem(*fit._model), fit._theta.size + fit._states.size
    check_memory(f"{_OWNER}.draw", 5 * 8 * width * len(iters), "Ask for fewer draws.")
    theta, states = np.empty((len(iters), fit._theta.size)), np.empty((len(iters), *fit._states.shape))
    for first in range(0, len(iters), _DRAWS_AT_ONCE):
        part = slice(first, first + _DRAWS_AT_ONCE)
        normal = streams.normal(seed, "catch_at_age", [0], iters[part], width)[0]
        theta[part], states[part] = uncertainty.drawn(problem, fit._solution, normal)
    return theta, states
