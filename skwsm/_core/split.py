"""Divisive clustering: cut along the principal axis, the largest gain first."""

import numpy as np

from .jit import kernel, subroutine, unrolled
from .points import Points
from .simd import peek, poke

# Places tried for a cut, evenly spaced along the axis.
_N_BINS = 16
# Steps of power iteration; a rough axis is enough, as sort-means follows.
_AXIS_STEPS = 2
# Coordinates visited in one kernel call, so that Ctrl-C is prompt.
_WORK_PER_CALL = 1 << 25


def split(points: Points, n_clusters: int) -> np.ndarray:
    """Return the means of `n_clusters` parts of `points`, which are at least that many."""
    n_points, n_features = len(points), points.n_features
    # Each row holds coordinates, weight and place along the axis, and moves as one.
    table = np.empty((n_points, n_features + 2))
    table[:, :n_features] = points.rows
    table[:, n_features] = points.block_weights[:n_points]
    spans = np.empty((n_clusters, 2), np.intp)
    spans[0] = 0, n_points
    means = np.empty((n_clusters, n_features))
    plans = np.empty(n_clusters), np.empty(n_clusters)
    scratch = np.empty((2, n_features)), np.empty((3, _N_BINS))
    n_made = 0
    while n_made < n_clusters:
        n_made = _split_more(
            n_made, table, spans, means, *plans, *scratch, unrolled(n_features)
        )
    return means


@kernel
def _split_more(
    n_made: int,
    table: np.ndarray,
    spans: np.ndarray,
    means: np.ndarray,
    gains: np.ndarray,
    cuts: np.ndarray,
    axes: np.ndarray,
    bins: np.ndarray,
    unroll: tuple[int, ...],
) -> int:
    """Add clusters until all are made or the call has done its share; return their number."""
    width = (len(unroll) or means.shape[1]) + 2
    work = 0
    while n_made < len(spans) and work < _WORK_PER_CALL:
        parent = 0
        if n_made:
            best = gains[0]
            for cluster in range(n_made):
                if peek(gains, cluster) > best:
                    parent, best = cluster, peek(gains, cluster)
            start, stop = spans[parent, 0], spans[parent, 1]
            middle = _partition(table, width, start, stop, cuts[parent])
            spans[parent, 1], spans[n_made, 0], spans[n_made, 1] = middle, middle, stop
            work += (stop - start) * width + n_made
        for side in range(2 if n_made else 1):
            cluster = n_made if side else parent
            start, stop = spans[cluster, 0], spans[cluster, 1]
            _project(table, start, stop, means, cluster, axes, unroll)
            gains[cluster], cuts[cluster] = _best_cut(table, width, start, stop, bins)
        n_made += 1
    return n_made


@subroutine
def _partition(table: np.ndarray, width: int, start: int, stop: int, cut: float) -> int:
    """Move the rows below the cut to the front, without a branch; return where they end."""
    middle = start
    for row in range(start, stop):
        below = peek(table, row * width + width - 1) < cut
        for column in range(width - 1):
            value = peek(table, row * width + column)
            poke(table, row * width + column, peek(table, middle * width + column))
            poke(table, middle * width + column, value)
        middle += below
    # Points too close to tell apart are still shared out, so that no part is empty.
    return middle if start < middle < stop else (start + stop) // 2


@subroutine
def _project(
    table: np.ndarray,
    start: int,
    stop: int,
    means: np.ndarray,
    cluster: int,
    axes: np.ndarray,
    unroll: tuple[int, ...],
) -> None:
    """Write a cluster's mean, and each row's place along its principal axis."""
    n_features = len(unroll) or means.shape[1]
    width, mean = n_features + 2, cluster * n_features
    for feature in range(n_features):
        poke(means, mean + feature, 0)
    weight = 0.0
    for row in range(start * width, stop * width, width):
        weight += peek(table, row + n_features)
        for feature in range(n_features):
            moment = peek(table, row + n_features) * peek(table, row + feature)
            poke(means, mean + feature, peek(means, mean + feature) + moment)
    for feature in range(n_features):
        poke(means, mean + feature, peek(means, mean + feature) / weight)

    # The power iteration starts towards the point that adds most to the error.
    worst, worst_row = -1.0, 0
    for row in range(start * width, stop * width, width):
        distance = 0.0
        for feature in range(n_features):
            offset = peek(table, row + feature) - peek(means, mean + feature)
            distance += offset * offset
        if distance * peek(table, row + n_features) > worst:
            worst, worst_row = distance * peek(table, row + n_features), row
    for feature in range(n_features):
        axes[1, feature] = peek(table, worst_row + feature) - peek(
            means, mean + feature
        )

    for step in range(_AXIS_STEPS + 1):
        _take_next_axis(axes, unroll)
        for row in range(start * width, stop * width, width):
            place = 0.0
            for feature in range(n_features):
                offset = peek(table, row + feature) - peek(means, mean + feature)
                place += offset * peek(axes, feature)
            if step == _AXIS_STEPS:
                poke(table, row + n_features + 1, place)
                continue
            pull = place * peek(table, row + n_features)
            for feature in range(n_features):
                offset = peek(table, row + feature) - peek(means, mean + feature)
                poke(
                    axes,
                    n_features + feature,
                    peek(axes, n_features + feature) + pull * offset,
                )


@subroutine
def _take_next_axis(axes: np.ndarray, unroll: tuple[int, ...]) -> None:
    """Make `axes[0]` the unit vector along `axes[1]`, and clear that."""
    n_features = len(unroll) or axes.shape[1]
    # Scaled by the sum of magnitudes first, since the squares may be out of range.
    size = squares = 1e-300
    for feature in range(n_features):
        size += abs(peek(axes, n_features + feature))
    for feature in range(n_features):
        part = peek(axes, n_features + feature) / size
        squares += part * part
    for feature in range(n_features):
        poke(axes, feature, peek(axes, n_features + feature) / size / np.sqrt(squares))
        poke(axes, n_features + feature, 0)


@subroutine
def _best_cut(
    table: np.ndarray, width: int, start: int, stop: int, bins: np.ndarray
) -> tuple[float, float]:
    """Return the largest fall in error along the axis (-1 for one point), and its cut."""
    if stop - start < 2:
        return -1.0, 0.0
    low, high = np.inf, -np.inf
    for row in range(start, stop):
        place = peek(table, row * width + width - 1)
        low = place if place < low else low
        high = place if place > high else high
    scale = (_N_BINS - 0.5) / (high - low)
    if not scale < np.inf:
        return 0.0, 0.0
    for index in range(_N_BINS):
        bins[0, index] = bins[1, index] = 0.0
    for row in range(start, stop):
        weight, place = (
            peek(table, row * width + width - 2),
            peek(table, row * width + width - 1),
        )
        index = int((place - low) * scale)
        poke(bins, index, peek(bins, index) + weight)
        poke(bins, _N_BINS + index, peek(bins, _N_BINS + index) + weight * place)
    # Summed from the far end: subtracting from the total would lose a light side.
    above = 0.0
    for index in range(_N_BINS - 1, 0, -1):
        above += bins[0, index]
        bins[2, index] = above
    best_gain = best_cut = below = moment = 0.0
    for index in range(1, _N_BINS):
        below += bins[0, index - 1]
        moment += bins[1, index - 1]
        gain = moment * (moment / below + moment / bins[2, index])
        if gain > best_gain:
            best_gain, best_cut = gain, low + index / scale
    return best_gain, best_cut
