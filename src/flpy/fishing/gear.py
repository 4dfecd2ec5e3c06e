"""A fishing gear, and its catchability for the species it takes."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Floats
from flpy.core.axes import Values, has_row_numbers, named_items
from flpy.core.checks import check_number, check_numbers, is_name, one_of, owner_name
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn, within
from flpy.core.labels import align, check_unique, labelled, name_key
from flpy.core.records import FrozenDict, Saveable
from flpy.curves.base import Curve, evaluated, unboxed
from flpy.curves.selectivity import WEAK_SELECTIVITY, Selectivity, highest_value, registry
from flpy.fishing.by_year import are_numbers, split_by_name

NEGLIGIBLE_SELECTIVITY = 1e-5
Pattern: TypeAlias = Selectivity | Array | xr.DataArray  # a curve, or a table with a value a length class or age


def _are_curves(value: object) -> bool:
    return isinstance(value, list | tuple) and any(
        callable(item) or isinstance(item, str | Mapping) or np.ndim(item) for item in value
    )


def _one_selectivity(owner: str, species: str, value: Any) -> Any:
    if _are_curves(value):
        return tuple(_one_selectivity(owner, species, item) for item in value)
    if isinstance(value, Mapping) and value and are_numbers(value):
        value = pd.Series(dict(value))
    if np.iterable(value) and not isinstance(value, str | Mapping):
        return _table(owner, f"the table for {species!r}", value)
    with within(f"{owner}, species {species!r}"):
        return unboxed(registry.resolve(value))


def _table(owner: str, field: str, value: Values) -> Array | xr.DataArray:
    """A table keeps its lengths or ages, if it has any, until they can be checked against a model's."""
    table = check_numbers(owner, field, value, at_least=0)
    if np.ndim(table) != 1:
        raise InvalidValueError(f"{owner}: {field} must have one value a length class or age.")
    if isinstance(value, xr.DataArray) and value.indexes:
        value = value.to_series()
    if not isinstance(value, pd.Series) or has_row_numbers(owner, field, value.index, "length"):
        return table
    given = [x.removesuffix("+") if isinstance(x, str) else x for x in value.index]  # a plus group is its age
    if not are_numbers(given):
        raise InvalidValueError(f"{owner}: {field} is labelled {listing(value.index, 3)}; label it by length or age.")
    labels = np.array([x.mid if isinstance(x, pd.Interval) else float(x) for x in given])
    check_unique(f"{owner}, {field}", "length or age", labels.tolist())
    return labelled(table[labels.argsort()], {"at": np.sort(labels)}, "selectivity", "1")


def _selectivities(value: Mapping[str, Curve | Values] | Values, gear: Any) -> FrozenDict[str, Any]:
    owner = owner_name(gear)
    by_species = value if isinstance(value, Mapping) else split_by_name(owner, "selectivity", value, "species", ())
    if by_species is None:
        raise WrongTypeError(
            f"{owner}: selectivity needs the species' names, as in {{'Cod': curve}}, not {type(value).__name__} alone.",
            field="selectivity",
        )
    check_unique(owner, "species", by_species)
    return FrozenDict({species: _one_selectivity(owner, species, curve) for species, curve in by_species.items()})


def _catchabilities(value: Values, gear: Any) -> float | FrozenDict[str, Any]:
    owner, given = owner_name(gear), named_items(value)
    if given is None:
        return check_number(owner, "catchability", value, at_least=0)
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
            class or age, used as given; or a list of those, which add. Tables may come as one DataFrame or
            DataArray over species and length or age.
        catchability: F per year at full selectivity and an effort of 1: one number, or one for each species
            (a list, where the species has a list of curves).
        by: Whether the curves are of `"length"` (cm) or `"age"` (years). A community needs length.

    Examples:
        >>> import flpy
        >>> from flpy.curves.selectivity import Logistic
        >>> curves = {"Cod": Logistic(midpoint=40, slope=0.3), "Haddock": Logistic(midpoint=30, slope=0.4)}
        >>> trawl = flpy.Gear("Trawl", curves, catchability={"Cod": 0.5, "Haddock": 0.3})
        >>> flpy.Fleet([trawl])
        Fleet of Trawl (2 species)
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


def catchability_of(
    gear: Gear,
    species: str,
    evaluate: Callable[[Any], Floats],
    shape: tuple[int, ...],
    *,
    classes: tuple[Array, Array] | None = None,
    reached: int | None = None,
    weak: list[str] | None = None,
) -> Array:
    """F per unit effort, with length class or age as the first axis of `shape`.

    Args:
        gear: The gear.
        species: One of the species that it takes.
        evaluate: Gives a curve's values there.
        shape: The shape of the result.
        classes: The lower and upper limit of each class, or the ages twice, against which labels are checked.
        reached: How many of the classes the species reaches; by default all.
        weak: If the gear can hardly catch the species, it is noted here for `warn_of_weak_gears`, or else at once.
    """
    owner = f"{owner_name(gear)}, species {species!r}"
    total, best, catches = np.zeros(shape), None, False
    at = None if classes is None else (classes[0] + classes[1]) / 2
    for curve, level in curves_for(gear, species):
        if isinstance(curve, np.ndarray | xr.DataArray):
            values = _checked_table(owner, gear.by, curve, shape[0], classes).reshape(-1, *[1] * (len(shape) - 1))
            total += level * values
            highest = values.max()
        else:
            values = evaluated(owner, curve, functools.partial(evaluate, curve), shape, at)
            peak = values.max(axis=0)
            if not (peak > 0).all():
                raise InvalidValueError(f"{owner}: {curve!r} selects no {gear.by} in the model; check its units.")
            relative = values / peak
            total += level * np.where(relative < NEGLIGIBLE_SELECTIVITY, 0.0, relative)
            highest = peak if (known := highest_value(curve)) is None else known
        if level and np.count_nonzero(values[:reached] > WEAK_SELECTIVITY * highest):
            catches = True
        elif level and values.any():
            best = max(best or 0.0, (values[:reached] / highest).max())
    if best is not None and not catches:
        note = f"{species!r} by {gear.name!r} ({best:.2g})"
        warn_of_weak_gears([note]) if weak is None else weak.append(note)
    return total


def _checked_table(
    owner: str, by: str, table: Array | xr.DataArray, count: int, classes: tuple[Array, Array] | None
) -> Array:
    if len(table) != count:
        raise InvalidValueError(f"{owner}: the table has {len(table)} values; give {count}, one for each {by} class.")
    if isinstance(table, xr.DataArray) and classes is not None:
        labels, slack = table["at"].values, 0.01 * (classes[1] - classes[0])
        counts_classes = by == "length" and np.array_equal(labels, np.arange(1, count + 1))
        if not counts_classes and not np.all((labels >= classes[0] - slack) & (labels <= classes[1] + slack)):
            raise InvalidValueError(
                f"{owner}: the table is for {by}s {labels[0]:g} to {labels[-1]:g}, which are not the model's classes "
                f"({classes[0][0]:.4g} to {classes[1][-1]:.4g}); give one value in each."
            )
    return np.asarray(table)


def warn_of_weak_gears(weak: list[str]) -> None:
    """One warning for all that `catchability_of` noted."""
    if weak:
        more = f" and {len(weak) - 8} more" if len(weak) > 8 else ""
        warn(
            f"Fleet: selectivity stays below {WEAK_SELECTIVITY:g} at every length or age that the fish reach, for "
            f"{', '.join(weak[:8])}{more}. Check that the curve's parameters were given (a midpoint is 50 by default), "
            "and that they are in cm, or in years for a gear by age.",
            topic="selectivity",
        )
