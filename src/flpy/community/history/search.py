"""The search for the most probable history, in rounds between which the standard deviations are estimated."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flpy.community.engine.rates import tables_of
from flpy.community.history.curves import most_likely
from flpy.community.history.design import INDEX_SCALE, OWNER, SCALE, TOTALS, Design
from flpy.community.history.inputs import LEAST_SD
from flpy.community.history.model import Histories
from flpy.community.history.problem import Linear, Problem
from flpy.core.arrays import Array, matmul
from flpy.core.errors import FileError, InvalidValueError, warn
from flpy.core.fingerprint import fingerprint
from flpy.core.jobs.checkpoint import Checkpoint
from flpy.core.jobs.execution import Execution

OBSERVATION_SD_PRIOR, RECRUITMENT_SD_PRIOR = (0.2, 0.7), (0.5, 0.5)
CLOSE = 0.02  # the fall in the objective that a further step may still promise
_SETTLED = 0.02  # the change in the log of any standard deviation
_MOST_ROUNDS = 40
_STEPS = 4  # of the optimiser in a round
_SD_PASSES = 3
_QUIET_SECONDS = 2.0
_STALE = 0.01  # a structural entry's move, times its standard error
_NONE = np.empty(0)
_MOST = 32.0  # log recruits to begin from, for a curve without a plateau


class Solution(NamedTuple):
    """Where a search stands."""

    theta: Array
    sds: Array
    promise: float = np.inf  # of a further Newton step
    change: float = np.inf  # the last, in the log of any standard deviation
    radius: float = 4.0  # of the region in which the optimiser trusts its model
    tilt: Array = _NONE  # as `Problem.tilt` last gave it
    tilted_at: Array = _NONE  # the structural entries and the log sds at that time
    stale: bool = True  # whether they have since moved enough to matter

    @property
    def converged(self) -> bool:
        return self.promise < CLOSE and self.change < _SETTLED and not self.stale


def sd_priors(design: Design) -> Array:
    """The median and the sd of the log of each standard deviation, by (2, sd)."""
    return np.array([OBSERVATION_SD_PRIOR] * len(design.series) + [RECRUITMENT_SD_PRIOR] * len(design.species)).T


def _plateaus(design: Design) -> Array:
    """The log of the most recruits that each observed species' curve gives."""
    spawners = np.outer(np.logspace(-2, 9, 100), np.ones(len(design.community)))
    curves = tables_of(design.community).recruitment
    return np.log([max(curves.of_species(at, spawners[:, at]).max(), 1.0) for at in design.species])


def _steady_history(problem: Problem) -> tuple[Array, Array]:
    """Theta with the constant recruits and the index scales that give each series its mean size; and its outputs."""
    design, model = problem.design, problem.model
    theta = np.concatenate([model.centres[model.estimated], np.zeros(model.size - len(model.estimated))])
    recruits = np.minimum(_plateaus(design) + model.spread(model.logs(theta[None]), SCALE)[0, design.species], _MOST)
    positions = np.array([position for _, position in design.series])
    absolute = (positions == design.species[:, None]) & [source in TOTALS for source, _ in design.series]
    counts = design.seen.sum(axis=0)
    for _ in range(15):
        model.log_recruits(theta[None])[:] = recruits
        outputs = model.run(theta[None]).outputs
        gaps = np.nansum(design.observed - problem.predicted(theta[None], outputs)[0], axis=0)
        recruits += np.clip(0.7 * (absolute @ gaps) / np.maximum(absolute @ counts, 1), -3, 3)
    for entry, row in enumerate(model.estimated):
        if model.kinds[row] == INDEX_SCALE:
            theta[entry] += gaps[model.positions[row]] / max(counts[model.positions[row]], 1)
    return theta, outputs


def with_sized_priors(design: Design) -> Design:
    """Centre the default prior of each plateau on the constant recruitment that gives the stock its observed size.

    A community's own plateaus may be out a hundredfold. A prior that wide would let a stock whose data never reach the
    plateau grow without any sensible limit once it is fished less.
    """
    problem, table = Problem(design, Execution()), design.parameters.copy()
    multiples = np.exp(problem.model.log_recruits(_steady_history(problem)[0][None])[0, 0] - _plateaus(design))
    sized = table[table["sized"]]
    table.loc[sized.index, "median"] = sized["own"] * multiples[np.searchsorted(design.species, sized["position"])]
    return design.evolve(parameters=table)


def first_guess(problem: Problem) -> Solution:
    """Constant recruits, and the curves that suit them."""
    sds = np.where(np.isnan(problem.design.sds), sd_priors(problem.design)[0], problem.design.sds)
    return Solution(_with_best_curves(problem, *_steady_history(problem), sds), sds)


def _with_best_curves(problem: Problem, theta: Array, outputs: Array, sds: Array) -> Array:
    """A kinked curve can have several optima for one history, and the grid sees them all."""
    best, theta = list(map(most_likely, problem.curve_posteriors(theta[None], outputs, sds))), theta.copy()
    for entry, species, part in problem.curve_entries:
        theta[entry] = best[species][part]
    return theta


class _Surface:
    """The objective for SciPy, which asks for its value, gradient and Hessian one at a time."""

    def __init__(self, problem: Problem, on_step: Callable[[], object]) -> None:
        self._problem, self._on_step = problem, on_step
        self._ran: tuple[Array, Histories | None] | None = None
        self._linear: Linear | None = None
        self.sds = self.tilt = _NONE

    def histories(self, theta: Array) -> Histories | None:
        if self._ran is None or not np.array_equal(theta, self._ran[0]):
            self._ran = theta.copy(), self._problem.run(theta)
        return self._ran[1]

    def linear(self, theta: Array) -> Linear:
        if self._linear is None or not np.array_equal(theta, self._linear.theta):
            if (histories := self.histories(theta)) is None:
                raise InvalidValueError(f"{OWNER}: the model cannot be run; check the units of the data and effort.")
            self._linear = None  # frees its memory first
            self._linear = self._problem.linear(theta.copy(), histories)
            self._on_step()
        return self._linear

    def value(self, theta: Array) -> float:
        if (histories := self.histories(theta)) is None:
            return np.inf
        residuals = self._problem.residuals(theta, histories.outputs, self.sds) / self._problem.scales(self.sds)
        return float(np.square(residuals).sum() / 2 + self.tilt @ theta)

    def gradient(self, theta: Array) -> Array:
        linear, problem = self.linear(theta), self._problem
        residuals = problem.residuals(theta, linear.histories.outputs, self.sds)
        return matmul(residuals / np.square(problem.scales(self.sds)), linear.jacobian) + self.tilt

    def hessian(self, theta: Array) -> Array:
        return self._problem.hessian(self.linear(theta).jacobian, self.sds)

    def promise(self, theta: Array) -> float:
        gradient = self.gradient(theta)
        return float(gradient @ _solved(self.hessian(theta), gradient) / 2)


def _solved(hessian: Array, values: Array) -> Array:
    from scipy.linalg import cho_factor, cho_solve

    return cho_solve(cho_factor(hessian), values)


def freedom(problem: Problem, jacobian: Array, sds: Array) -> tuple[Array, Array]:
    """How many residuals of each sd the fit has not used up, and the whitened Jacobian (entry of theta, residual)."""
    from scipy.linalg import cholesky, solve_triangular

    root = cholesky(problem.hessian(jacobian, sds), lower=True, check_finite=False)
    whitened = solve_triangular(root, (jacobian / problem.scales(sds)[:, None]).T, lower=True, check_finite=False)
    left = 1 - np.einsum("pr,pr->r", whitened, whitened)
    return np.bincount(problem.groups, left, len(sds))[: len(sds)].astype(float), whitened


def _better_sds(problem: Problem, linear: Linear, sds: Array, tilt: Array) -> Array:
    """Steps towards the sds that are most probable with all else integrated out, on the linear model."""
    unknown, (medians, spreads) = np.isnan(problem.design.sds), sd_priors(problem.design)
    # Deviances have a mean of 1, so a residual of recruitment grows by half of any rise in its variance.
    moving = np.arange(len(sds)) >= len(problem.design.series)
    counts = np.bincount(problem.groups, minlength=len(sds))[: len(sds)] * moving
    for _ in range(_SD_PASSES * bool(unknown.any())):
        residuals = problem.residuals(linear.theta, linear.histories.outputs, sds)
        left, scales = freedom(problem, linear.jacobian, sds)[0], problem.scales(sds)
        gradient = matmul(residuals / np.square(scales), linear.jacobian) + tilt
        remaining = residuals - matmul(linear.jacobian, _solved(problem.hessian(linear.jacobian, sds), gradient))
        sums, squares = (np.bincount(problem.groups, x, len(sds))[: len(sds)] for x in (remaining, remaining**2))
        sums, logs = sums * moving, np.log(sds)
        for _ in range(20):
            variances = np.exp(2 * logs)
            shift = (variances - np.square(sds)) / 2
            misfit = (squares + shift * (2 * sums + counts * shift)) / variances
            slope = left - misfit + sums + counts * shift + (logs - np.log(medians)) / spreads**2
            logs -= np.clip(slope / (2 * misfit + counts * variances + spreads**-2), -1, 1)
        sds = np.where(unknown, np.maximum(np.exp(logs), LEAST_SD), sds)
    return sds


def _round(problem: Problem, surface: _Surface, now: Solution, number: int) -> Solution:
    from scipy.optimize import minimize

    structural = problem.structural
    if now.stale:
        tilt = problem.tilt(surface.linear(now.theta), now.sds)
        now = now._replace(tilt=tilt, tilted_at=np.append(now.theta[structural], np.log(now.sds)))
    surface.sds, surface.tilt, path = now.sds, now.tilt, [now.theta]

    def stop_when_close(theta: Array) -> None:
        if not np.array_equal(theta, path[-1]):
            path.append(theta)
            if len(path) > _STEPS or surface.promise(theta) < max(CLOSE / 2, min(now.change, 1.0)):
                raise StopIteration

    options = {"initial_trust_radius": now.radius, "max_trust_radius": 30.0, "maxiter": 8 * _STEPS}
    minimize(
        surface.value,
        now.theta,
        method="dogleg",
        jac=surface.gradient,
        hess=surface.hessian,
        callback=stop_when_close,
        options=options,
    )
    theta, moves = path[-1], np.linalg.norm(np.diff(path, axis=0), axis=1)
    linear, promise = surface.linear(theta), surface.promise(theta)
    sds = _better_sds(problem, linear, now.sds, now.tilt)
    change, radius = float(np.abs(np.log(sds / now.sds)).max()), float(np.clip(4 * moves.max(initial=0), 0.1, 8))
    if change < _SETTLED:
        sds = now.sds
    if number < 2 and change >= _SETTLED:
        theta = _with_best_curves(problem, theta, linear.histories.outputs, sds)
    moved, rescaled = np.split(np.abs(np.append(theta[structural], np.log(sds)) - now.tilted_at), [len(structural)])
    variances = _solved(problem.hessian(linear.jacobian, sds), np.eye(len(theta))[:, structural])[structural].diagonal()
    stale = bool(np.any(np.sqrt(variances) * (moved + 0.3 * rescaled.max()) > _STALE))
    return Solution(theta, sds, promise, change, radius, now.tilt, now.tilted_at, stale)


def search(problem: Problem, execution: Execution, start: Solution | None = None) -> tuple[Solution, Linear]:
    """The solution, and the model there. A checkpoint keeps each round, which depends on the last one alone."""
    from tqdm import tqdm

    store = None
    if execution.checkpoint is not None:
        store = Checkpoint(OWNER, execution.checkpoint, fingerprint([OWNER, problem.design], ordered=True))
    delay = 0 if execution.progress else _QUIET_SECONDS
    with tqdm(desc=OWNER, unit=" steps", disable=execution.progress is False, delay=delay) as bar:
        now, surface = start or first_guess(problem), _Surface(problem, bar.update)
        for number in range(_MOST_ROUNDS):
            chunk = range(number, number + 1)
            if kept := store and store.read(chunk):
                now = Solution(**{name: x if x.ndim else x.item() for name, x in kept.items()})  # type: ignore[arg-type]
            else:
                now = _round(problem, surface, now, number)
                store = _kept(store, chunk, now)
            bar.set_postfix_str(f"round {number + 1}, {now.promise:.2g} left to gain", refresh=False)
            if now.converged:
                break
        return now, surface.linear(now.theta)


def _kept(store: Checkpoint | None, chunk: range, now: Solution) -> Checkpoint | None:
    """The checkpoint with this round in it, or None if there is none or it cannot be written."""
    if store is None:
        return None
    with contextlib.suppress(FileError):
        store.write(chunk, now._asdict())
        return store
    warn(f"{OWNER}: the fit goes on, but its checkpoint could not be written, and so lacks the later rounds.")
    return None
