"""Long jobs: split into chunks, run on threads or any executor, with progress and checkpoints."""

import concurrent.futures as futures
import contextlib
import functools
import itertools
import math
import os
import pickle
import pkgutil
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from flpy.core.checks import instance_of, whole
from flpy.core.errors import FileError, FlpyError, InvalidValueError, WrongTypeError, warn
from flpy.core.fingerprint import fingerprint
from flpy.core.jobs import cgroups
from flpy.core.jobs.checkpoint import Checkpoint, stage_folder
from flpy.core.jobs.progress import Progress
from flpy.core.version import VERSION

Task: TypeAlias = Callable[[range], Mapping[str, Any]]
Folder: TypeAlias = str | os.PathLike[str]

_POLL_SECONDS = 0.2  # an endless wait cannot be interrupted on Windows
_IN_FLIGHT = 256
_current = threading.local()


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask client."""

    @property
    def submit(self) -> Callable[..., Any]: ...


class JobError(FlpyError, RuntimeError):
    """The workers of a job died, went away or cannot run it."""


def stop_if_cancelled() -> None:
    """Call this about once a simulated year, so that a thread's chunk ends soon after Ctrl-C."""
    stop = getattr(_current, "stop", None)
    if stop is not None and stop.is_set():
        raise futures.CancelledError


@functools.cache
def available_cores() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.cpu_limit()))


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
    _outer: Progress | None = None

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

    @contextlib.contextmanager
    def spanning(self, owner: str, jobs: int, unit: str) -> Iterator["Execution"]:
        """The same, for several jobs of about one size that share a bar."""
        with contextlib.closing(Progress(owner, jobs, unit, self.progress, self._outer)) as bar:
            yield attrs.evolve(self, outer=bar)

    def run(self, owner: str, task: Task, count: int, chunk_size: int, *, unit: str = "run") -> dict[str, Any]:
        """Call `task` on consecutive ranges of `count` items, and join its arrays along their first axis.

        `task` must be picklable and hold every input, for its fingerprint identifies the job in a checkpoint.
        For the same reason `chunk_size` must not depend on the workers.
        """
        chunks = [range(start, min(start + chunk_size, count)) for start in range(0, count, chunk_size)]
        store = None
        if self.checkpoint is not None:
            store = Checkpoint(owner, self.checkpoint, fingerprint([owner, task, count, chunk_size], ordered=True))
        joined: dict[str, Any] = {}
        with contextlib.closing(Progress(owner, count, unit, self.progress, self._outer)) as bar:
            pending, warned = [], False
            for chunk in chunks:
                stored = store.read(chunk) if store else None
                if stored is None:
                    pending.append(chunk)
                else:
                    _place(joined, count, chunk, stored)
                    bar.add(len(chunk), resumed=True)
            with contextlib.closing(self._finished(owner, task, pending, bar)) as finished:
                for chunk, arrays in finished:
                    try:
                        if store:
                            store.write(chunk, arrays)
                    except FileError as error:  # a full disk must not cost the work that is in memory
                        if not warned:
                            warn(f"{owner}: the job goes on, but its checkpoint lacks some finished chunks. {error}")
                        warned = True
                    _place(joined, count, chunk, arrays)
                    bar.finish(chunk)
        return joined

    def _finished(
        self, owner: str, task: Task, chunks: Sequence[range], bar: Progress
    ) -> Generator[tuple[range, Any], None, None]:
        def watched(chunk: range) -> Mapping[str, Any]:
            with bar.watching(chunk):
                return task(chunk)

        if self.executor is not None:
            if chunks:
                with _explained(owner, self.executor):
                    yield from _completed(_submitter(owner, self.executor, task), chunks)
            return
        threads = min(self.workers or available_cores(), len(chunks))
        # BLAS's own threads would compete with ours, and on a busy machine they stall for seconds on small matrices.
        with _blas(len(sys.modules)).limit(limits=1):
            if threads <= 1:
                yield from ((chunk, watched(chunk)) for chunk in chunks)
                return
            stop = threading.Event()
            with futures.ThreadPoolExecutor(threads, "flpy", setattr, (_current, "stop", stop)) as pool:
                try:
                    yield from _completed(lambda chunk: pool.submit(watched, chunk), chunks)
                finally:
                    stop.set()


@functools.lru_cache(maxsize=1)
def _blas(modules: int) -> Any:
    """The BLAS libraries in use. Finding them takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _same(value: Any) -> Any:
    return value


def _submitter(owner: str, executor: Any, task: Task) -> Callable[[range], futures.Future]:
    """What hands one chunk of `task` to a user's executor."""
    if hasattr(executor, "get_executor"):
        # Another version may be unable even to unpack the task, so it is asked in a way that needs none of our code.
        versions = executor.run(functools.partial(pkgutil.resolve_name, "flpy:__version__"), on_error="return")
        for found in versions.values():
            _check_version(owner, VERSION, found if isinstance(found, str) else None)
        # The task goes to Dask once, not with each chunk. Unlike scattered data, it outlives a worker.
        sent = executor.submit(_same, task, pure=False)
        return functools.partial(executor.get_executor(pure=False).submit, _on_worker, owner, VERSION, sent)
    if not isinstance(executor, futures.ProcessPoolExecutor):
        return functools.partial(executor.submit, _on_worker, owner, VERSION, task)
    import cloudpickle

    # Pickle sends a function by name, and the spawned workers of Windows and macOS cannot import a notebook's.
    try:
        packed = cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError) as error:
        raise JobError(
            f"{owner}: the job cannot be sent to another process ({error}). Open files and connections inside your "
            "function, or leave out executor= to use threads."
        ) from error
    return lambda chunk: executor.submit(_on_worker, owner, VERSION, packed, chunk)


def _on_worker(owner: str, version: str, task: Task | bytes, chunk: range) -> Mapping[str, Any]:
    """Each chunk checks the version, for a worker may join a cluster at any time."""
    _check_version(owner, version, VERSION)
    return (_unpacked(task) if isinstance(task, bytes) else task)(chunk)


@functools.lru_cache(maxsize=1)  # a task may work out much when it is first used, such as a thousand draws
def _unpacked(task: bytes) -> Task:
    return pickle.loads(task)


def _check_version(owner: str, callers: str, workers: str | None) -> None:
    if workers != callers:
        found = "cannot import flpy" if workers is None else f"has flpy {workers}"
        raise JobError(
            f"{owner}: a worker {found}, and this is flpy {callers}, so its results could differ. Install the same "
            "version on every worker, and restart them."
        )


@contextlib.contextmanager
def _explained(owner: str, executor: Executor) -> Iterator[None]:
    """Turn the failure of an executor, but not of the task, into a `JobError`."""
    try:
        yield
    except FlpyError:
        raise
    except Exception as error:
        # Dask is optional, so its errors are known by name.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        lost = hasattr(executor, "get_executor") and getattr(executor, "status", "running") != "running"
        advice = "Run again; with checkpoint= the finished chunks are kept."
        if isinstance(executor, futures.ProcessPoolExecutor):
            advice += ' On Windows and macOS, a script must start its pool under `if __name__ == "__main__":`.'
        if kinds & {"BrokenExecutor", "KilledWorker"}:
            raise JobError(f"{owner}: a worker died. {advice}") from error
        if lost or kinds & {"CancelledError", "CommClosedError", "ClosedClientError"}:
            message = f"{owner}: the job was cancelled by its executor, or the connection to the cluster was lost."
            raise JobError(f"{message} {advice}") from error
        raise


def _completed(
    submit: Callable[[range], futures.Future], chunks: Sequence[range]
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
