"""Clusterings for many cluster counts, each started from the next larger one."""

from collections.abc import Sequence

from .points import Points
from .relaxation import relax, shrink
from .seeding import DEFAULT_PLAN, coarse_levels, divisive
from .sort_means import Clustering, iterate, sort_means

_SETTLING_STEPS = 6
# Merging down by more than this factor gives a worse start than seeding afresh.
_MAX_MERGE_RATIO = 2


def sse_curve(
    points: Points, ks: Sequence[int], *, max_iter: int, tol: float, n_threads: int = 1
) -> list[Clustering]:
    """Return a clustering for each of `ks`, in that order.

    Each converges on a coarse histogram and takes one exact step on all the points,
    so its error is the true error of its centres.
    """
    descending = sorted(set(ks), reverse=True)
    coarse = coarse_levels(points, descending[0], DEFAULT_PLAN.stages)[-1]
    centers = divisive(coarse, descending[0], n_threads)
    found = {}
    for k in descending:
        if k < len(centers):
            coarse = coarse_levels(coarse, k, DEFAULT_PLAN.stages[-1:])[0]
        if k * _MAX_MERGE_RATIO < len(centers):
            centers = divisive(coarse, k, n_threads)
        elif k < len(centers):
            centers = shrink(coarse, centers, k, 1, n_threads)
            centers = relax(coarse, centers, _SETTLING_STEPS, n_threads)
        centers = iterate(coarse, centers, max_iter, tol, n_threads)[0]
        found[k] = sort_means(points, centers, max_iter=1, tol=tol, n_threads=n_threads)
    return [found[k] for k in ks]
