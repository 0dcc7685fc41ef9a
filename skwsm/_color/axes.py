"""Finding the channels in what a caller passes as an image."""

from typing import Any

import numpy as np

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "I;16", "F")


def channels_last(image: Any, channel_axis: int | None, lazy: bool = False) -> Any:
    """Return a view of `image` with its channels, one for grey, on the last axis."""
    # The arrays of other Pillow modes hold indices or other colour models.
    is_pillow = hasattr(image, "getbands")
    if is_pillow and getattr(image, "mode", None) not in _PLAIN_MODES:
        raise TypeError(
            "Convert this Pillow image to RGB or RGBA, or use wsm.quantize."
        )
    pixels = image if lazy else np.asarray(image)
    if pixels.ndim == 0:
        raise TypeError(f"The image must be a dense array, not {type(image).__name__}.")
    if channel_axis is None:
        return pixels[..., None]
    if pixels.ndim < 2 or (pixels.ndim == 2 and pixels.shape[channel_axis] > 4):
        raise ValueError(
            f"An image of shape {pixels.shape} looks grey; pass channel_axis=None for grey."
        )
    return np.moveaxis(pixels, channel_axis, -1)
