"""One year of an age-structured stock, on plain arrays over all iterations.

`Stock.project` and the management loop both run on this:

    year = Year(biology, recruitment, state, deviances)
    f, unreachable = year.solve("catch", tac)
    outcome = year.fish(f)
    state = outcome.next_state

Arrays by age are (age, iter), with a length of 1 for iterations that are all alike. Nothing is changed in
place, so a forecast can branch from any state. Inputs are trusted: the callers check them.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from flpy.core.arrays import Array, Floats, Mask, Positions, over_ages, pick
from flpy.core.roots import find_root
from flpy.curves.base import checked_output, in_order_of_iters
from flpy.stock.equations import TINY, grow_older

DEFAULT_MAX_F = 4.0
YIELDS = ("catch", "landings", "discards")
_BLOCK = 32_000  # cells worked on at once: few enough to stay in the processor's cache
_MET = 1e-9  # a target this near, relatively, is met
_LAST_STEP = 1e-6  # Newton's error after a step is about its square
_MAX_STEPS = 200
_SCAN = 32


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Biology:
    """What holds in one year, each (age, iter). F at age is a multiplier `f` times `selectivity`."""

    m: Array
    maturity: Array
    stock_weight: Array
    landings_weight: Array
    discards_weight: Array
    selectivity: Array
    discard_share: Array
    m_before_spawning: Array
    f_before_spawning: Array
    plus_group: bool
    spawning_output: Array | None = None  # in place of weight times maturity

    def take(self, index: slice | Positions) -> Self:
        """This biology for the iterations at `index`: a slice or positions."""
        taken: dict[str, Any] = {name: pick(getattr(self, name), index, -1) for name in self._names}
        return attrs.evolve(self, **taken)

    @property
    def iters(self) -> int:
        """The number of iterations; 1 if they are all alike."""
        return max(getattr(self, name).shape[-1] for name in self._names)

    @property
    def _names(self) -> tuple[str, ...]:
        return VECTORS if self.spawning_output is None else (*VECTORS, "spawning_output")

    @cached_property
    def mature_weight(self) -> Array:
        """What a fish alive at spawning time adds to SSB."""
        return self.stock_weight * self.maturity if self.spawning_output is None else self.spawning_output

    @cached_property
    def yield_weights(self) -> dict[str, Array]:
        """The weight that each fish caught adds to the catch, the landings and the discards."""
        landings = (1 - self.discard_share) * self.landings_weight
        discards = self.discard_share * self.discards_weight
        return {"catch": landings + discards, "landings": landings, "discards": discards}

    @cached_property
    def spawner_weight(self) -> Array:
        """What a fish alive on 1 January adds to SSB, without fishing."""
        return self.mature_weight * np.exp(-self.m_before_spawning * self.m)

    @cached_property
    def spawner_selectivity(self) -> Array | None:
        """F before spawning for a multiplier of 1, or None if fishing cannot change the year's SSB."""
        early = self.f_before_spawning * self.selectivity
        return early if (early * self.spawner_weight).any() else None

    @cached_property
    def vulnerable_weight(self) -> Array:
        """What a fish alive on 1 January adds to vulnerable biomass."""
        return self.stock_weight * self.selectivity / np.maximum(self.selectivity.max(axis=0), TINY)

    @cached_property
    def minus_m(self) -> Array:
        """Minus M, never exactly 0."""
        return -np.maximum(self.m, TINY)

    @cached_property
    def mean_alive(self) -> Array:
        """The share alive, averaged over a year without fishing."""
        return np.expm1(self.minus_m) / self.minus_m

    @cached_property
    def endured(self) -> tuple[Array, Array]:
        """Minus M and selectivity, each summed over all younger ages: what a fish has lived through."""
        minus_m, selectivity = np.zeros_like(self.minus_m), np.zeros_like(self.selectivity)
        np.cumsum(self.minus_m[:-1], axis=0, out=minus_m[1:])
        np.cumsum(self.selectivity[:-1], axis=0, out=selectivity[1:])
        return minus_m, selectivity

    def ssb(self, n: Array, f: Floats) -> Array:
        """SSB at spawning time, from numbers on 1 January."""
        if self.spawner_selectivity is not None:
            n = n * np.exp(-f * self.spawner_selectivity)
        return over_ages(self.spawner_weight, n)


VECTORS = tuple(field.name for field in attrs.fields(Biology) if field.name not in ("plus_group", "spawning_output"))


class State(NamedTuple):
    """A stock on 1 January, before its recruits arrive.

    Attributes:
        survivors: Numbers (age, iter), at the full number of iterations; the first age is empty.
        ssb: SSB (iter,) of as many past years as the age of recruitment, oldest first.
    """

    survivors: Array
    ssb: tuple[Array, ...]

    def take(self, index: slice | Positions) -> "State":
        """This state for the iterations at `index`."""
        return State(self.survivors[:, index], tuple(ssb[index] for ssb in self.ssb))


class Year:
    """A year whose F is still open.

    Args:
        biology: The year's vectors.
        recruitment: Recruits as a function of SSB (iter,).
        state: Where the last year ended.
        deviances: Multipliers of recruitment: one, or (iter,).
        following: The next year's biology and deviances; needed only for `"ssb_next"`.
    """

    def __init__(
        self,
        biology: Biology,
        recruitment: Callable[[Array], Array],
        state: State,
        deviances: Floats = 1.0,
        following: tuple[Biology, Floats] | None = None,
    ) -> None:
        self.biology, self.recruitment, self.state = biology, recruitment, state
        self.deviances, self.following = deviances, following
        # Recruits of age 0 come from this year's spawners, so fishing before spawning changes their number.
        self._recruits_depend_on_f = not state.ssb and biology.spawner_selectivity is not None
        self._n = None if self._recruits_depend_on_f else self._with_recruits(0.0)

    def numbers(self, f: Floats) -> Array:
        """Numbers (age, iter) on 1 January, recruits included."""
        return self._with_recruits(f) if self._n is None else self._n

    def fish(self, f: Floats) -> "Outcome":
        """The year at the multiplier `f`: one, or (iter,)."""
        return Outcome(self, f)

    def solve(self, quantity: str, target: Floats, max_f: Floats = DEFAULT_MAX_F) -> tuple[Array, Mask]:
        """The multiplier (iter,) from 0 to `max_f` that meets `target`, and where none does.

        `quantity` is a total of `Outcome`. A yield out of reach gets `max_f`, and a biomass the nearer limit.
        """
        zero = np.zeros(self.state.survivors.shape[1])
        target, limit = target + zero, max_f + zero
        if quantity in YIELDS and self._n is not None:
            b = self.biology
            inputs = (self._n, b.yield_weights[quantity], b.selectivity, b.minus_m, b.mean_alive, target, limit)
            if self._n.size < 2 * _BLOCK:
                return _solve_yield(*inputs)
            width = max(_BLOCK // len(self._n), 1)
            blocks = [slice(start, start + width) for start in range(0, len(zero), width)]
            fs, misses = zip(*(_solve_yield(*(pick(a, block, -1) for a in inputs)) for block in blocks), strict=True)
            return np.concatenate(fs), np.concatenate(misses)

        def excess(f: Array) -> Array:
            return getattr(self.fish(f), quantity) - target

        low, high, at_low, at_high = zero, limit, excess(zero), excess(limit)
        if quantity in YIELDS and (at_high < 0).any():
            # Heavy fishing of spawners can lower the yield, so a target may be met short of the limit.
            for share in np.linspace(0, 1, _SCAN + 1)[1:-1]:
                value = excess(share * limit)
                found = (at_high < 0) & (value >= 0)
                high, at_high = np.where(found, share * limit, high), np.where(found, value, at_high)
        f = find_root(excess, low, high, at_low, at_high)
        nearest = np.minimum(np.abs(at_low), np.abs(at_high))
        unreachable = (np.sign(at_low) == np.sign(at_high)) & (nearest > _MET * target)
        return (np.where(unreachable, limit, f) if quantity in YIELDS else f), unreachable

    def _with_recruits(self, f: Floats) -> Array:
        n = self.state.survivors.copy()
        ssb = self.state.ssb[0] if self.state.ssb else self.biology.ssb(n, f)
        recruits = in_order_of_iters(self.recruitment(ssb), ssb)
        n[0] += checked_output("recruitment", self.recruitment, np.asarray(recruits), ssb.shape) * self.deviances
        return n


class Outcome:
    """A year fished at the multiplier `f`. Each quantity is worked out when first asked for; totals are (iter,)."""

    def __init__(self, year: Year, f: Any) -> None:
        self.year, self.biology, self.f = year, year.biology, f
        self.n = year.numbers(f)
        self.f_at_age = f * self.biology.selectivity
        self._minus_z = self.biology.minus_m - self.f_at_age

    @cached_property
    def catch_n(self) -> Array:
        """Numbers caught (age, iter), by Baranov's equation."""
        return self.n * (np.expm1(self._minus_z) * (self.f_at_age / self._minus_z))

    @cached_property
    def alive(self) -> Array:
        """Numbers (age, iter) at the end of the year."""
        return self.n * np.exp(self._minus_z)

    @cached_property
    def ssb(self) -> Array:
        """SSB at spawning time."""
        return self.biology.ssb(self.n, self.f)

    @cached_property
    def next_state(self) -> State:
        """Where the next year begins."""
        past = self.year.state.ssb
        return State(grow_older(self.alive, self.biology.plus_group), (*past[1:], self.ssb) if past else ())

    @property
    def recruits(self) -> Array:
        """Numbers at the first age."""
        return self.n[0]

    @property
    def catch(self) -> Array:
        """Weight landed or discarded."""
        return over_ages(self.biology.yield_weights["catch"], self.catch_n)

    @property
    def landings(self) -> Array:
        """Weight landed."""
        return over_ages(self.biology.yield_weights["landings"], self.catch_n)

    @property
    def discards(self) -> Array:
        """Weight discarded."""
        return over_ages(self.biology.yield_weights["discards"], self.catch_n)

    @property
    def biomass(self) -> Array:
        """Total biomass on 1 January."""
        return over_ages(self.biology.stock_weight, self.n)

    @property
    def vulnerable_biomass(self) -> Array:
        """Biomass on 1 January, weighted by selectivity relative to its peak."""
        return over_ages(self.biology.vulnerable_weight, self.n)

    @property
    def biomass_end(self) -> Array:
        """Biomass of the survivors, at this year's ages and weights."""
        return over_ages(self.biology.stock_weight, self.alive)

    @property
    def ssb_end(self) -> Array:
        """Mature biomass of the survivors, at this year's ages and weights."""
        return over_ages(self.biology.mature_weight, self.alive)

    @property
    def ssb_next(self) -> Array:
        """Next year's SSB, with its recruits, before any of its fishing."""
        biology, deviances = self.year.following or (self.biology, 1.0)
        return Year(biology, self.year.recruitment, self.next_state, deviances).fish(0.0).ssb


def _solve_yield(
    n: Array, weight: Array, selectivity: Array, minus_m: Array, mean_alive: Array, target: Array, limit: Array
) -> tuple[Array, Mask]:
    """Newton's method from F = 0. Yield is concave in F, so each step stays short of the root.

    With `A = (1 - exp(-Z)) / Z`, yield is `f sum(exposed A)`, and `dA/df = -selectivity (A - exp(-Z)) / Z`.
    `work` is turned, in place, from `exp(-Z) - 1` into minus that derivative.
    """
    exposed = n * (weight * selectivity)
    f = _stepped(np.zeros_like(target), target, over_ages(mean_alive, exposed), limit)
    result, unreachable = f.copy(), np.zeros(len(f), dtype=bool)
    open_: np.ndarray = np.arange(len(f))
    for _ in range(_MAX_STEPS):
        minus_z = selectivity * -f
        minus_z += minus_m
        work = np.expm1(minus_z)
        mean_alive = work / minus_z
        per_f = over_ages(exposed, mean_alive)
        work += 1
        work -= mean_alive
        work /= minus_z
        work *= selectivity
        missing = target - f * per_f
        last, f = f, _stepped(f, missing, per_f - f * over_ages(exposed, work), limit)
        result[open_], unreachable[open_] = f, (last >= limit) & (missing > _MET * target)
        # A step that lands on the limit is followed by one more, to see whether the target is met there.
        moving = (np.abs(f - last) > _LAST_STEP * f) | ((f >= limit) & (last < limit))
        count = np.count_nonzero(moving)
        if not count:
            break
        if 2 * count < len(f):
            open_, f, target, limit, exposed = (a[..., moving] for a in (open_, f, target, limit, exposed))
            selectivity, minus_m = pick(selectivity, moving, 1), pick(minus_m, moving, 1)
    else:
        unreachable[open_] |= np.abs(target - f * per_f) > _LAST_STEP * target
    return result, unreachable


def _stepped(f: Array, missing: Array, slope: Array, limit: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.minimum(np.maximum(f + missing / np.maximum(slope, TINY), 0.0), limit)
