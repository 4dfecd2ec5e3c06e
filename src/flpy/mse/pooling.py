"""Weights on scenarios, and scores over their mixture.

A pooled score is that of a world in which one scenario is true, with a chance equal to its weight. Iteration i meets
the same draws in every scenario, so the scenarios are pooled within each iteration, and the standard error is taken
over those pooled values. That allows for whatever the scenarios have in common.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from flpy.core.arrays import Array
from flpy.core.axes import Values, by_name, named_items
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.records import FrozenDict
from flpy.mse.performance import WHERE_KNOWN


def shares(owner: str, weights: Values, what: str, names: Sequence[str]) -> FrozenDict[str, float]:
    """A weight for each of `names`, scaled to add up to 1."""
    if named_items(weights) is None:
        raise WrongTypeError(
            f"{owner}: weights needs the name of each {what}, as in {{{names[0]!r}: 2, ...}}.", field="weights"
        )
    values = by_name(owner, "weights", weights, what, names, at_least=0)
    if not values.any():
        raise InvalidValueError(f"{owner}: the weights are all 0; give some {what} more.", field="weights")
    total = 1.0 if abs(values.sum() - 1) < 1e-12 else values.sum()  # so that a saved copy stays equal
    return FrozenDict(zip(names, (values / total).tolist(), strict=True))


def pooled(parts: Sequence[Mapping[str, Array]], weights: Sequence[float]) -> dict[str, Array]:
    """The values by iteration of the mixture, for each statistic that every scenario has."""
    common = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: _mixed(name, np.array([part[name] for part in parts]), np.array(weights)) for name in common}


def _mixed(name: str, values: Array, weights: Array) -> Array:
    known = ~np.isnan(values)
    if name not in WHERE_KNOWN or known.all() or not known.any():
        return np.average(values, axis=0, weights=weights)
    # A mean over the known cases is a ratio. These values have it as their mean, and give its standard error.
    total, share = (np.average(x, axis=0, weights=weights) for x in (np.where(known, values, 0.0), known))
    mean = total.sum() / share.sum()
    return mean + (total - mean * share) / share.mean()
