"""Reading image files as they are meant to look: upright, 8-bit, with their metadata."""

import re
import sys
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence, UnidentifiedImageError

from ..._color.channels import with_channels
from ...cli._terminal import note
from ..modes import APPLIED_PROFILES, profile_model, stored_layout, to_pixels
from ..profiles import is_srgb, to_srgb, untagged

STANDARD_STREAM = Path("-")
OUTPUT_MARK = "-wsm"
# The further pictures in these files are previews, depth maps or layers, not frames.
_STILL_FORMATS = ("MPO", "PSD")
_TIFF_WITHOUT_DPI = (1, 1)  # what Pillow reports for one
_SIDEWAYS_ORIENTATIONS = (5, 6, 7, 8)
# With a byte order, 16 counts the bits of a channel; without, those of a whole pixel.
_DEEP_LAYOUT = re.compile(r";16[BLN]")
# PNG text that wraps other metadata, which may repeat an orientation already applied.
_WRAPPED_TEXT = ("XML:", "Raw profile type", "exif")


class Source(NamedTuple):
    """A decoded file. Frames carry the file's `info`; `loop` counts plays, 0 for ever.

    The first frame's `info` has a PNG's captions, such as its copyright, under `text`.
    """

    frames: list[Image.Image]
    n_bytes: int


def find_images(inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield files as given, and the images directly in folders, bar our own outputs."""
    for path in inputs:
        if not path.is_dir():
            yield path
            continue
        # This loads every decoder that Pillow has, so single files do without it.
        readable = {
            s for s, name in Image.registered_extensions().items() if name in Image.OPEN
        }
        found = [
            file
            for file in sorted(path.iterdir())
            if file.suffix.lower() in readable
            and file.is_file()
            and not (file.stem.endswith(OUTPUT_MARK) or file.name.startswith("."))
        ]
        if not found:
            raise ValueError(f"{path} holds no images; name a folder that does.")
        yield from found


def read_frames(path: Path, max_pixels: int, *, in_srgb: bool = False) -> Source:
    """Decode every frame, after checking the size against `max_pixels`.

    Hex colours and other files' colours are sRGB; ask for `in_srgb` to meet them.
    """
    # The command owns its process, and applies its own limit below.
    Image.MAX_IMAGE_PIXELS = None
    piped = sys.stdin.buffer.read() if path == STANDARD_STREAM else None
    try:
        image = Image.open(path if piped is None else BytesIO(piped))
    except UnidentifiedImageError:
        raise ValueError("not an image that Pillow reads, or a damaged one.") from None
    with image:
        conversions = list(_conversions(image))
        frames = [_upright(frame) for frame in _frames(image, max_pixels)]
        frames[0].info["text"] = {
            name: value
            for name, value in getattr(image, "text", {}).items()
            if not name.startswith(_WRAPPED_TEXT)
        }
    for conversion in conversions:
        note(conversion)
    if in_srgb and not is_srgb(frames[0].info):
        note("converted to sRGB, which palettes are given in.")
        frames = [_in_srgb(frame) for frame in frames]
    return Source(frames, path.stat().st_size if piped is None else len(piped))


def _conversions(image: Image.Image) -> Iterator[str]:
    """Say what reading will change in an image that is not yet loaded."""
    if image.mode.startswith(("I", "F")) or _DEEP_LAYOUT.search(stored_layout(image)):
        yield "reduced to 8 bits a channel first; the error counts from there."
    if profile_model(image.info) in APPLIED_PROFILES:
        yield "a palette image holds RGB profiles only; converted to sRGB."
    elif image.mode == "CMYK":
        yield "CMYK with no profile; converted to RGB by a plain formula."


def _frames(image: Image.Image, max_pixels: int) -> Iterator[Image.Image]:
    """Yield `image` at each frame that is shown, with `loop` counting plays."""
    n_frames = 1 if image.format in _STILL_FORMATS else getattr(image, "n_frames", 1)
    first = int(n_frames > 1 and bool(image.info.get("default_image")))
    plays = image.info.get("loop")
    if image.format == "GIF" and n_frames > 1:
        plays = 1 if plays is None else plays and plays + 1  # GIF counts repeats

    def check(n_pixels: int) -> None:
        if n_pixels > max_pixels:
            raise ValueError(
                f"has more than {max_pixels:,} pixels; raise --max-pixels."
            )

    if image.format == "TIFF":
        # Pages have sizes of their own, which seeking reads without decoding.
        check(sum(page.width * page.height for page in ImageSequence.Iterator(image)))
    for number in range(first, n_frames):
        if image.format != "TIFF":
            check(image.width * image.height * n_frames)
        if n_frames > 1:
            image.seek(number)
        if plays is not None:
            image.info["loop"] = plays
        yield image


def _upright(image: Image.Image) -> Image.Image:
    pixels = to_pixels(image)
    frame = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    applied = profile_model(image.info) in APPLIED_PROFILES
    frame.info = untagged(image.info) if applied else image.info.copy()
    frame.info.pop("transparency", None)
    if frame.info.get("dpi") == _TIFF_WITHOUT_DPI:
        del frame.info["dpi"]
    if frame.info.get("exif"):
        orientation = frame.getexif().get(ExifTags.Base.Orientation)
        if orientation in _SIDEWAYS_ORIENTATIONS and "dpi" in frame.info:
            frame.info["dpi"] = frame.info["dpi"][::-1]
        ImageOps.exif_transpose(frame, in_place=True)
    return frame


def _in_srgb(frame: Image.Image) -> Image.Image:
    rows = np.asarray(frame).reshape(frame.width * frame.height, -1)
    pixels = with_channels(rows, 4 if frame.has_transparency_data else 3)
    converted = Image.fromarray(
        to_srgb(pixels.reshape(frame.height, frame.width, -1), frame.info)
    )
    converted.info = untagged(frame.info)
    return converted
