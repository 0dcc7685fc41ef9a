"""Error diffusion that takes, of nearly equal entries, those that deflate will store cheaply.

A pixel takes its cheapest entry, unless to repeat an earlier run of indices is cheaper still.
"""

from typing import Any, NamedTuple

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    LIST_LENGTH,
    filled,
    leading_zeros,
    load_quad,
    lowest,
    lowest_lane,
    peek,
    poke,
    total,
)
from .diffusion import SHARES
from .neighbours import Neighbours
from .rate_distortion import (
    Pricing,
    begin_row,
    miss_of,
    pass_on,
    prices_of,
    pricing_for,
)

_BIT_SHARE = 0.12  # of the mean squared error, that a bit is worth
# Deflate's runs: their lengths, how far back they reach, and their bits besides the distance.
_MIN_RUN, _MAX_RUN, _WINDOW, _RUN_BITS = 3, 258, 1 << 15, 8
_N_TRIED = 16  # earlier runs that begin with the same two entries
_PATIENCE = 12  # a run is followed until it has lost this many bits from its best
_STRIP_PIXELS = 1 << 18


class _Runs(NamedTuple):
    """What the search for runs keeps."""

    latest: np.ndarray  # by pair of entries: the last place where it was written
    earlier: np.ndarray  # by place in the window: the one before that
    sets: np.ndarray  # by entry: the last run of lists that may take it
    cheapest: np.ndarray  # by column: the entry that a pixel would take alone
    prices: np.ndarray


def map_for_deflate(
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    strength: float,
    indices: np.ndarray,
) -> None:
    """Fill the 8-bit `indices` of one picture."""
    height, width = indices.shape
    pricing = pricing_for(histogram, match, near, strength, _BIT_SHARE, width)
    sets = np.zeros(near.n_entries, np.int32)
    for run, members in enumerate(near.sets, 1):
        sets[members] = run
    chains = np.full(1 << 16, -_WINDOW), np.empty(_WINDOW, np.int64)
    runs = _Runs(*chains, sets, np.empty(width, np.int32), np.empty(width, np.float32))
    n_rows = max(_STRIP_PIXELS // width, 2)
    for top in range(0, height, n_rows):
        ranks = histogram.ranks(top * width, min(top + n_rows, height) * width)
        ranks = frozen(ranks.reshape(-1, width))
        _map_strip(ranks, top, pricing, runs, indices)


@kernel
def _map_strip(
    ranks: np.ndarray,
    top: int,
    pricing: Pricing,
    runs: _Runs,
    indices: np.ndarray,
) -> None:
    height, width = ranks.shape
    for number in range(height):
        begin_row(ranks, number, pricing)
        start, column = (top + number) * width, 0
        carried = filled(load_quad(pricing.row.below, 0), 0)
        for other in range(width):
            _price(other, carried, pricing, runs)
        while column < width:
            _price(column, carried, pricing, runs)
            length, source = _best_run(start, column, carried, pricing, runs, indices)
            for step in range(length):
                place = start + column + step
                entry = (
                    peek(indices, source + step)
                    if length > 1
                    else peek(runs.cheapest, column)
                )
                poke(indices, place, entry)
                miss = miss_of(column + step, entry, carried, pricing)
                carried = pass_on(column + step, miss, pricing)
                if place:
                    pair = np.int64(peek(indices, place - 1)) << 8 | entry
                    poke(runs.earlier, (place - 1) % _WINDOW, peek(runs.latest, pair))
                    poke(runs.latest, pair, place - 1)
            column += length


@subroutine
def _price(column: int, carried: Any, pricing: Pricing, runs: _Runs) -> None:
    """Find the cheapest entry in a pixel's list."""
    prices = prices_of(column, carried, pricing)
    first = peek(pricing.row.lists, column) * LIST_LENGTH
    poke(runs.prices, column, lowest(prices))
    poke(runs.cheapest, column, peek(pricing.ids, first + lowest_lane(prices)))


@subroutine
def _best_run(
    start: int,
    column: int,
    carried: Any,
    pricing: Pricing,
    runs: _Runs,
    indices: np.ndarray,
) -> tuple[int, int]:
    """Return the length and source of the run that saves most; a length of 1 if none saves."""
    place, width = start + column, len(pricing.row.lists)
    best, length, source = 0.0, 1, 0
    if column + _MIN_RUN > width:
        return length, source
    nearby = 1, 2, 3, width - 1, width, width + 1, 2 * width
    chained = peek(
        runs.latest, peek(runs.cheapest, column) << 8 | peek(runs.cheapest, column + 1)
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
            place, distance, column, carried, pricing, runs, indices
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
    pricing: Pricing,
    runs: _Runs,
    indices: np.ndarray,
) -> tuple[float, int]:
    """Return the most bits that repeating from this far back saves, and over how many pixels."""
    saved = peak = float(leading_zeros(distance) - 64 - _RUN_BITS + 1)
    best, length, n_entries = 0.0, 1, len(runs.sets)
    for step in range(min(len(pricing.row.lists) - column, _MAX_RUN)):
        entry = peek(indices, place + step - distance)
        own = peek(pricing.row.lists, column + step)
        is_barred = (
            own != entry
            if own < n_entries
            else own >= (peek(runs.sets, entry) + 1) * n_entries
        )
        if is_barred or saved < peak - _PATIENCE:
            break
        poke(indices, place + step, entry)  # a run may reach into itself
        miss = miss_of(column + step, entry, carried, pricing)
        saved += peek(runs.prices, column + step)
        saved -= total(miss * miss) * peek(pricing.row.rates, column + step)
        carried, peak = miss * SHARES[0], max(saved, peak)
        if step + 1 >= _MIN_RUN and saved > best:
            best, length = saved, step + 1
    return best, length
