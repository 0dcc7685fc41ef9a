"""Writing palette files."""

import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from ..._color.options import ColorList
from ..atomic import atomic_write
from .entries import JSON_VERSION, MAX_SWATCH_PIXELS, Color, same_channels, to_color

_SWATCH_SIDE = 32  # pixels a colour; fewer if the picture would pass the limit
_SWATCH_COLUMNS = 16


def write_palette(
    path: str | os.PathLike[str],
    colors: ColorList,
    shares: ArrayLike | None = None,
    *,
    format: str | None = None,
    overwrite: bool = True,
) -> None:
    """Write colours to a palette file, whole or not at all.

    Parameters
    ----------
    path : path-like
        The file to write.
    colors : sequence or ndarray
        Hex strings, or 8-bit integer colours: grey, grey and alpha, RGB or RGBA.
    shares : array-like, optional
        Each colour's share of the image, from 0 to 1. JSON keeps them and a GIMP
        palette shows them in the colours' names; the others hold colours only.
    format : {"hex", "txt", "json", "gpl", "png"}, optional
        By default, the suffix of `path`. "hex" and "txt" are a list of hex
        colours, and "png" is a picture of swatches.
    overwrite : bool, default=True
        If False, an existing file raises `FileExistsError`.

    Examples
    --------
    >>> import tempfile
    >>> from skwsm import read_palette
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_palette(f"{folder}/brand.gpl", ["#f80", (0, 0, 128)])
    ...     read_palette(f"{folder}/brand.gpl")
    [(255, 136, 0), (0, 0, 128)]
    """
    name = (Path(path).suffix if format is None else format).lower().lstrip(".")
    if name not in _ENCODERS:
        raise ValueError(
            f"{name!r} is not a palette format; "
            f"end the file name with one of .{', .'.join(_ENCODERS)}."
        )
    if isinstance(colors, str) or not np.iterable(colors):
        raise TypeError(f"colors is {colors!r}; pass a list, like ['#fff', '#000'].")
    entries = same_channels([to_color(color) for color in colors])
    data = _ENCODERS[name](entries, _check_shares(shares, len(entries)))
    with atomic_write(Path(path), overwrite=overwrite) as file:
        file.write(data)


def _check_shares(shares: ArrayLike | None, n_colors: int) -> list[float]:
    if shares is None:
        return []
    values = np.asarray(shares, dtype=np.float64)
    if values.shape != (n_colors,) or not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"shares must be {n_colors} numbers from 0 to 1.")
    return values.tolist()


def _hex(color: Color) -> str:
    return "#" + bytes(color).hex()


def _encode_hex_list(colors: list[Color], shares: list[float]) -> bytes:
    return "".join(f"{_hex(color)}\n" for color in colors).encode()


def _encode_json(colors: list[Color], shares: list[float]) -> bytes:
    entries: list[dict[str, Any]] = [{"hex": _hex(color)} for color in colors]
    for entry, share in zip(entries, shares, strict=False):
        entry["share"] = share
    document = {"version": JSON_VERSION, "colors": entries}
    return (json.dumps(document, indent=2) + "\n").encode()


def _encode_gimp(colors: list[Color], shares: list[float]) -> bytes:
    lines = ["GIMP Palette"]
    if len(colors[0]) == 4:
        # The format has no alpha; this is the extension that Aseprite uses.
        lines.append("Channels: RGBA")
    lines.append("#")
    for i, color in enumerate(colors):
        name = _hex(color) + (f" {shares[i]:.1%}" if shares else "")
        lines.append(" ".join(f"{channel:3}" for channel in color) + f"\t{name}")
    return ("\n".join(lines) + "\n").encode()


def _encode_swatches(colors: list[Color], shares: list[float]) -> bytes:
    columns = min(len(colors), _SWATCH_COLUMNS)
    # The last colour fills its row, as a background would read back as a colour.
    cells = colors + colors[-1:] * (-len(colors) % columns)
    side = min(_SWATCH_SIDE, int((MAX_SWATCH_PIXELS / len(cells)) ** 0.5))
    grid = np.array(cells, dtype=np.uint8).reshape(-1, columns, len(colors[0]))
    file = io.BytesIO()
    Image.fromarray(grid.repeat(side, axis=0).repeat(side, axis=1)).save(file, "PNG")
    return file.getvalue()


_ENCODERS: dict[str, Callable[[list[Color], list[float]], bytes]] = {
    "hex": _encode_hex_list,
    "txt": _encode_hex_list,
    "json": _encode_json,
    "gpl": _encode_gimp,
    "png": _encode_swatches,
}
