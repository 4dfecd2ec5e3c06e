"""How these kernels are compiled, and the message that says why the first fit on a machine takes so long."""

import sys
from typing import Any

from numba.core import event

from flpy.core.compiling import kernel

MESSAGE = "flpy is compiling the catch-at-age model. This takes up to half a minute, and is needed only once."


class _Notice(event.Listener):
    """Numba calls this when it compiles a function, but not when it finds one in its cache."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(__name__.rpartition(".")[0]) and not self.is_given and sys.stderr is not None:
            self.is_given = True
            print(MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())

# The kernels allocate nothing. Without reference counts they compile sooner and run faster.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc"},
}
entry = kernel(needs_jit=True, nogil=True, **_OPTIONS)
internal = kernel(needs_jit=True, no_cpython_wrapper=True, **_OPTIONS)
inlined = kernel(needs_jit=True, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
