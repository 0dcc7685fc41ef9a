"""Between P images and their indices, palette and `info`."""

from typing import Any

import numpy as np
from PIL import Image

from ._pixels import to_pixels, with_channels
from ._profiles import CMYK, GREY, LAB, profile_space

MAX_ENTRIES = 256

# These describe the source's palette or encoding, and some writers would obey them.
_STALE_INFO = frozenset(
    {"background", "palette", "transparency"}
    | {"bbox", "blend", "default_image", "disposal", "extension"}
    | {"adobe", "adobe_transform", "compression", "progression", "progressive"}
    | {"bits", "interlace"}
)


def lasting_info(image: Image.Image) -> dict[Any, Any]:
    """Return the part of ``image.info`` that is still true of a quantized copy."""
    info = {key: value for key, value in image.info.items() if key not in _STALE_INFO}
    if profile_space(info.get("icc_profile")) in (CMYK, GREY, LAB):
        del info["icc_profile"]
    return info


def palette_image(
    indices: np.ndarray, palette: np.ndarray, info: dict[Any, Any]
) -> Image.Image:
    """Return a P image, given uint8 indices and a uint8 palette of 1 to 4 channels.

    A lone clear entry becomes a key, which GIF can hold too; any other transparency
    needs an RGBA palette.
    """
    image = Image.frombytes(
        "P", indices.shape[::-1], np.ascontiguousarray(indices).data
    )
    image.info = dict(info)
    palette = with_channels(palette, color=True, alpha=False)
    if palette.shape[1] == 4:
        see_through = np.flatnonzero(palette[:, 3] < 255)
        if len(see_through) > 1 or palette[see_through, 3].any():
            image.putpalette(palette.tobytes(), "RGBA")
            return image
        if len(see_through):
            image.info["transparency"] = int(see_through[0])
    image.putpalette(palette[:, :3].tobytes())
    return image


def palette_of(image: Image.Image, at_least: int = 0) -> np.ndarray:
    """Return a P image's entries as a (k, 4) array, however their alpha is stored."""
    size = max(len(image.getpalette(None) or ()) // _entry_size(image), at_least)
    swatches = image.crop((0, 0, size, 1))
    swatches.frombytes(bytes(range(size)))
    return np.array(with_channels(to_pixels(swatches), color=True, alpha=True)[0])


def _entry_size(image: Image.Image) -> int:
    return len(image.palette.mode) if image.palette else 3
