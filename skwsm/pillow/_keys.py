"""Colour keys: which pixels ``info["transparency"]`` makes clear.

Pillow brings PNG samples to 8 bits but leaves the key at the file's depth, and it
forgets that depth on loading. Until then we ask the file; afterwards, the pixels.
"""

import io

import numpy as np
from PIL import Image, ImageFile

from ._tiles import read_tiled

# What Pillow multiplies 2-bit and 4-bit greys by, for each of its raw modes.
_GREY_STEPS = {"L;2": 85, "L;4": 17}


def reopened(image: Image.Image) -> Image.Image:
    """Return a twin of an unloaded PNG, to load in its place; else `image` itself.

    The original then still knows its depth the next time it is quantized.
    """
    if _raw_mode(image) is None:
        return image
    assert isinstance(image, ImageFile.ImageFile) and image.fp is not None
    position = image.fp.tell()
    image.fp.seek(0)
    twin = Image.open(io.BytesIO(image.fp.read()), formats=["PNG"])
    image.fp.seek(position)
    twin.info = image.info.copy()
    return twin


def keyed_pixels(image: Image.Image) -> np.ndarray:
    """Return an (H, W) bool array, true where the pixel equals the image's key."""
    key = np.atleast_1d(image.info["transparency"])
    raw_mode = _raw_mode(image)
    if image.mode == "1":
        return read_tiled(reopened(image), np.asarray) == bool(key[0])
    if image.mode == "L":
        step = _GREY_STEPS.get(raw_mode, 1) if raw_mode else _infer_step(image, key[0])
        return _equal(reopened(image), key[:1] * step)
    if image.mode not in ("RGB", "P"):
        return _equal(reopened(image), key[:1])
    key = np.resize(key, 3)
    if raw_mode == "RGB;16B":
        return _equal(reopened(image), key >> 8) & _equal(_low_bytes(image), key & 255)
    if raw_mode is None and key.max() > 255:
        key = key >> 8
    return _equal(image.convert("RGB") if image.mode == "P" else reopened(image), key)


def _raw_mode(image: Image.Image) -> str | None:
    """Return how a still PNG stores its samples, if it has not been loaded yet."""
    if (
        isinstance(image, ImageFile.ImageFile)
        and image.format == "PNG"
        and image.tile
        and image.fp is not None
        and not getattr(image, "is_animated", False)
    ):
        return str(image.tile[0].args)
    return None


def _low_bytes(image: Image.Image) -> Image.Image:
    """Decode a 16-bit RGB PNG with the bytes swapped, for the half Pillow drops."""
    twin = reopened(image)
    assert isinstance(twin, ImageFile.ImageFile)
    twin.tile = [twin.tile[0]._replace(args="RGB;16L")]
    return twin


def _infer_step(image: Image.Image, key: int) -> int:
    """Return the step of the depth that all greys fit and at which `key` is used."""
    greys = np.flatnonzero(image.histogram())
    for step in _GREY_STEPS.values():
        if not (greys % step).any() and key * step in greys:
            return step
    return 1


def _equal(image: Image.Image, key: np.ndarray) -> np.ndarray:
    return read_tiled(image, lambda tile: (np.atleast_3d(tile) == key).all(axis=-1))
