"""The lines of a Lowestoft file: a title, headers of whole numbers, and rows of values among people's remarks."""

import codecs
import os
import re
import statistics
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array
from flpy.core.axes import describe
from flpy.core.errors import FlpyError, InvalidValueError, counted, listing, warn
from flpy.io.formats.lowestoft.tabs import Tabbed, empty_cell
from flpy.io.source import FilePath, read_bytes
from flpy.io.tables.cells import MISSING, as_number, tidy
from flpy.io.tables.text import decode

MAX_BYTES = 10_000_000

_WORD = re.compile(r"[^\s,;\"']+")
_MISSING = {mark.casefold() for mark in MISSING}
_LONGEST_SPAN = 5000
_EMPTY = "a cell is empty. Write NA for a value that is unknown."


class Line(NamedTuple):
    """A line that is not blank: its number in the file, its text without any comment, its words, and itself."""

    number: int
    text: str
    words: list[str]
    as_written: str

    def values(self) -> list[float]:
        """The numbers with which it begins. A mark such as NA is NaN."""
        values = []
        for word in self.words:
            value = np.nan if word.casefold() in _MISSING else as_number(re.sub(r"(?<=[\d.])[dD]", "e", word), ".")
            if value is None:
                break
            values.append(value)
        return values

    def is_numbers(self) -> bool:
        """Whether it holds nothing else."""
        return len(self.values()) == len(self.words)

    def tabbed(self, years: range | None, width: int) -> Tabbed:
        """Its layout, as a row of `width` values that may have one of `years` beside them."""
        cells, values = self.as_written.split("\t"), self.values()
        columns = [column for column, cell in enumerate(cells) for _ in _WORD.findall(tidy(cell))]
        before, after = (_is_label(values, end, years, width) for end in (0, -1))
        spare = len(values) - width - (before or after)
        return Tabbed(columns[: len(values)], len(cells) - 1, spare, width + before)


class Text:
    """A file that is read from top to bottom. `encoding` matters only to names. Its `start` may stand for it."""

    def __init__(
        self, path: FilePath, encoding: str | None = None, *, has_names: bool = False, start: bytes | None = None
    ) -> None:
        content = read_bytes(path, MAX_BYTES) if start is None else start
        try:
            text = decode(path, content, encoding)
        except InvalidValueError:
            if has_names:
                raise
            text = decode(path, content.removeprefix(codecs.BOM_UTF8), "latin-1")
        title, *rest = text.split("\n")
        self.path, self.title = path, tidy(title)
        self._lines: list[Line] = []  # the next one is last
        for number, line in reversed(list(enumerate(rest, start=2))):
            if line.lstrip().startswith("#'") and start is None:
                raise self.error(
                    number,
                    "SAM runs a line that starts with #' as R code, often to attach weights to the data. flpy never "
                    "runs code from a file. Delete the line, and give what it set as an option of the fit.",
                )
            kept = tidy(re.sub(r"(?<![A-Za-z(])#(?!N/A).*", "", line))
            if words := _WORD.findall(kept):
                self._lines.append(Line(number, kept, words, line))

    def error(self, line: int | None, cause: str) -> InvalidValueError:
        """The error for a line, or for the whole file."""
        return InvalidValueError(f"{self.path}{'' if line is None else f', line {line}'}: {cause}")

    def peek(self, ahead: int = 0) -> Line | None:
        """A coming line, if there is one."""
        return self._lines[-1 - ahead] if ahead < len(self._lines) else None

    def take(self, meaning: str) -> Line:
        """The next line, which holds `meaning`."""
        if not self._lines:
            raise self.error(None, f"the file ends where {meaning} should be.")
        return self._lines.pop()

    def header(self, meaning: str, count: int) -> list[int]:
        """A line of `count` whole numbers. A remark may follow, but more numbers mean that a line is missing."""
        line = self.take(meaning)
        values = line.values()
        if len(values) != count or not all(abs(value) < 1e6 and value.is_integer() for value in values):
            raise self.error(line.number, f"expected {meaning}, not {line.text[:40]!r}.")
        return [int(value) for value in values]

    def span(self, dim: str, *, needed: bool = True) -> range:
        """A header with the first and last year or age. It need not make sense unless it is `needed`."""
        if (line := self.peek()) and dim == "age":  # the last may be marked as a plus group
            self._lines[-1] = line._replace(words=[word.rstrip("+") for word in line.words])
        first, last = self.header(f"the first and last {dim}", 2)
        if needed and line and not 0 <= last - first < _LONGEST_SPAN:
            raise self.error(line.number, f"the last {dim} is {'before' if last < first else 'far beyond'} the first.")
        return range(first, last + 1)

    def rows(self, years: range | None, width: int, promise: str, *, is_survey: bool = False) -> Array:
        """A row of `width` values for each year, or one row if `years` is None. A row may run over several lines."""
        advice = f"The header promises {promise}; decimals need a point."
        count = 1 if years is None else len(years)
        rows, lines = [], []
        for done in range(count):
            if (line := self.peek()) is None or not line.values():
                found = "the file ends" if line is None else f"line {line.number} is {line.text[:30]!r}"
                raise self.error(None, f"the values end after {done} of {counted(count, 'row')}: {found}. {advice}")
            lines.append(line)
            rows.append(self._row(years, width, advice))
        self._check_tabs(lines, years, width)
        if years is not None:
            rows, lines = self._by_their_years(rows, lines, years, width, promise)
            self._check_beside_years(rows, lines, years, width, advice)
        rows = _without_year_column(rows, years, width)
        surplus = [len(row) - width for row in rows]
        # More columns than ages are usual. But a longer or shorter row may have a number split in two, or lack one.
        usual = statistics.median_low(surplus)
        for line, row, extra in zip(lines, rows, surplus, strict=True):
            if (extra != usual and not is_survey) or (extra and re.search(r"\d,\d", line.text)):
                raise self.error(line.number, f"{len(row)} values do not fit here. {advice}")
        if odd := [line.number for line, extra in zip(lines, surplus, strict=True) if extra != usual]:
            warn(
                f"{self.path}, line {listing(odd, 5)}: the number of values differs from the other rows'. The first "
                f"{width} are read, as the header promises {promise}; check that none is left out or split in two."
            )
        elif usual and not is_survey:
            warn(
                f"{self.path}: the header promises {promise}, so {counted(usual, 'column')} beyond that cannot be used."
            )
        values = np.array([row[:width] for row in rows])
        self._pass_extra_rows(values if years is None else None, promise)
        return values

    def pass_ages(self, ages: range, count: int) -> None:
        """Pass over a line that heads the columns with their ages, if `count` rows follow it."""
        first, second, last = self.peek(), self.peek(1), self.peek(count)
        if first and second and last and len(ages) > 2 and last.values() and second.words != first.words:
            headings = [word.rstrip("+") for word in first.words]
            if list(map(str, ages)) in (headings, headings[not first.values() :]):
                self.take("the ages")

    def _by_their_years(
        self, rows: list[list[float]], lines: list[Line], years: range, width: int, promise: str
    ) -> tuple[list[list[float]], list[Line]]:
        """Rows in the order of the years beside them. A year is never read as a value."""
        for end in (0, -1):
            labels = [row[end] for row in rows]
            if not _are_years(labels, years):
                continue
            if all(len(row) == width for row in rows):
                raise self.error(
                    lines[0].number,
                    f"each row {'ends' if end else 'starts'} with its year, where a value belongs. The header "
                    f"promises {promise}.",
                )
            if sorted(labels) == list(years):
                order = np.argsort(labels)
                return [rows[i] for i in order], [lines[i] for i in order]
            odd = next(i for i, year in enumerate(years) if labels[i] != year)
            raise self.error(
                lines[odd].number,
                f"this row is marked {labels[odd]:.0f}, but by the header it is that of {years[odd]}. Correct one, "
                "and give a year without data a row of -1.",
            )
        return rows, lines

    def _check_beside_years(
        self, rows: list[list[float]], lines: list[Line], years: range, width: int, advice: str
    ) -> None:
        """Where rows have their year beside them, it must not stand in for a value that one of them lacks."""
        for end in (0, -1):
            marked = [(row, line) for row, line, year in zip(rows, lines, years, strict=True) if row[end] == year]
            short = [line for row, line in marked if len(row) == width]
            if short and len(short) < len(marked):
                cause = f"beside its year, this row has {counted(width - 1, 'value')}. Write NA for an unknown one."
                raise self.error(short[0].number, f"{cause} {advice}")

    def _check_tabs(self, lines: list[Line], years: range | None, width: int) -> None:
        if found := empty_cell([line.tabbed(years, width) for line in lines]):
            number, is_shown = lines[found[0]].number, found[1]
            if is_shown:
                raise self.error(number, f"{_EMPTY} If the tabs only space the values, keep one between each two.")
            warn(
                f"{self.path}, line {number}: every row has two tabs in a row, which are read as spacing. If they "
                "mark an empty cell, the values after it are out of place: write NA in it."
            )

    def _take_row(self, years: range | None, width: int, advice: str) -> Line:
        """A line of values, none of which is out of its place."""
        line = self.take("a row of values")
        if re.match(r"[-\d\s;]*\d,\d+[\s;]+-?\d+,\d", line.text):
            raise self.error(line.number, f"the values have decimal commas. {advice}")
        cells = re.split(r"[,;]", line.text.rstrip(",; "))[: width + _is_label(line.values(), 0, years, width)]
        if "" in (cells := [cell.strip(" \"'") for cell in cells]) and all(" " not in cell for cell in cells):
            raise self.error(line.number, _EMPTY)
        return line

    def _row(self, years: range | None, width: int, advice: str) -> list[float]:
        start = line = self._take_row(years, width, advice)
        row = line.values()
        while len(row) < width:
            if not line.is_numbers():
                raise self.error(line.number, f"{line.words[len(line.values())]!r} is not a number.")
            following = self.peek()
            if following is None or not 0 < len(following.values()) <= width - len(row):
                raise self.error(start.number, f"{counted(len(row), 'value')} do not fit here. {advice}")
            line = self._take_row(None, width - len(row), advice)
            row += line.values()
        return row

    def _pass_extra_rows(self, only_row: Array | None, promise: str) -> None:
        extra = []
        while (line := self.peek()) and line.is_numbers():
            extra.append(self._lines.pop())
        if extra and (only_row is None or not all(_repeats(line, only_row) for line in extra)):
            warn(
                f"{self.path}: the header promises {promise}, so the values from line {extra[0].number} on are left "
                "out. If they belong, correct the header."
            )


def _are_years(labels: list[float], years: range) -> bool:
    """Whether numbers are years of about this period, and not values that happen to be near them."""
    is_near = years[0] > 1000 and all(years[0] - 10 <= x <= years[-1] + 10 and x.is_integer() for x in labels)
    return is_near and len(set(labels)) == len(labels) > (1 if labels == list(years) else 2)


def _is_label(values: list[float], end: int, years: range | None, width: int) -> bool:
    """Whether a row has one of `years` at this end, on top of its values."""
    return years is not None and len(values) > width and values[end].is_integer() and int(values[end]) in years


def _repeats(line: Line, row: Array) -> bool:
    return line.values() == row.ravel().tolist() or (row.size == 1 and set(line.values()) == {row.item()})


def _without_year_column(rows: list[list[float]], years: range | None, width: int) -> list[list[float]]:
    """People write the year before or after each row, or after some."""
    if years is None:
        return rows
    if all(len(row) > width and row[0] == year for row, year in zip(rows, years, strict=True)):
        return [row[1:] for row in rows]
    return [row[:-1] if len(row) > width and row[-1] == year else row for row, year in zip(rows, years, strict=True)]


def promise_of(**spans: range | None) -> str:
    """What a header promises, in words."""
    return " and ".join(f"{dim} {describe(span)}" for dim, span in spans.items() if span) or "one value"


def is_tuning(text: Text) -> bool:
    """Whether a file's second line is 100 plus a number of fleets, after which comes a fleet's name."""
    count, name = text.peek(), text.peek(1)
    return bool(
        count and name and re.fullmatch(r"\d{3}", count.words[0]) and len(count.values()) == 1 and not name.is_numbers()
    )


def is_index(text: Text) -> bool:
    """Whether a file's title is followed by a sex code and a name."""
    code, name = text.peek(), text.peek(1)
    return bool(
        code and name and re.fullmatch(r"\d\d?", code.words[0]) and len(code.values()) == 1 and not name.is_numbers()
    )


def sample_of(path: FilePath, start: bytes) -> str | None:
    """Whether a file that begins in this way is an "index", a "tuning" file, a "table" of one quantity, or none."""
    try:
        text = Text(path, start=start[:4096])
    except FlpyError:
        return None
    lines = [text.peek(i) for i in range(8)]
    counts = [len(line.values()) if line else 0 for line in lines[:4]]
    if is_tuning(text) and counts[2] == 2:
        return "tuning"
    # A fleet's timing and ages show a tuning file whose first name or years are oddly written.
    shape = "".join(str(min(len(line.values()), 9)) for line in lines if line)
    if lines[0] and re.fullmatch(r"1\d\d", lines[0].words[0]) and re.match(r"1\d{1,4}42", shape):
        return "tuning"
    if is_index(text) and counts[1:] == [0, 0, 0] and not re.search(r"[,;\t]\S", text.take("the sex code").text):
        return "index"
    return "table" if counts == [2, 2, 2, 1] else None


def locate(folder: Path, name: str) -> Path | None:
    """A named file. An index from Windows may spell it in another case, or give a folder that is no longer there."""
    listed = PureWindowsPath(name)
    for place in ([] if listed.anchor else [folder.joinpath(*listed.parent.parts)]) + [folder]:
        try:
            matches = [n for n in os.listdir(place) if tidy(n).casefold() == tidy(listed.name).casefold()]
        except (OSError, ValueError):
            continue
        if exact := [match for match in matches if match == listed.name or len(matches) == 1]:
            return place / exact[0]
    return None
