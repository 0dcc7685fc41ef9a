"""Conversion to sRGB, for ICC profiles that cannot stay with the picture."""

import io
import warnings
from collections.abc import Callable

from PIL import Image

Conversion = Callable[[Image.Image], Image.Image]

CMYK, GREY, LAB, RGB = b"CMYK", b"GRAY", b"Lab ", b"RGB "


def profile_space(profile: bytes | None) -> bytes:
    """Return the colour space that an ICC profile's header names."""
    return (profile or b"")[16:20]


def conversion_to_srgb(mode: str, profile: bytes | None) -> Conversion:
    """Return a function from `mode` images to RGB, by `profile` if it is readable."""
    from PIL import ImageCms

    try:
        source = ImageCms.createProfile("LAB") if mode == "LAB" else None
        transform = ImageCms.buildTransform(
            source or ImageCms.ImageCmsProfile(io.BytesIO(profile or b"")),
            ImageCms.createProfile("sRGB"),
            mode,
            "RGB",
        )
    except (OSError, ImageCms.PyCMSError) as error:
        warnings.warn(
            f"The ICC profile is unusable ({error}), so colours are taken as they are.",
            stacklevel=2,
        )
        return lambda image: image.convert("RGB")
    return transform.apply
