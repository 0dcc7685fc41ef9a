"""Functions on arrays, in the style of scikit-image."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._color.axes import channels_last
from ._color.counting import Counts, count_colors
from ._color.options import Options, changed_options
from ._color.pipeline import dominant_colors, quantize_pixels
from ._color.swatches import swatches
from ._color_histogram import ColorHistogram


class IndexedImage(NamedTuple):
    """Indices into a palette; `palette[indices]` is the image, channels last."""

    indices: np.ndarray
    palette: np.ndarray

    def _repr_html_(self) -> str | None:
        counts = np.bincount(self.indices.ravel(), minlength=len(self.palette))
        return swatches(self.palette, counts / counts.sum())


class Palette(NamedTuple):
    """Colours and the share of the image that each stands for, largest first."""

    colors: np.ndarray
    shares: np.ndarray

    def _repr_html_(self) -> str | None:
        return swatches(self.colors, self.shares)


def _options(given: dict[str, Any]) -> Options:
    unknown = given.keys() - Options.__dataclass_fields__.keys()
    if unknown:
        known = ", ".join(Options.__dataclass_fields__)
        raise TypeError(f"Unknown option {min(unknown)!r}; the options are {known}.")
    return Options(**given)


def _is_dask(image: object) -> bool:
    return hasattr(image, "__dask_graph__")


def _index(
    image: ArrayLike, n_colors: int, channel_axis: int | None, options: dict[str, Any]
) -> tuple[Any, np.ndarray]:
    pixels = channels_last(image, channel_axis, lazy=_is_dask(image))
    if _is_dask(image):
        from ._blocks.arrays import quantize_blocks  # Dask is optional

        return quantize_blocks(pixels, n_colors, _options(options))
    return quantize_pixels(pixels, n_colors, _options(options))


def _in_callers_shape(palette: np.ndarray, channel_axis: int | None) -> np.ndarray:
    return palette[:, 0] if channel_axis is None and palette.shape[1] == 1 else palette


def quantize(
    image: ArrayLike,
    n_colors: int = 256,
    *,
    channel_axis: int | None = -1,
    **options: Any,
) -> np.ndarray:
    """Reduce an image to at most `n_colors` colours.

    Parameters
    ----------
    image : array_like
        Any number of spatial axes. Of two or four channels, the last is alpha.
        Integers span their dtype's range and floats 0 to 1. A Dask array gives a lazy one.
    n_colors : int, default 256
        From 1 to 4096.
    channel_axis : int or None, default -1
        The axis of the channels; None for grey.
    effort : {"balanced", "fast", "best"}
        Presets of seeding work, iteration cap and tolerance.
    max_num_iter : int, optional
        Cap on exact iterations, in place of the preset's.
    tol : float, optional
        Iterate until the error falls by at most this share of itself.
    color_space : {"srgb", "oklab", "lab"}
        Where distances are measured.
    dither : {None, "floyd-steinberg", "ordered"}
        Applied over the last two spatial axes.
    dither_strength : float, default 1
        From 0 to 1.
    palette : sequence of hex strings or tuples, optional
        Map to these colours, kept whole and in order. Tuples use the image's scale.
    fixed_colors : sequence of hex strings or tuples, optional
        The palette's first entries, counted in `n_colors`.
    weights, mask : array_like, optional
        One value a pixel. Pixels of zero weight do not shape the palette but are mapped.
    target_psnr : float, optional
        Use the fewest colours that reach this `skwsm.metrics.psnr` before dithering.
    n_jobs : int, optional
        Threads, all by default. Never changes the result.

    Returns
    -------
    ndarray
        Of the image's shape, dtype and range.

    Examples
    --------
    >>> import numpy as np, skwsm
    >>> from skimage import data
    >>> poster = skwsm.quantize(data.astronaut(), 16)
    >>> len(np.unique(poster.reshape(-1, 3), axis=0))
    16
    """
    indices, palette = _index(image, n_colors, channel_axis, options)
    if palette.shape[1] != (
        1 if channel_axis is None else np.shape(image)[channel_axis]
    ):
        raise ValueError(
            "palette or fixed_colors has colour or alpha that this image has no channels for; "
            "convert the image to RGB or RGBA, or use quantize_indexed."
        )
    if _is_dask(indices):
        from ._blocks.arrays import look_up

        result = look_up(palette, indices)
    else:
        result = palette.take(indices, axis=0)
    return (
        result[..., 0]
        if channel_axis is None
        else np.moveaxis(result, -1, channel_axis)
    )


def quantize_indexed(
    image: ArrayLike,
    n_colors: int = 256,
    *,
    channel_axis: int | None = -1,
    **options: Any,
) -> IndexedImage:
    """Reduce an image to a palette and an index for each pixel.

    Parameters
    ----------
    image, n_colors, channel_axis, **options
        As in `quantize`.

    Returns
    -------
    indices : ndarray
        Without the channel axis; uint8, or uint16 above 256 entries.
    palette : ndarray of shape (k, channels), or (k,) for grey
        In the image's dtype.

    Examples
    --------
    >>> import skwsm
    >>> from skimage import data
    >>> indices, palette = skwsm.quantize_indexed(data.astronaut(), 16)
    >>> palette[indices].shape
    (512, 512, 3)
    """
    indices, palette = _index(image, n_colors, channel_axis, options)
    return IndexedImage(indices, _in_callers_shape(palette, channel_axis))


def extract_palette(
    image: ArrayLike | ColorHistogram,
    n_colors: int = 8,
    *,
    channel_axis: int | None = -1,
    **options: Any,
) -> Palette:
    """Find an image's dominant colours.

    Parameters
    ----------
    image : array_like or ColorHistogram
        One image, or the counts of many.
    n_colors, channel_axis, **options
        As in `quantize`, without dithering.

    Returns
    -------
    colors : ndarray of shape (k, channels), or (k,) for grey
        Largest share first.
    shares : ndarray of shape (k,)
        They add up to 1.

    Examples
    --------
    >>> import skwsm
    >>> skwsm.extract_palette([[[0, 0, 0], [255, 0, 0], [255, 0, 0], [255, 0, 0]]]).shares
    array([0.75, 0.25])
    """
    settings = _options(options)
    refused = dict.fromkeys(
        ("dither", "dither_strength"), "a palette has no pixels to dither"
    )
    if isinstance(image, ColorHistogram):
        refused |= dict.fromkeys(("weights", "mask"), "pass it to ColorHistogram.add")
    for name in refused.keys() & changed_options(settings).keys():
        raise ValueError(f"{name} does not apply here: {refused[name]}.")
    if isinstance(image, ColorHistogram):
        if not len(image):
            raise ValueError("The histogram is empty; add an image first.")
        counts, dtype = Counts(image.colors, image.counts), image.colors.dtype
    elif _is_dask(image):
        from ._blocks.arrays import count_blocks

        counts = count_blocks(channels_last(image, channel_axis, lazy=True), settings)
        dtype = counts.colors.dtype
    else:
        pixels = channels_last(image, channel_axis)
        counts, dtype = count_colors(pixels, settings), pixels.dtype
    colors, shares = dominant_colors(counts, n_colors, settings)
    return Palette(_in_callers_shape(colors.astype(dtype), channel_axis), shares)
