"""Error diffusion in which every choice is priced in bits, for files that are to be small.

The price is the bits that an entry takes to write, plus its error at a rate that falls where
texture hides it. What a choice misses is diffused, so tones are kept.
"""

from typing import Any, NamedTuple

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._runtime.kernels import frozen, subroutine
from .._runtime.simd import (
    LIST_LENGTH,
    QUAD,
    filled,
    lane,
    load_list,
    load_quad,
    peek,
    poke,
    store,
    total,
)
from .diffusion import SHARES
from .neighbours import Neighbours
from .perceptual import colors_and_entries

_MAX_MEAN_ERROR = 30  # counts as no more, or a small palette would take unequal entries
# Under this mean error, in squared levels, steps cannot be seen. The dither then fades out,
# and a bit is worth up to so many times more.
_UNSEEN_ERROR, _UNSEEN_FACTOR = 1.5, 2
_LEAST_RATE = 0.25  # the share of that rate that is left in the roughest texture
# Smooth areas go this much of the way to full strength, against bands.
_SMOOTH_BOOST = 0.4
_MAX_CARRIED = 16  # squared error, in mean squared errors


class _Row(NamedTuple):
    """The row in hand, by column."""

    wanted: np.ndarray  # the colour, with the error from above
    lists: np.ndarray
    rates: np.ndarray  # bits for a unit of squared error
    strengths: np.ndarray
    below: np.ndarray  # error for the next row, shifted by one column


class Pricing(NamedTuple):
    """All that a kernel needs to price the pixels of one picture."""

    colors: np.ndarray
    lists: np.ndarray
    centers: np.ndarray
    ids: np.ndarray
    table: np.ndarray  # by list: its entries' positions by axis, and then their bits
    strength: np.float32
    mean_error: np.float32
    error_a_bit: np.float32
    row: _Row


def pricing_for(
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    strength: float,
    bit_share: float,
    width: int,
) -> Pricing:
    """Return the pricing of a picture this wide.

    Where it is smooth, a bit is worth `bit_share` of its mean squared error.
    """
    colors, centers = colors_and_entries(match.points, near)
    n_pixels = histogram.weights.sum()
    weights = histogram.weights / n_pixels
    # An axis at a time, since NumPy is slow along short rows.
    misses = sum(((colors - centers.take(match.labels, axis=0)) ** 2).T)
    mean_error = min(max(float((misses * weights).sum()), 1e-6), _MAX_MEAN_ERROR)
    shares = np.bincount(match.labels, weights, len(centers)) + 1 / n_pixels
    # Rounded, as the last bit of a logarithm differs between machines.
    bits = np.round(-np.log2(shares), 2)
    table = np.column_stack([centers, bits]).take(near.ids, axis=0).transpose(0, 2, 1)
    row = _Row(
        np.empty((width, QUAD), np.float32),
        np.empty(width, np.int32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
        np.zeros((width + 1, QUAD), np.float32),
    )
    strength *= min(mean_error / _UNSEEN_ERROR, 1)
    at_stake = max(mean_error, min(_UNSEEN_FACTOR * mean_error, _UNSEEN_ERROR))
    arrays = (
        colors,
        near.lists_of(match),
        centers,
        near.ids,
        frozen(table.astype(np.float32)),
    )
    numbers = map(np.float32, (strength, mean_error, at_stake * bit_share))
    return Pricing._make([*arrays, *numbers, row])


@subroutine
def begin_row(ranks: np.ndarray, number: int, pricing: Pricing) -> None:
    """Work out what each pixel wants, and how much it minds."""
    height, width = ranks.shape
    colors, lists, centers, _, _, strength, mean_error, error_a_bit, row = pricing
    for column in range(width):
        place = number * width + column
        color = load_quad(colors, peek(ranks, place) * QUAD)
        own = peek(lists, peek(ranks, place))
        roughness = zero = filled(color, 0)
        for step in (
            -int(column > 0),
            int(column < width - 1),
            -width * (number > 0),
            width * (number < height - 1),
        ):
            jump = load_quad(colors, peek(ranks, place + step) * QUAD) - color
            roughness = roughness + jump * jump
        smoothness = 1 / np.sqrt(1 + total(roughness) / (4 * mean_error))
        boost = 1 + _SMOOTH_BOOST * smoothness * (1 - strength) / max(strength, 0.5)
        poke(row.strengths, column, strength * boost * (own >= len(centers)))
        poke(row.rates, column, max(smoothness, _LEAST_RATE) / error_a_bit)
        poke(row.lists, column, own)
        came = load_quad(row.below, (column + 1) * QUAD) * peek(row.strengths, column)
        store(row.wanted, column * QUAD, color + came)
        store(row.below, (column + 1) * QUAD, zero)


@subroutine
def _wanted(column: int, carried: Any, row: _Row) -> Any:
    return load_quad(row.wanted, column * QUAD) + carried * peek(row.strengths, column)


@subroutine
def prices_of(column: int, carried: Any, pricing: Pricing) -> Any:
    """Return the price of each entry in a pixel's list."""
    row = pricing.row
    wanted = _wanted(column, carried, row)
    own = peek(row.lists, column)
    start = own * (QUAD + 1) * LIST_LENGTH
    errors = filled(load_list(pricing.table, 0), 0)
    for axis in range(QUAD):
        offsets = load_list(pricing.table, start + axis * LIST_LENGTH) - lane(
            wanted, axis
        )
        errors = errors + offsets * offsets
    bits = load_list(pricing.table, start + QUAD * LIST_LENGTH)
    return errors * peek(row.rates, column) + bits


@subroutine
def miss_of(column: int, entry: int, carried: Any, pricing: Pricing) -> Any:
    """Return what an entry leaves of what a pixel wants."""
    return _wanted(column, carried, pricing.row) - load_quad(
        pricing.centers, entry * QUAD
    )


@subroutine
def pass_on(column: int, miss: Any, pricing: Pricing) -> Any:
    """Send a pixel's error to the row below, and return the share for the next pixel."""
    row, most = pricing.row, _MAX_CARRIED * pricing.mean_error
    miss = miss * min(np.sqrt(most / max(total(miss * miss), 1e-30)), 1)
    for ahead in range(2):
        place = (column + ahead) * QUAD
        store(row.below, place, load_quad(row.below, place) + miss * SHARES[1 + ahead])
    return miss * SHARES[0]
