"""The limits that a container, Slurm or systemd puts on this process. They exist only on Linux."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MOUNT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's own group and of all above it, in either version of cgroups."""
    yield from (_MOUNT, _MOUNT / controller)
    for entry in _words(_MEMBERSHIP):
        controllers, _, group = entry.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            mount, parts = _MOUNT / controller if controllers else _MOUNT, PurePosixPath(group).parts[1:]
            yield from (mount.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1))


def memory_limit() -> float:
    """The bytes that this process may use, or infinity."""
    files = [group / name for group in _groups("memory") for name in ("memory.max", "memory.limit_in_bytes")]
    return min((float(word) for file in files for word in _words(file) if word.isdigit()), default=math.inf)


def cpu_limit() -> float:
    """The cores' worth of time that this process may use, or infinity."""
    limit = math.inf
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            limit = min(limit, int(words[0]) / int(words[1]))
    return limit
