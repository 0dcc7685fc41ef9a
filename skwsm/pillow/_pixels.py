"""From a Pillow image of any mode to an array of 8-bit pixels."""

import numpy as np
from PIL import Image

from ._greys import Levels, black_and_white, is_deep_grey, read_scaled
from ._keys import keyed_pixels, reopened
from ._profiles import CMYK, GREY, conversion_to_srgb, profile_space
from ._tiles import read_tiled

# The mode each one is read in; the rest are read as RGB.
_READ_AS = {
    "1": "L",
    "L": "L",
    "LA": "LA",
    "La": "LA",
    "PA": "RGBA",
    "RGBA": "RGBA",
    "RGBa": "RGBA",
}


def to_pixels(image: Image.Image, levels: Levels | None = None) -> np.ndarray:
    """Return the picture as an (H, W, C) uint8 array, which may be read-only.

    The channels are grey or RGB, then straight alpha if the image has any kind of
    transparency. `levels` overrides black and white for greys of more than 8 bits.
    """
    if not _has_color_key(image):
        return _read(image, levels)
    alpha = np.where(keyed_pixels(image), np.uint8(0), np.uint8(255))
    return np.dstack([_read(reopened(image), levels), alpha])


def with_channels(pixels: np.ndarray, *, color: bool, alpha: bool) -> np.ndarray:
    """Return `pixels`, widened if need be to have colour or alpha."""
    if color and pixels.shape[-1] < 3:
        pixels = pixels[..., [0, 0, 0, 1][: pixels.shape[-1] + 2]]
    if alpha and pixels.shape[-1] % 2:
        opaque = np.full_like(pixels[..., :1], 255)
        pixels = np.concatenate([pixels, opaque], axis=-1)
    return pixels


def _has_color_key(image: Image.Image) -> bool:
    key = image.info.get("transparency")
    if key is None:
        return False
    if image.mode == "P":
        # Pillow's own methods leave the key of an RGB image on their result.
        return isinstance(key, tuple)
    has_no_alpha = image.mode in ("1", "L", "RGB") or is_deep_grey(image)
    return has_no_alpha and not isinstance(key, bytes)


def _read(image: Image.Image, levels: Levels | None) -> np.ndarray:
    image.load()
    profile = image.info.get("icc_profile")
    space = profile_space(profile)
    if is_deep_grey(image):
        pixels = read_scaled(image, levels or black_and_white([image]))[..., None]
    elif image.mode == "LAB" or (image.mode == "CMYK" and space == CMYK):
        to_srgb = conversion_to_srgb(image.mode, profile)
        pixels = read_tiled(image, lambda tile: _export(to_srgb(tile)))
    else:
        pixels = read_tiled(image, _convert_and_export)
    if space == GREY and pixels.shape[-1] < 3:
        # A palette is RGB, so a grey profile cannot go with it.
        ramp = Image.frombytes("L", (256, 1), bytes(range(256)))
        srgb_greys = _export(conversion_to_srgb("L", profile)(ramp))[0, :, 1]
        pixels = np.dstack([srgb_greys[pixels[..., 0]], pixels[..., 1:]])
    return pixels


def _convert_and_export(image: Image.Image) -> np.ndarray:
    mode = _READ_AS.get(image.mode, "RGB")
    if image.mode == "P" and image.has_transparency_data and not _has_color_key(image):
        # Converting writes the transparency into the palette of the image converted.
        image, mode = image.copy(), "RGBA"
    return _export(image if image.mode == mode else image.convert(mode))


def _export(image: Image.Image) -> np.ndarray:
    shape = image.height, image.width, len(image.mode)
    return np.frombuffer(image.tobytes(), np.uint8).reshape(shape)
