"""Coarse histograms for seeding: runs of the space-filling order, merged to their means."""

import numpy as np

from .._kmeans.points import Points
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    BLOCK,
    GROUP,
    filled,
    highest,
    leading_zeros,
    load_block,
    load_group,
    maximum,
    peek,
    poke,
    select,
    total,
)

# With more features, a cell of the curve is too wide for its mean to stand for it.
_MAX_FEATURES = 4
# A coarse histogram must be this much smaller than the data to be worth making.
_MIN_REDUCTION = 2
# Each round splits the cells whose likely error is within this factor of the last round's.
_ROUND_FACTOR = 0.6
_KEY_BITS = 32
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
        or len(points) <= _MIN_REDUCTION * n_cells
    ):
        return points
    # A round at most doubles the cells.
    bounds = np.empty((2, 2 * n_cells + 1), np.int32)
    lanes = _LANES.astype(points.dtype)
    n_found = _find_cells(
        frozen(points.keys),
        points.block_weights,
        _SPREADS[points.n_features - 1],
        n_cells,
        lanes,
        np.empty(len(points.blocks) + 1),
        *bounds,
        np.empty((2 * n_cells, 2)),
        np.zeros(2 * n_cells + GROUP),
        np.empty(n_cells, np.int32),
        np.empty((n_cells, 3), np.int64),
    )
    bounds[0, n_found] = len(points)
    starts = np.sort(bounds[0, : n_found + 1])
    means, weights = np.zeros((n_found, points.n_features)), np.zeros(n_found)
    _average_cells(points.blocks, points.block_weights, starts, lanes, means, weights)
    return Points(
        means, weights * points.weight_unit, points.dtype, points.keys.take(starts[:-1])
    )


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
def _find_middles(
    keys: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    chosen: np.ndarray,
    n_chosen: int,
    searches: np.ndarray,
) -> None:
    """Find, in each chosen cell, the last place before its highest varying key bit turns on.

    A search is a place, a length and a key. All take a step in turn, so that none waits
    for its own last load. If no bit varies, the cell is cut in the middle.
    """
    longest = np.intp(0)
    for search in range(n_chosen):
        cell = peek(chosen, search)
        start, stop = np.intp(peek(starts, cell)), np.intp(peek(stops, cell))
        shift = _varying_bits(keys, start, stop) - 1
        poke(searches, 3 * search, start if shift >= 0 else (start + stop) // 2 - 1)
        poke(searches, 3 * search + 1, stop - start if shift >= 0 else 0)
        poke(
            searches,
            3 * search + 2,
            peek(keys, stop - 1) >> (shift & 31) << (shift & 31),
        )
        longest |= stop - start - 1
    for _ in range(64 - leading_zeros(longest)):
        for search in range(0, 3 * n_chosen, 3):
            start, length = peek(searches, search), peek(searches, search + 1)
            half = length >> 1
            is_before = peek(keys, start + half) < peek(searches, search + 2)
            poke(searches, search, start + half * is_before)
            poke(searches, search + 1, length - half)


@kernel
def _find_cells(
    keys: np.ndarray,
    weights: np.ndarray,
    spreads: np.ndarray,
    n_wanted: int,
    lanes: np.ndarray,
    running: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    ends: np.ndarray,
    errors: np.ndarray,
    chosen: np.ndarray,
    searches: np.ndarray,
) -> int:
    """Halve cells, worst first, and return their number; `starts` is left unsorted.

    `running` gets the weight before each block, `ends` that before each end of a cell.
    """
    weight = running[0] = 0.0
    for block in range(len(running) - 1):
        weight += total(load_block(weights, block * BLOCK))
        poke(running, block + 1, weight)
    starts[0], stops[0], ends[0, 0], ends[0, 1] = 0, len(keys), 0, weight
    errors[0] = weight
    n_cells = 1
    while n_cells < n_wanted:
        largest = filled(load_group(errors, 0), 0)
        for cell in range(0, n_cells, GROUP):
            largest = maximum(load_group(errors, cell), largest)
        worst = highest(largest)
        # Listed without a branch, which would be mispredicted for every third cell.
        n_chosen = 0
        for cell in range(n_cells):
            poke(chosen, n_chosen, cell)
            n_chosen += peek(errors, cell) >= worst * _ROUND_FACTOR
        _find_middles(keys, starts, stops, chosen, n_chosen, searches)
        for place in range(n_chosen):
            cell, new = peek(chosen, place), n_cells + place
            start, stop = np.intp(peek(starts, cell)), np.intp(peek(stops, cell))
            middle = peek(searches, 3 * place) + 1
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


@kernel
def _average_cells(
    blocks: np.ndarray,
    block_weights: np.ndarray,
    starts: np.ndarray,
    lanes: np.ndarray,
    means: np.ndarray,
    weights: np.ndarray,
) -> None:
    n_features = blocks.shape[1]
    lane = load_block(lanes, 0)
    for cell in range(len(weights)):
        start, stop = starts[cell], starts[cell + 1]
        for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
            share = load_block(block_weights, block * BLOCK)
            share = select(lane < start - block * BLOCK, 0, share)
            share = select(lane < stop - block * BLOCK, share, 0)
            weights[cell] += total(share)
            for feature in range(n_features):
                values = load_block(blocks, (block * n_features + feature) * BLOCK)
                means[cell, feature] += total(share * values)
        for feature in range(n_features):
            means[cell, feature] /= weights[cell]
