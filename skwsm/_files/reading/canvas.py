"""Composing an animation's patches into whole frames, as APNG and GIF both define it."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..frames import OPAQUE, Frame, as_shown, in_channels, look_up

CLEAR = (0, 0, 0, 0)


class Disposal(Enum):
    """What becomes of a patch's area once it has been shown."""

    KEEP = auto()
    BACKDROP = auto()
    PREVIOUS = auto()


class Patch(NamedTuple):
    """A picture, and how it is put on the canvas and taken off."""

    frame: Frame
    left: int
    top: int
    blends: bool  # lies over what is there, instead of replacing it
    disposal: Disposal


def composed(
    patches: Iterable[Patch], size: tuple[int, int], backdrop: tuple[int, ...] = CLEAR
) -> Iterator[Frame]:
    """Yield the canvas after each patch: indexed, while the first one's palette shows it."""
    remaining = iter(patches)
    first = next(remaining)
    palette = first.frame.palette
    n_channels = _with_alpha(first.frame).shape[2]
    blank = np.array(backdrop[-n_channels:], np.uint8)
    canvas = np.full((*size[::-1], n_channels), blank)
    indices = np.zeros(size[::-1], np.uint8)
    blank_index = 0 if palette is None else (as_shown(palette) == blank).all(1).argmax()
    indices[:] = blank_index

    for frame, left, top, blends, disposal in chain([first], remaining):
        width, height = frame.size
        area = slice(top, top + height), slice(left, left + width)
        if disposal is Disposal.PREVIOUS:
            after = canvas[area].copy(), indices[area].copy()
        else:
            after = blank, np.array(blank_index)
        colors = _with_alpha(frame)
        canvas[area] = _over(colors, canvas[area]) if blends else colors
        if palette is not None:
            np.copyto(
                indices[area], frame.values, where=(colors[..., -1] > 0) | (not blends)
            )
            if (
                indices.max() >= len(palette)
                or (look_up(as_shown(palette), indices) != canvas).any()
            ):
                palette = None
        if palette is not None:
            yield Frame(indices.copy(), frame.metadata, palette)
        else:
            is_opaque = canvas[..., -1].min() == OPAQUE
            yield Frame(canvas[..., : n_channels - is_opaque].copy(), frame.metadata)
        if disposal is not Disposal.KEEP:
            canvas[area], indices[area] = after


def _with_alpha(frame: Frame) -> np.ndarray:
    if frame.palette is not None:
        return look_up(as_shown(frame.palette), frame.values)
    n_channels = frame.values.shape[2]
    return in_channels(frame.values, n_channels + n_channels % 2)


def _over(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Composite straight alpha, in whole numbers, as the reference decoders do."""
    alpha = above[..., -1]
    result = np.where(alpha[..., None] > 0, above, below)
    mixed = (alpha > 0) & (alpha < OPAQUE)
    top, bottom = above[mixed].astype(np.int32), below[mixed].astype(np.int32)
    top_share = top[:, -1:] * OPAQUE
    bottom_share = (OPAQUE - top[:, -1:]) * bottom[:, -1:]
    total = top_share + bottom_share
    tones = (top[:, :-1] * top_share + bottom[:, :-1] * bottom_share) // total
    result[mixed] = np.hstack([tones, total // OPAQUE])
    return result
