"""Dithering by a map of thresholds, which picks one entry from each colour's mix."""

import numpy as np

from ..._histogram.histogram import looked_up
from ..._runtime.kernels import frozen, kernel
from ..._runtime.simd import QUAD, peek, poke
from .neighbours import Neighbours
from .thresholds import SIDE

# Where entries are this many levels apart, 8-bit colours share a mix in cells of 2, then 4.
_CELL_GAPS = 6, 14


def in_cells(
    colors: np.ndarray, lists: np.ndarray, near: Neighbours
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return fewer colours to stand for these, their lists, and the one for each of these."""
    if colors.dtype != np.uint8 or colors.shape[1] < 3:
        return colors, lists, np.arange(len(colors), dtype=np.int32)
    steps = _CELL_GAPS[: 1 if near.space.is_linear else 2]  # light is steep near white
    low_bits = np.resize((1 << np.digitize(near.gaps, steps)) - 1, len(near.ids))
    middles = np.empty(colors.shape, np.float64)
    own_lists, cells = np.empty((2, len(colors)), np.int32)
    n_cells = _merge_runs(frozen(colors), lists, low_bits, middles, own_lists, cells)
    return middles[:n_cells], own_lists[:n_cells], cells


@kernel
def _merge_runs(
    colors: np.ndarray,
    lists: np.ndarray,
    low_bits: np.ndarray,
    middles: np.ndarray,
    own_lists: np.ndarray,
    cells: np.ndarray,
) -> int:
    """List a cell for each run of colours in it, as the curve makes them; return the count."""
    n_cells, last, n_channels = 0, np.int64(-1), colors.shape[1]
    for color in range(len(colors)):
        key = np.int64(peek(lists, color))
        mask = peek(low_bits, key)
        poke(own_lists, n_cells, key)
        for channel in range(n_channels):
            value = np.int64(peek(colors, color * n_channels + channel))
            # The ends stay exact, so that a pure colour gets no dots of another.
            spread = mask * (0 < value < 255)
            twice = 2 * (value & ~spread) + spread
            poke(middles, n_cells * n_channels + channel, twice / 2)
            key = key << 9 | twice
        n_cells += key != last
        last = key
        poke(cells, color, n_cells - 1)
    return n_cells


class Pattern:
    """Dithers strips of an image whose first pixel lies at `corner` of the map."""

    def __init__(
        self,
        mixes: np.ndarray,
        cells: np.ndarray,
        thresholds: np.ndarray,
        corner: tuple[int, int],
    ) -> None:
        self._mixes, self._cells = mixes, cells
        self._thresholds = np.roll(thresholds, (-corner[0], -corner[1]), axis=(0, 1))

    def fill(self, ranks: np.ndarray, top: int, indices: np.ndarray) -> None:
        """Write the indices of the strip that begins at row `top`."""
        _choose(
            looked_up(self._cells, ranks), top, self._thresholds, self._mixes, indices
        )


@kernel
def _choose(
    cells: np.ndarray,
    top: int,
    thresholds: np.ndarray,
    mixes: np.ndarray,
    indices: np.ndarray,
) -> None:
    (height, width), n_slots = cells.shape, mixes.shape[2]
    for row in range(height):
        for column in range(width):
            start = peek(cells, row * width + column) * 2 * n_slots
            threshold = peek(thresholds, (top + row) % SIDE * SIDE + column % SIDE)
            slot = 0
            for earlier in range(QUAD):  # a mix's last total is above every threshold
                slot += peek(mixes, start + n_slots + earlier) <= threshold
            poke(indices, row * width + column, peek(mixes, start + slot))
