"""Initial centres. Every shortcut lives here; the iteration that follows is exact."""

from typing import NamedTuple

import numpy as np

from .._kmeans.assignment import assign
from .._kmeans.points import Points
from .coarsen import coarsen
from .relaxation import relax, shrink
from .split import split
from .swaps import swap_search

_MIN_SURPLUS = 8  # clusters split off beyond those asked for
# Swap rounds matter most for small palettes, where one misplaced centre shows, and cost
# least there. Rounds times clusters stays below this.
_SWAP_BUDGET = 384
# On fewer points than this, a round would take longer than the rest of the job.
_POINTS_PER_SWAP = 8192
# Steps on all the points, times their number, stay below this.
_FULL_STEP_BUDGET = 1 << 21
# Merging takes quadratic time, and gains little beyond this many clusters.
_MAX_MERGED = 16384
# Small palettes get histograms as fine as this many clusters would, if the data has
# enough points for each that the extra work does not show.
_MIN_CLUSTERS_FOR_CELLS = 128
_POINTS_PER_CLUSTER = 256


class Stage(NamedTuple):
    """Over-relaxed steps on one coarse histogram."""

    cells_per_cluster: int
    n_steps: int


class Plan(NamedTuple):
    """How much work seeding does."""

    # Splitting too far and merging back undoes early cuts that turned out badly.
    surplus_share: float
    surplus_steps: int  # before the surplus clusters are merged away
    stages: tuple[Stage, ...]
    max_swaps: int  # rounds on the last stage's histogram
    max_full_steps: int  # over-relaxed, on all the points


DEFAULT_PLAN = Plan(0.5, 2, (Stage(12, 2), Stage(32, 3)), 3, 2)


def _coarse_levels(
    points: Points, n_clusters: int, stages: tuple[Stage, ...]
) -> list[Points]:
    """Return a histogram for each stage, each made from the next finer one."""
    levels = [points]
    fewest = min(len(points) // _POINTS_PER_CLUSTER, _MIN_CLUSTERS_FOR_CELLS)
    for stage in reversed(stages):
        n_cells = stage.cells_per_cluster * max(n_clusters, fewest)
        levels.append(coarsen(levels[-1], n_cells))
    return levels[:0:-1]


def divisive(
    points: Points,
    n_clusters: int,
    n_threads: int = 1,
    *,
    plan: Plan = DEFAULT_PLAN,
    fixed: np.ndarray | None = None,
) -> np.ndarray:
    """Return deterministic centres: split too far, merge back, and settle on coarse data.

    `fixed` centres come first, unchanged, and count towards `n_clusters`.
    """
    n_fixed = 0 if fixed is None else len(fixed)
    if len(points) == n_clusters and not n_fixed:
        return points.rows.astype(np.float64)
    levels = _coarse_levels(points, n_clusters, plan.stages)
    surplus = max(int(plan.surplus_share * n_clusters), _MIN_SURPLUS)
    if n_clusters + surplus > _MAX_MERGED:
        surplus = 0
    n_swaps = min(
        plan.max_swaps, _SWAP_BUDGET // n_clusters, len(points) // _POINTS_PER_SWAP
    )

    def seed(n_parts: int) -> np.ndarray:
        centers = split(levels[0], min(n_parts, len(levels[0])))
        if fixed is not None:
            centers = np.concatenate([fixed, centers])
        centers = shrink(
            levels[0], centers, n_clusters, plan.surplus_steps, n_threads, n_fixed
        )
        for level, stage in zip(levels, plan.stages, strict=True):
            centers = relax(level, centers, stage.n_steps, n_threads, n_fixed)
        if n_swaps:
            centers = swap_search(levels[-1], centers, n_swaps, n_threads, n_fixed)
        return centers

    centers = seed(n_clusters + surplus)
    if points.n_features == 1:
        # On a line, merging leaves uneven steps that iteration is slow to even out.
        starts = centers, seed(n_clusters)
        centers = min(
            starts, key=lambda start: assign(levels[-1], start, sums=False).sse
        )
    # The exact iteration that follows is the landing.
    n_steps = min(plan.max_full_steps, _FULL_STEP_BUDGET // len(points))
    return relax(points, centers, n_steps, n_threads, n_fixed, land=False).astype(
        np.float64
    )
