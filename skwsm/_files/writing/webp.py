"""Lossless WebP."""

from typing import IO

from ..frames import Frame
from .format import Format, Params, as_rgba, save_images, still_params, timing_params


def _write(frames: list[Frame], file: IO[bytes], params: Params) -> list[Frame]:
    defaults = {"lossless": True} | still_params(frames[0]) | timing_params(frames)
    save_images([as_rgba(frame) for frame in frames], file, "WEBP", defaults | params)
    return frames


WEBP = Format(
    "WEBP",
    _write,
    ("profile", "exif", "frames", "duration", "alpha"),
    max_side=2**14 - 1,
    max_plays=2**16 - 1,
    max_duration=2**24 - 1,
)
