"""Signs that a stock's future would rest on a slip: parts in different units, or the pattern of a closed fishery."""

from collections.abc import Mapping

import numpy as np

from flpy.core.arrays import Array, Mask, ratio, ratio_or_nan
from flpy.core.axes import describe
from flpy.core.errors import warn
from flpy.stock.curve_iterations import Curve
from flpy.stock.engine import YIELDS
from flpy.stock.equations import catch_numbers
from flpy.stock.gaps import runs
from flpy.stock.vectors import CATCH_NUMBERS, Vectors

NEARLY_CLOSED = 0.1  # of the mean F of an ordinary year
_CATCH_TOLERANCE = 0.05
_CATCH_FACTOR = 3.0  # an assessment fits the catch far better than this
_WEIGHT_FACTOR = 20.0
_M_IN_PERCENT = 10.0  # a year, which leaves one fish in 22,000
_RECRUIT_FACTOR = 100.0
_OTHER_PATTERN = 0.25  # of the peak of selectivity
_YEARS_COMPARED = 10


def warn_of_slips(owner: str, recent: Vectors, means: Mapping[str, Array]) -> None:
    """Warn of what looks wrong in the `recent` years of a stock, whose `means` are to be its future."""
    _warn_of_parts_that_do_not_add_up(owner, recent)
    _warn_of_weights_in_other_units(owner, recent, means)
    if (lowest := np.fmin.reduce(means["m"], axis=0).max()) >= _M_IN_PERCENT:
        warn(f"{owner}: M is at least {lowest:.3g} a year at every age. Is it in per cent? Give 0.2 for 20%.", "units")


def warn_of_jumps(owner: str, history: Vectors, curve: Curve) -> None:
    """Warn if catches or recruits will be of another size in the future than in the stock's `history`."""
    _warn_of_catch_that_f_cannot_give(owner, history.last_years(3))
    _warn_of_a_curve_of_another_scale(owner, history, curve)


def warn_of_a_closed_fishery(owner: str, stock: Vectors, recent_years: int, selectivity: Array) -> None:
    """If every recent year was nearly closed, no mean of them shows how the stock would be fished."""
    if "f" not in stock or len(stock.years) <= recent_years:
        return
    recent = stock.last_years(recent_years)
    earlier = stock.window(stock.years[0], recent.years[0] - 1).last_years(_YEARS_COMPARED)
    now, then = (np.fmax.reduce(years.mean_f(years["f"])) for years in (recent, earlier))
    closed = (now > 0) & (now < NEARLY_CLOSED * then)
    if not closed.any():
        return
    closed &= ~_differ(selectivity, np.nansum(recent["f"], axis=1))  # a pattern of the user's own is meant
    if (closed & _differ(selectivity, np.nansum(earlier["f"], axis=1))).any():
        warn(
            f"{owner}: the fishery was nearly closed in {describe(recent.years)}, and the pattern of F in those years "
            "is unlike that before them. It sets the future's selectivity and the reference points. For a fishery that "
            "reopens, raise recent_years, or give a pattern with stock.evolve(selectivity=...)."
        )


def warn_of_reopened_years(owner: str, stock: Vectors, span: range, f: Array) -> None:
    """Warn if a nearly closed year was projected again with its own pattern and a far higher `f` (age, year, iter)."""
    own = stock.window(span[0], min(span[-1], stock.years[-1]))
    f, usual = f[:, : len(own.years)], np.nansum(stock["f"], axis=1, keepdims=True)
    before = own.mean_f(own["f"])
    reopened = (before > 0) & (before < NEARLY_CLOSED * own.mean_f(f)) & _differ(f, usual)
    if reopened.any():
        warn(
            f"{owner}: the fishery was nearly closed in {runs(np.array(own.years)[reopened.any(axis=1)])}, and its "
            "pattern of F then, which is unlike that of other years, is now fished far harder. Give selectivity=, or "
            "project from stock.window(last=...)."
        )


def _warn_of_a_curve_of_another_scale(owner: str, stock: Vectors, curve: Curve) -> None:
    """Warn if the curve gives nothing like the recruits that the stock has had."""
    years = stock.last_years(_YEARS_COMPARED)
    ssb, recruits = years.total("ssb"), years.total("recruits")
    ssb = np.broadcast_to(np.nan_to_num(ssb).mean(axis=0, keepdims=True), (1, stock.iters))
    with np.errstate(all="ignore"):
        times = _typical_ratio(np.asarray(curve(ssb), dtype=float), recruits)
    if _is_beyond(times, _RECRUIT_FACTOR):
        warn(
            f"{owner}: the stock-recruit curve gives {times:.2g} times the recruits of {describe(years.years)}. Check "
            "that it is in the stock's units; for FLR's a and b, use the curve's from_flr.",
            "units",
        )


def _warn_of_parts_that_do_not_add_up(owner: str, recent: Vectors) -> None:
    """The future is built from landings and discards, so a catch that is not their sum would jump."""
    if recent.given.keys().isdisjoint({"catch_n", "catch_weight"}) or "catch_n" not in recent:
        return
    catch, landings, discards = map(recent.total, YIELDS)
    gap = ratio(np.abs(catch - landings - discards), np.maximum(catch, landings + discards)).max()  # 0 if unknown
    if gap > _CATCH_TOLERANCE:
        warn(
            f"{owner}: in {describe(recent.years)} the catch differs from landings plus discards by up to {gap:.0%}. "
            "The weights of landings and discards are used, not catch_weight; check all three, and their numbers."
        )


def _warn_of_catch_that_f_cannot_give(owner: str, recent: Vectors) -> None:
    if recent.given.keys().isdisjoint(CATCH_NUMBERS):
        return
    implied = catch_numbers(recent["n"], recent["f"], recent["m"])
    given, implied = np.broadcast_arrays(*(x * recent["catch_weight"] for x in (recent["catch_n"], implied)))
    known = ~np.isnan(given + implied)
    times = _typical_ratio(*(x.sum(axis=0, where=known) for x in (given, implied)))
    if _is_beyond(times, _CATCH_FACTOR):
        warn(
            f"{owner}: the catch of {describe(recent.years)} is {times:.2g} times what the stock's numbers and F give. "
            "Future catches and MSY follow from numbers and F, so they cannot be compared with it. Check that n and "
            "the catch numbers are in one unit, and of the same fish.",
            "units",
        )


def _warn_of_weights_in_other_units(owner: str, recent: Vectors, means: Mapping[str, Array]) -> None:
    for name in ("stock_weight", "landings_weight"):
        weight = recent[name]
        times = max(_typical_ratio(weight[:, t], np.fmin.reduce(weight, axis=1)) for t in range(weight.shape[1]))
        if times > _WEIGHT_FACTOR:
            found = f"{name} is {times:.0f} times higher in one of the years {describe(recent.years)} than in another"
            break
    else:
        times = _typical_ratio(means["landings_weight"], means["stock_weight"])
        if not _is_beyond(times, _WEIGHT_FACTOR):
            return
        found = f"a fish in the catch weighs {times:.4g} times as much as one of its age in the stock"
    warn(f"{owner}: {found}. Are some weights in g and others in kg? They must all be in one unit.", "units")


def _differ(one: Array, other: Array) -> Mask:
    """Whether two patterns by age have other shapes."""
    one, other = (ratio(pattern, pattern.max(axis=0)) for pattern in (one, other))
    return np.abs(one - other).max(axis=0) > _OTHER_PATTERN


def _typical_ratio(values: Array, others: Array) -> float:
    """The median of the ratios that are known and above 0; 1 if there are none."""
    ratios = ratio_or_nan(values, others)
    return float(np.median(ratios[ratios > 0])) if (ratios > 0).any() else 1.0


def _is_beyond(times: float, factor: float) -> bool:
    return not 1 / factor <= times <= factor
