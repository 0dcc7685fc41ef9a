"""The image pipeline on a channels-last Dask array."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed

from .._mapping.mapper import Mapper
from .._pipeline import fit_mapper, like_image
from .._pixels.counting import NO_COUNTS, Counts, bounded, count_data, survey
from .._pixels.layout import fill_gaps, find_gaps, look_up, masked_indices
from .._pixels.options import Options
from .._pixels.scale import has_alpha
from .._pixels.weights import check_one_a_pixel
from .tree import merge_in_tree

_Count = Callable[[np.ndarray, Options], Counts]


def count_blocks(pixels: Any, options: Options, count: _Count = count_data) -> Counts:
    """Count each block where it lives, and return the sum."""
    pixels = _whole_pixels(pixels)
    columns = [pixels.to_delayed().ravel()]
    for name in "weights", "mask":
        values = getattr(options, name)
        if values is None:
            columns.append([None] * pixels.npartitions)
            continue
        check_one_a_pixel(name, np.shape(values), pixels.shape[:-1])
        blocks = da.asarray(values).rechunk(pixels.chunks[:-1])[..., None]
        columns.append(blocks.to_delayed().ravel())
    # Left whole, Dask would take the options apart in search of tasks.
    shared = delayed(replace(options, weights=None, mask=None), traverse=False)
    return merge_in_tree(
        [
            delayed(_count_block)(count, shared, *parts)
            for parts in zip(*columns, strict=True)
        ]
    )


def quantize_blocks(
    pixels: Any, n_colors: int, options: Options
) -> tuple[Any, np.ndarray]:
    """Fit now, and return lazy indices with the palette."""
    pixels = _whole_pixels(pixels)
    if options.dither == "floyd-steinberg" and max(pixels.numblocks[-3:-1]) > 1:
        raise ValueError(
            "dither='floyd-steinberg' would leave seams between blocks; "
            "use 'ordered' or 'blue-noise', or chunks of whole frames."
        )
    if (
        options.palette is not None
        and pixels.dtype == np.uint8
        and not has_alpha(pixels)
    ):
        # No pixel could bear on the palette, so none is computed.
        counts = survey(np.zeros((1, pixels.shape[-1]), np.uint8), options)
    else:
        counts = count_blocks(
            pixels, options, count_data if options.palette is None else _survey_data
        )
    if not len(counts.colors):  # nothing but gaps
        counts = Counts(np.zeros((1, pixels.shape[-1]), pixels.dtype), np.ones(1))
    palette = fit_mapper(counts, n_colors, options).palette
    # Dask runs blocks side by side, so each gets one thread unless more are asked for.
    mapper = Mapper(palette, replace(options, n_jobs=options.n_jobs or 1))

    def map_block(block: np.ndarray, block_info: Any = None) -> np.ndarray:
        if not block.size:
            return np.empty(block.shape[:-1], mapper.dtype)
        *_, row, column, _ = 0, *(start for start, _ in block_info[0]["array-location"])
        gaps = find_gaps(block, None)  # counting has refused any NaN that has weight
        return masked_indices(mapper(fill_gaps(block, gaps), (row, column)), gaps)

    channel_axis = pixels.ndim - 1
    meta = np.empty((0,) * channel_axis, mapper.dtype)
    indices = pixels.map_blocks(
        map_block, drop_axis=channel_axis, dtype=mapper.dtype, meta=meta
    )
    return indices, like_image(palette, pixels, options)


def look_up_blocks(indices: Any, pixels: Any, palette: np.ndarray) -> Any:
    """Return what `look_up` does, lazily."""
    pixels = _whole_pixels(pixels)
    return da.map_blocks(
        lambda own, block: look_up(own[..., 0], block, palette),
        indices[..., None],
        pixels,
        chunks=pixels.chunks,
        dtype=palette.dtype,
        meta=np.empty((0,) * pixels.ndim, palette.dtype),
    )


def _whole_pixels(pixels: Any) -> Any:
    if pixels.dtype.kind in "iu" and pixels.dtype.itemsize == 8:
        raise TypeError(
            "The range of a 64-bit Dask array is unknown; use astype('uint8')."
        )
    return pixels.rechunk({-1: -1})


def _count_block(
    count: _Count, options: Options, pixels: np.ndarray, weights: Any, mask: Any
) -> Counts:
    if not pixels.size:
        return NO_COUNTS
    weights, mask = (None if part is None else part[..., 0] for part in (weights, mask))
    return bounded(count(pixels, replace(options, weights=weights, mask=mask)))


def _survey_data(pixels: np.ndarray, options: Options) -> Counts:
    gaps = find_gaps(pixels, options)
    return (
        NO_COUNTS
        if gaps is not None and gaps.all()
        else survey(fill_gaps(pixels, gaps), options)
    )
