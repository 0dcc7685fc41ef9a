"""What `--web` stands for, besides the strongest compression and a thrifty mapping."""

from collections.abc import Set
from dataclasses import replace
from typing import Any

from .._color.counting import count_colors
from .._color.options import Options
from .._files.reel import Reel

_FLAGS = {"color_space": "oklab", "dither": "floyd-steinberg", "dither_strength": 0.6}
# Edges of alpha and of flat colour hide no grain, and are kept closest in stored values.
_GRAPHIC_FLAGS = {"color_space": "srgb", "dither_strength": 0.35}
# A drawing or a screenshot has few colours, and many pixels of each.
_MAX_DRAWN_COLORS, _MIN_PIXELS_A_COLOR = 1 << 14, 24


def with_defaults(flags: dict[str, Any], given: Set[str]) -> dict[str, Any]:
    """Return the flags, with ours in place of those that were not `given`."""
    ours = _FLAGS
    if "target_psnr" in given and "dither" not in given:
        ours = {"color_space": "srgb"}  # a dither would miss the target
    return flags | {name: value for name, value in ours.items() if name not in given}


def suited(options: Options, frames: Reel, given: Set[str]) -> Options:
    """Return the options for these frames; the flags that were `given` stand."""
    if options.dither is None or not (frames.is_see_through or _is_drawn(frames)):
        return options
    changes = {name: v for name, v in _GRAPHIC_FLAGS.items() if name not in given}
    return replace(options, **changes)  # type: ignore[arg-type]


def _is_drawn(frames: Reel) -> bool:
    pixels = next(iter(frames)).pixels
    most = min(pixels[..., 0].size // _MIN_PIXELS_A_COLOR, _MAX_DRAWN_COLORS)
    return len(count_colors(pixels, Options()).colors) <= most
