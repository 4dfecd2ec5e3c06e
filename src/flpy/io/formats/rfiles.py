"""R's `.RData`, `.rda` and `.rds` files, read without R."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable
from typing import Any

from flpy.core.errors import FileError, TooLargeError
from flpy.io.source import FilePath, as_path, read_bytes

MAX_BYTES = 500_000_000

_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_ZSTD = b"\x28\xb5\x2f\xfd"
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)
_STARTS = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]|A\r?\n[23]\r?\n")  # a workspace, or one object
_SAVE_ONE = "In R, save just the object that you need: saveRDS(x, 'x.rds')."


def is_r_data(start: bytes) -> bool:
    """Whether a file that begins with these bytes, of which a megabyte is enough, is R data."""
    for magic, unpack in _UNPACKERS.items():
        if start.startswith(magic):
            try:
                with unpack(io.BytesIO(start)) as stream:
                    return _STARTS.match(stream.read(8)) is not None
            except _DAMAGE:
                return False
    return start.startswith(_ZSTD) or _STARTS.match(start) is not None


def read_r(path: FilePath) -> dict[str, Any]:
    """The objects in an R file, by name. The one object of an `.rds` file is named after the file.

    Data frames become DataFrames, arrays with names DataArrays, lists dicts or lists, and S4 objects namespaces
    with an attribute for each slot. An object that only R can read is left as a marker. Nothing in the file is run.
    """
    return parse_r(path, read_bytes(path, MAX_BYTES))


def parse_r(path: FilePath, content: bytes, quant: Callable[..., object] | None = None) -> dict[str, Any]:
    """As `read_r`, for bytes that have been read. `quant` makes each FLQuant, from its values, labels and units."""
    from flpy.io.formats.rparser import objects_in

    content = _unpacked(path, content)
    if not _STARTS.match(content):
        raise FileError(f"{path}: this is not an R data file. In R, write one with save() or saveRDS().")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each R class that has no Python counterpart
            return objects_in(content, as_path(path).stem, quant)
    except MemoryError:
        raise TooLargeError(f"{path}: the file is damaged, or too large for this machine's memory.") from None
    except RecursionError:
        raise FileError(f"{path}: an object in the file is nested too deeply to read. {_SAVE_ONE}") from None
    except Exception as error:  # the parser has no error type of its own
        raise FileError(f"{path}: the R file is cut short or damaged ({error!r}). Copy or save it again.") from error


def _unpacked(path: FilePath, content: bytes) -> bytes:
    if content.startswith(_ZSTD):
        raise FileError(
            f"{path}: the file is compressed with zstd, which flpy cannot unpack. In R, save it again with "
            'compress="gzip".'
        )
    for magic, unpack in _UNPACKERS.items():
        if content.startswith(magic):
            pieces, size = [], 0
            try:
                with unpack(io.BytesIO(content)) as stream:
                    while size <= MAX_BYTES and (piece := stream.read(1 << 24)):
                        pieces.append(piece)
                        size += len(piece)
                        if not _STARTS.match(pieces[0]):
                            break
            except _DAMAGE:
                raise FileError(f"{path}: the file is cut short or damaged. Copy or save it again.") from None
            if size > MAX_BYTES:
                raise TooLargeError(
                    f"{path}: the file unpacks to more than {MAX_BYTES / 1e6:g} MB, the most that flpy reads. "
                    + _SAVE_ONE
                )
            return b"".join(pieces)
    return content
