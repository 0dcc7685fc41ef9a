"""Bringing colours to a common set of channels."""

from typing import Any

import numpy as np

from .._kmeans.points import largest_value
from .options import parse_hex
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
    # A channel at a time, since NumPy is slow along short rows.
    for tone in range(n_channels - has_alpha(result)):
        result[:, tone] = colors[:, tone if colors.shape[1] >= 3 else 0]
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


def given_colors(name: str, colors: Any, like: np.ndarray, scale: Scale) -> np.ndarray:
    """Return a user's colours in the dtype of `like`, with its channels or more if needed."""
    colors = colors or ()
    values = [parse_hex(c) if isinstance(c, str) else c for c in colors]
    kinds = list(zip(map(type, colors), map(len, values), strict=True))
    forms = {
        form: [place for place, kind in enumerate(kinds) if kind == form]
        for form in dict.fromkeys(kinds)
    }
    parts = [
        _given_rows(
            name,
            np.array([values[i] for i in places], float),
            issubclass(written_as, str),
            like.dtype,
            scale,
        )
        for (written_as, _), places in forms.items()
    ]
    n_channels = like.shape[1]
    if not scale.bands:
        n_channels = common_channels(n_channels, *(part.shape[1] for part in parts))
    result = np.empty((len(values), n_channels), like.dtype)
    for places, part in zip(forms.values(), parts, strict=True):
        result[places] = with_channels(part, n_channels, scale)
    return result


def _given_rows(
    name: str, rows: np.ndarray, is_hex: bool, dtype: np.dtype, scale: Scale
) -> np.ndarray:
    """Return colours that were written alike, with no more channels than they need."""
    if is_hex:
        rows = rows * scale.top / 255
        rows = rows if dtype.kind == "f" else np.rint(rows)
    if dtype.kind == "f":
        wrong = np.abs(rows) > min(
            float(np.finfo(dtype).max), largest_value(np.float64)
        )
        cure = "that is too large, so scale it down"
    else:
        low, high = (np.iinfo(dtype).min if dtype.kind == "i" else 0), full_scale(dtype)
        wrong = (rows != np.rint(rows)) | (rows < low) | (rows > high)
        cure = f"use whole numbers up to {high}, or hex"
    if wrong.any():
        raise ValueError(
            f"{name} holds {tuple(rows[wrong.any(axis=1)][0].tolist())}; {cure}."
        )
    rows = rows.astype(dtype)
    if scale.bands:
        return rows
    rows = rows[:, : _needed_channels(rows, scale)]
    is_grey = rows.shape[1] in (3, 4) and (rows[:, :3] == rows[:, :1]).all()
    return rows[:, 2:] if is_grey else rows
