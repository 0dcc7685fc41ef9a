"""Error diffusion over the changed part of a frame, for formats that are compressed by deflate.

Some pixels of the box already have their entry, because they did not change. They pass
their error on like the rest, so that scattered changes fit in among them.
"""

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._runtime.kernels import frozen, kernel
from .._runtime.simd import LIST_LENGTH, filled, load_quad, lowest_lane, peek, poke
from .neighbours import Neighbours
from .rate_distortion import (
    Pricing,
    begin_row,
    miss_of,
    pass_on,
    prices_of,
    pricing_for,
)

# Marks a pixel that has no entry yet.
FREE = -1
# The share of the mean squared error that one bit is worth. It is low, because an entry's
# rarity in one patch says little about its cost in the file.
_BIT_SHARE = 0.04
# The dither is this many times as strong as in a still, as bands show more when they crawl.
_STRENGTH_FACTOR = 7 / 6


def map_patch(
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    strength: float,
    size_weight: float,
    settled: np.ndarray,
) -> np.ndarray:
    """Return the 8-bit indices of a box, given each pixel's `settled` entry or `FREE`."""
    indices, width = np.empty(settled.shape, np.uint8), settled.shape[-1]
    strength = min(_STRENGTH_FACTOR * strength, 1)
    pricing = pricing_for(
        histogram, match, near, strength, _BIT_SHARE * size_weight, width
    )
    ranks = frozen(histogram.ranks().reshape(-1, width))
    _map_patch(ranks, pricing, frozen(settled), indices)
    return indices


@kernel
def _map_patch(
    ranks: np.ndarray, pricing: Pricing, settled: np.ndarray, indices: np.ndarray
) -> None:
    """Write `indices`, which has the shape (rows, columns) of `ranks` and `settled`."""
    height, width = ranks.shape
    for number in range(height):
        begin_row(ranks, number, pricing)
        carried = filled(load_quad(pricing.row.below, 0), 0)
        for column in range(width):
            entry = np.int64(peek(settled, number * width + column))
            if entry == FREE:
                first = peek(pricing.row.lists, column) * LIST_LENGTH
                slot = lowest_lane(prices_of(column, carried, pricing))
                entry = np.int64(peek(pricing.ids, first + slot))
            carried = pass_on(column, miss_of(column, entry, carried, pricing), pricing)
            poke(indices, number * width + column, entry)
