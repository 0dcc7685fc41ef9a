"""Error as a viewer sees it."""

import math

import numpy as np
from PIL import Image

from .._color.error import shown_error
from .._files.modes import palette_of, to_pixels


def flattened(image: Image.Image, background: str) -> np.ndarray:
    """Return RGB pixels, over `background` where the image is see-through."""
    if image.has_transparency_data:
        canvas = Image.new("RGBA", image.size, background)
        image = Image.alpha_composite(canvas, image.copy().convert("RGBA"))
    return np.asarray(image if image.mode == "RGB" else image.convert("RGB"))


def frames_psnr(
    originals: list[Image.Image], results: list[Image.Image]
) -> float | None:
    """Return the PSNR over all frames, over black and white; None if there is no error."""
    errors = [
        shown_error(to_pixels(original), np.asarray(result), palette_of(result))
        for original, result in zip(originals, results, strict=True)
    ]
    return 10 * math.log10(255**2 * len(errors) / sum(errors)) if any(errors) else None
