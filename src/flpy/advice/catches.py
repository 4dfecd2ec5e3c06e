"""Checks that a stock's reported catches agree with their parts, and with its numbers and F."""

from collections.abc import Collection

import attrs
import numpy as np

from flpy.core.arrays import Array
from flpy.core.axes import describe
from flpy.core.errors import warn
from flpy.stock.equations import catch_numbers
from flpy.stock.gaps import times
from flpy.stock.vectors import Vectors

_YEARS = 3
_TOLERANCE = 0.05
_MISFIT = 1.5  # a model's catch may be this many times, or parts of, the reported one without remark
_DISCARDS = ("discards_n", "discards_weight")
_LANDINGS = ("landings_n", "landings_weight")


def without(stock: Vectors, names: Collection[str]) -> Vectors:
    """The stock without these vectors, which then follow from the others."""
    return attrs.evolve(stock, given={k: v for k, v in stock.given.items() if k not in names}) if names else stock


def parts_to_ignore(owner: str, stock: Vectors) -> tuple[str, ...]:
    """The parts of the catch whose numbers contradict it in the last years. The assessment was fitted to the whole.

    Files often hold 0 for discards that are part of the catch. Those fish would be forecast at the landings' weights.
    """
    recent = stock.last_years(_YEARS)
    if not {"catch_n", "catch_weight", "landings_n", "discards_n"} <= recent.given.keys():
        return ()
    catch, landings, discards = _sums(recent["catch_n"], recent["landings_n"], recent["discards_n"])
    if not catch > 0 or abs((landings + discards) / catch - 1) <= _TOLERANCE:
        return ()
    share = (landings + discards) / catch
    gap = f"in {describe(recent.years)} landings and discards add up to {share:.0%} of the catch"
    if landings <= (1 + _TOLERANCE) * catch:
        warn(f"{owner}: {gap} in numbers, so discards are taken to be the catch less the landings.", "catch")
        return _DISCARDS
    warn(f"{owner}: {gap} in numbers, so they are not used, and all of the catch counts as landed.", "catch")
    return (*_LANDINGS, *_DISCARDS)


def warn_of_other_removals(owner: str, stock: Vectors) -> None:
    """Every catch that is forecast comes from numbers and F, so it is on their scale and not that of the reports."""
    recent = stock.last_years(_YEARS)
    removed = catch_numbers(recent["n"], recent["f"], recent["m"])
    modelled, reported = _sums(*(times(n, recent["catch_weight"]) for n in (removed, recent["catch_n"])))
    if reported > 0 and not 1 / _MISFIT < modelled / reported < _MISFIT:
        warn(
            f"{owner}: in {describe(recent.years)} the stock's numbers and F remove {modelled / reported:.3g} times "
            "the reported catch, and the catches given here are on that scale. Check the units, and whether F includes "
            "removals that are not reported.",
            "catch",
        )


def _sums(*arrays: Array) -> list[float]:
    """The sum of each, over the cells that are known in all."""
    full = np.array(np.broadcast_arrays(*arrays))
    return full[:, ~np.isnan(full).any(axis=0)].sum(axis=1).tolist()
