"""Reading and writing palette files."""

import codecs
import io
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from ._atomic import atomic_write
from ._color.options import Colors, check_integer, parse_hex

Color = tuple[int, ...]

MAX_COLORS = 2**16  # the most that 16-bit indices can name
MAX_BYTES = 16 * 2**20  # above that many colours in the wordiest format
_MAX_SWATCH_PIXELS = 2**24
_SWATCH_SIDE = 32  # pixels a colour; fewer if the picture would pass the limit
_SWATCH_COLUMNS = 16
_JSON_VERSION = 1
_OPAQUE = 255
_PNG_SIGNATURE = b"\x89PNG"

# Text that is meant as a colour, even if mistyped, and so is no title or comment.
_COLOR_LIKE = re.compile(
    r"#[0-9a-z]*\d[0-9a-z]*(\s|$)|#\w{6}$|#?[0-9a-f]+$|.*#[0-9a-f]{3,8}\b"
    r"|(?=[a-z]*\d)[0-9a-z]{6}(\s|$)|(rgba?\()?\d+[\s,;]+\d|0x",
    re.IGNORECASE,
)


def read_palette(
    path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES
) -> list[Color]:
    """Read the colours in a palette file.

    Parameters
    ----------
    path : path-like
        A list of hex colours, one a line; JSON; a GIMP palette; or a PNG image,
        which gives its distinct colours in reading order. The content decides
        which. Text may be UTF-8 or UTF-16, with titles, comments and blank lines.
    max_bytes : int, default=16 MiB
        Larger files are refused.

    Returns
    -------
    list of tuple of int
        8-bit RGB colours, or RGBA if any is not opaque.

    Raises
    ------
    ValueError
        If the file is no palette. A line that is in doubt is named by number.

    See Also
    --------
    write_palette : The reverse, with an example.
    """
    max_bytes = check_integer("max_bytes", max_bytes, 1)
    with Path(path).open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > max_bytes
        data = b"" if too_large else file.read(max_bytes + 1)  # a pipe has no size
    try:
        if too_large or len(data) > max_bytes:
            raise ValueError(
                f"it is over the limit of {max_bytes} bytes; "
                "raise the limit if it is a palette."
            )
        return _same_channels(_parse(data))
    except ValueError as error:
        raise ValueError(f"Cannot read palette {os.fspath(path)!r}: {error}") from None


def write_palette(
    path: str | os.PathLike[str],
    colors: Colors,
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
    entries = _same_channels([_to_color(color) for color in colors])
    data = _ENCODERS[name](entries, _check_shares(shares, len(entries)))
    with atomic_write(Path(path), overwrite=overwrite) as file:
        file.write(data)


def _to_color(value: Any) -> Color:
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


def _same_channels(colors: list[Color]) -> list[Color]:
    """Return all colours as RGB, or all as RGBA if any needs alpha."""
    if not 1 <= len(colors) <= MAX_COLORS:
        raise ValueError(f"a palette has 1 to {MAX_COLORS} colours, not {len(colors)}.")
    rgba = [(*color, _OPAQUE)[:4] for color in colors]
    if all(color[3] == _OPAQUE for color in rgba):
        return [color[:3] for color in rgba]
    return rgba


def _check_shares(shares: ArrayLike | None, n_colors: int) -> list[float]:
    if shares is None:
        return []
    values = np.asarray(shares, dtype=np.float64)
    if values.shape != (n_colors,) or not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"shares must be {n_colors} numbers from 0 to 1.")
    return values.tolist()


def _parse(data: bytes) -> list[Color]:
    if data.startswith(_PNG_SIGNATURE):
        return _parse_swatches(data)
    text = _decode(data)
    if re.match(r'\s*(\{|\[\s*["\[{\]\d])', text):
        return _parse_json(text)
    stripped = (line.strip() for line in re.split(r"\r\n?|\n", text))
    lines = {number: line for number, line in enumerate(stripped, 1) if line}
    for number, line in lines.items():
        if line.lower().split() == ["gimp", "palette"]:
            return _parse_gimp({n: rest for n, rest in lines.items() if n > number})
    return _parse_hex_list(lines)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    # Colours are ASCII, so a legacy code page can only garble titles and names.
    text = data.decode(encoding, errors="replace").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError("it is neither text nor a PNG image; save it as one of them.")
    return text


def _parse_hex_list(lines: dict[int, str]) -> list[Color]:
    colors: dict[int, Color] = {}
    for number, line in lines.items():
        if line.startswith((";", "//")):
            continue
        try:
            colors[number] = parse_hex(line.strip("\"',;"))
        except ValueError:
            is_prose = not colors or line.startswith("#")
            if _COLOR_LIKE.match(line) or not is_prose:
                raise ValueError(
                    f"line {number}, {line[:60]!r}, is not a hex colour; write one a "
                    "line, like '#ff8800', or start the line with ';' to skip it."
                ) from None
    if len(colors) > 1:
        first, *others = colors
        _refuse_possible_title(first, lines[first], [lines[n] for n in others])
    if any(line.lower().startswith(";paint.net") for line in lines.values()):
        # Paint.NET writes alpha first.
        return [c[1:] + c[:1] if len(c) == 4 else c for c in colors.values()]
    return list(colors.values())


def _refuse_possible_title(number: int, line: str, others: list[str]) -> None:
    """Refuse a first line like "2024" or "Facade" that is spelt unlike the rest."""
    is_word = line.isalpha() or line.isdigit()
    if is_word and all(len(o) != len(line) or o[0] == "#" for o in others):
        could_be_title = len(line) == 4 or line.istitle()
        if could_be_title:
            raise ValueError(
                f"line {number}, {line!r}, could be a title or a colour; "
                "start it with '#' for a colour or ';' for a title."
            )


def _parse_gimp(lines: dict[int, str]) -> list[Color]:
    colors = []
    n_channels = 3
    for number, line in lines.items():
        words = line.lower().split()
        if words == ["channels:", "rgba"]:  # Aseprite's extension
            n_channels = 4
        elif not words[0].startswith(("#", "name:", "columns:", "channels:")):
            color = tuple(int(word) for word in words[:n_channels] if word.isdecimal())
            if len(color) != n_channels or max(color) > 255:
                raise ValueError(
                    f"line {number}, {line[:60]!r}, must start with "
                    f"{n_channels} integers from 0 to 255."
                )
            colors.append(color)
    return colors


def _parse_json(text: str) -> list[Color]:
    try:
        entries = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}.") from None
    if isinstance(entries, dict):
        version = entries.get("version", _JSON_VERSION)
        if version != _JSON_VERSION:
            raise ValueError(
                f"it has format version {version!r}, and this skwsm reads "
                f"version {_JSON_VERSION}; upgrade skwsm."
            )
        entries = entries.get("colors")
    if not isinstance(entries, list):
        raise ValueError('it needs a list of colours, like {"colors": ["#ff8800"]}.')
    return [_to_color(e.get("hex", e) if isinstance(e, dict) else e) for e in entries]


def _parse_swatches(data: bytes) -> list[Color]:
    try:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            if image.width * image.height > _MAX_SWATCH_PIXELS:
                raise ValueError(f"it has over {_MAX_SWATCH_PIXELS} pixels; shrink it.")
            if image.mode.startswith("I"):
                raise ValueError("it is a 16-bit grey image; save it with 8 bits.")
            pixels = np.asarray(image.convert("RGBA")).reshape(-1, 4)
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError(f"the PNG image is damaged or too large ({error}).") from None
    _, firsts = np.unique(pixels.view(np.uint32), return_index=True)
    if len(firsts) > MAX_COLORS:
        raise ValueError(f"it has over {MAX_COLORS} colours; quantize it first.")
    return [tuple(color) for color in pixels[np.sort(firsts)].tolist()]


def _hex(color: Color) -> str:
    return "#" + bytes(color).hex()


def _encode_hex_list(colors: list[Color], shares: list[float]) -> bytes:
    return "".join(f"{_hex(color)}\n" for color in colors).encode()


def _encode_json(colors: list[Color], shares: list[float]) -> bytes:
    entries: list[dict[str, Any]] = [{"hex": _hex(color)} for color in colors]
    for entry, share in zip(entries, shares, strict=False):
        entry["share"] = share
    document = {"version": _JSON_VERSION, "colors": entries}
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
    side = min(_SWATCH_SIDE, int((_MAX_SWATCH_PIXELS / len(cells)) ** 0.5))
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
