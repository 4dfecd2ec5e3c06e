"""True reference points, as arrays (iter, species): a model's own, overlaid with the user's."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats, ratio_or_nan, read_only
from flpy.core.axes import Values, axis_name, by_iter, check_by_name, in_order, with_labels
from flpy.core.checks import check_choice, check_numbers, check_type
from flpy.core.errors import InvalidValueError, UnknownNameError, WrongTypeError
from flpy.core.records import FrozenDict
from flpy.core.verbs import MSY_POINTS
from flpy.mse.operating.labelled import by_label, numbered

GivenPoint: TypeAlias = Floats | Mapping[str, float] | xr.DataArray
"""A number, an array (iter), numbers by species, or a DataArray (iter, species)."""
POINTS = (*MSY_POINTS, "ssb_limit")
OPTIONAL_POINTS = ("msy_landings",)  # only a stock that discards needs it
_OWNER = "reference_points"
_LOWEST_LIMIT = 0.001  # of unfished SSB


def check_given(given: Mapping[str, Values] | None) -> FrozenDict[str, GivenPoint] | None:
    """The user's points, checked as far as they can be before the species are known."""
    if given is None:
        return None
    _refuse_points_for_advice(given)
    check_type(_OWNER, "the value", given, Mapping)
    return FrozenDict(
        {check_choice(_OWNER, "point", name, POINTS + OPTIONAL_POINTS): _point(name, given[name]) for name in given}
    )


def _refuse_points_for_advice(given: object) -> None:
    """ICES's FMSY is an estimate, and may be capped, so it is no ground for calling a stock truly overfished."""
    if "blim" in given if isinstance(given, Mapping) else hasattr(given, "msy_btrigger"):
        blim = "points['blim']" if isinstance(given, Mapping) else "points.blim"
        kind = UnknownNameError if isinstance(given, Mapping) else WrongTypeError
        raise kind(
            f"{_OWNER}: these are ICES's points for advice, but this argument sets the true points that a rule is "
            f"scored against. To score risk against Blim, give reference_points={{'ssb_limit': {blim}}}. The points "
            "themselves go to the rule, as in IcesRule(points).",
            field=_OWNER,
        )


def _point(name: str, value: Values) -> GivenPoint:
    if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and axis_name(value.index.name) == "iter"):
        value = with_labels(value, ["iter", "species"])
    if not isinstance(value, xr.DataArray):
        return (check_by_name if isinstance(value, Mapping | pd.Series) else by_iter)(_OWNER, name, value, at_least=0)
    value = numbered(_OWNER, name, value.squeeze([dim for dim in value.dims if value.sizes[dim] == 1]))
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
        return np.asarray(by_label(_OWNER, name, value, species))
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
            given_value = computed[check_choice("equilibrium", "point", name, POINTS + OPTIONAL_POINTS)]
            value = np.asarray(by_label("equilibrium", name, given_value, species), dtype=float)
            found.setdefault(name, value[:, None] if value.ndim == 1 and len(species) == 1 else value)
    found.setdefault("ssb_limit", limit[0] * found.get(limit[1], np.array(np.nan)))
    shape, names = (iters, len(species)), POINTS + tuple(name for name in OPTIONAL_POINTS if name in found)
    try:
        return {name: read_only(np.broadcast_to(found.get(name, np.nan), shape)) for name in names}
    except ValueError:
        raise InvalidValueError(
            f"{_OWNER}: each must fit (iter, species), here {shape}. Check the model's parameter_sets."
        ) from None


def limit_in_other_units(points: Mapping[str, Array]) -> list[str]:
    """The note on a user's limit that SSB could never reach, or hardly fall below."""
    share = ratio_or_nan(points["ssb_limit"], points["ssb0"])
    odd = ((share > 1) | ((share > 0) & (share < _LOWEST_LIMIT))).all(axis=0)
    if not odd.any():
        return []
    return [
        f"Your ssb_limit is {np.median(share[:, odd]):.2g} times unfished SSB, and every risk is measured against it. "
        "It must be an SSB in the model's own units, not a share."
    ]


def required(purpose: str, points: Mapping[str, Array], name: str) -> Array:
    """A point, if it exists in every iteration."""
    missing = np.isnan(points[name]).any(axis=1)
    if missing.any():
        raise InvalidValueError(
            f"{purpose} needs {name}, which does not exist in {missing.sum()} of {missing.size} iterations. "
            f"Give your own, as in reference_points={{{name!r}: ...}}."
        )
    return points[name]
