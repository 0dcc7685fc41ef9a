"""The ways from pixels to a palette and indices, which every image front calls."""

import numpy as np

from ._color.color_points import entries_in_use
from ._fitting.fit import FitCenters
from ._fitting.palette import choose_palette
from ._histogram.histogram import Histogram
from ._mapping.mapper import Mapper
from ._pixels.channels import with_channels
from ._pixels.counting import Counts, survey, tabulate_colors, tabulate_pixels
from ._pixels.options import Options
from ._pixels.rows import pixel_rows
from ._pixels.scale import has_alpha, scale_of


def fit_mapper(
    counts: Counts,
    n_colors: int,
    options: Options,
    fit_centers: FitCenters | None = None,
) -> Mapper:
    """Return a mapper to the palette that these counts, or surveys, call for.

    `fit_centers(rows, weights, k)`, if given, replaces the built-in fit.
    """
    palette, _ = choose_palette(
        _tabulated(counts, options), n_colors, options, fit_centers
    )
    return Mapper(palette, options)


def dominant_colors(
    counts: Counts, n_colors: int, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Return the palette for these counts and each entry's share, the largest first."""
    histogram = _tabulated(counts, options)
    palette, match = choose_palette(histogram, n_colors, options)
    match = match or Mapper(palette, options).match(histogram.rows)
    weights = np.bincount(match.labels, histogram.weights, len(palette))
    order = np.argsort(-weights, kind="stable")
    return palette[order], weights[order] / weights.sum()


def quantize_pixels(
    pixels: np.ndarray,
    n_colors: int,
    options: Options,
    fit_centers: FitCenters | None = None,
    thrifty: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return indices and palette for pixels of shape (..., rows, columns, channels).

    If `thrifty`, they are one picture, and are mapped so that it compresses well.
    """
    if options.palette is None or thrifty:
        # The image is mapped through the histogram, and the labels, of its own fit.
        histogram = tabulate_pixels(pixels, options)
        palette, match = choose_palette(histogram, n_colors, options, fit_centers)
        mapper = Mapper(palette, options)
        match = match or mapper.match(histogram.rows)
        paint = mapper.paint_thriftily if thrifty else mapper.paint
        indices = paint(histogram, match, pixels.shape[:-1])
        if mapper.dithers and options.palette is None:
            indices, palette = _drop_unused(indices, palette, options)
    else:
        mapper = fit_mapper(survey(pixels, options), n_colors, options, fit_centers)
        indices, palette = mapper(pixels), mapper.palette
    return indices, like_image(palette, pixels, options)


def like_image(palette: np.ndarray, pixels: np.ndarray, options: Options) -> np.ndarray:
    """Return a palette in the image's dtype, and with its alpha if that was flattened."""
    if options.background is not None and has_alpha(pixels) and not has_alpha(palette):
        palette = with_channels(
            palette, palette.shape[1] + 1, scale_of(palette, options)
        )
    return palette.astype(pixels.dtype, copy=False)


def _tabulated(counts: Counts, options: Options) -> Histogram:
    if not counts.weights.any():
        raise ValueError(
            "No pixel counts: the image is empty, or weights and mask are zero."
        )
    return tabulate_colors(pixel_rows(counts.colors, options), counts.weights, options)


def _drop_unused(
    indices: np.ndarray, palette: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Remove fitted entries that dithering happened never to choose."""
    used = entries_in_use(indices.ravel(), len(palette))
    used[: len(options.fixed_colors or ())] = True
    if used.all():
        return indices, palette
    return (np.cumsum(used) - 1).astype(indices.dtype)[indices], palette[used]
