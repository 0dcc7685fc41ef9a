"""GIF's LZW. Unlike Pillow's, it uses narrow codes, and keeps a full dictionary that pays."""

import numpy as np

from ..._runtime.kernels import frozen, kernel, subroutine
from ..._runtime.simd import leading_zeros, peek, poke

_MAX_WIDTH = 12  # of a code, in bits
_MAX_CODES = 1 << _MAX_WIDTH
_MIN_CODE_SIZE = 2
_BLOCK_BYTES = 255
# A full dictionary is kept while each run of this many codes beats its average so far.
_TRIAL_CODES = 128
# stb_image counts codes on past a full dictionary, and gives up at 8,192.
_MAX_NUMBERED = 8190

# A string's key is the code of all but its last symbol, times 256, plus that symbol. The
# dictionary is a hash table of keys, each above its code, and small enough for the cache.
_HASH_BITS, _SCATTER = 15, 2654435761


def compress(indices: np.ndarray, keeps_full: bool = True) -> bytes:
    """Return a picture's data. Unless it `keeps_full`, a full dictionary is cleared."""
    most = _MAX_NUMBERED if keeps_full else _MAX_CODES
    code_size = max(int(indices.max()).bit_length(), _MIN_CODE_SIZE)
    stream = np.empty(2 * indices.size + 16, np.uint8)
    dictionary = np.empty(1 << _HASH_BITS, np.uint32)
    n_bytes = _compress(frozen(indices).ravel(), code_size, most, dictionary, stream)
    return bytes([code_size]) + in_blocks(stream[:n_bytes].tobytes())


def pack(codes: np.ndarray, clear: int) -> bytes:
    """Return a picture's data, given its codes, of which the last is `clear`."""
    stream = np.empty(2 * len(codes) + 16, np.uint8)
    n_bytes = _pack(frozen(codes), clear, stream)
    return bytes([clear.bit_length() - 1]) + in_blocks(stream[:n_bytes].tobytes())


def in_blocks(content: bytes) -> bytes:
    """Return bytes as GIF's counted blocks, with the empty one that ends them."""
    n_full, n_left = divmod(len(content), _BLOCK_BYTES)
    blocks = np.full((n_full, 1 + _BLOCK_BYTES), _BLOCK_BYTES, np.uint8)
    blocks[:, 1:] = np.frombuffer(content, np.uint8, n_full * _BLOCK_BYTES).reshape(
        -1, _BLOCK_BYTES
    )
    rest = bytes([n_left]) + content[-n_left:] if n_left else b""
    return blocks.tobytes() + rest + b"\0"


@kernel
def _compress(
    symbols: np.ndarray,
    code_size: int,
    most: int,
    dictionary: np.ndarray,
    stream: np.ndarray,
) -> int:
    """Write the codes, and return their length in bytes."""
    clear = 1 << code_size
    place, n_bits = 0, _put(stream, 0, clear, clear)
    while place < len(symbols):
        place, n_bits, n_codes = _fill(
            symbols, place, clear, most, dictionary, stream, n_bits
        )
        # The code after `clear` ends the picture.
        n_bits = _put(stream, n_bits, clear + (place == len(symbols)), n_codes - 1)
    return (n_bits + 7) >> 3


@subroutine
def _fill(
    symbols: np.ndarray,
    start: int,
    clear: int,
    most: int,
    dictionary: np.ndarray,
    stream: np.ndarray,
    first_bit: int,
) -> tuple[int, int, int]:
    """Write pixels with one dictionary; return the place, bits and codes where it stops paying."""
    for slot in range(len(dictionary)):
        poke(dictionary, slot, 0)
    place, n_bits, n_codes = start, first_bit, clear + 2
    trial_place, trial_bit = place, n_bits
    for _ in range(n_codes, most):
        if place == len(symbols):
            break
        code, key, slot = int(np.int64(peek(symbols, place))), 0, 0
        place += 1
        while place < len(symbols):
            key = code << 8 | peek(symbols, place)
            slot = key * _SCATTER >> 32 - _HASH_BITS & (1 << _HASH_BITS) - 1
            found = int(np.int64(peek(dictionary, slot)))
            while found and found >> _MAX_WIDTH != key:
                slot = slot + 1 & (1 << _HASH_BITS) - 1
                found = int(np.int64(peek(dictionary, slot)))
            if not found:
                break
            code, place = found % _MAX_CODES, place + 1
        n_bits = _put(stream, n_bits, code, n_codes - 1)
        if n_codes < _MAX_CODES:
            poke(dictionary, slot, key << _MAX_WIDTH | n_codes)
            n_codes, trial_place, trial_bit = n_codes + 1, place, n_bits
        elif n_bits - trial_bit == _TRIAL_CODES * _MAX_WIDTH:
            lately, before = place - trial_place, trial_place - start
            if (n_bits - trial_bit) * before > (trial_bit - first_bit) * lately:
                return trial_place, trial_bit, n_codes
            trial_place, trial_bit = place, n_bits
    return place, n_bits, n_codes


@kernel
def _pack(codes: np.ndarray, clear: int, stream: np.ndarray) -> int:
    """Write the codes after a first `clear`, and return their length in bytes."""
    n_bits, largest = _put(stream, 0, clear, clear), clear + 1
    for number in range(len(codes)):
        code = np.int64(peek(codes, number))
        is_last = number == len(codes) - 1  # the code after `clear` ends the picture
        n_bits = _put(stream, n_bits, code + is_last, largest)
        largest = clear + 1 if code == clear else min(largest + 1, _MAX_CODES - 1)
    return (n_bits + 7) >> 3


@subroutine
def _put(stream: np.ndarray, n_bits: int, code: int, largest: int) -> int:
    """Append a code as wide as the largest that a reader could meet; return the new length."""
    byte, shift = n_bits >> 3, n_bits & 7
    value = peek(stream, byte) & (1 << shift) - 1 | code << shift
    for offset in range(3):
        poke(stream, byte + offset, value >> 8 * offset & 255)
    return n_bits + 64 - leading_zeros(largest)
