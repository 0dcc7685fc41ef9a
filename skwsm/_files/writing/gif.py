"""GIF."""

from dataclasses import replace
from typing import IO

import numpy as np
from PIL import Image

from ..._checks.doubts import warn
from ..frames import GIF_TICK_MS, MAX_ENTRIES, OPAQUE, Frame
from ..modes import to_image
from .format import Format, Params, save_images

_HALF_OPAQUE = 128
_MAX_FIELD = 65535  # sizes, repeats and delays have 16 bits
_KEEP, _CLEAR = 1, 2  # disposal methods


def _write(frames: list[Frame], file: IO[bytes], params: Params) -> list[Frame]:
    frames = _with_alpha_cut(frames)
    if "duration" not in params:
        frames = _in_ticks(frames)
    metadata = frames[0].metadata
    transparent = any(frame.is_see_through for frame in frames)
    # Pillow's optimiser drops keys and scrambles palettes; without disposal, frames leave trails.
    defaults: Params = {"optimize": False, "disposal": _CLEAR if transparent else _KEEP}
    if metadata.comment:
        defaults["comment"] = metadata.comment
    if metadata.plays not in (None, 1):
        defaults["loop"] = max((metadata.plays or 0) - 1, 0)  # GIF counts repeats
    images = _keyed_images(frames, transparent)
    for image, frame in zip(images, frames, strict=True):
        if frame.metadata.duration is not None:
            image.info["duration"] = frame.metadata.duration
    save_images(images, file, "GIF", defaults | params)
    return frames


def _with_alpha_cut(frames: list[Frame]) -> list[Frame]:
    cut, is_lost = [], False
    for frame in frames:
        palette = frame.entries.copy()
        palette[:, 3] = np.where(palette[:, 3] < _HALF_OPAQUE, 0, OPAQUE)
        soft = palette[:, 3] != frame.entries[:, 3]
        is_lost = is_lost or bool(soft.any() and soft[frame.values].any())
        cut.append(replace(frame, palette=palette))
    if is_lost:
        warn(
            "GIF has no partial transparency, so alpha was cut at one half; "
            "PNG keeps it, and background (--background) flattens it."
        )
    return cut


def _in_ticks(frames: list[Frame]) -> list[Frame]:
    durations = [frame.metadata.duration or 0 for frame in frames]
    # Rounding the running time keeps the whole animation at its speed.
    ticks = np.diff(np.rint(np.cumsum(durations) / GIF_TICK_MS), prepend=0)
    rounded = [int(tick) * GIF_TICK_MS for tick in ticks]
    if len(frames) == 1 or rounded == durations:
        return frames
    warn(f"GIF counts time in steps of {GIF_TICK_MS} ms; durations are rounded.")
    return [
        replace(frame, metadata=replace(frame.metadata, duration=duration))
        for frame, duration in zip(frames, rounded, strict=True)
    ]


def _keyed_images(frames: list[Frame], transparent: bool) -> list[Image.Image]:
    """Return images in which one entry stands for all that are clear."""
    images: list[Image.Image] = []
    first_key_color = np.zeros(3, np.uint8)
    for frame in frames:
        indices, palette = frame.values, frame.entries.copy()
        if transparent and palette[:, 3].all() and len(palette) < MAX_ENTRIES:
            palette = np.vstack([palette, np.zeros_like(palette[:1])])
        clear = palette[:, 3] == 0
        if clear.any():
            key = int(clear.argmax())
            if clear.sum() > 1:
                indices = np.where(clear[indices], np.uint8(key), indices)
            palette[:, 3] = OPAQUE
            palette[key, 3] = 0
            if not images:
                first_key_color = palette[key, :3]
            elif (indices == key).all():
                # Pillow corrupts the file if a later frame equals the first's blank background.
                palette[key, :3] = first_key_color ^ 1
        images.append(to_image(indices, palette))
    return images


GIF = Format(
    "GIF",
    _write,
    ("comment", "frames", "duration", "alpha"),
    max_side=_MAX_FIELD,
    max_plays=_MAX_FIELD + 1,
    max_duration=_MAX_FIELD * GIF_TICK_MS,
)
