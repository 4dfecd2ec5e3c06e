"""The search for reference points: a scan of F brackets each one, and all are then refined together."""

from collections.abc import Sequence

import numpy as np

from flpy.core.arrays import Array, ratio
from flpy.core.roots import find_root
from flpy.stock.engine import Biology
from flpy.stock.equations import TINY
from flpy.stock.equilibrium.per_recruit import Replacement, in_blocks, slopes

HIGHEST_F = 200.0
_GRID = np.concatenate([[0.0], np.geomspace(0.004, HIGHEST_F, 39)])[:, None]
_SHORT_OF_CRASH = 1 - 1e-11
_NUDGE = 1e-5


def find_points(biology: Biology, replacement: Replacement, percentages: Sequence[float]) -> Array:
    """Mean F (point, iter) at virgin, MSY, crash, F0.1, Fmax and each SPR percentage; NaN where there is none."""
    iters = len(replacement.crash_spr)
    grid = _GRID + np.zeros(iters)
    scan = {name: np.broadcast_to(values, grid.shape) for name, values in in_blocks(biology, _GRID, slopes).items()}
    log_levels = np.log(np.maximum([replacement.crash_spr, *(p / 100 * scan["spr"][0] for p in percentages)], TINY))
    tenth = 0.1 * scan["ypr_slope"][0]

    # Each row falls through 0 at its point: F0.1, Fmax, the crash and the SPR levels.
    def gaps(f: Array) -> Array:
        at = in_blocks(biology, f, slopes)
        log_spr = np.log(np.maximum(at["spr"][2:], TINY))
        return np.concatenate([at["ypr_slope"][:1] - tenth, at["ypr_slope"][1:2], log_spr - log_levels])

    log_spr = np.log(np.maximum(scan["spr"], TINY))
    scanned = [scan["ypr_slope"] - tenth, scan["ypr_slope"], *(log_spr - level for level in log_levels)]
    places = [_first_fall(gap) for gap in scanned]
    brackets = [_bracket(grid, gap, place) for gap, place in zip(scanned, places, strict=True)]
    roots = find_root(gaps, *np.stack(brackets, axis=1))
    f01, fmax, crash, *spr = np.where(np.array(places) >= 0, roots, np.nan)
    crash[replacement.crash_spr == 0] = np.nan
    crash[scan["spr"][0] <= replacement.crash_spr] = 0.0
    spr = [np.zeros(iters) if p == 100 else f for p, f in zip(percentages, spr, strict=True)]
    return np.array([np.zeros(iters), _msy(biology, replacement, grid, scan, crash), crash, f01, fmax, *spr])


def _msy(biology: Biology, replacement: Replacement, grid: Array, scan: dict[str, Array], crash: Array) -> Array:
    def landings_and_slope(at: dict[str, Array]) -> tuple[Array, Array]:
        # Differences look to higher SPR only, as a hockey stick's recruitment jumps at the crash.
        here, near, far = replacement.recruits(at["spr"] * (1 + _NUDGE * np.arange(3.0))[:, None, None])
        per_log_spr = (4 * (near - here) - (far - here)) / (2 * _NUDGE)
        log_spr_slope = at["spr_slope"] / np.maximum(at["spr"], TINY)
        return at["ypr"] * here, at["ypr_slope"] * here + at["ypr"] * per_log_spr * log_spr_slope

    def evaluate(f: Array) -> tuple[Array, Array]:
        return landings_and_slope(in_blocks(biology, f, slopes))

    edge = np.where(np.isnan(crash), HIGHEST_F, crash * _SHORT_OF_CRASH)[None]
    at_edge = in_blocks(biology, edge, slopes)
    landings, slope = landings_and_slope({k: np.where(grid < edge, v, at_edge[k]) for k, v in scan.items()})
    grid = np.minimum(grid, edge)
    # Without a crash to end it, a late peak would come from fishing barely selected ages at an absurd F.
    endless = np.isnan(crash)
    place = np.where(endless, _first_fall(slope), _highest_peak(grid, landings, slope))
    low, high, at_low, at_high = _bracket(grid, slope, place)[:, None]
    peak = find_root(lambda f: evaluate(f)[1], low, high, at_low, at_high, relative=1e-10)
    inside = (place >= 0) & (endless | (evaluate(peak)[0][0] >= landings[-1]))
    # Landings may rise right up to the crash; if they rise for ever there is no MSY.
    return np.where(inside, peak[0], np.where(endless | (landings[-1] <= 0), np.nan, edge[0]))


def _first_fall(gap: Array) -> Array:
    """The first interval of the scan in which `gap` falls through 0, or -1."""
    falls = (gap[:-1] > 0) & (gap[1:] <= 0)
    return np.where(falls.any(axis=0), falls.argmax(axis=0), -1)


def _highest_peak(grid: Array, values: Array, slope: Array) -> Array:
    """The interval of the scan that holds the highest peak, or -1.

    Yield can peak twice, once on adults and once on juveniles, so heights are judged by cubic interpolation.
    """
    peaks = (slope[:-1] > 0) & (slope[1:] <= 0)
    t, width = ratio(slope[:-1] * peaks, slope[:-1] - slope[1:]), np.diff(grid, axis=0)
    bulge = width * t * (1 - t) * ((1 - t) * slope[:-1] - t * slope[1:])
    heights = values[:-1] + t * t * (3 - 2 * t) * np.diff(values, axis=0) + bulge
    return np.where(peaks.any(axis=0), np.where(peaks, heights, -np.inf).argmax(axis=0), -1)


def _bracket(grid: Array, gap: Array, place: np.ndarray) -> Array:
    """The ends of an interval and the gaps there. Without an interval the ends coincide, so nothing is searched."""
    columns, low, high = np.arange(len(place)), np.maximum(place, 0), place + 1
    return np.array([grid[low, columns], grid[high, columns], gap[low, columns], gap[high, columns]])
