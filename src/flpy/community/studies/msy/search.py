"""One-dimensional searches that run side by side, so that their trial values make one batch.

A search is a generator: it yields the values that it wants tried, and is sent their pay-offs. None needs a
derivative, for a yield curve has a kink where recruitment leaves its plateau, and many a maximum sits on it.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np

from flpy.core.arrays import Array, Positions

Search = Generator[list[float], list[float], Any]
Known = dict[float, float]

_GOLDEN = (3 - math.sqrt(5)) / 2
_RELATIVE = 0.02  # a peak near 0 is placed to this share of its value, if the tolerance is coarser
_MOST_REFINEMENTS = 4
_SLACK = 1 + 1e-6  # a gap made `tolerance` wide may round to a little more


def together(searches: Sequence[Search], evaluate: Callable[[Positions, Array], Array]) -> list[Any]:
    """The result of each search. `evaluate(positions, values)` gives the pay-offs of the searches at `positions`."""
    results: list[Any] = [None] * len(searches)
    replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        wanted = {}
        for position, reply in replies.items():
            try:
                wanted[position] = searches[position].send(reply)
            except StopIteration as finished:
                results[position] = finished.value
        if not wanted:
            return results
        positions = np.repeat(list(wanted), [len(values) for values in wanted.values()])
        payoffs = iter(evaluate(positions, np.concatenate(list(wanted.values()))).tolist())
        replies = {position: [next(payoffs) for _ in values] for position, values in wanted.items()}


def _try(known: Known, values: Iterable[float]) -> Search:
    new = [value for value in dict.fromkeys(values) if value not in known]
    if new:
        known.update(zip(new, (yield new), strict=True))


def climb(known: Known, low: float, high: float, step: float, tolerance: float) -> Search:
    """The (value, pay-off) of the maximum next to the best point in `known`, to within `tolerance`.

    It strides out by `step` until the maximum is enclosed, then closes in by parabolas or golden sections.
    """
    widths = [math.inf, math.inf]
    while True:
        best = max(known, key=lambda value: (known[value], -value))
        left = max((value for value in known if value < best), default=best)
        right = min((value for value in known if value > best), default=best)
        open_sides = [max(low, best - step)] * (left == best > low) + [min(high, best + step)] * (right == best < high)
        if open_sides:
            yield from _try(known, open_sides)
            step *= 3
            continue
        wide = [side for side in (left, right) if abs(side - best) > tolerance * _SLACK]
        if not wide:
            return best, known[best]
        far = max(wide, key=lambda side: abs(side - best))
        stalled = right - left > widths[-2] / 2
        widths.append(right - left)
        trial = best if best in (left, right) else _vertex(known, left, best, right)
        if stalled or not known[best]:
            trial = best + _GOLDEN * (far - best)
        if abs(trial - best) < tolerance:
            yield from _try(known, [best + math.copysign(tolerance, side - best) for side in wide])
        else:
            yield from _try(known, [trial])


def _vertex(known: Known, left: float, best: float, right: float) -> float:
    rise, fall = (known[best] - known[left]) / (best - left), (known[best] - known[right]) / (right - best)
    share = rise / (rise + fall) if rise + fall > 0 else 0.5
    return (left + best + share * (right - left)) / 2


def highest(known: Known, grid: Sequence[float], tolerance: float) -> Search:
    """The (value, pay-off) of the highest maximum: it tries the whole `grid`, then climbs each peak found."""
    yield from _try(known, grid)
    values = sorted(known)
    peaks = []
    for position, value in enumerate(values):
        left, right = values[max(position - 1, 0)], values[min(position + 1, len(values) - 1)]
        if (left == value or known[left] < known[value]) and known[value] >= known[right]:
            around = {point: known[point] for point in (left, value, right)}
            peaks.append((yield from climb(around, left, right, tolerance, tolerance)))
    best, payoff = max(peaks, key=lambda peak: peak[1])
    for _ in range(_MOST_REFINEMENTS):
        if tolerance <= _RELATIVE * best:
            break
        low, high, tolerance = max(values[0], best - tolerance), min(values[-1], best + tolerance), tolerance / 10
        best, payoff = yield from climb({best: payoff}, low, high, tolerance, tolerance)
    return best, payoff


def edge(inside: float, payoff: float, bound: float, stride: float, level: float, tolerance: float) -> Search:
    """Where the pay-off first falls below `level`, from `inside` towards `bound`; and whether it never does."""
    while True:
        if inside == bound:
            return bound, True
        outside = bound if abs(bound - inside) <= stride else inside + math.copysign(stride, bound - inside)
        (lower,) = yield [outside]
        if lower < level:
            break
        inside, payoff = outside, lower
    while abs(outside - inside) > tolerance:
        middle = (inside + outside) / 2
        (found,) = yield [middle]
        if found < level:
            outside, lower = middle, found
        else:
            inside, payoff = middle, found
    return inside + (outside - inside) * (payoff - level) / (payoff - lower), False
