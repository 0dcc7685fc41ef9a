"""Palettes of greys, for which the least error can be found outright."""

import numpy as np

from .._color.color_points import Distinct, PlacedColors
from .._pixels.channels import with_channels
from .._pixels.options import Options
from .._seeding.line import MAX_EXACT_POINTS, best_on_line


def are_grey(data: PlacedColors) -> bool:
    """Tell whether the colours have one tone, or three that are always equal."""
    tones = data.space.scale.tones(data.colors)
    if tones.shape[1] != 3:
        return tones.shape[1] == 1
    # One row turns nearly every picture in colour away.
    red, green, blue = tones[len(tones) // 2].tolist()
    return red == green == blue and bool((tones == tones[:, :1]).all())


def best_greys(
    data: PlacedColors, n_colors: int, options: Options
) -> np.ndarray | None:
    """Return the best palette for opaque colours, if they are greys and it can be had."""
    if len(data.colors) > MAX_EXACT_POINTS or not are_grey(data):
        return None
    greys = PlacedColors(Distinct(data.colors[:, :1], data.weights), options)
    is_whole = greys.colors.dtype.kind in "iu" and not greys.space.is_perceptual
    centers, is_certain = best_on_line(greys.points, n_colors, is_whole)
    palette = with_channels(greys.space.colors(centers), data.colors.shape[1])
    return palette if is_certain else None


def dark_to_light(palette: np.ndarray, n_fixed: int) -> np.ndarray:
    """Return the order that sorts the fitted greys."""
    order = np.argsort(palette[n_fixed:, 0], kind="stable")
    return np.r_[np.arange(n_fixed), n_fixed + order]
