"""Quantizing one image, or several to one palette."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from .._color.options import Options, check_integer
from ._estimators import FitCenters
from ._greys import black_and_white, is_deep_grey
from ._indexed import MAX_ENTRIES, lasting_info, palette_image
from ._pixels import to_pixels, with_channels


def quantize_frames(
    frames: Sequence[Image.Image],
    colors: int,
    method: Options,
    fit_centers: FitCenters | None = None,
) -> list[Image.Image]:
    """Return `frames`, of any modes and sizes, as P images that share one palette."""
    colors = check_integer("colors", colors, 1, MAX_ENTRIES)
    if method.palette is not None and len(method.palette) > colors:
        raise ValueError(
            f"colors is {colors}, but palette has {len(method.palette)}; drop colors."
        )
    planes, palette = _quantize(_read_alike(frames), colors, method, fit_centers)
    return [
        palette_image(indices, palette, lasting_info(frame))
        for frame, indices in zip(frames, planes, strict=True)
    ]


def _read_alike(frames: Sequence[Image.Image]) -> list[np.ndarray]:
    """Return each frame's pixels, all on the same scale with the same channels."""
    if len(frames) == 1:
        return [to_pixels(frames[0])]
    one_mode = len({frame.mode for frame in frames}) == 1
    levels = black_and_white(frames) if one_mode and is_deep_grey(frames[0]) else None
    arrays = [to_pixels(frame, levels) for frame in frames]
    color = any(array.shape[-1] >= 3 for array in arrays)
    alpha = any(array.shape[-1] % 2 == 0 for array in arrays)
    return [with_channels(array, color=color, alpha=alpha) for array in arrays]


def _quantize(
    arrays: list[np.ndarray],
    colors: int,
    options: Options,
    fit_centers: FitCenters | None,
) -> tuple[list[np.ndarray], np.ndarray]:
    from .._color.pipeline import quantize_pixels  # loads numba

    if not any(array.size for array in arrays):  # Pillow accepts these too
        planes = [np.empty(array.shape[:2], np.uint8) for array in arrays]
        return planes, np.empty((0, 3), np.uint8)
    if len(arrays) == 1:
        indices, palette = quantize_pixels(
            arrays[0], colors, options, fit_centers=fit_centers
        )
        return [indices], palette
    if len({array.shape for array in arrays}) > 1:
        return _quantize_pages(arrays, colors, options, fit_centers)
    stack = np.stack(arrays)
    arrays.clear()  # or every frame is held twice
    indices, palette = quantize_pixels(
        stack, colors, _for_every_frame(options, stack), fit_centers=fit_centers
    )
    if options.dither == "floyd-steinberg":
        _hold_still(indices, stack)
    return list(indices), palette


def _quantize_pages(
    arrays: list[np.ndarray],
    colors: int,
    options: Options,
    fit_centers: FitCenters | None,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Fit to the pixels of all pages, whose sizes differ, then map each page."""
    row = np.concatenate([page.reshape(1, -1, page.shape[-1]) for page in arrays], 1)
    undithered = replace(options, dither=None, dither_strength=1.0)
    _, palette = _quantize([row], colors, undithered, fit_centers)
    mapping = Options(
        palette=palette,
        color_space=options.color_space,
        dither=options.dither,
        dither_strength=options.dither_strength,
        n_jobs=options.n_jobs,
    )
    return [_quantize([page], colors, mapping, None)[0][0] for page in arrays], palette


def _for_every_frame(options: Options, stack: np.ndarray) -> Options:
    """Repeat weights or a mask that have the shape of a single frame."""
    repeated = {
        name: np.broadcast_to(plane, stack.shape[:-1])
        for name, plane in (("weights", options.weights), ("mask", options.mask))
        if np.shape(plane) == stack.shape[1:-1]
    }
    return Options(**options._changed() | repeated)


def _hold_still(indices: np.ndarray, stack: np.ndarray) -> None:
    """Let unchanged pixels keep their index, which diffused error would upset."""
    for now in range(1, len(stack)):
        unchanged = (stack[now] == stack[now - 1]).all(axis=-1)
        np.copyto(indices[now], indices[now - 1], where=unchanged)
