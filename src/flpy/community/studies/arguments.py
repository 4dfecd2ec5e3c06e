"""What the studies ask of a user: values by name, and constant effort."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.axes import by_name, named_items
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule


def has_names(value: Any) -> bool:
    """Whether `value` holds things by name, where a list might have been given. A table's column does not."""
    return any(isinstance(name, str) for name, _ in named_items(value) or ()) or isinstance(value, Mapping)


def observations(owner: str, field: str, value: Any, names: Sequence[str]) -> Array:
    """Observed tonnes by species, with NaN for a species that was left out or left empty."""
    items = named_items(value)
    if items is None:
        raise WrongTypeError(
            f"{owner}: {field} must be tonnes by species, as a dict such as {{{names[0]!r}: 5000}}, a Series or a "
            "DataArray over species alone.",
            field=field,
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
