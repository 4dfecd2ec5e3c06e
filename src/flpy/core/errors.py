"""flpy's errors and warning. Each error is also the built-in type one would expect."""

import contextlib
import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LABELS = ("species", "gear", "name", "age", "year", "iter")
# What R's packages call things that flpy spells otherwise. They are suggested, and never taken to mean the same.
_IN_R = {
    "start": "first",
    "end": "last",
    "m": "natural_mortality",
    "mat": "maturity",
    "harvest": "f",
    "fbar": "f",
    "h": "steepness",
    "s": "steepness",
    "v": "ssb0",
    "a": "weight_a",
    "b": "weight_b",
    "sr": "recruitment",
    "sigmar": "recruitment_sd",
    "stock_n": "n",
    **dict.fromkeys(("nits", "niter", "nsim"), "iters"),
    **dict.fromkeys(("nyears", "proyears"), "years"),
}


class FlpyError(Exception):
    """Base of every error that flpy raises on purpose.

    Attributes:
        field: The argument or field that is at fault, if the error is about one.
        path: The names of what holds that field, outermost first, such as `("procedures", "My rule")`.

    Examples:
        >>> import flpy
        >>> try:
        ...     flpy.ProductionModel(r=-0.4, k=1000)
        ... except flpy.FlpyError as error:
        ...     print(error.field)
        r
    """

    def __init__(self, *args: object, field: str | None = None, path: tuple[str, ...] = ()) -> None:
        super().__init__(*args)
        # Checks may be given a field with its place, as in "effort of 'Trawl' in year 3".
        self.field = field and field.partition(" ")[0]
        self.path = path


class InvalidValueError(FlpyError, ValueError):
    """A value is out of range, missing or inconsistent with another."""


class WrongTypeError(FlpyError, TypeError):
    """An argument is the wrong kind of thing."""


class UnknownNameError(FlpyError, KeyError, ValueError):
    """A name is not among those available."""

    def __str__(self) -> str:
        # KeyError would print the message in quotes.
        return str(self.args[0])


class FileError(FlpyError, OSError):
    """A file could not be read, written or downloaded."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or folder does not exist."""


class TooLargeError(FlpyError, MemoryError):
    """A request would not fit in memory."""


class FlpyWarning(UserWarning):
    """A result was computed, but something about it needs the user's attention.

    Examples:
        >>> import flpy
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     run = flpy.ProductionModel(r=0.4, k=1000).project(catch=400, years=10)  # the stock collapses
        >>> caught[0].category is flpy.FlpyWarning
        True
    """

    _topic: str | None = None


def topic_of(warning: Warning | str) -> str | None:
    """What a warning is about, so that a report which tells the same thing can leave it out."""
    return warning._topic if isinstance(warning, FlpyWarning) else None


@contextlib.contextmanager
def within(place: str | None, *path: str) -> Iterator[None]:
    """Begin the message of any flpy error in this block with `place`, and its path with `path`."""
    try:
        yield
    except FlpyError as error:
        error.args = (f"{place}: {error}",) if place else error.args
        if error.field is None and path:
            *outer, error.field = path
            path = tuple(outer)
        error.path = (*path, *error.path)
        raise


_collecting: ContextVar[list[FlpyWarning] | None] = ContextVar("warnings", default=None)


@contextlib.contextmanager
def collected() -> Iterator[list[FlpyWarning]]:
    """The warnings of this block, which are not issued. Unlike `warnings.catch_warnings`, it is safe in threads."""
    found: list[FlpyWarning] = []
    token = _collecting.set(found)
    try:
        yield found
    finally:
        _collecting.reset(token)


def warn(message: str, topic: str | None = None) -> None:
    """Issue a `FlpyWarning` that points at the user's own line."""
    warning = FlpyWarning(message)
    warning._topic = topic
    if (found := _collecting.get()) is not None:
        found.append(warning)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE_FOLDER, "<attrs generated")):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def listing(names: Iterable[object], limit: int = 25) -> str:
    """Names joined for a message, cut short when there are many."""
    shown = [repr(str(name)) if isinstance(name, str) else str(name) for name in names]
    more = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return (", ".join(shown[:limit]) or "none") + more


def unknown_name(owner: str, what: str, name: object, choices: Iterable[object], more: str = "") -> UnknownNameError:
    """The error for a name that is not among `choices`, with the nearest one suggested and `more` advice."""
    choices = list(choices)
    texts = {choice.casefold(): str(choice) for choice in choices if isinstance(choice, str)}
    key = str(name).casefold()
    likely = [key, _IN_R.get(key), key.removesuffix("cv") + "sd", key.removesuffix("wt") + "weight"]
    nearest = [text for text in likely if text in texts] or difflib.get_close_matches(key, texts, n=1)
    hint = f" Did you mean {texts[nearest[0]]!r}?" if nearest else ""
    if key.endswith("cv") and nearest and nearest[0].endswith("sd"):
        hint += " It is the standard deviation of the log, which for a CV is sqrt(log(1 + cv**2))."
    message = f"{owner}: unknown {what} {listing([name])}.{hint} Choose from: {listing(choices)}. {more}".strip()
    # An unknown species is a fault of whichever field named it.
    return UnknownNameError(message, field=None if what in _LABELS else what)


def counted(count: int, noun: str) -> str:
    """A number of things, such as `1 gear` or `4 gears`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
