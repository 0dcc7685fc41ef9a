"""One palette for frames that may differ in size."""

from dataclasses import replace

from PIL import Image

from .._arrays import Palette, extract_palette
from .._color.options import changed_options
from .._color_histogram import ColorHistogram
from .._files.modes import to_pixels
from .._files.quantizing import quantize_frames
from ..pillow import WSM


def count_colors(frames: list[Image.Image], method: WSM) -> ColorHistogram:
    """Return the frames' colours, under the method's weights and mask."""
    histogram = ColorHistogram()
    for frame in frames:
        histogram.add(to_pixels(frame), weights=method.weights, mask=method.mask)
    return histogram


def palette_for(histogram: ColorHistogram, colors: int, method: WSM) -> Palette:
    """Fit a palette, by those of the method's options that shape one."""
    if not len(histogram):
        raise ValueError("No pixels could be counted, so there is no palette.")
    fitting = replace(method, weights=None, mask=None, dither=None, dither_strength=1.0)
    return extract_palette(histogram, colors, **changed_options(fitting))


def quantize_pages(
    frames: list[Image.Image], colors: int, method: WSM
) -> list[Image.Image]:
    """Return "P" images that share one palette."""
    return quantize_frames(frames, colors, method)
