"""Least squares on log recruitment, for all iterations at once. Data are (year, iter)."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array, Mask, ratio
from flpy.core.errors import FlpyError, InvalidValueError
from flpy.core.records import given_fields
from flpy.core.roots import find_root
from flpy.curves import recruitment as curves
from flpy.stock.curve_iterations import Curve

_REACH = np.log(1e6)  # how far beyond the observed SSB a curve's bend is sought
_STEPS = 200
_NUDGE = 1e-6
_STARTS = 4096

Found = tuple[dict[str, Array], Mask | bool]


def free_parameters(curve: Curve) -> list[str]:
    """The names of the parameters that a fit sets, for a curve or its class. Text, flags and None stay fixed."""
    if isinstance(curve, type):
        values = {f.alias: 1.0 if f.default is attrs.NOTHING else f.default for f in attrs.fields(curve) if f.init}
    else:
        values = given_fields(curve)
    return [name for name, value in values.items() if np.asarray(value).dtype.kind in "fiu"]


def best_curve(owner: str, curve: Curve, ssb: Array, recruits: Array) -> tuple[Curve, Mask, Mask]:
    """The best curve of a class, or near a given curve; and by iteration whether it converged and is at a bound."""
    kind = curve if isinstance(curve, type) else type(curve)
    iters = ssb.shape[1]
    converged = np.ones(iters, dtype=bool)
    if kind in _EXACT:
        parameters, at_bound = _EXACT[kind](ssb, np.log(recruits))
    else:
        parameters, converged, at_bound = _Search(owner, curve, ssb, np.log(recruits)).run()
    values = {name: value if iters > 1 else value.item() for name, value in parameters.items()}
    return _built(curve, values), converged, at_bound & np.ones(iters, dtype=bool)


def _built(curve: Curve, values: dict[str, Any]) -> Any:
    return curve(**values) if isinstance(curve, type) else attrs.evolve(curve, **values)


def _constant(ssb: Array, log_recruits: Array) -> Found:
    return {"recruits": np.exp(log_recruits.mean(axis=0))}, False


def _linear(ssb: Array, log_recruits: Array) -> Found:
    return {"slope": np.exp((log_recruits - np.log(ssb)).mean(axis=0))}, False


def _ricker(ssb: Array, log_recruits: Array) -> Found:
    y, centred = log_recruits - np.log(ssb), ssb - ssb.mean(axis=0)
    least = np.exp(-_REACH) / ssb.max(axis=0)
    decline = np.maximum(-(centred * y).sum(axis=0) / np.square(centred).sum(axis=0), least)
    return {"slope": np.exp((y + decline * ssb).mean(axis=0)), "density_dependence": decline}, decline == least


def _beverton_holt(ssb: Array, log_recruits: Array) -> Found:
    """The level is a mean residual, which leaves a search for the SSB that gives half the most recruits."""
    y = log_recruits - np.log(ssb)

    def residuals(log_half: Array) -> Array:
        values = y + np.log1p(ssb / np.exp(log_half))
        return values - values.mean(axis=0)

    def descent(log_half: Array) -> Array:
        return (residuals(log_half) * ssb / (ssb + np.exp(log_half))).sum(axis=0)

    grid = np.linspace(np.log(ssb.min(axis=0)) - _REACH, np.log(ssb.max(axis=0)) + _REACH, 81)
    best, columns = np.argmin([np.square(residuals(row)).sum(axis=0) for row in grid], axis=0), np.arange(ssb.shape[1])
    low, high = grid[np.maximum(best - 1, 0), columns], grid[np.minimum(best + 1, len(grid) - 1), columns]
    at_low, at_high = descent(low), descent(high)
    inside = (at_low > 0) & (at_high < 0)
    half = np.exp(np.where(inside, find_root(descent, low, high, at_low, at_high, absolute=1e-13), grid[best, columns]))
    return {"slope": np.exp((y + np.log1p(ssb / half)).mean(axis=0)), "density_dependence": 1 / half}, ~inside


def _hockey_stick(ssb: Array, log_recruits: Array) -> Found:
    """Between two neighbouring SSBs the best break has a closed form, so every interval is tried."""
    order = ssb.argsort(axis=0)
    x, y = np.take_along_axis(np.log(ssb), order, 0), np.take_along_axis(log_recruits, order, 0)
    centre_x, centre_y = x.mean(axis=0), y.mean(axis=0)
    x, y, count = x - centre_x, y - centre_y, len(x)
    n_below = np.arange(1, count)[:, None]
    n_above = count - n_below

    def mean_and_spread(values: Array, n: np.ndarray) -> tuple[Array, Array]:
        total = np.cumsum(values, axis=0)[:-1]
        return total / n, np.cumsum(values**2, axis=0)[:-1] - total**2 / n

    log_slope, spread_below = mean_and_spread(y - x, n_below)
    log_plateau, spread_above = (part[::-1] for part in mean_and_spread(y[::-1], n_below))
    breaks = np.clip(log_plateau - log_slope, x[:-1], x[1:])
    misfit = spread_below + spread_above + n_below * n_above / count * (log_plateau - log_slope - breaks) ** 2
    bend = breaks[misfit.argmin(axis=0), np.arange(x.shape[1])]
    level = (y - np.minimum(x, bend)).mean(axis=0) + centre_y
    at_bound = (bend <= x[0] + 1e-12) | (bend >= x[-1] - 1e-12)
    return {"slope": np.exp(level - centre_x), "plateau": np.exp(level + bend)}, at_bound


_EXACT: dict[type, Callable[[Array, Array], Found]] = {
    curves.Constant: _constant,
    curves.Linear: _linear,
    curves.Ricker: _ricker,
    curves.BevertonHolt: _beverton_holt,
    curves.HockeyStick: _hockey_stick,
}


class _Search:
    """Levenberg-Marquardt on the logarithms of any curve's parameters, which keep their signs.

    SciPy's `least_squares` takes one problem a call; here each step serves every iteration.
    """

    def __init__(self, owner: str, curve: Curve, ssb: Array, log_recruits: Array) -> None:
        self.owner, self.curve, self.ssb, self.log_recruits = owner, curve, ssb, log_recruits
        self.names = free_parameters(curve)

    def run(self) -> tuple[dict[str, Array], Mask, Mask]:
        """The parameters, and by iteration whether they converged and whether the data leave one of them loose."""
        iters = self.ssb.shape[1]
        values = self._start() * np.ones(iters)
        residuals = self._residuals(values, self.ssb, self.log_recruits)
        if not values.all() or not np.isfinite(residuals).all():
            raise InvalidValueError(
                f"{self.owner}: the search needs a start with no parameter at 0 and positive recruits at every SSB; "
                "pass the curve with better parameters."
            )
        damping, converged, eye = np.full(iters, 1e-3), np.zeros(iters, dtype=bool), np.eye(len(values))
        for _ in range(_STEPS):
            nudged = [
                self._residuals(values * np.exp(_NUDGE * row[:, None]), self.ssb, self.log_recruits) for row in eye
            ]
            jacobian = np.nan_to_num((np.array(nudged) - residuals) / _NUDGE, posinf=0.0, neginf=0.0)
            normal = np.einsum("pyi,qyi->ipq", jacobian, jacobian)
            gradient = np.einsum("pyi,yi->ip", jacobian, residuals)
            step = -np.linalg.solve(normal + damping[:, None, None] * eye, gradient[..., None])[..., 0].T
            step *= np.minimum(ratio(2.0, np.abs(step).max(axis=0)), 1.0)
            tried = self._residuals(values * np.exp(step), self.ssb, self.log_recruits)
            misfit = np.square(residuals).sum(axis=0)
            gain = misfit - np.square(tried).sum(axis=0)
            better = (gain > 0) & ~converged
            values, residuals = np.where(better, values * np.exp(step), values), np.where(better, tried, residuals)
            converged |= (np.abs(step).max(axis=0) < 1e-9) | (better & (gain < 1e-13 * misfit))
            damping = np.clip(damping * np.where(better, 0.2, 5.0), 1e-12, 1e20)
            if converged.all():
                break
        loose = np.linalg.eigvalsh(normal)[:, 0] < 1e-8
        return dict(zip(self.names, values, strict=True)), converged, loose

    def _start(self) -> Array:
        """The given parameters; or the best of many guesses, each parameter on a scale that the data suggest."""
        if not isinstance(self.curve, type):
            given = given_fields(self.curve)
            return np.array(np.broadcast_arrays(*(np.atleast_1d(given[name]) * 1.0 for name in self.names)))
        ssb, log_recruits = np.median(self.ssb, axis=1)[:, None], np.median(self.log_recruits, axis=1)[:, None]
        s, r = np.median(ssb), np.exp(np.median(log_recruits))
        scales = np.array([1.0, r, 2 * r, r / s, 3 * r / s, s, s / 3, 1 / s, s / r, 1 / r])
        defaults = {field.alias: field.default for field in attrs.fields(self.curve)}
        choices = [scales if defaults[name] is attrs.NOTHING else [defaults[name]] for name in self.names]
        guesses = np.array(np.meshgrid(*choices), dtype=float).reshape(len(choices), -1)
        guesses = guesses[:, :: -(-guesses.shape[1] // _STARTS) | 1]
        misfit = np.square(self._residuals(guesses, ssb, log_recruits)).sum(axis=0)
        return guesses[:, [misfit.argmin()]]

    def _residuals(self, values: Array, ssb: Array, log_recruits: Array) -> Array:
        """Residuals (year, iter); infinite where the parameters are refused or give no recruits."""
        count = values.shape[1]
        ssb, log_recruits = (np.broadcast_to(data, (len(data), count)) for data in (ssb, log_recruits))
        try:
            curve = _built(
                self.curve, dict(zip(self.names, values if count > 1 else values[:, 0].tolist(), strict=True))
            )
        except (FlpyError, ValueError, TypeError):
            if count == 1:
                return np.full(ssb.shape, np.inf)
            # A validator refused some of them, or takes only single numbers.
            halves = slice(count // 2), slice(count // 2, None)
            return np.hstack([self._residuals(values[:, h], ssb[:, h], log_recruits[:, h]) for h in halves])
        with np.errstate(all="ignore"):
            residuals = log_recruits - np.log(curve(ssb))
        return np.where(np.isfinite(residuals), residuals, np.inf)
