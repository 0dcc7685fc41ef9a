"""What a palette file may hold, in any format."""

from typing import Any

import numpy as np

from ..._color.options import parse_hex

Color = tuple[int, ...]

MAX_ENTRIES = 2**16  # the most that 16-bit indices can name
MAX_SWATCH_PIXELS = 2**24
JSON_VERSION = 1
_OPAQUE = 255


def to_color(value: Any) -> Color:
    if isinstance(value, str):
        return parse_hex(value)
    channels = np.atleast_1d(value)
    if (
        channels.dtype.kind not in "iu"
        or channels.ndim != 1
        or not 1 <= len(channels) <= 4
        or not 0 <= channels.min() <= channels.max() <= 255
    ):
        raise ValueError(
            f"{value!r:.60} is not an 8-bit colour; "
            "use a hex string, or integers from 0 to 255."
        )
    color = tuple(channels.tolist())
    return color if len(color) >= 3 else 2 * color[:1] + color


def same_channels(colors: list[Color]) -> list[Color]:
    """Return all colours as RGB, or all as RGBA if any needs alpha."""
    if not 1 <= len(colors) <= MAX_ENTRIES:
        raise ValueError(
            f"a palette has 1 to {MAX_ENTRIES} colours, not {len(colors)}."
        )
    rgba = [(*color, _OPAQUE)[:4] for color in colors]
    if all(color[3] == _OPAQUE for color in rgba):
        return [color[:3] for color in rgba]
    return rgba
