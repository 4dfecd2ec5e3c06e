"""Splitting a text file into cells: commas, semicolons, tabs, bars or white space."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from flpy.core.errors import InvalidValueError, TooLargeError
from flpy.io.tables.cells import MISSING, Grid, is_number, tidy
from flpy.io.tables.packed import pack

MAX_CELLS = 20_000_000
MAX_COLUMNS = 16_384  # as in Excel
SEPARATORS = ("\t", ";", "|", ",", " ")

_SAMPLE_LINES = 200
_ROWS_IN_BLOCK = 200  # with more, rows live long enough to set off full runs of the garbage collector
_FEWEST_IN_BLOCK = 10
_SAMPLE_CHARACTERS = 1_000_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_QUOTED = r'"(?:[^"]|"")*"(?!\S)'
_WORDS = re.compile(rf"{_QUOTED}|[^ \t]+")
_PHRASES = re.compile(rf"{_QUOTED}|[^ \t]+(?: [^ \t]+)*")


def split_text(source: str, text: str, separator: str | None, pack_after: int | None = None) -> Grid:
    """The cells of a text file. Without a `separator`, the one that the file declares or uses is found.

    With `pack_after`, the middle of a long table is kept in blocks, which all come after the row of that number.
    """
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
        separator = separator or (declared[1] if declared[1] in SEPARATORS else None)
    if "```" in text:
        text = _FENCE.sub("", text)
    start = text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    sample = [line for line in start if line.strip() and not line.startswith("#")]
    separator = separator or _find_separator(sample)
    if any(_count_cells(line, separator) > MAX_COLUMNS for line in sample):
        raise TooLargeError(f"{source}: the table has more than {MAX_COLUMNS:,} columns, the most that flpy reads.")
    if _count_cells(text, separator) > MAX_CELLS:
        raise TooLargeError(f"{source}: the table has more than {MAX_CELLS:,} cells, the most that flpy reads.")

    lines = _split_spaces(text, sample) if separator == " " else _split_delimited(source, text, separator)
    grid = Grid(source, {}, separator, quoted_rows=all(line.lstrip().startswith('"') for line in sample))
    filled = (line for line in lines if any(line[1]))
    batch = list(itertools.islice(filled, _ROWS_IN_BLOCK))
    while batch:
        following = list(itertools.islice(filled, _ROWS_IN_BLOCK))
        # The header is sought at the start, and footnotes at the end.
        in_middle = len(grid.rows) >= _SAMPLE_LINES and len(following) == _ROWS_IN_BLOCK
        _add_rows(grid, batch, packed=in_middle and pack_after is not None and batch[0][0] > pack_after)
        batch = following
    _join_titles(grid.rows, separator)
    return grid


def _add_rows(grid: Grid, lines: list[tuple[int, list[str]]], *, packed: bool) -> None:
    tidied = functools.cache(tidy)  # cells that repeat are then held in memory once
    for _, run in itertools.groupby(lines, lambda line: len(line[1])):
        numbers, rows = zip(*run, strict=True)
        if packed and len(rows) >= _FEWEST_IN_BLOCK and (block := pack(numbers, rows)):
            grid.blocks.append(block)
            continue
        for number, cells in zip(numbers, rows, strict=True):
            if any(row := list(map(tidied, cells))):
                grid.rows[number] = row


def _lines(text: str) -> Iterator[str]:
    """Each line with its end. A piece is taken at a time, since a StringIO needs four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _SAMPLE_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _count_cells(text: str, separator: str) -> int:
    if separator != " ":
        return text.count(separator) + text.count("\n")
    step = _SAMPLE_CHARACTERS
    return max(text.count("\n"), sum(len(text[i : i + step].split()) for i in range(0, len(text), step)))


def _find_separator(sample: list[str]) -> str:
    """Of the marks that divide most rows, the one that leaves the most digits in cells that are numbers."""
    scores = {}
    unquoted = [re.sub(r'"[^"]*"', lambda cell: "0" if is_number(cell[0][1:-1]) else "x", line) for line in sample]
    for mark in SEPARATORS[:-1]:
        rows = [line.split(mark) for line in unquoted]
        divided = [len(row) > 1 for row in rows]
        if not any(divided):
            continue
        table = divided[divided.index(True) :]
        only_decimal_commas = mark == "," and not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in sample)
        if sum(table) > len(table) / 2 and not only_decimal_commas:
            numbers = (cell for row in rows for cell in row[:100] if is_number(tidy(cell)))
            scores[mark] = (sum(map(str.isdigit, "".join(numbers))), sum(divided))
    return max(scores, key=scores.__getitem__, default=" ")


def _is_comment(line: str, cells: list[str]) -> bool:
    # Rows such as `#1,Cod` and `# 1990,5` may be data, so they are never dropped.
    if not line.startswith("#") or tidy(cells[0]) in MISSING:
        return False
    others = [text for cell in cells[1:] if (text := tidy(cell))]
    return not others or (line.startswith(("# ", "##")) and not any(map(is_number, others)))


def _split_delimited(source: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if '" ' in text:
        text = re.sub(rf'(?<=[^\n{separator}])" +(?=[{separator}\n]|$)', '"', text)
    lines = ("\n" if line[0] == "#" and _is_comment(line, line.split(separator)) else line for line in _lines(text))
    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 1):
            yield number, cells
    except csv.Error as error:
        raise InvalidValueError(
            f'{source}, row {number + 1}: a quotation mark (") is not closed where its cell ends, or the cell is '
            f"far too long ({error}). Close or remove the mark."
        ) from None


def _cell_pattern(sample: list[str]) -> re.Pattern[str]:
    """Any space divides cells, unless there is one column, or columns lined up by longer runs hold names with one."""
    if not sample:
        return _WORDS
    phrases = [_PHRASES.findall(line) for line in sample]
    n_words, regular = Counter(len(_WORDS.findall(line)) for line in reversed(sample)).most_common(1)[0]
    n_phrases, aligned = Counter(map(len, phrases)).most_common(1)[0]
    joins_numbers = any(" " in cell and all(map(is_number, cell.split())) for row in phrases for cell in row)
    has_quotes = any('"' in line for line in sample)
    lined_up = aligned > regular and n_phrases > 1 and not has_quotes
    return _PHRASES if (lined_up or n_words == 1) and not joins_numbers else _WORDS


def _split_spaces(text: str, sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    pattern = _cell_pattern(sample)
    for number, line in enumerate(_lines(text), 1):
        cells = pattern.findall(line.rstrip("\n"))
        if '"' not in line and line[0] != "#":
            yield number, cells
        elif not line.startswith("# ") and not _is_comment(line, cells):
            yield number, [c[1:-1].replace('""', '"') if len(c) > 1 and c[0] == c[-1] == '"' else c for c in cells]


def _join_titles(rows: dict[int, list[str]], separator: str) -> None:
    """Make one cell again of each title that happens to hold the separator more often than the table does."""
    start = list(itertools.islice(rows.values(), _SAMPLE_LINES))
    if not start:
        return
    width = Counter(map(len, reversed(start))).most_common(1)[0][0]
    first = next(i for i, row in enumerate(start) if len(row) == width or _mostly_numbers(row))
    # If the first full row is data, the row above it is the header, however many cells it has.
    for title in start[: max(first - 1, 0) if any(map(is_number, start[first])) else first]:
        if len(title) > width or separator == " ":
            title[:] = [separator.join(filter(None, title))]


def _mostly_numbers(row: list[str]) -> bool:
    return 2 * sum(map(is_number, row[:100])) > len(row[:100])
