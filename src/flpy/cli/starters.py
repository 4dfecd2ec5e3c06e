"""The ready-made studies that `flpy init` writes and `flpy demo` runs."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from flpy.cli.sections import as_toml
from flpy.cli.study_file import FILE_NAME
from flpy.core.checks import check_choice
from flpy.core.errors import FileError, FlpyError, collected
from flpy.core.files import data_path
from flpy.io import read_table, write_table
from flpy.io.recognise import Contents, form_of, recognise

_OF_THE_EXAMPLE = re.compile(
    r"^(fbar_ages|units|last_data_year|tac|previous|linf|k|l50|l95|m_over_k"
    r'|parameters(?= = { fmsy)|file(?= = "surveys.csv")) ',
    re.MULTILINE,
)
_STOCK_FILES, _TABLE_FILES = (".rdata", ".rda", ".rds", ".nc"), (".csv", ".txt", ".xlsx")
_NORTH_SEA = ("north_sea/species.csv", "north_sea/diet.csv", "north_sea/gears.csv")
_INVENTED_SEA = ("invented_sea/species.csv", "invented_sea/diet.csv", "invented_sea/gears.csv")
_AT_AGE = "catage wcatch landfrac wstock natmort maturity propf propm surveys"
_INVENTED_STOCK = tuple(f"invented_stock/{name}.csv" for name in _AT_AGE.split())
TABLES = {
    "community": (*_NORTH_SEA, "studies/effort.csv"),
    "factorial": _NORTH_SEA,
    "nash": _NORTH_SEA,
    "community_fit": (*_INVENTED_SEA, *(f"invented_sea/{name}.csv" for name in ("effort", "ssb", "catch", "survey"))),
    "calibration": (*_INVENTED_SEA, "invented_sea/observed.csv"),
    "ensemble": (*_INVENTED_SEA, "invented_sea/effort.csv", "invented_sea/observed.csv"),
    "production": ("studies/catch.csv",),
    "assessment": _INVENTED_STOCK,
    "advice": _INVENTED_STOCK,
    "data_limited": ("studies/series.csv", "invented_lengths/lengths.csv"),
    "skill": ("studies/fish.csv", "studies/fishing.csv"),
    "mse": ("studies/fish.csv",),
    "full_mse": _INVENTED_STOCK,
}


def write_starter(kind: str, folder: Path, *, decimal: str = ".", name: str = FILE_NAME) -> list[Path]:
    """Write a study and its tables, and return their paths. No file is replaced.

    A folder that holds a stock's own data gets a study for those, so that no advice comes from the invented ones.
    """
    check_choice("flpy init", "kind", kind, TABLES)
    check_choice("flpy init", "--decimal", decimal, (".", ","))
    if os.path.lexists(folder) and not folder.is_dir():
        raise FileError(f"{folder}: this is a file; name a folder for the study.")
    own = _own_files(kind, folder) if folder.is_dir() else {}
    tables = {} if own else {folder / Path(table).name: data_path(table) for table in TABLES[kind]}
    for path in (folder / name, *tables):
        if os.path.lexists(path):
            raise FileError(f"{path}: this file exists, and flpy init replaces nothing; name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    text = data_path("studies", f"{kind}.toml").read_text(encoding="utf-8")
    text = _for_own_files(kind, text, own) if own else text
    (folder / name).write_text(text.replace('csv_decimal = "."', f'csv_decimal = "{decimal}"'), encoding="utf-8")
    for path, original in tables.items():
        if decimal == ".":
            shutil.copyfile(original, path)
        else:
            write_table(read_table(original), path, decimal=decimal)
    return [folder / name, *tables]


def _own_files(kind: str, folder: Path) -> dict[str, list[str]]:
    """The user's files that could take the place of each of the example's. Empty if there are none at all."""
    if kind in ("assessment", "advice", "full_mse"):
        with contextlib.suppress(FileError):
            form_of(folder)
            return {".": ["."]}
        held = _contents(folder, _STOCK_FILES)
        found = {".": [name for name, one in held if one.stocks or one.saved == "CatchAtAgeFit"]}
    elif kind == "data_limited":
        kinds = {name: set(one.tables.values()) for name, one in _contents(folder, _TABLE_FILES)}
        wanted = {"series.csv": {"catch series", "by year"}, "lengths.csv": {"lengths"}}
        found = {example: [name for name in kinds if kinds[name] & fitting] for example, fitting in wanted.items()}
    else:
        return {}
    return found if any(found.values()) else {}


def _contents(folder: Path, suffixes: tuple[str, ...]) -> Iterator[tuple[str, Contents]]:
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in suffixes and path.is_file():
            try:
                with collected():
                    contents = recognise(path)
            except FlpyError:
                continue
            yield path.name, contents


def _for_own_files(kind: str, text: str, own: dict[str, list[str]]) -> str:
    """The study without the example's figures. Where no one file fits, the choice is left to the user."""
    text = _OF_THE_EXAMPLE.sub(r"# \g<0>", text)
    if kind in ("advice", "full_mse"):  # this section would have a finished assessment made again
        text = text.replace("\n[surveys]\n", "\n# [surveys]\n")
    for example, names in own.items():
        lines = ["# " * (len(names) != 1) + f"file = {as_toml(name, limit=None)}" for name in names or [example]]
        before, _, after = text.partition(f'\nfile = "{example}"')
        text = "\n".join([before, *lines]) + "\n" + after.partition("\n")[2]
    return text
