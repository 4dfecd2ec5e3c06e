"""A fleet's F on one stock."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.arrays import Array, stack
from flpy.core.errors import InvalidValueError, listing
from flpy.core.labels import common_iters, select
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.fishing.effort import effort_values
from flpy.fishing.gear import catchability_of, curves_for
from flpy.stock.curve_iterations import curve_iters

if TYPE_CHECKING:
    from flpy.stock.stock import Stock


def partial_f(owner: str, stock: "Stock", fleet: Fleet, effort: EffortSchedule, span: range, length: Any) -> Array:
    """Each gear's F per year, as a compact array (gear, age, year, iter). `length` is (age, year, iter) or None."""
    if stock.name is None and len(fleet.species) != 1:
        raise InvalidValueError(
            f"{owner}: the fleet takes {listing(fleet.species)}, and the stock has no name to say which it is; "
            "name it with stock.evolve(name=...)."
        )
    species = fleet.species[select(f"{owner}, fleet", "species", fleet.species, stock.name)[0]]
    efforts = effort_values(owner, effort, fleet.names, span[0], len(span)).T
    if (efforts == efforts[:, :1]).all():
        efforts = efforts[:, :1]
    parts = [
        (_catchability(owner, gear, species, stock.ages, length) * level[:, None])[None]
        for gear, level in zip(fleet, efforts, strict=True)
    ]
    common_iters(owner, {f"gear {name!r}": part.shape[-1] for name, part in zip(fleet.names, parts, strict=True)})
    joined = stack(parts, [1] * len(parts), 0)
    return np.broadcast_to(joined, (len(fleet), *joined.shape[1:]))


def _catchability(owner: str, gear: Gear, species: str, ages: range, length: Any) -> Array:
    curves = [curve for curve, _ in curves_for(gear, species) if callable(curve)]
    x = np.array(ages, dtype=float)[:, None, None]
    if gear.by == "length" and curves:
        if length is None:
            raise InvalidValueError(
                f"{owner}: gear {gear.name!r} selects by length, but the stock has no lengths. Give them with "
                'stock.evolve(catch_length=...), or make the gear by="age".'
            )
        x = length
    counts = {f"curve {i} of gear {gear.name!r}": curve_iters(owner, curve) for i, curve in enumerate(curves, start=1)}
    shape = (*x.shape[:2], common_iters(owner, {"the stock": x.shape[2], **counts}))
    return catchability_of(gear, species, lambda curve: curve(x), shape)
