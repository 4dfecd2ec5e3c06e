"""Writing a file so that a failure leaves the old one whole, and finding the bundled tables."""

import contextlib
import hashlib
import os
import secrets
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from flpy.core.errors import FileError, FlpyError

_PAUSES = (0.02, 0.05, 0.1, 0.3, 0.6, 1.0)  # seconds


def _patiently(action: Callable[[], object]) -> None:
    """On Windows a virus scanner, the indexer or OneDrive holds a new file for a moment."""
    for pause in _PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


def replace_file(source: Path, target: Path) -> None:
    """As `os.replace`, but it keeps trying for two seconds while either file is held by another program."""
    _patiently(lambda: os.replace(source, target))


def _flush(path: Path) -> None:
    with open(path, "rb+") as written:
        os.fsync(written.fileno())


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path to write to, which replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial")
    written = False
    try:
        yield temporary
        written = True
        _patiently(lambda: _flush(temporary))
        if target.is_file():
            temporary.chmod(target.stat().st_mode)
        replace_file(temporary, target)
    except OSError as error:
        if isinstance(error, FlpyError):
            raise
        cause = os.strerror(error.errno) if error.errno else str(error)
        if not target.parent.is_dir():
            cause = f"the folder {target.parent} does not exist"
        elif written and isinstance(error, PermissionError) and target.is_file():
            if target.stat().st_mode & stat.S_IWUSR:
                cause += ". If it is open in another program, such as Excel, close it and try again"
            else:
                cause = "it is read-only. Allow changes to it, or choose another name"
        raise FileError(f"{path}: could not be written: {cause}.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows cannot delete a read-only file
        with contextlib.suppress(OSError):
            if temporary.exists():
                _patiently(temporary.unlink)


def digest(path: str | os.PathLike[str]) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def data_path(*parts: str) -> Path:
    """The path of a bundled file or folder. A wheel has `data` inside the package, and a clone has it beside `src`."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parents[1] / "data"
    return folder.joinpath(*parts)
