"""Writing a file so that a failure leaves the old one whole, and finding the bundled tables."""

import contextlib
import hashlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from flpy.core.errors import FileError, FlpyError


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path to write to, which replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            temporary.chmod(target.stat().st_mode)
        os.replace(temporary, target)
    except OSError as error:
        if isinstance(error, FlpyError):
            raise
        cause = os.strerror(error.errno) if error.errno else str(error)
        if not target.parent.is_dir():
            cause = f"the folder {target.parent} does not exist"
        raise FileError(f"{path}: could not be written: {cause}.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def digest(path: str | os.PathLike[str]) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def data_path(*parts: str) -> Path:
    """The path of a bundled file or folder. A wheel has `data` inside the package, and a clone has it beside `src`."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parents[1] / "data"
    return folder.joinpath(*parts)
