"""What `--web` stands for, besides the strongest compression and a for_size mapping."""

from collections.abc import Set
from dataclasses import replace
from typing import Any

import numpy as np

from .._files.quantizing import picture_of
from .._files.reel import Reel
from .._pixels.counting import histogram_of
from .._pixels.options import Options
from .._pixels.scale import has_alpha

_FLAGS = {"color_space": "oklab", "dither": "floyd-steinberg", "dither_strength": 0.6}
# A drawing's flat colours and edges hide no grain, and are kept closest in stored values.
_DRAWING_FLAGS = {"color_space": "srgb", "dither_strength": 0.35}
# In a drawing, most pixels repeat the one before, and the rest share few colours.
_MAX_DRAWN_COLORS, _MIN_CHANGES_A_COLOR = 1 << 14, 8


def with_defaults(flags: dict[str, Any], given: Set[str]) -> dict[str, Any]:
    """Return the flags, with ours in place of those that were not `given`."""
    ours = _FLAGS
    if "target_psnr" in given and "dither" not in given:
        ours = {"color_space": "srgb"}  # a dither would miss the target
    return flags | {name: value for name, value in ours.items() if name not in given}


def suited(options: Options, frames: Reel, given: Set[str]) -> Options:
    """Return the options for these frames; the flags that were `given` stand."""
    if options.dither is None or not _is_drawn(next(iter(frames)).pixels):
        return options
    changes = {name: v for name, v in _DRAWING_FLAGS.items() if name not in given}
    return replace(options, **changes)  # type: ignore[arg-type]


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
    return _MIN_CHANGES_A_COLOR * len(histogram.rows) <= n_changes <= len(ranks) / 2
