"""Reading image files as they are meant to look: upright, 8-bit, with their metadata."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageOps, UnidentifiedImageError

from ..pillow._pixels import to_pixels

STANDARD_STREAM = Path("-")
OUTPUT_MARK = "-wsm"


class Source(NamedTuple):
    """A decoded file. Frames carry the file's `info`; `loop` counts plays, 0 for ever."""

    frames: list[Image.Image]
    n_bytes: int


def find_images(inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield files as given, and the images directly in folders, bar our own outputs."""
    readable = {
        s for s, name in Image.registered_extensions().items() if name in Image.OPEN
    }
    for path in inputs:
        if not path.is_dir():
            yield path
            continue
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


def read_frames(path: Path, max_pixels: int) -> Source:
    """Decode every frame, after checking the size against `max_pixels`."""
    # The command owns its process, and applies its own limit below.
    Image.MAX_IMAGE_PIXELS = None
    piped = sys.stdin.buffer.read() if path == STANDARD_STREAM else None
    try:
        image = Image.open(path if piped is None else BytesIO(piped))
    except UnidentifiedImageError:
        raise ValueError("not an image that Pillow reads, or a damaged one.") from None
    with image:
        # The further pictures in a phone's JPEG are previews and depth maps, not frames.
        n_frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        first = int(n_frames > 1 and bool(image.info.get("default_image")))
        loop = image.info.get("loop")
        if image.format == "GIF" and n_frames > 1:
            loop = 1 if loop is None else loop and loop + 1  # GIF counts repeats
        frames = []
        for number in range(first, n_frames):
            if image.width * image.height * n_frames > max_pixels:
                raise ValueError(
                    f"has more than {max_pixels:,} pixels; raise --max-pixels."
                )
            if number:
                image.seek(number)
            frames.append(_upright(image))
            frames[-1].info["loop"] = loop
    return Source(frames, path.stat().st_size if piped is None else len(piped))


def _upright(image: Image.Image) -> Image.Image:
    pixels = to_pixels(image)
    frame = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    frame.info = {
        name: value for name, value in image.info.items() if name != "transparency"
    }
    if b"GRAY" in (frame.info.get("icc_profile") or b"")[:20]:
        warnings.warn(
            "a palette image cannot hold a grey profile; it is left out.", stacklevel=1
        )
    if frame.info.get("exif"):
        ImageOps.exif_transpose(frame, in_place=True)
    return frame
