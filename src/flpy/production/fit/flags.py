"""The tests that say when not to trust a fit, for many replicates at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.arrays import Array, Floats, Mask
from flpy.production import dynamics
from flpy.production.fit.parameters import Term
from flpy.production.fit.problem import Problem
from flpy.production.fit.solver import Solution, Solved, part, repeated
from flpy.production.fit.state_space import refitter
from flpy.production.kernels import layout
from flpy.production.kernels.layout import END_MSY, END_STATUS, INITIAL, N_POPULATION, RATE, SIZE, Replicate

HALF_CHI_SQUARED_95 = 1.920729410347062
ADVISORY = ("one_way_trip", "above_K", "prior_driven", "start_raised")
_LARGEST_LOG = 700.0


class Checks:
    """The evidence on each replicate, and in `raised` whether it sets each flag.

    The tests that need standard errors, and the test of the trend, are made only if the solution has them.
    """

    def __init__(self, solved: Solved) -> None:
        self.problem, self.data, self.solution = problem, data, solution = solved
        self.refit = refitter(solved)
        names, limit = problem.names, problem.settings.thresholds
        self.values = names.natural(solution.theta)
        self.rates = solved.harvest_rates()
        self.signal = _constant_index(problem, data) - solution.parts[:, 0]
        self.rivals = _rivals(problem, solution)
        raised: dict[str, Any] = {"not_converged": ~(solution.gradient < limit["gradient"])}
        raised["at_bound"] = solution.at_bound.any(axis=1)
        if problem.state_space:
            raised["variance_collapsed"] = solution.at_bound[:, names.q_slots[-1] + 1 :].any(axis=1)
            self.leftover = self._leftover()
            raised["biomass_floor"] = self.leftover.min(axis=1) < layout.LEFTOVER_FLOOR
        elif names.is_pool:
            self.amplification = self._amplification()
            raised["unstable_path"] = self.amplification > limit["amplification"]
        if names.is_pool:
            raised["oscillating"] = self.values[:, RATE] >= limit["r"] * (1 - 1e-12)
            raised["catch_exceeds_biomass"] = self.rates.max(axis=1) > limit["harvest_rate"]
        raised["no_signal"] = self.signal <= 0 if problem.least_squares else self.signal < limit["signal"]
        raised["multiple_optima"] = self.rivals.any(axis=1)
        if solution.covariance is not None:
            raised |= self._with_errors(raised)
        if names.is_pool:
            raised["above_K"] = self.values[:, INITIAL] > limit["initial_depletion"]
        self.raised: dict[str, Mask] = raised

    def _with_errors(self, raised: Mapping[str, Mask]) -> dict[str, Mask]:
        problem, solution, limit = self.problem, self.solution, self.problem.settings.thresholds
        self.watched = [slot for slot in ((RATE, SIZE) if problem.names.is_pool else (SIZE,)) if problem.free[slot]]
        self.errors = solution.log_sd(Term(np.array(self.watched, dtype=int)))
        interior = ~raised["at_bound"] & ~raised["not_converged"]
        self.flat = interior & np.isnan(solution.covariance).any(axis=(1, 2))
        self.open = self._open_sides(interior)
        shares = [solution.log_sd(term) / sd for term, (_, sd, _) in problem.priors.items()]
        self.prior_shares = np.reshape(shares, (len(shares), len(interior))).T
        vague = self.flat | (self.errors > limit["se_log"]).any(axis=1) | self.open.any(axis=(1, 2))
        indices = self.data.observed if problem.least_squares else np.exp(self.data.observed)
        self.trend, recovery = _trend(np.log(indices))
        judged = ~np.isnan(self.trend)
        falling = (self.trend < limit["trend"]) & (recovery < np.log1p(limit["recovery"]))
        return {
            "poorly_determined": interior & vague,
            "one_way_trip": (falling | ~judged).all(axis=1) & judged.any(axis=1),
            "prior_driven": (self.prior_shares > limit["prior_share"]).any(axis=1),
        }

    def _open_sides(self, interior: Mask) -> Mask:
        """Whether the fit is nearly as good with a watched parameter on a bound, by (replicate, parameter, side)."""
        is_open = np.zeros((len(interior), len(self.watched), 2), dtype=bool)
        sides = [(i, side) for i in range(len(self.watched)) for side in (0, 1)]
        if self.problem.state_space:  # a tiny or cycling stock never fits, and is slow to rule out
            sides = [(i, side) for i, side in sides if side == (self.watched[i] == SIZE)]
        if not sides or not interior.any():
            return is_open
        data = repeated(part(self.data, interior), len(sides))
        for n, (i, side) in enumerate(sides):
            place = np.s_[n :: len(sides), self.watched[i]]
            data.lower[place] = data.upper[place] = (data.lower, data.upper)[side][place]
        start = np.repeat(self.solution.theta[interior], len(sides), axis=0)
        held = self.refit(data, start).objective.reshape(-1, len(sides))
        for n, (i, side) in enumerate(sides):
            is_open[interior, i, side] = held[:, n] < self.solution.objective[interior] + HALF_CHI_SQUARED_95
        return is_open

    def _growth(self) -> tuple[Array, Floats, Array, Array]:
        r, _, _, shape = self.values[:, :N_POPULATION].T[..., None]
        depletion = np.exp(self.solution.log(self.problem.names.path("depletion")))[:, :-1]
        return depletion, dynamics.production(depletion, r, 1.0, shape), r, shape

    def _amplification(self) -> Array:
        """How many times an error in the first biomass has grown by the end."""
        depletion, production, r, shape = self._growth()
        carry = np.abs(1 - r + (1 + shape) * production / depletion)
        return np.exp(np.minimum(np.log(np.maximum(carry, 1e-300)).sum(axis=1), _LARGEST_LOG))

    def _leftover(self) -> Array:
        """The share of the carrying capacity that each year's catch leaves, before process error."""
        depletion, production, _, _ = self._growth()
        return depletion + production - self.data.catch / self.values[:, SIZE, None]


def reliable(raised: Mapping[str, Mask]) -> Mask:
    """Whether no serious flag is raised, by replicate."""
    return ~np.any([values for name, values in raised.items() if name not in ADVISORY], axis=0)


def _constant_index(problem: Problem, data: Replicate) -> Array:
    """The negative log-likelihood of indices that never change, with the sds free to the same degree as the fit's."""
    total = np.zeros(len(data.catch))
    for slot in sorted(set(problem.names.sd_slots)):
        group = problem.names.sd_slots == slot
        seen = ~np.isnan(data.observed[:, group])
        values, known = np.where(seen, data.observed[:, group], 0.0), problem.known_variance[group]
        if known.any():
            candidates = list(np.log(np.geomspace(1e-3, 3, 120)))
        else:
            centred = seen * (values - values.sum(axis=2, keepdims=True) / seen.sum(axis=2, keepdims=True))
            candidates = [0.5 * np.log(np.maximum(np.square(centred).sum(axis=(1, 2)) / seen.sum(axis=(1, 2)), 1e-300))]
        best = np.full(len(total), np.inf)
        for log_sd in candidates:
            variance = np.exp(2 * np.clip(log_sd, data.lower[:, slot], data.upper[:, slot]))[:, None, None] + known
            weight = seen / variance
            errors = values - (weight * values).sum(axis=2, keepdims=True) / weight.sum(axis=2, keepdims=True)
            best = np.minimum(best, (seen * np.log(2 * np.pi * variance) + weight * errors**2).sum(axis=(1, 2)) / 2)
        total += best
    return total


def _rivals(problem: Problem, solution: Solution) -> Mask:
    """Whether each start found a different answer that is nearly as good, or better."""
    limit, ends = problem.settings.thresholds, solution.ends
    gap = ends[..., layout.END_OBJECTIVE] - solution.objective[:, None]
    counts = ((ends[..., layout.END_GRADIENT] < limit["gradient"]) & (gap < limit["optimum_gap"])) | (gap < -0.01)
    ours = np.stack([solution.log(problem.names.terms(name)[0]) for name in ("msy", "b_over_bmsy")], axis=1)
    apart = np.abs(ends[..., [END_MSY, END_STATUS]] - ours[:, None]).max(axis=2)
    return counts & ((apart > np.log1p(limit["optimum_difference"])) | (gap < -limit["optimum_gap"]))


def _trend(log_index: Array) -> tuple[Array, Array]:
    """Spearman's correlation with the year, and the largest log rise of the 3-point mean; NaN under 5 points."""
    packed = np.take_along_axis(log_index, np.argsort(np.isnan(log_index), axis=-1, kind="stable"), axis=-1)
    seen = ~np.isnan(packed)
    count = seen.sum(axis=-1, keepdims=True)
    ranks = np.zeros(packed.shape)
    for t in range(packed.shape[-1]):  # centred, and with ties averaged
        ranks += np.nan_to_num(np.sign(packed - packed[..., t, None]))
    order = seen * (2 * np.arange(packed.shape[-1]) - count + 1)
    spread = np.sqrt(np.square(ranks).sum(axis=-1) * np.square(order).sum(axis=-1))
    correlation = np.where(count[..., 0] >= 5, (ranks * order).sum(axis=-1) / np.maximum(spread, 1e-9), np.nan)
    smooth = (packed[..., 2:] + packed[..., 1:-1] + packed[..., :-2]) / 3
    if not smooth.shape[-1]:
        return correlation, np.zeros(correlation.shape)
    lowest = np.where(np.isnan(smooth), np.inf, smooth).argmin(axis=-1)[..., None]
    rise = np.where(np.arange(smooth.shape[-1]) >= lowest, smooth - np.take_along_axis(smooth, lowest, axis=-1), 0.0)
    return correlation, np.nan_to_num(rise).max(axis=-1)
