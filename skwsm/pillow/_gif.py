"""Pillow's GIF writers under a default method.

A plain animation goes to our writer, which shares palettes and stores only what changes.
Anything else keeps Pillow's writer, whose `convert` then brings its frames to the method.
"""

from collections.abc import Callable, Iterator
from shutil import copyfileobj
from typing import IO, Any

from PIL import Image, ImageSequence

from .._files.frames import MAX_ENTRIES, Frame, Metadata
from .._files.modes import to_array
from .._files.quantizing import quantized_for, settled
from .._files.reel import Reel, scratch_file
from .._files.writing.format import Coding
from .._files.writing.gif import GIF, write_as_timed
from .._files.writing.writer import check_holds
from .._runtime.threads import count_threads
from .._wrappers import standing_aside
from ._method import WSM

# These name entries by number, which holds only for a palette of Pillow's own making.
_BY_INDEX = ("palette", "transparency", "background")
_ALL_BUT_CLEAR_IS_OPAQUE = [*range(256)] * 3 + [0] + [255] * 255  # as Pillow has it
_STEERING = ("disposal", "interlace", "include_color_table")


def save_by_default(
    method: WSM,
    image: Image.Image,
    file: IO[bytes],
    save_all: bool,
    by_pillow: Callable[[], None],
) -> None:
    """Write a GIF as `image.encoderinfo` asks."""
    params: dict[Any, Any] = image.encoderinfo
    if "palette" in image.info or any(params.get(n) is not None for n in _BY_INDEX):
        token = standing_aside.set(True)
        try:
            return by_pillow()
        finally:
            standing_aside.reset(token)
    settings = image.info | params
    is_plain = (
        save_all
        and settings.get("optimize", True)
        and not any(name in params or image.info.get(name) for name in _STEERING)
        # A generator could not be gone through again, were a late frame not to suit.
        and isinstance(params.get("append_images", ()), list | tuple)
    )
    content = _animation(method, image, settings) if is_plain else None
    if content is None:
        return by_pillow()
    with content:
        copyfileobj(content, file)
    if hasattr(file, "flush"):
        file.flush()


def _animation(
    method: WSM, image: Image.Image, settings: dict[Any, Any]
) -> IO[bytes] | None:
    """Return the file, or None if it is Pillow's to write, or to refuse in its own words."""
    try:
        frames = Reel(
            _frames(image, settings, keeps_soft=method.background is not None)
        )
        check_holds(frames, GIF)
        if len(frames) == 1:
            return None
        frames, options = settled(frames, method)
        frames = quantized_for(GIF, frames, MAX_ENTRIES, options)
        content = scratch_file(frames)
        params = {name: settings.get(name) for name in ("loop", "comment")}
        coding = Coding(options.effort, count_threads(options.n_jobs))
        write_as_timed(frames, content, params, coding)
    except (ValueError, TypeError, IndexError):
        return None
    content.seek(0)
    return content


def _frames(
    image: Image.Image, settings: dict[Any, Any], keeps_soft: bool
) -> Iterator[Frame]:
    """Yield the stored values and durations, which are all that Pillow's writer takes."""
    sources = image, *settings.get("append_images", ())
    asked, first = image.encoderinfo.get("duration"), None
    pictures = (each for source in sources for each in ImageSequence.Iterator(source))
    for number, picture in enumerate(pictures):
        picture.load()
        if picture.mode not in ("RGB", "RGBA") or "transparency" in picture.info:
            raise ValueError("A frame is not plain true colour.")
        duration: Any = asked[number] if isinstance(asked, list | tuple) else asked
        if duration is None:
            duration = picture.info.get("duration", first or 0)
        first = duration if first is None else first
        if picture.mode == "RGBA" and not keeps_soft:
            picture = picture.point(_ALL_BUT_CLEAR_IS_OPAQUE)
        yield Frame(to_array(picture), Metadata(duration=float(duration)))
