"""Writing palette images and animations so that they reopen as they were meant."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, ImageSequence

from .._files.atomic import atomic_write
from .._files.modes import palette_of, to_image
from .._files.quantizing import quantize_frames
from ._method import wsm

_CARRIED_INFO = ("icc_profile", "exif", "dpi", "loop")
_HALF_OPAQUE = 128
# EXIF may repeat the TIFF tags that lay out pixels: size, depth, compression, strips,
# predictor, tiles, samples and YCbCr. In a TIFF they would pass for the file's own.
_LAYOUT_TAGS = (
    *range(254, 267),
    273,
    *range(277, 282),
    284,
    *range(317, 348),
    *range(512, 533),
)


def save(
    image_or_frames: Image.Image | Iterable[Image.Image],
    path: str | PathLike[str] | IO[bytes],
    format: str | None = None,
    **params: Any,
) -> None:
    """Write a palette image or animation as PNG, APNG, GIF, lossless WebP, TIFF or BMP.

    Parameters
    ----------
    image_or_frames : PIL.Image.Image or iterable of them
        Unless all are "P" images, they are quantized to one palette of 256 colours.
    path : path-like or binary file
        A path is replaced atomically.
    format : str, optional
        Taken from the suffix by default.
    **params
        For Pillow's writer. Durations, loop count, profile, EXIF and dpi default to
        those in the images' `info`.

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
    format = format_of(path, format)
    frames = _read_frames(image_or_frames)
    if not frames or any(frame.mode != "P" for frame in frames):
        frames = quantize_frames(frames, 256, wsm)
    info = frames[0].info
    params = {
        name: info[name] for name in _CARRIED_INFO if info.get(name) is not None
    } | params
    if len(frames) > 1 and all("duration" in frame.info for frame in frames):
        params.setdefault("duration", [frame.info["duration"] for frame in frames])
    frames = _PREPARATIONS[format](frames, params)
    if len(frames) > 1:
        params |= {"save_all": True, "append_images": frames[1:]}
    if isinstance(path, str | PathLike):
        with atomic_write(path) as file:
            frames[0].save(file, format, **params)
    else:
        frames[0].save(path, format, **params)


def format_of(path: Any, format: str | None) -> str:
    """Return Pillow's name for `format`, or else for the path's suffix."""
    if format is None:
        name = (
            path if isinstance(path, str | PathLike) else str(getattr(path, "name", ""))
        )
        format = Path(name).suffix[1:]
    format = {"APNG": "PNG", "TIF": "TIFF"}.get(format.upper(), format.upper())
    if format not in _PREPARATIONS:
        raise ValueError(
            f"Cannot write format {format!r}; use one of {', '.join(_PREPARATIONS)}."
        )
    return format


def _read_frames(source: Image.Image | Iterable[Image.Image]) -> list[Image.Image]:
    # Frames are copied, since Pillow's iterator yields one object again and again.
    if not isinstance(source, Image.Image):
        return [frame.copy() for frame in source]
    if not getattr(source, "is_animated", False):
        return [source]
    position = source.tell()
    frames = [frame.copy() for frame in ImageSequence.Iterator(source)]
    source.seek(position)
    return frames


def _as_rgba(frames: list[Image.Image]) -> list[Image.Image]:
    return [Image.fromarray(palette_of(frame)[np.asarray(frame)]) for frame in frames]


def _for_png(frames: list[Image.Image], params: dict[str, Any]) -> list[Image.Image]:
    palette = palette_of(frames[0])
    if any(not np.array_equal(palette_of(frame), palette) for frame in frames[1:]):
        return _as_rgba(frames)  # APNG has room for one palette only
    # Older Pillows miscount an RGBA palette, so alpha goes in as the chunk's own bytes.
    alphas = palette[:, 3].tobytes().rstrip(b"\xff")
    frames = [
        to_image(np.asarray(frame), palette[:, :3], frame.info) for frame in frames
    ]
    for frame in frames:
        for name in "blend", "disposal", "default_image":
            frame.info.pop(name, None)
        if alphas:
            frame.info["transparency"] = alphas
    return frames


def _for_gif(frames: list[Image.Image], params: dict[str, Any]) -> list[Image.Image]:
    palettes = [palette_of(frame) for frame in frames]
    alphas = np.concatenate(palettes)[:, 3]
    if ((alphas > 0) & (alphas < 255)).any():
        warnings.warn(
            "GIF has no partial transparency, so alpha was cut at one half; PNG keeps it.",
            stacklevel=3,
        )
    transparent = bool((alphas < _HALF_OPAQUE).any())
    # Pillow's optimiser drops keys and scrambles palettes; without disposal, frames leave trails.
    params.setdefault("optimize", False)
    params.setdefault("disposal", 2 if transparent else 1)
    prepared = []
    for number, (frame, palette) in enumerate(zip(frames, palettes, strict=True)):
        indices, clear = np.asarray(frame), palette[:, 3] < _HALF_OPAQUE
        if transparent and not clear.any() and len(palette) < 256:
            palette, clear = (
                np.vstack([palette, np.zeros_like(palette[:1])]),
                np.r_[clear, True],
            )
        palette[:, 3] = 255
        if clear.any():
            key = int(clear.argmax())
            indices = np.where(clear[indices], np.uint8(key), indices)
            palette[key, 3] = 0
            # Pillow corrupts the file if a later frame equals the first one's blank background.
            if number and (indices == key).all():
                palette[key, :3] = palettes[0][palettes[0][:, 3].argmin(), :3] ^ 1
            palettes[number] = palette
        prepared.append(to_image(indices, palette, frame.info))
    return prepared


def _for_bmp(frames: list[Image.Image], params: dict[str, Any]) -> list[Image.Image]:
    palette = palette_of(frames[0])
    if len(frames) > 1 or (palette[:, 3] < 255).any():
        raise ValueError(
            "BMP holds neither frames nor transparency; save as PNG or GIF."
        )
    # Pillow misreads a palette of exactly black then white as a 1-bit file.
    if palette[:, :3].tolist() == [[0] * 3, [255] * 3]:
        return [to_image(np.asarray(frames[0]), palette[[0, 1, 1]], frames[0].info)]
    return frames


def _for_webp(frames: list[Image.Image], params: dict[str, Any]) -> list[Image.Image]:
    params.setdefault("lossless", True)
    return _as_rgba(frames)


def _for_tiff(frames: list[Image.Image], params: dict[str, Any]) -> list[Image.Image]:
    if isinstance(params.get("exif"), bytes):
        exif = Image.Exif()
        exif.load(params["exif"])
        for tag in set(exif).intersection(_LAYOUT_TAGS):
            del exif[tag]
        params["exif"] = exif.tobytes()
    return _as_rgba(frames) if any(f.has_transparency_data for f in frames) else frames


_PREPARATIONS = {
    "PNG": _for_png,
    "GIF": _for_gif,
    "WEBP": _for_webp,
    "TIFF": _for_tiff,
    "BMP": _for_bmp,
}
