"""From what a caller passes as an image to channels-last pixels without gaps."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks.warning import warn
from .options import Options
from .weights import pixel_weights

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "I;16", "F")
_COLOR_CHANNELS = 4  # at most
# A last axis this long, and longer than the first, is more often a width than a spectrum.
_LIKELY_WIDTH = 32


def is_lazy(image: Any) -> bool:
    """Tell whether `image` is a Dask array."""
    return hasattr(image, "__dask_graph__") and hasattr(image, "numblocks")


def is_masked(image: Any) -> bool:
    """Tell whether `image` is a masked array, without loading `numpy.ma` for a plain one."""
    return (
        type(image) is not np.ndarray and hasattr(image, "mask") and np.ma.isMA(image)
    )


def as_array(image: Any, lazy: bool = False) -> Any:
    """Return a plain or masked array, or with `lazy` perhaps a Dask one."""
    if hasattr(image, "dims") and hasattr(image, "coords"):  # xarray, over any of these
        image = getattr(image, "data", image)
    if is_lazy(image):
        return image if lazy else image.compute()
    if isinstance(image, list | tuple) and any(map(is_masked, image)):
        return np.ma.stack(image)
    return image if is_masked(image) else np.asarray(image)


def channels_last(image: Any, channel_axis: int | None, lazy: bool = False) -> Any:
    """Return a view of `image` with its channels, one for grey, on the last axis."""
    # The arrays of other Pillow modes hold indices or other colour models, and a colour
    # key is in no array.
    if hasattr(image, "getbands"):
        if image.mode not in _PLAIN_MODES:
            raise TypeError(
                "Convert this Pillow image to RGB or RGBA, or use wsm.quantize."
            )
        if "transparency" in image.info:
            warn(
                "The image's colour key is ignored; convert it to RGBA, or use wsm.quantize."
            )
    pixels = as_array(image, lazy)
    if pixels.ndim == 0:
        raise TypeError(f"The image must be a dense array, not {type(image).__name__}.")
    if channel_axis is None:
        return pixels[..., None]
    check_channel_axis(pixels.shape, channel_axis)
    return np.moveaxis(pixels, channel_axis, -1)


def check_channel_axis(shape: tuple[int, ...], channel_axis: int) -> None:
    """Refuse an axis that cannot hold channels, and doubt a default that seems not to."""
    if len(shape) > 1 and not -len(shape) <= channel_axis < len(shape):
        raise np.exceptions.AxisError(
            channel_axis, len(shape), f"channel_axis={channel_axis}"
        )
    if len(shape) < 2 or (len(shape) == 2 and shape[channel_axis] > _COLOR_CHANNELS):
        raise ValueError(
            f"An image of shape {shape} looks grey; pass channel_axis=None for grey."
        )
    if channel_axis != -1 or shape[-1] <= _COLOR_CHANNELS:
        return
    doubt = f"An image of shape {shape} is read as {shape[-1]} channels"
    confirm = f"or channel_axis={len(shape) - 1} to confirm"
    if shape[-3] <= _COLOR_CHANNELS < shape[-2]:
        warn(
            f"{doubt}; pass channel_axis={len(shape) - 3} if they come first, {confirm}."
        )
    elif shape[-1] >= _LIKELY_WIDTH and shape[-1] > min(shape[:-2]):
        warn(f"{doubt}; pass channel_axis=None for a stack of greys, {confirm}.")


def find_gaps(pixels: np.ndarray, options: Options | None) -> np.ndarray | None:
    """Return which pixels hold no data, or None if the image cannot have such.

    They are those masked in any channel, and those with NaN or infinity that `options`
    give no weight; with no options, all those with NaN or infinity.
    """
    gaps: Any = np.ma.getmaskarray(pixels).any(axis=-1) if is_masked(pixels) else None
    excused: Any = True
    if options is not None:
        weights = (
            pixel_weights(options, pixels.shape[:-1])
            if pixels.dtype.kind == "f"
            else None
        )
        excused = None if weights is None else weights.reshape(pixels.shape[:-1]) == 0
    if pixels.dtype.kind != "f" or excused is None:
        return gaps
    finite = np.isfinite(np.asarray(pixels))
    if finite.all():
        return gaps
    missing = ~finite.all(axis=-1) & excused
    return missing if gaps is None else gaps | missing


def fill_gaps(pixels: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    """Return plain pixels in which the gaps repeat a colour that the image has anyway."""
    pixels = np.asarray(pixels)
    if gaps is None or not gaps.any():
        return pixels
    filler = pixels[np.unravel_index(gaps.argmin(), gaps.shape)]
    return np.where(
        gaps[..., None], np.zeros_like(filler) if gaps.all() else filler, pixels
    )


def leaving_out(gaps: np.ndarray, options: Options) -> Options:
    """Return options for a fit in which the gaps have no weight."""
    weights = pixel_weights(options, gaps.shape)
    weights = ~gaps if weights is None else weights.reshape(gaps.shape) * ~gaps
    return replace(options, weights=weights, mask=None, palette=None)


def masked_indices(indices: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    """Return the indices, as a masked array if there are gaps."""
    return indices if gaps is None else np.ma.array(indices, mask=gaps)


def look_up(indices: np.ndarray, pixels: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Return the entries that `indices` name; where they are masked, `pixels` as they were."""
    result = palette.take(np.asarray(indices), axis=0)
    if not is_masked(indices):
        return result
    gaps = np.ma.getmaskarray(indices)[..., None]
    np.copyto(result, np.asarray(pixels), where=gaps)
    if not is_masked(pixels):
        return result
    mask = gaps.repeat(result.shape[-1], axis=-1)
    return np.ma.array(result, mask=mask, fill_value=pixels.fill_value)  # type: ignore[attr-defined]
