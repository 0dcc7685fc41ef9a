"""Distinct 8-bit colours of up to three channels, found without sorting or hashing.

A colour's key interleaves its channels' bits (Morton order). One bit per possible key
marks the colours present; the number of marks before a key is that colour's rank.
"""

from functools import cache

import numpy as np

from .jit import frozen, kernel, subroutine
from .simd import count_ones, peek, poke, trailing_zeros
from .threads import run_spans

MAX_CHANNELS = 3
# Each thread fills a bitmap of its own, which pays only with this many pixels.
_PIXELS_PER_THREAD = 1 << 17
_MAX_MARKING_THREADS = 4
# The bit of each three-bit digit of a key that a channel supplies; green leads.
_DIGIT_PLACE = {1: (0,), 2: (0, 1), 3: (1, 2, 0)}
# Keys are decoded by table, this many bits at a time: whole digits for any channel count.
_HALF_KEY_BITS = 12


@cache
def _key_tables(n_channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return tables from a channel's value to key bits, and from half a key to values."""
    places = np.array(_DIGIT_PLACE[n_channels])[:, None]
    values, halves = np.arange(256), np.arange(1 << _HALF_KEY_BITS)
    encode = sum((values >> bit & 1) << (bit * n_channels + places) for bit in range(8))
    decode = sum((halves >> (bit * n_channels + places) & 1) << bit for bit in range(8))
    return frozen(np.asarray(encode, np.uint32)), frozen(np.asarray(decode, np.uint8).T)


class ColorBitmap:
    """The distinct rows of a uint8 array, in key order, and the way from a row to its rank."""

    def __init__(self, pixels: np.ndarray, n_threads: int = 1) -> None:
        n_pixels, n_channels = pixels.shape
        self._pixels = pixels = frozen(pixels)
        self._channels = channels = (0,) * n_channels
        self._encode, decode = _key_tables(n_channels)
        bitmaps = []

        def mark(start: int, stop: int) -> None:
            bitmap = np.zeros(256**n_channels // 64, np.int64)
            _mark(pixels[start:stop], self._encode, bitmap, channels)
            bitmaps.append(bitmap)

        n_spans = min(n_threads, n_pixels // _PIXELS_PER_THREAD, _MAX_MARKING_THREADS)
        run_spans(mark, n_pixels, n_spans, n_threads)
        self._bitmap = bitmaps.pop()
        for other in bitmaps:
            self._bitmap |= other
        self._marks_before = np.empty(len(self._bitmap), np.int32)
        n_colors = _count_marks(self._bitmap, self._marks_before)
        self.keys = np.empty(n_colors, np.uint32)
        self.colors = np.empty((n_colors, n_channels), np.uint8)
        _list_marks(self._bitmap, decode, self.keys, self.colors, channels)

    def rank(self, start: int, stop: int, out: np.ndarray) -> None:
        """Write the ranks of pixels `start` to `stop`."""
        pixels = self._pixels[start:stop]
        _rank(
            pixels, self._encode, self._bitmap, self._marks_before, out, self._channels
        )


@subroutine
def _key(
    pixels: np.ndarray, pixel: int, encode: np.ndarray, channels: tuple[int, ...]
) -> int:
    key = 0
    for channel in range(len(channels)):
        key |= peek(
            encode, 256 * channel + peek(pixels, pixel * len(channels) + channel)
        )
    return key


@kernel
def _mark(
    pixels: np.ndarray,
    encode: np.ndarray,
    bitmap: np.ndarray,
    channels: tuple[int, ...],
) -> None:
    for pixel in range(len(pixels)):
        key = _key(pixels, pixel, encode, channels)
        poke(bitmap, key >> 6, peek(bitmap, key >> 6) | 1 << (key & 63))


@kernel
def _count_marks(bitmap: np.ndarray, marks_before: np.ndarray) -> int:
    count = 0
    for word in range(len(bitmap)):
        poke(marks_before, word, count)
        count += count_ones(peek(bitmap, word))
    return count


@kernel
def _list_marks(
    bitmap: np.ndarray,
    decode: np.ndarray,
    keys: np.ndarray,
    colors: np.ndarray,
    channels: tuple[int, ...],
) -> None:
    n_channels = len(channels)
    rank = 0
    for word in range(len(bitmap)):
        marks = peek(bitmap, word)
        while marks:
            poke(keys, rank, word << 6 | trailing_zeros(marks))
            marks &= marks - 1
            rank += 1
    for rank in range(len(keys)):
        low = peek(keys, rank) % (1 << _HALF_KEY_BITS) * n_channels
        high = (peek(keys, rank) >> _HALF_KEY_BITS) * n_channels
        for channel in range(n_channels):
            upper = peek(decode, high + channel) << (_HALF_KEY_BITS // n_channels)
            poke(
                colors, rank * n_channels + channel, upper | peek(decode, low + channel)
            )


@kernel
def _rank(
    pixels: np.ndarray,
    encode: np.ndarray,
    bitmap: np.ndarray,
    marks_before: np.ndarray,
    ranks: np.ndarray,
    channels: tuple[int, ...],
) -> None:
    for pixel in range(len(pixels)):
        key = _key(pixels, pixel, encode, channels)
        earlier = peek(bitmap, key >> 6) & ((1 << (key & 63)) - 1)
        poke(ranks, pixel, peek(marks_before, key >> 6) + count_ones(earlier))
