"""Error diffusion in which every choice is priced in bits, for files that are to be small.

The price is the bits that an entry takes to write, plus its error at a rate that falls where
texture hides it. What a choice misses is diffused, so tones are kept.
"""

from typing import Any, NamedTuple

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    LIST_LENGTH,
    QUAD,
    filled,
    lane,
    load_list,
    load_quad,
    peek,
    poke,
    prefetch,
    store,
    total,
)
from .diffusion import SHARES
from .neighbours import Neighbours
from .perceptual import as_vectors, entries_in

_MAX_MEAN_ERROR = 30  # counts as no more, or a small palette would take unequal entries
# Under this mean error, in squared levels, steps cannot be seen. The dither then fades out,
# and a bit is worth up to so many times more.
_UNSEEN_ERROR, _UNSEEN_FACTOR = 1.5, 2
_LEAST_RATE = np.float32(0.25)  # the share of it that is left in the roughest texture
# Smooth areas go this much of the way to full strength, against bands.
_SMOOTH_BOOST = 0.4
_LOOKAHEAD = 16  # pixels by which a colour is fetched early
_MAX_CARRIED = np.float32(16)  # squared error, in mean squared errors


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
    colors = as_vectors(match.points.coordinates, match.points.space, near)
    centers = entries_in(match.points, near)
    n_pixels = histogram.weights.sum()
    loads = np.zeros(len(centers))
    error = _add_misses(colors, frozen(match.labels), histogram.weights, centers, loads)
    mean_error = min(max(error / n_pixels, 1e-6), _MAX_MEAN_ERROR)
    shares = (loads + 1) / n_pixels
    # Rounded, as the last bit of a logarithm differs between machines.
    bits = np.round(-np.log2(shares), 2)
    table = np.column_stack([centers, bits]).take(near.ids, axis=0).transpose(0, 2, 1)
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
    return Pricing._make([*arrays, *numbers, blank_row(width)])


def blank_row(width: int) -> _Row:
    """Return the row with which a picture begins."""
    return _Row(
        np.empty((width, QUAD), np.float32),
        np.empty(width, np.int32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
        np.zeros((width + 1, QUAD), np.float32),
    )


@kernel
def _add_misses(
    colors: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    loads: np.ndarray,
) -> float:
    """Add up each entry's weight, and return the squared error of them all."""
    error = 0.0
    for color in range(len(labels)):
        label, weight = peek(labels, color), peek(weights, color)
        miss = load_quad(colors, color * QUAD) - load_quad(centers, label * QUAD)
        error += total(miss * miss) * weight
        poke(loads, label, peek(loads, label) + weight)
    return error


@subroutine
def begin_row(ranks: np.ndarray, number: int, pricing: Pricing) -> None:
    """Work out what each pixel wants, and how much it minds."""
    height, width = ranks.shape
    colors, lists, centers, _, _, strength, mean_error, error_a_bit, row = pricing
    for column in range(width):
        place = number * width + column
        coming = peek(ranks, min(place + width + _LOOKAHEAD, ranks.size - 1))
        prefetch(colors, coming * QUAD)
        prefetch(lists, coming)
        color = load_quad(colors, peek(ranks, place) * QUAD)
        roughness = filled(color, 0)
        for step in (
            -int(column > 0),
            int(column < width - 1),
            -width * (number > 0),
            width * (number < height - 1),
        ):
            jump = load_quad(colors, peek(ranks, place + step) * QUAD) - color
            roughness = roughness + jump * jump
        poke(row.rates, column, total(roughness))
        poke(row.lists, column, peek(lists, peek(ranks, place)))
        store(row.wanted, column * QUAD, color)
    one, n_entries = np.float32(1), np.int32(len(centers))
    boost = np.float32(_SMOOTH_BOOST * (1 - strength) * min(2 * float(strength), 1))
    for column in range(width):  # in a loop of its own, which vectorises
        roughness = peek(row.rates, column) / (np.float32(4) * mean_error)
        smoothness = one / np.sqrt(one + roughness)
        is_calm = peek(row.lists, column) < n_entries
        poke(row.strengths, column, (strength + boost * smoothness) * (not is_calm))
        poke(row.rates, column, np.maximum(smoothness, _LEAST_RATE) / error_a_bit)
    for column in range(width):
        came = load_quad(row.below, (column + 1) * QUAD) * peek(row.strengths, column)
        store(row.wanted, column * QUAD, load_quad(row.wanted, column * QUAD) + came)
        store(row.below, (column + 1) * QUAD, filled(came, 0))


@subroutine
def wanted_at(column: int, carried: Any, row: _Row) -> Any:
    """Return what a pixel wants, with the error that is carried along its row."""
    return load_quad(row.wanted, column * QUAD) + carried * peek(row.strengths, column)


@subroutine
def prices_of(column: int, carried: Any, pricing: Pricing) -> Any:
    """Return the price of each entry in a pixel's list."""
    row = pricing.row
    wanted = wanted_at(column, carried, row)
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
    return wanted_at(column, carried, pricing.row) - load_quad(
        pricing.centers, entry * QUAD
    )


@subroutine
def pass_on(column: int, miss: Any, pricing: Pricing) -> Any:
    """Send a pixel's error to the row below, and return the share for the next pixel."""
    row, most = pricing.row, _MAX_CARRIED * pricing.mean_error
    if total(miss * miss) > most:  # seldom, so the next pixel need not wait to know
        miss = miss * np.sqrt(most / total(miss * miss))
    for ahead in range(2):
        place = (column + ahead) * QUAD
        store(row.below, place, load_quad(row.below, place) + miss * SHARES[1 + ahead])
    return miss * SHARES[0]
