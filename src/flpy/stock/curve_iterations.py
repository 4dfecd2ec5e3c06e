"""Curves whose parameters have a value for each iteration."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Positions
from flpy.core.axes import by_iter
from flpy.core.errors import FlpyError, InvalidValueError
from flpy.core.records import fingerprint, given_fields
from flpy.curves.natural_mortality import Fish

Curve: TypeAlias = Callable[..., Any]
Iterations: TypeAlias = int | slice | Sequence[int] | np.ndarray | pd.Series | xr.DataArray


def curve_iters(owner: str, curve: Curve | None, probe: Array | Fish | None = None) -> int:
    """The number of iterations that a curve gives for one input. Asking it tells a look-up table from iterations."""
    if curve is None:
        return 1
    try:
        with np.errstate(all="ignore"):
            shape = np.shape(curve(np.ones((1, 1)) if probe is None else probe))
    except FlpyError:
        raise
    except (TypeError, ValueError) as error:
        raise InvalidValueError(
            f"{owner}: {curve!r} failed on an array ({error}). A curve must use NumPy operations, and each "
            "parameter must be one number or an array with the same number of iterations as the others."
        ) from error
    return shape[-1] if shape else 1


def take_curve(owner: str, curve: Curve | None, index: slice | Positions, probe: Array | Fish | None = None) -> Any:
    """The curve for the iterations at `index`: a slice or positions."""
    count = curve_iters(owner, curve, probe)
    if count == 1:
        return curve
    changes = {
        name: np.asarray(value)[..., index]
        for name, value in _parameters(owner, curve).items()
        if np.shape(value)[-1:] == (count,)
    }
    return attrs.evolve(curve, **changes)


def join_curves(
    owner: str,
    curves: Sequence[Any],
    counts: Sequence[int],
    probe: Array | Fish | None = None,
    what: str = "recruitment",
) -> Any:
    """One curve with the iterations of all `curves`, which stand for `counts` iterations each."""
    if len({fingerprint(curve) for curve in curves}) == 1 and curve_iters(owner, curves[0], probe) == 1:
        return curves[0]
    if len({type(curve) for curve in curves}) > 1:
        kinds = " and ".join(sorted({"none" if curve is None else type(curve).__name__ for curve in curves}))
        raise InvalidValueError(
            f"{owner}: the {what} curves differ in kind ({kinds}); give each stock the same kind, or None."
        )
    changes = {}
    for name in _parameters(owner, curves[0]):
        values = [given_fields(curve)[name] for curve in curves]
        if len({fingerprint(value) for value in values}) > 1 or np.shape(values[0]) == (counts[0],):
            if any(np.asarray(value).dtype.kind not in "fiu" for value in values):
                raise InvalidValueError(f"{owner}: the {what} curves differ in {name}, which is not a number in all.")
            changes[name] = np.concatenate([np.broadcast_to(v, n) for v, n in zip(values, counts, strict=True)])
    return attrs.evolve(curves[0], **changes)


def _parameters(owner: str, curve: Curve | None) -> dict[str, Any]:
    if not attrs.has(type(curve)):
        raise InvalidValueError(
            f"{owner}: the iterations of {curve!r} cannot be separated or joined; make it an attrs class."
        )
    return given_fields(curve)


def iteration_positions(owner: str, wanted: Iterations, count: int) -> Positions:
    """Checked positions among `count` iterations, from one, several, a slice or a mask. They may repeat."""
    if isinstance(wanted, pd.Series | xr.DataArray) and wanted.dtype == bool and wanted.ndim == 1:
        wanted = np.asarray(by_iter(owner, "iters", wanted.astype(float))) > 0
    try:
        index = np.arange(count)[wanted] if isinstance(wanted, slice) else np.atleast_1d(np.asarray(wanted))
    except (TypeError, ValueError):
        index = np.empty(0)
    if index.dtype == bool and index.shape == (count,):
        index = np.flatnonzero(index)
    if index.ndim != 1 or not index.size or index.dtype.kind not in "iu":
        raise InvalidValueError(f"{owner}: choose at least one iteration by its number, as in [0, 5], not {wanted!r}.")
    for position in index[(index < 0) | (index >= count)][:1]:
        raise InvalidValueError(f"{owner}: there is no iteration {position}; they count from 0 to {count - 1}.")
    return index
