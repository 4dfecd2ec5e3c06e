"""Converters for the fields of results, which keep them read-only."""

from collections.abc import Iterable, Mapping
from typing import Any

from flpy.core.checks import read_only
from flpy.core.records import FrozenDict


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """A tuple."""
    return tuple(items)


def booleans(values: Any) -> Any:
    """A read-only array of truth values."""
    return read_only(values, bool)


def optional_array(values: Any) -> Any:
    """A read-only array, or None."""
    return None if values is None else read_only(values)


def frozen_arrays(arrays: Mapping[str, Any]) -> FrozenDict[str, Any]:
    """A read-only mapping of read-only arrays."""
    return FrozenDict((name, read_only(values, None)) for name, values in arrays.items())
