"""The cells of one sheet of an xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.worksheet.worksheet import Worksheet

from flpy.core.errors import FileError, FlpyError, InvalidValueError, TooLargeError, listing
from flpy.core.labels import select
from flpy.io.tables.cells import Cell, Grid, is_number, tidy

MAX_UNPACKED_BYTES = 100_000_000
MAX_SHEET_CELLS = 5_000_000
_MAX_ROWS = 1_048_576
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?c\b(?P<notes>[^<>]*)>\s*<(?:\w+:)?f\b(?P<rest>(?:(?!</(?:\w+:)?c>).)*+)", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_RESULT = re.compile(rb"<(?:\w+:)?v\b[^<>]*?(?:/>|>([^<]*))")
_PENDING = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_STAND_INS = (b"", b"0", b"0.0")


def read_sheet(source: str, content: bytes, sheet: str | None) -> Grid:
    """The named sheet, or else the only visible one that holds more than notes."""
    try:
        _check_archive(source, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            reader.read()
            chosen = _choose(source, reader.wb, sheet)
            grid = Grid(f"{source}, sheet {chosen.title!r}", {})
            xml = reader.archive.read(
                next(to.target for at, to in reader.parser.find_sheets() if at.name == chosen.title)
            )
            book = reader.archive.read(reader.parser.workbook_part_name)
            _check_calculated(grid, xml, is_pending=_PENDING.search(book) is not None)
            for number, cells in _rows(source, chosen):
                row = [_value(cell.value) for cell in cells]
                if any(value != "" for value in row):
                    grid.rows[number] = row
            _note_merged(grid, xml)  # a read-only sheet does not list its merged cells
            return grid
    except FlpyError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise FileError(
            f"{source}: the workbook is cut short or damaged ({type(error).__name__}: {error}). Save it again."
        ) from error


def _check_archive(source: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more of a member than its declared size.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{source}: the workbook unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB, the most that flpy "
                "reads. Save the sheet that you need by itself, or as CSV."
            )
        if not any(name.startswith("xl/") and name.endswith("workbook.xml") for name in archive.namelist()):
            raise FileError(f"{source}: this is not an xlsx workbook. Save the table as xlsx or CSV.")


def _choose(source: str, book: Workbook, name: str | None) -> Any:
    sheets = book.worksheets
    if name is not None:
        return sheets[select(source, "sheet", [sheet.title for sheet in sheets], [name])[0]]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    used = [sheet for sheet in visible if any(_is_table_row(cells) for _, cells in _rows(source, sheet))]
    if len(used) > 1:
        titles = [sheet.title for sheet in used]
        raise InvalidValueError(
            f"{source}: the workbook has the sheets {listing(titles)}; choose one, as in sheet={titles[0]!r}.",
            field="sheet",
        )
    return (used or visible)[0]


def _is_table_row(cells: Iterable[ReadOnlyCell]) -> bool:
    """Whether a row is more than a line of notes."""
    filled = [value for cell in cells if (value := _value(cell.value)) != ""]
    return len(filled) > 1 or any(map(is_number, filled))


def _rows(source: str, sheet: Worksheet) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        count += len(cells)
        if count > MAX_SHEET_CELLS or number > _MAX_ROWS:
            raise TooLargeError(
                f"{source}: sheet {sheet.title!r} spans more than {MAX_SHEET_CELLS:,} cells, the most that flpy "
                "reads. Copy the table to a new sheet, or save it as CSV."
            )
        if cells:
            yield number, cells


def _note_merged(grid: Grid, xml: bytes) -> None:
    """Repeat a name that is merged down its rows, and list the other merged blocks, whose meaning is unclear."""
    covered = 0
    for block in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(block.decode())
        rows, columns = range(top, bottom + 1), range(left - 1, right)
        if (covered := covered + len(rows)) > MAX_SHEET_CELLS:
            raise TooLargeError(f"{grid.source}: more than {MAX_SHEET_CELLS:,} cells are merged. Unmerge them.")
        value = next(iter(grid.rows.get(top, [])[left - 1 :]), "")
        if value == "":
            continue
        if len(columns) > 1 or is_number(value):
            grid.merged.append((rows, columns))
            continue
        for row in filter(None, map(grid.rows.get, rows)):
            row += [""] * (left - len(row))
            row[left - 1] = value


def _value(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return tidy(str(value))


def _check_calculated(grid: Grid, xml: bytes, *, is_pending: bool) -> None:
    """A script cannot work a formula out. It stores no result, or else a 0 and asks the spreadsheet to calculate."""
    for cell in _FORMULA.finditer(xml):
        notes = dict(_ATTRIBUTE.findall(cell["notes"]))
        result = _RESULT.search(cell["rest"])
        text = (result[1] or b"").strip() if result else None
        is_empty_text = text == b"" and notes.get(b"t") == b"str"
        if (not text and not is_empty_text and notes.get(b"t") != b"inlineStr") or (is_pending and text in _STAND_INS):
            cause = "the formula has no stored result. Open the workbook in a spreadsheet, recalculate it and save it."
            if b"r" not in notes:
                raise InvalidValueError(f"{grid.source}: in one cell, {cause}")
            row, column = coordinate_to_tuple(notes[b"r"].decode())
            raise grid.error(row, column - 1, cause)
