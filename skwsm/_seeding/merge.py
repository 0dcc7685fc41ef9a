"""Ward's merging: join the pair of clusters that adds the least error, again and again."""

from typing import NamedTuple

import numpy as np

from .._runtime.kernels import kernel, subroutine, unrolled
from .._runtime.simd import (
    BLOCK,
    GROUP,
    bits,
    filled,
    lane,
    load_block,
    load_group,
    lowest,
    minimum,
    peek,
    poke,
    select,
    trailing_zeros,
)

# Keeps the inverse weight of an empty cluster finite; such a cluster merges first.
_LEAST_WEIGHT = 1e-100


class Merging(NamedTuple):
    """Clusters that are to be merged, each array with room for a last whole vector."""

    columns: np.ndarray  # their centres, by feature
    lightness: np.ndarray  # inverse weight, so zero makes a centre immovable
    places: np.ndarray  # where each is afterwards, alone or as part of another
    partners: np.ndarray
    costs: np.ndarray


def room_to_merge(n_centers: int, n_features: int, dtype: np.dtype) -> Merging:
    """Return arrays for so many clusters, whose centres and lightness are yet to be set."""
    length = n_centers + BLOCK
    return Merging(
        np.zeros((n_features, length), dtype),
        np.empty(length, dtype),
        np.empty(length, np.int32),
        np.empty(length, np.int32),
        np.empty(length, dtype),
    )


def merge(
    centers: np.ndarray, weights: np.ndarray, n_kept: int, n_fixed: int = 0
) -> np.ndarray:
    """Return `n_kept` centres. The first `n_fixed` absorb others without moving."""
    n_centers, n_features = centers.shape
    merging = room_to_merge(n_centers, n_features, np.dtype(np.float64))
    merging.columns[:, :n_centers] = centers.T
    merging.lightness[:n_centers] = 1 / np.maximum(weights, _LEAST_WEIGHT)
    merging.lightness[:n_fixed] = 0
    _merge(merging, n_centers, n_kept, unrolled(n_features))
    return merging.columns.T[:n_kept].copy()


@kernel
def _merge(
    merging: Merging, n_centers: int, n_kept: int, unroll: tuple[int, ...]
) -> None:
    merge_pairs(merging, n_centers, n_kept, unroll)


@subroutine
def merge_pairs(
    merging: Merging, n_centers: int, n_kept: int, unroll: tuple[int, ...]
) -> None:
    """Merge in place, and move the centres that are left to the front, in their order."""
    columns, lightness, places, partners, costs = merging
    # NaN marks padding and merged-away clusters, as it loses every comparison.
    for center in range(n_centers, n_centers + BLOCK):
        lightness[center], costs[center] = np.nan, np.inf
    for center in range(n_centers):
        places[center] = center
        _find_partner(merging, n_centers, center, unroll)
    n_merges = n_centers - n_kept
    while n_merges:
        cheapest = load_block(costs, 0)
        slots = filled(cheapest, 0)
        for slot in range(BLOCK, n_centers, BLOCK):
            slots = select(load_block(costs, slot) < cheapest, slot, slots)
            cheapest = minimum(load_block(costs, slot), cheapest)
        center = _place_of_lowest(cheapest, slots)
        # A cost without a partner is stale. Merging never brings a cluster closer to a
        # third, so it is still a lower bound, and is renewed only when it comes to the top.
        if partners[center] < 0:
            _find_partner(merging, n_centers, center, unroll)
            continue
        kept, gone = center, partners[center]
        share = lightness[kept] / (lightness[kept] + lightness[gone])
        for feature in range(len(columns)):
            columns[feature, kept] += share * (
                columns[feature, gone] - columns[feature, kept]
            )
        lightness[kept], lightness[gone] = share * lightness[gone], np.nan
        partners[kept], costs[gone], places[gone] = -1, np.inf, kept
        for other in range(gone):
            partner = peek(partners, other)
            is_stale = (partner == np.int32(kept)) | (partner == np.int32(gone))
            poke(partners, other, -1 if is_stale else partner)
        n_merges -= 1
    n_left = 0
    for center in range(n_centers):
        is_left = places[center] == center
        for feature in range(len(columns)):
            columns[feature, n_left] = columns[feature, center]
        places[center] = n_left if is_left else places[places[center]]
        n_left += is_left


@subroutine
def _place_of_lowest(values: object, slots: object) -> int:
    number = trailing_zeros(bits(values == lowest(values)))
    return int(lane(slots, number)) + number


@subroutine
def _find_partner(
    merging: Merging, n_centers: int, center: int, unroll: tuple[int, ...]
) -> None:
    """Note the later cluster that is cheapest to merge with `center`, and the cost."""
    columns, lightness, _, partners, costs = merging
    stride = columns.shape[1]
    own = peek(lightness, center)
    cheapest = filled(load_group(lightness, 0), np.inf)
    slots = zero = filled(cheapest, 0)
    for slot in range(center + 1, n_centers, GROUP):
        distance = zero
        for feature in range(len(unroll) or len(columns)):
            column = feature * stride
            step = load_group(columns, column + slot) - peek(columns, column + center)
            distance = distance + step * step
        cost = distance / (load_group(lightness, slot) + own)
        slots = select(cost < cheapest, slot, slots)
        cheapest = minimum(cost, cheapest)
    partners[center] = _place_of_lowest(cheapest, slots)
    costs[center] = lowest(cheapest)
