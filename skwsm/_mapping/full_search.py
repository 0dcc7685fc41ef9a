"""Searches through every entry that a colour may take, for when its list is not enough."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.kernels import frozen, subroutine
from .._runtime.simd import (
    GROUP,
    QUAD,
    bits,
    filled,
    lane,
    load_group,
    lowest,
    maximum,
    minimum,
    peek,
    select,
    trailing_zeros,
)
from .neighbours import Neighbours


class AllEntries(NamedTuple):
    """The `sets` of some `Neighbours`, each repeated to fill whole vectors."""

    members: np.ndarray
    positions: np.ndarray  # by set and axis
    n_entries: int


def all_entries_of(near: Neighbours) -> AllEntries:
    """Lay out the sets."""
    length = -(-near.n_entries // GROUP) * GROUP
    members = np.array([np.resize(ids, length) for ids in near.sets])
    positions = near.space.centers.take(members, axis=0).transpose(0, 2, 1)
    return AllEntries(members, frozen(positions), near.n_entries)


@subroutine
def _set_of(own: int, all_entries: AllEntries) -> int:
    return int(own >= 2 * all_entries.n_entries)


@subroutine
def _offsets(
    color: Any, own: int, all_entries: AllEntries, slot: int, axis: int
) -> Any:
    row = _set_of(own, all_entries) * QUAD + axis
    return load_group(
        all_entries.positions, row * all_entries.members.shape[1] + slot
    ) - lane(color, axis)


@subroutine
def nearest_of_all(
    color: Any, own: int, all_entries: AllEntries, axes: tuple[int, ...]
) -> int:
    """Return the entry nearest to a colour whose list is `own`."""
    length = all_entries.members.shape[1]
    least = filled(load_group(all_entries.positions, 0), np.inf)
    groups = zero = filled(least, 0)
    for slot in range(0, length, GROUP):
        distance = zero
        for axis in range(len(axes)):
            offsets = _offsets(color, own, all_entries, slot, axis)
            distance = distance + offsets * offsets
        groups, least = select(distance < least, slot, groups), minimum(distance, least)
    winner = trailing_zeros(bits(least == lowest(least))) % GROUP
    place = int(lane(groups, winner)) + winner
    return peek(all_entries.members, _set_of(own, all_entries) * length + place)


@subroutine
def has_entry_ahead(
    color: Any, way: Any, own: int, all_entries: AllEntries, axes: tuple[int, ...]
) -> bool:
    """Tell whether any entry lies that way from a colour. If none does, it is out of gamut."""
    farthest = zero = filled(load_group(all_entries.positions, 0), 0)
    for slot in range(0, all_entries.members.shape[1], GROUP):
        ahead = zero
        for axis in range(len(axes)):
            ahead = ahead + _offsets(color, own, all_entries, slot, axis) * lane(
                way, axis
            )
        farthest = maximum(ahead, farthest)
    return bits(farthest > 0) != 0
