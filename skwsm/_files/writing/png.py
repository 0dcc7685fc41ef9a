"""PNG and APNG."""

import struct
from typing import IO

from PIL import PngImagePlugin

from ..frames import COLOR_UNITS, Frame, Metadata
from ..modes import to_image
from ..quantizing import share_a_palette
from .format import Format, Params, as_rgba, save_images, still_params, timing_params


def _write(frames: list[Frame], file: IO[bytes], params: Params) -> list[Frame]:
    chunks = _chunks(frames[0].metadata, params.get("pnginfo"))
    params = still_params(frames[0]) | timing_params(frames) | params
    if share_a_palette(frames):
        palette = frames[0].entries
        images = [to_image(frame.values, palette[:, :3]) for frame in frames]
        # Older Pillows miscount an RGBA palette, so alpha goes in as the chunk's own bytes.
        if alphas := palette[:, 3].tobytes().rstrip(b"\xff"):
            for image in images:
                image.info["transparency"] = alphas
    else:
        images = [as_rgba(frame) for frame in frames]  # APNG has room for one palette
    save_images(images, file, "PNG", params | {"pnginfo": chunks})
    return frames


def _chunks(
    metadata: Metadata, given: PngImagePlugin.PngInfo | None
) -> PngImagePlugin.PngInfo:
    """Return the caller's chunks or else the text, and then the colour tags."""
    chunks, color = PngImagePlugin.PngInfo(), metadata.color
    if given:
        chunks.chunks.extend(
            given.chunks
        )  # Pillow writes the first of each colour chunk
    else:
        for keyword, text in metadata.text:
            chunks.add_text(keyword, text)
    gamma = (color.gamma,) if color.gamma else ()
    for name, values in (b"gAMA", gamma), (b"cHRM", color.chromaticity):
        if values:
            units = [round(value * COLOR_UNITS) for value in values]
            chunks.add(name, struct.pack(f">{len(units)}I", *units))
    if color.srgb_intent is not None:
        chunks.add(b"sRGB", bytes([color.srgb_intent]))
    if color.cicp:
        chunks.add(b"cICP", color.cicp)
    return chunks


PNG = Format(
    "PNG",
    _write,
    ("color", "dpi", "exif", "text", "frames", "duration", "alpha"),
    max_duration=65535 * 1000,
)
