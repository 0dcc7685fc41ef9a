"""Greys of more than 8 bits, scaled to 8 where Pillow would clip them."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from ._tiles import read_tiled

Levels = tuple[float, float]

# The usual values of white in the modes that do not define one.
_WHITES = {"I": (255, 65535), "F": (1, 255, 65535)}
# Resampling rings a little past black and white, which does not make a new scale.
_OVERSHOOT = 0.25


def is_deep_grey(image: Image.Image) -> bool:
    return image.mode in _WHITES or image.mode.startswith("I;16")


def black_and_white(images: Sequence[Image.Image]) -> Levels:
    """Return the values that stand for black and white in images of one mode."""
    mode = images[0].mode
    # Pillow opens 16-bit PGM files in mode I.
    if mode not in _WHITES or (mode, images[0].format) == ("I", "PPM"):
        return 0, 65535
    extrema = np.array([image.getextrema() or (0, 0) for image in images], float)
    _check_finite(extrema)
    low, high = extrema.min(), extrema.max()
    for white in _WHITES[mode]:
        if -_OVERSHOOT * high <= low and high <= (1 + _OVERSHOOT) * white:
            return min(low, 0), max(high, white)
    return (low, high) if low < high else (min(low, 0), max(high, 0))


def read_scaled(image: Image.Image, levels: Levels) -> np.ndarray:
    """Return an (H, W) uint8 array in which `levels` have become 0 and 255."""
    black, white = levels

    def read(tile: Image.Image) -> np.ndarray:
        values = np.asarray(tile).astype(np.float64)
        _check_finite(values)
        return np.rint((values - black) * (255 / (white - black))).astype(np.uint8)

    return read_tiled(image, read)


def _check_finite(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise ValueError(
            "The image holds NaN or infinity; replace them, e.g. with numpy.nan_to_num."
        )
