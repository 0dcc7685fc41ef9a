"""What a dither chooses among: the entries closest to each colour's own nearest entry.

This is sort-means' sorted list of neighbouring centres, cut to one vector.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.kernels import frozen, kernel
from ..._runtime.simd import LIST_LENGTH, peek, poke
from ..placed import ColorsByOpacity, Match
from ..spaces import Space

CHANNELS = 4  # colours are padded to one short vector
# Carried error is capped at the distance to this neighbour, so it cannot run away.
_REACH_NEIGHBOUR = 6
_ENTRIES_AT_ONCE = 256


class Shades(NamedTuple):
    """Distinct colours on the scale of some `Neighbours`, and the list of each."""

    colors: np.ndarray  # (n_colors, CHANNELS)
    lists: np.ndarray


class EntryLists(NamedTuple):
    """A palette, and lists of the entries near each of its entries."""

    centers: np.ndarray  # (n_entries, CHANNELS)
    ids: np.ndarray  # (n_lists, LIST_LENGTH): each list's entries, nearest first
    table: np.ndarray  # (n_lists, CHANNELS, LIST_LENGTH): their coordinates
    reach: np.ndarray  # the largest squared error that a colour of each list may carry


class Neighbours:
    """A palette's `lists`, on a scale where black to white is 1."""

    def __init__(self, space: Space, palette: np.ndarray) -> None:
        self.n_channels = palette.shape[1]
        if self.n_channels > CHANNELS:
            raise ValueError(
                f"dither needs at most {CHANNELS} channels; leave it out for this image."
            )
        centers = space.coordinates(palette)
        self._origin = centers[0].astype(space.dtype)
        # Floats and wide integers may fill far more, or less, than their nominal range.
        self._unit = space.black_to_white
        if palette.dtype != np.uint8:
            extent = np.ptp(centers.astype(np.float64), axis=0)
            self._unit = float(np.linalg.norm(extent)) or self._unit
        centers, opaque = self._padded(centers), space.scale.is_opaque(palette)
        ids, reach = _closest(centers, np.arange(len(palette)))
        if opaque.any() and not opaque.all():
            # Opaque pixels get a second set of lists, of opaque entries only.
            more_ids, more_reach = _closest(centers, np.flatnonzero(opaque))
            ids, reach = (
                np.concatenate([ids, more_ids]),
                np.concatenate([reach, more_reach]),
            )
        table = centers[ids].transpose(0, 2, 1)
        self.lists = EntryLists(*map(frozen, (centers, ids, table, reach)))

    def shades(self, match: Match) -> Shades:
        """Bring matched colours to this scale."""
        lists, n_entries = match.labels, len(self.lists.centers)
        if (
            isinstance(match.placed, ColorsByOpacity)
            and len(self.lists.ids) > n_entries
        ):
            lists = (lists + n_entries * match.placed.is_opaque).astype(np.int32)
        return Shades(self._padded(match.placed.coordinates), lists)

    def _padded(self, coordinates: np.ndarray) -> np.ndarray:
        padded = np.empty((len(coordinates), CHANNELS), np.float32)
        _rescale(
            frozen(coordinates),
            self._origin,
            self._origin.dtype.type(self._unit),
            padded,
        )
        return padded


@kernel
def _rescale(
    coordinates: np.ndarray, origin: np.ndarray, unit: float, padded: np.ndarray
) -> None:
    for row in range(len(padded)):
        for channel in range(CHANNELS):
            poke(padded, row * CHANNELS + channel, 0)
        for channel in range(len(origin)):
            offset = peek(coordinates, row * len(origin) + channel) - peek(
                origin, channel
            )
            poke(padded, row * CHANNELS + channel, offset / unit)


def _closest(centers: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each entry's closest allowed entries, nearest first, and its squared reach."""
    ids = np.empty((len(centers), LIST_LENGTH), np.int32)
    reach = np.empty(len(centers), np.float32)
    slots = np.minimum(np.arange(LIST_LENGTH), len(allowed) - 1)
    for start in range(0, len(centers), _ENTRIES_AT_ONCE):
        part = slice(start, start + _ENTRIES_AT_ONCE)
        distances = sum((axis[part, None] - axis[allowed]) ** 2 for axis in centers.T)
        # A distance's bits sort as it does, and a plain sort is the quickest.
        packed = np.asarray(distances).view(np.int32).astype(np.int64) << 32 | allowed
        packed = np.sort(packed, axis=1)[:, slots]
        ids[part] = packed & 0xFFFFFFFF
        reach[part].view(np.int32)[:] = packed[:, _REACH_NEIGHBOUR] >> 32
    return ids, reach
