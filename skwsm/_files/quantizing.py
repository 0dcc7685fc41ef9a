"""From frames to indexed frames that share one palette."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._checks.arguments import check_integer
from .._color.channels import with_channels
from .._color.fitting import FitCenters
from .._color.options import DITHER_OPTIONS, Options, changed_options
from .._color.pipeline import quantize_frames
from .._color.placed import entries_in_use
from .._color.rows import flattened
from .frames import MAX_ENTRIES, Frame

# Under any other option, an image's own palette may not be the one asked for.
_NEUTRAL_OPTIONS = {
    "effort",
    "max_num_iter",
    "tol",
    "color_space",
    "dither",
    "n_jobs",
    "alpha",
    "accents",
}


def settled(frames: Sequence[Frame], options: Options) -> tuple[list[Frame], Options]:
    """Return the frames over the background, if any, and the options that still apply."""
    if any(frame.metadata.deep_white for frame in frames):
        options = replace(options, data_range=None)  # the reader has applied it
    if options.background is None:
        return list(frames), options
    flat = [_flattened(f, options) if f.is_see_through else f for f in frames]
    return flat, replace(options, background=None)


def _flattened(frame: Frame, options: Options) -> Frame:
    metadata = frame.metadata.converted("flattened onto the background.")
    if frame.palette is None or options.data_range:
        return Frame(flattened(frame.pixels, options), metadata)
    palette = with_channels(flattened(frame.palette, options), 4)
    return Frame(frame.values, metadata, palette)


def quantized(
    frames: Sequence[Frame],
    colors: int,
    options: Options,
    fit_centers: FitCenters | None = None,
) -> list[Frame]:
    """Return indexed frames with one palette: their own, if they have one that fits.

    The frames and options must be `settled`.
    """
    colors = check_integer("colors", colors, 1, MAX_ENTRIES)
    if options.palette is not None and len(options.palette) > MAX_ENTRIES:
        raise ValueError(
            f'A "P" image holds {MAX_ENTRIES} colours; pass a shorter palette.'
        )
    if not all(frame.values.size for frame in frames):
        return [_blank(frame) for frame in frames]
    if not fit_centers and (kept := _with_own_palette(frames, colors, options)):
        return kept
    arrays = [frame.pixels for frame in frames]
    indices, palette = quantize_frames(arrays, colors, options, fit_centers)
    palette = with_channels(palette, 4)
    return [
        Frame(own, frame.metadata, palette)
        for own, frame in zip(indices, frames, strict=True)
    ]


def _blank(frame: Frame) -> Frame:
    indices = np.zeros(frame.values.shape[:2], np.uint8)
    return Frame(indices, frame.metadata, np.empty((0, 4), np.uint8))


def _with_own_palette(
    frames: Sequence[Frame], colors: int, options: Options
) -> list[Frame] | None:
    """Keep order always, and indices unless unused entries must make way."""
    asked = changed_options(options).keys() - _NEUTRAL_OPTIONS
    if options.dither:
        asked -= set(DITHER_OPTIONS)
    palette = frames[0].palette
    if asked or palette is None or not share_a_palette(frames):
        return None
    if len(palette) <= colors:
        return list(frames)
    used = np.zeros(len(palette), bool)
    for frame in frames:
        used |= entries_in_use(frame.values.ravel(), len(palette))
    if not used[colors:].any():
        kept = palette[: np.flatnonzero(used)[-1] + 1]
        return [replace(frame, palette=kept) for frame in frames]
    if used.sum() > colors:
        return None
    places = (np.cumsum(used) - 1).astype(np.uint8)
    return [Frame(places[f.values], f.metadata, palette[used]) for f in frames]


def share_a_palette(frames: Sequence[Frame]) -> bool:
    """Tell whether all the frames index the same entries."""
    return all(
        frame.palette is not None and np.array_equal(frame.palette, frames[0].entries)
        for frame in frames
    )
