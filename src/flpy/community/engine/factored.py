"""Factored predation, compiled: three small matrix products for each member.

Reading a basis takes longer than one member's arithmetic on it. So a tile of members shares each load, and several
tiles use each run of rows while it is in the nearest cache. A member's sums are taken in the same order in any tile,
so its result does not depend on its company, nor on the size of the tiles.
"""

from flpy.community.engine.cells import BLOCK, LARGEST_TILE, PANEL
from flpy.core.arrays import Array, Positions
from flpy.core.compiling import Kernel
from flpy.core.simd.exponential import called, njit
from flpy.core.simd.tiles import add_outer, has_wide_registers, load_rows, store_rows
from flpy.core.simd.vectors import item, load, store, zeros

_TILE = LARGEST_TILE if has_wide_registers() else 2  # as many members as the registers hold sums for
_TWO_BLOCKS = 2 * BLOCK


def _for_tiles_of(tile: int) -> Kernel:
    panels_wide, block_wide, two_blocks_wide = tile * PANEL, tile * BLOCK, tile * _TWO_BLOCKS

    @called
    def apply(
        source: Array,
        source_runs: Positions,
        links: Array,
        target: Array,
        target_runs: Positions,
        values: Array,
        result: Array,
        terms: Array,
        first_lane: int,
        last_lane: int,
    ) -> None:
        row_length, rank, mixed_at = values.shape[1], terms.shape[3], terms.size // 2
        each_lane = terms.shape[2] * rank
        for at in range(first_lane * each_lane, last_lane * each_lane, PANEL):
            store(terms, at, zeros(PANEL))
        for panel in range(source.shape[0]):
            for run in range(source_runs.shape[0]):
                first, group_at = source_runs[run, 0], source_runs[run, 2] * rank + panel * PANEL
                rows_at = (panel * source.shape[1] + source_runs[run, 3] - first) * PANEL
                for lane in range(first_lane, last_lane, tile):
                    sums = load_rows(terms, lane * each_lane + group_at, each_lane, PANEL, tile)
                    for cell in range(first, source_runs[run, 1]):
                        row = load(source, rows_at + cell * PANEL, PANEL)
                        sums = add_outer(sums, values, lane * row_length + cell, row_length, row)
                    store_rows(terms, lane * each_lane + group_at, each_lane, sums, tile)
            for lane in range(first_lane, last_lane, tile):
                own = lane * each_lane + panel * PANEL
                for group in range(links.shape[0]):
                    sums = zeros(panels_wide)
                    for other in range(links.shape[1]):
                        link = item(links, group * links.shape[1] + other)
                        if link:
                            sums = sums + link * load_rows(terms, own + other * rank, each_lane, PANEL, tile)
                    store_rows(terms, mixed_at + own + group * rank, each_lane, sums, tile)
        used = target.shape[1]  # terms; the panels are padded beyond them
        for run in range(target_runs.shape[0]):
            first, stop = target_runs[run, 0], target_runs[run, 1]
            rows_at = (target_runs[run, 3] - first) * used
            for lane in range(first_lane, last_lane, tile):
                own = mixed_at + lane * each_lane + target_runs[run, 2] * rank
                for cell in range(first, stop, _TWO_BLOCKS):
                    at = rows_at + cell * used
                    if stop - cell > BLOCK:
                        two = zeros(two_blocks_wide)
                        for term in range(used):
                            both = load(target, at + term * _TWO_BLOCKS, _TWO_BLOCKS)
                            two = add_outer(two, terms, own + term, each_lane, both)
                        store_rows(result, lane * row_length + cell, row_length, two, tile)
                    else:
                        one = zeros(block_wide)
                        for term in range(used):
                            one = add_outer(one, terms, own + term, each_lane, load(target, at + term * BLOCK, BLOCK))
                        store_rows(result, lane * row_length + cell, row_length, one, tile)

    return apply


_in_tiles, _singly = _for_tiles_of(_TILE), _for_tiles_of(1)


@njit(inline="always")  # or Numba would compile both forms once more, for this function
def apply_factored(
    source: Array,
    source_runs: Positions,
    links: Array,
    target: Array,
    target_runs: Positions,
    values: Array,
    result: Array,
    terms: Array,
    count: int,
) -> None:
    """`result = target' links source values`, for `count` members. `Predation` says how the bases are laid out.

    Cells outside the target's runs are set to 0 or left as they are. The last block of a run may write zeros to seven
    cells beyond it, so the rows of `result` need that much room at their ends. The scratch arrays need lanes for whole
    tiles.
    """
    tiled = count - 1 if count % _TILE == 1 else -(-count // _TILE) * _TILE  # spare lanes cost less than two alone
    if tiled:
        _in_tiles(source, source_runs, links, target, target_runs, values, result, terms, 0, tiled)
    if tiled < count:
        _singly(source, source_runs, links, target, target_runs, values, result, terms, tiled, count)
