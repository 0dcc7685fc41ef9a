"""Quantization error, as the Weighted Sort-Means paper measures it.

Squared errors are summed over channels, not averaged. On RGB images `mse` is
therefore three times scikit-image's, and `psnr` is 4.77 dB below scikit-image's.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["error_image", "mse", "psnr"]

_CHUNK_SIZE = 1 << 16  # values converted to float64 at once; bounds the memory used
_MAX_CHANNELS = 4
_ERROR_GAIN = 4  # the paper's magnification of differences


def mse(
    image: ArrayLike, quantized: ArrayLike, *, channel_axis: int | None = -1
) -> float:
    """Return the mean, over pixels, of the squared distance between two images.

    Parameters
    ----------
    image, quantized : array_like
        Images of the same shape and on the same scale. Their dtypes may differ;
        values are never rescaled. Alpha counts as one more channel.
    channel_axis : int or None, optional
        The axis that holds the channels, or None for grey images.

    Returns
    -------
    float
        The squared error, summed over channels and averaged over pixels.

    Examples
    --------
    >>> mse([[[0, 0, 0], [9, 9, 9]]], [[[3, 4, 0], [9, 9, 9]]])
    12.5
    """
    image, quantized = _as_pair(image, quantized)
    n_pixels = image.size // _count_channels(image, channel_axis)
    sums = (np.square(chunk).sum() for chunk in _differences(image, quantized))
    return math.fsum(sums) / n_pixels


def psnr(
    image: ArrayLike,
    quantized: ArrayLike,
    *,
    channel_axis: int | None = -1,
    data_range: float | None = None,
) -> float:
    """Return the peak signal-to-noise ratio, ``10 log10(data_range**2 / mse)``.

    Parameters
    ----------
    image, quantized : array_like
        Images of the same shape and on the same scale.
    channel_axis : int or None, optional
        The axis that holds the channels, or None for grey images.
    data_range : float, optional
        The distance from the lowest possible value to the highest. By default
        it follows `image`: 255 for uint8, 65535 for uint16, and 1 for floats from
        0 to 1. Signed images with negative values span twice the positive range.

    Returns
    -------
    float
        The ratio in decibels; infinite for equal images. On RGB images it is
        4.77 dB below scikit-image's, which averages over channels.

    Examples
    --------
    >>> black = np.zeros((4, 4, 3), np.uint8)
    >>> round(psnr(black, black + 1), 2)
    43.36
    """
    image, quantized = _as_pair(image, quantized)
    error = mse(image, quantized, channel_axis=channel_axis)
    if data_range is None:
        data_range = _data_range(image)
    elif not 0 < data_range < math.inf:
        raise ValueError(f"data_range must be positive, not {data_range!r}.")
    if error == 0:
        return math.inf
    return 20 * math.log10(data_range) - 10 * math.log10(error)


def error_image(image: ArrayLike, quantized: ArrayLike) -> np.ndarray:
    """Return a picture of the error: white where none, darker where more.

    Each channel's absolute difference is multiplied by 4 and taken from white.

    Parameters
    ----------
    image, quantized : array_like
        Images of the same shape and on the same scale.

    Returns
    -------
    ndarray
        An array with the shape and dtype of `image`. White is the dtype's maximum
        for integers and 1 for floats. An alpha channel is treated like the others.

    Examples
    --------
    >>> error_image(np.uint8([[0, 10, 200]]), np.uint8([[0, 12, 0]]))
    array([[255, 247,   0]], dtype=uint8)
    """
    image, quantized = _as_pair(image, quantized)
    white = _white(image, cure="convert both images to uint8, or to floats from 0 to 1")
    shades = np.empty(image.size, image.dtype)
    start = 0
    for chunk in _differences(image, quantized):
        shade = np.maximum(white - _ERROR_GAIN * np.abs(chunk), 0)
        shades[start : start + len(chunk)] = (
            shade if image.dtype.kind == "f" else np.rint(shade)
        )
        start += len(chunk)
    return shades.reshape(image.shape)


def _as_pair(image: ArrayLike, quantized: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    image, quantized = _as_array("image", image), _as_array("quantized", quantized)
    if image.shape != quantized.shape:
        raise ValueError(
            f"image has shape {image.shape} but quantized has {quantized.shape}; "
            "pass two images of the same size, with the same channels."
        )
    return image, quantized


def _as_array(name: str, image: ArrayLike) -> np.ndarray:
    if getattr(image, "mode", None) in ("P", "PA"):
        raise ValueError(
            f"{name} is a palette image, whose values are indices; "
            "convert it first, for example with .convert('RGB')."
        )
    array = np.asarray(image)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs at least one pixel.")
    return array


def _count_channels(image: np.ndarray, channel_axis: int | None) -> int:
    if channel_axis is None:
        return 1
    if (
        not -image.ndim <= channel_axis < image.ndim
        or image.shape[channel_axis] > _MAX_CHANNELS
    ):
        raise ValueError(
            f"channel_axis={channel_axis} does not name an axis of 1 to "
            f"{_MAX_CHANNELS} channels in shape {image.shape}; "
            "for grey images pass channel_axis=None."
        )
    return image.shape[channel_axis]


def _differences(image: np.ndarray, quantized: np.ndarray) -> Iterator[np.ndarray]:
    """Yield `image - quantized` as flat float64 chunks, in C order."""
    chunks = np.nditer(
        [image, quantized],
        flags=["external_loop", "buffered"],
        op_dtypes=[np.float64, np.float64],
        order="C",
        casting="same_kind",
        buffersize=_CHUNK_SIZE,
    )
    for before, after in chunks:
        if not (np.isfinite(before).all() and np.isfinite(after).all()):
            raise ValueError("The images hold NaN or infinity; replace those values.")
        yield before - after


def _white(image: np.ndarray, *, cure: str) -> float:
    """Return the value of full intensity, where the dtype and values settle it."""
    if image.dtype.kind in "bf":
        if image.min() < -1 or image.max() > 1:
            raise ValueError(f"image holds floats beyond -1 to 1; {cure}.")
        return 1.0
    # Wider signed integers are what lists and arithmetic give, on any scale.
    if image.itemsize > (4 if image.dtype.kind == "u" else 2):
        raise ValueError(f"The range of an {image.dtype} image is unknown; {cure}.")
    return float(np.iinfo(image.dtype).max)


def _data_range(image: np.ndarray) -> float:
    white = _white(image, cure="pass data_range")
    if image.dtype.kind in "bu" or image.min() >= 0:
        return white
    return 2 * white if image.dtype.kind == "f" else 2 * white + 1
