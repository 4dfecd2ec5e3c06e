"""Array arithmetic that the models share."""

from typing import Any

import numpy as np

from flpy.core.checks import Array


def ratio_or_nan(top: Any, bottom: Any) -> Array:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), np.nan)
    return np.divide(top, bottom, out=result, where=np.greater(bottom, 0))
