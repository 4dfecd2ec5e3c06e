"""Answers to a newcomer's first slips: a keyword as R spells it, or an assignment to a frozen object."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import attrs

from flpy.core.errors import FlpyError, UnknownNameError, unknown_name

F = TypeVar("F", bound=Callable[..., Any])


class UnknownKeywordError(UnknownNameError, TypeError):
    """A function has no argument of this name."""


class FrozenError(FlpyError, attrs.exceptions.FrozenInstanceError):
    """A field was assigned to."""


def with_hints(function: F, owner: str | None = None) -> F:
    """`function`, but an unknown keyword is answered with the one that was probably meant."""

    @functools.wraps(function)
    def hinting(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except TypeError:
            parameters = inspect.signature(function).parameters.values()
            known = [p.name for p in parameters if p.name not in ("self", "cls") and p.kind is not p.VAR_POSITIONAL]
            unknown = [name for name in keywords if name not in known]
            if not unknown or any(p.kind is p.VAR_KEYWORD for p in parameters):
                raise
        raise UnknownKeywordError(*unknown_name(owner or function.__name__, "argument", unknown[0], known).args)

    return hinting  # type: ignore[return-value]


def _refuse_assignment(instance: Any, name: str, value: object) -> NoReturn:
    kind = type(instance).__name__
    fields = [field.alias for field in attrs.fields(type(instance)) if field.init]
    remedy = f"Make an edited copy, as in new = old.evolve({name}=...)."
    if name not in fields:
        remedy = str(unknown_name("Make an edited copy with evolve", "field", name, fields))
    error = FrozenError(field=name)
    error.args = (f"{kind}: {name} cannot be assigned to, because flpy's objects never change. {remedy}",)
    raise error


def answer_slips(kind: type) -> None:
    """Give the hints to one of flpy's frozen classes: to its constructor, its public methods and its fields."""
    if not kind.__module__.startswith("flpy."):
        if kind.__setattr__ is _refuse_assignment:  # a user's subclass that is not frozen sets its fields as usual
            kind.__setattr__ = object.__setattr__  # type: ignore[method-assign,assignment]
        return
    kind.__setattr__ = _refuse_assignment  # type: ignore[method-assign,assignment]
    for name, member in list(vars(kind).items()):
        owner = kind.__name__ if name == "__init__" else f"{kind.__name__}.{name}"
        if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(kind, name, with_hints(member, owner))
        elif isinstance(member, classmethod | staticmethod) and not name.startswith("_"):
            setattr(kind, name, type(member)(with_hints(member.__func__, owner)))
