"""Pillow's own writers, for arguments that only those know, and frames that differ in size.

They hold every frame in memory, and make larger files.
"""

from typing import IO

import numpy as np
from PIL import Image

from ..._checks.warning import warn
from ..frames import MAX_ENTRIES, OPAQUE, Frame
from ..modes import to_image
from ..reel import Reel
from .changes import Schedule
from .format import Params, as_rgba, save_images


def write_gif(
    frames: Reel, schedule: Schedule, file: IO[bytes], params: Params
) -> None:
    """Write frames whose alpha is already cut."""
    sizes = np.array([frame.size for frame in frames.outlines])
    if (sizes > sizes[0]).any():
        warn(
            "GIF shows only as much of each frame as the first covers; make that the largest."
        )
    stored = [(f, ms) for f, ms in zip(frames, schedule, strict=True) if ms is not None]
    images = _keyed_images([frame for frame, _ in stored], frames.is_see_through)
    for image, (_, duration) in zip(images, stored, strict=True):
        image.info["duration"] = duration
    if isinstance(each := params["disposal"], list | tuple):
        pairs = zip(each, schedule, strict=False)
        params = params | {"disposal": [way for way, ms in pairs if ms is not None]}
    save_images(images, file, "GIF", params)


def write_png(frames: Reel, file: IO[bytes], params: Params) -> None:
    """Write PNG or APNG, which has room for one palette."""
    if (palette := frames.palette) is None:
        images = [as_rgba(frame) for frame in frames]
    else:
        images = [png_image(frame.values, palette) for frame in frames]
    save_images(images, file, "PNG", _timing(frames) | params)


def write_webp(frames: Reel, file: IO[bytes], params: Params) -> None:
    """Write WebP."""
    save_images(list(map(as_rgba, frames)), file, "WEBP", _timing(frames) | params)


def png_image(indices: np.ndarray, palette: np.ndarray) -> Image.Image:
    """Return a "P" image whose alpha is the chunk's own bytes, which every Pillow gets right."""
    image = to_image(indices, palette[:, :3])
    if alphas := palette[:, 3].tobytes().rstrip(b"\xff"):
        image.info["transparency"] = alphas
    return image


def _timing(frames: Reel) -> Params:
    durations = [each.metadata.duration or 0 for each in frames.outlines]
    plays = frames.outlines[0].metadata.plays or 0
    return {"duration": durations, "loop": plays} if len(frames) > 1 else {}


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
