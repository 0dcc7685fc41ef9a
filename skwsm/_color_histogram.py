"""A histogram that adds up over images, for one palette across many."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._color.channels import common_channels, with_channels
from ._color.pipeline import tabulate_pixels
from ._histogram.histogram import Histogram
from ._runtime.kernels import frozen
from ._runtime.threads import count_threads

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "I;16", "F")


def channels_last(image: Any, channel_axis: int | None, lazy: bool = False) -> Any:
    """Return a view of `image` with its channels, one for grey, on the last axis."""
    # The arrays of other Pillow modes hold indices or other colour models.
    is_pillow = hasattr(image, "getbands")
    if is_pillow and getattr(image, "mode", None) not in _PLAIN_MODES:
        raise TypeError(
            "Convert this Pillow image to RGB or RGBA, or use wsm.quantize."
        )
    pixels = image if lazy else np.asarray(image)
    if pixels.ndim == 0:
        raise TypeError(f"The image must be a dense array, not {type(image).__name__}.")
    if channel_axis is None:
        return pixels[..., None]
    if pixels.ndim < 2 or (pixels.ndim == 2 and pixels.shape[channel_axis] > 4):
        raise ValueError(
            f"An image of shape {pixels.shape} looks grey; pass channel_axis=None for grey."
        )
    return np.moveaxis(pixels, channel_axis, -1)


class ColorHistogram:
    """The distinct colours of any number of images, with their counts.

    A palette fitted to it equals one fitted to all the pixels, in any order.

    Examples
    --------
    >>> from skimage import data
    >>> from skwsm import ColorHistogram, extract_palette
    >>> both = ColorHistogram().add(data.astronaut()) + ColorHistogram().add(data.coffee())
    >>> extract_palette(both, 5).colors.shape
    (5, 3)
    """

    def __init__(self) -> None:
        # Plain arrays only, since these are what a pickle stores.
        self._colors = np.empty((0, 3), np.uint8)
        self._counts = np.empty(0)

    @property
    def colors(self) -> np.ndarray:
        """The distinct colours, of shape (n, channels)."""
        return frozen(self._colors)

    @property
    def counts(self) -> np.ndarray:
        """Each colour's number of pixels, or their total weight."""
        return frozen(self._counts)

    def __len__(self) -> int:
        return len(self._counts)

    def __repr__(self) -> str:
        return f"<ColorHistogram of {len(self)} colours>"

    def add(
        self,
        image: ArrayLike,
        *,
        channel_axis: int | None = -1,
        weights: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> "ColorHistogram":
        """Count an image's pixels into this histogram.

        Parameters
        ----------
        image : array_like
            Of the same dtype as earlier images. Grey, RGB and RGBA may be mixed.
        channel_axis, weights, mask
            As in `skwsm.quantize`.

        Returns
        -------
        ColorHistogram
            This histogram.
        """
        found = tabulate_pixels(
            channels_last(image, channel_axis), weights, mask, count_threads()
        )
        counted = found.weights > 0
        return self._include(found.rows[counted], found.weights[counted])

    def __add__(self, other: "ColorHistogram") -> "ColorHistogram":
        if not isinstance(other, ColorHistogram):
            return NotImplemented
        result = ColorHistogram()._include(self._colors, self._counts)
        return result._include(other._colors, other._counts)

    def _include(self, colors: np.ndarray, counts: np.ndarray) -> "ColorHistogram":
        if len(self) and len(colors):
            if colors.dtype != self._colors.dtype:
                raise TypeError(
                    f"This histogram holds {self._colors.dtype} colours, not {colors.dtype}; "
                    "convert the images to one dtype."
                )
            n_channels = common_channels(colors.shape[1], self._colors.shape[1])
            both = [with_channels(part, n_channels) for part in (self._colors, colors)]
            merged = Histogram(
                np.concatenate(both), np.concatenate([self._counts, counts])
            )
            colors, counts = merged.rows, merged.weights
        if len(colors):
            self._colors, self._counts = colors, counts
        return self
