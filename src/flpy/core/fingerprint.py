"""A digest of any value, a user's code included. Records are compared by it, and checkpoints are recognised by it."""

import contextlib
import functools
import hashlib
import os
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr


def fingerprint(value: object, *, ordered: bool = False) -> str:
    """A digest of everything in `value`, the same in every process. NaN equals NaN.

    The order of a mapping counts only if `ordered`, or in a field marked `ORDERED`.
    """
    digest = hashlib.blake2b(digest_size=16)
    for piece in _pieces(value, (), ordered):
        digest.update(piece.encode() if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()


def _pieces(value: object, parents: tuple[int, ...], ordered: bool) -> Iterator[str | bytes]:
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
    elif isinstance(value, type | types.ModuleType | np.ufunc):
        yield value.__name__
    elif id(value) not in parents:
        parts = _parts(value, ordered)
        yield f"({len(parts)}"
        for part in parts:
            yield from _pieces(part, (*parents, id(value)), ordered)


def _parts(value: Any, ordered: bool) -> list[Any]:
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
        marked = [getattr(value, field.name) for field in attrs.fields(type(value)) if "ordered" in field.metadata]
        orders = [list(item) for item in marked if isinstance(item, Mapping)]
        given = {field.alias: getattr(value, field.name) for field in attrs.fields(type(value)) if field.init}
        return [*_class_parts(type(value)), given, *orders]
    if isinstance(value, Mapping):
        return list(value.items()) if ordered else sorted(value.items(), key=lambda item: str(item[0]))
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
    if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
        return [value.__self__, value.__name__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        if _is_installed(value.__module__, value.__code__.co_filename) and not value.__closure__:
            return [value.__module__, value.__qualname__]
        used = {name: value.__globals__[name] for name in _names_used(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    state = object.__getstate__(value)  # its __dict__ and its slots
    if state is None:
        with contextlib.suppress(TypeError):  # what cannot be pickled, such as a lock, holds no inputs
            state = value.__reduce_ex__(2)
    return [*_class_parts(type(value)), state]


def _is_installed(module: str | None, file: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "__main__":  # a script or notebook, even if an installed tool runs it
        return False
    return package == "flpy" or package in sys.stdlib_module_names or "site-packages" in (file or "")


def _names_used(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names_used(inner)


def _class_parts(kind: type) -> list[Any]:
    """An installed class is known by its name. A user's may be edited, so its methods and constants count."""
    parts: list[Any] = [kind]
    for base in kind.__mro__:
        if _is_installed(base.__module__, getattr(sys.modules.get(base.__module__), "__file__", None)):
            return [*parts, base.__module__]
        for name, member in sorted(vars(base).items()):
            inner = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
            is_own = name == "__call__" or not name.startswith(("__", "_abc_"))
            if is_own and isinstance(inner, types.FunctionType | int | float | str | tuple | np.ndarray):
                parts.append((name, inner))
    return parts
