"""Matching by label, never by position, and labelled results."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from flpy.core.errors import InvalidValueError, WrongTypeError, listing, unknown_name

_NOTES = ("note", "remark", "comment")
RATE = "1/year"
COORDINATE_UNITS = {"time": "years", "length": "cm", "age": "years"}


def name_key(name: Any) -> Any:
    """What is compared when labels are matched: case, stray spaces and accent encoding do not count."""
    if not isinstance(name, str):
        return name
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def option_key(name: Any) -> str:
    """As `name_key`, for the names of columns and options, where separators do not count either."""
    return re.sub(r"[\s_.\-]+", "", name_key(str(name)))


def check_unique(owner: str, what: str, labels: Iterable[Any]) -> dict[Any, int]:
    """The position of each label by its key, if no label is repeated."""
    found: dict[Any, int] = {}
    for position, label in enumerate(labels):
        if type(label).__hash__ is None or isinstance(label, xr.DataArray):
            raise WrongTypeError(f"{owner}: expected a name or label for each {what}, not {label!r}.")
        if found.setdefault(name_key(label), position) != position:
            raise InvalidValueError(f"{owner}: {what} {listing([label])} appears more than once; keep one.")
    return found


def select(owner: str, what: str, available: Sequence[Any], wanted: Any) -> NDArray[np.intp]:
    """Positions in `available` of `wanted`: one label, several, or None for all."""
    if wanted is None:
        return np.arange(len(available))
    labels: list[Any] = [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else list(wanted)
    labels = [label.item() if getattr(label, "ndim", None) == 0 else label for label in labels]
    if not labels:
        raise InvalidValueError(f"{owner}: no {what} was chosen; name at least one, or pass None for all.")
    check_unique(owner, what, labels)
    known = {name_key(label): position for position, label in enumerate(available)}
    for label in labels:
        if name_key(label) not in known:
            raise unknown_name(owner, what, label, available)
    return np.array([known[name_key(label)] for label in labels], dtype=np.intp)


def align(owner: str, what: str, given: Sequence[Any], expected: Sequence[Any]) -> NDArray[np.intp]:
    """Positions in `given` of each of `expected`, if they are the same labels in any order."""
    positions = check_unique(owner, what, given)
    keys = {name_key(label) for label in expected}
    extra = [label for label in given if name_key(label) not in keys]
    missing = [label for label in expected if name_key(label) not in positions]
    if extra:
        lists = {"Also unknown": extra[1:], "Missing": missing}
        more = " ".join(f"{heading}: {listing(labels)}." for heading, labels in lists.items() if labels)
        raise unknown_name(owner, what, extra[0], expected, more)
    if missing:
        raise InvalidValueError(f"{owner}: nothing is given for {what} {listing(missing)}; give every {what}.")
    return np.array([positions[name_key(label)] for label in expected], dtype=np.intp)


def read_only_dataset(data: xr.Dataset) -> xr.Dataset:
    """`data` with its arrays made read-only."""
    for variable in data.data_vars.values():
        variable.values.flags.writeable = False
    return data


def common_iters(owner: str, counts: Mapping[str, int]) -> int:
    """The number of iterations that named inputs share. One broadcasts; `m` against `n` is an error."""
    several = {field: count for field, count in counts.items() if count != 1}
    if len(set(several.values())) > 1:
        found = ", ".join(f"{field} has {count}" for field, count in several.items())
        raise InvalidValueError(f"{owner}: iterations do not match: {found}. Give each 1 or the same number.")
    return next(iter(several.values()), 1)


def labelled(values: Any, coords: Mapping[str, Any], name: str, units: str) -> xr.DataArray:
    """A read-only labelled view of `values`, with a dimension for each of `coords`, in order."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    axes = {
        dim: (dim, np.asarray(labels), {"units": COORDINATE_UNITS[dim]} if dim in COORDINATE_UNITS else {})
        for dim, labels in coords.items()
    }
    return xr.DataArray(view, dims=list(coords), coords=axes, name=name, attrs={"units": units})


def without_notes(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` without its columns of free text, headed Notes, Remarks or Comments."""
    return frame.loc[:, [option_key(column).removesuffix("s") not in _NOTES for column in frame.columns]]


def standard_columns(
    owner: str, frame: Any, known: Mapping[str, Iterable[str]], *, required: Iterable[str] = ()
) -> pd.DataFrame:
    """`frame` with each column renamed to the key of `known` that it is, or is an alias of."""
    if not isinstance(frame, pd.DataFrame):
        raise WrongTypeError(
            f"{owner}: expected a pandas DataFrame, not {type(frame).__name__}. Read a file with flpy.io.read_table."
        )
    spellings = {alias: name for name, aliases in known.items() for alias in (name, *aliases)}
    by_key = {option_key(alias): name for alias, name in spellings.items()}
    frame = without_notes(frame)
    renamed: dict[str, Hashable] = {}
    for column in frame.columns:
        name = by_key.get(option_key(column))
        if name is None:
            raise unknown_name(owner, "column", column, spellings)
        if name in renamed:
            raise InvalidValueError(f"{owner}: columns {renamed[name]!r} and {column!r} both give {name}; keep one.")
        renamed[name] = column
    for name in required:
        if name not in renamed:
            raise InvalidValueError(
                f"{owner}: the table needs a column {' or '.join(map(repr, (name, *known[name])))}."
            )
    return frame.set_axis(list(renamed), axis="columns")
