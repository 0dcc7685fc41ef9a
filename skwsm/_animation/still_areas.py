"""Mapping an animation so that what stands still in it keeps its indices."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._mapping.mapper import Mapper
from .._mapping.patches import FREE
from .._pixels.channels import with_channels
from .differences import changed_bands, differ

# Diffusion keeps tones only in a box with room for its error to build up, and of which
# nearly all is drawn anew; among close entries, a patchwork of two frames shows less.
_MIN_DIFFUSED_SIDE = 48
_MIN_NEW_SHARE, _MIN_NEW_SHARE_OF_MANY, _MANY_ENTRIES = 0.98, 0.5, 128
_STILL_RUN = 8  # unchanged pixels in a row, which are no coincidence


class ChangeMapper:
    """Maps frames of one shape in turn, only where they change.

    Diffused error then cannot ripple into still areas. A pixel of a thin or scattered change
    that returns to its colour in its scene's first frame gets its first index back, so that
    what moves leaves no trail. The others get blue noise in place of diffusion; or, `for_size`,
    they make up for the error of the pixels that stay.
    """

    _last: np.ndarray
    _indices: np.ndarray

    def __init__(self, for_size: float) -> None:
        self._for_size = for_size
        self._entries: np.ndarray | None = None

    def still_entries(self, coming: np.ndarray) -> np.ndarray:
        """Return the entries of areas that stand still through a scene and into this frame.

        Those that cover most come first.
        """
        width = coming.shape[1] // _STILL_RUN * _STILL_RUN
        moves = differ(coming, self._last) | differ(coming, self._first)
        is_still = ~moves[:, :width].reshape(-1, _STILL_RUN).any(axis=1)
        runs = self._indices[:, :width].reshape(-1, _STILL_RUN)[is_still]
        counts = np.bincount(runs.ravel())
        return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]

    def map_scene(
        self, mapper: Mapper, frames: Iterable[np.ndarray]
    ) -> Iterator[np.ndarray]:
        """Yield the indices of a scene's frames."""
        for number, pixels in enumerate(frames):
            if number:
                self._indices = self._indices.copy()
                for rows in changed_bands(pixels, self._last):
                    self._draw(mapper, pixels, rows)
            else:
                self._indices = self._begin(mapper, pixels)
                self._first, self._first_indices = pixels, self._indices
            self._last, self._entries = pixels, mapper.palette.colors
            yield self._indices

    def _begin(self, mapper: Mapper, pixels: np.ndarray) -> np.ndarray:
        """Map a whole frame, but for unchanged pixels whose entry the new palette has too."""
        kept = np.full(pixels.shape[:2], FREE, np.int16)
        if self._entries is not None:
            old, new = (
                with_channels(e, 4) for e in (self._entries, mapper.palette.colors)
            )
            is_same = (old[:, None] == new).all(axis=2)
            places = np.where(is_same.any(axis=1), is_same.argmax(axis=1), FREE)
            kept = np.where(
                differ(pixels, self._last), kept, places.astype(np.int16)[self._indices]
            )
        if mapper.chooses_for_size(self._for_size):
            return mapper.map_patch(pixels, kept, self._for_size)
        return np.where(kept == FREE, mapper(pixels), kept).astype(np.uint8)

    def _draw(self, mapper: Mapper, pixels: np.ndarray, rows: slice) -> None:
        is_new = differ(pixels[rows], self._last[rows])
        left, right = np.flatnonzero(is_new.any(axis=0))[[0, -1]].tolist()
        box = rows, slice(left, right + 1)
        is_new, own, indices = is_new[:, box[1]], pixels[box], self._indices[box]
        has_many = len(mapper.palette) >= _MANY_ENTRIES
        least_share = _MIN_NEW_SHARE_OF_MANY if has_many else _MIN_NEW_SHARE
        is_solid = (
            min(is_new.shape) >= _MIN_DIFFUSED_SIDE and is_new.mean() >= least_share
        )
        settled = np.full(is_new.shape, FREE, np.int16)
        if mapper.diffuses and not is_solid:
            np.copyto(
                settled, self._first_indices[box], where=~differ(own, self._first[box])
            )
        np.copyto(settled, indices, where=~is_new)
        if mapper.chooses_for_size(self._for_size):
            indices[:] = mapper.map_patch(own, settled, self._for_size)
        else:
            found = (mapper if is_solid else mapper.by_place)(own, (rows.start, left))
            indices[:] = np.where(settled == FREE, found, settled)
