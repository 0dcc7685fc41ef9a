"""Carrying metadata into each format, or making up for it where that cannot be."""

import struct
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps

from ._document import Document, warn_of_loss
from ._profiles import conversion_to_srgb

METADATA = ("icc_profile", "exif", "dpi", "xmp", "comment")
_HELD_BY = {
    "PNG": (*METADATA, "gamma", "chromaticity"),
    "GIF": ("comment",),
    "WEBP": ("icc_profile", "exif", "xmp"),
    # Pillow would mix EXIF tags with those that describe the TIFF's own layout.
    "TIFF": ("icc_profile", "dpi"),
    "BMP": ("dpi",),
}
# PNG stores gamma and chromaticities as whole multiples of this.
_PNG_UNIT = 1e-5
_XMP_KEYWORD = "XML:com.adobe.xmp"


def fit_metadata(document: Document, format: str) -> dict[str, Any]:
    """Return Pillow's parameters for the metadata that `format` can hold.

    A profile or an orientation that it cannot hold is applied to the frames.
    """
    info = document.info
    present = [name for name in _HELD_BY["PNG"] if info.get(name)]
    lost = [name for name in present if name not in _HELD_BY[format]]
    if "srgb" in info:  # then these only repeat what every format assumes
        lost = [name for name in lost if name in METADATA]
    if "exif" in lost:
        _turn_upright(document)
    if "icc_profile" in lost:
        lost.remove("icc_profile")
        _convert_to_srgb(document)
        warn_of_loss(
            f"{format} cannot hold an ICC profile, so colours were converted to sRGB."
        )
    if lost:
        warn_of_loss(f"{format} cannot hold {', '.join(lost)}; save as PNG to keep it.")
    held = set(present) & set(_HELD_BY[format]) & set(METADATA)
    return {name: info[name] for name in held}


def png_chunks(info: dict[Any, Any]) -> Any:
    """Return a `PngInfo` with the colour and text chunks that Pillow would drop."""
    from PIL.PngImagePlugin import PngInfo

    chunks = PngInfo()
    for name, chunk in (("gamma", b"gAMA"), ("chromaticity", b"cHRM")):
        if info.get(name):
            values = [round(value / _PNG_UNIT) for value in np.ravel(info[name])]
            chunks.add(chunk, struct.pack(f">{len(values)}I", *values))
    if "srgb" in info:
        chunks.add(b"sRGB", bytes([info["srgb"]]))
    texts = {name: text for name, text in info.items() if isinstance(text, str)}
    texts |= {"comment": info.get("comment"), _XMP_KEYWORD: None}
    for name, text in texts.items():
        if text and name != "xmp":
            chunks.add_text(name, text)
    if info.get("xmp"):
        chunks.add_itxt(_XMP_KEYWORD, info["xmp"])
    return chunks


def _turn_upright(document: Document) -> None:
    exif = document.info["exif"]
    if not isinstance(exif, Image.Exif):
        exif = Image.Exif()
        exif.load(document.info["exif"])
    orientation = exif.get(ExifTags.Base.Orientation, 1)
    for frame in document.frames:
        image = Image.fromarray(frame.indices)
        image.getexif()[ExifTags.Base.Orientation] = orientation
        frame.indices = np.asarray(ImageOps.exif_transpose(image))


def _convert_to_srgb(document: Document) -> None:
    to_srgb = conversion_to_srgb("RGB", document.info["icc_profile"])
    for frame in document.frames:
        swatches = Image.fromarray(frame.palette[None, :, :3])
        frame.palette[:, :3] = np.asarray(to_srgb(swatches))[0]
