"""GIF. Pillow only unpacks each picture, as it composes some disposals and tables wrongly."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from io import BytesIO
from typing import IO, NamedTuple

import numpy as np
from PIL import Image

from ..._pixels.channels import with_channels
from ..frames import GIF_TICK_MS, ColorTags, Frame, Metadata, indexed_frame, shown_for
from ..modes import to_array
from .canvas import CLEAR, Disposal, Patch, composed
from .file_bytes import FileBytes
from .info import ASPECT, gif_plays
from .limits import Limits

SIGNATURES = (b"GIF87a", b"GIF89a")
_SCREEN = struct.Struct("<6sHHBBB")
_DESCRIPTOR = struct.Struct("<HHHHB")
_EXTENSION, _IMAGE, _TRAILER = b"!", b",", b";"
_PLAIN_TEXT, _CONTROL, _COMMENT, _APPLICATION = 0x01, 0xF9, 0xFE, 0xFF
_HAS_TABLE, _INTERLACED = 0x80, 0x40
_SQUARE_ASPECTS = (0, 49)  # unstated, and (49 + 15) / 64
# Some old writers put 4 for "previous", and players take it so.
_DISPOSALS = {2: Disposal.BACKDROP, 3: Disposal.PREVIOUS, 4: Disposal.PREVIOUS}
_LOOP_APPLICATIONS = (b"NETSCAPE2.0", b"ANIMEXTS1.0")
_NAME_BYTES = 11  # of an application
_GREYS = bytes(np.arange(256, dtype=np.uint8).repeat(3))  # for a file with no table


class _Control(NamedTuple):
    """A graphic control extension, which applies to the next picture alone."""

    disposal: Disposal = Disposal.KEEP
    duration: int | None = None
    key: int | None = None


class _Picture(NamedTuple):
    left: int
    top: int
    width: int
    height: int
    flags: int
    table: bytes
    control: _Control
    code: slice  # where its compressed indices lie in the file


@dataclass
class _Layout:
    size: tuple[int, int]
    table: bytes
    background: int
    pictures: list[_Picture] = field(default_factory=list)
    repeats: int | None = None
    profile: bytes = b""
    comments: list[bytes] = field(default_factory=list)
    unkept: dict[str, None] = field(default_factory=dict)


def frames(file: IO[bytes], limits: Limits) -> Iterator[Frame]:
    """Yield the composed frames."""
    layout, data = _layout_of(file, limits), FileBytes(file)
    metadata = Metadata(
        ColorTags(icc_profile=layout.profile),
        comment=b"\n".join(layout.comments),
        plays=gif_plays(layout.repeats),
        unkept=tuple(layout.unkept),
    )
    patches = (_patch(picture, data, layout, metadata) for picture in layout.pictures)
    yield from composed(patches, layout.size, _backdrop(layout))


def _backdrop(layout: _Layout) -> tuple[int, ...]:
    """Return the background colour, or clear if the file uses transparency or has none."""
    color = layout.table[3 * layout.background : 3 * layout.background + 3]
    is_keyed = any(picture.control.key is not None for picture in layout.pictures)
    return CLEAR if is_keyed or not color else (*color, 255)


def _layout_of(file: IO[bytes], limits: Limits) -> _Layout:
    """Find the pictures and check them against the limits, without decoding any."""
    file.seek(0)
    control = _Control()
    try:
        _, width, height, flags, background, aspect = _SCREEN.unpack(
            file.read(_SCREEN.size)
        )
        layout = _Layout((width, height), _read_table(file, flags), background)
        if aspect not in _SQUARE_ASPECTS:
            layout.unkept[ASPECT] = None
        while (mark := file.read(1)) not in (b"", _TRAILER):
            if mark == _EXTENSION:
                control = _read_extension(file, layout, control)
            elif mark == _IMAGE:
                picture, control = _read_picture(file, control), _Control()
                layout.pictures.append(picture)
                width = max(width, picture.left + picture.width)
                height = max(height, picture.top + picture.height)
                layout.size = width, height
                limits.check_frames(layout.size, len(layout.pictures))
    except (struct.error, IndexError):
        raise OSError("a damaged GIF: it is cut off.") from None
    if not layout.pictures or 0 in layout.size:
        raise OSError("a damaged GIF: it holds no picture.")
    return layout


def _read_table(file: IO[bytes], flags: int) -> bytes:
    n_entries = 2 << (flags & 7) if flags & _HAS_TABLE else 0
    return struct.unpack(f"{3 * n_entries}s", file.read(3 * n_entries))[0]


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    while length := int.from_bytes(file.read(1), "little"):
        yield file.read(length)


def _read_picture(file: IO[bytes], control: _Control) -> _Picture:
    left, top, width, height, flags = _DESCRIPTOR.unpack(file.read(_DESCRIPTOR.size))
    table, start = _read_table(file, flags), file.tell()
    file.read(1)  # the code size
    for _ in _blocks(file):
        pass
    code = slice(start, file.tell())
    return _Picture(left, top, width, height, flags, table, control, code)


def _read_extension(file: IO[bytes], layout: _Layout, control: _Control) -> _Control:
    """Record what an extension says, and return the control for the next picture."""
    label, body = file.read(1)[0], b"".join(_blocks(file))
    name, content = body[:_NAME_BYTES], body[_NAME_BYTES:]
    if label == _CONTROL:
        flags, ticks, key = struct.unpack_from("<BHB", body)
        disposal = _DISPOSALS.get(flags >> 2 & 7, Disposal.KEEP)
        return _Control(disposal, ticks * GIF_TICK_MS, key if flags & 1 else None)
    if label == _PLAIN_TEXT:
        layout.unkept["plain text"] = None
        return _Control()  # it was the text's
    if label == _COMMENT and body:
        layout.comments.append(body)
    elif label == _APPLICATION and name in _LOOP_APPLICATIONS:
        if content.startswith(b"\1"):
            layout.repeats = int.from_bytes(content[1:3], "little")
    elif label == _APPLICATION and name == b"ICCRGBG1012":
        layout.profile = content
    elif label == _APPLICATION:
        layout.unkept["XMP" if name.startswith(b"XMP") else "application data"] = None
    return control


def _patch(
    picture: _Picture, data: FileBytes, layout: _Layout, metadata: Metadata
) -> Patch:
    disposal, duration, key = picture.control
    if len(layout.pictures) > 1:
        duration = int(shown_for(duration))
    table = np.frombuffer(picture.table or layout.table or _GREYS, np.uint8)
    palette = with_channels(table.reshape(-1, 3), 4)
    frame = indexed_frame(
        _indices(picture, data), palette, replace(metadata, duration=duration)
    )
    if key is not None:
        frame.entries[key : key + 1, 3] = 0
    return Patch(frame, picture.left, picture.top, True, disposal)


def _indices(picture: _Picture, data: FileBytes) -> np.ndarray:
    """Unpack a picture as a GIF of its own, which with no table gives bare indices."""
    size = picture.width, picture.height
    if 0 in size:
        return np.empty(size[::-1], np.uint8)
    screen = _SCREEN.pack(SIGNATURES[0], *size, 0, 0, 0)
    descriptor = _DESCRIPTOR.pack(0, 0, *size, picture.flags & _INTERLACED)
    file = BytesIO(b"".join([screen, _IMAGE, descriptor, data[picture.code], _TRAILER]))
    return to_array(Image.open(file, formats=["GIF"]))[..., 0]
