"""Divisive clustering: cut along the principal axis, the largest gain first."""

import numpy as np

from .._kmeans.points import Points
from .._runtime.kernels import kernel, subroutine
from .._runtime.simd import (
    GROUP,
    filled,
    highest,
    load_group,
    lowest,
    maximum,
    minimum,
    peek,
    poke,
    select,
    store,
    total,
)

# Places tried for a cut, evenly spaced along the axis.
_N_BINS = 16
# Light outliers can stretch the bins until heavy points share one, and no edge parts them.
# A cut at the mean does. It is taken if it gains this many times as much, which takes weights
# far more uneven than the counts of a photograph's colours.
_MEAN_CUT_ADVANTAGE = 16
# Steps of power iteration; a rough axis is enough, as sort-means follows.
_AXIS_STEPS = 3
# Coordinates visited in one kernel call, so that Ctrl-C is prompt.
_WORK_PER_CALL = 1 << 25
_LANES = np.arange(GROUP, dtype=np.float64)


def split(points: Points, n_clusters: int) -> np.ndarray:
    """Return the means of `n_clusters` parts of `points`, which are at least that many."""
    n_points, n_features = len(points), points.n_features
    # A row for each feature, then the weights. A cluster is a span of columns.
    table = np.zeros((n_features + 1, n_points + GROUP))
    table[:-1, :n_points] = points.rows.T
    table[-1, :n_points] = points.block_weights[:n_points]
    # A cluster's start, the place of its best cut, and its stop.
    spans = np.empty((n_clusters, 3), np.intp)
    spans[0] = 0, 0, n_points
    means, gains = np.empty((n_clusters, n_features)), np.empty(n_clusters)
    scratch = (
        _LANES,
        np.empty(n_features),
        *np.empty((2, n_points + GROUP)),
        np.empty(3 * _N_BINS),
        np.empty(n_points, np.intp),
    )
    n_made = 0
    while n_made < n_clusters:
        n_made = _split_more(n_made, table, spans, means, gains, *scratch)
    return means


@kernel
def _split_more(
    n_made: int,
    table: np.ndarray,
    spans: np.ndarray,
    means: np.ndarray,
    gains: np.ndarray,
    lanes: np.ndarray,
    axis: np.ndarray,
    places: np.ndarray,
    pulls: np.ndarray,
    bins: np.ndarray,
    order: np.ndarray,
) -> int:
    """Add clusters until all are made or the call has done its share; return their number."""
    work = 0
    while n_made < len(gains) and work < _WORK_PER_CALL:
        parent, best = 0, -np.inf
        for cluster in range(n_made):
            if peek(gains, cluster) > best:
                parent, best = cluster, peek(gains, cluster)
        if n_made:
            poke(spans, 3 * n_made, peek(spans, 3 * parent + 1))
            poke(spans, 3 * n_made + 2, peek(spans, 3 * parent + 2))
            poke(spans, 3 * parent + 2, peek(spans, 3 * parent + 1))
        for side in range(2 if n_made else 1):
            cluster = n_made if side else parent
            start = peek(spans, 3 * cluster)
            count = peek(spans, 3 * cluster + 2) - start
            low, high, stretch = _project(
                table, start, count, means, cluster, lanes, axis, places, pulls
            )
            gain, cut = _best_cut(table, start, count, places, low, high, bins)
            poke(gains, cluster, gain / stretch if count > 1 else -1)
            n_below = _partition(table, start, count, places, cut, order)
            poke(spans, 3 * cluster + 1, start + n_below)
            work += count * len(table) + n_made
        n_made += 1
    return n_made


@subroutine
def _project(
    table: np.ndarray,
    start: int,
    count: int,
    means: np.ndarray,
    cluster: int,
    lanes: np.ndarray,
    axis: np.ndarray,
    places: np.ndarray,
    pulls: np.ndarray,
) -> tuple[float, float, float]:
    """Write a cluster's mean and its points' places along its principal axis.

    Returns the lowest and highest place, and the squared length of the axis.
    """
    n_features, stride = len(axis), table.shape[1]
    mean, weights = cluster * n_features, n_features * stride + start
    lane = load_group(lanes, 0)
    zero = mass = filled(lane, 0)
    for slot in range(0, count, GROUP):
        weight = select(lane < count - slot, load_group(table, weights + slot), 0)
        store(pulls, slot, weight)
        mass = mass + weight

    # The power iteration starts along the feature that varies most.
    widest, widest_spread = 0, -np.inf
    for feature in range(n_features):
        origin = peek(table, feature * stride + start)
        first = second = zero
        for slot in range(0, count, GROUP):
            offset = load_group(table, feature * stride + start + slot) - origin
            moment = offset * load_group(pulls, slot)
            first, second = first + moment, second + moment * offset
        shift = total(first) / total(mass)
        poke(means, mean + feature, origin + shift)
        spread = total(second) - shift * total(first)
        if spread > widest_spread:
            widest, widest_spread = feature, spread
    for slot in range(0, count, GROUP):
        offset = load_group(table, widest * stride + start + slot) - peek(
            means, mean + widest
        )
        store(pulls, slot, offset * load_group(pulls, slot))

    low = high = zero
    stretch = 1.0
    for _ in range(_AXIS_STEPS):
        # Scaled by the sum of magnitudes, since the squares may be out of range.
        size = stretch = 1e-300
        for feature in range(n_features):
            pull = zero
            for slot in range(0, count, GROUP):
                values = load_group(table, feature * stride + start + slot)
                pull = pull + (values - peek(means, mean + feature)) * load_group(
                    pulls, slot
                )
            poke(axis, feature, total(pull))
            size += abs(total(pull))
        for feature in range(n_features):
            poke(axis, feature, peek(axis, feature) / size)
            stretch += peek(axis, feature) * peek(axis, feature)
        low = high = zero
        for slot in range(0, count, GROUP):
            place = zero
            for feature in range(n_features):
                values = load_group(table, feature * stride + start + slot)
                place = place + (values - peek(means, mean + feature)) * peek(
                    axis, feature
                )
            place = select(lane < count - slot, place, 0)
            low, high = minimum(place, low), maximum(place, high)
            store(places, slot, place)
            store(pulls, slot, place * load_group(table, weights + slot))
    return lowest(low), highest(high), stretch


@subroutine
def _best_cut(
    table: np.ndarray,
    start: int,
    count: int,
    places: np.ndarray,
    low: float,
    high: float,
    bins: np.ndarray,
) -> tuple[float, float]:
    """Return the largest fall in error along the axis, and the place of its cut."""
    scale = (_N_BINS - 0.5) / (high - low)
    if not scale < np.inf:
        return 0.0, 0.0
    weights = table.size - table.shape[1] + start
    for index in range(2 * _N_BINS):
        poke(bins, index, 0)
    # The mean is at place 0, so the moments on its two sides are equal and opposite.
    below_mean = above_mean = moment_above = 0.0
    for point in range(count):
        weight, place = peek(table, weights + point), peek(places, point)
        below_mean += weight * (place < 0)
        above_mean += weight * (place >= 0)
        moment_above += weight * max(place, 0.0)
        position = (place - low) * scale
        index = int(position if 0 <= position < _N_BINS else 0)
        poke(bins, index, peek(bins, index) + weight)
        poke(bins, _N_BINS + index, peek(bins, _N_BINS + index) + weight * place)
    # Summed from the far end: subtracting from the total would lose a light side.
    above = 0.0
    for index in range(_N_BINS - 1, 0, -1):
        above += peek(bins, index)
        poke(bins, 2 * _N_BINS + index, above)
    best_gain = below = moment = 0.0
    best = 0
    for index in range(1, _N_BINS):
        below += peek(bins, index - 1)
        moment += peek(bins, _N_BINS + index - 1)
        gain = moment * (moment / below + moment / peek(bins, 2 * _N_BINS + index))
        if gain > best_gain:
            best_gain, best = gain, index
    gain = moment_above * (moment_above / below_mean + moment_above / above_mean)
    if _MEAN_CUT_ADVANTAGE * best_gain < gain < np.inf:
        return gain, 0.0
    return best_gain, low + best / scale


@subroutine
def _partition(
    table: np.ndarray,
    start: int,
    count: int,
    places: np.ndarray,
    cut: float,
    order: np.ndarray,
) -> int:
    """Move the points below the cut to the front, and return how many they are."""
    n_below = 0
    for point in range(count):
        # Written at both ends, of which one is then kept: this needs no branch.
        poke(order, n_below, point)
        poke(order, count - 1 - point + n_below, point)
        n_below += peek(places, point) < cut
    for number in range(len(table)):
        row = number * table.shape[1] + start
        for point in range(count):
            poke(places, point, peek(table, row + peek(order, point)))
        for point in range(count):
            poke(table, row + point, peek(places, point))
    # Points too close to tell apart are still shared out, so that no part is empty.
    return n_below if 0 < n_below < count else count // 2
