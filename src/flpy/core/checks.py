"""Checks on single values. Each `check_*` serves a function argument; the rest serve attrs fields."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import read_only
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name, warn

Validator = Callable[[Any, Any, Any], None]
_LARGEST_ERROR = 4.0  # as the sd of a log, a typical year would be out by a factor of 55


def owner_name(instance: object) -> str:
    """How an object is named in a message, such as `Species 'Cod'`."""
    name = getattr(instance, "name", None)
    kind = type(instance).__name__
    return f"{kind} {name!r}" if isinstance(name, str) else kind


def as_array(owner: str, field: str, value: Any) -> np.ndarray:
    """`value` as an array of any type, if its items all have one shape."""
    try:
        return np.asarray(value)
    except ValueError:
        raise WrongTypeError(
            f"{owner}: {field} holds items of different lengths. Give them all one length; "
            "an array of one value becomes a number with .item()."
        ) from None


def as_numbers(owner: str, field: str, value: Any) -> Any:
    """A float, or a read-only float array."""
    if type(value) is float:
        return value
    kind = as_array(owner, field, value).dtype.kind
    try:
        if value is None or kind in "USbc":
            raise TypeError
        array = read_only(value)
    except (TypeError, ValueError):
        raise WrongTypeError(f"{owner}: {field} must be a number, not {value!r}.", field=field) from None
    return float(array) if array.ndim == 0 else array


def check_numbers(
    owner: str,
    field: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Any:
    """`value` as a float or read-only array, if all of it is finite and within the limits."""
    value = as_numbers(owner, field, value)
    valid = math.isfinite(value) if isinstance(value, float) else np.isfinite(value)
    if above is not None:
        valid &= value > above
    if at_least is not None:
        valid &= value >= at_least
    if below is not None:
        valid &= value < below
    if at_most is not None:
        valid &= value <= at_most
    if valid is True or np.all(valid):
        return value
    limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wanted = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
    position = np.argwhere(~np.atleast_1d(valid))[0]
    bad = np.atleast_1d(value)[tuple(position)]
    where = f" at position {', '.join(map(str, position))}" if np.ndim(value) else ""
    shown = f"{bad:g}" if float(f"{bad:g}") not in limits.values() or bad in limits.values() else repr(float(bad))
    raise InvalidValueError(
        f"{owner}: {field} is {shown}{where}; it must be a finite number {wanted}".strip() + ".", field=field
    )


def single_value(value: object) -> Any:
    """R has no single numbers, so its files give an array of one. A labelled value is not for all, and stays."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def check_number(owner: str, field: str, value: Any, **limits: float) -> float:
    """As `check_numbers`, for one number."""
    value = check_numbers(owner, field, single_value(value), **limits)
    if not isinstance(value, float):
        raise WrongTypeError(f"{owner}: {field} must be one number, not {value.size} of them.", field=field)
    return value


def check_whole(owner: str, field: str, value: Any, *, at_least: int | None = 1) -> int:
    """`value` as an int, if it is a whole number."""
    value = single_value(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise WrongTypeError(f"{owner}: {field} must be a whole number, not {value!r}.", field=field)
    number: Any = value
    if not math.isfinite(number) or number != int(number) or (at_least is not None and number < at_least):
        limit = "" if at_least is None else f" of at least {at_least}"
        raise InvalidValueError(f"{owner}: {field} is {value}; it must be a whole number{limit}.", field=field)
    return int(number)


def check_years(owner: str, years: Any, first_year: int) -> int:
    """A count of years from `first_year`, with a warning if it looks like the calendar year to stop in."""
    count = check_whole(owner, "years", years)
    if 1800 <= first_year <= count <= first_year + 200 and count % 1000:
        warn(
            f"{owner}: years is a count, so this runs from {first_year} to {first_year + count - 1}. "
            f"To end in {count}, give years={count - first_year + 1}."
        )
    return count


def check_choice(owner: str, field: str, value: Any, choices: Collection[Any]) -> Any:
    """`value`, if it is one of `choices`."""
    if not isinstance(value, str | int | None) or value not in choices:
        raise unknown_name(owner, field, value, choices)
    return value


def check_type(owner: str, field: str, value: Any, *kinds: type) -> Any:
    """`value`, if it is an instance of one of `kinds`."""
    if not isinstance(value, kinds):
        wanted = " or ".join("None" if kind is type(None) else kind.__name__ for kind in kinds)
        raise WrongTypeError(f"{owner}: {field} must be {wanted}, not {type(value).__name__}.", field=field)
    return value


def warn_of_per_cent(owner: str, errors: Mapping[str, Any]) -> None:
    """Warn of standard deviations of a log, or relative biases, so large that they were probably meant in per cent."""
    for field, values in errors.items():
        if (largest := np.max(values)) > _LARGEST_ERROR:
            warn(f"{owner}: {field} is {largest:g}, which is huge. If you mean {largest:g}%, give {largest / 100:g}.")


def field_converter(check: Callable[..., Any], optional: bool, options: dict[str, Any]) -> Any:
    """A converter that applies `check` under the name of the object and its field."""

    def convert(value: Any, instance: Any, field: Any) -> Any:
        if optional and value is None:
            return None
        return check(owner_name(instance), field.alias, value, **options)

    return attrs.Converter(convert, takes_self=True, takes_field=True)


def number(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a field that holds one finite number within `above`, `at_least`, `below`, `at_most`."""
    return field_converter(check_number, optional, limits)


def whole(*, optional: bool = False, at_least: int | None = 1) -> Any:
    """Converter for a field that holds a whole number."""
    return field_converter(check_whole, optional, {"at_least": at_least})


def one_of(*choices: Any) -> Validator:
    """Validator for a field that holds one of a few options."""
    return lambda instance, field, value: check_choice(owner_name(instance), field.alias, value, choices)


def instance_of(*kinds: type) -> Validator:
    """Validator for a field that holds an instance of one of `kinds`."""
    return lambda instance, field, value: check_type(owner_name(instance), field.alias, value, *kinds)


def is_name(instance: Any, field: Any, value: Any) -> None:
    """Validator for a field that holds a name."""
    check_type(type(instance).__name__, field.alias, value, str)
    if not value.strip():
        raise InvalidValueError(
            f"{type(instance).__name__}: {field.alias} is empty; give it some text.", field=field.alias
        )
