"""Lowestoft VPA files: an index that lists one small text file for each quantity."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import FileError, InvalidValueError, MissingFileError, listing, warn
from flpy.core.files import replacing
from flpy.io.formats.slots import ICES_UNITS, TOTALS, Slots, slots_of, stock_from_slots
from flpy.io.source import FilePath, as_path, read_bytes
from flpy.io.tables.cells import MISSING, as_number, tidy
from flpy.io.tables.text import decode
from flpy.stock import Stock

MAX_BYTES = 10_000_000

# By quantity code, in the order of the index: the slot, and the usual name of its file.
_QUANTITIES = {
    1: ("landings", "LATON"),
    2: ("landings.n", "LANUM"),
    3: ("landings.wt", "WELAND"),
    4: ("stock.wt", "WEST"),
    5: ("m", "NATMOR"),
    6: ("mat", "MATPROP"),
    7: ("harvest.spwn", "FPROP"),
    8: ("m.spwn", "MPROP"),
    21: ("discards", "DISTON"),
    22: ("discards.n", "DISNUM"),
    23: ("discards.wt", "WEDIS"),
    24: ("catch", "CATON"),
    25: ("catch.n", "CANUM"),
    26: ("catch.wt", "WECA"),
    27: ("harvest", "F"),
    28: ("stock.n", "N"),
}
_OTHER_CODES = {12: 27, 13: 28}  # FLR writes these, though it reads only 27 and 28
_TUNING_CODES = (9, 10, 11)  # terminal F and survey indices: an assessment's inputs, not the stock's
_LAYOUTS = {1: ("year", "age"), 2: ("age",), 3: (), 5: ("year",)}
_NO_NAME = "Unnamed stock"  # FLR cannot read an index without a title
_DIVIDER = re.compile(r"[\s,]+")

Line = tuple[int, list[str]]  # its number in the file, and its words


def read_lowestoft(index: FilePath, *, encoding: str | None = None, **fields: Any) -> Stock:
    """Read a stock from Lowestoft VPA files.

    The files record neither the ages of mean F nor whether the last age is a plus group. Unless their titles say
    otherwise, numbers are in thousands and weights in kg.

    Args:
        index: The index file, which lists the others. Its title is the stock's name.
        encoding: The index's code page, if it is neither Unicode nor Western European.
        **fields: Fields of `Stock`, such as `fbar_ages=(2, 6)`, `plus_group` (True) and `units`. They overrule the
            files. `years=range(...)` reads only those.
    """
    title, *lines = decode(index, read_bytes(index, MAX_BYTES), encoding).split("\n")
    names = [line.strip().strip("\"'") for line in lines if line.strip()]
    if len(names) < 2 or not re.fullmatch(r"\d+(\s+[^\d\s].*)?", names[0]):
        raise FileError(f"{index}: this is not a Lowestoft index, which has a title, a sex code and then file names.")
    found = {name: _locate(as_path(index).parent, name) for name in names[1:]}
    absent = [name for name, path in found.items() if path is None]
    # The first eight are the stock itself. Indexes often go on to list tuning files that were not passed on.
    if essential := [name for name in absent if name in names[1:9]]:
        raise MissingFileError(f"{index}: it lists {listing(essential)}, which its folder does not have.")
    slots: Slots = {}
    origins: dict[str, Path] = {}
    for path in filter(None, found.values()):
        if (quantity := _read_quantity(path)) is not None:
            slot, slots[slot] = quantity
            if origins.setdefault(slot, path) != path:
                raise InvalidValueError(
                    f"{index}: {origins[slot].name} and {path.name} both have the quantity code of {slot}; "
                    "correct the second line of one."
                )
    name = None if tidy(title) in ("", _NO_NAME) else tidy(title)
    stock = stock_from_slots(str(index), slots, {"name": name, "units": ICES_UNITS}, fields)
    if absent:
        warn(f"{index}: it also lists {listing(absent)}, which its folder does not have; the stock is read without.")
    return stock


def _locate(folder: Path, name: str) -> Path | None:
    """A listed file. An index from Windows may spell it in another case, or give a folder that is no longer there."""
    listed = PureWindowsPath(name)
    for place in ([] if listed.anchor else [folder.joinpath(*listed.parent.parts)]) + [folder]:
        try:
            matches = [p for p in place.iterdir() if tidy(p.name).casefold() == tidy(listed.name).casefold()]
        except (OSError, ValueError):
            continue
        if exact := [path for path in matches if path.name == listed.name or len(matches) == 1]:
            return exact[0]
    return None


def _read_quantity(path: Path) -> tuple[str, xr.DataArray] | None:
    """One file's slot and values, or None for a tuning file."""
    content = read_bytes(path, MAX_BYTES)
    try:
        text = decode(path, content, None)
    except InvalidValueError:  # only the title can depend on the code page
        text = decode(path, content, "latin-1")
    title, *rest = text.split("\n")
    lines = [(n, words) for n, line in enumerate(rest, 2) if (words := list(filter(None, _DIVIDER.split(tidy(line)))))]
    if lines and re.fullmatch(r"1\d\d", lines[0][1][0]):  # 100 plus the number of fleets
        return None
    code = _header(path, lines, 0, "the sex code and the quantity code", 2)[1]
    if code in _TUNING_CODES:
        return None
    if (code := _OTHER_CODES.get(code, code)) not in _QUANTITIES:
        raise InvalidValueError(
            f"{path}, line {lines[0][0]}: the quantity code {code} is unknown; "
            f"flpy reads {listing(sorted([*_QUANTITIES, *_OTHER_CODES]))}."
        )
    slot = _QUANTITIES[code][0]
    spans = {dim: _header(path, lines, i, f"the first and last {dim}", 2) for i, dim in ((1, "year"), (2, "age"))}
    layout = _header(path, lines, 3, "the layout code", 1)[0]
    allowed = [5] if slot in TOTALS else [1, 2, 3] if slot.endswith((".n", ".wt")) else list(_LAYOUTS)
    if layout not in allowed:
        raise InvalidValueError(f"{path}, line {lines[3][0]}: the layout is {layout}; {slot} takes {listing(allowed)}.")
    coords = {dim: range(spans[dim][0], spans[dim][1] + 1) for dim in _LAYOUTS[layout]}
    if not all(coords.values()):
        raise InvalidValueError(
            f"{path}, line {lines[1][0]} or {lines[2][0]}: the last year or age is before the first."
        )
    values = np.reshape(_values(path, lines[4:], coords), [len(labels) for labels in coords.values()])
    units = re.search(r"\(units ?:([^()]*)\)\s*$", title)
    labels = {dim: list(span) for dim, span in coords.items()}
    return slot, xr.DataArray(values, labels, list(coords), attrs={"units": units[1].strip() if units else ""})


def _header(path: Path, lines: list[Line], position: int, meaning: str, count: int) -> list[int]:
    if position >= len(lines):
        raise InvalidValueError(f"{path}: the file ends where {meaning} should be.")
    number, words = lines[position]
    # A comment may follow, but more numbers mean that a header line is missing.
    is_whole = [bool(re.fullmatch(r"-?\d{1,6}", word)) for word in words[:count]]
    if is_whole != [True] * count or (words[count:] and _number(words[count]) is not None):
        raise InvalidValueError(f"{path}, line {number}: expected {meaning}, not {' '.join(words)[:40]!r}.")
    return [int(word) for word in words[:count]]


def _number(word: str) -> float | None:
    return np.nan if word in MISSING else as_number(re.sub(r"(?<=[\d.])[dD]", "e", word), ".")


def _values(path: Path, lines: list[Line], coords: dict[str, range]) -> list[float]:
    """Exactly as many numbers as the header promises. A year's row may run over several lines."""
    total = int(np.prod([len(labels) for labels in coords.values()]))
    width = len(coords["age"]) if "age" in coords else total
    promise = " and ".join(f"{dim}s {labels[0]} to {labels[-1]}" for dim, labels in coords.items()) or "one value"
    advice = f"The header promises {promise}; decimals need a point."
    by_line = "age" in coords and len(lines) * width == total
    values: list[float] = []
    for number, words in lines:
        row = [_number(word) for word in words]
        if len(values) == total and row[0] is None:
            break  # notes below the data
        if None in row:
            raise InvalidValueError(f"{path}, line {number}: {words[row.index(None)]!r} is not a number.")
        if len(values) == total or len(values) % width + len(row) > width or (by_line and len(row) != width):
            problem = "this line is one too many" if len(values) == total else f"{len(row)} values do not fit here"
            raise InvalidValueError(f"{path}, line {number}: {problem}. {advice}")
        values += row  # type: ignore[arg-type]
    if len(values) < total:
        raise InvalidValueError(f"{path}: there are {len(values)} values, not {total}. {advice}")
    return values


def write_lowestoft(stock: Stock, folder: FilePath, *, prefix: str = "stock") -> Path:
    """Write a stock as Lowestoft VPA files, at full precision. In R: `readFLStock(index)`.

    Args:
        stock: A stock with one iteration.
        folder: Where to write. It is made if need be, and files of the same names are replaced.
        prefix: The start of each file's name.

    Returns:
        The index file, `<prefix>-INDEX.txt`.
    """
    owner = "write_lowestoft"
    slots = slots_of(owner, stock)
    if stock.iters > 1:
        raise InvalidValueError(
            f"{owner}: the stock has {stock.iters} iterations, and the files hold one. Choose one with "
            "stock.select_iters([0]), or use write_flr_table."
        )
    if not isinstance(prefix, str) or not re.fullmatch(r"\w[\w.-]*", prefix):
        raise InvalidValueError(f"{owner}: prefix is {prefix!r}; use only letters, digits, '.', '-' and '_'.")
    title = tidy(stock.name or _NO_NAME)
    files: dict[str, Iterable[str]] = {}
    for code, (slot, name) in _QUANTITIES.items():
        if slot in slots:
            rows = slots[slot].transpose("year", ...).values.reshape(len(stock.years), -1).tolist()
            files[f"{prefix}-{name}.txt"] = (
                tidy(f"{title} {slot} (units : {slots[slot].attrs['units']} )"),
                f"1 {code}",
                *(f"{labels[0]} {labels[-1]}" for labels in (stock.years, stock.ages)),
                "5" if slot in TOTALS else "1",
                *(" ".join(map(repr, row)) for row in rows),
            )
    index = f"{prefix}-INDEX.txt"
    files[index] = (title, "1", *files)
    _write_together(as_path(folder), files)
    return as_path(folder) / index


def _write_together(folder: Path, files: dict[str, Iterable[str]]) -> None:
    """No old file is replaced until every new one is written, so that a failure does not mix two stocks."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder}: the folder could not be made: {error.strerror}.") from None
    with contextlib.ExitStack() as pending:
        for name, lines in files.items():
            pending.enter_context(replacing(folder / name)).write_text("\n".join((*lines, "")), encoding="utf-8")
