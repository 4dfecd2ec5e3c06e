"""A symmetric band matrix H: its factor H = L L', solving with it, and the band of its inverse.

A matrix is stored by rows, with its diagonal in the middle column: `band[i, middle + k - i]` is entry (i, k). H is
given in the upper half. The factor then puts L' there, L in the lower half, and 1 / L[j, j] on the diagonal, so that
every sum below runs along rows. Most take four rows at a time, and all have a length that is a multiple of four, which
lets the processor use its vector instructions. For that, zeros lie to both sides of the band and below the last row.
"""

import math

import numpy as np

from flpy.assessment.kernels.options import inlined, internal
from flpy.assessment.kernels.tables import PADDING
from flpy.core.arrays import Array


@inlined
def _in_fours(length: int) -> int:
    return (length + 3) & ~3


@inlined
def _four_sums(matrix: Array, row: int, column: int, vector: Array, length: int) -> tuple[float, float, float, float]:
    """Four rows of a matrix from `row` on, each from `column` on, times the first entries of `vector`."""
    first, at = np.uintp(row), np.uintp(matrix.shape[1] // 2 + column - row)
    one, two, three = np.uintp(1), np.uintp(2), np.uintp(3)
    a = b = c = d = 0.0
    for k in range(np.uintp(length)):
        a += vector[k] * matrix[first, at + k]
        b += vector[k] * matrix[first + one, at - one + k]
        c += vector[k] * matrix[first + two, at - two + k]
        d += vector[k] * matrix[first + three, at - three + k]
    return a, b, c, d


@internal
def factor(band: Array, size: int) -> tuple[float, int]:
    """Factor in place. Returns log det H and -1; or NaN and the first state at which H is not positive definite."""
    middle = band.shape[1] // 2
    width, log_det, product = middle - PADDING, 0.0, 1.0
    for j in range(size):
        # Column j of L is that of H, less each row of L so far times row j, over L[j, j].
        column = band[j, middle:]
        for i in range(0, width + 1, 4):
            length = _in_fours(width - i)
            a, b, c, d = _four_sums(band, j + i, j - length, band[j, np.uintp(middle - length) :], length)
            part = column[i:]
            part[0], part[1], part[2], part[3] = part[0] - a, part[1] - b, part[2] - c, part[3] - d
        pivot = column[0]
        if not 0 < pivot < 1e100:
            return np.nan, j
        column[0] = inverse = 1 / math.sqrt(pivot)
        for i in range(1, width + 1):
            column[i] *= inverse
            band[np.uintp(j + i), np.uintp(middle - i)] = column[i]
        product *= pivot
        if not 1e-100 < product < 1e100:
            log_det, product = log_det + math.log(product), 1.0
    return log_det + math.log(product), -1


@internal
def solve(band: Array, size: int, vector: Array) -> None:
    """Replace `vector`, which is followed by zeros as the matrix is, with H⁻¹ times it."""
    middle = band.shape[1] // 2
    reach = _in_fours(middle - PADDING)
    # Four entries at a time: first what the known ones contribute to each, and then the triangle between the four.
    for j in range(0, size, 4):
        length, own = min(j, reach), vector[j:]
        a, b, c, d = _four_sums(band, j, j - length, vector[j - length :], length)
        a = (own[0] - a) * band[j, middle]
        b = (own[1] - b - band[j + 1, middle - 1] * a) * band[j + 1, middle]
        c = (own[2] - c - band[j + 2, middle - 2] * a - band[j + 2, middle - 1] * b) * band[j + 2, middle]
        d += band[j + 3, middle - 3] * a + band[j + 3, middle - 2] * b + band[j + 3, middle - 1] * c
        own[0], own[1], own[2], own[3] = a, b, c, (own[3] - d) * band[j + 3, middle]
    for j in range(_in_fours(size) - 4, -1, -4):
        own = vector[j:]
        a, b, c, d = _four_sums(band, j, j + 4, vector[j + 4 :], reach)
        d = (own[3] - d) * band[j + 3, middle]
        c = (own[2] - c - band[j + 2, middle + 1] * d) * band[j + 2, middle]
        b = (own[1] - b - band[j + 1, middle + 2] * d - band[j + 1, middle + 1] * c) * band[j + 1, middle]
        a += band[j, middle + 3] * d + band[j, middle + 2] * c + band[j, middle + 1] * b
        own[0], own[1], own[2], own[3] = (own[0] - a) * band[j, middle], b, c, d


@internal
def invert(band: Array, size: int, inverse: Array) -> None:
    """Fill both halves of the band of H⁻¹ from the factor, by Takahashi's recursion.

    As L' H⁻¹ is L⁻¹, which is 0 above its diagonal, row j of H⁻¹ follows from the later rows and column j of L.
    Within the band that needs nothing from outside it.
    """
    middle = band.shape[1] // 2
    reach = _in_fours(middle - PADDING)
    for j in range(size - 1, -1, -1):
        column, scale, row = band[j, middle + 1 :], -band[j, middle], inverse[j, middle + 1 :]
        for i in range(0, reach, 4):
            a, b, c, d = _four_sums(inverse, j + 1 + i, j + 1, column, reach)
            part = row[i:]
            part[0], part[1], part[2], part[3] = a * scale, b * scale, c * scale, d * scale
        total = scale
        for i in range(reach):
            total += column[i] * row[i]
            inverse[np.uintp(j + 1 + i), np.uintp(middle - 1 - i)] = row[i]
        inverse[j, middle] = total * scale
