"""The error of an indexed 8-bit image, as a viewer sees it."""

import numpy as np

from .._pixels.channels import with_channels
from .._pixels.scale import has_alpha
from .._runtime.kernels import frozen, kernel
from .._runtime.simd import peek

_TOP = 255


def shown_error(pixels: np.ndarray, indices: np.ndarray, palette: np.ndarray) -> float:
    """Return the squared error a pixel, summed over RGB, and averaged over black and white."""
    if pixels.shape[:-1] != indices.shape:
        raise ValueError("There must be one index for each pixel.")
    entries = np.zeros((_TOP + 1, 4), np.uint8)
    entries[: len(palette)] = with_channels(palette, 4)
    rows = frozen(pixels.reshape(-1, pixels.shape[-1]))
    tone_step = int(rows.shape[1] >= 3)
    total = _add_errors(rows, tone_step, has_alpha(rows), frozen(indices), entries)
    return total / (2 * _TOP**2 * len(rows))


@kernel
def _add_errors(
    rows: np.ndarray,
    tone_step: int,
    alpha: bool,
    indices: np.ndarray,
    entries: np.ndarray,
) -> float:
    """Sum over both backgrounds, on a scale of 255 x 255, where compositing is exact."""
    total, n_channels = 0.0, rows.shape[1]
    for pixel in range(len(rows)):
        start, entry = pixel * n_channels, 4 * np.int64(peek(indices, pixel))
        own_alpha = np.int64(peek(rows, start + n_channels - 1)) if alpha else _TOP
        its_alpha = np.int64(peek(entries, entry + 3))
        error = np.int64(0)
        for tone in range(3):
            over_black = own_alpha * np.int64(peek(rows, start + tone * tone_step))
            over_black -= its_alpha * np.int64(peek(entries, entry + tone))
            over_white = over_black + _TOP * (its_alpha - own_alpha)
            error += over_black * over_black + over_white * over_white
        total += error
    return total
