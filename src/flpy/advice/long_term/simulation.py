"""Runs of the long simulation: their random numbers, their grid of F, and the curves that they leave."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from flpy.advice.long_term.regime import Regime
from flpy.core import streams
from flpy.core.arrays import Array, Floats, Positions
from flpy.curves.recruitment import Mixed

TOTALS = ("ssb", "recruits", "catch", "landings")
QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
HIGHEST_F = 4.0  # where a grid that flpy chooses ends, if its points have not been found before
_STEPS = (0.025, 0.01, 0.005, 0.0025, 0.001)
_STEPS_TO_THE_PEAK = 6
_BLOCK = 16  # values of F that the kernel takes at once
_BATCHES = 20


class Draws(NamedTuple):
    """Random numbers (year, replicate): three sets of standard normals, and positions in the regime's two tables."""

    recruits: Array
    f: Array
    ssb: Array
    biology: Positions
    fishery: Positions


def draw(seed: int, regime: Regime, years: int, replicates: int) -> Draws:
    """The random numbers that every run and every F share."""
    span, iters = range(years), range(replicates)
    normal = [streams.normal(seed, f"long_term/{name}", span, iters)[..., 0] for name in ("recruits", "f", "ssb")]
    biology, fishery = (
        (streams.uniform(seed, f"long_term/{name}", span, iters)[..., 0] * len(table)).astype(np.intp)
        for name, table in (("biology", regime.biology), ("fishery", regime.fishery))
    )
    return Draws(normal[0], normal[1], normal[2], biology, fishery)


class Curves(NamedTuple):
    """The kept years of some replicates, pooled at each F.

    Attributes:
        f: The grid.
        quantiles: By total, quantile and F.
        means: By total and F.
        risk: The share with SSB at or below Blim, by F.
    """

    f: Array
    quantiles: Array
    means: Array
    risk: Array

    def quantile(self, total: str, share: float = 0.5) -> Array:
        """One curve by F."""
        return self.quantiles[TOTALS.index(total), QUANTILES.index(share)]


@attrs.frozen(kw_only=True, eq=False)
class Simulation:
    """Everything about a run but its values of F.

    Attributes:
        sd: Of log recruitment: one, or by replicate, as is `rho`.
        trim: The lowest and highest log deviance, in units of `sd`.
        f_cv: The conditional sd of the log error in F, whose autocorrelation is `f_phi`.
    """

    regime: Regime
    draws: Draws
    curve: Mixed
    sd: Floats
    rho: Floats
    first_recruits: float
    lag: int
    blim: float
    trim: tuple[float, float] = (-3.0, 3.0)
    f_cv: float = 0.0
    f_phi: float = 0.0
    ssb_cv: float = 0.0
    trigger: float = 0.0
    kept_years: int = 50
    as_msy: bool = False

    def blocks(self, grid: Array, replicates: int | None = None) -> Iterator[tuple[Array, Array]]:
        """Some values of F at a time, and their kept years (total, F, replicate, year). Each block reuses the array."""
        from flpy.advice.long_term import kernel

        draws, part = self.draws, slice(replicates)
        deviances = np.clip(streams.ar1(draws.recruits, 1.0, self.rho), *self.trim) * self.sd
        f_errors = streams.ar1(draws.f, self.f_cv / np.sqrt(1 - self.f_phi**2), self.f_phi)
        multipliers, drawn_years = (
            np.ascontiguousarray(rows.transpose(2, 0, 1)[part])
            for rows in (np.exp([deviances, f_errors, draws.ssb * self.ssb_cv]), np.array(draws[3:]))
        )
        curves = np.empty((draws.f.shape[1], 3))
        curves[:, 0], curves[:, 1], curves[:, 2] = self.curve.kind, self.curve.slope, self.curve.density_dependence
        space = np.empty((len(TOTALS) * min(len(grid), kernel.LANES), len(multipliers), self.kept_years))
        work = kernel.scratch(self.regime.biology.shape[2], len(draws.f), self.kept_years)
        simulate = kernel.simulate_as_msy if self.as_msy else kernel.simulate
        tables = self.regime.biology, self.regime.fishery, drawn_years, multipliers, curves[part]
        settings = float(self.first_recruits), self.lag, self.regime.plus_group, float(self.trigger)
        for start in range(0, len(grid), kernel.LANES):
            f = grid[start : start + kernel.LANES]
            out = space[: len(TOTALS) * len(f)].reshape(len(TOTALS), len(f), *space.shape[1:])
            simulate(np.resize(f, kernel.LANES), *tables, *settings, work, out)
            yield f, out

    def run(
        self, grid: Array, is_enough: Callable[[Curves], bool] | None = None, *, for_risk: bool = False
    ) -> list[Curves]:
        """The curves of all replicates, followed by those of each batch of them. It stops once `is_enough`.

        With `for_risk` a batch has only its risk, which saves sorting it.
        """
        replicates = self.draws.f.shape[1]
        edges = np.linspace(0, replicates, min(_BATCHES, replicates) + 1).astype(int)
        blocks: list[list[Curves]] = []
        for f, kept in self.blocks(grid):
            below = np.count_nonzero(kept[0] <= self.blim, axis=-1)
            # Seven figures are plenty where no point is read from the quantiles, and sort in half the time.
            coarse, batches = kept.astype(np.float32), []
            for first, last in itertools.pairwise(edges):
                risk = below[:, first:last].sum(axis=1) / ((last - first) * self.kept_years)
                unsorted = Curves(f, np.empty(0), np.empty(0), risk)
                batches.append(unsorted if for_risk else _pooled(f, coarse[:, :, first:last], risk))
            blocks.append([_pooled(f, coarse if for_risk else kept, below.sum(axis=1) / kept[0, 0].size), *batches])
            if is_enough is not None and is_enough(_joined([block[0] for block in blocks])):
                break
        return [_joined(list(parts)) for parts in zip(*blocks, strict=True)]

    def default_grid(self) -> Array:
        """Values of F from 0, in steps that suit this stock, as a trial with a few replicates shows it."""
        f, kept = next(self.blocks(np.geomspace(0.005, 0.4, _BLOCK), replicates=100))
        trial = _pooled(f, kept, (kept[0] <= self.blim).mean(axis=(1, 2)))
        scale = f[trial.quantile("landings").argmax()]
        if trial.risk[0] < 0.05:
            scale = min(scale, f[trial.risk < 0.05].max())
        step = next((step for step in _STEPS if step * _STEPS_TO_THE_PEAK <= scale), _STEPS[-1])
        grid = [0.0]
        while grid[-1] < HIGHEST_F:
            # A fine step widens as F grows, or it would take thousands to reach Flim.
            step = max([step, *(wider for wider in _STEPS if 20 * wider <= grid[-1])])
            grid.append(round(grid[-1] + step, 6))
        return np.array(grid)


def _pooled(f: Array, kept: np.ndarray, risk: Array) -> Curves:
    """It sorts `kept` in place."""
    ordered = kept.reshape(*kept.shape[:2], -1)
    ordered.sort()
    position = np.array(QUANTILES) * (ordered.shape[-1] - 1)
    low, high = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
    quantiles = (low + (high - low) * (position % 1)).swapaxes(1, 2)
    return Curves(f, quantiles, ordered.mean(axis=-1).astype(float), risk)


def _joined(parts: list[Curves]) -> Curves:
    return Curves(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))
