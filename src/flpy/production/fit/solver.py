"""Calling the compiled search, and what it returns."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from flpy.core.arrays import Array, Mask, Positions, booleans, optional_array, read_only
from flpy.core.records import Record
from flpy.fitting.newton import invert, on_bound
from flpy.production.fit.parameters import Term
from flpy.production.fit.problem import Problem
from flpy.production.kernels.layout import END_THETA, N_POPULATION, Replicate, Structure


@attrs.frozen(eq=False, kw_only=True)
class Solution(Record):
    """Where a search ended. The first axis of each array is the replicate; one with no answer holds NaN.

    Attributes:
        theta: The log parameters.
        outputs: The logs of reference points and paths.
        parts: The objective's parts: data, priors, penalty.
        gradient: The size of the projected gradient.
        ends: Where each start ended.
        at_bound: Whether each parameter is on a bound.
        covariance: That of `theta`, if it was asked for; NaN on a bound or if the curvature is not positive.
        slopes: Derivatives of `outputs` by `theta`.
        state_variance: The variance of `outputs` that is left when `theta` is known.
    """

    theta: Array = attrs.field(converter=read_only)
    outputs: Array = attrs.field(converter=read_only)
    parts: Array = attrs.field(converter=read_only)
    gradient: Array = attrs.field(converter=read_only)
    ends: Array = attrs.field(converter=read_only)
    at_bound: Mask = attrs.field(converter=booleans)
    covariance: Any = attrs.field(default=None, converter=optional_array)
    slopes: Any = attrs.field(default=None, converter=optional_array)
    state_variance: Any = attrs.field(default=None, converter=optional_array)

    @property
    def objective(self) -> Array:
        """What was minimised: a negative log-likelihood, for least squares too."""
        return self.parts.sum(axis=1)

    def log(self, term: Term) -> Array:
        """The log of a quantity, by replicate."""
        if not term.sign:
            return self.theta[:, term.first]
        second = np.full_like(term.first, term.second)
        return self.outputs[:, term.first] + term.sign * self.outputs[:, second]

    def log_sd(self, term: Term) -> Array:
        """The standard error of that log, by the delta method."""
        if not term.sign:
            return np.sqrt(self.covariance[:, term.first, term.first])
        slopes = self.slopes[:, term.first] + term.sign * self.slopes[:, np.full_like(term.first, term.second)]
        variance = np.einsum("n...a,nab,n...b->n...", slopes, self.covariance, slopes)
        if self.state_variance is not None:
            variance = variance + self.state_variance[:, term.first]
        return np.sqrt(np.maximum(variance, 0.0))


def solve(
    problem: Problem,
    data: Replicate,
    start: Array | None = None,
    *,
    structure: Structure | None = None,
    keep_start: bool = False,
    errors: bool = False,
) -> Solution:
    """Fit every replicate of an observation-error problem, without the GIL.

    Args:
        problem: What to fit.
        data: The replicates.
        start: Log parameters to start from, for all or for each; NaN for a replicate with none.
        structure: One to use in place of the problem's.
        keep_start: Whether the answer is where the start leads, even if other starts do better.
        errors: Whether to work out the covariance.
    """
    from flpy.production.kernels.search import Results, fit_all

    count, size = data.lower.shape
    seeds, screened = problem.seeds()
    wanted = count if errors else 0
    results = Results(
        theta=np.full((count, size), np.nan if start is None else start),
        outputs=np.full((count, problem.width), np.nan),
        parts=np.full((count, 3), np.nan),
        gradient=np.full(count, np.inf),
        ends=np.full((count, len(seeds) + 1, END_THETA + N_POPULATION), np.nan),
        hessian=np.zeros((wanted, size, size)),
        slopes=np.zeros((wanted, problem.width, N_POPULATION)),
    )
    tolerance = float(problem.settings.thresholds["gradient"])
    fit_all(structure or problem.structure, data, seeds, screened, keep_start, tolerance, results)
    touching = on_bound(results.theta, data.lower, data.upper)
    extras = {}
    if errors:
        estimated = (data.lower < data.upper) & ~(touching & problem.harmless_floor)
        extras["covariance"] = invert(results.hessian, estimated, touching)
        extras["slopes"] = np.pad(results.slopes, ((0, 0), (0, 0), (0, size - N_POPULATION)))
    fields = {name: getattr(results, name) for name in ("theta", "outputs", "parts", "gradient", "ends")}
    return Solution(**fields, at_bound=touching & ~problem.harmless_floor, **extras)


def run_paths(problem: Problem, data: Replicate, theta: Array) -> tuple[Array, Positions]:
    """The outputs of each replicate at given parameters, and the position of the first catch it fails, or -1."""
    from flpy.production.kernels.paths import paths

    outputs, failed = np.zeros((len(theta), problem.width)), np.zeros(len(theta), dtype=np.int64)
    paths(problem.structure, data, np.array(theta, order="C"), outputs, failed)
    return outputs, failed


def part(data: Replicate, which: int | list[int] | Mask | Positions) -> Replicate:
    """The replicates that a position, a slice or a mask picks."""
    return Replicate(*(field[which] for field in data))


def repeated(data: Replicate, count: int) -> Replicate:
    """Each replicate `count` times over, as arrays that may be changed."""
    return Replicate(*(np.repeat(field, count, axis=0) for field in data))


def index_outputs(problem: Problem, outputs: Array) -> Array:
    """The log biomass that each index sees, by (replicate, index, year)."""
    return outputs[:, problem.structure.index_row[:, None] + np.arange(len(problem.years))]


def vulnerable(problem: Problem) -> Term:
    """The biomass that the harvest rate is a share of, in each year with a catch."""
    return Term(problem.structure.vulnerable_row + np.arange(len(problem.years)), sign=1)


class Solved(NamedTuple):
    """A problem, its data and their solution, and what follows from them, by replicate."""

    problem: Problem
    data: Replicate
    solution: Solution

    def log_predicted(self) -> Array:
        """The log of the predicted indices, by (replicate, index, year)."""
        problem, _, solution = self
        return solution.theta[:, problem.names.q_slots, None] + index_outputs(problem, solution.outputs)

    def residuals(self) -> Array:
        """Observed minus predicted, on the scale that was fitted; NaN in gaps."""
        predicted = self.log_predicted()
        return self.data.observed - (np.exp(predicted) if self.problem.least_squares else predicted)

    def harvest_rates(self) -> Array:
        """Harvest rates by (replicate, year)."""
        return self.data.catch * np.exp(-self.solution.log(vulnerable(self.problem)))

    def objective(self) -> Array:
        """The objective as users know it: the sum of squares for least squares."""
        return self._squares().sum(axis=(1, 2)) if self.problem.least_squares else self.solution.objective

    def quantities(self) -> dict[str, tuple[Array, Term]]:
        """Each parameter and headline quantity, with the term that gives its standard error."""
        (problem, data, solution), names = self, self.problem.names
        terms = {label: Term(slot) for label, slot in names.slot_of.items()}
        for name in ("msy", "bmsy", "umsy", names.stock, "depletion", "b_over_bmsy"):
            terms[name] = names.terms(name)[0]
        values = {name: (np.exp(solution.log(term)) - names.offset(term), term) for name, term in terms.items()}
        for label, slot in names.slot_of.items():
            if slot in problem.as_given and not problem.free[slot]:  # exactly, which the trip through logs would spoil
                values[label] = (np.full(len(solution.theta), problem.as_given[slot]), terms[label])
        pressure = Term(vulnerable(problem).first[-1], terms["umsy"].first, 1)
        values["u_over_umsy"] = (data.catch[:, -1] * np.exp(-solution.log(pressure)), pressure)
        if problem.least_squares:
            sds = np.sqrt(self._squares().sum(axis=2) / (~np.isnan(data.observed)).sum(axis=2)).T
            for label, sd in zip([label for label in terms if label.startswith("index_sd")], sds, strict=True):
                values[label] = (sd, terms[label])
        return values

    def degrees_of_freedom(self) -> tuple[int, float]:
        """One fit's observations, and those left to estimate the sd, which is put too low without this."""
        free, first_sd = self.problem.free, self.problem.names.q_slots[-1] + 1
        count = int(np.isfinite(self.data.observed[0]).sum())
        return count, max(count - int(free[:first_sd].sum()), 1) if free[first_sd:].any() else np.inf

    def _squares(self) -> Array:
        return np.where(np.isnan(self.data.observed), 0.0, np.square(self.residuals()))
