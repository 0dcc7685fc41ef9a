"""A palette's table of the entry of every 8-bit RGB colour, filled in as colours are met.

Tables outlive calls, so that frames and blocks mapped one call at a time share the work.
Threads need no lock: an entry is written in one store, and all would write the same.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np

from ..._histogram.bitmap import STRIP
from ..._histogram.histogram import distinct_keys
from ..._histogram.keys import decode, encode
from ..._runtime.kernels import frozen, kernel
from ..._runtime.simd import peek, poke

_MAX_TABLES = 2  # of up to 32 MiB each
_RGB = (0, 0, 0)
_PIXELS_AT_ONCE = 1 << 22  # bounds the list of those whose colour is new


class Table:
    """Entry plus one by colour key, or zero where that is not yet known."""

    def __init__(self) -> None:
        self._entries = np.zeros(256 ** len(_RGB), np.uint16)

    def fill(
        self,
        rows: np.ndarray,
        indices: np.ndarray,
        nearest: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """Write the entry of each row; `nearest` gives those of new colours."""
        rows = frozen(rows)
        for start in range(0, len(rows), _PIXELS_AT_ONCE):
            part = slice(start, start + _PIXELS_AT_ONCE)
            self._fill_part(rows[part], indices[part], nearest)

    def _fill_part(
        self,
        rows: np.ndarray,
        indices: np.ndarray,
        nearest: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        keys = np.empty(min(len(rows), STRIP), np.int32)
        missed, n_missed = np.empty((2, len(rows)), np.int32), 0
        for start in range(0, len(rows), STRIP):
            strip = rows[start : start + STRIP]
            encode(strip, _RGB, keys[: len(strip)])
            n_missed = _look_up(
                keys[: len(strip)], start, self._entries, indices, *missed, n_missed
            )
        if n_missed:
            new_keys = distinct_keys(missed[0, :n_missed])
            colors = np.empty((len(new_keys), len(_RGB)), np.uint8)
            decode(new_keys, _RGB, colors)
            _learn(new_keys, nearest(colors), self._entries)
            _look_again(*missed[:, :n_missed], self._entries, indices)


class _Uses:
    table: Table | None = None
    met = False


@lru_cache(_MAX_TABLES)
def _uses(_: Hashable) -> _Uses:
    return _Uses()


def table_for(identity: Hashable) -> Table | None:
    """Return the table of a palette that was met lately. For one use, none would pay."""
    uses = _uses(identity)
    if uses.met and uses.table is None:
        uses.table = Table()
    uses.met = True
    return uses.table


@kernel
def _look_up(
    keys: np.ndarray,
    first_pixel: int,
    entries: np.ndarray,
    indices: np.ndarray,
    missed_keys: np.ndarray,
    missed_pixels: np.ndarray,
    n_missed: int,
) -> int:
    """Write the known entries, list the other pixels, and return the list's new length."""
    for place in range(len(keys)):
        entry = peek(entries, peek(keys, place))
        poke(indices, first_pixel + place, entry - 1)
        if not entry:
            poke(missed_keys, n_missed, peek(keys, place))
            poke(missed_pixels, n_missed, first_pixel + place)
            n_missed += 1
    return n_missed


@kernel
def _learn(keys: np.ndarray, labels: np.ndarray, entries: np.ndarray) -> None:
    for place in range(len(keys)):
        poke(entries, peek(keys, place), peek(labels, place) + 1)


@kernel
def _look_again(
    keys: np.ndarray, pixels: np.ndarray, entries: np.ndarray, indices: np.ndarray
) -> None:
    for place in range(len(keys)):
        poke(indices, peek(pixels, place), peek(entries, peek(keys, place)) - 1)
