"""What the curves have in common."""

from typing import Any

import numpy as np

from flpy.core.checks import Array
from flpy.core.errors import InvalidValueError


def aliases(*names: str) -> dict[str, Any]:
    """Field metadata: the other names that a table may use for a parameter."""
    return {"aliases": names}


def checked_output(owner: str, curve: object, values: Any, shape: tuple[int, ...]) -> Array:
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
