"""Arithmetic on plain arrays, and on compact ones.

A compact array keeps a length of 1 along the years or iterations where it does not vary, so that a vector of weights
costs the same for one iteration as for a million.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
Floats: TypeAlias = float | Array
"""One number, or an array of them that broadcasts with the others."""


def read_only(values: Any, dtype: DTypeLike | None = float) -> np.ndarray:
    """A read-only copy, so that neither the caller nor a reader can change it later."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def frozen_array(values: ArrayLike) -> Array:
    """As `read_only`, but a result that already owns read-only data, or is a large slice of such, is not copied."""
    if isinstance(values, np.ndarray) and values.dtype == float and not values.flags.writeable:
        is_large_slice = (
            type(values.base) is np.ndarray and values.flags.c_contiguous and 3 * values.size >= values.base.size
        )
        owner: Any = values.base if is_large_slice else values
        if owner.flags.owndata and not owner.flags.writeable:
            return values
    return read_only(values)


def sealed(array: np.ndarray) -> np.ndarray:
    """A read-only array that owns its memory. One that already owns it is not copied, so it must be ours."""
    array = array if array.base is None and array.flags.c_contiguous else array.copy()
    array.flags.writeable = False
    return array


def booleans(values: ArrayLike) -> Mask:
    """A read-only array of truth values."""
    return read_only(values, bool)


def optional_array(values: ArrayLike | None) -> Array | None:
    """A read-only array, or None."""
    return None if values is None else read_only(values)


def pick(array: np.ndarray, index: int | slice | Sequence[int] | np.ndarray, axis: int) -> np.ndarray:
    """Part of a compact array along one axis."""
    if array.shape[axis] == 1:
        return array
    return array[(slice(None),) * (axis % array.ndim) + (index,)]


def for_iters(array: np.ndarray, iters: range, axis: int = 0) -> np.ndarray:
    """As `pick`, for a range of iterations, and at its full size."""
    if array.shape[axis] == 1:
        return np.repeat(array, len(iters), axis=axis)
    return pick(array, slice(iters.start, iters.stop), axis)


def stack(parts: Sequence[Array], lengths: Sequence[int], axis: int) -> Array:
    """Compact arrays joined along `axis`, where each stands for one of `lengths`."""
    if all(part.shape[axis] == 1 and np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    shape = list(np.broadcast_shapes(*(pick(part, slice(1), axis).shape for part in parts)))
    full = []
    for part, length in zip(parts, lengths, strict=True):
        shape[axis] = length
        full.append(np.broadcast_to(part, shape))
    return sealed(np.concatenate(full, axis=axis))


def ratio(top: Floats, bottom: Floats, otherwise: Floats = 0.0) -> Array:
    """`top / bottom` where `bottom` is positive, and `otherwise` elsewhere."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def ratio_or_nan(top: Floats, bottom: Floats) -> Array:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    return top / np.where(np.greater(bottom, 0), bottom, np.nan)


def matmul(left: Array, right: Array) -> Array:
    """`left @ right`, which warns only if the product is not finite.

    On Apple's M4, some builds of NumPy report overflow and division by zero in sound products of 15 rows or more.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        product = left @ right
    return product if np.isfinite(product).all() else left @ right


def over_ages(weights: Array, numbers: Array) -> Array:
    """The sum of products along the first axis, without a temporary array."""
    return np.einsum("a...,a...->...", weights, numbers)
