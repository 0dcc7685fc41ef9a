"""The paper's iteration: exact weighted Lloyd steps, with its stopping rule."""

from typing import NamedTuple

import numpy as np

from .assignment import Assignment, assign
from .points import Points


class Clustering(NamedTuple):
    """Centres, with the labels and weighted squared error that they give."""

    centers: np.ndarray
    labels: np.ndarray
    sse: float
    n_iter: int


def sort_means(
    points: Points,
    centers: np.ndarray,
    *,
    max_iter: int,
    tol: float,
    n_threads: int = 1,
) -> Clustering:
    """Iterate until the error falls by at most `tol` of itself, or the labels settle."""
    centers, n_iter, assignment = iterate(points, centers, max_iter, tol, n_threads)
    if assignment is None:
        assignment = assign(points, centers, n_threads, sums=False)
    return Clustering(centers, assignment.labels, assignment.sse, n_iter)


def iterate(
    points: Points,
    centers: np.ndarray,
    max_iter: int,
    tol: float = 0.0,
    n_threads: int = 1,
    *,
    n_fixed: int = 0,
    relaxation: float = 1.0,
) -> tuple[np.ndarray, int, Assignment | None]:
    """Return the centres, the steps taken, and their assignment if it is already known.

    The first `n_fixed` centres stay put. With `relaxation` above 1, which only seeding
    uses, every step but the last overshoots by that factor.
    """
    centers = centers.astype(points.dtype)
    previous_sse = np.inf
    for step in range(max_iter):
        assignment = assign(points, centers, n_threads)
        all_used = bool(assignment.sums[n_fixed:, -1].all())
        if tol and all_used and previous_sse - assignment.sse <= tol * assignment.sse:
            return centers, step, assignment
        previous_sse = assignment.sse
        sums = (
            assignment.sums
            if all_used
            else _reseeded_sums(points, centers, n_fixed, n_threads)
        )
        means = cluster_means(sums, centers, n_fixed)
        # Sums are added in a fixed order, so the same labels give the very same means.
        if (means == centers).all():
            return centers, step + 1, assignment
        if relaxation != 1 and all_used and step + 1 < max_iter:
            means = centers + relaxation * (means - centers)
        centers = means
    return centers, max_iter, None


def cluster_means(
    sums: np.ndarray, centers: np.ndarray, n_fixed: int = 0
) -> np.ndarray:
    """Return the clusters' means; fixed and empty clusters keep their centres."""
    means = centers.copy()
    weights = sums[n_fixed:, -1:]
    np.divide(sums[n_fixed:, :-1], weights, out=means[n_fixed:], where=weights > 0)
    return means


def _reseeded_sums(
    points: Points, centers: np.ndarray, n_fixed: int, n_threads: int
) -> np.ndarray:
    """Return the sums after handing each empty cluster one of the worst-served points."""
    labels, distances, sums, _ = assign(points, centers, n_threads, distances=True)
    empty = n_fixed + np.flatnonzero(sums[n_fixed:, -1] == 0)
    n_moved = min(len(empty), int(np.count_nonzero(distances)))
    if n_moved == 0:
        return sums
    far = np.flatnonzero(distances >= np.partition(distances, -n_moved)[-n_moved])
    labels[far[np.argsort(-distances[far], kind="stable")[:n_moved]]] = empty[:n_moved]
    weights = points.block_weights[: len(points)].astype(np.float64)
    moments = [*(weights * column for column in points.rows.T), weights]
    return np.column_stack(
        [np.bincount(labels, moment, len(centers)) for moment in moments]
    )
