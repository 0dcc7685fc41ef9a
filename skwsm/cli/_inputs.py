"""The command's inputs: finding them, and reading them under its limits."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import ceil
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from .. import _atomic
from .._files.reading.folders import images_in
from .._files.reading.limits import LimitError, Limits
from .._files.reading.reader import opened, read_frames, size_of
from .._files.reel import Reel
from ._terminal import cause

STANDARD_STREAM = Path("-")
OUTPUT_MARK = "-wsm"


class Source(NamedTuple):
    """A decoded file."""

    frames: Reel
    n_bytes: int


def find_images(inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield files as given, and the images directly in folders, bar our own outputs."""
    for path in inputs:
        if not path.is_dir():
            yield path
            continue
        found = [f for f in images_in(path) if not f.stem.endswith(OUTPUT_MARK)]
        if not found:
            raise ValueError(f"{path} holds no images; name a folder that does.")
        yield from found


def is_stream(path: Path) -> bool:
    """Tell whether `path` is -, a pipe, a device or an open descriptor."""
    return path == STANDARD_STREAM or _atomic.is_stream(path)


@contextmanager
def pillow_held_to(limits: Limits) -> Iterator[None]:
    """Make the limit on one picture Pillow's, which also binds on pictures nested in a file."""
    before = Image.MAX_IMAGE_PIXELS
    Image.MAX_IMAGE_PIXELS = ceil(limits.picture_pixels / 2)  # it refuses at twice this
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = before


def read(path: Path, limits: Limits, data_range: float | None = None) -> Source:
    """Decode every frame. Call this under `pillow_held_to`."""
    try:
        with opened(
            sys.stdin.buffer if path == STANDARD_STREAM else path, limits
        ) as file:
            return Source(Reel(read_frames(file, limits, data_range)), size_of(file))
    except Image.DecompressionBombError:
        excess = LimitError("pixels", limits.picture_pixels)
    except LimitError as error:
        excess = error
    raise ValueError(f"{excess}; raise --max-{excess.name}.")


def read_or_name(path: Path, limits: Limits, data_range: float | None) -> Source:
    """Like `read`, outside a batch: any failure names the file."""
    try:
        return read(path, limits, data_range)
    except Exception as error:  # decoders raise all sorts on damaged files
        raise ValueError(f"{path}: {cause(error)}") from error
