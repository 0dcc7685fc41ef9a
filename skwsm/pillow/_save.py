"""Writing palette images and animations so that they reopen as they were meant."""

from collections.abc import Iterable, Iterator
from itertools import chain
from numbers import Integral
from os import PathLike
from pathlib import Path
from shutil import copyfileobj
from typing import IO, Any

import numpy as np
from PIL import Image

from .._atomic import atomic_write
from .._checks.warning import warn
from .._exports import exported_from
from .._files.conversions import reported
from .._files.converting import convert, recipe_of
from .._files.exif import upright
from .._files.frames import MAX_ENTRIES, Frame
from .._files.quantizing import fit_their_palettes
from .._files.reading.images import all_frames, current_frames
from .._files.reading.info import loop_set_by_hand
from .._files.reel import Reel
from .._files.writing.format import Format, Params
from .._files.writing.writer import format_named
from .._pixels.options import Options
from ._method import WSM, chosen_options, for_call, wsm

_Picture = Image.Image | np.ndarray
_FRAMES_CURE = (
    "pass a Pillow image, or a list of images or of (rows, columns[, channels]) arrays"
)


@exported_from("skwsm.pillow")
def save(
    image_or_frames: _Picture | Iterable[_Picture],
    path: str | PathLike[str] | IO[bytes],
    format: str | None = None,
    *,
    colors: int = 256,
    method: WSM | int = wsm,
    web: bool = False,
    strip: bool = False,
    shared_palette: bool = False,
    **params: Any,
) -> None:
    """Quantize an image or animation, and write it as the command would.

    The formats are PNG, APNG, GIF, lossless WebP, TIFF and BMP.

    Parameters
    ----------
    image_or_frames : PIL.Image.Image, ndarray or iterable of them
        Unless all are "P" images that will do as they are, they are quantized: for each
        scene in GIF and WebP, and otherwise once for all.
        Only a few are held in memory, so a generator may be of any length.
    path : path-like or binary file
        A path is replaced atomically.
    format : str, optional
        Taken from the suffix by default.
    colors : int, default 256
        The most colours to use, from 1 to 256.
    method : WSM, default `wsm`
        The image options. A number is taken for Pillow's WebP argument of this name.
    web : bool, default False
        Make the smallest file that looks right. Options that `method` names win.
    strip : bool, default False
        Leave out all of the images' metadata but what changes the look.
    shared_palette : bool, default False
        Keep one palette through all scenes.
    **params
        `dither`, as for `WSM.quantize`; and the arguments of Pillow's writer.
        Durations, loop count, profile, EXIF and dpi default to
        those of the images. Unless `exif` is given, its orientation is applied.

    Warns
    -----
    UserWarning
        For each conversion, for metadata that the format cannot hold, and for an argument
        that does nothing.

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
    if not isinstance(method, WSM):
        method, params = _as_pillows(method, params)
    if not (isinstance(colors, Integral) and 1 <= colors <= MAX_ENTRIES):
        warn(f"colors must be from 1 to {MAX_ENTRIES}, so {colors!r} is left out.")
        colors = MAX_ENTRIES
    given = chosen_options(method)
    if (dither := params.pop("dither", None)) is not None:
        try:
            method, given = for_call(method, None, dither), given | {"dither"}
        except ValueError as error:
            warn(f"{error} It is left out.")
    params = _known(params, chosen)
    read = chain.from_iterable(_frames(s, params, method.data_range) for s in sources)
    frames = Reel(reported(read if "exif" in params else map(upright, read)))
    recipe = recipe_of(
        colors, method, given, web=web, strip=strip, one_palette=shared_palette
    )
    as_they_are = not (web or shared_palette) and fit_their_palettes(
        frames, colors, method
    )
    # Written apart first, so that a failure leaves nothing in the caller's file.
    with convert(
        frames, chosen, recipe, params, as_they_are=as_they_are
    ).content as content:
        if isinstance(path, str | PathLike):
            with atomic_write(path) as file:
                copyfileobj(content, file)
        else:
            copyfileobj(content, path)
            if hasattr(path, "flush"):
                path.flush()


def _as_pillows(method: Any, params: Params) -> tuple[WSM, Params]:
    """Return the default method, and the arguments with this `method` among them."""
    if not isinstance(method, Integral | None):
        warn(f"method={method!r} does nothing here; pass a WSM(...).")
    return wsm, params | ({"method": method} if isinstance(method, Integral) else {})


def _known(params: Params, format: Format) -> Params:
    """Return the arguments that mean something for this format, and warn of the others."""
    # Durations are the writer's to speak of, as frames bring their own too.
    known = {n: v for n, v in params.items() if n in (*format.arguments, "duration")}
    for name in sorted(params.keys() - known.keys()):
        is_ours = name in Options.__dataclass_fields__
        cure = f"pass method=WSM({name}=...)" if is_ours else "leave it out"
        warn(f"{name} does nothing for {format.name}; {cure}.")
    return known


def _frames(source: Any, params: Params, data_range: float | None) -> Iterator[Frame]:
    """Return the frames of `source`; a loop count set by hand goes into `params`."""
    if isinstance(source, Image.Image) and source.format:
        return all_frames(source, data_range)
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

    return current_frames(pictures(), data_range)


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
