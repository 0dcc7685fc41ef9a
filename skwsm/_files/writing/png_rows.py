"""A PNG's pixels, filtered and compressed."""

import numpy as np
from deflate import zlib_compress

# libdeflate's levels. From 10, it searches for the cheapest way to parse.
_LEVELS = {"fast": 6, "balanced": 10, "web": 11, "best": 12}
# Level 12 takes up to six times as long as 10. For the web, only a picture this small gets
# it; and one that shrinks by less than this factor, as a photo does, gains nothing over 10.
_MAX_SMALL_BYTES, _MIN_SHRINKING = 1 << 19, 4
_TRIAL_LEVEL = 5
# Filters are tried on about this many bytes, taken in bands of rows from all over.
_TRIAL_BYTES, _TRIAL_ROWS = 1 << 15, 8
_NONE, _SUB, _UP = range(3)
_MIN_GAIN = 0.97  # a trial flatters filters, as the full search gains more without


def compressed(rows: np.ndarray, pixel_bytes: int, effort: str) -> bytes:
    """Return the stream of these rows of bytes, under the filter that suits them."""
    n_bands = max(_TRIAL_BYTES // (_TRIAL_ROWS * rows.shape[1]), 1)
    period = max(len(rows) // n_bands, _TRIAL_ROWS)
    sample = rows[(np.arange(len(rows)) - period // 2) % period < _TRIAL_ROWS]
    sizes = [
        len(zlib_compress(_filtered(sample, kind, pixel_bytes), _TRIAL_LEVEL))
        for kind in (_NONE, _SUB, _UP)
    ]
    sizes[_NONE] = int(sizes[_NONE] * _MIN_GAIN)
    kinds = {sizes.index(min(sizes))}
    if effort == "web" and _MIN_SHRINKING * min(sizes) > sample.size:
        effort = "balanced"
    elif effort == "web" and rows.size <= _MAX_SMALL_BYTES:
        effort = "best"
    if effort in ("web", "best"):
        kinds.add(_NONE)
    level = _LEVELS[effort]
    streams = (
        zlib_compress(_filtered(rows, k, pixel_bytes), level) for k in sorted(kinds)
    )
    return bytes(min(streams, key=len))


def quick_size(rows: np.ndarray) -> int:
    """Return a measure by which to choose between two ways to write the same rows."""
    return len(zlib_compress(np.ascontiguousarray(rows).data, _TRIAL_LEVEL))


def _filtered(rows: np.ndarray, kind: int, pixel_bytes: int) -> memoryview:
    lines = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    lines[:, 0], lines[:, 1:] = kind, rows
    if kind == _SUB:
        lines[:, 1 + pixel_bytes :] -= rows[:, :-pixel_bytes]
    elif kind == _UP:
        lines[1:, 1:] -= rows[:-1]
    return lines.data
