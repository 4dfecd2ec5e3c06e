"""The one reader of users' values by age, year, iteration, species and gear.

Labels decide wherever there are any: in a dict, a Series, a DataFrame or a DataArray. A plain list or array is read by
position, which is never allowed for species or gears.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.core.arrays import Array, sealed
from flpy.core.checks import as_numbers, check_number, check_numbers, check_whole, field_converter
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, within
from flpy.core.labels import align, check_unique, option_key, select
from flpy.core.records import FrozenDict

Values: TypeAlias = ArrayLike | Mapping[Any, Any] | pd.Series | pd.DataFrame | xr.DataArray
"""What a user may give: a number, a list, an array, or any of the labelled forms."""
ByName: TypeAlias = float | Mapping[str, float]
"""One number for every species or gear, or a number for each."""
Axes: TypeAlias = Mapping[str, Sequence[Any] | None]
"""The labels of each dimension, in order. None stands for iterations, of which there may be any number."""

_NAMED = ("species", "gear")
_SPELLINGS = {"iteration": "iter", "specie": "species"} | {dim: dim for dim in ("age", "year", "iter", "gear")}


def axis_name(name: object) -> str | None:
    """The dimension that the name of a table's axis or column stands for, however it is spelt."""
    return _SPELLINGS.get(option_key(name).removesuffix("s"))


def describe(labels: Sequence[Any]) -> str:
    """Consecutive labels in words."""
    return f"{labels[0]} to {labels[-1]}" if len(labels) > 1 else str(labels[0])


def shape_of(value: Any) -> tuple[int, ...]:
    """The shape of a user's value. A ragged list has none, and is left for `conform` to refuse."""
    try:
        return np.shape(value)
    except ValueError:
        return ()


def as_range(owner: str, field: str, labels: Iterable[Any], *, at_least: int | None = None) -> range:
    """Consecutive rising whole numbers, as a range."""
    if isinstance(labels, str) or not np.iterable(labels):
        raise WrongTypeError(
            f"{owner}: {field} must list the {field}, as in range(1, 11), not {labels!r}.", field=field
        )
    values: Any = labels
    if not isinstance(labels, range):
        values = [check_whole(owner, f"{field} (each)", x, at_least=None) for x in np.asarray(labels, object)]
    if not len(values):
        raise InvalidValueError(f"{owner}: {field} is empty; give at least one.", field=field)
    span = range(check_whole(owner, f"{field} (the first)", values[0], at_least=at_least), values[0] + len(values))
    if list(values) != list(span):
        raise InvalidValueError(
            f"{owner}: {field} are {listing(values)}; they must rise in steps of 1, with no gaps.", field=field
        )
    return span


def index_by(frame: pd.DataFrame, dim: str) -> pd.DataFrame:
    """`frame` with its column of years, or of another dimension, as its index, if it has such a column."""
    columns = [column for column in frame if axis_name(column) == dim]
    if len(columns) > 1:
        raise InvalidValueError(f"The table has several columns of {dim}s, {listing(columns)}; keep one.")
    return frame.set_index(columns[0]) if columns else frame


def has_row_numbers(owner: str, field: str, index: pd.Index, dim: str) -> bool:
    """Whether `index` only numbers the rows of a table, and so labels nothing."""
    if index.name is not None or set(index) != set(range(len(index))):
        return False
    if not index.is_monotonic_increasing:
        raise InvalidValueError(
            f"{owner}: {field} is labelled by row numbers that are out of order, so it is unclear which {dim} each "
            f"value is for. Label it, as in table.set_index({dim!r})[column].",
            field=field,
        )
    return True


def with_labels(value: Any, dims: Sequence[str]) -> Any:
    """A Series, DataFrame or dict as a DataArray; axes without one of our names take the leading `dims`."""
    if isinstance(value, Mapping):
        value = pd.Series(dict(value))
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    if isinstance(value, pd.DataFrame) and len(found := set(map(axis_name, value)) & {"age", "year"} & set(dims)) == 1:
        value = index_by(value, str(*found))
    named = [axis_name(axis.name) for axis in value.axes]
    spare = iter([dim for dim in dims if dim not in named] + ["column"])
    names = [name or next(spare) for name in named]
    return xr.DataArray(value.to_numpy(), coords=list(zip(names, map(_whole_labels, value.axes), strict=True)))


def _whole_labels(axis: pd.Index) -> np.ndarray:
    """The headings of a table that was read from a file are text, even if they are years, or ages such as "10+"."""
    labels = np.asarray(axis)
    if labels.dtype.kind not in "OU":
        return labels
    texts = [str(label).strip() for label in labels]
    if not all(text.removesuffix("+").isdecimal() for text in texts):
        return labels
    numbers = np.array([int(text.removesuffix("+")) for text in texts])
    only_oldest = all(number == numbers.max() for number, text in zip(numbers, texts, strict=True) if "+" in text)
    return numbers if only_oldest else labels


def conform(
    owner: str, field: str, value: Values, axes: Axes, *, gaps: bool = False, ordered: bool = False, **limits: float
) -> Array:
    """`value` as a checked, compact, read-only array with the dimensions of `axes`.

    Labelled input is aligned by name, and plain input fills the dimensions from the left. Years and iterations keep
    a length of 1 where they do not vary. With `gaps`, NaN stands for an unknown value. Species and gears need
    their names, unless plain input is known to be `ordered` as `axes` is.
    """
    given = with_labels(value, list(axes))
    if isinstance(given, xr.DataArray):
        with within(None, field):
            given = _aligned(f"{owner}, {field}", given, axes)
    elif not ordered and not axes.keys().isdisjoint(_NAMED):
        for (dim, labels), size in zip(axes.items(), shape_of(given), strict=False):
            if dim in _NAMED and labels and size > 1:
                raise _needs_names(owner, field, dim, labels)
    frozen = isinstance(given, np.ndarray) and given.dtype == float and given.base is None and not given.flags.writeable
    array = given if frozen else np.asarray(as_numbers(owner, field, given))
    if array.ndim > len(axes) or not array.size:
        raise InvalidValueError(
            f"{owner}: {field} has shape {array.shape}; give values by {', '.join(axes)}.", field=field
        )
    if array.ndim < len(axes):
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    for (dim, labels), size in zip(axes.items(), array.shape, strict=True):
        if labels is not None and size not in (1, len(labels)):
            raise InvalidValueError(
                f"{owner}: {field} has {size} values by {dim}, where {len(labels)} are needed ({describe(labels)}). "
                f"A plain array is read as ({', '.join(axes)}); a DataArray may have any of those dimensions.",
                field=field,
            )
    _check_range(owner, field, array, axes, gaps, limits)
    for position, (dim, labels) in enumerate(axes.items()):
        if dim in ("year", "iter"):
            array = _squeezed(array, position)
        elif labels is not None and array.shape[position] != len(labels):
            array = np.repeat(array, len(labels), axis=position)
    return sealed(array)


def _with_own_name(value: xr.DataArray) -> xr.DataArray:
    """A value that was selected for one species or gear is still for that one alone."""
    return value.expand_dims([dim for dim in _NAMED if dim in value.coords and not value[dim].ndim])


def _aligned(owner: str, value: xr.DataArray, axes: Axes) -> np.ndarray:
    if any(dim in axes for dim in _NAMED):
        value = _with_own_name(value)
    value = value.squeeze([dim for dim in value.dims if dim not in axes and dim == "iter" and value.sizes[dim] == 1])
    if extra := [dim for dim in value.dims if dim not in axes]:
        raise InvalidValueError(f"{owner}: the dimension {listing(extra)} is not one of {listing(axes)}.")
    array = value.variable.set_dims(list(axes)).values
    for position, (dim, labels) in enumerate(axes.items()):
        is_plain = dim not in value.coords and dim not in _NAMED
        if dim not in value.dims or is_plain or (dim == "iter" and value.sizes[dim] == 1):
            continue
        given = value[dim].values.tolist()
        expected = list(range(len(given)) if labels is None else labels)
        if labels is None and set(given) == set(range(1, len(given) + 1)):  # as R counts them
            expected = list(range(1, len(given) + 1))
        if given != expected:
            where = f"{owner} (iterations count from 0, or from 1)" if dim == "iter" else owner
            array = array.take(align(where, dim, given, expected), axis=position)
    return array


def _check_range(owner: str, field: str, array: Array, axes: Axes, gaps: bool, limits: Mapping[str, float]) -> None:
    if gaps and np.isnan(array).all():
        return
    finders = ((np.nanmin, np.nanargmin), (np.nanmax, np.nanargmax)) if gaps else _FINDING_NAN
    for find, locate in finders:
        extreme = float(find(array))
        try:
            check_numbers(owner, field, extreme, **limits)
        except InvalidValueError:
            index = np.unravel_index(locate(array), array.shape)
            place = ", ".join(
                f"{dim} {listing([i if labels is None else labels[i]])}"
                for (dim, labels), i, size in zip(axes.items(), index, array.shape, strict=True)
                if size > 1
            )
            check_numbers(owner, f"{field} at {place}" if place else field, extreme, **limits)


_FINDING_NAN: Any = ((np.ndarray.min, np.argmin), (np.ndarray.max, np.argmax))


def _squeezed(array: Array, axis: int) -> Array:
    along = array.swapaxes(axis, 0)
    if len(along) > 1 and np.array_equal(along[0], along[-1]) and (along == along[0]).all():
        return array.take([0], axis=axis)
    return array


# By iteration


def by_iter(owner: str, field: str, value: Values, **limits: float) -> float | Array:
    """One number, or a read-only array with one an iteration."""
    given = with_labels(value, ["iter"])
    if isinstance(given, xr.DataArray) and given.ndim:
        with within(None, field):
            given = _aligned(f"{owner}, {field}", given, {"iter": None})
    numbers = check_numbers(owner, field, given, **limits)
    if np.ndim(numbers) > 1 or not np.size(numbers):
        raise InvalidValueError(
            f"{owner}: {field} has shape {numbers.shape}; give one number, or one an iteration.", field=field
        )
    return numbers


def number_by_iter(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a field that holds one number, or one an iteration."""
    return field_converter(by_iter, optional, limits)


def iters_given(value: Any, n_dims: int) -> int:
    """The number of iterations in a user's value, even if they are all alike."""
    if isinstance(value, Mapping):
        return len(value) if n_dims == 1 else 1
    if isinstance(value, xr.DataArray):
        return value.sizes.get("iter", 1)
    if isinstance(value, pd.Series | pd.DataFrame):
        named = [len(axis) for axis in value.axes if axis_name(axis.name) == "iter"]
        return named[0] if named else value.shape[-1] if value.ndim == n_dims else 1
    shape = shape_of(value)
    return shape[-1] if len(shape) == n_dims else 1


# By year and iteration


def as_yearly(owner: str, field: str, value: Any) -> Any:
    """A labelled value by year, and perhaps iteration, as a DataArray; anything else as it is.

    A table's years are its index or a `year` column. One with only row numbers has no year labels.
    """
    if isinstance(value, pd.DataFrame):
        value = index_by(value, "year")
    if isinstance(value, pd.Series | pd.DataFrame) and has_row_numbers(owner, field, value.index, "year"):
        return value.to_numpy() if value.ndim == 1 else with_labels(value, ["year", "iter"]).drop_vars("year")
    return with_labels(value, ["year", "iter"])


def year_labels(owner: str, field: str, value: Values) -> list[int] | None:
    """The years that a value names, if it names any."""
    given = as_yearly(owner, field, value)
    if isinstance(given, xr.DataArray) and "year" in given.indexes:
        return [check_whole(owner, f"{field} (each year)", y, at_least=None) for y in given["year"].values.tolist()]
    return None


def count_years(owner: str, field: str, value: Values, first_year: int) -> int | None:
    """The number of years from `first_year` that a value covers, or None if it holds for any number."""
    if labels := year_labels(owner, field, value):
        return max(max(labels) - first_year + 1, 1)
    given = as_yearly(owner, field, value)
    if isinstance(given, xr.DataArray):
        return given.sizes.get("year")
    shape = shape_of(given)
    return shape[0] if shape and (len(shape) == 1 or shape[0] > 1) else None


def by_year(owner: str, field: str, value: Values, years: Sequence[int], iters: int, **options: Any) -> Array:
    """A compact array (year, iter) for these `years`. A plain list is by year. The options are those of `conform`."""
    given = as_yearly(owner, field, value)
    if not isinstance(given, xr.DataArray) and iters > 1 and shape_of(given) == (iters,):
        raise InvalidValueError(
            f"{owner}: {field} is a plain list of {iters} values, and there are {iters} iterations, so it is unclear "
            f'what they are by. Pass xr.DataArray(values, dims="iter") or xr.DataArray(values, dims="year").',
            field=field,
        )
    return conform(owner, field, given, {"year": years, "iter": None}, **options)


# By species or gear


def named_items(value: Any) -> list[tuple[Any, Any]] | None:
    """The (name, value) pairs of a dict, a Series or a DataArray over one set of names; None for anything else."""
    if isinstance(value, xr.DataArray):
        value = _with_own_name(value)
        several = [dim for dim in value.dims if value.sizes[dim] > 1]
        named = [dim for dim in value.dims if dim in (*_NAMED, "player")]
        kept = several or named[:1]
        if len(kept) == 1:
            value = value.squeeze([dim for dim in value.dims if dim not in kept]).to_series()
    return list(value.items()) if isinstance(value, Mapping | pd.Series) else None


def check_by_name(owner: str, field: str, value: Values, **limits: float) -> ByName:
    """One number, or a read-only mapping with a number for each name. `in_order` lines it up once names are known."""
    items = named_items(value)
    if items is None:
        is_single = isinstance(value, xr.DataArray) and value.size == 1
        return check_number(owner, field, np.asarray(value).item() if is_single else value, **limits)
    with within(None, field):
        check_unique(f"{owner}, {field}", "name", [name for name, _ in items])
    return FrozenDict({str(name): check_number(owner, f"{field} of {name!r}", x, **limits) for name, x in items})


def number_by_name(*, optional: bool = False, **limits: float) -> Any:
    """Converter for a field that holds one number, or one for each species or gear."""
    return field_converter(check_by_name, optional, limits)


def in_order(owner: str, value: ByName, names: Sequence[str], what: str = "species") -> float | Array:
    """What `check_by_name` gave, as a number or as an array in the order of `names`."""
    if not isinstance(value, Mapping):
        return value
    return np.array(list(value.values()), dtype=float)[align(owner, what, list(value), names)]


def by_name(
    owner: str,
    field: str,
    value: Values,
    what: str,
    names: Sequence[str],
    *,
    fill: float | None = None,
    **limits: float,
) -> Array:
    """A number for each of `names`, from one number or from numbers by name. Absent names take `fill`, if given."""
    if named_items(value) is None and (isinstance(value, list | tuple) or np.size(value) > 1):  # type: ignore[arg-type]
        raise _needs_names(owner, field, what, names)
    given = check_by_name(owner, field, value, **limits)
    with within(None, field):
        if fill is None or not isinstance(given, Mapping):
            return np.full(len(names), in_order(f"{owner}, {field}", given, names, what))
        values = np.full(len(names), fill)
        values[select(f"{owner}, {field}", what, names, list(given))] = list(given.values())
    return values


def _needs_names(owner: str, field: str, what: str, names: Sequence[str]) -> WrongTypeError:
    return WrongTypeError(
        f"{owner}: {field} needs {what} names; give a dict such as {{{names[0]!r}: 1.0}}.", field=field
    )
