"""The bar of a long job, which shows the time left. A chunk may move it on before it has finished."""

import contextlib
import threading
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 2.0  # a shorter job shows no bar, unless asked
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total} {unit}s, {elapsed} gone, {remaining} left"
_current = threading.local()


def advance(share: float) -> None:
    """Say that this thread's chunk has done a further share of its work."""
    if (report := getattr(_current, "report", None)) is not None:
        report(share)


class Progress:
    """Counts the items of a job, for a bar and for any larger job that it is part of.

    Args:
        owner: What the bar is called.
        total: The number of items.
        unit: What an item is.
        show: Whether there is a bar; by default, once the job has taken two seconds.
        outer: The larger job, of which this is one item.
    """

    def __init__(self, owner: str, total: int, unit: str, show: bool | None, outer: "Progress | None" = None) -> None:
        from tqdm import tqdm  # tqdm.auto warns in a notebook that lacks ipywidgets

        self._total, self._outer, self._lock = total, outer, threading.Lock()
        self._begun: dict[range, float] = {}
        # Chunks finish in bursts, so the pace is that of the whole job and not of its last moments.
        self._bar = tqdm(
            total=total,
            desc=owner,
            unit=unit,
            disable=show is False or outer is not None,
            delay=0 if show else _QUIET_SECONDS,
            smoothing=0,
            miniters=0,
            bar_format=_FORMAT,
        )

    def close(self) -> None:
        """End the bar."""
        self._bar.close()

    def add(self, items: float, *, resumed: bool = False) -> None:
        """Count work as done. What was `resumed` from a checkpoint took no time, so it says nothing of the pace."""
        if self._outer is not None:
            self._outer.add(items / self._total, resumed=resumed)
        elif not self._bar.disable:
            with self._lock:
                items = min(items, self._total - self._bar.n)
                if resumed:
                    self._bar.initial += items
                self._bar.update(items)

    def finish(self, chunk: range) -> None:
        """Count what is left of a chunk."""
        self.add(len(chunk) * max(1 - self._begun.pop(chunk, 0.0), 0.0))

    @contextlib.contextmanager
    def watching(self, chunk: range) -> Iterator[None]:
        """While this thread works on `chunk`, `advance` counts towards it."""

        def report(share: float) -> None:
            self._begun[chunk] = self._begun.get(chunk, 0.0) + share
            self.add(share * len(chunk))

        before: Callable[[float], None] | None = getattr(_current, "report", None)
        _current.report = report
        try:
            yield
        finally:
            _current.report = before
