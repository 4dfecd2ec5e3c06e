"""Where the bundled example tables are."""

from importlib import resources
from pathlib import Path


def data_path(*parts: str) -> Path:
    """The path of a file or folder under the installed `data` folder."""
    return Path(str(resources.files("flpy.data"))).joinpath(*parts)
