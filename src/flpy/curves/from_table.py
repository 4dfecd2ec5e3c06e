"""Species, gears and their curves from the rows of a table, where several kinds of curve share the columns."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import attrs
import pandas as pd

from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, within
from flpy.core.labels import check_unique, option_key
from flpy.core.records import given_fields
from flpy.core.registry import Registry, parameter_names

T = TypeVar("T")


def named_members(owner: str, what: str, value: T | Iterable[T], kind: type[T]) -> tuple[T, ...]:
    """The species of a community or the gears of a fleet: one or more, each with its own name."""
    if isinstance(value, pd.DataFrame) or not isinstance(value, kind | Iterable):
        raise WrongTypeError(f"{owner}: give a list of {kind.__name__} objects, or use {owner}.from_frame for a table.")
    members = tuple(value) if isinstance(value, Iterable) else (value,)
    if not members:
        raise InvalidValueError(f"{owner}: there is no {what}; give at least one.")
    check_unique(owner, what, [check_type(owner, f"each {what}", member, kind).name for member in members])
    return members


def parameter_columns(registry: Registry[Any], curves: Iterable[str], prefix: str = "") -> dict[str, tuple[()]]:
    """Every column that can give a parameter of the named curves."""
    return {
        column: ()
        for curve in curves
        for field, others in parameter_names(registry[curve]).items()
        for column in (prefix + field, *others, field)
    }


def curve_from_row(owner: str, registry: Registry[Any], name: str, row: Mapping[str, Any], prefix: str = "") -> Any:
    """The curve called `name`, from those cells of `row` that are its parameters.

    A column that the table lacks takes the curve's default. An empty cell is an error, not a default.
    """
    cells = {option_key(column): (column, value) for column, value in row.items()}
    parameters = {}
    with within(owner):
        plugin = registry[name]
        for field, others in parameter_names(plugin).items():
            keys = dict.fromkeys(map(option_key, (prefix + field, *others, field)))
            present = [cells[key] for key in keys if key in cells]
            filled = [(column, value) for column, value in present if not pd.isna(value)]
            if len(filled) > 1:
                raise InvalidValueError(f"columns {filled[0][0]!r} and {filled[1][0]!r} both give {field}; keep one.")
            if filled:
                parameters[field] = filled[0][1]
            elif present and not any(f.alias == field and f.default is None for f in attrs.fields(plugin)):
                raise InvalidValueError(f"{present[0][0]} is empty (NaN), but {name} needs it; give a number.")
        return registry.create(name, **parameters)


def check_columns_used(
    owner: str, registry: Registry[Any], rows: Iterable[tuple[str, Mapping[str, Any]]], prefix: str = ""
) -> None:
    """Refuse a filled parameter column that none of the table's curves reads, for it would be ignored silently.

    `rows` pairs each curve's name with the cells of its row.
    """
    rows = list(rows)
    used = set(map(option_key, parameter_columns(registry, {name for name, _ in rows}, prefix)))
    unused = set(map(option_key, parameter_columns(registry, registry, prefix))) - used
    for column, value in (cell for _, row in rows for cell in row.items()):
        if option_key(column) in unused and not pd.isna(value):
            names = listing(dict.fromkeys(name for name, _ in rows))
            raise InvalidValueError(
                f"{owner}: column {column!r} is no parameter of this table's {registry.kind} curves ({names}); "
                "name the curve that it is for, or remove it."
            )


def curve_to_row(registry: Registry[Any], curve: object, column: str, prefix: str = "") -> dict[str, Any]:
    """The cells that `curve_from_row` reads back, with the curve's name under `column`."""
    name = registry.name_of(curve)
    if name is None:
        return {column: getattr(curve, "__name__", type(curve).__name__)}
    return {column: name} | {prefix + field: value for field, value in given_fields(curve).items()}
