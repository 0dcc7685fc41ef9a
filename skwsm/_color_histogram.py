"""A histogram that adds up over images, for one palette across many."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._pixels.counting import NO_COUNTS, Counts, add_counts, count_data
from ._pixels.layout import channels_last
from ._pixels.options import Options, changed_options
from ._runtime.kernels import frozen


class ColorHistogram:
    """The distinct colours of any number of images, with their counts.

    A palette fitted to it equals one fitted to all the pixels, in any order.

    Parameters
    ----------
    alpha, data_range : optional
        As in `skwsm.quantize`. They hold for every image, and for `extract_palette`.

    Examples
    --------
    >>> from skimage import data
    >>> from skwsm import ColorHistogram, extract_palette
    >>> both = ColorHistogram().add(data.astronaut()) + ColorHistogram().add(data.coffee())
    >>> extract_palette(both, 5).colors.shape
    (5, 3)
    """

    # The options that say how to read the colours. Older pickles have none.
    _reading: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self, *, alpha: bool | None = None, data_range: float | None = None
    ) -> None:
        # Plain arrays only, since these are what a pickle stores.
        self._colors, self._counts = NO_COUNTS
        self._reading = changed_options(Options(alpha=alpha, data_range=data_range))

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
        alpha: bool | None = None,
        data_range: float | None = None,
    ) -> "ColorHistogram":
        """Count an image's pixels into this histogram.

        Parameters
        ----------
        image : array_like
            Of the same dtype as earlier images. Grey, RGB and RGBA may be mixed.
        channel_axis, weights, mask
            As in `skwsm.quantize`.
        alpha, data_range
            As for the class, if it was not given them.

        Returns
        -------
        ColorHistogram
            This histogram.
        """
        reading = with_reading(self, {"alpha": alpha, "data_range": data_range})
        options = Options(weights=weights, mask=mask, **reading)
        pixels = channels_last(image, channel_axis)
        if pixels.dtype == np.uint8 and options.data_range is None:
            options = replace(options, alpha=False)  # so that hidden colours stay apart
        colors, counts = count_data(pixels, options)
        if colors.dtype.char in "?e":  # so that they add to float32 images
            colors = colors.astype(np.float32)
        return self._include(Counts(colors[counts > 0], counts[counts > 0]), reading)

    def __add__(self, other: "ColorHistogram") -> "ColorHistogram":
        if not isinstance(other, ColorHistogram):
            return NotImplemented
        more = Counts(other._colors, other._counts)
        return copy(self)._include(more, with_reading(self, other._reading))

    def _include(self, more: Counts, reading: dict[str, Any]) -> "ColorHistogram":
        parts = Counts(self._colors, self._counts), more
        self._colors, self._counts = add_counts(parts, Options(**reading))
        self._reading = reading
        return self


def with_reading(
    histogram: ColorHistogram, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the options that are set, with those that the histogram was counted under."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in histogram._reading.items():
        if given.setdefault(name, value) != value:
            raise ValueError(
                f"The histogram was counted with {name}={value}, not {given[name]}; "
                "use one value throughout."
            )
    return given
