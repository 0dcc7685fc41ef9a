"""Error diffusion of the changed part of a frame, with choices that suit GIF's LZW.

Pixels that stay pass their error on like the rest, so scattered changes fit in among them.
The writer's dictionary is built alongside. An entry that lengthens the string in hand costs
no code, so a pixel may take it at some error; at more, if it will soon be drawn over.
"""

from typing import Any, NamedTuple

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    LIST_LENGTH,
    filled,
    load_quad,
    lowest,
    minimum,
    peek,
    poke,
    store,
)
from .neighbours import Neighbours
from .rate_distortion import (
    Pricing,
    begin_row,
    miss_of,
    pass_on,
    prices_of,
    pricing_for,
)

FREE = -1
# An entry's rarity says little of its cost here, so a bit is worth little of the mean squared
# error, and to lengthen the string is taken to save many: on a lasting pixel, and a fleeting one.
_BIT_SHARE, LASTING_BITS, FLEETING_BITS = 0.04, 4, 24
_STRONGER = 7 / 6  # than in a still, as bands show more when they crawl
_BLANK = 256  # the symbol for a pixel that the screen shows already
_FIRST_CODE, _MAX_CODES = 258, 1 << 12
_WORDS = 5  # that hold a bit for each symbol
_PRICE_STEPS, _MAX_PRICE = 1 << 8, 1 << 14  # prices are compared as whole numbers


class Patch(NamedTuple):
    """What is known of each pixel of the box that is to be drawn."""

    settled: np.ndarray  # its entry, or `FREE`
    on_screen: np.ndarray  # the entry that the writer would leave out, or `FREE`
    saved_bits: np.ndarray  # if it lengthens the string


class _Dictionary(NamedTuple):
    """By the code of a string: the symbols that may follow it, as bits, and the longer codes."""

    followers: np.ndarray
    codes: np.ndarray


def map_patch(
    histogram: Histogram, match: Match, near: Neighbours, strength: float, patch: Patch
) -> np.ndarray:
    """Return the 8-bit indices of a patch."""
    indices, width = np.empty(patch.settled.shape, np.uint8), patch.settled.shape[-1]
    strength = min(_STRONGER * strength, 1)
    pricing = pricing_for(histogram, match, near, strength, _BIT_SHARE, width)
    dictionary = _Dictionary(
        np.zeros((_MAX_CODES, _WORDS), np.int64),
        np.empty((_MAX_CODES, _BLANK + 1), np.uint16),
    )
    ranks = frozen(histogram.ranks().reshape(-1, width))
    prices = np.empty(LIST_LENGTH, np.int32)
    _map_patch(
        ranks, pricing, Patch._make(map(frozen, patch)), dictionary, prices, indices
    )
    return indices


@kernel
def _map_patch(
    ranks: np.ndarray,
    pricing: Pricing,
    patch: Patch,
    dictionary: _Dictionary,
    prices: np.ndarray,
    indices: np.ndarray,
) -> None:
    (height, width), (followers, codes) = ranks.shape, dictionary
    # It begins as a string that nothing follows, and its first code goes to waste.
    string, n_codes = np.int64(_FIRST_CODE - 1), _FIRST_CODE - 1
    for number in range(height):
        begin_row(ranks, number, pricing)
        carried = filled(load_quad(pricing.row.below, 0), 0)
        for column in range(width):
            place = number * width + column
            entry = np.int64(peek(patch.settled, place))
            shown = np.int64(peek(patch.on_screen, place))
            if entry == FREE:
                first = peek(pricing.row.lists, column) * LIST_LENGTH
                found = prices_of(column, carried, pricing)
                least = lowest(found)
                store(prices, 0, minimum(found - least, _MAX_PRICE) * _PRICE_STEPS)
                saved = _PRICE_STEPS * np.int64(peek(patch.saved_bits, place))
                best = 1 << 40
                for slot in range(LIST_LENGTH):
                    other = np.int64(peek(pricing.ids, first + slot))
                    follows = _follows(
                        followers, string, _BLANK if other == shown else other
                    )
                    best = min(
                        best, (peek(prices, slot) - saved * follows) << 8 | other
                    )
                entry = np.int64(best & 255)
            carried = pass_on(column, miss_of(column, entry, carried, pricing), pricing)
            poke(indices, place, entry)
            symbol = np.int64(_BLANK if entry == shown else entry)
            if _follows(followers, string, symbol):
                string = np.int64(peek(codes, string * (_BLANK + 1) + symbol))
                continue
            word = string * _WORDS + (symbol >> 6)
            poke(followers, word, peek(followers, word) | 1 << (symbol & 63))
            poke(codes, string * (_BLANK + 1) + symbol, n_codes)
            string, n_codes = symbol, n_codes + 1
            if n_codes == _MAX_CODES:
                n_codes = _FIRST_CODE
                for each in range(followers.size):
                    poke(followers, each, 0)


@subroutine
def _follows(followers: np.ndarray, string: Any, symbol: Any) -> int:
    return peek(followers, string * _WORDS + (symbol >> 6)) >> (symbol & 63) & 1
