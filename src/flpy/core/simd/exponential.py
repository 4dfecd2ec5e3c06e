"""The exponential of a vector, which Numba lacks."""

import math

import numba

from flpy.core.arrays import Array
from flpy.core.compiling import Kernel
from flpy.core.simd.vectors import maximum, power_of_two

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number
_LOG2_E = math.log2(math.e)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(1, 14))

njit: Kernel = numba.njit  # its stubs lack the options used here
_WITHIN_KERNELS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
inlined = njit(forceinline=True, **_WITHIN_KERNELS)  # for the small functions that a kernel calls
called = njit(**_WITHIN_KERNELS)  # for large ones, each copy of which would lengthen the compiling


@inlined
def survival_and_loss(z: Array) -> tuple[Array, Array]:
    """`exp(-z)` and `1 - exp(-z)`, each to full precision."""
    x = maximum(0.0 - z, -700.0)
    shifted = x * _LOG2_E + _ROUNDER
    n = shifted - _ROUNDER
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    r2 = r * r
    c = _TAYLOR
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12])))))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * c[11]))))
    scale = power_of_two(shifted)
    excess = scale * r * (even + r * odd)
    return scale + excess, (1.0 - scale) - excess
