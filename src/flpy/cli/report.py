"""The report: one HTML file that needs nothing else."""

import base64
import datetime
import numbers
import os
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from flpy.cli.chapters import chapter_of, check_result
from flpy.cli.chapters.parts import Chapter, Table, joined, number
from flpy.core.checks import check_type
from flpy.core.errors import FileError, InvalidValueError
from flpy.core.files import replacing
from flpy.core.slips import with_hints
from flpy.core.version import VERSION
from flpy.io.source import as_path

OPENING = "opening"  # the topic of a warning that belongs at the very top of the page
_MOST_ROWS = 120
_FEWEST_ZEROS = 5  # in a column, or as rows, before a sentence takes their place
_NUMBER_AS_TEXT = re.compile(r"([-+]?[\d,.]+%?|above|below|at)?")
_RISK = re.compile(r"risk|P\(SSB", re.IGNORECASE)
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "numba", "matplotlib")


@with_hints
def report(results: object, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
    """Write results as one HTML file that opens offline and prints well.

    Warnings and findings come first, then figures and tables with units, then inputs, seeds and versions.

    Args:
        results: A model or result, such as a run, a fit or an evaluation; or a dict of them by name.
        path: The file to write, whose name ends in `.html`. An existing one is replaced.
        title: The heading of the page; by default, the kind of the result.

    Returns:
        The path of the file.

    Examples:
        >>> import flpy
        >>> run = flpy.ProductionModel(r=0.4, k=1000).project(harvest_rate=0.2, years=20)
        >>> flpy.report(run, "report.html", title="A steady harvest").name
        'report.html'
    """
    check_type("report", "title", title, str, type(None))
    file = as_path(path)
    if file.suffix.lower() not in (".html", ".htm"):
        raise InvalidValueError(f"report: {path} is to be an HTML file; give a name that ends in .html.")
    if not file.parent.is_dir():
        raise FileError(f"{path}: could not be written: the folder {file.parent} does not exist.")
    named = isinstance(results, Mapping) and not hasattr(results, "save")
    given = dict(results) if named and isinstance(results, Mapping) else {"results": results}
    if not given:
        raise InvalidValueError("report: there are no results; give at least one.")
    for name, result in given.items():
        check_result(repr(name) if named else name, result)
    built = Report.of(given)
    chapters = list(built.chapters.values())
    for name, chapter in zip(given, chapters, strict=True) if named else ():
        chapter.title = f"{name}: {chapter.title}"
    page = built.html(title or (chapters[0].title if len(chapters) == 1 else "flpy report"))
    with replacing(file) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return file


@attrs.define
class Report:
    """Chapters, each under a stem that is safe in a file name or a link."""

    chapters: dict[str, Chapter]
    _other_warnings: list[str] = attrs.Factory(list)
    _other_openings: list[str] = attrs.Factory(list)
    is_tour: bool = False  # of several studies, so that each is introduced in its own chapter

    @classmethod
    def of(cls, results: Mapping[Any, Any]) -> Self:
        """A chapter for each result."""
        chapters: dict[str, Chapter] = {}
        for name, result in results.items():
            stem = "-".join(re.findall("[a-z0-9]+", str(name).lower()))[:40] or "result"
            while stem in chapters:
                stem += f"-{len(chapters) + 1}"
            chapters[stem] = chapter_of(result)
        return cls(chapters)

    def add_warnings(self, topics: Mapping[str, str | None]) -> None:
        """Add the warnings that were issued on the way, unless a chapter already covers their topic."""
        covered = {topic for chapter in self.chapters.values() for topic in chapter.covers}
        self._other_warnings += [message for message, topic in topics.items() if topic not in {*covered, OPENING}]
        self._other_openings += [message for message, topic in topics.items() if topic == OPENING]

    def open_with(self, introduction: str) -> None:
        """Open a report of several studies with what they are. No one of them then leads."""
        for chapter in self.chapters.values():
            chapter.findings[:0] = filter(None, [chapter.opening])
            chapter.opening, chapter.leads = "", False
        self._other_openings.insert(0, introduction)
        self.is_tour = True

    @property
    def openings(self) -> list[str]:
        """The sentences at the top of the page, such as the advice."""
        return [chapter.opening for chapter in self.chapters.values() if chapter.opening] + self._other_openings

    def _labelled(self, part: str) -> list[str]:
        several = len(self.chapters) > 1
        return [f"{c.title}: " * several + text for c in self.chapters.values() for text in getattr(c, part)]

    @property
    def warnings(self) -> list[str]:
        """What must be read before the findings."""
        told, kept = [text for chapter in self.chapters.values() for text in chapter.warnings], []
        for position, line in enumerate(self._labelled("warnings")):
            # The advice repeats the warnings of its reference points within one of its own.
            if not any(told[position] in earlier and told[position] != earlier for earlier in told[:position]):
                kept.append(line)
        return kept + self._other_warnings

    @property
    def notes(self) -> list[str]:
        """Lesser flags."""
        return self._labelled("notes")

    def html(
        self,
        title: str,
        *,
        seed: int | None = None,
        studies: Mapping[str, str] | None = None,
        files: Mapping[str, str] | None = None,
        beside_tables: bool = False,
    ) -> str:
        """The page. `studies` are the texts of study files, and `files` the SHA-256 of each file that they read."""
        import jinja2

        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("flpy.cli"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {"base64": lambda png: base64.b64encode(png).decode(), "laid_out": _laid_out}
        versions = {"flpy": VERSION, "Python": platform.python_version()}
        return environment.get_template("report.html").render(
            title=title,
            report=self,
            inputs=self._distinct_inputs(),
            seed=seed,
            studies=studies or {},
            files=files or {},
            beside_tables=beside_tables,
            versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
            system=f"{platform.system()} {platform.machine()}",
            written=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )

    def _distinct_inputs(self) -> dict[str, list[Table | tuple[str, str]]]:
        """Each chapter's input tables; in place of a repeat, its caption and the chapter that shows it."""
        shown: list[tuple[Table, str]] = []
        inputs: dict[str, list[Table | tuple[str, str]]] = {stem: [] for stem in self.chapters}
        for stem, chapter in self.chapters.items():
            for table in chapter.inputs:
                earlier = next((title for other, title in shown if other.frame.equals(table.frame)), None)
                inputs[stem].append(table if earlier is None else (table.caption.split(".")[0], earlier))
                shown.append((table, chapter.title))
        return inputs


def _without_zeros(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A table without its many rows, or else its long columns, of nothing but 0; and a sentence that names them."""
    values = frame.iloc[:, 1:]
    if values.empty:
        return frame, ""
    is_zero = np.column_stack([column.astype(str).isin(("0", "0.0")) for _, column in values.items()])
    rows, columns = (np.asarray(is_zero.all(axis=axis)) for axis in (1, 0))
    if rows.sum() >= _FEWEST_ZEROS and frame.iloc[:, 0].dtype.kind not in "fiu":
        names = "all" if rows.all() else joined(frame.iloc[:, 0][rows], _MOST_ROWS)
        return frame[~rows], f"{values.columns[0] if len(columns) == 1 else 'Every value'} is 0 for {names}."
    columns &= [not _RISK.search(str(name)) for name in values]  # a reader looks for that column
    if len(frame) >= _FEWEST_ZEROS and columns.any() and not columns.all():
        names = joined((f"'{name}'" for name in values.columns[columns]), _MOST_ROWS)
        return frame.loc[:, np.r_[True, ~columns]], f"Left out, as 0 in every row: {names}."
    return frame, ""


def _laid_out(frame: pd.DataFrame, exact: bool) -> dict[str, Any]:
    """A table's first rows as text, and which of its columns are numbers. Inputs are `exact`, not rounded."""
    frame, zeros = (frame, "") if exact else _without_zeros(frame)
    part = frame.head(_MOST_ROWS)
    numeric = [
        column.dtype.kind in "fiu" or all(isinstance(x, str) and _NUMBER_AS_TEXT.fullmatch(x) for x in column)
        for _, column in part.items()
    ]
    cells = [_cells(column.tolist(), str(name), exact) for name, column in part.items()]
    return {
        "head": list(map(str, part)),
        "numeric": numeric,
        "rows": list(zip(*cells, strict=True)),
        "count": len(frame),
        "zeros": zeros,
        "risk": next((n for n, name in enumerate(part) if n and numeric[n] and _RISK.search(str(name))), None),
    }


def _cells(values: list[Any], name: str, exact: bool) -> list[str]:
    """A column to a common number of decimals, so that its digits line up; values too small for that keep two."""
    floats = np.array([value for value in values if isinstance(value, float) and np.isfinite(value)])
    sizes = np.abs(floats[floats != 0])
    decimals = int(np.clip(2 - np.floor(np.log10(np.median(sizes))), 0, 6)) if sizes.size else 0
    unlike = bool(decimals and sizes.max() > max(100, 100 * np.median(sizes)))  # as in a column of estimates
    if sizes.size and sizes.max() <= 1:
        decimals = max(decimals, 3)  # a chance of 0.998 is not a certainty
    while decimals and np.array_equal(floats.round(decimals - 1), floats):
        decimals -= 1

    def cell(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, numbers.Integral):
            return str(value) if exact or name.casefold() in ("year", "scenario", "member", "iter") else f"{value:,}"
        if not isinstance(value, float):
            return "" if value is None else str(value)
        if np.isnan(value):
            return "\N{EN DASH}"
        if exact:
            return f"{value:.10g}"
        if unlike:
            return number(value, 4)
        rounded = round(value, decimals) if np.isfinite(value) else value
        if abs(value) >= 1e12 or (rounded != value and abs(value) < 10.0 ** (1 - decimals)):
            return f"{value:.{3 if abs(value) >= 1 else 2}g}"
        return f"{value:,.{decimals}f}"

    return [cell(value) for value in values]
