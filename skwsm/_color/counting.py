"""Counting colours: of one image, and of many frames or blocks together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._histogram.histogram import Histogram
from .._runtime.threads import count_threads
from .channels import common_channels, pixel_rows, pixel_weights, with_channels
from .options import Options

# Small parts wait to be merged until they hold this many colours between them.
_MIN_COLORS_TO_MERGE = 1 << 20


class Counts(NamedTuple):
    """Distinct colours with their weights; those that no counted pixel has weigh zero."""

    colors: np.ndarray
    weights: np.ndarray


NO_COUNTS = Counts(np.empty((0, 3), np.uint8), np.empty(0))


def tabulate_pixels(pixels: np.ndarray, options: Options) -> Histogram:
    """Return the histogram of channels-last pixels, under the options' weights and mask."""
    rows = pixel_rows(pixels)
    weights = pixel_weights(options.weights, options.mask, pixels.shape[:-1])
    return Histogram(rows, weights, count_threads(options.n_jobs))


def count_colors(pixels: np.ndarray, options: Options) -> Counts:
    """Return what `tabulate_pixels` finds, without the way back to the pixels."""
    histogram = tabulate_pixels(pixels, options)
    return Counts(histogram.rows, histogram.weights)


def survey(pixels: np.ndarray, options: Options) -> Counts:
    """Return as much of the counts as choosing a palette needs: little, if it is given."""
    if options.palette is None:
        return count_colors(pixels, options)
    return Counts(pixel_rows(pixels)[:1].copy(), np.ones(1))


def add_counts(parts: Iterable[Counts]) -> Counts:
    """Return the counts of all the parts' pixels, holding few parts at a time."""
    held: list[Counts] = []
    n_waiting = 0
    for part in parts:
        if len(part.colors):
            n_waiting += len(part.colors) * bool(held)
            held.append(part)
            if n_waiting >= max(len(held[0].colors), _MIN_COLORS_TO_MERGE):
                held, n_waiting = [_merged(held)], 0
    return _merged(held) if held else NO_COUNTS


def _merged(parts: list[Counts]) -> Counts:
    if len(parts) == 1:
        return parts[0]
    dtypes = list(dict.fromkeys(part.colors.dtype for part in parts))
    if len(dtypes) > 1:
        raise TypeError(
            f"This histogram holds {dtypes[0]} colours, not {dtypes[1]}; "
            "convert the images to one dtype."
        )
    n_channels = common_channels(*(part.colors.shape[1] for part in parts))
    merged = Histogram(
        np.concatenate([with_channels(part.colors, n_channels) for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )
    return Counts(merged.rows, merged.weights)
