"""Refusing, before any work, a request that cannot fit in memory."""

from pathlib import Path

from flpy.core.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_USABLE_SHARE = 0.8
_ALWAYS_FITS = 64e6


def total_memory() -> float:
    """Bytes of memory on this machine, or in this container if that is less."""
    import psutil

    limits = [float(psutil.virtual_memory().total)]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.is_file() and (limit := path.read_text().strip()).isdigit():
            limits.append(float(limit))
    return min(limits)


def check_memory(owner: str, n_bytes: float, remedy: str) -> None:
    """Raise if `n_bytes` cannot fit. `remedy` says what to keep or ask for instead."""
    if n_bytes > _ALWAYS_FITS and n_bytes > _USABLE_SHARE * (total := total_memory()):
        raise TooLargeError(
            f"{owner}: this needs {n_bytes / 1e9:,.1f} GB, and the machine has {total / 1e9:,.1f} GB. {remedy}"
        )
