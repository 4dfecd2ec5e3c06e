"""The short-term forecast and the MSY rule, on plain arrays over all iterations.

`catch_options` runs on this, and so can a rule inside the management loop:

    forecast = Forecast(biology, numbers, recruits, ("catch", tac))
    advice = msy_rule(forecast, fmsy, msy_btrigger, blim)
    catch = forecast.advice_year.fish(advice.f).catch

The years are those of the stock's own engine. Inputs are trusted: the callers check them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Floats, Mask, Positions
from flpy.core.roots import find_root
from flpy.stock.engine import Biology, State, Year
from flpy.stock.equations import grow_older

MAX_F = 100.0  # far beyond any fishery: a target that this does not meet is out of reach
BRANCHES = ("above_trigger", "below_trigger", "rebuild_to_blim", "zero_catch")
_MET = 1e-9


class Forecast:
    """The intermediate year, fished; and the advice year, whose F is still open.

    Args:
        biology: The vectors of all three years. Selectivity has a mean of 1 over the ages of mean F.
        numbers: Numbers (age, iter) on 1 January of the intermediate year. The first age is not used.
        recruits: Those of the intermediate year, the advice year and the year after: each one, or (iter,).
        intermediate: `"f"`, `"catch"` or `"landings"`, and its value in the intermediate year: one, or (iter,).
        f_after: The mean F of the year after the advice year, which matters if fishing comes before spawning. By
            default that of the advice year goes on.
        max_f: The highest F that a search may reach.

    Attributes:
        intermediate: The outcome of the intermediate year.
        uncaught: Where its catch was out of reach (iter,). Those iterations were fished at `max_f`.
        advice_year: The engine's year; `advice_year.fish(f)` has its catch, landings, discards and SSB.
    """

    def __init__(
        self,
        biology: Biology,
        numbers: Array,
        recruits: Sequence[Floats],
        intermediate: tuple[str, Floats],
        *,
        f_after: Floats | None = None,
        max_f: float = MAX_F,
    ) -> None:
        self.biology, self.recruits, self.f_after, self.max_f = biology, recruits, f_after, max_f
        quantity, value = intermediate
        self.zero = np.zeros(max(numbers.shape[1], biology.iters, np.size(value), *map(np.size, recruits)))
        survivors = numbers + self.zero
        survivors[0] = 0.0
        first = self._year(survivors, recruits[0])
        f, self.uncaught = (
            (value + self.zero, self.zero > 0) if quantity == "f" else first.solve(quantity, value, max_f)
        )
        self.intermediate = first.fish(f)
        self.advice_year = self._year(grow_older(self.intermediate.alive, biology.plus_group), recruits[1])

    def ssb(self, f: Floats) -> Array:
        """SSB (iter,) at spawning time in the advice year, if it is fished at `f`."""
        return self.biology.ssb(self.advice_year.numbers(f), f)

    def ssb_after(self, f: Floats) -> Array:
        """SSB (iter,) at spawning time in the year after that."""
        numbers = grow_older(self.advice_year.fish(f).alive, self.biology.plus_group)
        numbers[0] += self.recruits[2]
        return self.biology.ssb(numbers, f if self.f_after is None else self.f_after)

    def solve(self, quantity: str, target: Floats) -> tuple[Array, Mask]:
        """The F (iter,) of the advice year that meets a target, and where none does.

        `quantity` is `"f"`, `"catch"`, `"landings"`, `"ssb_after"`, or `"ssb_change"`: `ssb_after` over `ssb`.
        """
        if quantity == "f":
            return target + self.zero, self.zero > 0
        if not quantity.startswith("ssb"):
            return self.advice_year.solve(quantity, target, self.max_f)

        def excess(f: Array) -> Array:
            return self.ssb_after(f) / (target * (self.ssb(f) if quantity == "ssb_change" else 1.0)) - 1

        low, high = self.zero, self.zero + self.max_f
        at_low, at_high = excess(low), excess(high)
        if quantity == "ssb_change":  # at a huge F only recruits are left in both years, so the ratio may rise again
            for trial in self.max_f / 2.0 ** np.arange(1, 12):
                value = excess(self.zero + trial)
                high, at_high = np.where(value < 0, trial, high), np.where(value < 0, value, at_high)
        return find_root(excess, low, high, at_low, at_high), (at_low < -_MET) | (at_high > _MET)

    def _year(self, survivors: Array, recruits: Floats) -> Year:
        # A curve that is 1 everywhere makes the engine's deviances the recruits themselves.
        return Year(self.biology, np.ones_like, State(survivors, (self.zero,)), recruits)


class Advice(NamedTuple):
    """What the rule gives, each (iter,): mean F, the position of its branch in `BRANCHES`, and the SSB that it read."""

    f: Array
    branch: Positions
    ssb: Array


def scaled_f(forecast: Forecast, f: Floats, trigger: Floats, *, on_intermediate: bool = False) -> tuple[Array, Array]:
    """`f min(1, S / trigger)` and that S, each (iter,). With fishing before spawning, both are solved at once."""
    full = f + forecast.zero

    def lowered(ssb: Array) -> Array:
        return np.where(ssb < trigger, full * ssb / np.maximum(trigger, 1e-300), full)

    if on_intermediate or forecast.biology.spawner_selectivity is None:
        ssb = forecast.intermediate.ssb if on_intermediate else forecast.ssb(0.0)
        return lowered(ssb), ssb

    def excess(trial: Array) -> Array:
        return trial - lowered(forecast.ssb(trial))

    root = find_root(excess, forecast.zero, full, excess(forecast.zero), excess(full))
    return root, forecast.ssb(root)


def msy_rule(
    forecast: Forecast, fmsy: Floats, msy_btrigger: Floats, blim: Floats = 0.0, *, on_intermediate: bool = False
) -> Advice:
    """ICES's MSY rule. Each point is one number or (iter,).

    S is the SSB of the advice year, or with `on_intermediate` that of the year before. F is FMSY, lowered in
    proportion where S is below the trigger. Where S is below Blim, F is lowered further until the SSB of the year
    after reaches Blim, or to 0 if even that does not get there.
    """
    f, ssb = scaled_f(forecast, fmsy, msy_btrigger, on_intermediate=on_intermediate)
    branch = (ssb < msy_btrigger).astype(np.intp)
    if (ssb < blim).any():

        def excess(trial: Array) -> Array:
            return forecast.ssb_after(trial) - blim

        unfished, fished = excess(forecast.zero), excess(f)
        short = (ssb < blim) & (fished < 0)
        rebuilding = find_root(excess, forecast.zero, f, unfished, np.where(short, fished, unfished))
        f = np.where(short, np.where(unfished > 0, rebuilding, 0.0), f)
        branch = np.where(short, np.where(unfished > 0, 2, 3), branch)
    return Advice(f, branch, ssb)
