"""The North Sea as LeMaRns ships it. The tables are that package's (GPL-3), so they are fetched, not bundled."""

from pathlib import Path
from typing import Any

import numpy as np

from flpy.community import Community
from flpy.core.checks import check_choice
from flpy.core.errors import FileError, MissingFileError, listing
from flpy.fishing import Fleet
from flpy.io.download import fetch_checked
from flpy.io.lemarns import from_lemarns
from flpy.io.rfiles import read_r
from flpy.io.source import FilePath, as_path

URL = "https://raw.githubusercontent.com/CefasRepRes/LeMaRns/7789d2acfa3c65428edd71d5a3ed303db91cb949/data/"
SHA256 = {
    "NS_par.rda": "e31d9b20967846e5dafa9663845889f7ba81689ea893fce79e58f77035222921",
    "NS_tau.rda": "161b97746d402d13eab2a753f5d18d83bef3bfd42bf41af9f1f821bf32dc95cb",
    "gear.rda": "04ff2c1cd13d7c0bb7c8ba66a6fbbcc8a1a6e8927e983c90890da86560db436a",
}
_OBJECTS = {
    "NS_par.rda": ("NS_par", "NS_other"),
    "NS_tau.rda": ("NS_tau",),
    "gear.rda": ("NS_mixed_fish", "NS_eta", "NS_L50"),
}


def lemarns_north_sea(folder: FilePath | None = None, *, compat: str | None = None) -> tuple[Community, Fleet]:
    """The North Sea community and four-gear fleet of LeMaRns 0.1.3.

    Args:
        folder: A folder with `NS_par.rda`, `NS_tau.rda` and `gear.rda`, or LeMaRns' source folder. Without it,
            the three files are downloaded once, checked by hash and cached.
        compat: `"lemarns"` reproduces that package's numbers, its faults included.
    """
    check_choice("north_sea", "compat", compat, (None, "lemarns"))
    objects: dict[str, Any] = {}
    for filename, path in (_downloaded() if folder is None else _in_folder(folder)).items():
        found = read_r(path)
        for name in _OBJECTS[filename]:
            if name not in found:
                raise FileError(f"{path}: LeMaRns' {filename} holds {name}, but this one has only {listing(found)}.")
            objects[name] = found[name]
    return from_lemarns(
        objects["NS_par"],
        objects["NS_mixed_fish"],
        tau=objects["NS_tau"],
        other=np.squeeze(objects["NS_other"]),
        eta=objects["NS_eta"],
        L50=objects["NS_L50"],
        compat=compat,
    )


def _downloaded() -> dict[str, Path]:
    try:
        return {name: fetch_checked(URL + name, sha256, name) for name, sha256 in SHA256.items()}
    except FileError as error:
        raise FileError(f"{error} The North Sea needs all of {listing(SHA256)}, from the same place.") from error


def _in_folder(folder: FilePath) -> dict[str, Path]:
    base = as_path(folder)
    if not (base / "NS_par.rda").is_file() and (base / "data" / "NS_par.rda").is_file():
        base /= "data"
    if missing := [name for name in SHA256 if not (base / name).is_file()]:
        problem = f"the folder lacks {listing(missing)}" if base.is_dir() else "there is no such folder"
        raise MissingFileError(f"{folder}: {problem}. The files are at {URL}, or leave out folder to download them.")
    return {name: base / name for name in SHA256}
