"""From a Pillow image of any mode to 8-bit pixels, and from indices to a "P" image."""

import warnings
from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image

# np.asarray holds two copies at its peak, so larger images are read in strips of this size.
_STRIP_PIXELS = 1 << 16
_MAX_PIXELS_AT_ONCE = 1 << 21
# Pillow widens 2- and 4-bit greys, but not their colour key.
_KEY_SCALES = {"L;2": 85, "L;4": 17}
# Resampling rings a little past the ends of a 0 to 1 float image.
_OVERSHOOT = 0.25
_STALE_INFO = ("transparency", "background", "palette", "compression")
_PROFILE_SPACE = slice(16, 20)  # where an ICC header names its colour model
APPLIED_PROFILES = ("CMYK", "GRAY", "Lab")


def to_pixels(image: Image.Image) -> np.ndarray:
    """Return (rows, columns, channels) uint8 pixels: grey or RGB, with alpha if any.

    A grey or CMYK profile, which no palette image can hold, is applied.
    """
    pixels = _stored_pixels(image)
    if pixels.shape[2] > 2 or profile_model(image.info) != "GRAY":
        return pixels
    ramp = Image.frombytes("L", (256, 1), bytes(range(256)))
    greys = np.asarray(through_profile(ramp, image.info))[0, :, 1]
    return np.dstack([greys.take(pixels[..., 0]), pixels[..., 1:]])


def profile_model(info: dict[Any, Any]) -> str:
    """Return the colour model that the ICC profile in `info` describes, or ""."""
    return (info.get("icc_profile") or b"")[_PROFILE_SPACE].decode("latin-1").strip()


def through_profile(image: Image.Image, info: dict[Any, Any]) -> Image.Image:
    """Return `image` in sRGB, given the ICC profile in `info`."""
    from PIL import ImageCms

    profile, srgb = BytesIO(info["icc_profile"]), ImageCms.createProfile("sRGB")
    try:
        converted = ImageCms.profileToProfile(image, profile, srgb, outputMode="RGB")
    except ImageCms.PyCMSError as error:
        message = f"The colour profile is damaged ({error}), so it is ignored."
        warnings.warn(message, stacklevel=2)
        return image.convert("RGB")
    assert converted is not None
    return converted


def stored_layout(image: Image.Image) -> str:
    """Return the decoder's raw mode, such as "RGB;16B", which loading forgets; or ""."""
    tiles = getattr(image, "tile", None)
    return str(tiles[0][3]) if tiles else ""


def _stored_pixels(image: Image.Image) -> np.ndarray:
    raw_mode = stored_layout(image)
    image.load()
    key = image.info.get("transparency")
    if image.mode.startswith(("I", "F")):
        values = np.asarray(image)[..., None]
        return _with_key(_scaled(values, image.mode), values, key)
    if image.mode in ("1", "L", "RGB"):
        pixels = _array(image.convert("L") if image.mode == "1" else image)
        if key is not None:
            key = np.array(key)
            if ";16" in raw_mode or key.max() > 255:
                key = key >> 8
            elif image.mode == "1":
                key = 255 * (key > 0)
            elif key.max() * _KEY_SCALES.get(raw_mode, 1) <= 255:
                key = key * _KEY_SCALES.get(raw_mode, 1)
        return _with_key(pixels, pixels, key)
    if image.mode in ("LA", "RGBA"):
        return _array(image)
    if image.mode == "La":
        return _array(image.convert("LA"))
    if image.mode == "CMYK" == profile_model(image.info):
        return _array(through_profile(image, image.info))
    # Converting a keyed "P" image alters its palette, hence the copy.
    return _array(
        image.copy().convert("RGBA" if image.has_transparency_data else "RGB")
    )


def _array(image: Image.Image) -> np.ndarray:
    width, height = image.size
    shape = height, width, len(image.getbands())
    if width * height <= _MAX_PIXELS_AT_ONCE:
        return np.asarray(image).reshape(shape)
    pixels = np.empty(shape, np.uint8)
    n_rows = max(1, _STRIP_PIXELS // width)
    for top in range(0, height, n_rows):
        strip = pixels[top : top + n_rows]
        strip[:] = np.asarray(image.crop((0, top, width, top + len(strip)))).reshape(
            strip.shape
        )
    return pixels


def _scaled(values: np.ndarray, mode: str) -> np.ndarray:
    """Scale deep greys by the narrowest usual range that holds them, else by their own."""
    if not np.isfinite(values).all():
        raise ValueError("The image holds NaN or infinity; replace them first.")
    if mode == "F" and np.abs(values - 0.5).max(initial=0) <= 0.5 + _OVERSHOOT:
        values = values.clip(0, 1)
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    usual = {"F": (1, 255, 65535), "I": (255, 65535)}.get(mode, (65535,))
    if low == 0:
        high = next((top for top in usual if high <= top), high)
    return np.rint((values - low) * (255 / (high - low))).astype(np.uint8)


def _with_key(pixels: np.ndarray, values: np.ndarray, key: Any) -> np.ndarray:
    if key is None:
        return pixels
    return np.dstack([pixels, (values != key).any(axis=-1) * np.uint8(255)])


def palette_of(image: Image.Image) -> np.ndarray:
    """Return a "P" image's entries as RGBA, with any transparency folded in."""
    entries = np.array(image.getpalette("RGBA") or [], np.uint8).reshape(-1, 4)
    key = image.info.get("transparency")
    if isinstance(key, bytes):
        entries[: len(key), 3] = list(key[: len(entries)])
    elif isinstance(key, int) and key < len(entries):
        entries[key, 3] = 0
    return entries


def to_image(
    indices: np.ndarray, palette: np.ndarray, info: dict[Any, Any]
) -> Image.Image:
    """Return a "P" image: a lone clear entry becomes a key, other alpha an RGBA palette."""
    image = Image.frombytes(
        "P", indices.shape[::-1], np.ascontiguousarray(indices).data
    )
    image.info = {
        name: value for name, value in info.items() if name not in _STALE_INFO
    }
    if profile_model(info) in APPLIED_PROFILES:
        del image.info["icc_profile"]
    if palette.shape[1] < 3:
        palette = palette[:, [0, 0, *range(palette.shape[1])]]
    see_through = np.flatnonzero(palette[:, 3:] < 255)
    if len(see_through) > 1 or palette[see_through, 3:].any():
        image.putpalette(palette.tobytes(), "RGBA")
        return image
    image.putpalette(palette[:, :3].tobytes())
    if len(see_through):
        image.info["transparency"] = int(see_through[0])
    return image
