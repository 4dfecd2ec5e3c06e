"""What the studies ask of a user: values by name, and constant effort."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import Array, check_number, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import align, select
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule


def named_items(value: Any) -> list[tuple[Any, Any]] | None:
    """The (name, value) pairs of a dict, a Series or a one-dimensional DataArray; None for anything else."""
    if isinstance(value, xr.DataArray) and value.ndim == 1:
        value = value.to_series()
    return list(value.items()) if isinstance(value, Mapping | pd.Series) else None


def has_names(value: Any) -> bool:
    """Whether `value` holds things by name, where a list might have been given. A table's column does not."""
    return any(isinstance(name, str) for name, _ in named_items(value) or ()) or isinstance(value, Mapping)


def by_name(
    owner: str, field: str, value: Any, what: str, names: Sequence[str], *, fill: float | None = None, **limits: float
) -> Array:
    """A number for each of `names`, from one number or from numbers by name. Absent names take `fill`, if given."""
    items = named_items(value)
    if items is None:
        if isinstance(value, list | tuple) or np.ndim(value):
            raise WrongTypeError(f"{owner}: {field} needs {what} names; give a dict such as {{{names[0]!r}: 1.0}}.")
        return np.full(len(names), check_number(owner, field, value, **limits))
    labels = [label for label, _ in items]
    numbers = np.array([check_number(owner, f"{field} of {label!r}", item, **limits) for label, item in items])
    if fill is None:
        return numbers[align(f"{owner}, {field}", what, labels, names)]
    values = np.full(len(names), fill)
    values[select(f"{owner}, {field}", what, names, labels)] = numbers
    return values


def observations(owner: str, field: str, value: Any, names: Sequence[str]) -> Array:
    """Observed tonnes by species, with NaN for a species that was left out or left empty."""
    items = named_items(value)
    if items is None:
        raise WrongTypeError(
            f"{owner}: {field} must be tonnes by species, as a dict such as {{{names[0]!r}: 5000}}, a Series or a "
            "DataArray over species alone."
        )
    known = [(name, item) for name, item in items if not (pd.api.types.is_scalar(item) and pd.isna(item))]
    if not known:
        raise InvalidValueError(f"{owner}: {field} holds no observation; give at least one species.")
    table = pd.Series([item for _, item in known], index=[name for name, _ in known], dtype=object)
    return by_name(owner, field, table, "species", names, fill=np.nan, above=0)


def fishing(owner: str, fleet: Any, effort: Any) -> EffortSchedule | None:
    """The schedule of a fleet, or None where nothing is fished."""
    if fleet is None and effort is None:
        return None
    if fleet is None or effort is None:
        raise InvalidValueError(f"{owner}: give a fleet and its effort together, or neither for no fishing.")
    return as_schedule(owner, effort, check_type(owner, "fleet", fleet, Fleet).names)


def even_chunks(count: int, largest: int) -> int:
    """A chunk size of at most `largest` that leaves no short last chunk."""
    return -(-count // -(-count // largest))


def as_tuple(values: Any) -> tuple[Any, ...]:
    """`tuple`, as a converter whose type mypy can follow."""
    return tuple(values)
