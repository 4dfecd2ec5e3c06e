"""What the studies ask of a user, beyond what `core.axes` reads."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.axes import Values, by_name, named_items
from flpy.core.errors import InvalidValueError, WrongTypeError


def has_names(value: object) -> bool:
    """Whether `value` holds things by name, where a list might have been given. A table's column does not."""
    return any(isinstance(name, str) for name, _ in named_items(value) or ()) or isinstance(value, Mapping)


def observations(owner: str, field: str, value: Values, names: Sequence[str]) -> Array:
    """Observed tonnes by species, with NaN for a species that was left out or left empty."""
    if (items := named_items(value)) is None:
        raise WrongTypeError(
            f"{owner}: {field} must be tonnes by species, as a dict such as {{{names[0]!r}: 5000}}, a Series or a "
            "DataArray over species alone.",
            field=field,
        )
    known = pd.Series([item for _, item in items], index=[name for name, _ in items], dtype=object).dropna()
    if known.empty:
        raise InvalidValueError(f"{owner}: {field} holds no observation; give at least one species.", field=field)
    return by_name(owner, field, known, "species", names, fill=np.nan, above=0)
