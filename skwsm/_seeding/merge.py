"""Ward's merging: join the pair of clusters that adds the least error, again and again."""

import numpy as np

from .._runtime.kernels import kernel, subroutine, unrolled
from .._runtime.simd import (
    GROUP,
    bits,
    filled,
    load_group,
    lowest,
    minimum,
    peek,
    select,
    store,
    trailing_zeros,
)

# Keeps the inverse weight of an empty cluster finite; such a cluster merges first.
_LEAST_WEIGHT = 1e-100


def merge(
    centers: np.ndarray, weights: np.ndarray, n_kept: int, n_fixed: int = 0
) -> np.ndarray:
    """Return `n_kept` centres. The first `n_fixed` absorb others without moving."""
    n_centers, n_features = centers.shape
    columns = np.zeros((n_features, n_centers + GROUP))
    columns[:, :n_centers] = centers.T
    # NaN marks padding and merged-away clusters, as it loses every comparison.
    lightness = np.full(n_centers + GROUP, np.nan)
    lightness[:n_centers] = 1 / np.maximum(weights, _LEAST_WEIGHT)
    lightness[:n_fixed] = 0
    partners, costs = np.empty(n_centers, np.intp), np.full(n_centers + GROUP, np.inf)
    scratch = np.empty(GROUP, np.intp)
    _merge(
        columns,
        lightness,
        n_centers - n_kept,
        partners,
        costs,
        scratch,
        unrolled(n_features),
    )
    return columns.T[~np.isnan(lightness)]


@kernel
def _merge(
    columns: np.ndarray,
    lightness: np.ndarray,
    n_merges: int,
    partners: np.ndarray,
    costs: np.ndarray,
    scratch: np.ndarray,
    unroll: tuple[int, ...],
) -> None:
    """Merge in place. `lightness` is inverse weight, so zero makes a centre immovable."""
    n_centers = len(partners)
    # A cost without a partner is stale. Merging never brings a cluster closer to a
    # third, so it is still a lower bound, and is renewed only when it comes to the top.
    for center in range(n_centers):
        partners[center], costs[center] = -1, -1.0
    while n_merges:
        cheapest = load_group(costs, 0)
        slots = filled(cheapest, 0)
        for slot in range(GROUP, n_centers, GROUP):
            slots = select(load_group(costs, slot) < cheapest, slot, slots)
            cheapest = minimum(load_group(costs, slot), cheapest)
        center = _place_of_lowest(cheapest, slots, scratch)
        if partners[center] < 0:
            partners[center], costs[center] = _partner(
                columns, lightness, center, scratch, unroll
            )
            continue
        kept, gone = min(center, partners[center]), max(center, partners[center])
        share = lightness[kept] / (lightness[kept] + lightness[gone])
        for feature in range(len(columns)):
            columns[feature, kept] += share * (
                columns[feature, gone] - columns[feature, kept]
            )
        lightness[kept], lightness[gone] = share * lightness[gone], np.nan
        partners[kept], costs[gone] = -1, np.inf
        for other in range(n_centers):
            stale = (partners[other] == kept) | (partners[other] == gone)
            partners[other] = -1 if stale else partners[other]
        n_merges -= 1


@subroutine
def _place_of_lowest(values: object, slots: object, scratch: np.ndarray) -> int:
    lane = trailing_zeros(bits(values == lowest(values)))
    store(scratch, 0, slots)
    return peek(scratch, lane) + lane


@subroutine
def _partner(
    columns: np.ndarray,
    lightness: np.ndarray,
    center: int,
    scratch: np.ndarray,
    unroll: tuple[int, ...],
) -> tuple[int, float]:
    """Return the cluster that is cheapest to merge with `center`, and the cost."""
    stride = columns.shape[1]
    own, lightness[center] = lightness[center], np.nan
    cheapest = filled(load_group(lightness, 0), np.inf)
    slots = zero = filled(cheapest, 0)
    for slot in range(0, stride - GROUP, GROUP):
        distance = zero
        for feature in range(len(unroll) or len(columns)):
            column = feature * stride
            step = load_group(columns, column + slot) - peek(columns, column + center)
            distance = distance + step * step
        cost = distance / (load_group(lightness, slot) + own)
        slots = select(cost < cheapest, slot, slots)
        cheapest = minimum(cost, cheapest)
    lightness[center] = own
    return _place_of_lowest(cheapest, slots, scratch), lowest(cheapest)
