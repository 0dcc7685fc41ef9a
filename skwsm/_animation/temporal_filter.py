"""Holding an animation's pixels still until they have changed enough to be seen.

Each pixel keeps the mean of its values since it last moved. A change that stands out from
that mean is shown at once. The mean is shown whenever it has drifted from what is on the
screen, so a slow fade arrives and no ghost stays, while noise averages out.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._pixels.scale import has_alpha
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    QUAD,
    bits,
    filled,
    lane,
    load_quad,
    peek,
    poke,
    store,
    with_lane,
)
from .differences import changed_bands

# In levels of any channel: a move of one pixel, or of the mean of the nine round it; and a
# drift of those nine.
_MOVE_ALONE, _MOVE, _DRIFT = 8, 2.5, 1
_MAX_AVERAGED = 8  # frames
# Where this share of a square moves, holding the rest would save nothing and blur it.
_TILE_BITS, _MOVING_SHARE = 4, 0.1
_TILE = 1 << _TILE_BITS
_COUNT = QUAD - 1  # the lane of a mean that says how many frames it covers


class _Band(NamedTuple):
    """Some rows of the picture, and scratch for them."""

    means: np.ndarray
    shown: np.ndarray
    moves: np.ndarray  # from the means, with a border of zeros
    drifts: np.ndarray  # of the means from what is shown, likewise
    has_moved: np.ndarray
    n_moved: np.ndarray  # by tile


def held_still(
    frames: Iterable[np.ndarray], scale: float = 1.0
) -> Iterator[np.ndarray]:
    """Yield 8-bit frames of one shape, without the changes that are too faint to see.

    `scale` multiplies the least change that counts as seen.
    """
    remaining = iter(frames)
    shown = next(remaining)
    height, width, n_channels = shown.shape
    tones = (0,) * (n_channels - has_alpha(shown))  # a length is known when compiling
    means = np.ones((height, width, QUAD), np.float32)
    means[..., : len(tones)] = shown[..., : len(tones)]
    bordered = np.zeros((2, height + 2, width + 2, QUAD), np.float32)
    has_moved = np.empty((height, width), np.uint8)
    yield shown
    for pixels in remaining:
        bands, shown = changed_bands(pixels, shown), shown.copy()
        for rows in bands:
            n_rows = rows.stop - rows.start
            bordered[:, n_rows + 1] = 0
            tiles = np.zeros((n_rows // _TILE + 1, width // _TILE + 1), np.int32)
            band = _Band(
                means[rows], shown[rows], bordered[0], bordered[1], has_moved, tiles
            )
            _hold(frozen(pixels[rows]), tones, float(scale), band)
        yield shown


@kernel
def _hold(
    pixels: np.ndarray, tones: tuple[int, ...], scale: float, band: _Band
) -> None:
    height, width, n_channels = pixels.shape
    means, shown, moves, drifts, has_moved, n_moved = band
    for row in range(height):
        for column in range(width):
            pixel, place = row * width + column, (row + 1) * (width + 2) + column + 1
            mean = with_lane(load_quad(means, pixel * QUAD), _COUNT, 0)
            start = pixel * n_channels
            store(moves, place * QUAD, _tones_at(pixels, start, tones, mean) - mean)
            store(drifts, place * QUAD, _tones_at(shown, start, tones, mean) - mean)
    for row in range(height):
        for column in range(width):
            pixel, place = row * width + column, (row + 1) * (width + 2) + column + 1
            move, last = load_quad(moves, place * QUAD), (pixel + 1) * n_channels - 1
            signs = bits(move * move > (scale * _MOVE_ALONE) ** 2) | _exceeds(
                moves, place, width, scale * _MOVE
            )
            signs |= (len(tones) < n_channels) & (
                peek(pixels, last) != peek(shown, last)
            )
            tile = (row >> _TILE_BITS) * n_moved.shape[1] + (column >> _TILE_BITS)
            poke(has_moved, pixel, signs != 0)
            poke(n_moved, tile, peek(n_moved, tile) + (signs != 0))
    for row in range(height):
        for column in range(width):
            pixel, place = row * width + column, (row + 1) * (width + 2) + column + 1
            tile = (row >> _TILE_BITS) * n_moved.shape[1] + (column >> _TILE_BITS)
            is_new = (
                peek(n_moved, tile) > _MOVING_SHARE * _TILE**2
                or peek(has_moved, pixel) != 0
            )
            mean, start = load_quad(means, pixel * QUAD), pixel * n_channels
            count = 1 if is_new else min(lane(mean, _COUNT) + 1, _MAX_AVERAGED)
            mean = mean + load_quad(moves, place * QUAD) / count
            store(means, pixel * QUAD, with_lane(mean, _COUNT, count))
            if is_new or _exceeds(drifts, place, width, scale * _DRIFT):
                poke(
                    shown, start + n_channels - 1, peek(pixels, start + n_channels - 1)
                )
                for tone in range(len(tones)):
                    poke(shown, start + tone, np.int32(lane(mean, tone) + 0.5))


@subroutine
def _tones_at(values: np.ndarray, start: int, tones: tuple[int, ...], like: Any) -> Any:
    """Return a pixel's tones as a vector; the other lanes are those of `like`."""
    for tone in range(len(tones)):
        like = with_lane(like, tone, peek(values, start + tone))
    return like


@subroutine
def _exceeds(values: np.ndarray, place: int, width: int, limit: float) -> int:
    """Return a bit for each channel in which the mean round a place is beyond the limit."""
    nine = filled(load_quad(values, 0), 0)
    for down in range(-1, 2):
        for across in range(-1, 2):
            nine = nine + load_quad(
                values, (place + down * (width + 2) + across) * QUAD
            )
    return bits(nine * nine > (9 * limit) ** 2)
