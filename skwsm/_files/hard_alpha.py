"""Cutting alpha at one half, for GIF, whose pixels are clear or opaque."""

from dataclasses import replace

import numpy as np

from .._checks.warning import warn
from .._pixels.scale import has_alpha
from .frames import OPAQUE, Frame
from .reel import Reel

_CUT = np.where(np.arange(OPAQUE + 1) > OPAQUE / 2, OPAQUE, 0).astype(np.uint8)


def with_hard_alpha(frames: Reel) -> Reel:
    """Return the frames with alpha cut, and warn if that shows."""
    is_indexed = all(each.palette is not None for each in frames.outlines)
    if is_indexed and not any(_is_soft(each.entries).any() for each in frames.outlines):
        return frames
    shows = frames.is_see_through and any(map(_shows_soft, frames))
    if shows:
        warn(
            "GIF has no partial transparency, so alpha was cut at one half; "
            "PNG keeps it, and background (--background) flattens it."
        )
    if is_indexed:
        return frames.relabelled(map(alpha_cut, frames.outlines))
    return Reel(map(alpha_cut, frames)) if shows else frames


def alpha_cut(frame: Frame) -> Frame:
    """Return a frame with alpha cut."""
    if frame.palette is not None:
        return replace(frame, palette=_cut(frame.palette))
    return (
        replace(frame, values=_cut(frame.values)) if has_alpha(frame.values) else frame
    )


def _cut(colors: np.ndarray) -> np.ndarray:
    colors = colors.copy()
    colors[..., -1] = _CUT[colors[..., -1]]
    return colors


def _is_soft(colors: np.ndarray) -> np.ndarray:
    return colors[..., -1] % OPAQUE > 0


def _shows_soft(frame: Frame) -> bool:
    return has_alpha(frame.pixels) and bool(_is_soft(frame.pixels).any())
