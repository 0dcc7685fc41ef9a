"""Mapping an animation so that what stands still in it keeps its indices."""

from collections.abc import Iterable, Iterator

import numpy as np

from .mapper import Mapper

_MIN_GAP = 24  # unchanged rows that are worth mapping the changes around them apart


def map_steadily(mapper: Mapper, frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the indices of frames of one shape, mapping only where they change.

    Diffused error then cannot ripple into still areas. A pixel that returns to its colour
    in the first frame gets its first index back, so that what moves leaves no trail.
    """
    remaining = iter(frames)
    first = last = next(remaining)
    first_indices = indices = mapper(first)
    yield indices
    for pixels in remaining:
        indices = indices.copy()
        for rows in _changed_bands(pixels, last):
            is_new = _differ(pixels[rows], last[rows])
            left, right = np.flatnonzero(is_new.any(axis=0))[[0, -1]].tolist()
            box = rows, slice(left, right + 1)
            found = mapper(pixels[box], (rows.start, left))
            if mapper.dithers:
                is_back = ~_differ(pixels[box], first[box])
                np.copyto(found, first_indices[box], where=is_back)
            np.copyto(indices[box], found, where=is_new[:, box[1]])
        last = pixels
        yield indices


def _changed_bands(pixels: np.ndarray, last: np.ndarray) -> list[slice]:
    rows = np.flatnonzero((pixels != last).reshape(len(pixels), -1).any(axis=1))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > _MIN_GAP) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _differ(pixels: np.ndarray, other: np.ndarray) -> np.ndarray:
    # A channel at a time, since NumPy is slow along short rows.
    channels = np.moveaxis(pixels != other, -1, 0)
    found = channels[0].copy()
    for channel in channels[1:]:
        found |= channel
    return found
