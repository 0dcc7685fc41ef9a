"""A histogram that adds up over images, for one palette across many."""

import numpy as np
from numpy.typing import ArrayLike

from ._color.axes import channels_last
from ._color.counting import NO_COUNTS, Counts, add_counts, count_colors
from ._color.options import Options
from ._runtime.kernels import frozen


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
        self._colors, self._counts = NO_COUNTS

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
        pixels = channels_last(image, channel_axis)
        found = count_colors(pixels, Options(weights=weights, mask=mask))
        counted = found.weights > 0
        return self._include(found.colors[counted], found.weights[counted])

    def __add__(self, other: "ColorHistogram") -> "ColorHistogram":
        if not isinstance(other, ColorHistogram):
            return NotImplemented
        result = ColorHistogram()._include(self._colors, self._counts)
        return result._include(other._colors, other._counts)

    def _include(self, colors: np.ndarray, counts: np.ndarray) -> "ColorHistogram":
        parts = Counts(self._colors, self._counts), Counts(colors, counts)
        self._colors, self._counts = add_counts(parts)
        return self
