"""The recruitment curves of the observed species, which act as the prior of their yearly recruits.

With `x` the log of SSB, a curve is `scale + g(x + slope - scale)` in logs. So for a given shift `slope - scale` the
rest is linear, and the curve's posterior for a known history is found exactly from a grid over that one number. A
normal approximation would not do: the data often bound the slope of a hockey stick on one side only.
"""

from typing import NamedTuple

import numpy as np

from flpy.community.engine.rates import tables_of
from flpy.community.history.design import CURVE
from flpy.community.history.model import TINY, Model
from flpy.core.arrays import Array
from flpy.curves.recruitment import HockeyStick

_ROUNDING = 0.05  # of the kink during the search, in log SSB
_FIXED_SD = 1e-6
_COARSE, _FINE = 81, 61
_NEGLIGIBLE = 12.0  # in log density, below the peak
_LOG_SSB = (-200.0, 60.0)


class Posterior(NamedTuple):
    """One curve's posterior for each of several histories. Arrays are by (history, point of the grid)."""

    shifts: Array
    log_density: Array
    scales: Array  # the mean of the log scale at each shift
    scale_sd: float


class Curves:
    """The curves of a model's observed species, as given."""

    def __init__(self, model: Model) -> None:
        design, self._model = model.design, model
        self._species = [design.community.species[position] for position in design.species]
        kinks = []
        for fish in self._species:
            curve = fish.recruitment
            has_kink = type(curve) is HockeyStick and curve.slope and curve.plateau
            kinks.append(np.log(1e3 * fish.recruitment_scale * curve.plateau / curve.slope) if has_kink else np.inf)  # type: ignore[attr-defined]
        self._kinks = np.array(kinks)
        self._rules = tables_of(design.community).recruitment
        sds = design.parameters["sd_log"].to_numpy()[None]
        self._centres, self._sds = (
            np.array([model.spread(values, kind)[0, design.species] for kind in CURVE])
            for values in (model.centres[None], sds)
        )

    def log_recruits(self, log_ssb: Array, *, rounded: bool = False) -> Array:
        """Both by (..., observed species). `rounded` takes the corner off a hockey stick, for the search."""
        logs = np.stack([self._one(at, log_ssb[..., at]) for at in range(len(self._species))], axis=-1)
        return logs - _ROUNDING * np.log1p(np.exp(-np.abs(log_ssb - self._kinks) / _ROUNDING)) if rounded else logs

    def _one(self, at: int, log_ssb: Array) -> Array:
        ssb = np.exp(np.clip(log_ssb, *_LOG_SSB))
        return np.log(np.maximum(self._rules.of_species(self._model.design.species[at], ssb), TINY))

    def posterior(self, at: int, log_ssb: Array, log_recruits: Array, sds: Array) -> Posterior:
        """For one species, from SSB and recruits by (history, year), and the recruits' sd about the curve by year."""
        (scale, slope), (scale_sd, slope_sd) = self._centres[:, at], np.maximum(self._sds[:, at], _FIXED_SD)
        spread, weights = np.hypot(scale_sd, slope_sd), sds**-2.0
        # The prior of the scale, for a given shift.
        pull, prior_weight = (scale_sd / spread) ** 2, scale_sd**-2.0 + slope_sd**-2.0
        total = weights.sum() + prior_weight

        def on(shifts: Array) -> Posterior:
            expected = scale - pull * (shifts - slope + scale)
            gaps = log_recruits[:, None] - self._one(at, log_ssb[:, None] + shifts[..., None]) - expected[..., None]
            moved = (gaps * weights).sum(axis=-1) / total
            misfit = (np.square(gaps) * weights).sum(axis=-1) - total * moved**2
            prior = np.square((shifts - slope + scale) / spread)
            return Posterior(shifts, -(misfit + prior) / 2, expected + moved, total**-0.5)

        found = on(np.tile(slope - scale + min(spread, 5) * np.linspace(-6, 6, _COARSE), (len(log_ssb), 1)))
        for _ in range(2):
            likely = found.log_density > found.log_density.max(axis=1, keepdims=True) - _NEGLIGIBLE
            gap = found.shifts[:, 1] - found.shifts[:, 0]
            low = np.where(likely, found.shifts, np.inf).min(axis=1) - gap
            high = np.where(likely, found.shifts, -np.inf).max(axis=1) + gap
            found = on(np.linspace(low, high, _FINE, axis=1))
        return found


def most_likely(posterior: Posterior) -> Array:
    """The log scale and log slope of the first history."""
    best = posterior.log_density[0].argmax()
    return posterior.scales[0, best] + np.array([0, posterior.shifts[0, best]])


def sampled(posterior: Posterior, uniform: Array) -> Array:
    """The log scale and log slope by (2, history, draw), from uniform numbers of that shape."""
    from scipy.special import ndtri

    density = np.exp(posterior.log_density - posterior.log_density.max(axis=1, keepdims=True))
    cumulative = np.cumsum(density, axis=1) - density / 2
    drawn = np.empty_like(uniform)
    for row, (shifts, scales) in enumerate(zip(posterior.shifts, posterior.scales, strict=True)):
        shift = np.interp(uniform[0, row] * density[row].sum(), cumulative[row], shifts)
        scale = np.interp(shift, shifts, scales) + posterior.scale_sd * ndtri(uniform[1, row])
        drawn[:, row] = scale, scale + shift
    return drawn
