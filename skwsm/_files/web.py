"""What `web` stands for, besides stronger compression and a mapping for size."""

from collections.abc import Set
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from .._pixels.counting import histogram_of
from .._pixels.options import Options
from .._pixels.scale import ScaledPalette, has_alpha
from .quantizing import Savings, picture_of
from .reel import Reel

_OPTIONS = {"color_space": "oklab", "dither": "floyd-steinberg", "dither_strength": 0.6}
# A drawing's flat colours and edges hide no grain, and are kept closest in stored values.
_DRAWING_OPTIONS = {"color_space": "srgb", "dither_strength": 0.35}
# In a drawing, most pixels repeat the one before, and the rest share few colours, beyond
# those that even a little smoothed text brings.
_MAX_DRAWN_COLORS, _MIN_CHANGES_A_COLOR, _EDGE_COLORS = 1 << 14, 8, 1 << 10
_JUDGED_FRAMES = 4  # at least, as a film may begin with a title or in the dark


def with_defaults(options: Options, given: Set[str]) -> Options:
    """Return the options, with ours in place of those that were not `given`."""
    ours = _OPTIONS
    if options.target_psnr is not None and "dither" not in given:
        ours = {}  # a dither, or another space, would miss the target
    elif "dither" in given and options.dither is None:
        ours = {"color_space": "oklab"}
    return _changed(options, ours, given)


def _changed(options: Options, ours: dict[str, Any], given: Set[str]) -> Options:
    return replace(options, **{name: ours[name] for name in ours.keys() - given})


def suited(options: Options, frames: Reel, given: Set[str]) -> tuple[Options, Savings]:
    """Return the options and savings for these frames; the options that were `given` stand."""
    judged = islice(frames, 0, None, max(len(frames) // _JUDGED_FRAMES, 1))
    is_drawn = all(_is_drawn(frame.pixels) for frame in judged)
    if is_drawn and options.dither and not isinstance(options.palette, ScaledPalette):
        # In a drawn clip a dither would only crawl, and cost bytes.
        is_plain = len(frames) > 1 and not given & {"dither", "palette"}
        ours = _DRAWING_OPTIONS | ({"dither_strength": 0.0} if is_plain else {})
        options = _changed(options, ours, given)
    # A drawing has no noise, so every change in it is meant.
    return options, Savings(True, not is_drawn and options.target_psnr is None)


def _is_drawn(pixels: np.ndarray) -> bool:
    """Judge by what can be seen, so that neither margins nor transparency decide."""
    picture = picture_of(pixels)
    histogram = histogram_of(picture.rows, None, picture.scale, 1)
    if len(histogram.rows) > _MAX_DRAWN_COLORS:
        return False
    ranks = histogram.ranks()
    if has_alpha(pixels):
        ranks = ranks[pixels[..., -1].ravel() > 0]
    n_changes = int(np.count_nonzero(ranks[1:] != ranks[:-1]))
    n_colors = len(histogram.rows) - _EDGE_COLORS
    return _MIN_CHANGES_A_COLOR * n_colors <= n_changes <= len(ranks) / 2
