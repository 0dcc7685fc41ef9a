"""Copying an image into an array without holding a second copy on the way."""

from collections.abc import Callable

import numpy as np
from PIL import Image

# Pillow's export briefly holds its result twice, which matters only above this size.
_WHOLE_PIXELS = 2_000_000
# Small enough to stay in cache and to reuse the allocator's memory.
_TILE_PIXELS = 1 << 16


def read_tiled(
    image: Image.Image, read: Callable[[Image.Image], np.ndarray]
) -> np.ndarray:
    """Return ``read(image)``, calling `read` on tiles if the image is large."""
    width, height = image.size
    if width * height <= _WHOLE_PIXELS:
        return read(image)
    # `crop` takes anything above Pillow's limit for a decompression bomb.
    area = int(min(_TILE_PIXELS, Image.MAX_IMAGE_PIXELS or _TILE_PIXELS))
    columns = min(width, area)
    rows = area // columns
    corner = read(image.crop((0, 0, 1, 1)))
    array = np.empty((height, width, *corner.shape[2:]), corner.dtype)
    for top in range(0, height, rows):
        for left in range(0, width, columns):
            right, bottom = min(left + columns, width), min(top + rows, height)
            array[top:bottom, left:right] = read(image.crop((left, top, right, bottom)))
    return array
