"""Coarse histograms for seeding: runs of the space-filling order, merged to their means."""

from typing import NamedTuple

import numpy as np

from .._kmeans.points import Points, Tree
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    BLOCK,
    GROUP,
    bits,
    count_ones,
    filled,
    highest,
    leading_zeros,
    load_block,
    load_group,
    maximum,
    peek,
    poke,
    select,
    store,
    total,
    trailing_zeros,
)

# With more features, a cell of the curve is too wide for its mean to stand for it.
_MAX_FEATURES = 4
# A coarse histogram must be this much smaller than the data to be worth making.
_MIN_REDUCTION = 2
# Each round splits the cells whose likely error is within this factor of the last round's.
_ROUND_FACTOR = 0.6
_KEY_BITS, _WORD_BITS = 32, 64
_LANES = np.arange(BLOCK)
# Squared width of a cell, by feature count and by the number of key bits that vary in it.
_SPREADS = 4.0 ** (np.arange(_KEY_BITS + 1) / np.arange(1, _MAX_FEATURES + 1)[:, None])


def coarsen(points: Points, n_cells: int) -> Points:
    """Return about `n_cells` points that stand for `points`, or those if they are few.

    Cells are finer where there is more weight, since more centres will go there.
    """
    if (
        points.keys is None
        or points.n_features > _MAX_FEATURES
        or len(points) <= max(_MIN_REDUCTION * n_cells, BLOCK)
    ):
        return points
    starts, _, means, weights = cells_of(
        points, n_cells, 1, points.n_features, np.dtype(np.float64)
    )
    return Points(
        means, weights * points.weight_unit, points.dtype, points.keys.take(starts)
    )


class Cells(NamedTuple):
    """Runs of points, in their order."""

    starts: np.ndarray
    groups: np.ndarray  # the coarser run that each is part of
    means: np.ndarray
    weights: np.ndarray  # in the points' unit


class _Cutting(NamedTuple):
    """The cells so far, in the order of their making; and the cuts in hand."""

    starts: np.ndarray
    stops: np.ndarray
    ends: np.ndarray  # the weight before each end of a cell
    errors: np.ndarray
    chosen: np.ndarray
    searches: np.ndarray
    wide: np.ndarray


def cells_of(
    points: Points, n_cells: int, n_groups: int, n_columns: int, dtype: np.dtype
) -> Cells:
    """Return at least `n_cells` cells in `n_groups` groups, with means of `n_columns`.

    There are more than `BLOCK` points, and than groups, and they have keys.
    """
    assert points.keys is not None
    room = 2 * n_cells  # a round at most doubles the cells
    cutting = _Cutting(
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty((room, 2)),
        np.empty(room + GROUP),
        np.empty(n_cells, np.int32),
        np.empty((n_cells, 3), np.int64),
        np.empty(n_cells, np.int32),
    )
    cells = Cells(
        np.empty(room + 1, np.int32),
        np.empty(room, np.int32),
        np.empty((room, n_columns), dtype),
        np.empty(room, dtype),
    )
    n_found = _make_cells(
        frozen(points.keys),
        points.tree,
        _SPREADS[points.n_features - 1],
        _LANES.astype(points.dtype),
        n_cells,
        n_groups,
        np.empty(len(points.blocks) + 1),
        cutting,
        np.empty((len(points) // _WORD_BITS + 1, 2), np.int64),
        cells,
    )
    return Cells._make([part[:n_found] for part in cells])


@kernel
def _make_cells(
    keys: np.ndarray,
    tree: Tree,
    spreads: np.ndarray,
    lanes: np.ndarray,
    n_wanted: int,
    n_groups: int,
    running: np.ndarray,
    cutting: _Cutting,
    marks: np.ndarray,
    cells: Cells,
) -> int:
    n_cells = _cut(keys, tree.weights, spreads, n_wanted, lanes, running, cutting)
    _put_in_order(cutting.starts, n_cells, n_groups, marks, cells)
    poke(cells.starts, n_cells, len(keys))
    _average(tree.blocks, tree.weights, lanes, n_cells, cells)
    return n_cells


@subroutine
def _varying_bits(keys: np.ndarray, start: int, stop: int) -> int:
    return 64 - leading_zeros(peek(keys, start) ^ peek(keys, stop - 1))


@subroutine
def _likely_error(
    keys: np.ndarray, spreads: np.ndarray, start: int, stop: int, weight: float
) -> float:
    """Return a cell's weight times its squared width, or -1 if it cannot be halved."""
    error = abs(weight) * peek(spreads, _varying_bits(keys, start, stop))
    return error * (stop - start > 1) - (stop - start == 1)


@subroutine
def _find_middles(keys: np.ndarray, cutting: _Cutting, n_chosen: int) -> None:
    """Find, in each chosen cell, the place where its highest varying key bit turns on.

    A search is a place, a length and a key. Those wider than a vector take a step in turn,
    so that none waits for its own last load. If no bit varies, the cell is cut in the middle.
    """
    starts, stops, _, _, chosen, searches, wide = cutting
    n_wide = 0
    for search in range(n_chosen):
        cell = peek(chosen, search)
        start, stop = np.intp(peek(starts, cell)), np.intp(peek(stops, cell))
        shift = _varying_bits(keys, start, stop) - 1
        poke(searches, 3 * search, start if shift >= 0 else (start + stop) // 2)
        poke(searches, 3 * search + 1, stop - start if shift >= 0 else 0)
        poke(
            searches,
            3 * search + 2,
            peek(keys, stop - 1) >> (shift & 31) << (shift & 31),
        )
        poke(wide, n_wide, 3 * search)
        n_wide += peek(searches, 3 * search + 1) > BLOCK
    while n_wide:
        n_taken, n_wide = n_wide, 0
        for number in range(n_taken):
            search = peek(wide, number)
            start, length = peek(searches, search), peek(searches, search + 1)
            half = length >> 1
            is_before = peek(keys, start + half) < peek(searches, search + 2)
            poke(searches, search, start + half * is_before)
            poke(searches, search + 1, length - half)
            poke(wide, n_wide, search)
            n_wide += length - half > BLOCK
    for search in range(0, 3 * n_chosen, 3):
        if peek(searches, search + 1):
            first = min(peek(searches, search), len(keys) - BLOCK)
            are_before = load_block(keys, first) < peek(searches, search + 2)
            poke(searches, search, first + count_ones(bits(are_before)))


@subroutine
def _cut(
    keys: np.ndarray,
    weights: np.ndarray,
    spreads: np.ndarray,
    n_wanted: int,
    lanes: np.ndarray,
    running: np.ndarray,
    cutting: _Cutting,
) -> int:
    """Halve cells, worst first, and return their number.

    `running` gets the weight before each block.
    """
    starts, stops, ends, errors, chosen, searches, _ = cutting
    weight = running[0] = 0.0
    for block in range(len(running) - 1):
        weight += total(load_block(weights, block * BLOCK))
        poke(running, block + 1, weight)
    starts[0], stops[0], ends[0, 0], ends[0, 1] = 0, len(keys), 0, weight
    errors[0] = weight
    n_cells = 1
    while n_cells < n_wanted:
        largest = filled(load_group(errors, 0), 0)
        store(errors, n_cells, largest)
        for cell in range(0, n_cells, GROUP):
            largest = maximum(load_group(errors, cell), largest)
        worst = highest(largest)
        # Listed without a branch, which would be mispredicted for every third cell.
        n_chosen = 0
        for cell in range(n_cells):
            poke(chosen, n_chosen, cell)
            n_chosen += peek(errors, cell) >= worst * _ROUND_FACTOR
        _find_middles(keys, cutting, n_chosen)
        for place in range(n_chosen):
            cell, new = peek(chosen, place), n_cells + place
            start, stop = np.intp(peek(starts, cell)), np.intp(peek(stops, cell))
            middle = peek(searches, 3 * place)
            earlier = load_block(lanes, 0) < middle % BLOCK
            in_block = select(earlier, load_block(weights, middle // BLOCK * BLOCK), 0)
            low, high = peek(ends, 2 * cell), peek(ends, 2 * cell + 1)
            half = peek(running, middle // BLOCK) + total(in_block)
            poke(stops, cell, middle)
            poke(ends, 2 * cell + 1, half)
            poke(errors, cell, _likely_error(keys, spreads, start, middle, half - low))
            poke(starts, new, middle)
            poke(stops, new, stop)
            poke(ends, 2 * new, half)
            poke(ends, 2 * new + 1, high)
            poke(errors, new, _likely_error(keys, spreads, middle, stop, high - half))
        if not n_chosen:
            break
        n_cells += n_chosen
    return n_cells


@subroutine
def _put_in_order(
    starts: np.ndarray, n_cells: int, n_groups: int, marks: np.ndarray, cells: Cells
) -> None:
    """Sort the starts, as bits; those that were made first also start a group."""
    for place in range(marks.size):
        poke(marks, place, 0)
    for cell in range(n_cells):
        word, bit = divmod(peek(starts, cell), _WORD_BITS)
        poke(marks, 2 * word, peek(marks, 2 * word) | 1 << bit)
        if cell < n_groups:
            poke(marks, 2 * word + 1, peek(marks, 2 * word + 1) | 1 << bit)
    cell, group = 0, -1
    for word in range(len(marks)):
        left = peek(marks, 2 * word)
        while left:
            bit = trailing_zeros(left)
            group += peek(marks, 2 * word + 1) >> bit & 1
            poke(cells.starts, cell, word * _WORD_BITS + bit)
            poke(cells.groups, cell, group)
            cell, left = cell + 1, left & left - 1


@subroutine
def _average(
    blocks: np.ndarray,
    block_weights: np.ndarray,
    lanes: np.ndarray,
    n_cells: int,
    cells: Cells,
) -> None:
    starts, _, means, weights = cells
    n_features, n_columns = blocks.shape[1], means.shape[1]
    lane = load_block(lanes, 0)
    for place in range(n_cells * n_columns):
        poke(means, place, 0)
    for cell in range(n_cells):
        start, stop = np.intp(peek(starts, cell)), np.intp(peek(starts, cell + 1))
        weight, row = 0.0, cell * n_columns
        for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
            share = load_block(block_weights, block * BLOCK)
            share = select(lane < start - block * BLOCK, 0, share)
            share = select(lane < stop - block * BLOCK, share, 0)
            weight += total(share)
            for feature in range(n_features):
                values = load_block(blocks, (block * n_features + feature) * BLOCK)
                moment = total(share * values)
                poke(means, row + feature, peek(means, row + feature) + moment)
        poke(weights, cell, weight)
        for feature in range(n_features):
            poke(means, row + feature, peek(means, row + feature) / weight)
