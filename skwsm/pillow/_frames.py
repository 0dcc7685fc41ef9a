"""Quantizing one or more Pillow images to one palette."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from .._color.options import Options, check_integer
from ._pixels import to_image, to_pixels

if TYPE_CHECKING:
    from .._color.fitting import FitCenters

_MAX_ENTRIES = 256


def quantize_frames(
    frames: Sequence[Image.Image],
    colors: int,
    method: Options,
    fit_centers: "FitCenters | None" = None,
) -> list[Image.Image]:
    """Return "P" images that share one palette, from frames of one size."""
    # Imported here so that registering the method does not load numba.
    from .._color.channels import common_channels, with_channels
    from .._color.pipeline import quantize_pixels

    colors = check_integer("colors", colors, 1, _MAX_ENTRIES)
    if method.palette is not None and len(method.palette) > _MAX_ENTRIES:
        raise ValueError(
            f'A "P" image holds {_MAX_ENTRIES} colours; pass a shorter palette.'
        )
    if len({frame.size for frame in frames}) != 1:
        raise ValueError("Pass at least one frame, and frames of one size.")
    if 0 in frames[0].size:
        return [Image.new("P", frame.size) for frame in frames]
    arrays = [to_pixels(frame) for frame in frames]
    if len(arrays) == 1:
        indices, palette = quantize_pixels(
            arrays[0], colors, method, fit_centers=fit_centers
        )
        return [to_image(indices, palette, frames[0].info)]

    n_channels = common_channels(*(array.shape[2] for array in arrays))
    rows = [
        with_channels(array.reshape(-1, array.shape[2]), n_channels) for array in arrays
    ]
    stack = np.stack(rows).reshape(len(rows), *arrays[0].shape[:2], n_channels)
    repeated: dict[str, Any] = {
        name: np.broadcast_to(values, (len(stack), *np.shape(values)))
        for name in ("weights", "mask")
        if np.ndim(values := getattr(method, name)) == 2
    }
    method = replace(method, **repeated) if repeated else method
    indices, palette = quantize_pixels(stack, colors, method, fit_centers=fit_centers)
    return [
        to_image(own, palette, frame.info)
        for own, frame in zip(indices, frames, strict=True)
    ]
