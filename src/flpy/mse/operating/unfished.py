"""A real stock's past, run again without fishing: the start of its dynamic B0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, ratio
from flpy.stock import equations
from flpy.stock.vectors import Vectors


class Replay(NamedTuple):
    """The unfished `ssb` (year, iter), and the `gain` (age, iter): its last survivors over those of the real stock."""

    ssb: Array
    gain: Array


def replayed(past: Vectors, curve: Callable[[Array], Array], iters: int) -> Replay:
    """The stock from its first year's numbers on, with every departure from the curve and from survival as it was.

    If anything is unknown in some year, it begins after that year.
    """
    shape, lag = (len(past.ages), len(past.years), iters), past.ages[0]
    n, f, m, output = (np.broadcast_to(past[name], shape) for name in ("n", "f", "m", "spawning_output"))
    real = np.broadcast_to(past.total("ssb"), shape[1:])
    spawners = np.nan_to_num(n * output * np.exp(-past.early_mortality()[1]))
    unknown = np.flatnonzero(np.isnan((n + f + m).sum(axis=0) + real).any(axis=1))
    first, ssb, gain = unknown[-1] + 1 if unknown.size else 0, np.full(shape[1:], np.nan), np.ones(shape[::2])
    for t in range(first, shape[1]):
        if not lag:
            ssb[t] = (spawners[:, t] * gain).sum(axis=0)
        if t - lag >= first:
            gain[0] = ratio(curve(ssb[t - lag]), curve(real[t - lag]), 1.0)
        ssb[t] = (spawners[:, t] * gain).sum(axis=0)
        spared, fished = (
            equations.survivors(n[:, t] * gain, 0.0, m[:, t]),
            equations.survivors(n[:, t], f[:, t], m[:, t]),
        )
        gain = ratio(*(equations.grow_older(alive, past.plus_group) for alive in (spared, fished)), 1.0)  # type: ignore[call-arg]
    return Replay(ssb, gain)
