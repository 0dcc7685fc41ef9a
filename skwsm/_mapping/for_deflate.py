"""Error diffusion that takes, of nearly equal entries, those that deflate will store cheaply.

A pixel takes its cheapest entry, unless to repeat an earlier run of indices is cheaper still.
"""

from typing import Any, NamedTuple

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    GROUP,
    LIST_LENGTH,
    QUAD,
    bits,
    filled,
    lane,
    leading_zeros,
    load_group,
    load_list,
    load_quad,
    lowest_lane,
    peek,
    poke,
    total,
    trailing_zeros,
    with_lane,
)
from .._runtime.threads import run_spans
from .diffusion import SHARES
from .neighbours import Neighbours
from .rate_distortion import (
    Pricing,
    begin_row,
    blank_row,
    miss_of,
    pass_on,
    prices_of,
    pricing_for,
    wanted_at,
)

_BIT_SHARE = 0.12  # of the mean squared error, that a bit is worth
# Deflate's runs: their lengths, how far back they reach, and their bits besides the distance.
_MIN_RUN, _MAX_RUN, _WINDOW, _RUN_BITS = 3, 258, 1 << 15, 8
# A run is not followed if the pixel that is looked at first would lose this many bits.
_HOPELESS = np.float32(8)
_PATIENCE = 12  # it is followed until it has lost this many from its best
_LONG_RUN = 32  # ends the search; the next one begins by going on with it
_HASH_BITS, _SCATTER = 13, 40503
_STRIP_PIXELS = 1 << 18
_PART_PIXELS = 1 << 19  # at least, in the parts that threads map apart


class _Runs(NamedTuple):
    """What the search for runs keeps."""

    # By the hash of two entries: the last places where they were written, in 16 bits; the
    # entry that came next at each; and which of those is the latest.
    places: np.ndarray
    thirds: np.ndarray
    turns: np.ndarray
    firsts: np.ndarray  # the entries with which the runs from close by begin
    sets: np.ndarray  # by entry: the last run of lists that may take it
    cheapest: np.ndarray  # by column: the entry that a pixel would take alone
    prices: np.ndarray


def map_for_deflate(
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    strength: float,
    size_weight: float,
    indices: np.ndarray,
) -> None:
    """Fill the 8-bit `indices` of one picture. They begin as zeros, as some are read early."""
    height, width = indices.shape
    pricing = pricing_for(
        histogram, match, near, strength, _BIT_SHARE * size_weight, width
    )
    sets = np.zeros(near.n_entries, np.int32)
    for run, members in enumerate(near.sets, 1):
        sets[members] = run
    n_rows = max(_STRIP_PIXELS // width, 2)

    def map_part(first: int, last: int) -> None:
        own = pricing._replace(row=blank_row(width))
        runs = _Runs(
            np.zeros((1 << _HASH_BITS, LIST_LENGTH), np.uint16),
            np.zeros((1 << _HASH_BITS, LIST_LENGTH), np.uint8),
            np.zeros(1 << _HASH_BITS, np.uint8),
            np.empty(GROUP, np.uint8),
            sets,
            np.empty(width, np.int32),
            np.empty(width, np.float32),
        )
        for top in range(first, last, n_rows):
            ranks = histogram.ranks(top * width, min(top + n_rows, last) * width)
            ranks = frozen(ranks.reshape(-1, width))
            _map_strip(ranks, top - first, own, runs, indices[first:last])

    run_spans(map_part, height, indices.size // _PART_PIXELS, near.n_threads)


@kernel
def _map_strip(
    ranks: np.ndarray,
    top: int,
    pricing: Pricing,
    runs: _Runs,
    indices: np.ndarray,
) -> None:
    (height, width), recent = ranks.shape, np.int64(0)
    for number in range(height):
        begin_row(ranks, number, pricing)
        start, column, going = (top + number) * width, 0, 0
        carried = filled(load_quad(pricing.row.below, 0), 0)
        for other in range(width):
            if other and _is_calm_as_before(other, pricing):
                poke(runs.prices, other, peek(runs.prices, other - 1))
                poke(runs.cheapest, other, peek(runs.cheapest, other - 1))
            else:
                _price(other, carried, pricing, runs)
        while column < width:
            n_flat = _flat_length(column, pricing)
            if n_flat:
                own = np.int64(peek(pricing.row.lists, column))
                for step in range(n_flat):
                    poke(indices, start + column + step, own)
                carried = filled(carried, 0)
                column, recent = column + n_flat, own << 8 | own
            _price(column, carried, pricing, runs)
            length, distance = _best_run(
                start, column, going, carried, pricing, runs, indices
            )
            for step in range(length):
                place = start + column + step
                entry = (
                    peek(indices, place - distance)
                    if length > 1
                    else peek(runs.cheapest, column)
                )
                poke(indices, place, entry)
                miss = miss_of(column + step, entry, carried, pricing)
                carried = pass_on(column + step, miss, pricing)
                bucket, recent = _bucket(recent), recent << 8 | entry
                turn = (peek(runs.turns, bucket) + 1) % LIST_LENGTH
                poke(runs.turns, bucket, turn)
                poke(runs.places, bucket * LIST_LENGTH + turn, place - 2)
                poke(runs.thirds, bucket * LIST_LENGTH + turn, entry)
            column, going = column + length, distance * (length == _LONG_RUN)


@subroutine
def _is_calm_as_before(column: int, pricing: Pricing) -> bool:
    own = peek(pricing.row.lists, column)
    return own < len(pricing.centers) and own == peek(pricing.row.lists, column - 1)


@subroutine
def _flat_length(column: int, pricing: Pricing) -> int:
    """Return how many pixels from here have no choice, bar a few to begin the next run."""
    stop = column + 1
    while stop < len(pricing.row.lists) and _is_calm_as_before(stop, pricing):
        stop += 1
    return stop - column - _MIN_RUN if stop - column >= _LONG_RUN else 0


@subroutine
def _price(column: int, carried: Any, pricing: Pricing, runs: _Runs) -> None:
    """Find the cheapest entry in a pixel's list."""
    prices = prices_of(column, carried, pricing)
    first = peek(pricing.row.lists, column) * LIST_LENGTH
    slot = lowest_lane(prices)
    poke(runs.prices, column, lane(prices, slot))
    poke(runs.cheapest, column, peek(pricing.ids, first + slot))


@subroutine
def _best_run(
    start: int,
    column: int,
    going: int,
    carried: Any,
    pricing: Pricing,
    runs: _Runs,
    indices: np.ndarray,
) -> tuple[int, int]:
    """Return the length and distance of the run that saves most; a length of 1 if none saves.

    `going` is the distance of a long run that reaches here, or 0.
    """
    place, width = start + column, len(pricing.row.lists)
    best, length, chosen = 0.0, 1, 0
    if going:
        best, length = _follow(place, going, 0, column, carried, pricing, runs, indices)
        chosen = going
    if length == _LONG_RUN or column + _MIN_RUN > width:
        return length, chosen
    row, nearby = pricing.row, (1, 2, 3, width - 1, width, width + 1, 2 * width, 0)
    for slot in range(GROUP):
        poke(runs.firsts, slot, peek(indices, max(place - nearby[slot], 0)))
    wanted, lanes = wanted_at(column, carried, row), load_group(pricing.table, 0)
    hopeful = _hopeful(lanes, GROUP, runs.firsts, 0, column, wanted, pricing, runs)
    hopeful &= (1 << GROUP - 1) - 1
    # The runs that begin with the two cheapest entries are judged by their third.
    pair = peek(runs.cheapest, column) << 8 | peek(runs.cheapest, column + 1)
    seen, third = _bucket(pair) * LIST_LENGTH, column + 2
    wanted, slots = load_quad(row.wanted, third * QUAD), load_list(pricing.table, 0)
    hopeful |= (
        _hopeful(slots, LIST_LENGTH, runs.thirds, seen, third, wanted, pricing, runs)
        << GROUP
    )
    while hopeful:
        slot = trailing_zeros(hopeful)
        hopeful &= hopeful - 1
        if slot < GROUP:
            distance = nearby[slot]
        else:
            distance = place - peek(runs.places, seen + slot - GROUP) & 0xFFFF
        if not 0 < distance <= min(place, _WINDOW - _MAX_RUN):
            continue
        n_bits = _RUN_BITS + 63 - leading_zeros(distance)
        saved, n_pixels = _follow(
            place, distance, n_bits, column, carried, pricing, runs, indices
        )
        if saved > best:
            best, length, chosen = saved, n_pixels, distance
            if length == _LONG_RUN:
                break
    return length, chosen


@subroutine
def _bucket(pair: int) -> int:
    return (pair & 0xFFFF) * _SCATTER >> 16 - _HASH_BITS & (1 << _HASH_BITS) - 1


@subroutine
def _hopeful(
    vector: Any,
    n_lanes: int,
    entries: np.ndarray,
    start: int,
    column: int,
    wanted: Any,
    pricing: Pricing,
    runs: _Runs,
) -> int:
    """Return a bit for each of a vector's worth of entries that might do for a pixel."""
    errors = filled(vector, 0)
    for axis in range(3):  # to leave out alpha only lets more pass
        for slot in range(n_lanes):
            entry = np.int64(peek(entries, start + slot))
            vector = with_lane(vector, slot, peek(pricing.centers, entry * QUAD + axis))
        offsets = vector - lane(wanted, axis)
        errors = errors + offsets * offsets
    worth = peek(runs.prices, column) + _HOPELESS
    return bits(errors * peek(pricing.row.rates, column) < worth)


@subroutine
def _follow(
    place: int,
    distance: int,
    n_bits: int,
    column: int,
    carried: Any,
    pricing: Pricing,
    runs: _Runs,
    indices: np.ndarray,
) -> tuple[float, int]:
    """Return the most bits that repeating from this far back saves, and over how many pixels."""
    saved = peak = float(-n_bits)
    best, length, n_entries = 0.0, 1, len(runs.sets)
    for step in range(min(len(pricing.row.lists) - column, _LONG_RUN)):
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
