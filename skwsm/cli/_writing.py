"""Encoding quantized frames so that they look like their source in any format."""

import struct
import warnings
from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from ..pillow import save
from ..pillow._pixels import palette_of, to_image

FORMATS = ("png", "gif", "apng", "webp", "tiff", "tif", "bmp")
_PNG_UNITS = 100_000  # of gamma and chromaticities
_DISPLAY_GAMMA = 2.2
_GAMMA_TOLERANCE = 0.01


def encode(frames: list[Image.Image], format: str) -> bytes:
    """Return the file's bytes; what the format cannot hold is converted, with a warning."""
    info = frames[0].info
    params: dict[str, Any] = {}
    if format in ("png", "apng"):
        params["pnginfo"] = _color_chunks(info)
    else:
        frames = _in_srgb(frames, keep_profile=format not in ("gif", "bmp"))
    if format in ("gif", "webp") and "dpi" in info:
        warnings.warn(
            f"{format.upper()} cannot hold the dpi; it is left out.", stacklevel=1
        )
    if format == "gif":
        plays = frames[0].info.pop("loop", None)
        if plays is not None and plays != 1:
            params["loop"] = max(plays - 1, 0)
    elif format.startswith("tif") and len(frames) > 1 and "duration" in info:
        warnings.warn("TIFF cannot hold timing; the frames become pages.", stacklevel=1)
    for frame in frames:
        if frame.info.get("loop") is None:
            frame.info.pop("loop", None)
    file = BytesIO()
    save(frames, file, format, **params)
    return file.getvalue()


def _color_chunks(info: dict[Any, Any]) -> PngImagePlugin.PngInfo:
    chunks = PngImagePlugin.PngInfo()
    for name, values in (
        (b"gAMA", [info.get("gamma")]),
        (b"cHRM", info.get("chromaticity")),
    ):
        if values and values[0]:
            units = [round(value * _PNG_UNITS) for value in values if value is not None]
            chunks.add(name, struct.pack(f">{len(units)}I", *units))
    if "srgb" in info:
        chunks.add(b"sRGB", bytes([info["srgb"]]))
    return chunks


def _in_srgb(frames: list[Image.Image], keep_profile: bool) -> list[Image.Image]:
    """Apply to the shared palette a profile or gamma that the format would lose."""
    info, palette = frames[0].info, palette_of(frames[0])
    profile, gamma = info.get("icc_profile"), "srgb" not in info and info.get("gamma")
    if profile and not keep_profile:
        from PIL import ImageCms

        colors, srgb = (
            Image.fromarray(palette[None, :, :3]),
            ImageCms.createProfile("sRGB"),
        )
        palette[:, :3] = np.asarray(
            ImageCms.profileToProfile(colors, BytesIO(profile), srgb)
        )[0]
    elif not profile and gamma and abs(gamma * _DISPLAY_GAMMA - 1) > _GAMMA_TOLERANCE:
        palette[:, :3] = np.rint(
            255 * (palette[:, :3] / 255) ** (1 / (gamma * _DISPLAY_GAMMA))
        )
    else:
        return frames
    warnings.warn(
        "this format holds no profile or gamma; converted to sRGB.", stacklevel=1
    )
    return [
        to_image(np.asarray(f), palette, f.info | {"icc_profile": None}) for f in frames
    ]
