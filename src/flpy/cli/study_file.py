"""Reading a study file, however an editor saved it."""

import re
import tomllib
from pathlib import Path

import attrs

from flpy.cli import schema
from flpy.cli.sections import Section, Source, StudyError
from flpy.core.checks import check_choice, check_whole
from flpy.core.errors import FileError, FlpyError
from flpy.io.source import first_bytes, read_bytes
from flpy.io.tables.text import decode

FILE_NAME = "study.toml"
_NOT_STUDIES = (".csv", ".tsv", ".xlsx", ".xls", ".nc", ".html", ".rdata", ".rda", ".rds", ".sso", ".gz", ".dat")
_MAX_BYTES = 5_000_000
_FIRST_KEYS = re.compile(rb"^\s*kind\s*=\s*[\"']", re.MULTILINE)
_STRINGS_AND_COMMENTS = re.compile(r'"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
_HINTS = (
    (r"[\u201c\u201d\u2018\u2019\u201e\u00ab]", 'Use straight quotes ("), not curly ones.'),
    (r"[\u00a0\u202f\u2212\u2013]", "Type this line again: it holds a special space or dash."),
    (r'"[^"]*\\', "Write paths with /, not \\."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator, as in 1500.5."),
    (r"[=\[,]\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\W\d][^\"']*$", "Put text in quotes."),
    (r"(^|[{,\[.])\s*(\w+ +\w|\w*[^\x00-\x7f])[\w ]*[=\]]", 'Put a name with spaces or accents in quotes: "Poor cod".'),
)


@attrs.frozen
class Study:
    """A study whose top-level keys have been checked. `text` is its file without comments, if it has a file."""

    top: Section
    text: str | None = None

    @property
    def kind(self) -> str:
        """What the study does."""
        return self.top.values["kind"]

    @property
    def title(self) -> str:
        """The title of its report."""
        return self.top.get("title") or f"flpy {self.kind} study"


def is_study(path: Path) -> bool:
    """Whether a file or folder is meant as a study, whatever its name."""
    if path.is_dir():
        return (path / FILE_NAME).exists()
    return path.suffix.lower() == ".toml" or bool(_FIRST_KEYS.search(first_bytes(path).replace(b"\0", b"")))


def read_study(path: Path) -> Study:
    """The study in a file, or in a folder's `study.toml`."""
    path = path / FILE_NAME if path.is_dir() else path
    if path.suffix.lower() in _NOT_STUDIES:
        raise FileError(
            f"{path}: this is not a study file. `flpy init` writes one, `flpy fit` takes a catch and index table, and "
            "`flpy check` says what any file holds."
        )
    content = read_bytes(path, _MAX_BYTES)
    try:
        text = decode(path, content, None)
    except FlpyError as error:  # its remedies are those for a table
        place = f"{path}, line {error.path[0]}" if error.path else path
        raise FileError(f"{place}: this cannot be read as text. Save the study as plain text, in UTF-8.") from None
    top = Section(Source(str(path), path.parent), (), _parsed(path, text))
    # The format comes first, since a newer study may have keys that this version does not know.
    attrs.evolve(top, values=top.only("format", "kind")).checked(schema.TOP)
    with top.blame():
        version = check_whole("Study", "format", top.require("format", str(schema.FORMAT)))
        if version > schema.FORMAT:
            raise top.error(f"this study has format {version}, and flpy reads up to {schema.FORMAT}; upgrade flpy.")
        kind = check_choice("Study", "kind", top.require("kind", '"community"'), schema.KINDS)
        top.checked({**schema.TOP, **schema.KINDS[kind]})
        check_choice("Study", "csv_decimal", top.get("csv_decimal", "."), (".", ","))
        check_whole("Study", "seed", top.get("seed", 0), at_least=0)
    plain = _STRINGS_AND_COMMENTS.sub(lambda found: "" if found[0].startswith("#") else found[0], text)
    return Study(top, re.sub(r"\n(?=\[)", "\n\n", re.sub(r"\s*\n", "\n", plain)).strip())


def _parsed(path: Path, text: str) -> dict[str, object]:
    lines = text.split("\n")
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise StudyError(f"{path}: this is not valid TOML: {error}. Look for an open bracket or quote.") from None
        line, cause = lines[int(found[1]) - 1].strip(), str(error)[: found.start()]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line.split(" #")[0])), "")
        if "overwrite" in cause or "twice" in cause:
            hint = "This key or section is given twice; keep one."
        raise StudyError(f"{path}, line {found[1]}: {cause}. {hint}".strip() + f"\n    {line[:200]}") from None
    bare = _STRINGS_AND_COMMENTS.sub(lambda found: "\n" * found[0].count("\n"), text)
    for found in re.finditer(r"\[[^\[\]]*\]", bare):
        # [0,5, 1] is valid TOML, but three numbers were hardly meant.
        if re.search(r"\d,\d", found[0]) and re.search(r"\d,\s+[-\d]", found[0]) and "." not in found[0]:
            number = bare.count("\n", 0, found.start()) + 1
            raise StudyError(
                f"{path}, line {number}: this list seems to have decimal commas. Write 0.5 for a half, and put a "
                f"space after every comma.\n    {lines[number - 1].strip()[:200]}"
            )
    return values
