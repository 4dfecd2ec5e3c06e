"""A fishing gear, and its catchability for the species it takes."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats
from flpy.core.axes import Values
from flpy.core.checks import check_number, check_numbers, check_type, is_name, one_of, owner_name
from flpy.core.errors import InvalidValueError, within
from flpy.core.labels import align, check_unique, name_key
from flpy.core.records import FrozenDict, Saveable
from flpy.curves.base import Curve, evaluated
from flpy.curves.selectivity import Selectivity, registry

NEGLIGIBLE_SELECTIVITY = 1e-5
Pattern: TypeAlias = Selectivity | Array  # a curve, or a table with a value a length class or age


def _are_curves(value: object) -> bool:
    return isinstance(value, list | tuple) and any(
        callable(item) or isinstance(item, str | Mapping) or np.ndim(item) for item in value
    )


def _one_selectivity(owner: str, species: str, value: Any) -> Any:
    if _are_curves(value):
        return tuple(_one_selectivity(owner, species, item) for item in value)
    if np.iterable(value) and not isinstance(value, str | Mapping):
        if isinstance(value, pd.Series | xr.DataArray):
            labels = np.asarray(value[value.dims[0]] if isinstance(value, xr.DataArray) else value.index)
            if not np.array_equal(labels, np.sort(labels)):
                raise InvalidValueError(f"{owner}: the table for {species!r} must be in rising order of length or age.")
        table = check_numbers(owner, f"the table for {species!r}", value, at_least=0)
        if table.ndim != 1:
            raise InvalidValueError(f"{owner}: the table for {species!r} must have one value a length class or age.")
        return table
    with within(f"{owner}, species {species!r}"):
        return registry.resolve(value)


def _selectivities(value: Mapping[str, Curve | Values], gear: Any) -> FrozenDict[str, Any]:
    owner = owner_name(gear)
    check_type(owner, "selectivity", value, Mapping)
    check_unique(owner, "species", value)
    return FrozenDict({species: _one_selectivity(owner, species, curve) for species, curve in value.items()})


def _catchabilities(value: Values, gear: Any) -> float | FrozenDict[str, Any]:
    owner = owner_name(gear)
    if not hasattr(value, "items"):
        return check_number(owner, "catchability", value, at_least=0)
    given = list(value.items())
    order = align(f"{owner}, catchability", "species", [name for name, _ in given], list(gear.selectivity))
    checked: dict[str, float | tuple[float, ...]] = {}
    for (species, curves), position in zip(gear.selectivity.items(), order, strict=True):
        field, levels = f"catchability for {species!r}", given[position][1]
        if isinstance(curves, tuple) and np.shape(levels) == (len(curves),):
            checked[species] = tuple(check_number(owner, field, level, at_least=0) for level in levels)
        else:
            checked[species] = check_number(owner, field, levels, at_least=0)
    return FrozenDict(checked)


@attrs.frozen(eq=False)
class Gear(Saveable):
    """A gear, with a selectivity for each species that it takes. F per year is effort times catchability.

    Attributes:
        name: The gear's name.
        selectivity: By species: a curve, which is scaled to a maximum of 1; a table with one value a length
            class or age, used as given; or a list of those, which add.
        catchability: F per year at full selectivity and an effort of 1: one number, or one for each species
            (a list, where the species has a list of curves).
        by: Whether the curves are of `"length"` (cm) or `"age"` (years). A community needs length.
    """

    name: str = attrs.field(validator=is_name)
    selectivity: Mapping[str, Any] = attrs.field(converter=attrs.Converter(_selectivities, takes_self=True))
    catchability: Any = attrs.field(
        default=1.0, kw_only=True, converter=attrs.Converter(_catchabilities, takes_self=True)
    )
    by: str = attrs.field(default="length", kw_only=True, validator=one_of("length", "age"))

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species that this gear takes."""
        return tuple(self.selectivity)

    def scaled(self, factor: float) -> "Gear":
        """This gear with every catchability multiplied by `factor`."""
        factor = check_number(owner_name(self), "factor", factor, at_least=0)
        if isinstance(self.catchability, float):
            return self.evolve(catchability=self.catchability * factor)
        return self.evolve(catchability={name: np.multiply(q, factor) for name, q in self.catchability.items()})


def curves_for(gear: Gear, species: str) -> list[tuple[Pattern, float]]:
    """Each curve or table that a gear has for a species, with its catchability."""
    if species not in gear.selectivity:
        species = next((name for name in gear.selectivity if name_key(name) == name_key(species)), "")
    curves = gear.selectivity.get(species, ())
    curves = curves if isinstance(curves, tuple) else (curves,)
    levels = gear.catchability if isinstance(gear.catchability, float) else gear.catchability.get(species, ())
    return list(zip(curves, levels if isinstance(levels, tuple) else [levels] * len(curves), strict=True))


def catchability_of(gear: Gear, species: str, evaluate: Callable[[Any], Floats], shape: tuple[int, ...]) -> Array:
    """F per unit effort, with length class or age as the first axis of `shape`.

    `evaluate(curve)` gives a curve's values there.
    """
    owner = f"{owner_name(gear)}, species {species!r}"
    total = np.zeros(shape)
    for curve, level in curves_for(gear, species):
        if isinstance(curve, np.ndarray):
            if len(curve) != shape[0]:
                raise InvalidValueError(
                    f"{owner}: the table has {len(curve)} values; give {shape[0]}, one a {gear.by}."
                )
            total += level * curve.reshape(-1, *[1] * (len(shape) - 1))
            continue
        values = evaluated(owner, curve, functools.partial(evaluate, curve), shape)
        peak = values.max(axis=0)
        if not np.all(peak > 0):
            raise InvalidValueError(f"{owner}: {curve!r} selects no {gear.by} in the model; check its units.")
        relative = values / peak
        total += level * np.where(relative < NEGLIGIBLE_SELECTIVITY, 0.0, relative)
    return total
