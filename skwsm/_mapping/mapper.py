"""The mapper: built once from a palette, then applied to any number of frames or blocks."""

from dataclasses import replace

import numpy as np

from .._color.color_points import Distinct, Match, place_colors
from .._histogram.histogram import Histogram
from .._kmeans.cube import nearest_in_cube
from .._pixels.channels import with_channels, working_channels
from .._pixels.counting import tabulate_colors
from .._pixels.options import DITHER_OPTIONS, Options, is_freely_fitted
from .._pixels.rows import pixel_rows
from .._pixels.scale import scale_of
from .._runtime.lazy import lazy_property
from .._runtime.threads import count_threads
from .dither import dither
from .neighbours import Neighbours
from .rate_distortion import map_thriftily

_MIN_THRIFTY_ENTRIES = 17  # fewer are never nearly equal


class Mapper:
    """Turns pixels into indices of `palette`. It pickles, and threads may share it.

    Attributes
    ----------
    palette : ndarray of shape (n_entries, n_channels)
    dtype : type
        That of the indices, the narrowest that will do.
    """

    def __init__(self, palette: np.ndarray, options: Options) -> None:
        # `Options` cannot refuse this, as Pillow adds its dither later.
        for name in DITHER_OPTIONS[1:] if options.dither is None else ():
            if getattr(options, name) != getattr(Options, name):
                raise ValueError(
                    f"{name} has no effect without dither; choose a dither too."
                )
        self.palette = palette
        self.dtype = np.uint8 if len(palette) <= 256 else np.uint16
        spent = [
            n for n in ("weights", "mask", "palette") if getattr(options, n) is not None
        ]
        self._options = replace(options, **dict.fromkeys(spent)) if spent else options  # type: ignore[arg-type]
        self._is_fitted = is_freely_fitted(options, len(palette))
        self._scale = scale_of(palette, options)
        self._dither = options.dither if options.dither_strength else None

    @property
    def dithers(self) -> bool:
        """Whether a pixel may get an entry other than its nearest."""
        return self._dither is not None

    @lazy_property
    def by_place(self) -> "Mapper":
        """A mapper like this one, whose indices depend on colour and place alone."""
        if self._dither != "floyd-steinberg":
            return self
        mapper = Mapper(self.palette, replace(self._options, dither="blue-noise"))
        mapper._is_fitted = self._is_fitted
        return mapper

    @lazy_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self.palette, self._scale, self._options, self._is_fitted)

    def __call__(
        self, pixels: np.ndarray, corner: tuple[int, int] = (0, 0)
    ) -> np.ndarray:
        """Return the indices of pixels of shape (..., rows, columns, channels).

        `corner` is the row and column at which they begin, if part of a larger image.
        """
        rows, shape = pixel_rows(pixels, self._options), pixels.shape[:-1]
        if self._takes_cube(rows):
            n_threads = count_threads(self._options.n_jobs)
            indices = nearest_in_cube(rows, with_channels(self.palette, 3), n_threads)
            if indices is not None:
                return indices.reshape(shape)
        histogram = tabulate_colors(rows, None, self._options)
        return self.paint(histogram, self.match(histogram.rows), shape, corner)

    def _takes_cube(self, rows: np.ndarray) -> bool:
        """Tell whether the job is plain distance between 8-bit RGB colours."""
        return (
            rows.dtype == self.dtype == np.uint8
            and rows.shape[1] == 3
            and self._options.color_space == "srgb"
            and not (self.dithers or self._options.accents)
            and bool(self._scale.is_opaque(self.palette).all())
        )

    def match(self, colors: np.ndarray) -> Match:
        """Find the nearest entry of each of these distinct colours."""
        n_channels = working_channels(colors, self.palette, self._scale)
        colors, entries = (
            with_channels(c, n_channels, self._scale) for c in (colors, self.palette)
        )
        placed = place_colors(Distinct(colors, np.ones(len(colors))), self._options)
        return Match(placed, placed.nearest(entries)[0])

    def paint(
        self,
        histogram: Histogram,
        match: Match,
        shape: tuple[int, ...],
        corner: tuple[int, int] = (0, 0),
    ) -> np.ndarray:
        """Return the indices of a histogram's pixels, given the match of its colours."""
        if self._dither is None:
            return histogram.spread(match.labels.astype(self.dtype)).reshape(shape)
        indices = np.empty(shape, self.dtype)
        frames = indices.reshape(-1, *(1, 1, *shape)[-2:])
        dither(self._options, histogram, match, self._neighbours, frames, corner)
        return indices

    def paint_thriftily(
        self, histogram: Histogram, match: Match, shape: tuple[int, ...]
    ) -> np.ndarray:
        """Like `paint` on one picture, but diffusion prefers indices that compress well."""
        options = self._options
        if (
            options.dither != "floyd-steinberg"
            or options.dither_linear
            or not _MIN_THRIFTY_ENTRIES <= len(self.palette) <= 256
        ):
            return self.paint(histogram, match, shape)
        indices = np.zeros(shape, np.uint8)
        map_thriftily(
            histogram, match, self._neighbours, options.dither_strength, indices
        )
        return indices
