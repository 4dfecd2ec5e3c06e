"""The keys of a study, read so that every mistake is reported with its file and key."""

import contextlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd
import xarray as xr

from flpy.cli import schema
from flpy.cli.schema import Schema
from flpy.core.checks import check_whole
from flpy.core.errors import FlpyError, InvalidValueError, listing, unknown_name, within
from flpy.core.labels import select
from flpy.io import read_r, read_table
from flpy.io.formats.rfiles import is_r_data
from flpy.io.source import existing_file, first_bytes

_KEYWORD = re.compile(rf"\b({'|'.join(schema.TABLE)})=")  # an option of the table reader, as Python spells it
_DATA_SUFFIXES = (".dat", ".csv", ".txt", ".cfg", ".sso", ".gz")


class StudyError(InvalidValueError):
    """A mistake in a study, whose message already says where it is."""


def as_toml(value: object, limit: int | None = 60) -> str:
    """A value much as the user wrote it."""
    text = json.dumps(value, ensure_ascii=False, default=str).replace('": ', '" = ')
    return text if limit is None or len(text) <= limit else text[: limit - 3] + "..."


def read_any_table(path: Path, which: str | None = None, **options: Any) -> pd.DataFrame:
    """A table from a text file or a workbook, or a data frame or matrix from an R file."""
    if not is_r_data(first_bytes(path)):
        if which is not None:
            raise InvalidValueError(f"{path}: only an R file holds tables by name; a workbook takes sheet.")
        return read_table(path, **options)
    if options:
        raise InvalidValueError(f"{path}: this is an R file, so leave out {listing(options)}.")
    objects = {
        name: x.to_pandas() if isinstance(x, xr.DataArray) and x.ndim == 2 else x for name, x in read_r(path).items()
    }
    tables = {name: x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    if not tables or (which is None and len(tables) > 1):
        found = f"the tables {listing(tables)}; choose one" if tables else "no data frame or matrix"
        raise InvalidValueError(f"{path}: it holds {found}.", field="which" if tables else None)
    with within(None, "which"):
        return list(tables.values())[select(str(path), "table", list(tables), which)[0]]


@attrs.define
class Source:
    """Where keys came from, and the files that they led to.

    Attributes:
        name: The study file, as the user named it.
        folder: What paths are relative to.
        options: If the keys stand for options of a command, the option for each.
        files: Every file that was read, by the name that it was given.
    """

    name: str
    folder: Path
    options: Mapping[str, str] | None = None
    files: dict[str, Path] = attrs.Factory(dict)

    def each_file(self) -> Iterator[tuple[str, Path]]:
        """`files`, with a folder's own files in its place."""
        for name, path in self.files.items():
            if path.is_dir():
                kept = (file for file in sorted(path.iterdir()) if file.suffix.lower() in _DATA_SUFFIXES)
                yield from ((f"{name}/{file.name}".removeprefix("./"), file) for file in kept if file.is_file())
            else:
                yield name, path

    def in_own_terms(self, message: str) -> str:
        """A model's advice on a prior, as this user would type it rather than in Python."""
        form = r"priors = { \1 = [\2, \3] } under [fit]" if self.options is None else r"--prior \1=\2,\3"
        return re.sub(r"priors=\{'(\w+)': \(([\d.]+), ([\d.]+)\)\}", form, message)


@attrs.frozen
class Section:
    """Some keys of a study. `inherited` has the path of each that was written elsewhere."""

    source: Source
    path: tuple[str, ...]
    values: Mapping[str, Any]
    inherited: Mapping[str, tuple[str, ...]] = attrs.Factory(dict)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str, default: Any = None) -> Any:
        """The value of a key that may be left out."""
        return self.values.get(key, default)

    def require(self, key: str, example: str) -> Any:
        """The value of a key that must be there."""
        if key not in self.values:
            raise self.error(f"the key {key} is missing; add a line such as: {key} = {example}")
        return self.values[key]

    def only(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that are given."""
        return {key: value for key, value in self.values.items() if key in keys}

    def without(self, *keys: str) -> dict[str, Any]:
        """All that is given, apart from `keys`."""
        return {key: value for key, value in self.values.items() if key not in keys}

    def section(self, key: str, keys: Schema | None = None) -> "Section":
        """The section under `key`, which is empty if it was left out."""
        section = Section(self.source, self._path_of(key), self.values.get(key, {}))
        return section if keys is None else section.checked(keys)

    def over(self, base: "Section") -> "Section":
        """This section, with whatever it leaves out taken from `base`."""
        inherited = {key: base._path_of(key) for key in base.without(*self.values)}
        return Section(self.source, self.path if self.values else base.path, {**base.values, **self.values}, inherited)

    def checked(self, keys: Schema) -> "Section":
        """This section, if all its keys are known and their values have the right form."""
        for key, value in self.values.items():
            if key not in keys:
                if self.path and key in schema.TOP:
                    raise self.error(f"{key} belongs at the top of the file, above the first [section].")
                raise StudyError(str(unknown_name(self.where(), "key", key, keys)))
            if not keys[key].fits(value):
                unquoted = isinstance(value, str) and re.fullmatch(r"[-+\d.,e]+|true|false", value, re.IGNORECASE)
                hint = " Leave out the quotes, and use a decimal point." if unquoted else ""
                raise self.error(f"{as_toml(value)} will not do; give {keys[key].words}.{hint}", key)
        return self

    def _path_of(self, key: str) -> tuple[str, ...]:
        return self.inherited.get(key, (*self.path, key))

    def where(self, key: str | None = None) -> str:
        """The file and the key, or the section, for a message."""
        path = self.path if key is None else self._path_of(key)
        if self.source.options is not None:
            option = self.source.options.get(path[-1]) if path else None
            return option or self.source.name
        dotted = ".".join(part if re.fullmatch(r"[\w-]+", part, re.ASCII) else as_toml(part) for part in path)
        place = "" if not path else f", [{dotted}]" if key is None else f", {dotted}"
        value = self.values.get(key or "")
        file = value.get("file") if isinstance(value, dict) else value
        return self.source.name + place + (f" ({file})" if isinstance(file, str) and file in self.source.files else "")

    def error(self, message: str, key: str | None = None) -> StudyError:
        """An error about a key, or the whole section."""
        where, message = self.where(key), message.removeprefix("Study: ")
        return StudyError(message if message.startswith(f"{where}:") else f"{where}: {message}")

    @contextlib.contextmanager
    def blame(self, default: str | None = None) -> Iterator[None]:
        """Put a model's complaint at the key that it is about, or else at `default`."""
        try:
            yield
        except StudyError:
            raise
        except FlpyError as error:
            # Keys have the names of the models' fields.
            key = next((name for name in (*error.path, error.field) if name in self.values), default)
            raise self.error(str(error), key) from None

    def file(self, key: str, name: str, *, or_folder: bool = False) -> Path:
        """An existing file, named relative to the study."""
        if re.search(r"[\x00-\x1f]", name):
            raise self.error(f"in {as_toml(name)} a backslash began a special character; write paths with /.", key)
        path = self.source.folder / Path(name).expanduser() if name.startswith("~/") else self.source.folder / name
        with self.blame(key):
            # A study written on Windows should run anywhere.
            portable = self.source.folder / name.replace("\\", "/")
            path = portable if "\\" in name and not path.exists() else path
            path = path if or_folder and path.is_dir() else existing_file(path)
        self.source.files[name] = path
        return path

    def table(
        self, key: str, extra: Schema | None = None, read: Callable[..., pd.DataFrame] = read_any_table
    ) -> pd.DataFrame:
        """The table that a key names. `extra` are further options, which the caller reads."""
        value = self.require(key, f'"{key}.csv"')
        given = {"file": value} if isinstance(value, str) else value
        entry = Section(self.source, self._path_of(key), given).checked({**schema.TABLE, **(extra or {})})
        path = self.file(key, given["file"])
        try:
            return read(path, **entry.without("file", *(extra or ())))
        except FlpyError as error:
            message = str(error)
            if self.source.options is not None:
                raise StudyError(_KEYWORD.sub(lambda found: f"--{found[1].replace('_', '-')} ", message)) from None
            if error.field in schema.TABLE:
                message += f" In the study: {key} = {{ file = {as_toml(given['file'])}, {error.field} = ... }}"
            del self.source.files[given["file"]]  # the reader's message names the file
            raise self.error(message, key) from None

    def count(self, key: str, default: int | None, at_least: int = 1) -> Any:
        """A whole number that may be left out."""
        with self.blame(key):
            return check_whole("Study", key, self.get(key), at_least=at_least) if key in self else default

    def span(self, key: str) -> range:
        """The whole numbers from a first to a last, both included."""
        first, last = self.values[key]
        if not 0 <= last - first < 10_000:
            raise self.error(f"{as_toml([first, last])} must run from a first to a last, under 10,000 apart.", key)
        return range(first, last + 1)
