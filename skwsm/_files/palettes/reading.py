"""Reading palette files as people save them."""

import codecs
import io
import json
import os
import re
from pathlib import Path

import numpy as np
from PIL import Image

from ..._checks.arguments import check_integer
from ..._color.options import parse_hex
from .entries import (
    JSON_VERSION,
    MAX_ENTRIES,
    MAX_SWATCH_PIXELS,
    Color,
    same_channels,
    to_color,
)

MAX_BYTES = 16 * 2**20  # above MAX_ENTRIES colours in the wordiest format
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
        return same_channels(_parse(data))
    except ValueError as error:
        raise ValueError(f"Cannot read palette {os.fspath(path)!r}: {error}") from None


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
        version = entries.get("version", JSON_VERSION)
        if str(version) != str(JSON_VERSION):
            raise ValueError(
                f"it has format version {version!r}, and this skwsm reads "
                f"version {JSON_VERSION}; upgrade skwsm."
            )
        entries = entries.get("colors")
    if not isinstance(entries, list):
        raise ValueError('it needs a list of colours, like {"colors": ["#ff8800"]}.')
    return [to_color(e.get("hex", e) if isinstance(e, dict) else e) for e in entries]


def _parse_swatches(data: bytes) -> list[Color]:
    try:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            if image.width * image.height > MAX_SWATCH_PIXELS:
                raise ValueError(f"it has over {MAX_SWATCH_PIXELS} pixels; shrink it.")
            if image.mode.startswith("I"):
                raise ValueError("it is a 16-bit grey image; save it with 8 bits.")
            pixels = np.asarray(image.convert("RGBA")).reshape(-1, 4)
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError(f"the PNG image is damaged or too large ({error}).") from None
    _, firsts = np.unique(pixels.view(np.uint32), return_index=True)
    if len(firsts) > MAX_ENTRIES:
        raise ValueError(f"it has over {MAX_ENTRIES} colours; quantize it first.")
    return [tuple(color) for color in pixels[np.sort(firsts)].tolist()]
