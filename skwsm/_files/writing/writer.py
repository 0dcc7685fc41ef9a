"""Encoding quantized frames so that they look like their source in any format."""

from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image, features

from ...cli._terminal import note
from ...pillow import save
from ..modes import palette_of, to_image
from ..profiles import color_chunks, is_srgb, to_srgb, untagged

FORMATS = ("png", "gif", "apng", "webp", "tiff", "tif", "bmp")
_GIF_TICK_MS = 10


def check_holds(frames: list[Image.Image], format: str) -> None:
    """Refuse, before any quantizing, frames that the format cannot hold."""
    if format == "bmp" and len(frames) > 1:
        raise ValueError("BMP cannot hold frames; write PNG, GIF, WebP or TIFF.")
    if len({frame.size for frame in frames}) > 1 and not format.startswith("tif"):
        raise ValueError("its pages differ in size; pass --format tiff to keep them.")


def encode(frames: list[Image.Image], format: str) -> bytes:
    """Return the file's bytes; what the format cannot hold is converted, with a note."""
    info, name = frames[0].info, format.upper()
    params: dict[str, Any] = {}
    if format in ("png", "apng"):
        params["pnginfo"] = color_chunks(info)
        for keyword, text in info.get("text", {}).items():
            params["pnginfo"].add_text(keyword, text)
    elif info.get("icc_profile"):
        if format in ("gif", "bmp"):
            note(f"{name} cannot hold a profile; converted to sRGB.")
            frames = [_in_srgb(frame) for frame in frames]
    elif not is_srgb(info):
        note(f"{name} cannot hold gamma or chromaticities; converted to sRGB.")
        frames = [_in_srgb(frame) for frame in frames]
    if left_out := _left_out(info, format):
        note(f"left out of the {name}: {', '.join(left_out)}.")
    if format == "gif":
        params |= _gif_timing(frames)
    elif format.startswith("tif") and len(frames) > 1 and "duration" in info:
        note("TIFF cannot hold timing; the frames become pages.")
    # Pillow compresses TIFF through libtiff, which refuses a camera's EXIF.
    if format.startswith("tif") and not info.get("exif") and features.check("libtiff"):
        params["compression"] = "tiff_adobe_deflate"
    file = BytesIO()
    save(frames, file, format, **params)
    return file.getvalue()


def _left_out(info: dict[Any, Any], format: str) -> list[str]:
    lost = {
        "dpi": "dpi" in info and format in ("gif", "webp"),
        "EXIF": info.get("exif") and format in ("gif", "bmp"),
        "text": info.get("text") and format not in ("png", "apng"),
        # A PNG's comment is a str, and counts as text.
        "comment": isinstance(info.get("comment"), bytes) and format != "gif",
        "XMP": info.get("xmp"),
        "pixel aspect ratio": len(set(info.get("aspect", ()))) > 1,
    }
    return [name for name, is_lost in lost.items() if is_lost]


def _in_srgb(frame: Image.Image) -> Image.Image:
    palette = palette_of(frame)
    if not is_srgb(frame.info):
        palette = to_srgb(palette[None], frame.info)[0]
    return to_image(np.asarray(frame), palette, untagged(frame.info))


def _gif_timing(frames: list[Image.Image]) -> dict[str, Any]:
    """Take plays and durations out of the frames, and return them in GIF's terms."""
    params: dict[str, Any] = {}
    plays = [frame.info.pop("loop", 1) for frame in frames]
    if plays[0] != 1:
        params["loop"] = max(plays[0] - 1, 0)  # GIF counts repeats
    if len(frames) > 1 and all("duration" in frame.info for frame in frames):
        durations = [frame.info["duration"] for frame in frames]
        # Rounding the running time keeps the whole animation at its speed.
        ticks = np.diff(np.rint(np.cumsum(durations) / _GIF_TICK_MS), prepend=0)
        params["duration"] = [int(tick) * _GIF_TICK_MS for tick in ticks]
        if params["duration"] != durations:
            note(
                f"GIF counts time in steps of {_GIF_TICK_MS} ms; durations are rounded."
            )
    return params
