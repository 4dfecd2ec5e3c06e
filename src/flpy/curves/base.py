"""What the curves have in common."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from flpy.core.arrays import Array, Floats
from flpy.core.errors import FlpyError, InvalidValueError

Curve: TypeAlias = Callable[..., Floats] | str | Mapping[str, object]
"""What a user may give: a curve, its registered name, or a mapping with `name` and parameters."""


def aliases(*names: str) -> dict[str, Any]:
    """Field metadata: the other names that a table may use for a parameter."""
    return {"aliases": names}


def evaluated(owner: str, curve: object, call: Callable[[], ArrayLike], shape: tuple[int, ...]) -> Array:
    """As `checked_output`, from a call of the curve, which a user may have written for one value at a time."""
    try:
        values = np.asarray(call(), dtype=float)
    except FlpyError:
        raise
    except (TypeError, ValueError) as error:
        raise InvalidValueError(
            f"{owner}: {curve!r} failed ({error}). A curve takes and gives arrays: use np.minimum and np.where, not "
            "min and if. A parameter that is an array must fit them."
        ) from error
    return checked_output(owner, curve, values, shape)


def checked_output(owner: str, curve: object, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A curve's values broadcast to `shape`, if they are all finite and none is negative."""
    values = np.asarray(values, dtype=float)
    if values.shape != shape:
        try:
            values = np.broadcast_to(values, shape)
        except ValueError:
            raise InvalidValueError(
                f"{owner}: {curve!r} gave values of shape {values.shape} where {shape} was expected."
            ) from None
    valid = (values >= 0) & (values < np.inf)
    if not valid.all():
        raise InvalidValueError(
            f"{owner}: {curve!r} gave {values[~valid].flat[0]:g}; a curve must give finite values of at least 0."
        )
    return values
