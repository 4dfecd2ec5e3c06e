"""Long jobs: split into chunks, run on threads or any executor, with progress and checkpoints."""

import concurrent.futures as futures
import contextlib
import functools
import itertools
import operator
import os
import sys
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from flpy.core.checks import instance_of, whole
from flpy.core.errors import FlpyError, InvalidValueError, WrongTypeError
from flpy.core.fingerprint import fingerprint
from flpy.core.jobs.checkpoint import Checkpoint, stage_folder

Task: TypeAlias = Callable[[range], Mapping[str, Any]]
Folder: TypeAlias = str | os.PathLike[str]

_QUIET_SECONDS = 2.0  # a shorter job shows no bar, unless asked
_POLL_SECONDS = 0.2  # an endless wait cannot be interrupted on Windows
_IN_FLIGHT = 256
_current = threading.local()


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask client."""

    @property
    def submit(self) -> Callable[..., Any]: ...


class JobError(FlpyError, RuntimeError):
    """The workers of a job died."""


def stop_if_cancelled() -> None:
    """Call this about once a simulated year, so that a thread's chunk ends soon after Ctrl-C."""
    stop = getattr(_current, "stop", None)
    if stop is not None and stop.is_set():
        raise futures.CancelledError


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@attrs.frozen(kw_only=True)
class Execution:
    """How a job runs. Public functions take these four fields as keywords.

    Attributes:
        workers: Number of threads; by default, one a core.
        executor: A `concurrent.futures` executor or a Dask client, in place of the threads.
        checkpoint: A folder in which finished chunks are kept, so that the same job resumes.
        progress: Whether to show a bar; by default, only once the job has taken two seconds.
    """

    workers: int | None = attrs.field(default=None, converter=whole(optional=True))
    executor: Any = None
    checkpoint: Folder | None = attrs.field(default=None, validator=instance_of(str, os.PathLike, type(None)))
    progress: bool | None = attrs.field(default=None, validator=instance_of(bool, type(None)))

    def __attrs_post_init__(self) -> None:
        if self.executor is not None and (isinstance(self.executor, type) or not hasattr(self.executor, "submit")):
            raise WrongTypeError(
                f"executor must be a concurrent.futures executor or a Dask client, not {self.executor!r}."
            )
        if self.checkpoint == "":
            raise InvalidValueError("checkpoint is empty; name a folder, or pass None for no checkpoint.")
        if self.executor is not None and self.workers is not None:
            raise InvalidValueError("workers sets the number of threads, which an executor replaces; give one of them.")

    def part(self, name: str) -> "Execution":
        """The same, for one of the several stages of a job: each keeps its chunks in a folder of its own."""
        if self.checkpoint is None:
            return self
        return attrs.evolve(self, checkpoint=stage_folder(self.checkpoint, name))

    def run(self, owner: str, task: Task, count: int, chunk_size: int, *, unit: str = "run") -> dict[str, Any]:
        """Call `task` on consecutive ranges of `count` items, and join its arrays along their first axis.

        `task` must be picklable and hold every input, for its fingerprint identifies the job in a checkpoint.
        For the same reason `chunk_size` must not depend on the workers.
        """
        from tqdm import tqdm  # tqdm.auto warns in a notebook that lacks ipywidgets

        chunks = [range(start, min(start + chunk_size, count)) for start in range(0, count, chunk_size)]
        store = None
        if self.checkpoint is not None:
            store = Checkpoint(owner, self.checkpoint, fingerprint([owner, task, count, chunk_size], ordered=True))
        joined: dict[str, Any] = {}
        delay = 0 if self.progress else _QUIET_SECONDS
        with tqdm(total=count, desc=owner, unit=unit, disable=self.progress is False, delay=delay) as bar:
            pending = []
            for chunk in chunks:
                stored = store.read(chunk) if store else None
                if stored is None:
                    pending.append(chunk)
                else:
                    _place(joined, count, chunk, stored)
                    bar.update(len(chunk))
            with contextlib.closing(self._finished(owner, task, pending)) as finished:
                for chunk, arrays in finished:
                    if store:
                        store.write(chunk, arrays)
                    _place(joined, count, chunk, arrays)
                    bar.update(len(chunk))
        return joined

    def _finished(self, owner: str, task: Task, chunks: Sequence[range]) -> Generator[tuple[range, Any], None, None]:
        if chunks and hasattr(self.executor, "get_executor"):
            # The task goes to Dask once, not with each chunk. Unlike scattered data, it outlives a worker.
            sent = self.executor.submit(_same, task, pure=False)
            executor = self.executor.get_executor(pure=False)
            yield from _completed(owner, lambda chunk: executor.submit(operator.call, sent, chunk), chunks)
            return
        if self.executor is not None:
            yield from _completed(owner, lambda chunk: self.executor.submit(task, chunk), chunks)
            return
        threads = min(self.workers or available_cores(), len(chunks))
        # BLAS's own threads would compete with ours, and on a busy machine they stall for seconds on small matrices.
        with _blas(len(sys.modules)).limit(limits=1):
            if threads <= 1:
                yield from ((chunk, task(chunk)) for chunk in chunks)
                return
            stop = threading.Event()
            with futures.ThreadPoolExecutor(threads, "flpy", setattr, (_current, "stop", stop)) as pool:
                try:
                    yield from _completed(owner, lambda chunk: pool.submit(task, chunk), chunks)
                finally:
                    stop.set()


@functools.lru_cache(maxsize=1)
def _blas(modules: int) -> Any:
    """The BLAS libraries in use. Finding them takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _same(value: Any) -> Any:
    return value


def _completed(
    owner: str, submit: Callable[[range], Any], chunks: Sequence[range]
) -> Generator[tuple[range, Any], None, None]:
    waiting = iter(chunks)
    running: dict[Any, range] = {}
    try:
        while True:
            for chunk in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[submit(chunk)] = chunk
            if not running:
                return
            done = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done
            # Failures come last, so that the chunks which finished beside them still reach the checkpoint.
            for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                yield running.pop(future), future.result()
    except Exception as error:
        # Dask is optional, so its error is known by name.
        if not isinstance(error, futures.BrokenExecutor) and type(error).__name__ != "KilledWorker":
            raise
        raise JobError(f"{owner}: a worker died. Run again; with checkpoint= the finished chunks are kept.") from error
    finally:
        for future in running:
            future.cancel()


def _place(joined: dict[str, Any], count: int, chunk: range, arrays: Mapping[str, Any]) -> None:
    for name, values in arrays.items():
        values = np.asarray(values)
        if name not in joined:
            joined[name] = np.empty((count, *values.shape[1:]), dtype=values.dtype)
        elif not np.can_cast(values.dtype, joined[name].dtype):
            joined[name] = joined[name].astype(np.result_type(values.dtype, joined[name].dtype))
        joined[name][chunk.start : chunk.stop] = values


def even_chunks(count: int, largest: int) -> int:
    """A chunk size of at most `largest` that leaves no short last chunk."""
    return -(-count // -(-count // largest))
