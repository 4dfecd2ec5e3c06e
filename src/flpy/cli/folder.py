"""The output folder of a run. It records which files are flpy's, so that nobody else's is ever replaced."""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import psutil

from flpy.core.errors import FileError
from flpy.core.files import digest, replace_file, replacing
from flpy.core.version import VERSION

REPORT = "report.html"
_RECORD = "flpy-run.json"
_WORK = ".flpy-work"
_PARTS = ("saved", "tables", "figures")
_OWN_NAME = re.compile(rf"{REPORT}|({'|'.join(_PARTS)})/[a-z0-9][a-z0-9-]*\.(nc|csv|png)")
_ELSEWHERE = "choose another folder with -o"


def _identity(pid: int) -> list[float] | None:
    """What tells a living process from a later one with the same number."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else [pid, round(process.create_time())]
    return None


class OutputFolder:
    """Results are made in a work folder inside it, and take the place of earlier ones only when all are whole.

    Args:
        path: The folder, which need not exist.
        command: The command that writes. The demo may replace what the demo wrote.
        overwrite: Whether the user asked for earlier results to be replaced.
    """

    def __init__(self, path: Path, command: str, overwrite: bool) -> None:
        self.path, self._command, self._overwrite = path, command, overwrite
        self.checkpoint, self.stage = path / _WORK / "checkpoint", path / _WORK / "stage"
        for folder in (path, *(path / part for part in (_WORK, *_PARTS))):
            if os.path.lexists(folder) and not folder.is_dir():
                raise FileError(f"{folder}: this is a file, and flpy needs a folder of that name; {_ELSEWHERE}.")
        self._record = self._read()

    def _read(self) -> dict[str, Any]:
        file = self.path / _RECORD
        if not os.path.lexists(file):
            return {"files": {}}
        with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
            record = json.loads(file.read_bytes())
            record["files"] = {name: list(sums) for name, sums in record["files"].items() if _OWN_NAME.fullmatch(name)}
            if record["flpy"] and isinstance(record["seed"], int):
                return record
        raise FileError(f"{file}: this is not flpy's record of a run, or it is damaged; {_ELSEWHERE}.")

    def _write(self, **changes: Any) -> None:
        self._record |= {"flpy": VERSION, **changes}
        with replacing(self.path / _RECORD) as temporary:
            temporary.write_text(json.dumps(self._record, indent=1), encoding="utf-8")

    @property
    def unfinished_seed(self) -> int | None:
        """The seed of an interrupted run, which a study without its own must use again to resume."""
        return self._record["seed"] if self._record.get("finished") is False else None

    def begin(self, job: str, seed: int) -> bool:
        """Claim the folder for the job with this fingerprint, and say whether it resumes."""
        record = self._record
        process = record.get("process")
        if process and process[0] != os.getpid() and _identity(process[0]) == process:
            raise FileError(f"{self.path}: process {process[0]} is still writing here; wait for it, or {_ELSEWHERE}.")
        interrupted, kept = record.get("finished") is False, any(self.checkpoint.rglob("chunk-*"))
        same = interrupted and record.get("job") == job
        self._overwrite |= same and record.get("overwrite") is True
        if not (same or self._overwrite or self._command == record.get("command") == "demo"):
            if any((self.path / name).exists() for name in record["files"]):
                raise FileError(
                    f"{self.path}: earlier results are here. Add --overwrite to replace them, or {_ELSEWHERE}."
                )
            if interrupted and kept:
                raise FileError(
                    f"{self.path}: an interrupted run of other inputs, seed or flpy version is here. Restore those to "
                    f"resume it, add --overwrite to discard it, or {_ELSEWHERE}."
                )
        self._check_free([REPORT, *record["files"]] if self._command == "demo" else [REPORT])
        self.path.mkdir(parents=True, exist_ok=True)
        if not same:
            shutil.rmtree(self.path / _WORK, ignore_errors=True)
        claim = {"command": self._command, "overwrite": self._overwrite, "process": _identity(os.getpid())}
        self._write(job=job, seed=seed, finished=False, **claim)
        shutil.rmtree(self.stage, ignore_errors=True)
        for part in _PARTS:
            (self.stage / part).mkdir(parents=True)
        return same and kept

    def _is_unchanged(self, name: str) -> bool:
        file = self.path / name
        return file.is_file() and digest(file) in self._record["files"].get(name, ())

    def _check_free(self, names: Iterable[str]) -> None:
        for name in names:
            file = self.path / name
            if not os.path.lexists(file) or self._is_unchanged(name):
                continue
            if name not in self._record["files"] or file.is_dir():
                raise FileError(f"{file}: flpy did not write this, and will not replace it. Move it, or {_ELSEWHERE}.")
            if not self._overwrite:
                raise FileError(f"{file}: this was changed after flpy wrote it. Move it, or add --overwrite.")

    def finish(self) -> None:
        """Move what was staged into place, and remove earlier results that nothing replaced."""
        staged = sorted(file for file in self.stage.rglob("*") if file.is_file())
        new = {file.relative_to(self.stage).as_posix(): [digest(file)] for file in staged}
        self._check_free(new)
        old = self._record["files"]
        stale = [name for name in old if name not in new and self._is_unchanged(name)]
        # Both versions count as flpy's until the move is over, in case it is cut short.
        self._write(files={name: old.get(name, []) + new.get(name, []) for name in old | new})
        self._exchange(sorted(new, key=REPORT.__eq__), stale)
        self._write(files=new, finished=True, process=None)
        shutil.rmtree(self.path / _WORK, ignore_errors=True)

    def _exchange(self, new: Sequence[str], stale: Sequence[str]) -> None:
        """All or nothing, for Windows cannot replace a table that is open in Excel."""
        earlier, moved = self.path / _WORK / "earlier", []
        shutil.rmtree(earlier, ignore_errors=True)
        try:
            for name in (*stale, *new):
                target, copy = self.path / name, earlier / name
                for folder in (target.parent, copy.parent):
                    folder.mkdir(parents=True, exist_ok=True)
                if name in stale:
                    replace_file(target, copy)
                else:
                    if target.exists():
                        shutil.copy2(target, copy)
                    replace_file(self.stage / name, target)
                moved.append(name)
        except BaseException as error:
            for done in moved:
                if (earlier / done).exists():
                    replace_file(earlier / done, self.path / done)
                else:
                    (self.path / done).unlink()
            if not isinstance(error, OSError):
                raise
            raise FileError(
                f"{target}: this could not be replaced ({error.strerror}). Is it open in another program? Close it and "
                "run the same command again. The earlier results are unchanged."
            ) from None
