"""The sections and tables of `Report.sso`. Only what is asked for is split into words, for reports are large."""

import functools
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array
from flpy.core.errors import FileError, TooLargeError
from flpy.io.source import FilePath, read_bytes

MAX_BYTES = 500_000_000
_VERSION = re.compile(r"\s*#V(3\.\d+[\w.]*)", re.IGNORECASE)
_BLANK_LINE = re.compile(r"\n[ \t]*\n")
_MISSING = ("_", "-", "na", "xx", "nan", "-nan", "-1.#ind", "1.#ind")
_NEWER_NAMES = {
    "gender": "sex",
    "year": "yr",
    "name": "fleet_name",
    "yr.s": "time",
    "yr.frac": "time",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
    "biasadj": "biasadjuster",
}
_MOST_NOTES = {"DEFINITIONS": 1000, "SPAWN_RECRUIT": 2000}  # lines between a keyword and its header, if over 20
_MOST_DEFINITIONS = 60

Row = list[str]


def text_of(path: FilePath, limit: int = MAX_BYTES) -> str:
    """A report's text, with plain line ends. It may be gzipped, or have been saved again by an editor."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise FileError(f"{path}: this gzipped file is cut short or damaged.") from None
        if len(content) > MAX_BYTES:
            raise TooLargeError(f"{path}: unpacked, it is larger than {MAX_BYTES / 1e6:g} MB, the most flpy reads.")
    content = content[:limit]
    if b"\0" in content[:8]:
        encoding = "utf-16" if content[0] >= 0xFE else "utf-16-le" if content[0] else "utf-16-be"
        text = content.decode(encoding, "replace")
    else:
        text = content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def version_of(text: str) -> str | None:
    """The version of Stock Synthesis that wrote a text, if it did."""
    found = _VERSION.match(text)
    return found[1] if found else None


def number(source: str, word: str) -> float:
    """A word as a number, or NaN if it is one of the marks for none."""
    try:
        return np.nan if word.lower() in _MISSING else float(word)
    except ValueError:
        raise FileError(f"{source}: {word!r} stands where a number should; the report was edited or damaged.") from None


def _header(lines: Iterator[tuple[Row, int]], keyword: str, start: Row) -> tuple[Row, int]:
    """The columns of this section's first line that begins with `start`, and where that line ends."""
    for words, end in lines:
        columns = [_NEWER_NAMES.get(word, word) for word in map(str.lower, words)]
        if columns[: len(start)] == start:
            return columns, end
        if columns[1:] and columns[1].startswith("report:") and words[0].upper() != keyword:
            break
    return [], 0


class Table(NamedTuple):
    """Rows of words. Where there are columns of ages, they stay together as the last word of each row."""

    source: str
    columns: list[str]
    rows: list[Row]
    n_ages: int

    def position(self, name: str) -> int:
        """Where a column is."""
        if name not in self.columns:
            raise FileError(
                f"{self.source}: there is no column {name!r}. flpy reads reports of versions 3.24 and 3.30."
            )
        return self.columns.index(name)

    def words(self, name: str) -> list[str]:
        """A column. A row that ends early has no value in it."""
        position = self.position(name)
        return [row[position] if position < len(row) else "_" for row in self.rows]

    def numbers(self, name: str) -> Array:
        """A column of numbers."""
        words = self.words(name)
        try:
            return np.array(words, dtype=float)
        except ValueError:
            return np.array([number(self.source, word) for word in words])

    def labels(self, name: str) -> np.ndarray:
        """A column of whole numbers."""
        try:
            return np.array(list(map(int, self.words(name))), dtype=np.intp)
        except ValueError:
            raise FileError(f"{self.source}: the column {name!r} must hold whole numbers.") from None

    def where(self, name: str, value: str) -> "Table":
        """The rows that have this value, in any case."""
        kept = [row for row, word in zip(self.rows, self.words(name), strict=True) if word.lower() == value]
        return self._replace(rows=kept)

    def at_age(self) -> Array:
        """The values by row and age."""
        if not self.rows:
            return np.empty((0, self.n_ages))
        lines = [row[-1] for row in self.rows]
        try:
            values = np.loadtxt(lines, ndmin=2, usecols=range(self.n_ages), comments=None)
        except ValueError:
            values = np.array(np.nan)
        if not (np.isfinite(values).all() and (values >= 0).all()):
            raise FileError(
                f"{self.source}: a row lacks some of its {self.n_ages} ages, or has a value that is negative or no "
                "number. The report is cut short, or its run failed."
            )
        return values


class Report:
    """A report's text, and the way to each of its sections."""

    def __init__(self, path: FilePath) -> None:
        self.source, self._text = str(path), text_of(path)
        version = version_of(self._text)
        if version is None:
            raise FileError(f"{path}: this is not a Report.sso of Stock Synthesis, whose first line begins '#V3.'.")
        self.version = version
        self._upper = self._text.encode("latin-1", "replace").upper()
        self._start = 0
        self._start = self._needed("DEFINITIONS")  # a list of contents comes before it
        self.definitions = self.lines("DEFINITIONS", _MOST_DEFINITIONS)

    @functools.cached_property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, by its label in lower case."""
        table = self.table("PARAMETERS", "num", is_row=lambda line: line.lstrip()[:1].isdigit())
        return dict(zip(map(str.lower, table.words("label")), table.numbers("value").tolist(), strict=True))

    def _find(self, keyword: str) -> int | None:
        word, text = keyword.encode(), self._upper
        at = text.find(word, self._start)
        while at >= 0:
            if (
                not text[text.rfind(b"\n", 0, at) + 1 : at].strip()
                and text[at + len(word) : at + len(word) + 1].isspace()
            ):
                return at
            at = text.find(word, at + 1)
        return None

    def _needed(self, keyword: str) -> int:
        at = self._find(keyword)
        if at is None:
            raise FileError(
                f"{self.source}: the report has no section {keyword}. Ask for detailed output in starter.ss, and run "
                "the model again. If it was asked for, the file is cut short."
            )
        return at

    def has(self, keyword: str) -> bool:
        """Whether a section is there."""
        return self._find(keyword) is not None

    def _lines(self, at: int) -> Iterator[tuple[Row, int]]:
        while at < len(self._text):
            end = self._text.find("\n", at) + 1 or len(self._text)
            yield self._text[at:end].split(), end
            at = end

    def lines(self, keyword: str, most: int) -> list[Row]:
        """The words of the first lines of a section, its keyword's included."""
        return [words for words, _ in itertools.islice(self._lines(self._needed(keyword)), most)]

    def table(self, keyword: str, first: str, *, is_row: Callable[[str], bool] | None = None) -> Table:
        """The table of a section, whose header begins with the words `first`.

        Its rows end at an empty line or, unless `is_row` picks them, at one that does not begin with a whole number.
        """
        source, start = f"{self.source}, {keyword}", first.split()
        notes = itertools.islice(self._lines(self._needed(keyword)), _MOST_NOTES.get(keyword, 20))
        columns, at = _header(notes, keyword, start)
        if not columns:
            raise FileError(f"{source}: its table is missing. Ask for detailed output in starter.ss.")
        keys = columns.index("0") if "0" in columns else -1
        blank = _BLANK_LINE.search(self._text, at - 1)
        rows = []
        for line in self._text[at : blank.start() if blank else None].split("\n"):
            if is_row is None:
                row = line.split(None, keys)
                if not (row and row[0].lstrip("-").isdigit()):
                    break
                rows.append(row)
            elif is_row(line):
                rows.append(line.split(None, keys))
        return Table(source, columns if keys < 0 else columns[:keys], rows, 0 if keys < 0 else len(columns) - keys)
