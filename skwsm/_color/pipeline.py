"""The one path from pixels to indices and a palette, which every image front calls."""

import numpy as np

from .._histogram.histogram import Histogram
from .._runtime.threads import count_threads
from .channels import pixel_rows, pixel_weights, with_channels
from .fitting import FitCenters
from .mapping.dither import dither
from .options import Options
from .palette import choose_palette
from .placed import entries_in_use

_BUILT_IN_FIT_OPTIONS = ("effort", "max_num_iter", "tol", "fixed_colors", "target_psnr")


def check_dithering(options: Options) -> None:
    """Refuse a strength without a dither; `Options` cannot, as Pillow adds one later."""
    if options.dither is None and options.dither_strength != 1:
        raise ValueError(
            "dither_strength has no effect without dither; choose a dither too."
        )


def index_dtype(n_entries: int) -> type[np.unsignedinteger]:
    """Return the narrowest type that indexes a palette."""
    return np.uint8 if n_entries <= 256 else np.uint16


def tabulate_pixels(
    pixels: np.ndarray, weights: object, mask: object, n_threads: int
) -> Histogram:
    """Return the histogram of checked, channels-last pixels."""
    rows = pixel_rows(pixels)
    return Histogram(rows, pixel_weights(weights, mask, pixels.shape[:-1]), n_threads)


def quantize_pixels(
    pixels: np.ndarray,
    n_colors: int,
    options: Options,
    *,
    fit_centers: FitCenters | None = None,
    corner: tuple[int, int] = (0, 0),
) -> tuple[np.ndarray, np.ndarray]:
    """Return indices and palette for pixels of shape (..., rows, columns, channels).

    `fit_centers(rows, weights, k)`, if given, replaces the built-in fit. `corner` is
    the row and column at which these pixels begin, if they are part of a larger image.
    """
    check_dithering(options)
    for name in _BUILT_IN_FIT_OPTIONS if fit_centers else ():
        if name in options._changed():
            raise ValueError(
                f"{name} does not apply when an estimator fits the palette; drop it."
            )
    n_threads = count_threads(options.n_jobs)
    histogram = tabulate_pixels(pixels, options.weights, options.mask, n_threads)
    palette, data, labels = choose_palette(
        histogram, n_colors, options, n_threads, fit_centers
    )
    index_type = index_dtype(len(palette))
    shape = pixels.shape[:-1]
    if options.dither is None or options.dither_strength == 0:
        indices = histogram.spread(labels.astype(index_type))
    else:
        indices = np.empty(shape, index_type).reshape(-1, *(1, 1, *shape)[-2:])
        entries = with_channels(palette, data.colors.shape[1])
        dither(
            options.dither,
            options.dither_strength,
            histogram,
            data,
            labels,
            entries,
            indices,
            corner,
        )
        if options.palette is None:
            indices, palette = _drop_unused(indices, palette, options)
    return indices.reshape(shape), palette.astype(pixels.dtype, copy=False)


def _drop_unused(
    indices: np.ndarray, palette: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Remove fitted entries that dithering happened never to choose."""
    used = entries_in_use(indices.ravel(), len(palette))
    if options.fixed_colors is not None:
        used[: len(options.fixed_colors)] = True
    if used.all():
        return indices, palette
    return (np.cumsum(used) - 1).astype(indices.dtype)[indices], palette[used]
