"""Ordered dithering: each colour mixes its nearest entry with one partner, by a pattern."""

import numpy as np

from ..._runtime.kernels import kernel
from ..._runtime.simd import (
    LIST_LENGTH,
    bits,
    filled,
    load_list,
    lowest,
    maximum,
    minimum,
    peek,
    poke,
    select,
    trailing_zeros,
)
from .neighbours import CHANNELS, Neighbours, Shades

# How much the grain of a pair counts against its better mean.
_GRAIN_COST = 0.1
_BAYER_BITS = 3
_SIDE = 1 << _BAYER_BITS


class Pattern:
    """Dithers strips of an image whose first pixel lies at `corner` of the pattern."""

    def __init__(
        self,
        near: Neighbours,
        shades: Shades,
        labels: np.ndarray,
        strength: float,
        corner: tuple[int, int],
    ) -> None:
        self._pairs = np.column_stack([labels, labels])
        self._shares = np.empty(len(labels), np.float32)
        _find_partners(
            *shades, near.lists.ids, near.lists.table, self._pairs, self._shares
        )
        self._shares *= strength
        self._thresholds = np.roll(_bayer(), (-corner[0], -corner[1]), axis=(0, 1))

    def fill(self, indices: np.ndarray, ranks: np.ndarray, top: int) -> None:
        """Write the indices of the strip that begins at row `top`."""
        _choose(ranks, top, self._thresholds, self._pairs, self._shares, indices)


def _bayer() -> np.ndarray:
    ranks = np.zeros((1, 1))
    for _ in range(_BAYER_BITS):
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return ((ranks + 0.5) / ranks.size).astype(np.float32)


@kernel
def _find_partners(
    colors: np.ndarray,
    lists: np.ndarray,
    ids: np.ndarray,
    table: np.ndarray,
    pairs: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Find the entry that best mixes with each colour's nearest, and its share of the mix."""
    for color in range(len(colors)):
        own = lists[color]
        along = length = filled(load_list(table, 0), 0)
        for lane in range(CHANNELS):
            step = (
                load_list(table, (own * CHANNELS + lane) * LIST_LENGTH)
                - table[own, lane, 0]
            )
            along = along + step * (colors[color, lane] - table[own, lane, 0])
            length = length + step * step
        share = minimum(maximum(along / maximum(length, 1e-30), 0), 0.5)
        change = share * (length * share - along - along)
        change = change + (share - share * share) * length * _GRAIN_COST
        slot = trailing_zeros(bits(change == lowest(change))) % LIST_LENGTH
        pairs[color, 1] = ids[own, slot]
        shares[color] = lowest(select(change == lowest(change), share, 1))


@kernel
def _choose(
    ranks: np.ndarray,
    top: int,
    thresholds: np.ndarray,
    pairs: np.ndarray,
    shares: np.ndarray,
    indices: np.ndarray,
) -> None:
    height, width = ranks.shape
    for row in range(height):
        for column in range(width):
            rank = peek(ranks, row * width + column)
            threshold = peek(thresholds, (top + row) % _SIDE * _SIDE + column % _SIDE)
            mixed = threshold < peek(shares, rank)
            poke(indices, row * width + column, peek(pairs, 2 * rank + mixed))
