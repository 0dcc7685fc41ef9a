"""The paper's iteration: exact weighted Lloyd steps, with its stopping rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.kernels import kernel
from .._runtime.simd import peek, poke
from .assignment import Assignment, Search, assign
from .points import Points, largest_value

Report = Callable[[int, float], None]  # takes each step's number and squared error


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
    report: Report | None = None,
) -> Clustering:
    """Iterate until the error falls by at most `tol` of itself, or the labels settle."""
    # A start too far away to measure is brought nearer, where it is still the farthest.
    limit = 2 * largest_value(points.dtype)
    centers = np.clip(centers, -limit, limit)
    centers, n_iter, assignment = iterate(
        points, centers, max_iter, tol, n_threads, report=report
    )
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
    n_relaxed: int = 0,
    report: Report | None = None,
) -> tuple[np.ndarray, int, Assignment | None]:
    """Return the centres, the steps taken, and their assignment if it is already known.

    The first `n_fixed` centres stay put. The first `n_relaxed` steps, which only seeding
    asks for, overshoot by the factor `relaxation`.
    """
    search = Search(points, centers, n_threads)
    centers, sums = search.centers, np.empty(search.chunk_sums.shape[1:])
    previous_sse = np.inf
    for step in range(max_iter):
        search.run()
        sse, all_used = _total(search.chunk_sse, search.chunk_sums, n_fixed, sums)
        if report:
            report(step, sse * points.weight_unit)
        if tol and all_used and previous_sse - sse <= tol * sse:
            return centers, step, search.result()
        previous_sse = sse
        if not all_used:
            sums = _reseeded_sums(points, centers, n_fixed, n_threads)
        stride = relaxation if all_used and step < n_relaxed else 1.0
        # Sums are added in a fixed order, so the same labels give the very same means.
        if not _move(centers, sums, n_fixed, stride):
            return centers, step + 1, search.result()
    return centers, max_iter, None


@kernel
def _total(
    chunk_sse: np.ndarray, chunk_sums: np.ndarray, n_fixed: int, sums: np.ndarray
) -> tuple[float, bool]:
    """Add the chunks in order; return the error, and whether every free centre is used."""
    sse = 0.0
    for place in range(sums.size):
        poke(sums, place, 0)
    for chunk in range(len(chunk_sse)):
        sse += chunk_sse[chunk]
        for place in range(sums.size):
            share = peek(chunk_sums, chunk * sums.size + place)
            poke(sums, place, peek(sums, place) + share)
    all_used = True
    for center in range(n_fixed, len(sums)):
        all_used &= sums[center, -1] > 0
    return sse, all_used


@kernel
def _move(centers: np.ndarray, sums: np.ndarray, n_fixed: int, stride: float) -> bool:
    """Move used, free centres `stride` times the way to their means; tell if any moved."""
    moved = False
    for center in range(n_fixed, len(centers)):
        for feature in range(centers.shape[1] if sums[center, -1] > 0 else 0):
            old = centers[center, feature]
            centers[center, feature] = sums[center, feature] / sums[center, -1]
            mean = centers[center, feature]
            moved |= mean != old
            centers[center, feature] = mean + (stride - 1) * (mean - old)
    return moved


def cluster_means(
    sums: np.ndarray, centers: np.ndarray, n_fixed: int = 0
) -> np.ndarray:
    """Return the clusters' means; fixed and empty clusters keep their centres."""
    means = np.array(centers, order="C")
    _move(means, sums, n_fixed, 1.0)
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
