"""`save`: from images of any mode to a file that reopens as it was meant."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image

from .._atomic import atomic_write
from .._color.options import check_integer
from ._document import Document, Frame
from ._gif import write_gif
from ._hook import apply_method, is_ours
from ._indexed import MAX_ENTRIES, lasting_info
from ._metadata import METADATA, fit_metadata
from ._writers import write_bmp, write_png, write_tiff, write_webp

_WRITERS = {
    "PNG": write_png,
    "GIF": write_gif,
    "WEBP": write_webp,
    "TIFF": write_tiff,
    "BMP": write_bmp,
}
_ALIASES = {"APNG": "PNG", "TIF": "TIFF"}
# Parameters of Pillow's writers that would undo what we work out from the frames.
_MANAGED = ("bits", "blend", "default_image", "disposal", "palette", "transparency")
# What browsers show a frame for when it names no time.
_DEFAULT_DURATION_MS = 100
_MAX_LOOP = 65535


def save(
    image_or_frames: Image.Image | Iterable[Image.Image],
    path_or_file: str | os.PathLike[str] | IO[bytes],
    format: str | None = None,
    **params: Any,
) -> None:
    """Write a palette image or an animation so that it reopens as it was meant.

    P images are written as they are. Otherwise all frames are quantized together,
    to one palette. A path is replaced only once the new file is complete.

    Parameters
    ----------
    image_or_frames : PIL.Image.Image or iterable of them
        An opened animation counts as all its frames.
    path_or_file : str, path or binary file
        Where to write.
    format : {"PNG", "APNG", "GIF", "WEBP", "TIFF", "BMP"}, optional
        By default, what the file name's extension says.
    **params
        ``colors``, ``method`` (default `wsm`) and ``dither`` are as for
        ``Image.quantize``, and have P images quantized again too. ``duration``
        (milliseconds, one for all frames or one each), ``loop`` (0 for ever, None
        to play once), ``icc_profile``, ``exif``, ``dpi``, ``xmp`` and ``comment``
        default to what ``info`` holds. The rest go to Pillow's writer.

    Warns
    -----
    UserWarning
        For each thing that the format cannot hold, saying what was done instead.

    Examples
    --------
    >>> import io
    >>> from PIL import Image
    >>> from skwsm.pillow import save
    >>> frames = [Image.linear_gradient("L").rotate(angle) for angle in (0, 90, 180)]
    >>> file = io.BytesIO()
    >>> save(frames, file, "GIF", colors=16, duration=200, loop=0)
    >>> Image.open(file).n_frames
    3
    """
    format = _choose_format(format, path_or_file)
    for name in _MANAGED:
        if name in params:
            raise ValueError(f"save works out {name} from the frames; drop it.")
    images = _collect(image_or_frames, params.pop("save_all", True))
    for more in params.pop("append_images", ()):
        images += _collect(more, all_frames=True)
    _check_sizes(images, format)
    document = _compose(_in_mode_p(images, format, params), format, params)
    params |= fit_metadata(document, format)
    # Some writers seek and read back, which a pipe would not allow.
    encoded = io.BytesIO()
    _WRITERS[format](document, encoded, params)
    if isinstance(path_or_file, str | os.PathLike):
        with atomic_write(Path(path_or_file), overwrite=True) as file:
            file.write(encoded.getbuffer())
    else:
        path_or_file.write(encoded.getvalue())


def _choose_format(format: str | None, target: Any) -> str:
    is_path = isinstance(target, str | os.PathLike)
    if not (is_path or hasattr(target, "write")):
        raise TypeError(f"path_or_file must be a path or binary file, not {target!r}.")
    name = os.fspath(target) if is_path else str(getattr(target, "name", ""))
    wanted = (format or Path(name).suffix[1:]).upper()
    wanted = _ALIASES.get(wanted, wanted)
    if wanted not in _WRITERS:
        problem = f"{wanted} is not a" if wanted else "The file's name gives no"
        raise ValueError(
            f"{problem} format for palette images; "
            f"pass one of {', '.join(_WRITERS)} as format or extension."
        )
    return wanted


def _collect(source: Any, all_frames: bool) -> list[Image.Image]:
    if isinstance(source, Image.Image):
        # The further pictures in a camera's JPEG are previews, not frames.
        animated = getattr(source, "is_animated", False) and source.format != "MPO"
        return _frames_of(source) if animated and all_frames else [source]
    images = []
    for image in source if isinstance(source, Iterable) else [source]:
        if not isinstance(image, Image.Image):
            raise TypeError(
                f"save takes Pillow images, not {type(image).__name__}; "
                "convert arrays with Image.fromarray."
            )
        # An iterator may yield one object again and again, changing it in between.
        images.append(image if isinstance(source, Sequence) else image.copy())
    return images


def _frames_of(animation: Any) -> list[Image.Image]:
    position = animation.tell()
    frames = []
    try:
        # An APNG may start with a poster that is no part of the animation.
        first = int(animation.info.get("default_image", False))
        for number in range(first, animation.n_frames):
            animation.seek(number)
            frames.append(animation.copy())
    finally:
        animation.seek(position)
    return frames


def _check_sizes(images: list[Image.Image], format: str) -> None:
    sizes = {image.size for image in images}
    if not sizes or any(0 in size for size in sizes):
        raise ValueError("There is nothing to save: no frames, or one without pixels.")
    if len(sizes) > 1 and format != "TIFF":
        raise ValueError(
            f"The frames have sizes {sorted(sizes)}; resize or pad them to one size."
        )


def _in_mode_p(
    images: list[Image.Image], format: str, params: dict[str, Any]
) -> list[Image.Image]:
    """Quantize where needed or asked for, taking the arguments out of `params`."""
    asked = {name: params.pop(name) for name in ("colors", "dither") if name in params}
    if is_ours(params.get("method")):
        asked["method"] = params.pop("method")
    elif "method" in params and format != "WEBP":  # there it sets the encoder's effort
        raise TypeError(
            f"method must be wsm, a WSM or an estimator, not {params['method']!r}."
        )
    if asked or any(image.mode != "P" for image in images) or _can_merge(images):
        return apply_method(images, **asked)
    return images


def _can_merge(images: list[Image.Image]) -> bool:
    """Tell whether P images have different palettes that would fit in one."""
    if len(images) == 1:
        return False
    frames = [Frame.of(image) for image in images]
    if all(np.array_equal(frame.palette, frames[0].palette) for frame in frames):
        return False
    used = np.concatenate([frame.used_entries() for frame in frames])
    return len(np.unique(used, axis=0)) <= MAX_ENTRIES


def _compose(
    images: list[Image.Image], format: str, params: dict[str, Any]
) -> Document:
    """Gather frames, timing and metadata, taking overrides out of `params`."""
    frames = [Frame.of(image) for image in images]
    info = lasting_info(images[0])
    info |= {name: params.pop(name) for name in METADATA if name in params}
    loop = params.pop("loop", info.get("loop"))
    if loop is not None:
        loop = check_integer("loop", loop, 0, _MAX_LOOP)
    duration = params.pop("duration", None)
    if duration is None:
        default = _DEFAULT_DURATION_MS if len(images) > 1 and format != "TIFF" else 0
        duration = [image.info.get("duration", default) for image in images]
    return Document(frames, _one_duration_each(duration, len(frames)), loop, info)


def _one_duration_each(duration: Any, n_frames: int) -> list[float]:
    durations = np.asarray(duration)
    if (
        durations.shape not in ((), (n_frames,))
        or durations.dtype.kind not in "iuf"
        or not (np.isfinite(durations) & (durations >= 0)).all()
    ):
        raise ValueError(
            f"duration must be a number of milliseconds or a list of {n_frames}, "
            f"none negative, not {duration!r}."
        )
    return np.broadcast_to(durations, n_frames).tolist()
