"""Targets and bounds of a projection."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import xarray as xr

from flpy.core.arrays import Array, Floats, pick
from flpy.core.axes import Values, as_yearly, by_year, count_years, describe, iters_given, year_labels
from flpy.core.checks import as_numbers, check_choice, check_numbers, check_type, check_whole
from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.labels import check_unique, select
from flpy.core.records import Record
from flpy.core.verbs import UNNAMED

QUANTITIES = ("f", "catch", "landings", "discards", "ssb", "ssb_next", "ssb_end", "biomass_end")
_OTHER_NAMES = {"fbar": "f", "ssb_spawn": "ssb"}
_LEVELS = ("value", "min", "max")


def _quantity(name: str) -> str:
    if check_type("Target", "quantity", name, str) == "biomass":
        raise InvalidValueError(
            "Target: biomass is that of 1 January, which the year's F cannot influence; "
            "use biomass_end, the biomass that survives the year."
        )
    return check_choice("Target", "quantity", _OTHER_NAMES.get(name, name), QUANTITIES)


def _level(value: Values | None, target: Any, field: attrs.Attribute) -> Floats | xr.DataArray | None:
    if value is None:
        return None
    owner = f"Target for {target.quantity}"
    value = as_yearly(owner, field.name, value)
    if isinstance(value, xr.DataArray):
        return value.copy(data=np.asarray(check_numbers(owner, field.name, value.values, at_least=0)))
    return check_numbers(owner, field.name, as_numbers(owner, field.name, value), at_least=0)


def _years(value: int | Iterable[int] | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    years = tuple(check_whole("Target", "in_years", year, at_least=None) for year in np.array(value, object, ndmin=1))
    check_unique("Target", "year", years)
    if not years:
        raise InvalidValueError("Target: in_years is empty; name at least one year, or leave it out for all.")
    return years


def _reference(value: int | str | None) -> int | str | None:
    if value is None or isinstance(value, str):
        return check_choice("Target", "relative_to", value, (None, "previous"))
    return check_whole("Target", "relative_to", value, at_least=None)


_LEVEL: Any = attrs.Converter(_level, takes_self=True, takes_field=True)


@attrs.frozen(eq=False)
class Target(Record):
    """A value to meet in a projection, or bounds to keep, as in `Target("catch", min=0.85, relative_to="previous")`.

    Each year needs one value. Its bounds are then applied in the order given, so the last one wins. Levels are
    a number, a list by year, an array (year, iter), a dict or Series by year, or a DataArray.

    Attributes:
        quantity: `"f"` (mean F per year); `"catch"`, `"landings"` or `"discards"`; `"ssb"` (at spawning time,
            if fishing comes before it); `"ssb_next"` (next year's, if spawning comes before fishing); or
            `"ssb_end"` or `"biomass_end"` (of the year's survivors, at its weights).
        value: The level to meet.
        min: The lowest level allowed.
        max: The highest level allowed.
        in_years: The years in which this holds. Default: those that label the levels, or else all.
        relative_to: A year, or `"previous"`. The levels then multiply the same quantity in that year.

    Examples:
        >>> import flpy
        >>> stock = flpy.LifeHistory(linf=60).equilibrium().stock(f=0.4, first_year=2024)
        >>> targets = [flpy.Target("f", 0.1), flpy.Target("catch", min=0.85, relative_to="previous")]
        >>> catch = stock.project(years=5, targets=targets).catch()
        >>> round((catch.sel(year=2025) / catch.sel(year=2024)).item(), 2)  # the bound holds the cut to 15%
        0.85
    """

    quantity: str = attrs.field(converter=_quantity)
    value: Floats | xr.DataArray | None = attrs.field(default=None, converter=_LEVEL)
    min: Floats | xr.DataArray | None = attrs.field(default=None, kw_only=True, converter=_LEVEL)
    max: Floats | xr.DataArray | None = attrs.field(default=None, kw_only=True, converter=_LEVEL)
    in_years: tuple[int, ...] | None = attrs.field(default=None, kw_only=True, converter=_years)
    relative_to: int | str | None = attrs.field(default=None, kw_only=True, converter=_reference)

    def __attrs_post_init__(self) -> None:
        if (self.value is None) == (self.min is None and self.max is None):
            raise InvalidValueError(
                f"Target for {self.quantity}: give either a value, or min or max; use two targets to have both."
            )


class Rule(NamedTuple):
    """A target in one year. Levels are (iter,) or None."""

    quantity: str
    value: Array | None
    low: Array | None
    high: Array | None
    relative_to: int | None


def gather(
    owner: str, targets: Target | Iterable[Target], keywords: Mapping[str, Values | None], options: Iterable[str]
) -> list[Target]:
    """The targets given as keywords, then those given as objects."""
    for name in keywords:
        if name not in (*QUANTITIES, *_OTHER_NAMES, "biomass"):
            raise unknown_name(owner, "option", name, [*QUANTITIES, *options])
    listed = list(targets) if np.iterable(targets) and not isinstance(targets, str | Mapping) else [targets]
    return [Target(name, value) for name, value in keywords.items() if value is not None] + [
        check_type(owner, "each of targets", target, Target) for target in listed
    ]


def for_species(owner: str, target: Target, name: str | None) -> Target:
    """The target with this stock's part of any level that is by species, as `msy_points` gives them."""
    own = {}
    for field, level in levels_of(target).items():
        if isinstance(level, xr.DataArray) and "species" in level.dims:
            labels = level["species"].values.tolist()
            own[field] = level.isel(species=select(owner, "species", labels, name or UNNAMED)[0], drop=True)
    return target.evolve(**own) if own else target


def levels_of(target: Target) -> dict[str, Values]:
    """The levels that were given, by name."""
    return {name: getattr(target, name) for name in _LEVELS if getattr(target, name) is not None}


def years_covered(targets: Iterable[Target], first_year: int) -> int | None:
    """The number of years from `first_year` that the targets reach, if any of them says."""
    counts = [max(max(target.in_years) - first_year + 1, 1) for target in targets if target.in_years]
    levels = [level for target in targets if not target.in_years for level in levels_of(target).items()]
    counts += [count_years("Target", *level, first_year) or 0 for level in levels]
    return max(counts, default=0) or None


def iters_of(targets: Iterable[Target]) -> dict[str, int]:
    """The number of iterations of each level."""
    return {
        f"target {number} ({target.quantity} {name})": iters_given(level, 2)
        for number, target in enumerate(targets, start=1)
        for name, level in levels_of(target).items()
    }


def rules_by_year(owner: str, targets: Iterable[Target], span: range, earliest: int, iters: int) -> list[list[Rule]]:
    """The rules of each year of `span`: its value, if any, and then its bounds."""
    rules: list[list[Rule]] = [[] for _ in span]
    for target in sorted(targets, key=lambda target: target.value is None):
        given = levels_of(target)
        years = target.in_years or next(filter(None, (year_labels(owner, *level) for level in given.items())), span)
        if outside := [year for year in years if year not in span]:
            raise InvalidValueError(
                f"{owner}: the {target.quantity} target names years {listing(outside)}, but the projection covers "
                f"{describe(span)}. Change the target, years or first_year."
            )
        levels: dict[str, Array] = {
            name: by_year(owner, f"the {target.quantity} {name}", level, years, iters) for name, level in given.items()
        }
        if "min" in levels and "max" in levels and (levels["min"] > levels["max"]).any():
            raise InvalidValueError(f"{owner}: the {target.quantity} min is above its max; swap or mend them.")
        for position, year in enumerate(years):
            row = [
                pick(levels[name], slice(position, position + 1), 0)[0] if name in levels else None for name in _LEVELS
            ]
            reference = year - 1 if isinstance(target.relative_to, str) else target.relative_to
            if reference is not None and not earliest <= reference < year:
                raise InvalidValueError(
                    f"{owner}: the {target.quantity} target of {year} is relative to {reference}; "
                    f"choose a year from {earliest} to {year - 1}."
                )
            present = rules[year - span[0]]
            if present and target.value is not None:
                raise InvalidValueError(
                    f"{owner}: year {year} has two targets, {present[0].quantity} and {target.quantity}, and one F "
                    "cannot meet both. Keep one, and make the other a bound with Target(..., min=..., max=...)."
                )
            present.append(Rule(target.quantity, row[0], row[1], row[2], reference))
    return rules
