"""What the studies ask of a user, beyond what `core.axes` reads."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.axes import Values, by_name, named_items
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError, TooLargeError, WrongTypeError, within
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import select

MOST_YEARS = 10**6  # of one run
_MOST_YEARS_IN_ALL = 10**11  # about a month of one core, for the North Sea
_BYTES_PER_ITEM = 200.0  # of a list that is read one item at a time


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
    if items:
        with within(None, field):
            select(f"{owner}, {field}", "species", names, [name for name, _ in items])
    known = pd.Series([item for _, item in items], index=[name for name, _ in items], dtype=object).dropna()
    if known.empty:
        raise InvalidValueError(f"{owner}: {field} holds no observation; give at least one species.", field=field)
    return by_name(owner, field, known, "species", names, fill=np.nan, above=0)


def check_duration(owner: str, field: str, years: int, runs: int = 1) -> int:
    """A number of years, unless `runs` runs of it could never end."""
    years = check_whole(owner, field, years)
    if years > MOST_YEARS:
        raise TooLargeError(f"{owner}: {field} is {years:,}; a run can have at most {MOST_YEARS:,} years.", field=field)
    if years * runs > _MOST_YEARS_IN_ALL:
        raise TooLargeError(
            f"{owner}: {runs:,} runs of {years:,} years are more than the {_MOST_YEARS_IN_ALL:.0e} years that one job "
            "can have. Ask for fewer runs or years.",
            field=field,
        )
    return years


def check_length(owner: str, field: str, value: object) -> None:
    """Refuse a range that is too long to write out, before anything does so."""
    if isinstance(value, range):
        count = abs(value.stop - value.start) // abs(value.step)
        with within(None, field):
            check_memory(owner, _BYTES_PER_ITEM * min(count, 10**30), f"Give fewer {field} than {count:,}.")
