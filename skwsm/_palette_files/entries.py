"""What a palette file may hold, in any format."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from .._pixels.options import parse_hex

Color = tuple[int, ...]

MAX_ENTRIES = 2**16  # the most that 16-bit indices can name
MAX_PARTS = 16 * MAX_ENTRIES  # lines, words or values, each of which takes time
TABLE_SLOTS = 256  # in the formats that were made for 8-bit indices
OPAQUE = 255
BLACK = (0, 0, 0)
TOO_MANY_PARTS = (
    f"it has over {MAX_PARTS} lines, words or values, too many for the limit of "
    f"{MAX_ENTRIES} colours; keep only the palette in it."
)
_QUOTED_LENGTH = 60

_Item = TypeVar("_Item")


def quoted(value: Any) -> str:
    """Return the start of a value, safe to print."""
    return (
        repr(value[:_QUOTED_LENGTH])
        if isinstance(value, str)
        else repr(value)[:_QUOTED_LENGTH]
    )


def check_count(count: int) -> None:
    if count > MAX_ENTRIES:
        raise ValueError(
            f"it has over {MAX_ENTRIES} colours, the limit of a palette; keep fewer."
        )


def limited(entries: Iterable[_Item]) -> list[_Item]:
    """Return the entries, refusing at the first one past the limit."""
    taken = list(islice(entries, MAX_ENTRIES + 1))
    check_count(len(taken))
    return taken


def limited_parts(parts: Iterable[_Item]) -> Iterator[_Item]:
    for count, part in enumerate(parts):
        if count == MAX_PARTS:
            raise ValueError(TOO_MANY_PARTS)
        yield part


def to_hex(color: Color) -> str:
    return "#" + bytes(color).hex()


def refuse_alpha(colors: list[Color], format: str) -> None:
    if len(colors[0]) == 4:
        raise ValueError(
            f"A .{format} file cannot hold this palette's transparency; "
            "write .gpl, .json, .hex, .css or .png instead."
        )


def without_padding(colors: list[Color]) -> list[Color]:
    """Drop the repeats of black that fill the end of a table of 256 slots."""
    if len(colors) != TABLE_SLOTS or colors[-2:] != [BLACK, BLACK]:
        return colors
    last_used = max((i for i, c in enumerate(colors) if c != BLACK), default=0)
    return colors[: max(last_used, colors.index(BLACK)) + 1]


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
            f"{quoted(value)} is not an 8-bit colour; "
            "use a hex string, or integers from 0 to 255."
        )
    color = tuple(channels.tolist())
    return color if len(color) >= 3 else 2 * color[:1] + color


def same_channels(colors: list[Color]) -> list[Color]:
    """Return all colours as RGB, or all as RGBA if any needs alpha."""
    if not colors:
        raise ValueError(
            f"a palette has 1 to {MAX_ENTRIES} colours, not 0; list some, like '#ff8800'."
        )
    rgba = [(*color, OPAQUE)[:4] for color in colors]
    if all(color[3] == OPAQUE for color in rgba):
        return [color[:3] for color in rgba]
    return rgba
