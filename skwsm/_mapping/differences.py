"""Where two frames differ."""

import numpy as np

_MIN_GAP = 24  # unchanged rows that are worth treating the changes around them apart


def changed_bands(pixels: np.ndarray, last: np.ndarray) -> list[slice]:
    """Return the runs of rows in which two frames differ."""
    rows = np.flatnonzero((pixels != last).reshape(len(pixels), -1).any(axis=1))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > _MIN_GAP) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def differ(pixels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return which pixels differ in any channel."""
    # A channel at a time, since NumPy is slow along short rows.
    channels = np.moveaxis(pixels != other, -1, 0)
    found = channels[0].copy()
    for channel in channels[1:]:
        found |= channel
    return found
