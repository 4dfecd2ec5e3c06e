"""Refusing, before any work, a request that cannot fit in memory."""

from flpy.core.errors import TooLargeError
from flpy.core.jobs import cgroups

_USABLE_SHARE = 0.8
_ALWAYS_FITS = 64e6


def total_memory() -> float:
    """Bytes of memory on this machine, or what this container or cluster job is allowed if that is less."""
    import psutil

    return min(float(psutil.virtual_memory().total), cgroups.memory_limit())


def check_memory(owner: str, n_bytes: float, remedy: str) -> None:
    """Raise if `n_bytes` cannot fit. `remedy` says what to keep or ask for instead."""
    if n_bytes > _ALWAYS_FITS and n_bytes > _USABLE_SHARE * (total := total_memory()):
        raise TooLargeError(
            f"{owner}: this needs {n_bytes / 1e9:,.1f} GB, and the machine has {total / 1e9:,.1f} GB. {remedy}"
        )
