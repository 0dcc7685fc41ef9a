"""Distinct 8-bit colours of up to three channels, found without sorting or hashing.

One bit per possible key marks the colours present; the number of marks before a key is
that colour's rank.

Keys are made in a pass of their own, a strip at a time. That pass vectorises, and the
passes that jump about in memory then know their addresses early, which makes them
several times faster.
"""

from collections.abc import Callable

import numpy as np

from .._runtime.kernels import frozen, kernel
from .._runtime.simd import count_ones, peek, poke, trailing_zeros
from .._runtime.threads import run_spans

MAX_CHANNELS = 3
STRIP = 1 << 18  # pixels whose keys stay in the cache between passes
# Each thread fills a bitmap of its own, which pays only with this many pixels.
_PIXELS_PER_THREAD = 1 << 19
_MAX_MARKING_THREADS = 4
# Marks are listed in batches, and the excess overwritten, to save mispredicted branches.
_MARKS_PER_BATCH = 8
# Up to this many pixels, leaving room for a key each is cheaper than counting the marks.
_MAX_UNCOUNTED = 1 << 20


class Bitmap:
    """The distinct `keys` of some pixels, ascending, and the way from a key to its rank.

    `encode(pixels, keys)` writes keys below `n_keys`. If `pixel_keys` is given, it receives
    every pixel's key, ready for `rank`.
    """

    def __init__(
        self,
        pixels: np.ndarray,
        encode: Callable[[np.ndarray, np.ndarray], None],
        n_keys: int,
        n_threads: int,
        pixel_keys: np.ndarray | None = None,
    ) -> None:
        self._pixels, self._encode, n_pixels = frozen(pixels), encode, len(pixels)
        bitmaps = []

        def mark(start: int, stop: int) -> None:
            bitmap = np.zeros(-(-n_keys // 64), np.int64)
            for first in range(start, stop, STRIP):
                last = min(first + STRIP, stop)
                out = None if pixel_keys is None else pixel_keys[first:last]
                _mark(self.encode(first, last, out), bitmap)
            bitmaps.append(bitmap)

        n_spans = min(n_threads, n_pixels // _PIXELS_PER_THREAD, _MAX_MARKING_THREADS)
        run_spans(mark, n_pixels, n_spans, n_threads)
        self._bitmap = bitmaps.pop()
        for other in bitmaps:
            self._bitmap |= other
        self._marks_so_far = np.empty(len(self._bitmap), np.int32)
        room = n_pixels if n_pixels <= _MAX_UNCOUNTED else _count_marks(self._bitmap)
        keys = np.empty(room + _MARKS_PER_BATCH, np.uint32)
        words = np.empty(len(self._bitmap), np.int32)
        self.keys = keys[: _list_marks(self._bitmap, words, self._marks_so_far, keys)]

    def encode(
        self, start: int, stop: int, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the keys of pixels `start` to `stop`."""
        keys = np.empty(stop - start, np.int32) if out is None else out
        self._encode(self._pixels[start:stop], keys)
        return keys

    def rank(self, keys: np.ndarray) -> np.ndarray:
        """Turn pixels' keys into their ranks, in place."""
        _rank(keys, self._bitmap, self._marks_so_far)
        return keys


@kernel
def _mark(keys: np.ndarray, bitmap: np.ndarray) -> None:
    # Neighbours often mark the same word and so wait for each other; far-apart runs take turns.
    length, last = (len(keys) + 3) // 4, len(keys) - 1
    for step in range(length):
        for key in (  # marking the last pixel again does no harm
            peek(keys, step),
            peek(keys, min(length + step, last)),
            peek(keys, min(2 * length + step, last)),
            peek(keys, min(3 * length + step, last)),
        ):
            poke(bitmap, key >> 6, peek(bitmap, key >> 6) | 1 << (key & 63))


@kernel
def _count_marks(bitmap: np.ndarray) -> int:
    count = 0
    for word in range(len(bitmap)):
        count += count_ones(peek(bitmap, word))
    return count


@kernel
def _list_marks(
    bitmap: np.ndarray, words: np.ndarray, marks_so_far: np.ndarray, keys: np.ndarray
) -> int:
    """List and count the marked keys; where a word has marks, note the count to its end."""
    # Most words are empty; the others are picked out without a branch.
    n_words = 0
    for word in range(len(bitmap)):
        poke(words, n_words, word)
        n_words += peek(bitmap, word) != 0
    rank = 0
    for number in range(n_words):
        word = peek(words, number)
        marks = peek(bitmap, word)
        place, rank = rank, rank + count_ones(marks)
        poke(marks_so_far, word, rank)
        while True:
            for _ in range(_MARKS_PER_BATCH):
                poke(keys, place, word << 6 | trailing_zeros(marks))
                marks &= marks - 1
                place += 1
            if place >= rank:
                break
    return rank


@kernel
def _rank(keys: np.ndarray, bitmap: np.ndarray, marks_so_far: np.ndarray) -> None:
    for pixel in range(len(keys)):
        key = np.int64(peek(keys, pixel))
        onward = np.int64(np.uint64(peek(bitmap, key >> 6)) >> np.uint64(key & 63))
        poke(keys, pixel, peek(marks_so_far, key >> 6) - count_ones(onward))
