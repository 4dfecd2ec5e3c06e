"""How these kernels are compiled."""

from typing import Any

from flpy.core.compiling import kernel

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
