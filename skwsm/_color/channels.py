"""Bringing colours to a common set of channels."""

import numpy as np

from .._kmeans.points import largest_value
from .options import ColorList, parse_hex
from .scale import Scale, full_scale, has_alpha


def with_channels(
    colors: np.ndarray, n_channels: int, scale: Scale | None = None
) -> np.ndarray:
    """Return the same colours with grey spread to RGB, or alpha added or dropped."""
    if colors.shape[1] == n_channels:
        return colors
    scale = scale or Scale(full_scale(colors.dtype))
    if scale.bands or max(n_channels, colors.shape[1]) > 4:
        raise ValueError(
            f"Colours of {colors.shape[1]} and {n_channels} channels cannot be mixed; "
            "give each a value for every band."
        )
    result = np.full((len(colors), n_channels), scale.top, colors.dtype)
    n_tones = n_channels - has_alpha(result)
    result[:, :n_tones] = colors[:, : min(n_tones, colors.shape[1] - has_alpha(colors))]
    if has_alpha(result) and has_alpha(colors):
        result[:, -1] = colors[:, -1]
    return result


def common_channels(*counts: int) -> int:
    """Return the fewest channels that hold colours of all these channel counts."""
    if max(counts) > 4:
        return max(counts)
    return (3 if max(counts) >= 3 else 1) + any(count in (2, 4) for count in counts)


def working_channels(colors: np.ndarray, entries: np.ndarray, scale: Scale) -> int:
    """Return the channels to compare in; opaque RGBA is then equal to its RGB twin."""
    return common_channels(
        _needed_channels(colors, scale), _needed_channels(entries, scale)
    )


def _needed_channels(colors: np.ndarray, scale: Scale) -> int:
    """Return the channel count without an alpha that is wholly opaque."""
    return colors.shape[1] - int(
        scale.has_alpha(colors) and scale.is_opaque(colors).all()
    )


def given_colors(
    name: str, colors: ColorList | None, like: np.ndarray, scale: Scale
) -> np.ndarray:
    """Return a user's colours in the dtype of `like`, with its channels or more if needed."""
    rows = [
        _given_color(name, color, like.dtype, scale)
        for color in (() if colors is None else colors)
    ]
    n_channels = like.shape[1]
    if not scale.bands:
        n_channels = common_channels(n_channels, *(row.shape[1] for row in rows))
    return np.concatenate(
        [with_channels(row, n_channels, scale) for row in [like[:0], *rows]]
    )


def _given_color(name: str, color: object, dtype: np.dtype, scale: Scale) -> np.ndarray:
    """Return one row, with no more channels than it needs."""
    if isinstance(color, str):
        row = np.array([parse_hex(color)], float) * scale.top / 255
    else:
        row = np.array([color], float)
    if dtype.kind == "f":
        if np.abs(row).max() > min(
            float(np.finfo(dtype).max), largest_value(np.float64)
        ):
            raise ValueError(
                f"{name} holds {color}, which is too large; scale it down."
            )
    else:
        low, high = (np.iinfo(dtype).min if dtype.kind == "i" else 0), full_scale(dtype)
        whole = isinstance(color, str) or (row == np.rint(row)).all()
        if not whole or row.min() < low or row.max() > high:
            raise ValueError(
                f"{name} holds {color}; use whole numbers up to {high}, or hex."
            )
        row = np.rint(row)
    row = row.astype(dtype)
    if scale.bands:
        return row
    row = row[:, : _needed_channels(row, scale)]
    is_grey = row.shape[1] in (3, 4) and (row[0, :3] == row[0, 0]).all()
    return row[:, 2:] if is_grey else row
