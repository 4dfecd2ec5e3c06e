"""Calling the compiled search, and what it returns."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array, booleans, optional_array, read_only
from flpy.core.records import Record
from flpy.production.fit.parameters import Term
from flpy.production.fit.problem import Problem
from flpy.production.kernels.layout import END_THETA, N_POPULATION, Replicate, Structure

_ON_BOUND = 1e-8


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
    at_bound: Any = attrs.field(converter=booleans)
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


Solve = Callable[..., Solution]


def solver_for(problem: Problem) -> Solve:
    """The function that fits `problem`; each takes the arguments of `solve`."""
    if problem.state_space:
        from flpy.production.fit.state_space import solve_state_space

        return solve_state_space
    return solve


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
    touching = on_bound(data, results.theta)
    extras = {}
    if errors:
        estimated = (data.lower < data.upper) & ~(touching & problem.harmless_floor)
        extras["covariance"] = invert(results.hessian, estimated, touching)
        extras["slopes"] = np.pad(results.slopes, ((0, 0), (0, 0), (0, size - N_POPULATION)))
    fields = {name: getattr(results, name) for name in ("theta", "outputs", "parts", "gradient", "ends")}
    return Solution(**fields, at_bound=touching & ~problem.harmless_floor, **extras)


def on_bound(data: Replicate, theta: Array) -> Any:
    """Whether each estimated parameter is on one of its bounds."""
    return (data.lower < data.upper) & ((theta <= data.lower + _ON_BOUND) | (theta >= data.upper - _ON_BOUND))


def invert(hessian: Array, estimated: Any, touching: Any) -> Array:
    """Covariances from Hessians: 0 for what is not estimated, and all NaN on a bound or off a true minimum."""
    both = estimated[:, :, None] & estimated[:, None, :]
    identity = np.eye(hessian.shape[-1])
    matrix = np.where(both, (hessian + hessian.swapaxes(1, 2)) / 2, identity)
    diagonal = matrix.diagonal(axis1=1, axis2=2)
    usable = np.isfinite(matrix).all(axis=(1, 2)) & (diagonal > 0).all(axis=1) & ~(touching & estimated).any(axis=1)
    root = np.sqrt(np.where(usable[:, None], diagonal, 1.0))
    scale = root[:, :, None] * root[:, None, :]
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], matrix, identity) / scale)
    values[~usable | (values[:, 0] < 1e-12)] = np.nan
    return (vectors / values[:, None, :]) @ vectors.swapaxes(1, 2) / scale * both


def run_paths(problem: Problem, data: Replicate, theta: Array) -> tuple[Array, Any]:
    """The outputs of each replicate at given parameters, and the position of the first catch it fails, or -1."""
    from flpy.production.kernels.paths import paths

    outputs, failed = np.zeros((len(theta), problem.width)), np.zeros(len(theta), dtype=np.int64)
    paths(problem.structure, data, np.array(theta, order="C"), outputs, failed)
    return outputs, failed


def part(data: Replicate, which: Any) -> Replicate:
    """The replicates that a position, a slice or a mask picks."""
    return Replicate(*(field[which] for field in data))


def repeated(data: Replicate, count: int) -> Replicate:
    """Each replicate `count` times over, as arrays that may be changed."""
    return Replicate(*(np.repeat(field, count, axis=0) for field in data))


def index_outputs(problem: Problem, outputs: Array) -> Array:
    """The log biomass that each index sees, by (replicate, index, year)."""
    return outputs[:, problem.structure.index_row[:, None] + np.arange(len(problem.years))]


def log_predicted(problem: Problem, solution: Solution) -> Array:
    """The log of the predicted indices, by (replicate, index, year)."""
    return solution.theta[:, problem.names.q_slots, None] + index_outputs(problem, solution.outputs)


def vulnerable(problem: Problem) -> Term:
    """The biomass that the harvest rate is a share of, in each year with a catch."""
    return Term(problem.structure.vulnerable_row + np.arange(len(problem.years)), sign=1)


def harvest_rates(problem: Problem, data: Replicate, solution: Solution) -> Array:
    """Harvest rates by (replicate, year)."""
    return data.catch * np.exp(-solution.log(vulnerable(problem)))


def reported_objective(problem: Problem, data: Replicate, solution: Solution) -> Array:
    """The objective as users know it: the sum of squares for least squares."""
    if not problem.least_squares:
        return solution.objective
    squares = np.square(data.observed - np.exp(log_predicted(problem, solution)))
    return np.where(np.isnan(data.observed), 0.0, squares).sum(axis=(1, 2))


def quantities(problem: Problem, data: Replicate, solution: Solution) -> dict[str, tuple[Array, Term]]:
    """Each parameter and headline quantity by replicate, with the term that gives its standard error."""
    names = problem.names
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
        seen = ~np.isnan(data.observed)
        squares = np.where(seen, np.square(data.observed - np.exp(log_predicted(problem, solution))), 0.0)
        sds = np.sqrt(squares.sum(axis=2) / seen.sum(axis=2)).T
        for label, sd in zip([label for label in terms if label.startswith("index_sd")], sds, strict=True):
            values[label] = (sd, terms[label])
    return values
