"""The moves that seeding is made of: over-relaxed steps, and shedding surplus centres."""

import numpy as np

from .._kmeans.assignment import assign
from .._kmeans.points import Points
from .._kmeans.sort_means import cluster_means, iterate
from .merge import merge

# Jancey's step: moving centres this many times their Lloyd step about halves the steps needed.
RELAXATION = 1.8


def relax(
    points: Points,
    centers: np.ndarray,
    n_steps: int,
    n_threads: int,
    n_fixed: int = 0,
    *,
    land: bool = True,
) -> np.ndarray:
    """Return the centres after over-relaxed steps; to `land`, the last is a plain one."""
    if not n_steps:
        return centers
    return iterate(
        points,
        centers,
        n_steps,
        0,
        n_threads,
        n_fixed=n_fixed,
        relaxation=RELAXATION,
        n_relaxed=n_steps - land,
    )[0]


def shrink(
    points: Points,
    centers: np.ndarray,
    n_clusters: int,
    n_steps: int,
    n_threads: int,
    n_fixed: int = 0,
) -> np.ndarray:
    """Let surplus centres settle for `n_steps`, then merge them down to `n_clusters`."""
    if len(centers) <= n_clusters:
        return centers
    centers = relax(points, centers, n_steps - 1, n_threads, n_fixed)
    sums = assign(points, centers, n_threads).sums
    return merge(
        cluster_means(sums, centers, n_fixed), sums[:, -1], n_clusters, n_fixed
    )
