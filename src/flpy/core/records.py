"""Base classes of flpy's frozen objects: compared by value, edited by copying, saved by their fields."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar

import attrs

from flpy.core.arrays import read_only
from flpy.core.checks import owner_name
from flpy.core.errors import unknown_name
from flpy.core.fingerprint import fingerprint
from flpy.core.slips import answer_slips

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")

ORDERED = {"ordered": True}  # metadata of a field that may hold a mapping whose order is part of its value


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


class Record:
    """Base of a class declared `@attrs.frozen(eq=False)`, whose fields may hold arrays and tables."""

    __slots__ = ()

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        answer_slips(cls)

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
        from flpy.io.saving.saved import save

        save(self, path)


def build(kind: type[T], owner: str, options: Mapping[str, Any], **given: Any) -> T:
    """An attrs object from a user's `options`, with the nearest name suggested for an unknown one."""
    known = [field.alias for field in attrs.fields(kind) if field.init and field.alias not in given]  # type: ignore[arg-type]
    for name in options:
        if name not in known:
            raise unknown_name(owner, "option", name, known)
    return kind(**given, **options)


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """`tuple`, as a converter whose type mypy can follow."""
    return tuple(items)


def frozen_arrays(arrays: Mapping[str, Any]) -> FrozenDict[str, Any]:
    """A read-only mapping of read-only arrays."""
    return FrozenDict((name, read_only(values, None)) for name, values in arrays.items())
