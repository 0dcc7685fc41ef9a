"""Scale-out on Dask: histograms per block or file, merged in a tree, then one fit."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from ._color.channels import check_one_a_pixel, pixel_rows
from ._color.options import Options
from ._color.palette import choose_palette
from ._color.pipeline import check_dithering, index_dtype, quantize_pixels
from ._color.spaces import full_scale, has_alpha
from ._color_histogram import ColorHistogram
from ._histogram.histogram import Histogram
from ._runtime.threads import count_threads

try:
    import dask.array as da
    from dask import delayed
except ImportError as error:
    raise ImportError('skwsm.dask needs Dask: pip install "dask[array]".') from error

__all__ = ["histogram_of_files"]

_MERGED_AT_ONCE = 4
# Deeper colours could each be distinct, so a histogram larger than this is rounded to an
# ever coarser grid, beginning at this many steps from black to white.
_MAX_DEEP_COLORS = 1 << 20
_FINEST_GRID = 4096


def histogram_of_files(paths: Iterable[str | PathLike[str]]) -> ColorHistogram:
    """Count the colours of many image files, each read where its task runs.

    Parameters
    ----------
    paths : iterable of path-like
        Files that Pillow reads, visible to every worker. All frames count, by their
        stored values: RGB profiles and gamma are not applied.

    Returns
    -------
    ColorHistogram
        For `skwsm.extract_palette`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import skimage, skwsm.dask
    >>> path = Path(skimage.data_dir) / "astronaut.png"
    >>> int(skwsm.dask.histogram_of_files([path, path]).counts.sum())
    524288
    """
    if isinstance(paths, str | PathLike):
        raise TypeError("paths is a single path; pass a list of image files.")
    parts = [delayed(_file_histogram)(path) for path in paths]
    if not parts:
        raise ValueError("paths is empty; pass at least one image file.")
    return _merge_in_tree(parts)


def _file_histogram(path: str | PathLike[str]) -> ColorHistogram:
    from PIL import Image, ImageSequence

    from .pillow._pixels import to_pixels

    histogram = ColorHistogram()
    try:
        with Image.open(path) as image:
            for frame in ImageSequence.Iterator(image):
                histogram.add(to_pixels(frame))
    except OSError as error:
        raise OSError(
            f"Cannot read {path} ({error}); mend it or leave it out."
        ) from error
    return histogram


def _bounded(histogram: ColorHistogram) -> ColorHistogram:
    colors = histogram.colors
    step = full_scale(colors.dtype) / _FINEST_GRID
    while colors.itemsize > 1 and len(histogram) > _MAX_DEEP_COLORS:
        colors = histogram.colors
        grid = np.clip(np.rint(colors / step) * step, colors.min(), colors.max())
        if has_alpha(colors):
            ends = np.isin(colors[:, -1], (0, full_scale(colors.dtype)))
            grid[ends, -1] = colors[ends, -1]
        rounded = grid.astype(colors.dtype)[None]
        histogram = ColorHistogram().add(rounded, weights=histogram.counts[None])
        step *= 2
    return histogram


def _block_histogram(pixels: np.ndarray, weights: Any, mask: Any) -> ColorHistogram:
    if not pixels.size:
        return ColorHistogram()
    weights, mask = (
        None if part is None else part[None, ..., 0] for part in (weights, mask)
    )
    return _bounded(ColorHistogram().add(pixels[None], weights=weights, mask=mask))


def _merge(*histograms: ColorHistogram) -> ColorHistogram:
    return _bounded(sum(histograms, ColorHistogram()))


def _merge_in_tree(parts: list[Any]) -> ColorHistogram:
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [delayed(_merge)(*parts[i : i + _MERGED_AT_ONCE]) for i in starts]
    return parts[0].compute()


def _whole_pixels(pixels: Any) -> Any:
    if pixels.dtype.kind in "iu" and pixels.dtype.itemsize == 8:
        raise TypeError(
            "The range of a 64-bit Dask array is unknown; use astype('uint8')."
        )
    return pixels.rechunk({-1: -1})


def _array_histogram(pixels: Any, options: Options) -> ColorHistogram:
    pixels = _whole_pixels(pixels)
    columns = [pixels.to_delayed().ravel()]
    for name in "weights", "mask":
        values = getattr(options, name)
        if values is None:
            columns.append([None] * pixels.npartitions)
            continue
        check_one_a_pixel(name, np.shape(values), pixels.shape[:-1])
        columns.append(
            da.asarray(values)
            .rechunk(pixels.chunks[:-1])[..., None]
            .to_delayed()
            .ravel()
        )
    histogram = _merge_in_tree(
        [delayed(_block_histogram)(*b) for b in zip(*columns, strict=True)]
    )
    if not len(histogram):
        raise ValueError(
            "No pixel counts: the image is empty, or weights and mask are zero."
        )
    return histogram


def _quantize_blocks(
    pixels: Any, n_colors: int, options: Options
) -> tuple[Any, np.ndarray]:
    """Fit now, and return lazy indices with the palette."""
    check_dithering(options)
    pixels = _whole_pixels(pixels)
    if options.dither == "floyd-steinberg" and max(pixels.numblocks[-3:-1]) > 1:
        raise ValueError(
            "dither='floyd-steinberg' would leave seams between blocks; "
            "use dither='ordered', or chunks of whole frames."
        )
    if options.palette is None:
        found = _array_histogram(pixels, options)
        histogram = Histogram(found.colors, found.counts)
    else:
        histogram = Histogram(pixel_rows(np.zeros((1, pixels.shape[-1]), pixels.dtype)))
    palette = choose_palette(
        histogram, n_colors, options, count_threads(options.n_jobs)
    )[0]
    mapping = replace(options._mapping_to(palette), n_jobs=options.n_jobs or 1)
    dtype, channel_axis = index_dtype(len(palette)), pixels.ndim - 1

    def map_block(block: np.ndarray, block_info: Any = None) -> np.ndarray:
        if not block.size:
            return np.empty(block.shape[:-1], dtype)
        *_, row, column, _ = 0, *(start for start, _ in block_info[0]["array-location"])
        return quantize_pixels(block, n_colors, mapping, corner=(row, column))[0]

    meta = np.empty((0,) * channel_axis, dtype)
    indices = pixels.map_blocks(
        map_block, drop_axis=channel_axis, dtype=dtype, meta=meta
    )
    return indices, palette.astype(pixels.dtype)


def _look_up(palette: np.ndarray, indices: Any) -> Any:
    return indices.map_blocks(
        lambda block: palette.take(block, axis=0),
        new_axis=indices.ndim,
        chunks=(*indices.chunks, palette.shape[1:]),
        dtype=palette.dtype,
    )
