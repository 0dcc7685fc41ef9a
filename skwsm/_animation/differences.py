"""Where two frames differ."""

import numpy as np

from .._runtime.kernels import frozen, kernel
from .._runtime.simd import peek, poke

_MIN_GAP = 24  # unchanged rows that are worth treating the changes around them apart


def changed_bands(pixels: np.ndarray, last: np.ndarray) -> list[slice]:
    """Return the runs of rows in which two frames differ."""
    rows = np.flatnonzero((pixels != last).reshape(len(pixels), -1).any(axis=1))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > _MIN_GAP) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def differ(pixels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return which pixels differ in any channel."""
    found = np.empty(pixels.shape[:-1], np.uint8)
    _compare(frozen(pixels), frozen(other), (0,) * pixels.shape[-1], found)
    return found.view(bool)


@kernel
def _compare(
    pixels: np.ndarray, other: np.ndarray, channels: tuple[int, ...], found: np.ndarray
) -> None:
    for pixel in range(found.size):
        differs = False
        for channel in range(len(channels)):
            place = pixel * len(channels) + channel
            differs |= peek(pixels, place) != peek(other, place)
        poke(found, pixel, differs)
