"""Compiled arithmetic on jets: a value with its 3 first and 6 second derivatives, as a tuple of 10 numbers.

The order is the value; d0, d1, d2; d00, d01, d02, d11, d12, d22.
"""

from typing import TypeAlias

from flpy.core.arrays import Array
from flpy.core.compiling import kernel

Jet: TypeAlias = tuple[float, float, float, float, float, float, float, float, float, float]
SIZE = 10
compiled = kernel(nogil=True, error_model="numpy")


@compiled
def constant(value: float) -> Jet:
    return (value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@compiled
def read(a: Array, i: int) -> Jet:
    return (a[i, 0], a[i, 1], a[i, 2], a[i, 3], a[i, 4], a[i, 5], a[i, 6], a[i, 7], a[i, 8], a[i, 9])


@compiled
def write(a: Array, i: int, jet: Jet) -> None:
    a[i, 0], a[i, 1], a[i, 2], a[i, 3], a[i, 4], a[i, 5], a[i, 6], a[i, 7], a[i, 8], a[i, 9] = jet


@compiled
def plus(a: Jet, scale: float, b: Jet) -> Jet:
    """`a + scale * b`."""
    return (
        a[0] + scale * b[0],
        a[1] + scale * b[1],
        a[2] + scale * b[2],
        a[3] + scale * b[3],
        a[4] + scale * b[4],
        a[5] + scale * b[5],
        a[6] + scale * b[6],
        a[7] + scale * b[7],
        a[8] + scale * b[8],
        a[9] + scale * b[9],
    )


@compiled
def times(a: Jet, b: Jet) -> Jet:
    return (
        a[0] * b[0],
        a[0] * b[1] + a[1] * b[0],
        a[0] * b[2] + a[2] * b[0],
        a[0] * b[3] + a[3] * b[0],
        a[0] * b[4] + a[4] * b[0] + 2 * a[1] * b[1],
        a[0] * b[5] + a[5] * b[0] + a[1] * b[2] + a[2] * b[1],
        a[0] * b[6] + a[6] * b[0] + a[1] * b[3] + a[3] * b[1],
        a[0] * b[7] + a[7] * b[0] + 2 * a[2] * b[2],
        a[0] * b[8] + a[8] * b[0] + a[2] * b[3] + a[3] * b[2],
        a[0] * b[9] + a[9] * b[0] + 2 * a[3] * b[3],
    )


@compiled
def through(a: Jet, value: float, slope: float, curve: float) -> Jet:
    """A function of `a`, given its value and its first two derivatives there."""
    return (
        value,
        slope * a[1],
        slope * a[2],
        slope * a[3],
        slope * a[4] + curve * a[1] * a[1],
        slope * a[5] + curve * a[1] * a[2],
        slope * a[6] + curve * a[1] * a[3],
        slope * a[7] + curve * a[2] * a[2],
        slope * a[8] + curve * a[2] * a[3],
        slope * a[9] + curve * a[3] * a[3],
    )


@compiled
def inverse(a: Jet) -> Jet:
    value = 1 / a[0]
    return through(a, value, -value * value, 2 * value * value * value)
