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
_STAGE = "stage-"


def _different_job(owner: str, folder: str | os.PathLike[str]) -> InvalidValueError:
    return InvalidValueError(
        f"{owner}: {folder} is the checkpoint of a different job (other inputs, code, seed or flpy version). "
        "Use another folder, or delete this one to start again."
    )


def stage_folder(folder: str | os.PathLike[str], name: str) -> Path:
    """Where one stage of a job of several keeps its chunks."""
    path = Path(folder).expanduser()
    if (path / _MARKER).exists():
        raise _different_job("checkpoint", folder)
    return path / f"{_STAGE}{name}"


class Checkpoint:
    """Finished chunks on disk. The folder belongs to the job whose fingerprint it was opened with."""

    def __init__(self, owner: str, folder: str | os.PathLike[str], job: str) -> None:
        self._folder = Path(folder).expanduser()
        marker = self._folder / _MARKER
        identity = json.dumps({"job": job, "flpy": VERSION}).encode()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            found = marker.read_bytes() if marker.exists() else None
        except OSError as error:
            raise FileError(f"{owner}: the checkpoint folder {folder} could not be used: {error.strerror}.") from None
        if (
            found is None
            and not any(self._folder.glob("chunk-*.npz"))
            and not any(self._folder.glob(f"{_STAGE}*/{_MARKER}"))
        ):
            with replacing(marker) as temporary:
                temporary.write_bytes(identity)
        elif found != identity:
            raise _different_job(owner, folder)

    def read(self, chunk: range) -> dict[str, Any] | None:
        """A finished chunk, or None if it is absent or damaged and so must be run."""
        try:
            with open(self._path(chunk), "rb") as file, np.load(file, allow_pickle=False) as stored:
                return {str(name): stored[f"arr_{i}"] for i, name in enumerate(stored["names"])}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, NotImplementedError, TypeError):
            return None

    def write(self, chunk: range, arrays: Mapping[str, Any]) -> None:
        """Keep a finished chunk."""
        with replacing(self._path(chunk)) as temporary, open(temporary, "wb") as file:
            np.savez(file, *arrays.values(), names=np.array(list(arrays)))

    def _path(self, chunk: range) -> Path:
        return self._folder / f"chunk-{chunk.start}-{chunk.stop}.npz"
