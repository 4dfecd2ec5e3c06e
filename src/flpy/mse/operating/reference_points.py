"""True reference points, as arrays (iter, species): a model's own, overlaid with the user's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, read_only
from flpy.core.axes import by_iter, check_by_name, in_order
from flpy.core.checks import check_choice, check_type
from flpy.core.errors import InvalidValueError
from flpy.core.records import FrozenDict

MODEL_POINTS = ("fmsy", "ssbmsy", "msy", "ssb0")
POINTS = (*MODEL_POINTS, "ssb_limit")
_OWNER = "reference_points"


def check_given(given: Any) -> FrozenDict[str, Any] | None:
    """The user's points, each a number, an array (iter), or a mapping of numbers by species."""
    if given is None:
        return None
    check_type(_OWNER, "the value", given, Mapping)
    return FrozenDict({check_choice(_OWNER, "point", name, POINTS): _point(name, given[name]) for name in given})


def _point(name: str, value: Any) -> Any:
    if isinstance(value, xr.DataArray):
        value = value.squeeze(drop=True)
    by_name = isinstance(value, Mapping | pd.Series) or (isinstance(value, xr.DataArray) and value.dims != ("iter",))
    return (check_by_name if by_name else by_iter)(_OWNER, name, value, at_least=0)


def iteration_counts(given: Mapping[str, Any] | None) -> dict[str, int]:
    """The number of iterations of each of the user's points that has several."""
    return {name: len(value) for name, value in (given or {}).items() if isinstance(value, np.ndarray)}


def resolve(
    given: Mapping[str, Any] | None,
    own: Callable[[], Mapping[str, Any]],
    species: Sequence[str],
    iters: int,
    limit: tuple[float, str],
) -> dict[str, Array]:
    """Every point. `own` is called only if the user's leave one out; `limit` is a share of another point."""
    found = {}
    for name, value in (given or {}).items():
        if isinstance(value, np.ndarray) and len(species) > 1:
            raise InvalidValueError(
                f"{_OWNER}: {name} needs species names; give a dict such as {{{species[0]!r}: 1}}.", field=name
            )
        shape = (1, -1) if isinstance(value, Mapping) else (-1, 1)
        found[name] = np.reshape(in_order(f"{_OWNER}, {name}", value, species), shape)
    if not set(MODEL_POINTS) <= set(found):
        computed = own()
        for name in computed:
            value = np.asarray(computed[check_choice("equilibrium", "point", name, POINTS)], dtype=float)
            found.setdefault(name, value[:, None] if value.ndim == 1 and len(species) == 1 else value)
    found.setdefault("ssb_limit", limit[0] * found.get(limit[1], np.array(np.nan)))
    shape = (iters, len(species))
    try:
        return {name: read_only(np.broadcast_to(found.get(name, np.nan), shape)) for name in POINTS}
    except ValueError:
        raise InvalidValueError(
            f"{_OWNER}: each must fit (iter, species), here {shape}. Check the model's parameter_sets."
        ) from None


def required(purpose: str, points: Mapping[str, Array], name: str) -> Array:
    """A point, if it exists in every iteration."""
    missing = np.isnan(points[name]).any(axis=1)
    if missing.any():
        raise InvalidValueError(
            f"{purpose} needs {name}, which does not exist in {missing.sum()} of {missing.size} iterations. "
            f"Give your own, as in reference_points={{{name!r}: ...}}."
        )
    return points[name]
