"""The formats that Pillow writes well, once each is given what it needs."""

from itertools import pairwise
from typing import IO, Any

import numpy as np
from PIL import Image

from ._document import Document, Frame, warn_of_loss
from ._metadata import png_chunks

_BLACK_THEN_WHITE = [0, 0, 0, 255, 255, 255]


def write_png(document: Document, file: IO[bytes], params: dict[str, Any]) -> None:
    if document.has_one_palette():
        images = [frame.without_alpha() for frame in document.frames]
        # Before Pillow 12.2 an RGBA palette is written with filler entries.
        alphas = document.frames[0].palette[:, 3].tobytes()
        for image in images if min(alphas) < 255 else ():
            image.info["transparency"] = alphas
    else:  # APNG has one palette or none
        images = document.in_true_color()
    defaults = {"pnginfo": png_chunks(document.info)}
    if document.is_animated:
        defaults |= {
            "duration": document.durations,
            "loop": document.plays,
            "disposal": _disposals_that_keep_repeats(document.frames),
        }
    _write(images, file, "PNG", defaults | params)


def write_webp(document: Document, file: IO[bytes], params: dict[str, Any]) -> None:
    defaults: dict[str, Any] = {"lossless": True}
    if document.is_animated:
        ends = np.rint(np.cumsum(document.durations)).astype(int)
        defaults |= {
            "duration": np.diff(ends, prepend=0).tolist(),
            "loop": document.plays,
        }
    _write(document.in_true_color(), file, "WEBP", defaults | params)


def write_tiff(document: Document, file: IO[bytes], params: dict[str, Any]) -> None:
    from PIL import features

    if document.is_animated and any(document.durations):
        warn_of_loss("TIFF cannot hold timing, so the frames became pages.")
    if document.is_opaque():
        images = [frame.without_alpha() for frame in document.frames]
    else:  # a TIFF palette has no alpha
        images = document.in_true_color()
    defaults = {"compression": "tiff_lzw"} if features.check("libtiff") else {}
    _write(images, file, "TIFF", defaults | params)


def write_bmp(document: Document, file: IO[bytes], params: dict[str, Any]) -> None:
    if document.is_animated:
        raise ValueError(
            f"BMP holds one frame, not {len(document.frames)}; "
            "save as GIF, PNG, WebP or TIFF."
        )
    (frame,) = document.frames
    if not frame.is_opaque():
        warn_of_loss(
            "BMP cannot hold transparency, so the image was laid over white; "
            "save as PNG to keep it."
        )
        darkness = (255 - frame.palette[:, :3]) * (frame.palette[:, 3:] / 255)
        frame.palette[:, :3] = 255 - np.rint(darkness)
    image = frame.without_alpha()
    if image.getpalette() == _BLACK_THEN_WHITE:  # Pillow reads this back as 1-bit
        image = Image.fromarray(frame.indices > 0)
    _write([image], file, "BMP", params)


def _write(
    images: list[Image.Image], file: IO[bytes], format: str, params: dict[str, Any]
) -> None:
    if len(images) > 1:
        params = params | {"save_all": True, "append_images": images[1:]}
    images[0].save(file, format, **params)


def _disposals_that_keep_repeats(frames: list[Frame]) -> list[int]:
    """Pillow merges equal frames unless their disposals differ.

    Undoing a frame that changed nothing is the same as keeping it, so we alternate.
    """
    from PIL.PngImagePlugin import Disposal

    disposals: list[int] = [Disposal.OP_NONE]
    for previous, frame in pairwise(frames):
        repeats = np.array_equal(previous.colors(), frame.colors())
        undo = repeats and disposals[-1] == Disposal.OP_NONE
        disposals.append(Disposal.OP_PREVIOUS if undo else Disposal.OP_NONE)
    return disposals
