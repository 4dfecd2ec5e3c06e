"""A digest of any value, a user's code included. Records are compared by it, and checkpoints are recognised by it."""

import contextlib
import dis
import enum
import functools
import hashlib
import importlib.util
import os
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

_CONSTANTS = (int, float, str, tuple, np.ndarray)
_TABLES = (dict, list, pd.Series, pd.DataFrame, xr.DataArray)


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
    elif value is None or isinstance(value, str | bytes | int | range | os.PathLike | enum.Enum):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        numbers = value + 0.0  # one form for integers, and for minus zero
        yield repr(value.shape)
        yield np.where(np.isnan(numbers), np.nan, numbers).astype(float, copy=False).tobytes()
    elif isinstance(value, np.ufunc) or (isinstance(value, type | types.ModuleType) and not _is_users(value)):
        yield value.__name__
    elif id(value) not in parents:
        parts = _parts(value, ordered)
        yield f"({len(parts)}"
        for part in parts:
            yield from _pieces(part, (*parents, id(value)), ordered)


def _parts(value: Any, ordered: bool) -> list[Any]:
    if isinstance(value, types.ModuleType):
        return [_contents(value, None)]
    if isinstance(value, type):
        defaults = [field.default for field in attrs.fields(value)] if attrs.has(value) else []
        return [*_class_parts(value, unbuilt=True), defaults, dict(getattr(value, "__members__", {}))]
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
    if hasattr(value, "cache_info") and hasattr(value, "__wrapped__"):  # what it has cached is no input
        return [value.__wrapped__]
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
        names = {name for code in _with_inner(value.__code__) for name in code.co_names}
        reached = {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__}
        reached |= {f"cell {i}": cell.cell_contents for i, cell in enumerate(value.__closure__ or ())}
        reached |= {f"import {module.__name__}": module for module in _imported(value)}
        used = {name: _contents(item, names) for name, item in reached.items()}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used]
    state = object.__getstate__(value)  # its __dict__ and its slots
    if state is None:
        with contextlib.suppress(TypeError):  # what cannot be pickled, such as a lock, holds no inputs
            state = value.__reduce_ex__(2)
    return [*_class_parts(type(value)), state]


def _is_installed(module: str | None, file: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "__main__":  # a script or notebook, even if an installed tool runs it
        return False
    folders = ("site-packages", "dist-packages")
    return package == "flpy" or package in sys.stdlib_module_names or any(name in (file or "") for name in folders)


def _is_users(value: type | types.ModuleType) -> bool:
    """Whether a class or module is the user's own, and so may be edited between one run and the next."""
    if isinstance(value, type):
        return not _is_installed(value.__module__, getattr(sys.modules.get(value.__module__), "__file__", None))
    file = vars(value).get("__file__") or next(iter(vars(value).get("__path__", ())), None)
    return file is not None and not _is_installed(value.__name__, file)


def _contents(value: object, names: set[str] | None, seen: tuple[object, ...] = ()) -> object:
    """In place of a user's module, what code that mentions `names` can reach in it. Other values stay as they are.

    All of a module counts where the code does not spell out what it takes from it.
    """
    if not (isinstance(value, types.ModuleType) and _is_users(value)):
        return value
    if value in seen:
        return value.__name__
    held = {name: item for name, item in sorted(vars(value).items()) if not name.startswith("__")}
    if names is not None and "getattr" not in names and not names.isdisjoint(held):
        held = {name: item for name, item in held.items() if name in names}
    return {name: _contents(item, names, (*seen, value)) for name, item in held.items()}


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _with_inner(inner)


def _imported(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """The user's modules that a function imports in its own body. They are loaded now, as its first call would."""
    for code in _with_inner(function.__code__):
        if dis.opmap["IMPORT_NAME"] not in code.co_code[::2]:
            continue
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            with contextlib.suppress(ImportError, ValueError):
                package = function.__globals__.get("__package__")
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                spec = importlib.util.find_spec(name.partition(".")[0])
                if spec and not _is_installed(name, f"{spec.origin} {spec.submodule_search_locations}"):
                    yield importlib.__import__(name, fromlist=members.argval or ())


def _class_parts(kind: type, *, unbuilt: bool = False) -> list[Any]:
    """An installed class is known by its name. A user's may be edited, so its methods and constants count.

    What `__init__` did shows in an instance, so it counts only where the class is `unbuilt`.
    """
    parts: list[Any] = [kind.__name__]
    for base in kind.__mro__:
        if not _is_users(base):
            return [*parts, base.__module__]
        for name, member in sorted(vars(base).items()):
            inner = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
            inner = inner.func if isinstance(inner, functools.cached_property) else inner
            if isinstance(inner, types.FunctionType):
                # attrs and dataclasses write special methods of their own, which say nothing new.
                written = inner.__code__.co_qualname.endswith(f"{base.__name__}.{name}")
                counts = name == "__call__" or not name.startswith("__") or (unbuilt and written)
            else:
                counts = isinstance(inner, _CONSTANTS) and not name.startswith(("__", "_abc_"))
                counts |= isinstance(inner, _TABLES) and not name.startswith("_")
            if counts:
                parts.append((name, inner))
    return parts
