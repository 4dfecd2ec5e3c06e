"""True reference points, as arrays (iter, species): a model's own, overlaid with the user's."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats, read_only
from flpy.core.axes import Values, axis_name, by_iter, check_by_name, conform, in_order, with_labels
from flpy.core.checks import check_choice, check_numbers, check_type
from flpy.core.errors import InvalidValueError
from flpy.core.records import FrozenDict
from flpy.core.verbs import MSY_POINTS, UNNAMED

GivenPoint: TypeAlias = Floats | Mapping[str, float] | xr.DataArray
"""A number, an array (iter), numbers by species, or a DataArray (iter, species)."""
POINTS = (*MSY_POINTS, "ssb_limit")
_OWNER = "reference_points"


def numbered(value: xr.DataArray) -> xr.DataArray:
    """`value` with its iterations in the order of their numbers, wherever those start. Text has no order."""
    if "iter" not in value.indexes:
        return value
    is_number = value["iter"].dtype.kind in "iuf" and value.indexes["iter"].is_unique
    return (value.sortby("iter") if is_number else value).drop_vars("iter")


def check_given(given: Mapping[str, Values] | None) -> FrozenDict[str, GivenPoint] | None:
    """The user's points, checked as far as they can be before the species are known."""
    if given is None:
        return None
    check_type(_OWNER, "the value", given, Mapping)
    return FrozenDict({check_choice(_OWNER, "point", name, POINTS): _point(name, given[name]) for name in given})


def _point(name: str, value: Values) -> GivenPoint:
    if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and axis_name(value.index.name) == "iter"):
        value = with_labels(value, ["iter", "species"])
    if not isinstance(value, xr.DataArray):
        return (check_by_name if isinstance(value, Mapping | pd.Series) else by_iter)(_OWNER, name, value, at_least=0)
    value = numbered(value.squeeze([dim for dim in value.dims if value.sizes[dim] == 1]))
    if set(value.dims) <= {"iter"} and not {"species", "player"} & set(value.coords):
        return by_iter(_OWNER, name, value, at_least=0)
    if "species" in value.coords:
        return value.copy(data=np.asarray(check_numbers(_OWNER, name, value.values, at_least=0)))
    return check_by_name(_OWNER, name, value if value.ndim else value.expand_dims("player"), at_least=0)


def iteration_counts(given: Mapping[str, GivenPoint] | None) -> dict[str, int]:
    """The number of iterations of each of the user's points that may have several."""
    arrays = {name: value for name, value in (given or {}).items() if isinstance(value, np.ndarray | xr.DataArray)}
    return {name: len(v) if isinstance(v, np.ndarray) else v.sizes.get("iter", 1) for name, v in arrays.items()}


def _by_iter_and_species(name: str, value: GivenPoint, species: Sequence[str]) -> Array:
    if isinstance(value, xr.DataArray):
        # A model without a name contradicts no label.
        if len(species) == value["species"].size == 1 and UNNAMED in (species[0], value["species"].item()):
            value = value.drop_vars("species")
        return conform(_OWNER, name, value, {"iter": None, "species": species})
    if isinstance(value, np.ndarray) and len(species) > 1:
        raise InvalidValueError(
            f"{_OWNER}: {name} needs species names; give a dict such as {{{species[0]!r}: 1}}.", field=name
        )
    return (
        np.atleast_2d(in_order(f"{_OWNER}, {name}", value, species))
        if isinstance(value, Mapping)
        else np.reshape(value, (-1, 1))
    )


def resolve(
    given: Mapping[str, GivenPoint] | None,
    own: Callable[[], Mapping[str, Floats]],
    species: Sequence[str],
    iters: int,
    limit: tuple[float, str],
) -> dict[str, Array]:
    """Every point. `own` is called only if the user's leave one out; `limit` is a share of another point."""
    found = {name: _by_iter_and_species(name, value, species) for name, value in (given or {}).items()}
    if not set(MSY_POINTS) <= set(found):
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
