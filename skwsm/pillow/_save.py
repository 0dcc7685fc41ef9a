"""Writing palette images and animations so that they reopen as they were meant."""

from collections.abc import Iterable, Iterator
from itertools import chain
from os import PathLike
from pathlib import Path
from shutil import copyfileobj
from typing import IO, Any

import numpy as np
from PIL import Image

from .._atomic import atomic_write
from .._files.conversions import in_one_space, reported
from .._files.exif import upright
from .._files.frames import MAX_ENTRIES, Frame
from .._files.quantizing import quantized_for
from .._files.reading.images import all_frames, current_frames
from .._files.reading.info import loop_set_by_hand
from .._files.reel import Reel, scratch_file
from .._files.writing.format import Coding
from .._files.writing.writer import check_holds, encode, format_named
from .._pixels.options import Options
from .._runtime.threads import count_threads

_Picture = Image.Image | np.ndarray
_FRAMES_CURE = (
    "pass a Pillow image, or a list of images or of (rows, columns[, channels]) arrays"
)


def save(
    image_or_frames: _Picture | Iterable[_Picture],
    path: str | PathLike[str] | IO[bytes],
    format: str | None = None,
    **params: Any,
) -> None:
    """Write a palette image or animation as PNG, APNG, GIF, lossless WebP, TIFF or BMP.

    Parameters
    ----------
    image_or_frames : PIL.Image.Image, ndarray or iterable of them
        Unless all are "P" images, they are quantized to 256 colours: for each scene
        in GIF and WebP, and otherwise once for all.
        Only a few are held in memory, so a generator may be of any length.
    path : path-like or binary file
        A path is replaced atomically.
    format : str, optional
        Taken from the suffix by default.
    **params
        As for Pillow's writer. Durations, loop count, profile, EXIF and dpi default to
        those of the images. Unless `exif` is given, its orientation is applied.

    Warns
    -----
    UserWarning
        For each conversion, and for metadata that the format cannot hold.

    Examples
    --------
    >>> import io, skwsm.pillow
    >>> from PIL import Image
    >>> file = io.BytesIO()
    >>> frames = [Image.new("RGB", (8, 8), color) for color in ("red", "blue")]
    >>> skwsm.pillow.save(frames, file, "GIF", duration=100)
    >>> Image.open(file).n_frames
    2
    """
    name = path if isinstance(path, str | PathLike) else str(getattr(path, "name", ""))
    chosen = format_named(Path(name).suffix[1:] if format is None else format)
    appended = params.pop("append_images", None) or ()
    sources = chain([image_or_frames], appended if params.pop("save_all", True) else ())
    read = chain.from_iterable(_frames(source, params) for source in sources)
    frames = Reel(reported(read if "exif" in params else map(upright, read)))
    is_indexed = all(frame.palette is not None for frame in frames.outlines)
    check_holds(frames, chosen, as_patches=is_indexed)
    if not is_indexed:
        frames = quantized_for(chosen, in_one_space(frames), MAX_ENTRIES, Options())
    # Written apart first, so that a failure leaves nothing in the caller's file.
    with scratch_file(frames) as content:
        encode(frames, chosen, content, params, Coding(Options.effort, count_threads()))
        content.seek(0)
        if isinstance(path, str | PathLike):
            with atomic_write(path) as file:
                copyfileobj(content, file)
        else:
            copyfileobj(content, path)
            if hasattr(path, "flush"):
                path.flush()


def _frames(source: Any, params: dict[str, Any]) -> Iterator[Frame]:
    """Return the frames of `source`; a loop count set by hand goes into `params`."""
    if isinstance(source, Image.Image) and source.format:
        return all_frames(source)
    if isinstance(source, str | bytes | PathLike) or not (
        _is_picture(source) or np.iterable(source)
    ):
        raise TypeError(f"Cannot save a {type(source).__name__}; {_FRAMES_CURE}.")

    def pictures() -> Iterator[_Picture]:
        for number, item in enumerate([source] if _is_picture(source) else source):
            if not isinstance(item, Image.Image):
                item = _checked_array(item)
            elif not number and (loop := loop_set_by_hand(item)) is not None:
                params.setdefault("loop", loop)
            yield item

    return current_frames(pictures())


def _is_picture(source: object) -> bool:
    if isinstance(source, np.ndarray):
        return source.ndim == 2 or (source.ndim == 3 and 1 <= source.shape[2] <= 4)
    return isinstance(source, Image.Image)


def _checked_array(item: Any) -> np.ndarray:
    pixels = np.asarray(item)
    if not _is_picture(pixels) or pixels.dtype.kind not in "biuf":
        raise TypeError(
            f"A frame is a {type(item).__name__} of shape {pixels.shape}; {_FRAMES_CURE}."
        )
    return pixels
