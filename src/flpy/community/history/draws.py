"""Draws from a fit's uncertainty, each a whole history that agrees with the data.

A draw begins as one from the normal approximation. The data fix sums of recruits more closely than they fix each one,
and a sum is not linear in logs, so such a draw would overshoot the observations. It is therefore moved until the model
gives what its linear approximation did. Last, each recruitment curve is drawn from its exact posterior for that
history.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flpy.community.history.curves import sampled
from flpy.community.history.design import CATCHABILITY, OWNER
from flpy.community.history.parameters import factors_of
from flpy.community.history.problem import Linear, Problem
from flpy.community.history.search import Solution
from flpy.community.period import FishingPeriod
from flpy.community.studies.batches.past import Past
from flpy.community.studies.ensembles.ensemble import Ensemble
from flpy.community.studies.ensembles.factors import Factor
from flpy.core import streams
from flpy.core.arrays import Array, matmul
from flpy.core.errors import collected
from flpy.core.jobs.execution import Execution
from flpy.fishing import EffortSchedule

_CORRECTIONS = 8
_DRAWS_AT_ONCE = 50


class Drawn(NamedTuple):
    """Histories, by member."""

    thetas: Array
    outputs: Array
    start: Array
    end: Array


class Uncertainty:
    """The normal approximation at a solution."""

    def __init__(self, problem: Problem, solution: Solution, linear: Linear) -> None:
        from scipy.linalg import cholesky, solve_triangular

        self.problem, self.sds, self.linear = problem, solution.sds, linear
        lower = cholesky(problem.hessian(linear.jacobian, self.sds), lower=True)
        self.log_determinant = 2 * float(np.log(lower.diagonal()).sum())
        self.root = solve_triangular(lower, np.eye(len(lower)), lower=True)  # the covariance is root' root

    @functools.cached_property
    def output_errors(self) -> Array:
        """The standard errors of the outputs, by (year, output)."""
        slopes = self.linear.derivatives
        return np.linalg.norm(matmul(self.root, slopes.reshape(len(slopes), -1)), axis=0).reshape(slopes.shape[1:])

    def histories(self, members: range, seed: int) -> Drawn:
        """Draws whose curves are still those of the normal approximation."""
        problem, linear = self.problem, self.linear
        scales = problem.scales(self.sds)[problem.observations]
        whitened = matmul(self.root, (linear.jacobian[problem.observations] / scales[:, None]).T)
        at_mode = problem.misfits(linear.theta[None], linear.histories.outputs)
        normal = streams.normal(seed, "community_fit", [0], members, problem.model.size)[0]

        def tried(steps: Array) -> tuple[Drawn, Array]:
            """The histories at these whitened steps from the mode, and the further steps that they need."""
            thetas = linear.theta + matmul(steps, self.root)
            outputs, states = problem.model.run(thetas)
            bend = (problem.misfits(thetas, outputs) - at_mode) / scales - matmul(steps, whitened)
            return Drawn(thetas, outputs, states[0], states[-1]), normal - matmul(bend, whitened.T) - steps

        steps, share = normal.copy(), np.full((len(members), 1), 0.8)
        best, needed = tried(steps)
        for _ in range(_CORRECTIONS):
            moved = steps + share * needed
            trial, left = tried(moved)
            better = np.linalg.norm(left, axis=1) < np.linalg.norm(needed, axis=1)
            for kept, new in zip((*best, steps, needed), (*trial, moved, left), strict=True):
                kept[better] = new[better]
            share[~better] /= 2
        return best

    def curves(self, drawn: Drawn, members: range, seed: int, each: int = 1) -> Array:
        """Thetas by (member, draw of its curves, entry)."""
        problem = self.problem
        uniform = streams.uniform(seed, "community_fit/curves", problem.design.species.tolist(), members, 2 * each)
        uniform = uniform.reshape(-1, len(members), 2, each).swapaxes(1, 2)
        posteriors = problem.curve_posteriors(drawn.thetas, drawn.outputs, self.sds)
        found = list(map(sampled, posteriors, uniform))
        thetas = np.repeat(drawn.thetas[:, None], each, axis=1)
        for entry, species, part in problem.curve_entries:
            thetas[..., entry] = found[species][part]
        return thetas

    def draw(self, count: int, seed: int, execution: Execution) -> Drawn:
        """Whole draws. Each depends only on its number."""

        def some(members: range) -> Mapping[str, Array]:
            drawn = self.histories(members, seed)
            return drawn._replace(thetas=self.curves(drawn, members, seed)[:, 0])._asdict()

        return Drawn(**execution.run(f"{OWNER}: drawing", some, count, _DRAWS_AT_ONCE, unit="draw"))


def ensemble_of(problem: Problem, drawn: Drawn, estimate: Array, seed: int | None) -> Ensemble:
    """The ensemble of these histories. `estimate` is the fit's own theta."""
    design, model, count = problem.design, problem.model, len(drawn.thetas)
    logs, years = model.logs(drawn.thetas), len(design.years)
    deviances = np.ones((count, years, len(design.community)))
    deviances[..., design.species] = np.exp(problem.log_deviances(drawn.thetas, drawn.outputs)[:, model.run_in :])
    schedule = EffortSchedule(
        dict(zip(design.fleet.names, design.efforts.T, strict=True)), first_year=design.first_year
    )
    past = Past(
        species=design.community.names,
        period=FishingPeriod(
            years=years, first_year=design.first_year, fleet=design.fleet, effort=schedule, direct_f=None
        ),
        fitted=np.exp(model.spread(model.logs(estimate[None]), CATCHABILITY)[0]),
        catchability=np.exp(model.spread(logs, CATCHABILITY)),
        start=drawn.start,
        deviances=deviances,
        end=drawn.end,
    )
    factors = factors_of(design.community, design.parameters, np.exp(logs))
    factors = factors or [Factor("recruitment_scale", times=np.ones(count))]  # an ensemble needs one
    members = np.arange(count)
    choices = np.repeat(members[:, None], len(factors), axis=1)
    with collected():  # any doubt about the community was told when it was built
        return Ensemble(
            community=design.community, factors=factors, choices=choices, members=members, seed=seed, _past=past
        )
