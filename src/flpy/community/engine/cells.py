"""Where the live cells of a community lie in the engine's arrays."""

import functools
import math

import attrs
import numpy as np

from flpy.core.arrays import Array, Mask, Positions

LANES = 32  # cells that the kernel handles at once
PANEL = 24  # terms of the factored size preference that it handles at once
BLOCK = 8  # cells whose food, or M2, it sums at once
TOGETHER = 8  # members that it takes through a year side by side
LARGEST_TILE = 4  # of those, how many may share each load
TABLE_ROWS = 5
WEIGHT, MATURE_WEIGHT, RATION, RESIDUAL, GROWTH = range(TABLE_ROWS)  # grams, and rates per step
GRAMS_PER_TONNE = 1e6


def padded(count: int, whole: int = LANES) -> int:
    """`count` rounded up to a multiple of `whole`: by default, to whole vectors."""
    return -(-count // whole) * whole


def aligned_zeros(*shape: int) -> Array:
    """Zeros that begin on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    skipped = -buffer.ctypes.data % 64 // 8
    return buffer[skipped : skipped + size].reshape(shape)


@attrs.frozen(eq=False, slots=False)
class Cells:
    """The (species, length class) pairs that can hold fish, species by species.

    Attributes:
        bounds: Limits of the length classes in cm.
        top: For each species, the number of classes that begin below its asymptotic length.
    """

    bounds: Array
    top: Positions

    @functools.cached_property
    def offsets(self) -> Positions:
        """The first cell of each species, then the number of cells."""
        return np.concatenate([[0], np.cumsum(self.top)])

    @functools.cached_property
    def species(self) -> Positions:
        """The species of each cell."""
        return np.repeat(np.arange(len(self.top)), self.top)

    @functools.cached_property
    def size_class(self) -> Positions:
        """The length class of each cell, from 0."""
        return np.arange(len(self)) - self.offsets[self.species]

    @functools.cached_property
    def is_top(self) -> Mask:
        """Whether each cell is the last of its species."""
        return self.size_class == self.top[self.species] - 1

    @functools.cached_property
    def midpoints(self) -> Array:
        """The mid-point of each length class in cm."""
        return (self.bounds[:-1] + self.bounds[1:]) / 2

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def to_grid(self, values: Array) -> Array:
        """(..., cell) as (..., species, class), with 0 where no fish can be."""
        grid = np.zeros((*np.shape(values)[:-1], len(self.top), len(self.midpoints)))
        grid[..., self.species, self.size_class] = values
        return grid

    def from_grid(self, grid: Array) -> Array:
        """(..., species, class) as (..., cell)."""
        return grid[..., self.species, self.size_class]

    def by_species(self, values: Array) -> Array:
        """(..., cell) summed to (..., species)."""
        return np.add.reduceat(values, self.offsets[:-1], axis=-1)

    def by_class(self, values: Array) -> Array:
        """(..., cell) summed to (..., class)."""
        totals = np.zeros((*values.shape[:-1], len(self.midpoints)))
        for first, count in zip(self.offsets, self.top, strict=False):
            totals[..., :count] += values[..., first : first + count]
        return totals
