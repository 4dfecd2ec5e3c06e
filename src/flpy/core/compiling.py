"""Compile kernels with Numba, and keep the machine code for as long as all of its source is unchanged.

Numba's own cache follows the file that defines a function, yet the machine code also holds constants and callees from
other files. Here the names of the cache files carry a hash of that file and of all it imports from its package,
directly or not. So a kernel must reach what it uses through import statements, and never through `importlib`.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, NoReturn

import numba
from numba.core import event

from flpy.core.errors import FlpyError
from flpy.core.version import IMPORTED_AT

Kernel = Callable[..., Any]

_SUBJECTS = {
    "advice": "the simulation of reference points",
    "assessment": "the catch-at-age model",
    "community": "the community model",
    "length_based": "the length-based model",
    "mse": "the scores of indicator skill",
    "production": "the production model",
    "surveys": "the sampling of lengths",
}
_SAME_WAIT = 2.0  # seconds; kernels of one subject that compile this soon after one another share a message


class _Notice(event.Listener):
    """Says why there is a wait. Numba calls it on compiling a function, but not on finding one in its cache."""

    def __init__(self) -> None:
        self.subjects: dict[object, str] = {}
        self._depth = 0  # callees compile within their caller, under Numba's lock
        self._ended: dict[str, float] = {}

    def on_start(self, started: event.Event) -> None:
        compiled = started.data["dispatcher"]
        if (subject := self.subjects.get(compiled)) is None:
            return
        self._depth += 1
        if self._depth == 1 and time.monotonic() - self._ended.get(subject, -math.inf) > _SAME_WAIT:
            is_kept = isinstance(compiled._cache, _Cache)
            again = "is needed only once" if is_kept else "will be needed again, as the result cannot be stored"
            with contextlib.suppress(AttributeError, OSError, ValueError):  # there may be no console, or a closed one
                sys.stderr.write(f"flpy is compiling {subject}. This takes some seconds, and {again}.\n")
                sys.stderr.flush()

    def on_end(self, ended: event.Event) -> None:
        if (subject := self.subjects.get(ended.data["dispatcher"])) is not None:
            self._depth -= 1
            self._ended[subject] = time.monotonic()


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)


def kernel(*, needs_jit: bool = False, **options: bool | str) -> Callable[[Kernel], Kernel]:
    """`numba.njit(**options)` with a cache that is safe across upgrades, or with none where that cannot be had.

    Compiling is announced on standard error. `needs_jit` marks a kernel that cannot run as plain Python, such as one
    that calls intrinsics.
    """
    njit: Kernel = numba.njit  # its stubs lack some options

    def decorate(function: Kernel) -> Kernel:
        compiled = njit(**options)(function)
        if compiled is function:
            return _refusing(function) if needs_jit else function
        package = function.__module__.removeprefix("flpy.").partition(".")[0]
        _NOTICE.subjects[compiled] = _SUBJECTS.get(package, "a model")
        compiled.compile = functools.partial(_with_stack_room, compiled.compile)
        # No writable folder, no source, or other internals in Numba: each only costs a compilation per process.
        with contextlib.suppress(Exception):
            compiled._cache = _Cache(compiled.py_func)
        return compiled

    return decorate


def _with_stack_room(work: Kernel, *args: object, **keywords: object) -> object:
    """Call `work` from a frame so large that Python gets one block of memory for it and for all the calls below.

    Python otherwise gets and frees a small block whenever a call crosses the end of the last one, and Numba's deep
    calls do that tens of thousands of times.
    """
    return work(*args, **keywords)


_with_stack_room.__code__ = _with_stack_room.__code__.replace(co_stacksize=2**15)


def _refusing(function: Kernel) -> Kernel:
    @functools.wraps(function)
    def refuse(*args: object, **keywords: object) -> NoReturn:
        raise FlpyError(
            "This model runs only as compiled code, and NUMBA_DISABLE_JIT has switched compiling off. "
            "Unset that environment variable and start Python again."
        )

    return refuse


class _Cache:
    """Numba's cache under file names that carry the key, and whose failures never stop a run.

    A key in the index alone would not do: Numba writes the index first, so a failed write leaves it naming old code.
    """

    def __init__(self, function: FunctionType) -> None:
        from numba.core.caching import FunctionCache

        self._source = Path(function.__code__.co_filename)
        self._key = _source_key(function.__module__)
        renamed = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        renamed.__qualname__ = f"{function.__qualname__}-{self._key}"
        self._files = FunctionCache(renamed)
        if self._key not in self._files._impl.filename_base:
            raise NotImplementedError("Numba no longer names cache files after their function.")

    def __getattr__(self, name: str) -> object:
        return getattr(self._files, name)

    def load_overload(self, *args: object, **keywords: object) -> object:
        try:
            return self._files.load_overload(*args, **keywords)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(Exception):
                self._files.flush()  # or a damaged index would also block the next save
            return None

    def save_overload(self, *args: object, **keywords: object) -> None:
        with contextlib.suppress(Exception):
            self._files.save_overload(*args, **keywords)
            self._remove_stale()

    def _remove_stale(self) -> None:
        """Delete this module's files under other keys, and those of modules that have left its folder."""
        for file in Path(self._files.cache_path).glob("*.nb[ic]"):
            module = file.name.partition(".")[0]
            outdated = module == self._source.stem and self._key not in file.name
            if outdated or not self._source.with_stem(module).exists():
                file.unlink(missing_ok=True)


def _source_key(module: str) -> str:
    """A hash of Numba's version and all the source that can go into the kernels of `module`."""
    digest = hashlib.sha256(numba.__version__.encode())
    for file, source in sorted(_sources(module).items()):
        status = file.stat()
        if max(status.st_mtime, status.st_ctime) > IMPORTED_AT:
            # After an upgrade under a running session, old constants in memory would be stored under the new key.
            raise ImportError(f"{file} has changed since flpy was imported.")
        digest.update(hashlib.sha256(source).digest())
    return digest.hexdigest()[:16]


def _sources(module: str) -> dict[Path, bytes]:
    """The source of `module` and of all it imports from its own top-level package, directly or not."""
    top = module.partition(".")[0]
    root = Path(sys.modules[top].__path__[0])
    sources: dict[Path, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        first, *rest = name.split(".")
        if first != top:
            continue
        path = root.joinpath(*rest)
        # A lazy package lists its imports in its stub.
        candidates = {path / "__init__.py": name, path / "__init__.pyi": name}
        if rest:
            candidates[path.with_suffix(".py")] = name.rpartition(".")[0]
        files = [file for file in candidates if file.is_file()]
        if not files and name in sys.modules and not path.is_dir():
            raise ImportError(f"The source of {name} cannot be found.")
        for file in files:
            if file not in sources:
                sources[file] = file.read_bytes()
                waiting.extend(_imports(sources[file], candidates[file]))
    return sources


@functools.cache
def _imports(source: bytes, package: str) -> frozenset[str]:
    """The absolute name of everything that `source` imports, some of which are not modules."""

    def names(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)

    return frozenset(name for node in ast.walk(ast.parse(source)) for name in names(node))
