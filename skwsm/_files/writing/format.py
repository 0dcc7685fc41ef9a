"""What the writer needs to know about a format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from PIL import Image

from ..frames import Frame, look_up

Params = dict[str, Any]
MAX_INT32 = 2**31 - 1


@dataclass(frozen=True)
class Format:
    """A format's means and bounds.

    `write(frames, file, params)` takes indexed frames and the caller's arguments for
    Pillow, which win over metadata. It returns the frames as the file shows them.
    """

    name: str
    write: Callable[[list[Frame], IO[bytes], Params], list[Frame]]
    # Fields of `Metadata`; "profile" and "color", for ICC alone or all colour tags;
    # "frames", "sizes" for frames that differ in size, and "alpha".
    holds: tuple[str, ...]
    max_side: int = MAX_INT32
    max_plays: int = MAX_INT32
    max_duration: int = 0  # of one frame, in milliseconds


def as_rgba(frame: Frame) -> Image.Image:
    """Return an indexed frame in full colour."""
    return Image.fromarray(look_up(frame.entries, frame.values))


def save_images(
    images: list[Image.Image], file: IO[bytes], name: str, params: Params
) -> None:
    """Have Pillow write one image, or several as one file."""
    if len(images) > 1:
        params = params | {"save_all": True, "append_images": images[1:]}
    images[0].save(file, name, **params)


def still_params(frame: Frame) -> Params:
    """Return a frame's profile, EXIF and dpi as arguments for Pillow."""
    metadata = frame.metadata
    values = {
        "icc_profile": metadata.color.icc_profile,
        "exif": metadata.exif,
        "dpi": metadata.dpi,
    }
    return {name: value for name, value in values.items() if value}


def timing_params(frames: list[Frame]) -> Params:
    """Return durations and plays as arguments for Pillow's APNG and WebP writers."""
    params: Params = {}
    if len(frames) > 1:
        if any(frame.metadata.duration is not None for frame in frames):
            params["duration"] = [frame.metadata.duration or 0 for frame in frames]
        if frames[0].metadata.plays is not None:
            params["loop"] = frames[0].metadata.plays
    return params
