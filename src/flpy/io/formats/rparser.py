"""The `rdata` library's parser and converter, mended where they lose data or stop at what R writes.

R's serialisation is described in the manual "R Internals", section 1.8.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np
import xarray as xr
from rdata.conversion import SimpleConverter, convert_attrs, convert_char
from rdata.missing import is_na
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RData, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser, get_altrep_name, parse_r_object_info
from rdata.parser._xdr import ParserXDR

Type = RObjectType
_MOST_IN_SEQUENCE = 50_000_000  # 1:n takes a few bytes in the file, whatever n is
# Codes that rdata lacks, and known ones that are stored in the same way: a persistent name, a package, the base
# namespace and an unbound value.
_STORED_AS = {247: Type.NAMESPACE, 248: Type.NAMESPACE, 250: Type.BASEENV, 252: Type.MISSINGARG}
_CODE_CELLS = {kind.value for kind in (Type.LIST, Type.LANG, Type.ATTRLIST, Type.ATTRLANG, Type.BCREPDEF)}
_NUMBERS = (Type.LGL, Type.INT, Type.REAL, Type.CPLX)
_QUANT_DIMS = 6
_BIG_ENDIAN_INT = struct.Struct(">i").unpack


@attrs.frozen
class Unreadable:
    """Stands for an object, such as a function, that only R can read."""

    reason: str


class NamedList(dict[str, Any]):
    """An R list with names. `attributes` has what else R attached to it, such as its `class`."""

    attributes: Mapping[str, Any]


def objects_in(content: bytes, name: str, quant: Callable[..., object] | None) -> dict[str, Any]:
    """The objects of an unpacked workspace, or the one object of an `.rds` file under `name`."""
    is_workspace = content.startswith(b"RD")
    start = content.index(b"\n") + 1 if is_workspace else 0
    kinds: dict[bytes, type[_Xdr | _Ascii | _Binary]] = {b"X": _Xdr, b"A": _Ascii, b"B": _Binary}
    kind = kinds[content[start : start + 1]]
    body = memoryview(content)[content.index(b"\n", start) + 1 :]
    parsed = kind(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
    converter = _Converter(default_encoding=parsed.extra.encoding or "utf-8")
    converter.quant = quant
    return dict(converter.items(parsed.object)) if is_workspace else {name: converter.convert(parsed.object)}


def _node(kind: RObjectType, value: object, flags: int = 0) -> RObject:
    return RObject(RObjectInfo(kind, object=False, attributes=False, tag=False, gp=flags, reference=0), value, None)


class _Mended(Parser):
    """Takes over the kinds of object on which rdata fails. For the others, it puts back the code that it read."""

    _put_back: int | None = None

    def parse_int(self) -> int:
        code, self._put_back = self._put_back, None
        return self._next_int() if code is None else code

    def _next_int(self) -> int:
        return super().parse_int()

    def _raw(self, length: int) -> bytes:
        return self.parse_string(length)

    def parse_R_object(self, reference_list: list[RObject] | None = None, *_: object, **__: object) -> RObject:
        known = [] if reference_list is None else reference_list
        flags = self.parse_int()
        code = flags & 0xFF
        if code == Type.CHAR.value:  # most of a file's objects, so they take a short cut
            length = self._next_int()
            return _node(Type.CHAR, None if length < 0 else self.parse_string(length), flags >> 12)
        if code in (Type.LIST.value, Type.LANG.value):
            return self._pairs(flags, known)
        if code == Type.RAW.value:
            node = _node(Type.INT, np.frombuffer(self._raw(self._next_int()), np.uint8))
        elif code == Type.BCODE.value:
            self._next_int()
            self._skip_code(known)
            node = _node(Type.ANY, "compiled code")
        elif code == Type.WEAKREF.value:
            known.append(node := _node(Type.ANY, "a weak reference"))
        else:
            self._put_back = _STORED_AS[code].value if code in _STORED_AS else flags
            return super().parse_R_object(known)
        if parse_r_object_info(flags).attributes:
            node.attributes = self.parse_R_object(known)
        return node

    def _pairs(self, flags: int, known: list[RObject]) -> RObject:
        """In a loop, since a workspace is one such list, and may be longer than Python can recurse."""
        cells = []
        while flags & 0xFF in (Type.LIST.value, Type.LANG.value):
            info = parse_r_object_info(flags)
            attributes = self.parse_R_object(known) if info.attributes else None
            tag = self.parse_R_object(known) if info.tag else None
            cells.append(RObject(info, self.parse_R_object(known), attributes, tag))
            flags = self._next_int()
        self._put_back = flags
        rest = self.parse_R_object(known)
        for cell in reversed(cells):
            cell.value, rest = (cell.value, rest), cell
        return rest

    def _skip_code(self, known: list[RObject]) -> None:
        """Pass over byte code, but note the names in it, to which later objects refer."""
        self.parse_R_object(known)
        pending = self._next_int()
        while pending > 0:
            pending -= 1
            code = self._next_int()
            if code == Type.BCODE.value:
                self._skip_code(known)
            elif code == Type.BCREPREF.value:
                self._next_int()
            elif code in _CODE_CELLS:
                if code == Type.BCREPDEF.value:
                    _, code = self._next_int(), self._next_int()
                if code in (Type.ATTRLIST.value, Type.ATTRLANG.value):
                    self.parse_R_object(known)
                self.parse_R_object(known)  # the cell's tag; its two halves follow
                pending += 2
            else:
                self.parse_R_object(known)

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> tuple[RObjectInfo, Any]:
        name = get_altrep_name(info).decode()
        if name in ("compact_intseq", "compact_realseq") and state.value[0] <= _MOST_IN_SEQUENCE:
            count, start, step = state.value
            values = start + step * np.arange(count)
            node = _node(Type.INT, values.astype(np.int32)) if "int" in name else _node(Type.REAL, values)
        elif name == "deferred_string" and state.value[0].info.type in _NUMBERS:
            texts = _as_character(state.value[0].value, int(state.value[1].value[0]))
            node = _node(Type.STR, [_node(Type.CHAR, text, CharFlags.ASCII) for text in texts])
        elif name.startswith("wrap_"):
            node = _node(state.value[0].info.type, state.value[0].value)
        else:
            node = _node(Type.ANY, f"a vector that R stores as {name}")
        return node.info, node.value


def _as_character(numbers: np.ndarray, penalty: int) -> Iterator[bytes | None]:
    """Numbers as R spells them: to 15 digits, and with an exponent if that is shorter by more than `penalty`."""
    plain = np.ma.getdata(numbers)
    for number, missing in zip(plain.tolist(), np.ravel(is_na(plain)), strict=True):
        if missing or not np.isfinite(number):
            yield None if missing else {"nan": b"NaN", "inf": b"Inf", "-inf": b"-Inf"}[str(number)]
            continue
        rounded = float(f"{number:.15g}")
        fixed, short = np.format_float_positional(rounded, trim="-"), np.format_float_scientific(rounded, trim="-")
        yield (short if len(fixed) - len(short) > penalty else fixed).encode()


class _Xdr(_Mended, ParserXDR):
    def _next_int(self) -> int:
        return _BIG_ENDIAN_INT(self.file.read(4))[0]


class _Ascii(_Mended, ParserASCII):
    def _raw(self, length: int) -> bytes:
        return bytes(int(self.file.readline(), 16) for _ in range(length))


class _Binary(_Mended, ParserBinary):
    pass


class _Converter(SimpleConverter):
    """Leaves a marker for whatever cannot be converted, so that it hides nothing around it."""

    quant: Callable[..., object] | None = None

    def items(self, pair: RObject) -> Iterator[tuple[str, Any]]:
        """The names and values of a list of pairs."""
        while pair.info.type is Type.LIST and pair.tag is not None:
            yield str(self._convert_next(pair.tag)), self._convert_next(pair.value[0])
            pair = pair.value[1]

    def _convert_next(self, data: RData | RObject) -> Any:
        try:
            return self._converted(data.object if isinstance(data, RData) else data)
        except MemoryError:
            raise
        except Exception as error:  # the library has no error type of its own
            return Unreadable(repr(error))

    def _converted(self, node: RObject) -> object:
        kind = node.info.type
        if kind is Type.CHAR:
            text = convert_char(node, default_encoding=self.default_encoding)
            return text.decode("cp1252", "replace") if isinstance(text, bytes) else text  # from R on Windows
        if kind in (Type.ANY, Type.CLO):
            return Unreadable("a function" if kind is Type.CLO else node.value)
        if kind is not Type.VEC and kind not in _NUMBERS:
            return super()._convert_next(node)
        attributes = dict(convert_attrs(node, self._convert_next))
        if kind is Type.VEC:
            value = _list([self._convert_next(item) for item in node.value], attributes)
        else:
            value = _array(node.value, attributes, self.quant)
        for name in np.ravel(attributes.get("class", ())):
            if name in self.constructor_dict:
                return self.constructor_dict[name](value, attributes)
        return value


def _list(items: list[Any], attributes: dict[str, Any]) -> object:
    if not items and {"class", "range"} <= attributes.keys():  # some FLR objects are an empty list with slots
        return SimpleNamespace(**attributes)
    if attributes.get("names") is None:
        return items
    named = NamedList()
    for name, item in zip(attributes["names"].tolist(), items, strict=True):
        key, count = name, 0
        while key in named:  # R allows a name twice; its make.unique() marks the later ones in this way
            key = f"{name}.{(count := count + 1)}"
        named[key] = item
    named.attributes = attributes
    return named


def _array(values: np.ndarray, attributes: dict[str, Any], quant: Callable[..., object] | None) -> object:
    if values.dtype.kind == "f" and (gaps := np.isnan(values)).any():
        values = np.where(gaps, np.nan, values)  # R's NA is a signalling NaN, which upsets NumPy's nanmax and log
    if "dim" in attributes:
        values = values.reshape(np.asarray(attributes["dim"]), order="F")  # FLR leaves names on a shape
    labels = attributes.get("dimnames", [attributes["names"]] if "names" in attributes else None)
    if not labels:
        return values
    if isinstance(labels, NamedList):
        names, labels = labels.attributes["names"].tolist(), list(labels.values())
    else:
        names = [""] * len(labels)
    dims = [name if name and names.count(name) == 1 else f"dim_{i}" for i, name in enumerate(names)]
    units = np.ravel(attributes["units"]) if isinstance(attributes.get("units"), np.ndarray) else ()
    notes = {"units": str(units[0] or "NA")} if len(units) == 1 else {}
    coords = {dim: along for dim, along in zip(dims, labels, strict=True) if along is not None}
    if quant and len(coords) == _QUANT_DIMS:
        return quant(values, coords, notes.get("units", ""))
    return xr.DataArray(values, coords, dims, attrs=notes)
