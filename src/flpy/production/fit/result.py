"""A fitted model: its estimates, their uncertainty, and the way to its diagnostics."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.checks import check_choice, check_number
from flpy.core.jobs.execution import Execution
from flpy.core.labels import labelled
from flpy.core.records import FrozenDict, Saveable
from flpy.production.diagnostics import residuals
from flpy.production.diagnostics.bootstrap import Bootstrap, bootstrap
from flpy.production.diagnostics.forecast import Draws, Forecast, draws, forecast
from flpy.production.diagnostics.profile import Profile, profile
from flpy.production.diagnostics.retrospective import Hindcast, Retrospective, hindcast, peeled
from flpy.production.fit import solver, summary
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.messages import FitFlag
from flpy.production.fit.parameters import Term
from flpy.production.fit.problem import Problem
from flpy.production.fit.settings import FitSettings
from flpy.production.kernels.layout import (
    END_GRADIENT,
    END_MSY,
    END_OBJECTIVE,
    END_STATUS,
    END_THETA,
    N_POPULATION,
    Replicate,
)
from flpy.production.model import ProductionModel

if TYPE_CHECKING:
    from flpy.plot.production.fit import FitPlots


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit(Saveable):
    """What fits of a biomass pool and of an age-structured stock share. Printing one shows its summary.

    Attributes:
        series: The data; `series.to_frame()` is the table.
        settings: The options.
        start: The parameters that the search began from, if the user gave any.
        solution: Where the search ended.
        flags: Each raised `FitFlag` by name, the serious ones first.
    """

    series: CatchSeries
    settings: FitSettings
    start: Mapping[str, float] = attrs.field(converter=FrozenDict)
    solution: solver.Solution
    flags: Mapping[str, FitFlag] = attrs.field(converter=FrozenDict)

    @functools.cached_property
    def _problem(self) -> Problem:
        return Problem.of(type(self).__name__, self.settings, self.series)

    @functools.cached_property
    def _data(self) -> Replicate:
        return self._problem.replicates(self.series.catch[None], self.series.indices[None])

    @functools.cached_property
    def _quantities(self) -> dict[str, tuple[Array, Term]]:
        return solver.quantities(self._problem, self._data, self.solution)

    @property
    def converged(self) -> bool:
        """Whether the search reached a minimum. That alone does not make the fit trustworthy: see `reliable`."""
        return "not_converged" not in self.flags

    @property
    def reliable(self) -> bool:
        """Whether the search converged and no serious flag is raised."""
        return not any(flag.serious for flag in self.flags.values())

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that ended on a bound."""
        return tuple(map(self._problem.names.label, np.flatnonzero(self.solution.at_bound[0])))

    @property
    def objective(self) -> float:
        """The negative log-likelihood with priors and penalty; or the sum of squares."""
        return float(solver.reported_objective(self._problem, self._data, self.solution)[0])

    @property
    def objective_parts(self) -> dict[str, float]:
        """The parts of the objective that come from the data, the priors and the penalty."""
        parts = [self.objective, 0.0, 0.0] if self._problem.least_squares else self.solution.parts[0].tolist()
        return dict(zip(("data", "priors", "penalty"), parts, strict=True))

    @property
    def aic(self) -> float:
        """Akaike's criterion from the data's part of the objective, counting q and sds; NaN for least squares."""
        return (
            np.nan
            if self._problem.least_squares
            else 2 * (self.objective_parts["data"] + int(self._problem.free.sum()))
        )

    @property
    def estimates(self) -> pd.Series:
        """Parameters, reference points and final status by name.

        Biomass, `depletion` and `b_over_bmsy` are at the start of the year after the last catch, and `u_over_umsy`
        is for the last year. With several indices there is a `q[name]` and an `index_sd[name]` for each.
        """
        return pd.Series({name: values[0] for name, (values, _) in self._quantities.items()}, name="estimate")

    def to_frame(self, *, level: float = 0.95) -> pd.DataFrame:
        """`estimates` with the standard errors of their logs and intervals; a fit on a bound has neither.

        For the shape, `se_log` is that of log(1 + shape).
        """
        problem, rows, reach = self._problem, {}, self._reach(level)
        for name, (values, term) in self._quantities.items():
            value, se, offset = values[0], self.solution.log_sd(term)[0], problem.names.offset(term)
            role = "derived" if term.sign else "estimated" if problem.free[term.first] else "fixed"
            if role == "estimated" and self.solution.at_bound[0, term.first]:
                role = "at bound"
            if role == "fixed" or se == 0 or (problem.least_squares and name.startswith("index_sd")):
                se = np.nan
            lower, upper = _limits(value + offset, reach * se) - offset
            rows[name] = (value, se, lower, upper, role, summary.units_of(name, self.settings))
        columns = ["estimate", "se_log", "lower", "upper", "role", "units"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")

    def correlation(self) -> pd.DataFrame:
        """Correlations of the logs of the estimated parameters. That of r and k is near -1 in good fits too."""
        slots = np.flatnonzero(self._problem.free & (self.solution.covariance[0].diagonal() != 0))
        covariance = self.solution.covariance[0][np.ix_(slots, slots)]
        sd, labels = np.sqrt(covariance.diagonal()), [self._problem.names.label(slot) for slot in slots]
        return pd.DataFrame(covariance / np.outer(sd, sd), labels, labels)

    def optima(self) -> pd.DataFrame:
        """The distinct places where the polished starts ended, best first, and how many reached each."""
        problem, ends = self._problem, self.solution.ends[0]
        ends = ends[np.isfinite(ends[:, END_OBJECTIVE])]
        distinct: list[list[Array]] = []
        for end in ends[np.argsort(ends[:, END_OBJECTIVE])]:
            same = (group for group in distinct if np.allclose(group[0][END_MSY:], end[END_MSY:], rtol=0, atol=0.01))
            if group := next(same, None):
                group.append(end)
            else:
                distinct.append([end])
        best = np.array([group[0] for group in distinct])
        gap, count = best[:, END_OBJECTIVE] - self.solution.objective[0], np.isfinite(self.series.indices).sum()
        values = np.exp(best[:, END_THETA:]) - problem.names.offsets[:N_POPULATION]
        return pd.DataFrame(
            {
                "objective": self.objective * np.exp(2 * gap / count)
                if problem.least_squares
                else self.objective + gap,
                **dict(zip(problem.names.population, values.T, strict=True)),
                "msy": np.exp(best[:, END_MSY]),
                "b_over_bmsy": np.exp(best[:, END_STATUS]),
                "converged": best[:, END_GRADIENT] < self.settings.thresholds["gradient"],
                "starts": [len(group) for group in distinct],
            }
        )

    def catch(self) -> xr.DataArray:
        """The catch, in the table's units, over `year`."""
        return self._by_year(self.series.catch, "catch")

    def harvest_rate(self) -> xr.DataArray:
        """Catch over the biomass that it is taken from, over `year`. It is not an instantaneous F."""
        return self._path("harvest_rate")

    def status(self) -> xr.Dataset:
        """`depletion` and `b_over_bmsy` at the start of each year, and `u_over_umsy` during it."""
        return self._joined(self._path(name) for name in ("depletion", "b_over_bmsy", "u_over_umsy"))

    def interval(self, quantity: str, *, level: float = 0.95) -> pd.DataFrame:
        """A quantity by year with the standard error of its log and an interval, by the delta method.

        Args:
            quantity: "biomass" ("ssb" if age-structured), "depletion", "b_over_bmsy", "harvest_rate" or "u_over_umsy".
            level: The probability that the interval covers.
        """
        paths = self._paths()
        values, term = paths[check_choice(f"{type(self).__name__}.interval", "quantity", quantity, paths)]
        se = self.solution.log_sd(term)[0]
        lower, upper = _limits(values, self._reach(level) * se)
        years = pd.RangeIndex(self.series.first_year, self.series.first_year + len(values), name="year")
        return pd.DataFrame({"estimate": values, "se_log": se, "lower": lower, "upper": upper}, years)

    def predicted_index(self) -> xr.DataArray:
        """The indices that the fit predicts, over (survey, year)."""
        values = np.exp(solver.log_predicted(self._problem, self.solution)[0])
        return self._by_index(values, "predicted_index", "index units")

    def residuals(self) -> xr.DataArray:
        """Observed minus predicted, over (survey, year): of logs, or of the index itself for least squares.

        A state-space fit gives standardised one-step-ahead residuals, since its smoothed ones are correlated.
        """
        units = "index units" if self._problem.least_squares else "1"
        return self._by_index(residuals.of_fit(self), "residuals", units)

    def runs_test(self) -> pd.DataFrame:
        """For each index, whether the signs of its residuals come in too few runs (`p` below 0.05), and outliers."""
        return residuals.runs_test(self)

    def profile(self, quantity: str, values: Any = None, *, level: float = 0.95) -> Profile:
        """The best objective with one quantity held at each of several values, and the interval that follows.

        Args:
            quantity: An estimated parameter, or "msy", "bmsy", "umsy", "biomass", "depletion" or "b_over_bmsy".
            values: Where to hold it; by default a grid a little wider than the interval.
            level: The probability that the interval covers.
        """
        return profile(self, quantity, values, level)

    def bootstrap(
        self,
        iters: int = 1000,
        *,
        errors: str = "residuals",
        block: int = 1,
        seed: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        checkpoint: Any = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit to indices made from the fitted ones and new errors. Each prior is redrawn around the estimate too.

        Args:
            iters: The number of refits.
            errors: "residuals" draws each index's own with replacement; "normal" draws from the fitted sd.
            block: The length of the runs of consecutive residuals to draw, if they are autocorrelated.
            seed: Seed of the draws; by default a fresh one, which the result records.
            workers: Number of threads.
            executor: An executor or Dask client to use in their place.
            checkpoint: A folder in which to keep finished refits.
            progress: Whether to show a bar.
        """
        execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
        return bootstrap(self, iters, errors, block, seed, execution)

    def retrospective(self, peels: int = 5) -> Retrospective:
        """Refit without the last 1, 2, ... `peels` years. The result gives Mohn's rho."""
        return Retrospective(fit=self, peels=peeled("retrospective", self, peels))

    def hindcast(self, peels: int = 5, *, horizon: int = 1) -> Hindcast:
        """Predict the indices `horizon` years beyond each of `peels` shortened fits. The result gives the MASE."""
        return hindcast(self, peels, horizon)

    def forecast(self, catches: Any = None, *, years: int = 10, iters: int = 1000, seed: int | None = None) -> Forecast:
        """Project the fit's uncertainty under each of several constant catches, with process error if it has any.

        Args:
            catches: Yearly catches to try; by default from 0 to 1.5 times MSY.
            years: How many years of catch.
            iters: The number of draws, which every catch shares.
            seed: Seed of the draws; by default a fresh one, which the result records.
        """
        return forecast(self, catches, years, iters, seed)

    def to_dataset(self) -> xr.Dataset:
        """Data, paths and estimates, with the flags in the attributes."""
        observed = self._by_index(self.series.indices, "observed_index", "index units")
        dataset = self._joined([*map(self._path, self._paths()), self.catch(), observed, self.predicted_index()])
        frame = self.to_frame()
        for column in ("estimate", "se_log", "lower", "upper"):
            units = "1" if column == "se_log" else "see quantity_units"
            dataset[column] = labelled(frame[column].to_numpy(), {"quantity": frame.index.tolist()}, column, units)
        dataset = dataset.assign_coords(quantity_units=("quantity", frame["units"].tolist()))
        return dataset.assign_attrs(objective=self.objective, reliable=int(self.reliable), flags=" ".join(self.flags))

    @property
    def plot(self) -> "FitPlots":
        """Figures of this fit."""
        from flpy.plot.production.fit import FitPlots

        return FitPlots(self)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def _reach(self, level: float) -> float:
        """How many standard errors an interval reaches on each side."""
        from scipy.special import ndtri, stdtrit

        tail = (1 + check_number(type(self).__name__, "level", level, above=0, below=1)) / 2
        count, spare = self._degrees_of_freedom()
        return float(ndtri(tail) if spare == np.inf else stdtrit(spare, tail) * np.sqrt(count / spare))

    def _degrees_of_freedom(self) -> tuple[int, float]:
        """The observations, and those left to estimate the sd, which maximum likelihood puts too low without this."""
        problem, count = self._problem, int(np.isfinite(self.series.indices).sum())
        if not problem.free[problem.names.q_slots[-1] + 1 :].any():
            return count, np.inf
        return count, max(count - int(problem.free[: problem.names.q_slots[-1] + 1].sum()), 1)

    def _paths(self) -> dict[str, tuple[Array, Term]]:
        names, solution, fished = self._problem.names, self.solution, solver.vulnerable(self._problem)
        terms = {name: names.path(name) for name in (names.stock, "depletion", "b_over_bmsy")}
        paths = {name: (np.exp(solution.log(term)[0]), term) for name, term in terms.items()}
        for name, term in (
            ("harvest_rate", fished),
            ("u_over_umsy", fished._replace(second=names.terms("umsy")[0].first)),
        ):
            paths[name] = (self.series.catch * np.exp(-solution.log(term)[0]), term)
        return paths

    def _path(self, name: str) -> xr.DataArray:
        return self._by_year(self._paths()[name][0], name)

    def _by_year(self, values: Array, name: str) -> xr.DataArray:
        years = self.series.first_year + np.arange(len(values))
        return labelled(values, {"year": years}, name, summary.units_of(name, self.settings))

    def _by_index(self, values: Array, name: str, units: str) -> xr.DataArray:
        return labelled(values, {"survey": self.series.names, "year": self.series.years}, name, units)

    @staticmethod
    def _joined(arrays: Any) -> xr.Dataset:
        return xr.Dataset({array.name: array for array in xr.align(*arrays, join="outer")})


def _limits(value: Any, reach: Any) -> Array:
    return value * np.exp(np.clip([-reach, reach], -300, 300))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionFit(Fit):
    """The result of `fit_production`. Look at `reliable` and `flags` before the estimates."""

    @property
    def model(self) -> ProductionModel:
        """The model at the estimates."""
        r, k, shape = (float(self._quantities[name][0][0]) for name in ("r", "k", "shape"))
        return ProductionModel(r=r, k=k, shape=shape, units=self.settings.units)

    def biomass(self) -> xr.DataArray:
        """Biomass in the units of the catch, at the start of each year and of the year after the last catch."""
        return self._path("biomass")

    def draw(self, iters: int, *, seed: int | None = None) -> Draws:
        """Parameters drawn from the fit's uncertainty, each with the biomass that goes with it.

        An observation-error fit is refitted to simulated indices, so that every draw could have supplied the
        catches. A state-space fit draws from the normal approximation. More draws leave the first ones unchanged.
        """
        return draws(self, iters, seed)
