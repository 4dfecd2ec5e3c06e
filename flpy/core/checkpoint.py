"""A folder that keeps the finished chunks of one job."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flpy.core.errors import FileError, InvalidValueError
from flpy.core.files import replacing
from flpy.core.version import VERSION

_MARKER = "flpy-job.json"


class Checkpoint:
    """Finished chunks on disk. The folder belongs to the job whose fingerprint it was opened with."""

    def __init__(self, owner: str, folder: str | os.PathLike[str], job: str) -> None:
        self._folder = Path(folder).expanduser()
        marker = self._folder / _MARKER
        identity = json.dumps({"job": job, "flpy": VERSION}).encode()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"{owner}: the checkpoint folder {folder} could not be made: {error.strerror}.") from None
        if not marker.exists() and not any(self._folder.glob("chunk-*.npz")):
            with replacing(marker) as temporary:
                temporary.write_bytes(identity)
        if not marker.exists() or marker.read_bytes() != identity:
            raise InvalidValueError(
                f"{owner}: {folder} is the checkpoint of a different job (other inputs, seed or flpy version). "
                "Use another folder, or delete this one to start again."
            )

    def read(self, chunk: range) -> dict[str, Any] | None:
        """A finished chunk, or None if it is absent or damaged and so must be run."""
        try:
            with open(self._path(chunk), "rb") as file, np.load(file, allow_pickle=False) as stored:
                return {str(name): stored[f"arr_{i}"] for i, name in enumerate(stored["names"])}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, chunk: range, arrays: Mapping[str, Any]) -> None:
        """Keep a finished chunk."""
        with replacing(self._path(chunk)) as temporary, open(temporary, "wb") as file:
            np.savez(file, *arrays.values(), names=np.array(list(arrays)))

    def _path(self, chunk: range) -> Path:
        return self._folder / f"chunk-{chunk.start}-{chunk.stop}.npz"
