"""Quantizing one or more Pillow images to one palette."""

from collections.abc import Sequence

from PIL import Image

from .._checks.arguments import check_integer
from .._color import pipeline
from .._color.fitting import FitCenters
from .._color.options import Options
from .modes import to_image, to_pixels

_MAX_ENTRIES = 256


def quantize_frames(
    frames: Sequence[Image.Image],
    colors: int,
    method: Options,
    fit_centers: FitCenters | None = None,
) -> list[Image.Image]:
    """Return "P" images that share one palette, from frames of one size."""
    colors = check_integer("colors", colors, 1, _MAX_ENTRIES)
    if method.palette is not None and len(method.palette) > _MAX_ENTRIES:
        raise ValueError(
            f'A "P" image holds {_MAX_ENTRIES} colours; pass a shorter palette.'
        )
    if not frames:
        raise ValueError("Pass at least one frame, and frames of one size.")
    if 0 in frames[0].size:
        return [Image.new("P", frame.size) for frame in frames]
    arrays = [to_pixels(frame) for frame in frames]
    indices, palette = pipeline.quantize_frames(arrays, colors, method, fit_centers)
    return [
        to_image(own, palette, frame.info)
        for own, frame in zip(indices, frames, strict=True)
    ]
