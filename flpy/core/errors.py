"""flpy's errors and warning. Each error is also the built-in type one would expect."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class FlpyError(Exception):
    """Base of every error that flpy raises on purpose."""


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
    """A result was computed, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Issue a `FlpyWarning` that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FlpyWarning, stacklevel=level)


def listing(names: Iterable[object], limit: int = 25) -> str:
    """Names joined for a message, cut short when there are many."""
    shown = [repr(str(name)) if isinstance(name, str) else str(name) for name in names]
    more = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return (", ".join(shown[:limit]) or "none") + more


def unknown_name(owner: str, what: str, name: object, choices: Iterable[object]) -> UnknownNameError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    texts = {choice.casefold(): str(choice) for choice in choices if isinstance(choice, str)}
    nearest = difflib.get_close_matches(str(name).casefold(), texts, n=1)
    hint = f" Did you mean {texts[nearest[0]]!r}?" if nearest else ""
    return UnknownNameError(f"{owner}: unknown {what} {listing([name])}.{hint} Choose from: {listing(choices)}.")


def counted(count: int, noun: str) -> str:
    """A number of things, such as `1 gear` or `4 gears`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
