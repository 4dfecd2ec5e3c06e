"""A cohort's life at a constant F, and the recruitment that replaces it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flpy.core.arrays import Array, over_ages, pick
from flpy.core.errors import InvalidValueError
from flpy.core.roots import find_root
from flpy.curves import recruitment as curves
from flpy.curves.base import checked_output
from flpy.stock.engine import Biology

_BLOCK = 16_000  # cells worked on at once: few enough to stay in the processor's cache
_LOG_SSB = np.linspace(-60.0, 90.0, 151)  # where a curve without a formula for its equilibrium is searched
_ZOOMS = 9


def survivorship(biology: Biology, f: Array) -> Array:
    """Numbers per recruit (age, point, iter) on 1 January, for multipliers `f` (point, iter)."""
    minus_m, selectivity = biology.endured
    n = minus_m[:, None] - selectivity[:, None] * f
    np.exp(n, out=n)
    if biology.plus_group:
        n[-1] /= -np.expm1(biology.minus_m[-1] - biology.selectivity[-1] * f)
    return n


def in_blocks(biology: Biology, f: Array, work: Callable[[Biology, Array], dict[str, Array]]) -> dict[str, Array]:
    """The results of `work` for every `f` (point, iter), a block at a time."""
    n_ages, iters = len(biology.m), max(biology.iters, f.shape[1])
    width = min(iters, max(_BLOCK // n_ages, 1))
    height = max(_BLOCK // (n_ages * width), 1)
    results: dict[str, Array] = {}
    for left in range(0, iters, width):
        columns = slice(left, left + width)
        part = biology if width == iters else biology.take(columns)
        for top in range(0, len(f), height):
            rows = slice(top, top + height)
            for name, values in work(part, pick(f[rows], columns, 1)).items():
                if name not in results:
                    results[name] = np.empty((len(f), iters))
                results[name][rows, columns] = values
    return results


def totals(biology: Biology, f: Array) -> dict[str, Array]:
    """Per recruit: SSB, landings, discards, and total biomass on 1 January and at spawning time."""
    n = survivorship(biology, f)
    selectivity = biology.selectivity[:, None]
    minus_z = biology.minus_m[:, None] - selectivity * f
    mean_n = np.expm1(minus_z)
    mean_n /= minus_z
    mean_n *= n
    early = biology.f_before_spawning[:, None]
    spared = n * np.exp(-early * selectivity * f) if early.any() else n
    landed, discarded = (biology.yield_weights[name][:, None] for name in ("landings", "discards"))
    result = {
        "ssb": over_ages(biology.spawner_weight[:, None], spared),
        "landings": f * over_ages(landed * selectivity, mean_n),
        "discards": f * (over_ages(discarded * selectivity, mean_n) if discarded.any() else 0.0),
        "biomass": over_ages(biology.stock_weight[:, None], n),
    }
    if spared is n and not biology.m_before_spawning.any():
        return result | {"biomass_at_spawning": result["biomass"]}
    weight = biology.stock_weight * np.exp(-biology.m_before_spawning * biology.m)
    return result | {"biomass_at_spawning": over_ages(weight[:, None], spared)}


def slopes(biology: Biology, f: Array) -> dict[str, Array]:
    """SSB and landings per recruit, and their derivatives with respect to F."""
    n = survivorship(biology, f)
    selectivity = biology.selectivity[:, None]
    minus_z = biology.minus_m[:, None] - selectivity * f
    change = np.expm1(minus_z)
    mean_alive = change / minus_z
    thinned = n * biology.endured[1][:, None]  # minus the derivative of n
    if biology.plus_group:
        thinned[-1] -= n[-1] * selectivity[-1] * (1 + change[-1]) / change[-1]
    weight = biology.spawner_weight[:, None]
    if biology.spawner_selectivity is None:
        spr, spr_slope = over_ages(weight, n), -over_ages(weight, thinned)
    else:
        early = biology.spawner_selectivity[:, None]
        weight = weight * np.exp(-early * f)
        spr, spr_slope = over_ages(weight, n), -over_ages(weight, thinned + n * early)
    exposed = biology.yield_weights["landings"][:, None] * selectivity
    per_f = over_ages(exposed, n * mean_alive)
    shortened = n * (change + 1 - mean_alive) / minus_z
    decline = over_ages(exposed, thinned * mean_alive) + over_ages(exposed * selectivity, shortened)
    return {"spr": spr, "spr_slope": spr_slope, "ypr": f * per_f, "ypr_slope": per_f - f * decline}


class Replacement:
    """The equilibria of a stock-recruit curve.

    Attributes:
        crash_spr: The SSB per recruit (iter,) below which the stock dies out; 0 if it never does.
    """

    def __init__(self, owner: str, curve: Any, iters: int) -> None:
        self.owner, self.curve = owner, curve
        if type(curve) in (curves.BevertonHolt, curves.Ricker, curves.HockeyStick):
            self._log_peak, best = np.full(iters, _LOG_SSB[0]), curve.slope + np.zeros(iters)
        else:
            self._log_peak, best = self._best_recruits_per_ssb(iters)
        with np.errstate(divide="ignore"):
            self.crash_spr = 1 / best

    def recruits(self, spr: Array) -> Array:
        """Recruits at equilibrium for SSB per recruit (..., iter); the upper equilibrium where there are two."""
        if hasattr(self.curve, "equilibrium_recruits"):
            with np.errstate(all="ignore"):
                values = self.curve.equilibrium_recruits(spr)
            if np.isposinf(values).any():
                raise self._unbounded()
            # A user's formula may go negative beyond the crash.
            values = np.where(spr < self.crash_spr, 0.0, np.maximum(values, 0.0))
            return checked_output(self.owner, self.curve, values, spr.shape)

        def growth(log_ssb: Array) -> Array:
            return np.log(np.clip(self._per_ssb(log_ssb) * spr, 1e-300, 1e300))

        low, high = self._log_peak + np.zeros_like(spr), np.full_like(spr, _LOG_SSB[-1])
        at_low, at_high = growth(low), growth(high)
        if (at_high >= 0).any():
            raise self._unbounded()
        log_ssb = find_root(growth, low, high, at_low, at_high, relative=4e-16, absolute=1e-15)
        ssb = np.where(at_low >= 0, np.exp(log_ssb), 0.0)
        with np.errstate(all="ignore"):
            values = np.where((at_low >= 0) | (self.crash_spr == 0), self.curve(ssb), 0.0)
        return checked_output(self.owner, self.curve, values, spr.shape)

    def _per_ssb(self, log_ssb: Array) -> Array:
        ssb = np.exp(log_ssb)
        with np.errstate(all="ignore"):
            return np.fmax(self.curve(ssb) / ssb, 0.0)

    def _best_recruits_per_ssb(self, iters: int) -> tuple[Array, Array]:
        """Where recruits per SSB are highest, and that rate. Under depensation it is not at the origin."""
        grid = _LOG_SSB[:, None] + np.zeros(iters)
        rates = self._per_ssb(grid)
        at_origin = rates[0] >= rates.max(axis=0) * (1 - 1e-12)
        origin_rate = np.where(rates[0] > rates[1] * (1 + 1e-6), np.inf, rates[0])
        columns = np.arange(iters)
        for _ in range(0 if at_origin.all() else _ZOOMS):
            grid = grid[rates.argmax(axis=0), columns] + np.linspace(-1, 1, 17)[:, None] * (grid[1] - grid[0])
            rates = self._per_ssb(grid)
        peak = grid[rates.argmax(axis=0), columns]
        return np.where(at_origin, _LOG_SSB[0], peak), np.where(at_origin, origin_rate, rates.max(axis=0))

    def _unbounded(self) -> InvalidValueError:
        return InvalidValueError(
            f"{self.owner}: under {self.curve!r} the stock grows without limit, so it has no equilibrium; "
            "use a curve that levels off."
        )
