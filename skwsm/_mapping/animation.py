"""Mapping an animation so that what stands still in it keeps its indices."""

from collections.abc import Iterable, Iterator

import numpy as np

from .mapper import Mapper

_MIN_GAP = 24  # unchanged rows that are worth mapping the changes around them apart
# Diffusion keeps tones only in a box with room for its error to build up, and of which
# nearly all is drawn anew; among close entries, a patchwork of two frames shows less.
_MIN_DIFFUSED_SIDE = 48
_MIN_NEW_SHARE, _MIN_NEW_SHARE_OF_MANY, _MANY_ENTRIES = 0.98, 0.5, 128


def map_animation(mapper: Mapper, frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the indices of frames of one shape, mapping only where they change.

    Diffused error then cannot ripple into still areas. Thin or scattered changes get blue
    noise in place of diffusion. A pixel among them that returns to its colour in the first
    frame gets its first index back, so that what moves leaves no trail.
    """
    has_many = len(mapper.palette) >= _MANY_ENTRIES
    least_share = _MIN_NEW_SHARE_OF_MANY if has_many else _MIN_NEW_SHARE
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
            is_new = is_new[:, box[1]]
            is_solid = (
                min(is_new.shape) >= _MIN_DIFFUSED_SIDE and is_new.mean() >= least_share
            )
            own = mapper if is_solid else mapper.by_place
            found = own(pixels[box], (rows.start, left))
            if own is not mapper:
                is_back = ~_differ(pixels[box], first[box])
                np.copyto(found, first_indices[box], where=is_back)
            np.copyto(indices[box], found, where=is_new)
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
