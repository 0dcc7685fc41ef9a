"""Dithering a stack of frames, strip by strip, in the working space."""

import numpy as np

from ..._histogram.histogram import Histogram
from ..placed import Match
from .diffusion import BAND, Diffusion
from .neighbours import Neighbours
from .ordered import Pattern

_STRIP_PIXELS = 1 << 18


def dither(
    method: str,
    strength: float,
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    indices: np.ndarray,
    corner: tuple[int, int],
) -> None:
    """Fill `indices`, of shape (frames, rows, columns); each frame is dithered alone."""
    _, height, width = indices.shape
    shades = near.shades(match)
    pattern = (
        Pattern(near, shades, match.labels, strength, corner)
        if method == "ordered"
        else None
    )
    strip_rows = BAND * max(1, _STRIP_PIXELS // (BAND * width))
    for number, frame in enumerate(indices):
        ditherer = pattern or Diffusion(near, shades, strength, width)
        for top in range(0, height, strip_rows):
            strip = frame[top : top + strip_rows]
            start = (number * height + top) * width
            ranks = histogram.ranks(start, start + strip.size)
            ditherer.fill(strip, ranks.reshape(strip.shape), top)
