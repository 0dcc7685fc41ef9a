"""Initial centres. Every shortcut lives here; the iteration that follows is exact."""

from typing import NamedTuple

import numpy as np

from .assignment import assign
from .coarsen import coarsen
from .merge import merge
from .points import Points
from .sort_means import cluster_means, iterate
from .split import split

# Jancey's step: moving centres this many times their Lloyd step about halves the steps needed.
RELAXATION = 1.8
# Splitting too far and merging back undoes early cuts that turned out badly.
_SURPLUS_SHARE = 0.5
_MIN_SURPLUS = 8
_SURPLUS_STEPS = 2
# Merging takes quadratic time, and gains little beyond this many clusters.
_MAX_MERGED = 16384
# Small palettes get histograms as fine as this many clusters would.
_MIN_CLUSTERS_FOR_CELLS = 64


class Stage(NamedTuple):
    """Over-relaxed steps on one coarse histogram."""

    cells_per_cluster: int
    n_steps: int


DEFAULT_STAGES = (Stage(16, 8), Stage(64, 8))


def coarse_levels(
    points: Points, n_clusters: int, stages: tuple[Stage, ...]
) -> list[Points]:
    """Return a histogram for each stage, each made from the next finer one."""
    levels = [points]
    for stage in reversed(stages):
        n_cells = stage.cells_per_cluster * max(n_clusters, _MIN_CLUSTERS_FOR_CELLS)
        levels.append(coarsen(levels[-1], n_cells))
    return levels[:0:-1]


def divisive(
    points: Points,
    n_clusters: int,
    n_threads: int = 1,
    *,
    stages: tuple[Stage, ...] = DEFAULT_STAGES,
    fixed: np.ndarray | None = None,
) -> np.ndarray:
    """Return deterministic centres: split too far, merge back, and settle on coarse data.

    `fixed` centres come first, unchanged, and count towards `n_clusters`.
    """
    n_fixed = 0 if fixed is None else len(fixed)
    if len(points) == n_clusters and not n_fixed:
        return points.rows.astype(np.float64)
    levels = coarse_levels(points, n_clusters, stages)
    surplus = max(int(_SURPLUS_SHARE * n_clusters), _MIN_SURPLUS)
    if n_clusters + surplus > _MAX_MERGED:
        surplus = 0

    def seed(n_parts: int) -> np.ndarray:
        centers = split(levels[0], min(n_parts, len(levels[0])))
        if fixed is not None:
            centers = np.concatenate([fixed, centers])
        centers = shrink(
            levels[0], centers, n_clusters, _SURPLUS_STEPS, n_threads, n_fixed
        )
        for level, stage in zip(levels, stages, strict=True):
            centers = relax(level, centers, stage.n_steps, n_threads, n_fixed)
        return centers.astype(np.float64)

    if points.n_features > 1:
        return seed(n_clusters + surplus)
    # On a line, merging leaves uneven steps that iteration is slow to even out.
    starts = seed(n_clusters + surplus), seed(n_clusters)
    return min(starts, key=lambda start: assign(levels[-1], start, sums=False).sse)


def relax(
    points: Points, centers: np.ndarray, n_steps: int, n_threads: int, n_fixed: int = 0
) -> np.ndarray:
    """Return the centres after over-relaxed steps."""
    return iterate(
        points, centers, n_steps, 0, n_threads, n_fixed=n_fixed, relaxation=RELAXATION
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


def random_points(
    points: Points, n_clusters: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the paper's start: distinct points drawn uniformly, whatever their weight."""
    return points.take(rng.choice(len(points), n_clusters, replace=False))


def draw(masses: np.ndarray, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return indices drawn with replacement, in proportion to `masses`."""
    running = np.cumsum(masses, dtype=np.float64)
    drawn = np.searchsorted(running, rng.random(n_draws) * running[-1], side="right")
    return np.minimum(drawn, len(masses) - 1)


def kmeans_plusplus(
    points: Points, n_clusters: int, rng: np.random.Generator
) -> np.ndarray:
    """Return greedy k-means++ centres: each is the best of a few draws by weighted error."""
    n_trials = 2 + int(np.log(n_clusters))
    weights = points.block_weights[: len(points)]
    closest = np.full(len(points), np.inf, points.dtype)
    masses = weights
    centers: list[np.ndarray] = []
    for _ in range(n_clusters):
        best_sse, best = np.inf, None
        for center in points.take(draw(masses, n_trials if centers else 1, rng)):
            distances = assign(
                points, center[None], sums=False, distances=True
            ).distances
            errors = np.minimum(distances, closest, out=distances) * weights
            sse = errors.sum(dtype=np.float64)
            if sse < best_sse:
                best_sse, best = sse, (center, distances, errors)
        assert best is not None
        center, closest, masses = best
        centers.append(center)
    return np.array(centers)
