"""Repeats among rows of four bytes, such as RGBA pixels, found by hashing before a sort."""

import numpy as np

from .._runtime.kernels import frozen, kernel
from .._runtime.simd import peek, poke, prefetch

ROW_BYTES = 4
_FIRST_TABLE_BITS = 14
_GROWTH_BITS = 2
_MIXER = -0x61C8864680B583EB  # 2**64 over the golden ratio, as a signed word
_LOOKAHEAD = 16  # rows by which a slot is fetched early
_ROWS_PER_CALL = 1 << 22  # so that Ctrl-C is prompt


def drop_repeats(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows whose bytes are new, in the order met, and each row's place in them."""
    words = frozen(frozen(rows).view(np.uint32)).ravel()
    places = np.empty(len(words), np.int32)
    found = np.empty(0, np.uint32)
    n_bits, n_done = _FIRST_TABLE_BITS, 0
    while n_done < len(words):
        # The table is at most half full. A larger one starts from the words found so far.
        table = np.zeros(1 << n_bits, np.int64)
        known, found = frozen(found), np.empty(len(table) // 2, np.uint32)
        _, n_found = _insert(
            known, n_bits, table, found, 0, np.empty_like(known, np.int32)
        )
        while n_done < len(words) and n_found < len(found):
            part = slice(n_done, n_done + _ROWS_PER_CALL)
            n_read, n_found = _insert(
                words[part], n_bits, table, found, n_found, places[part]
            )
            n_done += n_read
        found = found[:n_found]
        n_bits += _GROWTH_BITS
    return found.view(rows.dtype).reshape(-1, rows.shape[1]), places


@kernel
def _insert(
    words: np.ndarray,
    n_bits: int,
    table: np.ndarray,
    found: np.ndarray,
    n_found: int,
    places: np.ndarray,
) -> tuple[int, int]:
    """Look words up until `found` is full; a slot holds a word, under its place plus one."""
    shift, mask = 64 - n_bits, len(table) - 1
    for row in range(len(words)):
        if n_found == len(found):
            return row, n_found
        coming = np.int64(peek(words, min(row + _LOOKAHEAD, len(words) - 1)))
        prefetch(table, coming * _MIXER >> shift & mask)
        word = np.int64(peek(words, row))
        slot = word * _MIXER >> shift & mask
        while peek(table, slot) and peek(table, slot) & 0xFFFFFFFF != word:
            slot = slot + 1 & mask
        if not peek(table, slot):
            poke(found, n_found, word)
            n_found += 1
            poke(table, slot, n_found << 32 | word)
        poke(places, row, (peek(table, slot) >> 32) - 1)
    return len(words), n_found
