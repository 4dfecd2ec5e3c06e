"""The ready-made studies that `flpy init` writes and `flpy demo` runs."""

import os
import re
import shutil
from pathlib import Path

from flpy.cli.study_file import FILE_NAME
from flpy.core.checks import check_choice
from flpy.core.errors import FileError
from flpy.core.files import data_path
from flpy.io import read_table, write_table
from flpy.io.formats.lowestoft.stock import sam_folder

_EXAMPLE_ONLY = re.compile(r'^(fbar_ages|units|last_data_year|tac|file = "surveys.csv")', re.MULTILINE)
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
}


def write_starter(kind: str, folder: Path, *, decimal: str = ".", name: str = FILE_NAME) -> list[Path]:
    """Write a study and its tables, and return their paths. No file is replaced, and SAM's folder needs no tables."""
    check_choice("flpy init", "kind", kind, TABLES)
    check_choice("flpy init", "--decimal", decimal, (".", ","))
    if os.path.lexists(folder) and not folder.is_dir():
        raise FileError(f"{folder}: this is a file; name a folder for the study.")
    is_sam = kind in ("assessment", "advice") and folder.is_dir() and sam_folder(folder)
    tables = {} if is_sam else {folder / Path(table).name: data_path(table) for table in TABLES[kind]}
    for path in (folder / name, *tables):
        if os.path.lexists(path):
            raise FileError(f"{path}: this file exists, and flpy init replaces nothing; name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    text = data_path("studies", f"{kind}.toml").read_text(encoding="utf-8")
    if is_sam:
        text = _EXAMPLE_ONLY.sub(r"# \g<0>", text)
    (folder / name).write_text(text.replace('csv_decimal = "."', f'csv_decimal = "{decimal}"'), encoding="utf-8")
    for path, original in tables.items():
        if decimal == ".":
            shutil.copyfile(original, path)
        else:
            write_table(read_table(original), path, decimal=decimal)
    return [folder / name, *tables]
