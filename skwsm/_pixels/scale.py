"""What an image's numbers mean: the value of white, and whether a channel is alpha."""

from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._checks.warning import warn
from .options import Options

OVERSHOOT = 0.25  # resampling rings up to this share past the ends of the range
# Wide integers that fill at most this share of their range probably have fewer bits,
# as 14 in 16 do. Other images must be far darker before their scale is doubted.
_FEWER_BITS_SHARE = 1 / 4
_DARK_SHARE = 1 / 100


@cache
def full_scale(dtype: np.dtype) -> float:
    """Return the usual value of white and of full opacity."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def has_alpha(colors: np.ndarray) -> bool:
    """Tell whether the last of a picture's channels is alpha: grey + alpha, or RGBA."""
    return colors.shape[-1] in (2, 4)


class Scale(NamedTuple):
    """The value of white and full opacity, and whether the channels are plain bands."""

    top: float
    bands: bool = False

    def has_alpha(self, colors: np.ndarray) -> bool:
        """Tell whether the last channel is alpha."""
        return not self.bands and has_alpha(colors)

    def is_opaque(self, colors: np.ndarray) -> np.ndarray:
        """Return which rows are wholly opaque."""
        if self.has_alpha(colors):
            return colors[:, -1] >= self.top
        return np.ones(len(colors), bool)

    def tones(self, colors: np.ndarray) -> np.ndarray:
        """Return the channels other than alpha."""
        return colors[..., : colors.shape[-1] - self.has_alpha(colors)]


def scale_of(colors: np.ndarray, options: Options) -> Scale:
    """Return the scale of channels-last colours under these options."""
    top, dtype = full_scale(colors.dtype), colors.dtype
    if options.data_range is not None:
        if dtype.kind != "f" and not (
            options.data_range <= top and options.data_range % 1 == 0
        ):
            raise ValueError(
                f"data_range is {options.data_range}; for {dtype} it must be a whole "
                f"number up to {top}."
            )
        # Rounded as the pixels are, so that white is equal to it.
        top = dtype.type(options.data_range).item()
    not_alpha = options.alpha is not None and not options.alpha
    return Scale(top, colors.shape[-1] > 4 or (not_alpha and has_alpha(colors)))


def white_of(colors: np.ndarray, scale: Scale) -> float:
    """Return the value of white; or the colours' own extent, if they are on another scale."""
    tones = scale.tones(colors).astype(np.float64)
    if (
        colors.dtype == np.uint8
        or _FEWER_BITS_SHARE < tones.max() / scale.top <= 1 + OVERSHOOT
    ):
        return scale.top
    return float(np.ptp(tones, axis=0).max()) or scale.top


def doubt_scale(colors: np.ndarray, options: Options) -> None:
    """Warn if the result depends on the value of white, and the colours belie it."""
    scale = scale_of(colors, options)
    given = [*(options.palette or ()), *(options.fixed_colors or ())]
    numbers: list[Any] = [color for color in given if not isinstance(color, str)]
    uses = [
        name
        for name, used in {
            f"color_space={options.color_space!r}": options.color_space != "srgb",
            "target_psnr": options.target_psnr is not None,
            "accents": options.accents > 0,
            "channel_bits": options.channel_bits is not None,
            "dither_linear": options.dither_linear,
            "hex colours": len(numbers) < len(given),
        }.items()
        if used
    ]
    if not (uses or numbers or scale.has_alpha(colors)):
        return
    low, high = 0.0, float(scale.top)
    if (
        colors.dtype != np.uint8
        or options.data_range
        or options.target_psnr is not None
    ):
        low, high = float(scale.tones(colors).min()), float(scale.tones(colors).max())
    too_bright = high > scale.top * (1 + OVERSHOOT)
    too_dark = options.data_range is None and _is_too_dark(high, colors.dtype)
    if too_bright and scale.has_alpha(colors):
        uses.append("alpha")
    if uses and (too_bright or too_dark):
        warn(
            f"The image reaches {high:g}, but white is taken to be {scale.top:g} for "
            f"{' and '.join(uses)}; pass the value of white as data_range."
        )
    if options.color_space != "srgb" and low < -scale.top * OVERSHOOT:
        warn(
            f"The image falls to {low:g}, but color_space={options.color_space!r} has "
            "nothing darker than 0; shift the image, or use 'srgb'."
        )
    if options.channel_bits is not None and low < -scale.top * OVERSHOOT:
        warn(
            f"The image falls to {low:g}, but channel_bits has nothing below 0; shift it."
        )
    if numbers:
        with_alpha = () if scale.bands else (2, 4)
        tones = (c[:-1] if len(c) in with_alpha else c for c in numbers)
        brightest = max(chain.from_iterable(tones))
        white = high if too_bright or too_dark else scale.top
        looks_unit = 0 < brightest <= 1 and white * _DARK_SHARE > 1
        looks_8_bit = 1 < brightest <= 255 and white * _FEWER_BITS_SHARE > 255
        if (
            brightest * _FEWER_BITS_SHARE > max(high, scale.top)
            or looks_unit
            or looks_8_bit
        ):
            warn(
                f"The given colours reach {brightest:g}, and the image {high:g}. Tuples are on "
                "the image's own scale; rescale them, or give 8-bit colours as hex strings."
            )


def _is_too_dark(high: float, dtype: np.dtype) -> bool:
    is_wide = dtype.kind in "iu" and dtype.itemsize > 1
    return (
        0 < high <= full_scale(dtype) * (_FEWER_BITS_SHARE if is_wide else _DARK_SHARE)
    )
