"""A fitted model: its estimates, their uncertainty and its residuals."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats
from flpy.core.checks import check_choice, check_number
from flpy.core.labels import labelled
from flpy.core.records import FrozenDict, Saveable
from flpy.fitting.diagnostics import runs
from flpy.fitting.flags import FitFlag, Verdict
from flpy.production.fit import solver, state_space
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.parameters import Term, units_of
from flpy.production.fit.problem import Problem
from flpy.production.fit.settings import FitSettings
from flpy.production.kernels.layout import END_GRADIENT, END_MSY, END_OBJECTIVE, END_STATUS, END_THETA, SIZE
from flpy.production.model import msy_points, yearly

if TYPE_CHECKING:
    from flpy.plot.production.fit import FitPlots


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit(Verdict, Saveable):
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
    def _solved(self) -> solver.Solved:
        problem, series = Problem.of(type(self).__name__, self.settings, self.series), self.series
        return solver.Solved(problem, problem.replicates(series.catch[None], series.indices[None]), self.solution)

    @property
    def _problem(self) -> Problem:
        return self._solved.problem

    @functools.cached_property
    def _quantities(self) -> dict[str, tuple[Array, Term]]:
        return self._solved.quantities()

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that ended on a bound."""
        return tuple(map(problem_of(self).names.label, np.flatnonzero(self.solution.at_bound[0])))

    @property
    def objective(self) -> float:
        """The negative log-likelihood with priors and penalty; or the sum of squares."""
        return float(self._solved.objective()[0])

    @property
    def objective_parts(self) -> dict[str, float]:
        """The parts of the objective that come from the data, the priors and the penalty."""
        parts = [self.objective, 0.0, 0.0] if problem_of(self).least_squares else self.solution.parts[0].tolist()
        return dict(zip(("data", "priors", "penalty"), parts, strict=True))

    @property
    def aic(self) -> float:
        """Akaike's criterion from the data's part of the objective, counting q and sds; NaN for least squares."""
        problem = problem_of(self)
        return np.nan if problem.least_squares else 2 * (self.objective_parts["data"] + int(problem.free.sum()))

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
        problem, rows, reach = problem_of(self), {}, self._reach(level)
        for name, (values, term) in self._quantities.items():
            value, se, offset = values[0], self.solution.log_sd(term)[0], problem.names.offset(term)
            role = "derived" if term.sign else "estimated" if problem.free[term.first] else "fixed"
            if role == "estimated" and self.solution.at_bound[0, term.first]:
                role = "at bound"
            if role == "fixed" or se == 0 or (problem.least_squares and name.startswith("index_sd")):
                se = np.nan
            lower, upper = _limits(value + offset, reach * se) - offset
            rows[name] = (value, se, lower, upper, role, units_of(name, self.settings))
        columns = ["estimate", "se_log", "lower", "upper", "role", "units"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")

    def correlation(self) -> pd.DataFrame:
        """Correlations of the logs of the estimated parameters. That of r and k is near -1 in good fits too."""
        slots = np.flatnonzero(problem_of(self).free & (self.solution.covariance[0].diagonal() != 0))
        covariance = self.solution.covariance[0][np.ix_(slots, slots)]
        sd, labels = np.sqrt(covariance.diagonal()), [problem_of(self).names.label(slot) for slot in slots]
        return pd.DataFrame(covariance / np.outer(sd, sd), labels, labels)

    def optima(self) -> pd.DataFrame:
        """The distinct places where the polished starts ended, best first, and how many reached each."""
        problem, ends = problem_of(self), self.solution.ends[0]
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
        values = np.exp(best[:, END_THETA:]) - problem.names.offsets[: len(problem.names.population)]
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
        return path_of(self, "harvest_rate")

    def status(self) -> xr.Dataset:
        """`depletion` and `b_over_bmsy` at the start of each year, and `u_over_umsy` during it."""
        return joined(path_of(self, name) for name in ("depletion", "b_over_bmsy", "u_over_umsy"))

    def yearly(self) -> xr.Dataset:
        """`ssb`, `catch`, `f` and a pool's `biomass` over (year, iter, species), as every model gives them."""
        stock = problem_of(self).names.stock
        paths = dict.fromkeys(("ssb", stock), path_of(self, stock).values)
        return yearly(paths, self.series.catch, self.harvest_rate().values, self.series.first_year, self.settings.units)

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0` over (iter, species). `fmsy` is `-log(1 - umsy)`, or else NaN."""
        umsy, bmsy, msy, unfished = self.estimates[["umsy", "bmsy", "msy", problem_of(self).names.label(SIZE)]]
        return msy_points(umsy, bmsy, msy, unfished, self.settings.units)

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
        values = np.exp(self._solved.log_predicted()[0])
        return self._by_index(values, "predicted_index", "index units")

    def residuals(self) -> xr.DataArray:
        """Observed minus predicted, over (survey, year): of logs, or of the index itself for least squares.

        A state-space fit gives standardised one-step-ahead residuals, since its smoothed ones are correlated.
        """
        units = "index units" if problem_of(self).least_squares else "1"
        solved = self._solved
        values = state_space.one_step_residuals(solved) if solved.problem.state_space else solved.residuals()[0]
        return self._by_index(values, "residuals", units)

    def runs_test(self) -> pd.DataFrame:
        """For each index, whether the signs of its residuals come in too few runs (`p` below 0.05), and outliers."""
        return pd.DataFrame(map(runs, self.residuals().values), pd.Index(self.series.names, name="survey"))

    def to_dataset(self) -> xr.Dataset:
        """Data, paths and estimates, with the flags in the attributes."""
        observed = self._by_index(self.series.indices, "observed_index", "index units")
        dataset = joined(
            [*(path_of(self, name) for name in self._paths()), self.catch(), observed, self.predicted_index()]
        )
        frame = self.to_frame()
        for column in ("estimate", "se_log", "lower", "upper"):
            units = "1" if column == "se_log" else "see quantity_units"
            dataset[column] = labelled(frame[column].to_numpy(), {"quantity": frame.index.tolist()}, column, units)
        dataset = dataset.assign_coords(quantity_units=("quantity", frame["units"].tolist()))
        dataset = dataset.assign_attrs({"columns": used} if (used := self.series.columns_used()) else {})
        return dataset.assign_attrs(objective=self.objective, reliable=int(self.reliable), flags=" ".join(self.flags))

    @property
    def plot(self) -> "FitPlots":
        """Figures of this fit."""
        from flpy.plot.production.fit import FitPlots

        return FitPlots(self)

    def _reach(self, level: float) -> float:
        """How many standard errors an interval reaches on each side."""
        from scipy.special import ndtri, stdtrit

        tail = (1 + check_number(type(self).__name__, "level", level, above=0, below=1)) / 2
        count, spare = self._solved.degrees_of_freedom()
        return float(ndtri(tail) if spare == np.inf else stdtrit(spare, tail) * np.sqrt(count / spare))

    def _paths(self) -> dict[str, tuple[Array, Term]]:
        names, solution, fished = problem_of(self).names, self.solution, solver.vulnerable(problem_of(self))
        terms = {name: names.path(name) for name in (names.stock, "depletion", "b_over_bmsy")}
        paths = {name: (np.exp(solution.log(term)[0]), term) for name, term in terms.items()}
        for name, term in (
            ("harvest_rate", fished),
            ("u_over_umsy", fished._replace(second=names.terms("umsy")[0].first)),
        ):
            paths[name] = (self.series.catch * np.exp(-solution.log(term)[0]), term)
        return paths

    def _by_year(self, values: Array, name: str) -> xr.DataArray:
        years = self.series.first_year + np.arange(len(values))
        return labelled(values, {"year": years}, name, units_of(name, self.settings))

    def _by_index(self, values: Array, name: str, units: str) -> xr.DataArray:
        return labelled(values, {"survey": self.series.names, "year": self.series.years}, name, units)


def _limits(value: Floats, reach: Floats) -> Array:
    return value * np.exp(np.clip([-reach, reach], -300, 300))


def problem_of(fit: Fit) -> Problem:
    """What a fit estimates, under which bounds and priors. Not a method, since every method is public for good."""
    return fit._solved.problem


def solved_of(fit: Fit) -> solver.Solved:
    """A fit's problem, data and solution."""
    return fit._solved


def path_of(fit: Fit, name: str) -> xr.DataArray:
    """One of the quantities of `Fit.interval`, over `year`."""
    return fit._by_year(fit._paths()[name][0], name)


def joined(arrays: Iterable[xr.DataArray]) -> xr.Dataset:
    """Arrays side by side, over all the years that any has."""
    return xr.Dataset({array.name: array for array in xr.align(*arrays, join="outer")})
