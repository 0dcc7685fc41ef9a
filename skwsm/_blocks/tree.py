"""Merging the counts of many tasks in a tree, with a bound on their size."""

from typing import Any

import numpy as np
from dask import delayed

from .._color.counting import Counts, merged_counts
from .._histogram.histogram import Histogram

_MERGED_AT_ONCE = 8
# Deeper colours could each be distinct, so a histogram larger than this is rounded to an
# ever coarser grid, beginning at this many steps across the bulk of each channel.
_MAX_DEEP_COLORS = 1 << 20
_FINEST_GRID = 4096
_MAX_DOUBLINGS = 10  # with many bands, no useful grid is coarse enough
_BULK_PERCENTILES = 1, 99  # so that a few wild values do not coarsen the grid
_SAMPLE = 1 << 14  # colours from which the bulk is judged


def merge_in_tree(parts: list[Any]) -> Counts:
    """Compute these delayed counts, and return their sum."""
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [delayed(_merge)(*parts[i : i + _MERGED_AT_ONCE]) for i in starts]
    return parts[0].compute()


def _merge(*parts: Counts) -> Counts:
    return bounded(merged_counts(parts))


def bounded(counts: Counts) -> Counts:
    """Return the counts, with deep colours rounded if they are too many."""
    if counts.colors.itemsize == 1 or len(counts.colors) <= _MAX_DEEP_COLORS:
        return counts
    sample = counts.colors[:: len(counts.colors) // _SAMPLE + 1].astype(np.float64)
    extents = np.ptp(np.percentile(sample, _BULK_PERCENTILES, axis=0), axis=0)
    # Powers of two, so that the grids of different blocks fall on one another.
    steps = 2.0 ** np.frexp(extents)[1] / _FINEST_GRID
    low, high = counts.colors.min(axis=0), counts.colors.max(axis=0)
    for _ in range(_MAX_DOUBLINGS):
        colors = counts.colors
        grid = np.clip(np.rint(colors / steps) * steps, low, high).astype(colors.dtype)
        # The ends stay exact, so that clear stays clear and opaque opaque.
        rounded = Histogram(
            np.where((colors == low) | (colors == high), colors, grid), counts.weights
        )
        counts, steps = Counts(rounded.rows, rounded.weights), 2 * steps
        if len(counts.colors) <= _MAX_DEEP_COLORS:
            break
    return counts
