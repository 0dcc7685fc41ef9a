"""What a quality from 1 to 100 stands for.

Its main effect is the exchange rate between error and bytes, which the encoders use to
choose among nearly equal colours. For filmed GIF and WebP that is all. Elsewhere the rate
alone cannot make a file very small, so lower qualities also fade the dither and, last of
all, take colours away, which costs the most in looks for the bytes that it saves.
"""

from collections.abc import Set
from dataclasses import replace
from math import exp, floor

from .._pixels.options import Options
from .content import Content
from .quantizing import Savings

LOWEST, DEFAULT, HIGHEST = 1, 80, 100

# Each step down in quality multiplies the exchange rate by e to this power, which changes
# the size of a filmed GIF by a little over 2%.
_RATE_STEP = 0.055
# Far below the default a higher rate saves less and less, so the exponent also grows by
# this much times the square of the steps. Quality 1 then gives about a tenth of the size.
_RATE_CURVATURE = 0.0002
# At the default quality, this squared error in levels is worth one more pixel in a string
# of a filmed GIF.
_GIF_TOLERANCE = 14
# The same for WebP, whose compression gains less from each long string.
_WEBP_TOLERANCE = 9
# A clip that was quantized before has a dither of its own, which hides more error.
_REQUANTIZED_FACTOR = 2
# Charts and screens have no noise to hide error in, and are expected to be crisp.
_RENDERED_FACTOR = 0.12
# A still's exchange rate stops at this many times the default. More smears it into streaks.
_MAX_STILL_RATE = 6
# Below this quality a photo loses colours, down to two at the lowest. From 2 to 256 is seven
# doublings, and each takes eight whole steps, so that every bit depth can be filled.
_ALL_COLORS_OF_PHOTOS = 57
# In a drawing, an APNG or a still GIF the rate saves little, so colours go sooner.
_ALL_COLORS_OF_OTHERS = 78
_FEWEST_COLORS = 2
# From the default down to this quality, the dither fades out. Among few colours it would
# double the size.
_NO_DITHER_BELOW = 26
# This share of the dither is always left, as only a dither chooses entries by their cost.
_LEAST_DITHER = 0.01
# Among fewer colours than this, one more colour adds over a tenth to the size.
_FEW_COLORS = 8
# Typical sizes at some qualities, relative to the default's, from which the search for a
# target size makes its guesses: of filmed GIF or WebP, of still photos, and of the rest.
FOOTAGE_SIZES = {1: 0.07, 40: 0.35, 80: 1, 100: 1.5}
PHOTO_SIZES = {1: 0.08, 10: 0.18, 26: 0.36, 50: 0.62, 57: 0.85, 80: 1, 100: 1.08}
OTHER_SIZES = {1: 0.06, 13: 0.16, 35: 0.33, 67: 0.77, 78: 0.98, 80: 1, 100: 1.03}


def _rate(quality: float) -> float:
    steps = DEFAULT - quality
    # Rounded, as the last bit of an exponential differs between machines.
    return round(exp(_RATE_STEP * steps + _RATE_CURVATURE * max(steps, 0) ** 2), 4)


def footage_tolerance(
    quality: float, uses_lzw: bool, content: Content, is_requantized: bool
) -> float:
    """Return the footage encoder's tolerance, in squared levels."""
    usual = _GIF_TOLERANCE if uses_lzw else _WEBP_TOLERANCE
    if content is Content.RENDERED:
        return usual * _rate(quality) * _RENDERED_FACTOR
    return usual * _rate(quality) * (_REQUANTIZED_FACTOR if is_requantized else 1)


def at_quality(
    quality: float,
    is_still_photo: bool,
    n_colors: int,
    options: Options,
    savings: Savings,
    given: Set[str],
) -> tuple[int, Options, Savings]:
    """Return the settings of the default quality, changed for this one.

    The options that were `given` stand, and so do fixed colours. A target PSNR keeps all
    the colours that it needs.
    """
    if quality == DEFAULT:
        return n_colors, options, savings
    rate = min(_rate(quality), _MAX_STILL_RATE)
    fewest = _FEWEST_COLORS + len(options.fixed_colors or ())
    all_colors = _ALL_COLORS_OF_PHOTOS if is_still_photo else _ALL_COLORS_OF_OTHERS
    if quality < all_colors and n_colors > fewest and options.target_psnr is None:
        share = (floor(quality) - LOWEST) / (all_colors - LOWEST)
        n_colors = round(fewest * (n_colors / fewest) ** share)
    if (
        options.dither
        and quality < DEFAULT
        and not given & {"dither", "dither_strength"}
    ):
        share = (
            max(quality - _NO_DITHER_BELOW, 0) / (DEFAULT - _NO_DITHER_BELOW)
        ) ** 0.5
        if quality % 1 and n_colors < _FEW_COLORS:
            # Only the search for a target size asks for a fraction. The dither then
            # bridges the gap to the next number of colours.
            share, rate = share + (1 - share) * (quality % 1), 1
        strength = options.dither_strength * max(share, _LEAST_DITHER)
        options = replace(options, dither_strength=strength)
    return n_colors, options, savings._replace(rate=rate)
