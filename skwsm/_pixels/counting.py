"""Counting colours: of one image, and of many frames or blocks together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._histogram.codes import tabulate
from .._histogram.histogram import Histogram
from .._runtime.threads import count_threads
from .channels import common_channels, with_channels
from .layout import fill_gaps, find_gaps, leaving_out
from .options import Options
from .rows import pixel_rows
from .scale import scale_of
from .weights import pixel_weights

# Small parts wait to be merged until they hold this many colours between them.
_MIN_COLORS_TO_MERGE = 1 << 18
# Deeper colours could each be distinct, so a histogram larger than this is rounded to an
# ever coarser grid, beginning at this many steps across the bulk of each channel.
_MAX_DEEP_COLORS = 1 << 20
_FINEST_GRID = 4096
_MAX_DOUBLINGS = 10  # with many bands, no useful grid is coarse enough
_BULK_PERCENTILES = 1, 99  # so that a few wild values do not coarsen the grid
_SAMPLE = 1 << 14  # colours from which the bulk is judged


class Counts(NamedTuple):
    """Distinct colours with their weights; those that no counted pixel has weigh zero."""

    colors: np.ndarray
    weights: np.ndarray


NO_COUNTS = Counts(np.empty((0, 3), np.uint8), np.empty(0))


def tabulate_colors(
    rows: np.ndarray, weights: np.ndarray | None, options: Options
) -> Histogram:
    """Return the histogram of checked rows."""
    scale = scale_of(rows, options)
    opaque = scale.top if scale.has_alpha(rows) else None
    return tabulate(rows, weights, count_threads(options.n_jobs), opaque)


def tabulate_pixels(pixels: np.ndarray, options: Options) -> Histogram:
    """Return the histogram of channels-last pixels, under the options' weights and mask."""
    rows = pixel_rows(pixels, options)
    weights = pixel_weights(options, pixels.shape[:-1])
    return tabulate_colors(rows, weights, options)


def count_colors(pixels: np.ndarray, options: Options) -> Counts:
    """Return what `tabulate_pixels` finds, without the way back to the pixels."""
    histogram = tabulate_pixels(pixels, options)
    return Counts(histogram.rows, histogram.weights)


def count_data(pixels: np.ndarray, options: Options) -> Counts:
    """Return the counts of an image that may have gaps."""
    gaps = find_gaps(pixels, options)
    if gaps is None:
        return count_colors(pixels, options)
    if gaps.all() and gaps.size:
        return NO_COUNTS
    return count_colors(fill_gaps(pixels, gaps), leaving_out(gaps, options))


def survey(pixels: np.ndarray, options: Options) -> Counts:
    """Return the counts; for a given palette, only the extremes of tone and opacity."""
    if options.palette is None:
        return count_colors(pixels, options)
    rows = pixel_rows(pixels, options)
    scale = scale_of(rows, options)
    extremes = np.zeros((3, rows.shape[1]), rows.dtype)
    if rows.dtype == np.uint8 and options.data_range is None:
        extremes[1:] = scale.top  # nothing about 8-bit tones is in doubt
    else:
        extremes[0], extremes[1:] = scale.tones(rows).min(), scale.tones(rows).max()
    if scale.has_alpha(rows):
        alpha = np.ascontiguousarray(rows[:, -1])
        soft = alpha[((alpha > 0) & (alpha < scale.top)).argmax()]
        extremes[:, -1] = alpha.min(), soft, alpha.max()
    return Counts(extremes, np.ones(len(extremes)))


def add_counts(
    parts: Iterable[Counts], options: Options | None = None, is_bounded: bool = False
) -> Counts:
    """Return the counts of all the parts' pixels, holding few parts at a time.

    If `is_bounded`, what is held is kept `bounded`.
    """
    held: list[Counts] = []
    n_waiting = 0
    for part in parts:
        if len(part.colors):
            n_waiting += len(part.colors) * bool(held)
            held.append(part)
            if n_waiting >= max(len(held[0].colors), _MIN_COLORS_TO_MERGE):
                merged = merged_counts(held, options)
                held, n_waiting = [bounded(merged) if is_bounded else merged], 0
    return merged_counts(held, options)


def merged_counts(parts: Iterable[Counts], options: Options | None = None) -> Counts:
    """Return the counts of all the parts' pixels, in one step."""
    parts = [part for part in parts if len(part.colors)]
    if len(parts) <= 1:
        return parts[0] if parts else NO_COUNTS
    dtypes = list(dict.fromkeys(part.colors.dtype for part in parts))
    if len(dtypes) > 1:
        raise TypeError(
            f"This histogram holds {dtypes[0]} colours, not {dtypes[1]}; "
            "convert the images to one dtype."
        )
    n_channels = common_channels(*(part.colors.shape[1] for part in parts))
    scale = scale_of(np.empty((0, n_channels), dtypes[0]), options or Options())
    colors = [with_channels(part.colors, n_channels, scale) for part in parts]
    weights = np.concatenate([part.weights for part in parts])
    merged = tabulate(np.concatenate(colors), weights, 1)
    return Counts(merged.rows, merged.weights)


def bounded(counts: Counts) -> Counts:
    """Return the counts, with deep colours rounded if they are too many."""
    if counts.colors.itemsize == 1 or len(counts.colors) <= _MAX_DEEP_COLORS:
        return counts
    sample = counts.colors[:: len(counts.colors) // _SAMPLE + 1].astype(np.float64)
    extents = np.ptp(np.percentile(sample, _BULK_PERCENTILES, axis=0), axis=0)
    # Powers of two, so that the grids of different blocks fall on one another.
    steps = 2.0 ** np.frexp(extents)[1] / _FINEST_GRID
    low, high = counts.colors.min(axis=0), counts.colors.max(axis=0)
    for _ in range(_MAX_DOUBLINGS):
        colors = counts.colors
        grid = np.clip(np.rint(colors / steps) * steps, low, high).astype(colors.dtype)
        # The ends stay exact, so that clear stays clear and opaque opaque.
        rounded = Histogram(
            np.where((colors == low) | (colors == high), colors, grid), counts.weights
        )
        counts, steps = Counts(rounded.rows, rounded.weights), 2 * steps
        if len(counts.colors) <= _MAX_DEEP_COLORS:
            break
    return counts
