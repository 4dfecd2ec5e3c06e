"""Tables as people save them, and CSV files that are safe to open in a spreadsheet."""

import numbers
import re
from collections.abc import Collection, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.checks import check_choice, check_type, check_whole
from flpy.core.errors import FileError, InvalidValueError
from flpy.core.files import replacing
from flpy.core.labels import option_key, select
from flpy.io.source import FilePath, as_path, read_bytes
from flpy.io.tables.cells import Grid, guarded, is_number
from flpy.io.tables.columns import typed_columns
from flpy.io.tables.delimited import SEPARATORS, split_text
from flpy.io.tables.grid import find_table
from flpy.io.tables.text import decode

MAX_BYTES = 100_000_000

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls) or a workbook with a password. Save it as xlsx or CSV, without one",
    b"\x89HDF": "a netCDF file. Open a saved result with flpy.load",
    b"%PDF": "a PDF document. Save the table as CSV or xlsx",
    b"{\\rtf": "rich text. Save it as plain text",
    **dict.fromkeys(
        (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"RDX2\n", b"RDX3\n"),
        "a compressed file or R data. Unpack it, or read R data with flpy.io.read_r",
    ),
}
# What R, readr and pandas call row names that have been through a file before.
_ROW_NUMBER_HEADINGS = ("", "X", "...1", "Unnamed: 0")


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    text_columns: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a table from CSV, TSV, text in columns or xlsx, however it was saved.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Args:
        path: The file. Its content decides the format, not its extension.
        sheet: The name of a workbook's sheet, if several hold tables.
        encoding: The code page of a text file that is neither Unicode nor Western European, such as `"cp1250"`.
        separator: `","`, `";"`, `"\\t"`, `"|"`, or `" "` for any run of white space.
        decimal: `"."` or `","`. The other is then taken to separate thousands.
        header_row: The row with the column names, counted from 1 as a spreadsheet does.
        text_columns: Columns of codes to keep as written, such as `007` or `NA`; only an empty cell is a gap.

    Returns:
        The table, with stray spaces removed from names. Gaps are NaN, and a column of whole numbers is of
        integers. A first column with no heading becomes the index, unless it only counts the rows.
    """
    owner = "read_table"
    check_type(owner, "sheet", sheet, str, type(None))
    check_choice(owner, "separator", separator, (None, *SEPARATORS))
    check_choice(owner, "decimal", decimal, (None, ".", ","))
    if header_row is not None:
        header_row = check_whole(owner, "header_row", header_row)
    grid = read_grid(path, sheet, encoding, separator, pack_after=(header_row or 0) + 1)
    layout = find_table(grid, header_row)
    names = list(layout.columns)
    wanted = [text_columns] if isinstance(text_columns, str) or not np.iterable(text_columns) else list(text_columns)
    kept_as_text = [names[i] for i in select(grid.source, "column", names, wanted)] if wanted else []
    return with_row_names(pd.DataFrame(typed_columns(grid, layout, decimal, kept_as_text), copy=False))


def read_with_labels(path: FilePath, labels: Collection[str], encoding: str | None = None) -> pd.DataFrame:
    """As `read_table`, where any column with one of these headings, in whatever case, is text."""
    grid = read_grid(path, None, encoding, None, pack_after=0)
    layout = find_table(grid, None)
    kept_as_text = [name for name in layout.columns if option_key(name) in labels]
    return with_row_names(pd.DataFrame(typed_columns(grid, layout, None, kept_as_text)))


def read_grid(
    path: FilePath, sheet: str | None, encoding: str | None, separator: str | None, *, pack_after: int | None = None
) -> Grid:
    """The cells of a text file or a workbook. `pack_after` is that of `split_text`."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        from flpy.io.tables.excel import read_sheet

        return read_sheet(str(path), content, sheet)
    for start, description in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise FileError(f"{path}: this is {description}.")
    if sheet is not None:
        raise InvalidValueError(
            f"{path}: this is a text file, which has no sheets; leave out sheet={sheet!r}.", field="sheet"
        )
    text = decode(path, content, encoding)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise FileError(f"{path}: this is a web page or XML, not a table. Save the table itself as CSV or xlsx.")
    del content
    return split_text(str(path), text, separator, pack_after)


def with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with R's row names as its index, or without them if they only count the rows."""
    first = frame.columns[0]
    if first in _ROW_NUMBER_HEADINGS and frame.shape[1] > 1:
        labels = frame[first].to_list()
        is_matrix = first == "" and all(map(is_number, frame.columns[1:]))  # under years, rows 1, 2, 3 are ages
        if not is_matrix and labels in (list(range(len(frame))), list(range(1, len(frame) + 1))):
            return with_row_names(frame.drop(columns=first))
        if first == "":
            frame = frame.set_index(first).rename_axis(None)
            # R's data frames spell the column "Poor cod" as "Poor.cod", but leave the row as it is.
            spellings = {re.sub(r"[^\w.]", ".", label): label for label in labels if isinstance(label, str)}
            if set(spellings) == set(frame.columns):
                frame = frame.rename(columns=spellings)
    return frame


def write_table(frame: pd.DataFrame, path: FilePath, *, decimal: str = ".") -> None:
    """Write a table as UTF-8 CSV at full precision. An existing file is replaced only if the write succeeds.

    A name that a spreadsheet would take for a formula or a number, such as `=1+1`, gets an apostrophe in front,
    which `read_table` removes. The index is written unless it only counts the rows.

    Args:
        frame: The table.
        path: The file to write.
        decimal: `"."`, with commas between cells, or `","`, with semicolons.
    """
    check_type("write_table", "frame", frame, pd.DataFrame)
    separator = ";" if check_choice("write_table", "decimal", decimal, (".", ",")) == "," else ","
    if as_path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InvalidValueError(f"{path}: write_table writes CSV; give a name that ends in .csv.")
    header = [_heading(name) for name in frame.columns]
    columns = [column for _, column in frame.items()]
    if any(name is not None for name in frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        header = [_heading(name) for name in frame.index.names] + header
        columns = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] + columns
    cells = (_cells(column.tolist(), decimal) for column in columns)
    lines = (separator.join(row if any(row) else ["NA"] * len(row)) for row in zip(*cells, strict=True))
    text = "\n".join((separator.join(header), *lines, ""))
    with replacing(path) as temporary:
        # Excel needs the byte-order mark to show accents; older R trips on it, so it is left out where it can be.
        temporary.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def _heading(name: Hashable) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    text = " ".join(str(part) for part in parts if part is not None and part != "")
    return _quoted(text if is_number(text) else guarded(text))


def _cells(values: list[Any], decimal: str) -> list[str]:
    texts = {value: _cell(value, decimal) for value in {value for value in values if isinstance(value, str)}}
    return [texts[value] if isinstance(value, str) else _cell(value, decimal) for value in values]


def _cell(value: object, decimal: str) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if not isinstance(value, numbers.Real):
        return _quoted(guarded(str(value)))
    text = repr(float(value)).replace(".", decimal).replace("inf", "Inf")
    return f"{text}0" if re.fullmatch(r"-?\d{1,3},\d{3}", text) else text  # 1,234 alone could be a thousand


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"\t\r\n]|^#', text) else text
