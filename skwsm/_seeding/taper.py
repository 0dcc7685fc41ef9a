"""A quicker start for many clusters: shed surplus centres in stages, on one set of cells.

With many clusters, a misplaced one costs little, so swaps do not pay. What pays is to
settle quickly, and steps with momentum do that.
"""

import numpy as np

from .._kmeans.assignment import Search, assign
from .._kmeans.points import Points
from .._kmeans.sort_means import cluster_means
from .coarsen import coarsen
from .merge import merge
from .split import split

_CELLS_PER_CLUSTER = 48
_SPLIT_CELLS_PER_CLUSTER = 6
_STAGES = 1.5, 1.15, 1.0  # centres, as multiples of those asked for
# Each step goes this many times its Lloyd step, plus this share of the step before.
_SURPLUS_STEPS = ((2.3, 0.0),)
_LAST_STEPS = (2.3, 0.0), (2.3, 0.55), (1.7, 0.4)


def taper(
    points: Points, n_clusters: int, n_threads: int, fixed: np.ndarray
) -> np.ndarray:
    """Return deterministic centres. `fixed` come first, and count towards `n_clusters`."""
    cells, n_fixed = coarsen(points, _CELLS_PER_CLUSTER * n_clusters), len(fixed)
    first, *later = (int(share * n_clusters) for share in _STAGES)
    rough = coarsen(cells, _SPLIT_CELLS_PER_CLUSTER * n_clusters)
    centers = np.concatenate([fixed, split(rough, min(first, len(rough)))])
    for n_kept in later:
        centers = _glide(cells, centers, _SURPLUS_STEPS, n_threads, n_fixed)
        sums = assign(cells, centers, n_threads).sums
        means = cluster_means(sums, centers, n_fixed)
        centers = merge(means, sums[:, -1], min(n_kept, len(means)), n_fixed)
    return _glide(cells, centers, _LAST_STEPS, n_threads, n_fixed)


def _glide(
    cells: Points,
    centers: np.ndarray,
    steps: tuple[tuple[float, float], ...],
    n_threads: int,
    n_fixed: int,
) -> np.ndarray:
    search, move = Search(cells, centers, n_threads), np.zeros_like(centers)
    for stride, momentum in steps:
        search.centers[:] = centers
        search.run()
        means = cluster_means(search.chunk_sums.sum(axis=0), centers, n_fixed)
        move = stride * (means - centers) + momentum * move
        centers = centers + move
    return centers
