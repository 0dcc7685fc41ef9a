"""Merging the counts of many tasks in a tree, with a bound on their size."""

from typing import Any

import numpy as np
from dask import delayed

from .._color.counting import Counts, add_counts
from .._color.spaces import full_scale, has_alpha
from .._histogram.histogram import Histogram

_MERGED_AT_ONCE = 4
# Deeper colours could each be distinct, so a histogram larger than this is rounded to an
# ever coarser grid, beginning at this many steps from black to white.
_MAX_DEEP_COLORS = 1 << 20
_FINEST_GRID = 4096


def merge_in_tree(parts: list[Any]) -> Counts:
    """Compute these delayed counts, and return their sum."""
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [delayed(_merge)(*parts[i : i + _MERGED_AT_ONCE]) for i in starts]
    return parts[0].compute()


def _merge(*parts: Counts) -> Counts:
    return bounded(add_counts(parts))


def bounded(counts: Counts) -> Counts:
    """Return the counts, with deep colours rounded if they are too many."""
    step = full_scale(counts.colors.dtype) / _FINEST_GRID
    while counts.colors.itemsize > 1 and len(counts.colors) > _MAX_DEEP_COLORS:
        colors = counts.colors
        grid = np.clip(np.rint(colors / step) * step, colors.min(), colors.max())
        if has_alpha(colors):
            ends = np.isin(colors[:, -1], (0, full_scale(colors.dtype)))
            grid[ends, -1] = colors[ends, -1]
        rounded = Histogram(grid.astype(colors.dtype), counts.weights)
        counts = Counts(rounded.rows, rounded.weights)
        step *= 2
    return counts
