"""What the curves have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.core.arrays import Array, Floats
from flpy.core.axes import Values, axis_name, by_iter
from flpy.core.checks import check_numbers, field_converter
from flpy.core.errors import FlpyError, InvalidValueError, listing
from flpy.core.records import Record, given_fields

if TYPE_CHECKING:
    from flpy.plot.curves import CurvePlots

T = TypeVar("T")
Inputs: TypeAlias = Floats | Sequence[float]
"""What a curve is called on: a number, an array or a list."""
Curve: TypeAlias = Callable[..., Floats] | str | Mapping[str, object]
"""What a user may give: a curve, its registered name, or a mapping with `name` and parameters."""


class Drawable(Record):
    """Base of the built-in curves of one variable."""

    __slots__ = ()
    _kind: ClassVar[str]

    @property
    def plot(self) -> "CurvePlots":
        """A figure of this curve: call it, as in `curve.plot()`."""
        from flpy.plot.curves import CurvePlots

        return CurvePlots(self, self._kind)


def as_floats(field: str, values: Inputs) -> Floats:
    """A list as an array. Anything else passes as it is, for the engines call curves in their inner loops."""
    return check_numbers("Curve", field, values) if isinstance(values, (list, tuple, range, str)) else values  # type: ignore[return-value]


def parameter(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a curve's parameter: a number, or an array with iterations last."""
    return field_converter(_check_parameter, optional, limits)


def _check_parameter(owner: str, field: str, value: Values, **limits: float) -> Floats:
    if isinstance(value, Mapping):
        value = pd.Series(dict(value))
    if isinstance(value, pd.Series | xr.DataArray) and value.ndim == 1 and value.size > 1:
        labels = (value.to_series() if isinstance(value, xr.DataArray) else value).index
        if axis_name(labels.name) == "iter" or (labels.name is None and set(labels) == set(range(len(labels)))):
            return by_iter(owner, field, pd.Series(np.asarray(value), labels), **limits)
        if any(isinstance(label, str) for label in labels):
            raise InvalidValueError(
                f"{owner}: {field} has values for {listing(labels, 3)}, but a curve is for one species. Make a curve "
                f"for each, with {field}=values[name].",
                field=field,
            )
    return check_numbers(owner, field, value, **limits)


def unboxed(curve: T) -> T:
    """A built-in curve with each array of one value, which is how R stores a number, made a number."""
    if not isinstance(curve, Record) or not type(curve).__module__.startswith("flpy.curves"):
        return curve
    single = {name: x.item() for name, x in given_fields(curve).items() if isinstance(x, np.ndarray) and x.size == 1}
    return curve.evolve(**single) if single else curve


def aliases(*names: str) -> dict[str, Any]:
    """Field metadata: the other names that a table may use for a parameter."""
    return {"aliases": names}


def evaluated(
    owner: str, curve: object, call: Callable[[], Values], shape: tuple[int, ...], at: Array | None = None
) -> Array:
    """As `checked_output`, from a call of the curve, which a user may have written for one value at a time.

    `at` holds the lengths or ages that it is called on, which decide the order of a labelled result.
    """
    try:
        values = np.asarray(in_order_of_inputs(owner, curve, call(), at), dtype=float)
    except FlpyError:
        raise
    except (TypeError, ValueError) as error:
        raise InvalidValueError(
            f"{owner}: {curve!r} failed ({error}). A curve takes and gives arrays: use np.minimum and np.where, not "
            "min and if. A parameter that is an array must fit them."
        ) from error
    return checked_output(owner, curve, values, shape)


def in_order_of_inputs(owner: str, curve: object, values: Values, at: Array | None) -> Values:
    """A labelled result of a curve in the order of `at`, the rising lengths or ages that it was called on."""
    if isinstance(values, np.ndarray):
        return values
    if isinstance(values, xr.DataArray) and values.ndim == 1:
        values = values.to_series()
    elif isinstance(values, pd.DataFrame) and values.shape[1] == 1 and at is not None:
        values = values.squeeze("columns")
    if not isinstance(values, Mapping | pd.Series):
        return values
    series = pd.Series(dict(values)) if isinstance(values, Mapping) else values
    index = series.index
    labels = index.mid if isinstance(index, pd.IntervalIndex) else pd.to_numeric(index, errors="coerce")
    if not labels.hasnans and (at is None or len(labels) == len(at)):
        if at is not None and np.allclose(np.sort(labels), at):
            return series.to_numpy()[labels.argsort()]
        # A look-up keeps the labels of its own table, in the order that was asked for.
        if labels.is_monotonic_increasing:
            return series.to_numpy()
    raise InvalidValueError(
        f"{owner}: {curve!r} gave values labelled {listing(series.index, 3)}, which are not what it was called on. "
        "Give one value for each input, as a plain array or labelled by those inputs."
    )


def in_order_of_iters(values: Values, ssb: Array) -> Values:
    """The recruits that a curve gave for `ssb` (iter). Labels that are those SSBs, or the iterations, decide."""
    if isinstance(values, xr.DataArray) and values.ndim == 1:
        values = values.to_series()
    if not isinstance(values, Mapping | pd.Series):
        return values
    series = pd.Series(dict(values)) if isinstance(values, Mapping) else values
    if np.array_equal(series.index, ssb):
        return series.to_numpy()
    if len(series) == ssb.size and set(series.index) == set(ssb.flat):
        return series.loc[ssb].to_numpy()
    if set(series.index) == set(range(len(series))):
        return series.sort_index().to_numpy()
    return series.to_numpy()  # a look-up keeps the labels of its own table, in the order that was asked for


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
