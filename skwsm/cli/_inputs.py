"""The command's inputs: finding them, and reading them under its limits."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from math import ceil, prod
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from .. import _atomic
from .._files.reading.folders import images_in
from .._files.reading.limits import LimitError, Limits
from .._files.reading.reader import opened, read_frames, size_of
from .._files.reading.sequences import files_in, holds_several
from .._files.reel import Reel
from ._terminal import cause, note, tracked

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


@contextmanager
def _naming_flags(limits: Limits) -> Iterator[None]:
    try:
        yield
        return
    except Image.DecompressionBombError:
        excess = LimitError("pixels", limits.picture_pixels)
    except LimitError as error:
        excess = error
    raise ValueError(f"{excess}; raise --max-{excess.name}.")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # decoders raise all sorts on damaged files
        raise ValueError(f"{path}: {cause(error)}") from error


def read(path: Path, limits: Limits, data_range: float | None = None) -> Source:
    """Decode every frame. Call this under `pillow_held_to`."""
    source = sys.stdin.buffer if path == STANDARD_STREAM else path
    with _naming_flags(limits), opened(source, limits) as file:
        frames = Reel(tracked(read_frames(file, limits, data_range), "Reading"))
        if holds_several(file, limits):
            note(
                "only the first of its pictures was read; pass --fps to join them all."
            )
        return Source(frames, size_of(file))


def read_each(path: Path, limits: Limits, data_range: float | None) -> Iterator[Source]:
    """Like `read_or_name`, for each of the files that may lie end to end in one."""
    with _naming(path), _naming_flags(limits), ExitStack() as stack:
        is_standard = path == STANDARD_STREAM
        stream = (
            sys.stdin.buffer if is_standard else stack.enter_context(path.open("rb"))
        )
        if not (is_stream(path) or holds_several(stream, limits)):
            yield Source(Reel(read_frames(stream, limits, data_range)), size_of(stream))
            return
        n_frames = n_pixels = 0
        for content in files_in(stream, limits):
            frames = Reel(read_frames(BytesIO(content), limits, data_range))
            n_pixels += sum(prod(each.size) for each in frames.outlines)
            limits.check("frames", n_frames := n_frames + len(frames))
            limits.check("pixels", n_pixels)
            yield Source(frames, len(content))


def read_or_name(path: Path, limits: Limits, data_range: float | None) -> Source:
    """Like `read`, outside a batch: any failure names the file."""
    with _naming(path):
        return read(path, limits, data_range)
