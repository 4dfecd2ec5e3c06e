"""Base classes of flpy's frozen objects: compared by value, edited by copying, saved by their fields."""

import functools
import hashlib
import os
import types
from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeVar

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import owner_name
from flpy.core.errors import unknown_name

K = TypeVar("K")
V = TypeVar("V")


class FrozenDict(Mapping[K, V]):
    """A read-only mapping that, unlike `MappingProxyType`, can be sent to a worker."""

    __slots__ = ("_items",)

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[K, V] = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def given_fields(instance: Any) -> dict[str, Any]:
    """The arguments that build an attrs object again."""
    return {field.alias: getattr(instance, field.name) for field in attrs.fields(type(instance)) if field.init}


def fingerprint(value: Any) -> str:
    """A digest of everything in `value`, the same in every process. NaN equals NaN."""
    digest = hashlib.blake2b(digest_size=16)
    for piece in _pieces(value, ()):
        digest.update(piece.encode() if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()


def _pieces(value: Any, parents: tuple[int, ...]) -> Iterator[str | bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        yield repr(int(value) if value.is_integer() else value)
    elif value is None or isinstance(value, str | bytes | int | range | os.PathLike):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        numbers = value + 0.0  # one form for integers, and for minus zero
        yield repr(value.shape)
        yield np.where(np.isnan(numbers), np.nan, numbers).astype(float, copy=False).tobytes()
    elif isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        yield value.__name__
    elif id(value) not in parents:
        parts = _parts(value)
        yield f"({len(parts)}"
        for part in parts:
            yield from _pieces(part, (*parents, id(value)))


def _parts(value: Any) -> list[Any]:
    if isinstance(value, xr.DataArray):
        return [value.variable, {name: coord.variable for name, coord in value.coords.items()}]
    if isinstance(value, xr.Variable):
        return [value.dims, value.values, value.attrs]
    if isinstance(value, xr.Dataset):
        return [dict(value.variables), value.attrs]
    if isinstance(value, pd.DataFrame):
        return [value.index, value.columns, *(column.to_numpy() for _, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.index, value.to_numpy()]
    if isinstance(value, np.ndarray | pd.Index):
        return list(value.tolist())
    if attrs.has(type(value)):
        return [type(value), given_fields(value), vars(type(value)).get("__call__")]
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return _code_parts(value)


def _code_parts(value: Any) -> list[Any]:
    """What decides the behaviour of a user's function or object, so that an edited one is told apart."""
    value = getattr(value, "py_func", value)  # the source of a Numba function
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        installed = (value.__module__ or "").startswith("flpy.") or "site-packages" in value.__code__.co_filename
        if installed and not value.__closure__:
            return [value.__module__, value.__qualname__]
        used = {name: value.__globals__[name] for name in value.__code__.co_names if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    return [type(value), getattr(value, "__dict__", None)]


class Record:
    """Base of a class declared `@attrs.frozen(eq=False)`, whose fields may hold arrays and tables."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and fingerprint(self) == fingerprint(other))

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def evolve(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked and derived again as if built afresh."""
        fields = given_fields(self)
        for name in changes:
            if name not in fields:
                raise unknown_name(owner_name(self), "field", name, fields)
        return type(self)(**{**fields, **changes})


class Saveable(Record):
    """A model or result that can be stored. Its fields are what the file holds."""

    __slots__ = ()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this object to a netCDF file that `flpy.load` reads back. An existing file is replaced."""
        from flpy.io.saved import save

        save(self, path)
