"""Opening a user's file: what every reader checks first."""

import difflib
import os
from pathlib import Path

from flpy.core.errors import FileError, MissingFileError, TooLargeError, WrongTypeError

FilePath = str | os.PathLike[str]


def as_path(path: FilePath) -> Path:
    """`path` with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def existing_file(path: FilePath) -> Path:
    """`path`, if it is a file. A near name in the same folder is suggested if it is not."""
    file = as_path(path)
    if os.path.isdir(file):
        raise FileError(f"{path}: this is a folder; give the path of a file in it.")
    if not os.path.exists(file):
        try:
            names = {name.casefold(): name for name in os.listdir(file.parent)}
        except (OSError, ValueError):
            raise MissingFileError(f"{path}: there is no such file, nor a folder {file.parent}.") from None
        nearest = difflib.get_close_matches(file.name.casefold(), names, n=1, cutoff=0.75)
        hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
        raise MissingFileError(f"{path}: there is no such file in {file.parent.resolve()}.{hint}")
    return file


def first_bytes(path: FilePath) -> bytes:
    """Enough of a file to tell its kind, even if it is compressed."""
    try:
        with open(existing_file(path), "rb") as opened:
            return opened.read(1 << 20)
    except PermissionError as error:
        raise FileError(f"{path}: could not be read: {error.strerror}.") from None


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The content of a file that is neither empty nor larger than `limit` bytes."""
    file = existing_file(path)
    try:
        with open(file, "rb") as opened:
            too_large = os.fstat(opened.fileno()).st_size > limit
            content = b"" if too_large else opened.read(limit + 1)  # a pipe has no size
    except OSError as error:
        raise FileError(f"{path}: could not be read: {error.strerror}.") from None
    if too_large or len(content) > limit:
        raise TooLargeError(f"{path}: the file is larger than {limit / 1e6:g} MB, the most that flpy reads.")
    if not content:
        raise FileError(f"{path}: the file is empty.")
    return content
