"""Random numbers keyed by seed, process, year and iteration.

A draw depends on its key alone. So results do not change with chunking or workers, more iterations or
years leave the earlier ones as they were, and every procedure meets the same draws.
"""

import hashlib
import secrets
from collections.abc import Iterable
from typing import Any

import numpy as np

from flpy.core.arrays import Array
from flpy.core.checks import check_whole

_DRAWS_PER_COUNT = 4  # Philox gives four 64-bit words for each value of its counter


def resolve_seed(owner: str, seed: int | None) -> int:
    """The user's seed, or a fresh one for the result to record."""
    return secrets.randbits(31) if seed is None else check_whole(owner, "seed", seed, at_least=0)


def uniform(seed: int, process: str, years: Iterable[int], iters: range, width: int = 1) -> Array:
    """Draws strictly between 0 and 1, shaped (year, iter, width), for consecutive iterations."""
    digest = hashlib.blake2b(f"{seed}/{process}".encode(), digest_size=16).digest()
    generator = np.random.Philox(key=np.frombuffer(digest, dtype="<u8"))
    state = generator.state
    first_count, skipped = divmod(iters.start * width, _DRAWS_PER_COUNT)
    years = list(years)
    draws = np.empty((len(years), len(iters) * width))
    for row, year in enumerate(years):
        state["state"]["counter"] = np.array([first_count, 0, int(year) % 2**64, 0], dtype=np.uint64)
        generator.state = state
        # A year at a time and in place, so that the words stay in the cache. Signed ones convert to floats faster.
        words = generator.random_raw(skipped + draws.shape[1])[skipped:]
        words >>= np.uint64(12)
        np.add(words.view(np.int64), 0.5, out=draws[row])
        draws[row] *= 2.0**-52
    return draws.reshape(len(years), len(iters), width)


def normal(seed: int, process: str, years: Iterable[int], iters: range, width: int = 1) -> Array:
    """Standard normal draws, shaped (year, iter, width)."""
    from scipy.special import ndtri

    return ndtri(uniform(seed, process, years, iters, width))


def ar1(draws: Array, sd: Any, rho: Any = 0.0) -> Array:
    """A stationary AR(1) series along the first axis, from standard normal draws. `sd` is marginal."""
    series = np.array(draws, dtype=float)
    if np.any(rho):
        innovation = np.sqrt(1 - np.square(rho))
        for year in range(1, len(series)):
            series[year] = rho * series[year - 1] + innovation * series[year]
    return series * sd


def lognormal_deviances(draws: Array, sd: Any, rho: Any = 0.0, *, bias_correct: bool = True) -> Array:
    """Multipliers `exp(ar1)`, with mean 1 if `bias_correct` and median 1 otherwise."""
    return np.exp(ar1(draws, sd, rho) - (np.square(sd) / 2 if bias_correct else 0.0))
