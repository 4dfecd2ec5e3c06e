"""Refitting to indices with new errors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Mask, booleans, read_only
from flpy.core.checks import check_choice, check_number, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled
from flpy.core.records import Saveable, frozen_arrays
from flpy.production.fit import solver
from flpy.production.fit.batch import CHUNK, dataset_by_iter
from flpy.production.fit.problem import Problem
from flpy.production.fit.result import Fit, problem_of, solved_of
from flpy.production.kernels.layout import Replicate

if TYPE_CHECKING:
    from flpy.plot.production.diagnostics import BootstrapPlots

_OWNER = "bootstrap"
_TOLERATED_SHARE = 0.025  # more than this, and a 95% interval may end on a bound


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Bootstrap(Displayed, Saveable):
    """Refits of one fit to resampled indices. Those on a bound are kept; those that failed hold NaN.

    Attributes:
        fit: The fit that was resampled.
        errors: Where the new errors came from: "residuals" or "normal".
        block: The length of the runs of residuals that were drawn.
        seed: The seed of the draws.
        estimates: Each of the fit's `estimates`, and the objective, by replicate.
        at_bound: Whether each replicate has a parameter on a bound.
        stock_values: Biomass (spawning biomass if age-structured) by (replicate, year).
    """

    fit: Fit
    errors: str
    block: int
    seed: int
    estimates: Mapping[str, Array] = attrs.field(converter=frozen_arrays)
    at_bound: Mask = attrs.field(converter=booleans)
    stock_values: Array = attrs.field(converter=read_only)

    @property
    def share_at_bound(self) -> float:
        """The share of replicates that ended with a parameter on a bound."""
        return float(self.at_bound.mean())

    @property
    def share_failed(self) -> float:
        """The share of replicates that reached no minimum."""
        return float(np.isnan(self.estimates["objective"]).mean())

    def intervals(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each estimate, with the median and the percentile interval of its replicates."""
        tail = (1 - check_number(_OWNER, "level", level, above=0, below=1)) / 2
        estimates = self.fit.estimates
        limits = self.to_frame()[estimates.index].quantile([0.5, tail, 1 - tail]).T
        return pd.concat([estimates, limits.set_axis(["median", "lower", "upper"], axis=1)], axis=1)

    def to_frame(self) -> pd.DataFrame:
        """A row for each replicate."""
        return pd.DataFrame({**self.estimates, "at_bound": self.at_bound}).rename_axis("iter")

    def to_dataset(self) -> xr.Dataset:
        """The columns of `to_frame` over `iter`, with the stock's path over (year, iter)."""
        name, years = problem_of(self.fit).names.stock, self.fit.series.years
        coords = {"year": range(years.start, years.stop + 1), "iter": range(len(self.at_bound))}
        path = labelled(self.stock_values.T, coords, name, self.fit.settings.units)
        return dataset_by_iter(self.to_frame().drop(columns=name), self.fit.settings).assign({name: path})

    @property
    def plot(self) -> "BootstrapPlots":
        """Figures of these refits."""
        from flpy.plot.production.diagnostics import BootstrapPlots

        return BootstrapPlots(self)

    def _summary(self) -> Summary:
        verdict = "" if self.fit.reliable else "The fit is NOT RELIABLE. "
        return Summary(f"{verdict}Bootstrap: {self._tally()} 95% intervals:", self.intervals(), "{:.5g}")

    def _tally(self) -> str:
        shares = f"{self.share_at_bound:.1%} ended on a bound and {self.share_failed:.1%} failed"
        return f"of {len(self.at_bound)} refits, {shares}."


def resampled(
    fit: Fit, errors: str, block: int, seed: int, iters: range, *, key: str = "bootstrap", widen: float = 1.0
) -> Replicate:
    """Data sets of the fitted indices with new errors, `widen` times their fitted size, and new prior medians."""
    problem, solution = problem_of(fit), fit.solution
    data = solver.repeated(solved_of(fit).data, len(iters))
    fitted = solved_of(fit).log_predicted()[0]
    # Errors multiply the index even after least squares, since added ones could take it below zero.
    residuals = np.log(fit.series.indices) - fitted
    sds = np.sqrt(np.exp(2 * solution.theta[0, problem.names.sd_slots, None]) + problem.known_variance)
    for j, name in enumerate(fit.series.names):
        seen = np.flatnonzero(~np.isnan(residuals[j]))
        years, process = fit.series.first_year + seen, f"production/{key}/{name}"
        sd = np.sqrt(np.mean(residuals[j, seen] ** 2)) if problem.least_squares else sds[j, seen]
        if errors == "normal":
            standard = streams.normal(seed, process, years, iters)[..., 0].T
        else:
            length = min(block, len(seen))
            firsts = (
                streams.uniform(seed, process, years[::length], iters)[..., 0].T * (len(seen) - length + 1)
            ).astype(int)
            positions = (firsts[..., None] + np.arange(length)).reshape(len(iters), -1)[:, : len(seen)]
            standard = (residuals[j, seen] / sd)[positions]
        logs = fitted[j, seen] + widen * sd * standard
        data.observed[:, j, seen] = np.exp(logs) if problem.least_squares else logs
    # A prior is treated as one more observation. Held still, it would make the refits agree more closely than is
    # known; drawn around its own median, it would pull a second time on an estimate that it has already moved.
    for i, (term, (_, sd, label)) in enumerate(problem.priors.items()):
        draws = streams.normal(seed, f"production/{key}/prior/{label}", [0], iters)[0, :, 0]
        data.prior_mean[:, i] = solution.log(term) + sd * draws
    return data


@attrs.frozen
class _Task:
    fit: Fit
    errors: str
    block: int
    seed: int

    def __call__(self, chunk: range) -> dict[str, Any]:
        problem = problem_of(self.fit)
        data = resampled(self.fit, self.errors, self.block, self.seed, chunk)
        solution = solver.solve(problem, data, self.fit.solution.theta)
        converged = solution.gradient < problem.settings.thresholds["gradient"]
        solved = solver.Solved(problem, data, solution)
        results = {name: pair[0] for name, pair in solved.quantities().items()} | {"objective": solved.objective()}
        results = {name: np.where(converged, values, np.nan) for name, values in results.items()}
        path = np.exp(solution.log(problem.names.path(problem.names.stock)))
        results["stock_values"] = np.where(converged[:, None], path, np.nan)
        return results | {"at_bound": converged & solution.at_bound.any(axis=1)}


def check_bootstrap_size(problem: Problem, iters: int) -> None:
    """Refuse more refits than fit in memory. This needs no fit, so a study can be checked before it runs."""
    check_memory(_OWNER, 8.0 * 2 * iters * (len(problem.years) + 25), "Ask for fewer iters.")


def bootstrap(
    self: Fit,
    iters: int = 1000,
    *,
    errors: str = "residuals",
    block: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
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
    if problem_of(self).state_space:
        raise InvalidValueError(
            f"{_OWNER}: resampling the index would leave out a state-space fit's process error. "
            "Use its interval(), profile() or draw()."
        )
    iters, block = check_whole(_OWNER, "iters", iters), check_whole(_OWNER, "block", block)
    check_choice(_OWNER, "errors", errors, ("residuals", "normal"))
    longest = np.isfinite(self.series.indices).sum(axis=1).min() // 2
    if block > 1 and (errors == "normal" or block > longest):
        raise InvalidValueError(
            f"{_OWNER}: block is {block}; it needs errors='residuals', and can be at most {longest}, half the "
            "shortest index."
        )
    check_bootstrap_size(problem_of(self), iters)
    seed = streams.resolve_seed(_OWNER, seed)
    arrays = execution.run(_OWNER, _Task(self, errors, block, seed), iters, 2 * CHUNK, unit="fit")
    others = {name: arrays.pop(name) for name in ("at_bound", "stock_values")}
    result = Bootstrap(fit=self, errors=errors, block=block, seed=seed, estimates=arrays, **others)
    if result.share_at_bound + result.share_failed > _TOLERATED_SHARE:
        warn(f"{_OWNER}: {result._tally()} The intervals depend on the bounds, and leave out the failures.")
    return result
