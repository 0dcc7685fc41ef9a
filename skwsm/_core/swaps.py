"""A way out of local minima: add centres where the error is, merge back, keep what helps."""

import numpy as np

from .assignment import assign
from .points import Points
from .seeding import draw, relax, shrink

# Rounds begin by adding this share of the centres, and fewer as successes thin out.
_FIRST_SHARE = 0.125
_SHRINK_ON_FAILURE = 0.8
_FEWEST_ADDED = 2
_STEPS_WITH_SURPLUS = 4
_STEPS_AFTER_MERGE = 6
# The draws only need to vary between rounds, so a constant seed keeps runs identical.
_SEED = 0


def swap_search(
    points: Points,
    centers: np.ndarray,
    n_rounds: int,
    n_threads: int = 1,
    n_fixed: int = 0,
) -> np.ndarray:
    """Return centres whose error on `points` is no higher than that of `centers`."""
    rng = np.random.default_rng(_SEED)
    n_clusters = len(centers)
    n_added = _FIRST_SHARE * n_clusters
    best = assign(points, centers, n_threads, sums=False, distances=True)
    for _ in range(n_rounds):
        errors = best.distances * points.weights
        added = points.take(
            np.unique(draw(errors, max(round(n_added), _FEWEST_ADDED), rng))
        )
        trial = np.concatenate([centers, added])
        trial = shrink(
            points, trial, n_clusters, _STEPS_WITH_SURPLUS, n_threads, n_fixed
        )
        trial = relax(points, trial, _STEPS_AFTER_MERGE, n_threads, n_fixed)
        outcome = assign(points, trial, n_threads, sums=False, distances=True)
        if outcome.sse < best.sse:
            centers, best = trial, outcome
        else:
            n_added *= _SHRINK_ON_FAILURE
    return centers
