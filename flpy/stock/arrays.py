"""Users' values as arrays over age, year and iteration.

An array keeps a length of 1 along the years or iterations where it does not vary, so that a vector of
weights costs the same for one iteration as for a million.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import Array, as_numbers, check_numbers, check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError, listing
from flpy.core.labels import align, option_key
from flpy.core.records import FrozenDict

RATE = "1/year"
BLOCK = 32_000  # cells worked on at once: few enough to stay in the processor's cache
_AXES = {"age": "age", "year": "year", "iter": "iter", "iteration": "iter"}
_UNITS = {"numbers": "fish", "weight": "weight units", "biomass": "weight units"}


def as_units(owner: str, units: Any) -> FrozenDict[str, str]:
    """The units of `numbers`, `weight` and `biomass`, completed from those given."""
    given = dict(check_type(owner, "units", {} if units is None else units, Mapping))
    align(f"{owner}, units", "quantity", list({**_UNITS, **given}), list(_UNITS))
    for name, unit in given.items():
        check_type(owner, f"the unit of {name}", unit, str)
    numbers = given.get("numbers", "fish")
    weight = given.get("weight", given.get("biomass", _UNITS["weight"]) if numbers == "fish" else _UNITS["weight"])
    product = "tonnes" if (numbers, weight) == ("thousands", "kg") else f"{numbers} x {weight}"
    biomass = given.get("biomass", weight if numbers == "fish" else product)
    return FrozenDict({"numbers": numbers, "weight": weight, "biomass": biomass})


def as_range(owner: str, field: str, labels: Any, *, at_least: int | None = None) -> range:
    """Consecutive rising whole numbers, as a range."""
    if isinstance(labels, str) or not np.iterable(labels):
        raise WrongTypeError(f"{owner}: {field} must list the {field}, as in range(1, 11), not {labels!r}.")
    values: Any = labels
    if not isinstance(labels, range):
        values = [check_whole(owner, f"each of {field}", x, at_least=None) for x in np.asarray(labels, object)]
    if not len(values):
        raise InvalidValueError(f"{owner}: {field} is empty; give at least one.")
    span = range(check_whole(owner, f"the first of {field}", values[0], at_least=at_least), values[0] + len(values))
    if list(values) != list(span):
        raise InvalidValueError(f"{owner}: {field} are {listing(values)}; they must rise in steps of 1, with no gaps.")
    return span


def as_fbar_ages(owner: str, value: Any, ages: range) -> tuple[int, int]:
    """The first and last age of mean F; all ages if none are given."""
    if value is None:
        return ages[0], ages[-1]
    if isinstance(value, range) and value.step == 1 and value:
        value = value[0], value[-1]
    if shape_of(value) != (2,):
        raise WrongTypeError(f"{owner}: fbar_ages must be the first and last age, as in (2, 6), not {value!r}.")
    first, last = (check_whole(owner, "fbar_ages", age, at_least=0) for age in np.asarray(value).tolist())
    if not ages[0] <= first <= last <= ages[-1]:
        raise InvalidValueError(
            f"{owner}: fbar_ages is ({first}, {last}); give a first and last age within {describe(ages)}."
        )
    return first, last


def rows_of(ages: range, span: tuple[int, int]) -> slice:
    """Positions in `ages` of a first and last age."""
    return slice(span[0] - ages[0], span[1] - ages[0] + 1)


def describe(labels: Sequence[int]) -> str:
    """Consecutive labels in words."""
    return f"{labels[0]} to {labels[-1]}" if len(labels) > 1 else str(labels[0])


def shape_of(value: Any) -> tuple[int, ...]:
    """The shape of a user's value. A ragged list has none, and is left for `conform` to refuse."""
    try:
        return np.shape(value)
    except ValueError:
        return ()


def axis_name(name: Any) -> str | None:
    """The dimension that the name of a table's axis stands for, however it is spelt."""
    return _AXES.get(option_key(name).removesuffix("s"))


def with_labels(value: Any, dims: Sequence[str]) -> Any:
    """A Series, DataFrame or dict as a DataArray; axes without one of our names take the leading `dims`."""
    if isinstance(value, Mapping):
        value = pd.Series(dict(value))
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    named = [axis_name(axis.name) for axis in value.axes]
    spare = iter([dim for dim in dims if dim not in named] + ["column"])
    names = [name or next(spare) for name in named]
    return xr.DataArray(value.to_numpy(), coords=list(zip(names, map(_whole_labels, value.axes), strict=True)))


def _whole_labels(axis: pd.Index) -> Any:
    """The headings of a table that was read from a file are text, even if they are years or ages."""
    labels = np.asarray(axis)
    is_text = all(isinstance(label, str) and label.strip().isdecimal() for label in labels)
    return labels.astype(int) if is_text else labels


def conform(owner: str, field: str, value: Any, axes: Mapping[str, Any], **limits: float) -> Array:
    """`value` as a checked read-only array with the dimensions of `axes`, which holds the labels of each.

    Labelled input is aligned by name. Plain input fills the dimensions from the left. Labels of None (for
    iterations) allow any length.
    """
    value = with_labels(value, list(axes))
    if isinstance(value, xr.DataArray):
        value = _aligned(f"{owner}, {field}", value, axes)
    frozen = isinstance(value, np.ndarray) and value.dtype == float and value.base is None and not value.flags.writeable
    array = value if frozen else np.asarray(as_numbers(owner, field, value))
    if array.ndim > len(axes) or not array.size:
        raise InvalidValueError(f"{owner}: {field} has shape {array.shape}; give values by {', '.join(axes)}.")
    if array.ndim < len(axes):
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    for (dim, labels), size in zip(axes.items(), array.shape, strict=True):
        if labels is not None and size not in (1, len(labels)):
            raise InvalidValueError(
                f"{owner}: {field} has {size} values by {dim}, where {len(labels)} are needed ({describe(labels)}). "
                f"A plain array is read as ({', '.join(axes)}); a DataArray may have any of those dimensions."
            )
    _check_range(owner, field, array, axes, limits)
    if "age" in axes and array.shape[position := list(axes).index("age")] != len(axes["age"]):
        array = np.repeat(array, len(axes["age"]), axis=position)
    for position, dim in enumerate(axes):
        if dim in ("year", "iter"):
            array = _squeezed(array, position)
    return sealed(array)


def sealed(array: Any) -> Any:
    """A read-only array that owns its memory. One that already owns it is not copied, so it must be ours."""
    array = array if array.base is None and array.flags.c_contiguous else array.copy()
    array.flags.writeable = False
    return array


def _aligned(owner: str, value: xr.DataArray, axes: Mapping[str, Any]) -> Any:
    if extra := [dim for dim in value.dims if dim not in axes]:
        raise InvalidValueError(f"{owner}: the dimension {listing(extra)} is not one of {listing(axes)}.")
    array = value.variable.set_dims(list(axes)).values
    for position, (dim, labels) in enumerate(axes.items()):
        if dim not in value.dims or dim not in value.coords or (dim == "iter" and value.sizes[dim] == 1):
            continue
        given = value[dim].values.tolist()
        expected = list(range(len(given)) if labels is None else labels)
        if given != expected:
            where = f"{owner} (iterations count from 0)" if dim == "iter" else owner
            array = array.take(align(where, dim, given, expected), axis=position)
    return array


def _check_range(owner: str, field: str, array: Array, axes: Mapping[str, Any], limits: Mapping[str, float]) -> None:
    for extreme, locate in ((array.min(), array.argmin), (array.max(), array.argmax)):  # all four find a NaN
        try:
            check_numbers(owner, field, float(extreme), **limits)
        except InvalidValueError:
            flat = locate()
            index = np.unravel_index(flat, array.shape)
            place = ", ".join(
                f"{dim} {i if labels is None else labels[i]}"
                for (dim, labels), i, size in zip(axes.items(), index, array.shape, strict=True)
                if size > 1
            )
            check_numbers(owner, f"{field} at {place}" if place else field, float(extreme), **limits)


def _squeezed(array: Array, axis: int) -> Array:
    along = array.swapaxes(axis, 0)
    if len(along) > 1 and np.array_equal(along[0], along[-1]) and (along == along[0]).all():
        return array.take([0], axis=axis)
    return array


def pick(array: Any, index: Any, axis: int) -> Any:
    """Part of an array along an axis on which a length of 1 stands for all."""
    if array.shape[axis] == 1:
        return array
    return array[(slice(None),) * (axis % array.ndim) + (index,)]


def stack(parts: Sequence[Array], lengths: Sequence[int], axis: int) -> Array:
    """Arrays joined along `axis`, where each stands for one of `lengths`."""
    if all(part.shape[axis] == 1 and np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    shape = list(np.broadcast_shapes(*(pick(part, slice(1), axis).shape for part in parts)))
    full = []
    for part, length in zip(parts, lengths, strict=True):
        shape[axis] = length
        full.append(np.broadcast_to(part, shape))
    return sealed(np.concatenate(full, axis=axis))


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """`top / bottom` where `bottom` is positive, and `otherwise` elsewhere."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def over_ages(weights: Array, numbers: Array) -> Array:
    """The sum of products along the first axis, without a temporary array."""
    return np.einsum("a...,a...->...", weights, numbers)
