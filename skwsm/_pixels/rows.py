"""The boundary of the pipeline: pixels become checked rows of colours."""

import numpy as np

from .._checks.warning import warn
from .channels import given_colors, with_channels
from .options import Options
from .scale import OVERSHOOT, Scale, scale_of

# Opacity in wider integers that stops at one of these is on a narrower scale.
_NARROWER_TOPS = tuple(2**bits - 1 for bits in (8, 10, 12, 14, 16))
_ROWS_AT_ONCE = 1 << 16  # flattened in float64


def pixel_rows(pixels: np.ndarray, options: Options) -> np.ndarray:
    """Return channels-last pixels as finite rows, flattened if there is a background."""
    if pixels.dtype.kind not in "biuf":
        raise TypeError(
            f"The image has dtype {pixels.dtype}; convert it to integers or floats."
        )
    if not pixels.size:
        raise ValueError(
            f"The image is empty (shape {pixels.shape}); pass at least one pixel."
        )
    rows = _in_working_dtype(pixels.reshape(-1, pixels.shape[-1]), options)
    if rows.dtype.kind == "f" and not (
        np.isfinite(rows.min()) and np.isfinite(rows.max())
    ):
        raise ValueError(
            "The image holds NaN or infinity; leave those pixels out with mask, "
            "or pass np.ma.masked_invalid(image)."
        )
    return flattened(_with_sound_alpha(rows, options), options)


def flattened(pixels: np.ndarray, options: Options) -> np.ndarray:
    """Return the pixels laid over the options' background, if any, and then without alpha."""
    if options.background is None:
        return pixels
    scale, rows = scale_of(pixels, options), pixels.reshape(-1, pixels.shape[-1])
    if not scale.has_alpha(rows):
        return pixels
    color = given_colors("background", [options.background], scale.tones(rows), scale)
    if scale.has_alpha(color):
        raise ValueError(f"background is {options.background!r}; it must be opaque.")
    result = np.empty((len(rows), color.shape[1]), rows.dtype)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = with_channels(
            rows[start : start + _ROWS_AT_ONCE], color.shape[1] + 1, scale
        )
        opacity = part[:, -1:].astype(np.float64) / scale.top
        mixed = part[:, :-1] * opacity + color * (1 - opacity)
        result[start : start + len(part)] = (
            mixed if rows.dtype.kind == "f" else np.rint(mixed)
        )
    return result.reshape(*pixels.shape[:-1], -1)


def _in_working_dtype(rows: np.ndarray, options: Options) -> np.ndarray:
    if rows.dtype.kind == "f" and rows.dtype.char == "g":
        return rows.astype(np.float64)
    if rows.dtype.kind in "iu" and rows.itemsize == 8:
        # Python lists become int64, whose own range no image uses.
        high = max(rows.max(), options.data_range or 0)
        if rows.min() < 0 or high > 65535:
            raise ValueError(
                "A 64-bit integer image must lie in 0 to 65535; convert it to floats."
            )
        return rows.astype(np.uint8 if high <= 255 else np.uint16)
    return rows.astype(rows.dtype.newbyteorder("="), copy=False)


def _with_sound_alpha(rows: np.ndarray, options: Options) -> np.ndarray:
    """Clip an alpha that rings past its range, and refuse one that is on another."""
    scale = scale_of(rows, options)
    if not scale.has_alpha(rows) or (rows.dtype == np.uint8 and scale == Scale(255)):
        return rows
    low, high = rows[:, -1].min().item(), rows[:, -1].max().item()
    cure = "pass its full value as data_range, or alpha=False if it is a plain band"
    if low < -OVERSHOOT * scale.top or high > (1 + OVERSHOOT) * scale.top:
        raise ValueError(
            f"The last of {rows.shape[1]} channels is alpha and must lie in 0 to "
            f"{scale.top:g}; {cure}."
        )
    if options.data_range is None and high in _NARROWER_TOPS and high < scale.top:
        warn(
            f"Alpha reaches {high} of {scale.top}, so the image is nearly clear; {cure}."
        )
    if low < 0 or high > scale.top:
        rows = rows.copy()
        rows[:, -1] = rows[:, -1].clip(0, scale.top)
    return rows
