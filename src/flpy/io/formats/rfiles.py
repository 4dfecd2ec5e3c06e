"""R's `.RData`, `.rda` and `.rds` files, read without R."""

import bz2
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy.core.errors import FileError, TooLargeError
from flpy.io.source import FilePath, as_path, read_bytes

MAX_BYTES = 500_000_000

_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_WORKSPACE = (b"RDX", b"RDA", b"RDB")
_ONE_OBJECT = (b"X\n", b"A\n", b"A\r\n", b"B\n")


@attrs.frozen
class Unreadable:
    """Stands for an object in a workspace, such as compiled R code, that only R can read."""

    reason: str


def read_r(path: FilePath) -> dict[str, Any]:
    """The objects in an R file, by name. The one object of an `.rds` file is named after the file.

    Data frames become DataFrames, arrays with names DataArrays, lists dicts or lists, and S4 objects namespaces
    with an attribute for each slot. An object that only R can read is left as a marker. Nothing in the file is run.
    """
    import rdata

    content = _unpacked(path)
    if not content.startswith(_WORKSPACE + _ONE_OBJECT):
        raise FileError(f"{path}: this is not an R data file. In R, write one with save() or saveRDS().")
    is_workspace = content.startswith(_WORKSPACE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each R class that has no Python counterpart
            parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
            _unname_shapes(parsed.object)
            converter = rdata.conversion.SimpleConverter(
                {**rdata.conversion.DEFAULT_CLASS_MAP, "FLQuant": _with_units, "FLStock": _as_slots},
                default_encoding=parsed.extra.encoding or "utf-8",
            )
            if is_workspace:
                return dict(_each_object(parsed.object, converter))
            return {as_path(path).stem: converter.convert(parsed)}
    except MemoryError:
        raise TooLargeError(f"{path}: the file is damaged, or too large for this machine's memory.") from None
    except Exception as error:  # the parser has no error type of its own
        raise FileError(
            f"{path}: the R file is cut short or damaged, or holds an object that only R can read "
            f"({error!r}). In R, save just the object that you need: saveRDS(x, 'x.rds')."
        ) from error


def _unname_shapes(root: Any) -> None:
    """FLR often leaves names on an array's `dim`, with which rdata cannot use it as a shape."""
    pending = [root]
    while pending:
        node = pending.pop()
        if not hasattr(node, "info"):
            continue
        tag = node.tag and (node.tag.referenced_object or node.tag)
        if node.info.type.name == "LIST" and tag and getattr(tag.value, "value", None) == b"dim":
            node.value[0].attributes = None
        pending.append(node.attributes)
        if node.info.type.name in ("LIST", "VEC"):
            pending.extend(node.value)


def _with_units(quant: Any, attributes: Mapping[str, Any]) -> Any:
    if isinstance(quant, xr.DataArray) and np.size(units := attributes.get("units", ())) == 1:
        return quant.assign_attrs(units=str(np.ravel(units)[0]))
    return quant


def _as_slots(stock: Any, attributes: Mapping[str, Any]) -> SimpleNamespace:
    # Some FLStocks are stored as an empty list that carries the slots.
    return SimpleNamespace(**attributes)


def _each_object(pair: Any, converter: Any) -> Iterator[tuple[str, Any]]:
    """One at a time, so that the clutter of a whole workspace does not hide the data in it."""
    while pair.info.type.name == "LIST":
        name, (stored, pair) = str(converter.convert(pair.tag)), pair.value
        try:
            value = converter.convert(stored)
        except MemoryError:
            raise
        except Exception as error:
            value = Unreadable(repr(error))
        yield name, value


def _unpacked(path: FilePath) -> bytes:
    content = read_bytes(path, MAX_BYTES)
    for magic, unpack in _UNPACKERS.items():
        if content.startswith(magic):
            pieces, size = [], 0
            try:
                with unpack(io.BytesIO(content)) as stream:
                    while size <= MAX_BYTES and (piece := stream.read(1 << 24)):
                        pieces.append(piece)
                        size += len(piece)
                        if not pieces[0].startswith(_WORKSPACE + _ONE_OBJECT):
                            break
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise FileError(f"{path}: the file is cut short or damaged. Copy or save it again.") from None
            if size > MAX_BYTES:
                raise TooLargeError(
                    f"{path}: the file unpacks to more than {MAX_BYTES / 1e6:g} MB, the most that flpy reads. "
                    "In R, save just the object that you need: saveRDS(x, 'x.rds')."
                )
            return b"".join(pieces)
    return content
