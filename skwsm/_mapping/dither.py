"""Dithering a stack of frames, strip by strip."""

import numpy as np

from .._color.color_points import Match
from .._histogram.histogram import Histogram
from .._pixels.options import Options
from .._runtime.threads import count_threads, run_spans
from .diffusion import BAND, Diffusion
from .neighbours import Neighbours
from .ordered import Pattern
from .perceptual import looks_of
from .thresholds import bayer, blue_noise

_STRIP_PIXELS = 1 << 18
# Two threads can share a frame this large. Diffusion lets them only if its entries are too
# close for the row where they meet to show.
_MIN_HALVED_PIXELS = 1 << 17
_MAX_HALVED_REACH = 45
_THRESHOLDS = {"ordered": bayer, "blue-noise": blue_noise}


def dither(
    options: Options,
    histogram: Histogram,
    match: Match,
    near: Neighbours,
    indices: np.ndarray,
    corner: tuple[int, int],
) -> None:
    """Fill `indices`, of shape (frames, rows, columns); each frame is dithered alone."""
    _, height, width = indices.shape
    strength, n_threads = options.dither_strength, count_threads(options.n_jobs)
    strip_rows = BAND * max(1, _STRIP_PIXELS // (BAND * width))
    halves = height * width >= _MIN_HALVED_PIXELS
    if options.dither in _THRESHOLDS:
        thresholds = _THRESHOLDS[options.dither]()
        pattern = Pattern(match, near, strength, thresholds, corner, n_threads)
        diffusion = None
    else:
        looks = looks_of(match.placed, near)
        shades = near.shades(match.placed.colors, near.lists_of(match))
        diffusion = Diffusion(near, shades, looks, strength)
        halves = halves and near.usual_reach <= _MAX_HALVED_REACH
    middle = height // 2 if halves else height

    def dither_part(number: int, first: int, last: int) -> None:
        fill = diffusion.begin(width) if diffusion else pattern.fill
        # Diffusion runs inwards from both ends, since it is slow to start but quick to stop.
        way = -1 if diffusion and first else 1
        for done in range(0, last - first, strip_rows):
            n_rows = min(strip_rows, last - first - done)
            top = first + done if way == 1 else last - done - n_rows
            start = (number * height + top) * width
            ranks = histogram.ranks(start, start + n_rows * width)[::way]
            # Wide indices serve every palette, and so save compiling each dither twice.
            chosen = np.empty((n_rows, width), np.uint16)
            fill(np.ascontiguousarray(ranks).reshape(chosen.shape), top, chosen)
            indices[number, top : top + n_rows] = chosen[::way, ::way]

    spans = [(0, middle), (middle, height)][: 1 + halves]
    parts = [(number, *span) for number in range(len(indices)) for span in spans]
    run_spans(
        lambda part, _: dither_part(*parts[part]), len(parts), len(parts), n_threads
    )
