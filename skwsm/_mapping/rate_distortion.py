"""Error diffusion that takes, of nearly equal entries, those that deflate will store cheaply.

Every choice is priced in bits: those that it takes to write, plus its error at a rate that
falls where texture hides it. A pixel takes its cheapest entry, unless to repeat an earlier
run of indices is cheaper still. What either choice misses is diffused, so tones are kept.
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
    leading_zeros,
    load_list,
    load_quad,
    lowest,
    lowest_lane,
    peek,
    poke,
    store,
    total,
)
from .diffusion import SHARES
from .neighbours import Neighbours
from .perceptual import colors_and_entries

# A bit is worth this share of the picture's mean squared error, where the picture is smooth.
_ERROR_A_BIT = 0.12
_MAX_MEAN_ERROR = 30  # counts as no more, or a small palette would take unequal entries
# Under this mean error, in squared levels, steps cannot be seen. The dither then fades out,
# and a bit is worth up to so many times more.
_UNSEEN_ERROR, _UNSEEN_FACTOR = 1.5, 2
_LEAST_RATE = 0.25  # the share of that rate that is left in the roughest texture
# Smooth areas go this much of the way to full strength, against bands.
_SMOOTH_BOOST = 0.4
_MAX_CARRIED = 16  # squared error, in mean squared errors
# Deflate's runs: their lengths, how far back they reach, and their bits besides the distance.
_MIN_RUN, _MAX_RUN, _WINDOW, _RUN_BITS = 3, 258, 1 << 15, 8
_N_TRIED = 16  # earlier runs that begin with the same two entries
_PATIENCE = 12  # a run is followed until it has lost this many bits from its best
_STRIP_PIXELS = 1 << 18


class _Palette(NamedTuple):
    centers: np.ndarray
    ids: np.ndarray
    table: np.ndarray  # by list: its entries' positions by axis, and then their bits
    sets: np.ndarray  # by entry: the last run of lists that may take it


class _Row(NamedTuple):
    """The row in hand, by column."""

    wanted: np.ndarray  # the colour, with the error from above
    lists: np.ndarray
    rates: np.ndarray  # bits for a unit of squared error
    strengths: np.ndarray
    prices: np.ndarray  # of the cheapest entry
    cheapest: np.ndarray
    below: np.ndarray  # error for the next row, shifted by one column


class _Runs(NamedTuple):
    """Chains of the places where each pair of entries has been written."""

    latest: np.ndarray  # by pair
    earlier: np.ndarray  # by place in the window


def map_for_size(
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    strength: float,
    indices: np.ndarray,
) -> None:
    """Fill the 8-bit `indices` of one picture."""
    colors, centers = colors_and_entries(match.points, near)
    weights = histogram.weights / histogram.weights.sum()
    misses = ((colors - centers.take(match.labels, axis=0)) ** 2).sum(axis=1)
    mean_error = min(max(float((misses * weights).sum()), 1e-6), _MAX_MEAN_ERROR)
    shares = np.bincount(match.labels, weights, len(centers)) + 1 / indices.size
    # Rounded, as the last bit of a logarithm differs between machines.
    bits = np.round(-np.log2(shares), 2)
    table = np.column_stack([centers, bits]).take(near.ids, axis=0).transpose(0, 2, 1)
    sets = np.zeros(len(centers), np.int32)
    for run, members in enumerate(near.sets, 1):
        sets[members] = run
    palette = _Palette(centers, near.ids, frozen(table.astype(np.float32)), sets)

    height, width = indices.shape
    row = _Row(
        np.empty((width, QUAD), np.float32),
        np.empty(width, np.int32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
        np.empty(width, np.int32),
        np.zeros((width + 1, QUAD), np.float32),
    )
    runs = _Runs(np.full(1 << 16, -_WINDOW), np.empty(_WINDOW, np.int64))
    shades, n_rows = (colors, near.lists_of(match)), max(_STRIP_PIXELS // width, 2)
    strength *= min(mean_error / _UNSEEN_ERROR, 1)
    worth = max(mean_error, min(_UNSEEN_FACTOR * mean_error, _UNSEEN_ERROR))
    settings = tuple(map(np.float32, (strength, mean_error, worth * _ERROR_A_BIT)))
    for top in range(0, height, n_rows):
        ranks = histogram.ranks(top * width, min(top + n_rows, height) * width)
        ranks = frozen(ranks.reshape(-1, width))
        _map_strip(ranks, top, shades, palette, settings, row, runs, indices)


@kernel
def _map_strip(
    ranks: np.ndarray,
    top: int,
    shades: tuple[np.ndarray, np.ndarray],
    palette: _Palette,
    settings: tuple[float, float, float],
    row: _Row,
    runs: _Runs,
    indices: np.ndarray,
) -> None:
    height, width = ranks.shape
    for number in range(height):
        _begin_row(ranks, number, shades, palette, settings, row)
        start, column = (top + number) * width, 0
        carried = filled(load_quad(row.below, 0), 0)
        while column < width:
            _price(column, carried, palette, row)
            length, source = _best_run(
                start, column, carried, palette, row, runs, indices
            )
            for step in range(length):
                place = start + column + step
                entry = (
                    peek(indices, source + step)
                    if length > 1
                    else peek(row.cheapest, column)
                )
                poke(indices, place, entry)
                miss = _miss(column + step, entry, carried, palette, row)
                carried = _pass_on(column + step, miss, _MAX_CARRIED * settings[1], row)
                if place:
                    pair = np.int64(peek(indices, place - 1)) << 8 | entry
                    poke(runs.earlier, (place - 1) % _WINDOW, peek(runs.latest, pair))
                    poke(runs.latest, pair, place - 1)
            column += length


@subroutine
def _begin_row(
    ranks: np.ndarray,
    number: int,
    shades: tuple[np.ndarray, np.ndarray],
    palette: _Palette,
    settings: tuple[float, float, float],
    row: _Row,
) -> None:
    """Work out what each pixel wants, how much it minds, and its price if taken alone."""
    (height, width), (colors, lists) = ranks.shape, shades
    strength, mean_error, error_a_bit = settings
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
        poke(row.strengths, column, strength * boost * (own >= len(palette.sets)))
        poke(row.rates, column, max(smoothness, _LEAST_RATE) / error_a_bit)
        poke(row.lists, column, own)
        came = load_quad(row.below, (column + 1) * QUAD) * peek(row.strengths, column)
        store(row.wanted, column * QUAD, color + came)
        store(row.below, (column + 1) * QUAD, zero)
        _price(column, zero, palette, row)


@subroutine
def _wanted(column: int, carried: Any, row: _Row) -> Any:
    return load_quad(row.wanted, column * QUAD) + carried * peek(row.strengths, column)


@subroutine
def _price(column: int, carried: Any, palette: _Palette, row: _Row) -> None:
    """Find the cheapest entry in a pixel's list."""
    wanted = _wanted(column, carried, row)
    own = peek(row.lists, column)
    start = own * (QUAD + 1) * LIST_LENGTH
    errors = filled(load_list(palette.table, 0), 0)
    for axis in range(QUAD):
        offsets = load_list(palette.table, start + axis * LIST_LENGTH) - lane(
            wanted, axis
        )
        errors = errors + offsets * offsets
    prices = errors * peek(row.rates, column) + load_list(
        palette.table, start + QUAD * LIST_LENGTH
    )
    poke(row.prices, column, lowest(prices))
    poke(
        row.cheapest, column, peek(palette.ids, own * LIST_LENGTH + lowest_lane(prices))
    )


@subroutine
def _miss(column: int, entry: int, carried: Any, palette: _Palette, row: _Row) -> Any:
    wanted = _wanted(column, carried, row)
    return wanted - load_quad(palette.centers, entry * QUAD)


@subroutine
def _pass_on(column: int, miss: Any, most: float, row: _Row) -> Any:
    """Send a pixel's error to the row below, and return the share for the next pixel."""
    miss = miss * min(np.sqrt(most / max(total(miss * miss), 1e-30)), 1)
    for ahead in range(2):
        place = (column + ahead) * QUAD
        store(row.below, place, load_quad(row.below, place) + miss * SHARES[1 + ahead])
    return miss * SHARES[0]


@subroutine
def _best_run(
    start: int,
    column: int,
    carried: Any,
    palette: _Palette,
    row: _Row,
    runs: _Runs,
    indices: np.ndarray,
) -> tuple[int, int]:
    """Return the length and source of the run that saves most; a length of 1 if none saves."""
    place, width = start + column, len(row.lists)
    best, length, source = 0.0, 1, 0
    if column + _MIN_RUN > width:
        return length, source
    nearby = 1, 2, 3, width - 1, width, width + 1, 2 * width
    chained = peek(
        runs.latest, peek(row.cheapest, column) << 8 | peek(row.cheapest, column + 1)
    )
    for number in range(len(nearby) + _N_TRIED):
        distance = nearby[number] if number < len(nearby) else place - chained
        if not 0 < distance <= min(place, _WINDOW - _MAX_RUN):
            if number >= len(nearby):
                break
            continue
        if number >= len(nearby):
            chained = peek(runs.earlier, chained % _WINDOW)
        saved, n_pixels = _follow(
            place, distance, column, carried, palette, row, indices
        )
        if saved > best:
            best, length, source = saved, n_pixels, place - distance
            if length == _MAX_RUN:
                break
    return length, source


@subroutine
def _follow(
    place: int,
    distance: int,
    column: int,
    carried: Any,
    palette: _Palette,
    row: _Row,
    indices: np.ndarray,
) -> tuple[float, int]:
    """Return the most bits that repeating from this far back saves, and over how many pixels."""
    saved = peak = float(leading_zeros(distance) - 64 - _RUN_BITS + 1)
    best, length, n_entries = 0.0, 1, len(palette.sets)
    for step in range(min(len(row.lists) - column, _MAX_RUN)):
        entry = peek(indices, place + step - distance)
        own = peek(row.lists, column + step)
        is_barred = (
            own != entry
            if own < n_entries
            else own >= (peek(palette.sets, entry) + 1) * n_entries
        )
        if is_barred or saved < peak - _PATIENCE:
            break
        poke(indices, place + step, entry)  # a run may reach into itself
        miss = _miss(column + step, entry, carried, palette, row)
        saved += peek(row.prices, column + step)
        saved -= total(miss * miss) * peek(row.rates, column + step)
        carried, peak = miss * SHARES[0], max(saved, peak)
        if step + 1 >= _MIN_RUN and saved > best:
            best, length = saved, step + 1
    return best, length
