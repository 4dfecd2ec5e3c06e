"""A stock from the Lowestoft files that an index lists or that a SAM folder holds, and back."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from flpy.core.errors import FileError, FlpyError, InvalidValueError, MissingFileError, listing, warn
from flpy.core.files import replacing
from flpy.io.formats.lowestoft.text import Text, is_index, is_tuning, locate, promise_of, sample_of
from flpy.io.formats.slots import BIOLOGY, FIELDS, TOTALS, Slot, Slots, slots_of, split_catch, stock_from_slots
from flpy.io.source import FilePath, as_path, first_bytes
from flpy.io.tables.cells import tidy
from flpy.stock import Stock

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
_LAYOUTS = {1: ("years", "ages"), 2: ("ages",), 3: (), 5: ("years",)}
_SAM_FILES = {
    "cn": "catch.n",
    "cw": "catch.wt",
    "sw": "stock.wt",
    "nm": "m",
    "mo": "mat",
    "pf": "harvest.spwn",
    "pm": "m.spwn",
    "lf": "landed",
    "lw": "landings.wt",
    "dw": "discards.wt",
}
_UNITS_IN_TITLES = {
    "n": {
        "thousands": r"(?<!tens of )(?<!hundreds of )thousands?|'?000'?s|10\^3|x ?1000",
        "millions": r"millions?|10\^6",
    },
    "wt": {"kg": r"kgs?|kilos?|kilogram(me)?s?", "g": r"gram(me)?s?|(?<=\()g(?=\))|in g"},
}
_TAGS = re.compile(r"(tag|recap).*\.(dat|txt|csv)$", re.IGNORECASE)
_NO_NAME = "Unnamed stock"  # FLR cannot read an index without a title
_LARGEST_INDEX = 20_000


def read_lowestoft(index: FilePath, *, encoding: str | None = None, **fields: Any) -> Stock:
    """Read a stock from Lowestoft VPA files: those that an index lists, or those of a SAM folder.

    The files record neither the ages of mean F nor whether the last age is a plus group. Units are taken from their
    titles, and are otherwise unknown. `NA` and -1 are gaps.

    Args:
        index: The index file, whose title is the stock's name; or a folder with SAM's `cn.dat` and its companions.
        encoding: The index's code page, if it is neither Unicode nor Western European.
        **fields: Fields of `Stock`, such as `fbar_ages=(2, 6)`, `plus_group` (True) and `units`. They overrule the
            files. `years=range(...)` reads only those.
    """
    if folder := sam_folder(as_path(index)):
        return stock_from_slots(str(index), _sam_slots(folder, fields), {}, fields)
    if as_path(index).is_dir():
        index = index_in(as_path(index))
    title, files = listed_files(index, encoding)
    name = None if title in ("", _NO_NAME) else title
    return stock_from_slots(str(index), _listed_slots(index, files, fields), {"name": name}, fields)


def sam_folder(path: Path) -> Path | None:
    """The folder of SAM's files, if `path` is that, its `cn.dat`, or a run that keeps them in `data`."""
    if path.name.casefold() == "cn.dat" and path.is_file():
        return path.parent
    return next((place for place in (path, locate(path, "data")) if place and locate(place, "cn.dat")), None)


def unread_files(folder: Path) -> list[Path]:
    """The `.dat` files of a SAM folder that are neither the stock's, nor the surveys', nor tags."""
    known = {*_SAM_FILES, "survey", "la"}  # the last has total landings, which SAM does not read either
    files = (path for path in sorted(folder.iterdir()) if path.suffix.casefold() == ".dat")
    return [path for path in files if path.stem.casefold() not in known and not _TAGS.match(path.name)]


def listed_files(index: FilePath, encoding: str | None = None) -> tuple[str, dict[str, Path | None]]:
    """An index's title, and where each file that it lists is, if anywhere."""
    text = Text(index, encoding, has_names=True)
    if not is_index(text):
        raise FileError(
            f"{index}: this is not a Lowestoft index, which has a title, a sex code and then file names. "
            "For SAM's files, give their folder."
        )
    text.take("the sex code")
    names = []
    while text.peek():
        names.append(text.take("a name").text.rstrip(",; ").strip("\"'"))
    return text.title.rstrip(",; ").strip('"'), {
        name: locate(as_path(index).parent, name) for name in names if name.strip("*- ")
    }


def indexes_in(folder: Path) -> list[Path]:
    """The files of a folder that look like an index."""
    small = sorted(path for path in folder.iterdir() if path.is_file() and path.stat().st_size < _LARGEST_INDEX)
    return [path for path in small if sample_of(path, first_bytes(path)) == "index"]


def index_in(folder: Path) -> Path:
    """The one index in a folder."""
    found = indexes_in(folder)
    if len(found) != 1:
        held = f"the indexes {listing(path.name for path in found)}" if found else "neither SAM's cn.dat nor an index"
        raise FileError(f"{folder}: the folder has {held}. Give the path of one Lowestoft index, or a SAM folder.")
    return found[0]


def _listed_slots(index: FilePath, files: Mapping[str, Path | None], fields: Mapping[str, object]) -> Slots:
    """Indexes also list control files, and files that were not passed on. What was found decides if that matters."""
    slots: Slots = {}
    origins: dict[str, Path] = {}
    strays: dict[str, FlpyError] = {}
    for path in dict.fromkeys(filter(None, files.values())):
        text = None
        try:
            text = Text(path)
            slot = _slot_of(text)
            if slot in TOTALS:  # only a check, so a fault in it need not stop the stock
                slots[slot], slot = _table(text, slot, [5]), None
        except FlpyError as error:
            if text is None and isinstance(error, InvalidValueError):
                raise
            strays[path.name] = error
            continue
        if slot is not None:
            if origins.setdefault(slot, path) != path:
                raise InvalidValueError(
                    f"{index}: {origins[slot].name} and {path.name} both have the quantity code of {slot}; correct "
                    "the second line of one. If these are SAM's files, give their folder, and their names decide."
                )
            slots[slot] = _table(text, slot, [1, 2, 3] if slot.endswith((".n", ".wt")) else list(_LAYOUTS))
    given = {*slots, *(slot for slot, field in FIELDS.items() if field in fields)}
    lacking = [slot for slot in BIOLOGY if slot not in given]
    lacking += [] if any(slot.endswith(".n") for slot in given) else ["the numbers caught"]
    lacking += [] if given & {"landings.wt", "catch.wt"} else ["the weights in the catch"]
    absent = [name for name, path in files.items() if path is None]
    if lacking and absent:
        raise MissingFileError(
            f"{index}: it lists {listing(absent)}, which its folder lacks, and no file gives {listing(lacking)}."
        )
    if lacking and strays:
        raise next(iter(strays.values()))
    if absent:
        warn(f"{index}: it also lists {listing(absent)}, which its folder does not have; the stock is read without.")
    for name, fault in strays.items():
        warn(f"{index}: it also lists {name!r}, but the stock is read without. {fault}")
    return slots


def _slot_of(text: Text) -> str | None:
    """What a file holds, by its quantity code; None for an assessment's tuning data."""
    if is_tuning(text):
        return None
    line, layout = text.peek(), text.peek(3)
    code = text.header("the sex code and the quantity code", 2)[1]
    by_age = layout is not None and layout.words[0] != "5"
    # Some programs number F and N as 11 and 12, where FLR has 12 and 13.
    if code == 11 and by_age and re.search(r"fishing mort", text.title, re.IGNORECASE):
        return "harvest"
    if code == 12 and re.search(r"number|abundance", text.title, re.IGNORECASE):
        return "stock.n"
    if code in _TUNING_CODES:
        return None
    if (code := _OTHER_CODES.get(code, code)) not in _QUANTITIES:
        known = listing(sorted([*_QUANTITIES, *_OTHER_CODES]))
        raise text.error(line and line.number, f"the quantity code {code} is unknown; flpy reads {known}.")
    slot = _QUANTITIES[code][0]
    if slot.endswith(".n") and layout and not by_age:
        raise text.error(layout.number, f"it has one number a year, but its quantity code is that of {slot}.")
    return slot


def _table(text: Text, slot: str, layouts: list[int]) -> Slot:
    """The values of a file whose codes have been read."""
    line = text.peek(2)
    dims = _LAYOUTS.get(int(line.words[0]), ()) if line and line.words[0].isdecimal() else ()
    spans = {dim: text.span(dim[:-1], needed=dim in dims) for dim in ("years", "ages")}
    (layout,) = text.header("the layout code", 1)
    if layout not in layouts:
        raise text.error(line and line.number, f"the layout is {layout}; {slot} takes {listing(layouts)}.")
    years, ages = (spans[dim] if dim in dims else None for dim in spans)
    promise = promise_of(years=years, ages=ages)
    if years and ages:
        text.pass_ages(ages, len(years))
    if years and not ages and not _has_a_line_for_each(text, years):
        values = text.rows(None, len(years), promise)
    else:
        values = text.rows(years, len(ages or [0]), promise).T
    return Slot(values.reshape(len(ages or [0]), len(years or [0]), 1), ages, years, _units(text.title, slot))


def _has_a_line_for_each(text: Text, years: range) -> bool:
    """Whether yearly values stand one to a line, perhaps beside their year, rather than several."""
    first = text.peek()
    values = first.values() if first else []
    last = text.peek(len(years) - 1)
    return len(values) < 2 or years[0] in values[:2] or bool(last and last.values())


def _units(title: str, slot: str) -> str:
    if stated := re.search(r"\(units ?:([^()]*)\)", title):
        return stated[1].strip()
    spellings = _UNITS_IN_TITLES.get(slot.partition(".")[2], {})
    found = [unit for unit, ways in spellings.items() if re.search(rf"(?<![\w.])({ways})(?!\w)", title, re.IGNORECASE)]
    return found[0] if len(found) == 1 else ""


def _sam_slots(folder: Path, fields: Mapping[str, object]) -> Slots:
    """Names decide, since the quantity codes in these files are often dummies."""
    files = {slot: path for stem, slot in _SAM_FILES.items() if (path := locate(folder, f"{stem}.dat"))}
    if tags := sorted(path.name for path in folder.iterdir() if _TAGS.match(path.name)):
        warn(f"{folder}: flpy has no use for the tags in {listing(tags)}, so an assessment will differ from SAM's.")
    slots: Slots = {}
    for slot, path in files.items():
        if FIELDS.get(slot) not in fields and ("landed" in files or slot not in ("landings.wt", "discards.wt")):
            text = Text(path)
            text.take("the two codes")
            slots[slot] = _table(text, slot, list(_LAYOUTS))
    if (landed := slots.pop("landed", None)) and "catch.n" in slots:
        slots |= split_catch(str(files["landed"]), slots["catch.n"], landed)
    return slots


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
            rows = slots[slot].values[:, :, 0].T.tolist()
            files[f"{prefix}-{name}.txt"] = (
                tidy(f"{title} {slot} (units : {slots[slot].units} )"),
                f"1 {code}",
                *(f"{labels[0]} {labels[-1]}" for labels in (stock.years, stock.ages)),
                "5" if slot in TOTALS else "1",
                *(" ".join(map(repr, row)).replace("nan", "NA") for row in rows),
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
