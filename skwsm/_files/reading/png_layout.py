"""Where a PNG's pictures lie, found and checked without decoding any."""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._checks.warning import warn
from .canvas import Disposal
from .file_bytes import FileBytes
from .limits import Limits
from .png_chunks import Chunk, chunks_of, is_intact

GREY, RGB, INDEXED, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6
_DEPTHS = {
    GREY: (1, 2, 4, 8, 16),
    RGB: (8, 16),
    INDEXED: (1, 2, 4, 8),
    GREY_ALPHA: (8, 16),
    RGBA: (8, 16),
}
HEADER = struct.Struct(">IIBBBBB")
_FRAME_CONTROL = struct.Struct(">IIIIIHHBB")
DISPOSALS = (Disposal.KEEP, Disposal.BACKDROP, Disposal.PREVIOUS)
SEQUENCE_BYTES = 4


class Header(NamedTuple):
    """The fields of IHDR."""

    width: int
    height: int
    depth: int
    color_type: int
    compression: int
    filtering: int
    interlace: int


class _Control(NamedTuple):
    sequence: int
    width: int
    height: int
    left: int
    top: int
    numerator: int
    denominator: int
    disposal: int
    blends: int


@dataclass
class Picture:
    """The span of the file that holds one picture's data."""

    control: _Control | None
    start: int = 0
    stop: int = 0


@dataclass
class Layout:
    """A file's bytes, its PLTE and tRNS, and its pictures; `still` is the one in IDAT."""

    data: FileBytes
    header: Header
    table: bytes = b""
    key: bytes = b""
    n_frames: int = 0
    plays: int = 0
    still: Picture = field(default_factory=lambda: Picture(None))
    frames: list[Picture] = field(default_factory=list)


def damaged(what: str) -> OSError:
    """Return the error for a file that breaks the specification."""
    return OSError(f"a damaged PNG: {what}.")


def layout_of(data: FileBytes, limits: Limits) -> Layout:
    """Find the pictures and check them against the limits, without decoding any."""
    chunks = chunks_of(data)
    layout = Layout(data, _header_in(next(chunks, None)))
    limits.check_frames(layout.header[:2], 1)
    sequence, is_sound = 0, True
    for chunk in chunks:
        name = chunk.name
        if name in (b"IDAT", b"fdAT", b"fcTL"):
            is_sound = is_sound and is_intact(chunk)
        elif name in (b"PLTE", b"tRNS", b"acTL") and not is_intact(chunk):
            raise damaged(f"its {name.decode()} chunk is cut off or altered")
        if name == b"PLTE":
            layout.table = bytes(chunk.body)
        elif name == b"tRNS":
            layout.key = bytes(chunk.body)
        elif name == b"acTL" and len(chunk.body) == 8 and not layout.still.stop:
            layout.n_frames, layout.plays = struct.unpack(">II", chunk.body)
            limits.check_frames(layout.header[:2], layout.n_frames)
        elif name == b"IDAT":
            _extend(layout.still, chunk)
        elif name in (b"fcTL", b"fdAT") and layout.n_frames:
            if int.from_bytes(chunk.body[:SEQUENCE_BYTES], "big") != sequence:
                raise damaged("its frames are out of sequence")
            sequence += 1
            _add_to_animation(layout, chunk)
            limits.check_frames(layout.header[:2], len(layout.frames))
    pictures = [layout.still, *layout.frames]
    if len(layout.frames) < layout.n_frames or not all(p.stop for p in pictures):
        raise damaged("pixels or frames are missing")
    if not is_sound and max(picture.stop for picture in pictures) <= len(data):
        warn("a checksum of the pixels is wrong, so they may be damaged.")
    return layout


def _header_in(chunk: Chunk | None) -> Header:
    if not chunk or chunk.name != b"IHDR" or len(chunk.body) != HEADER.size:
        raise damaged("it has no header")
    header = Header(*HEADER.unpack(chunk.body))
    is_known = (
        header.depth in _DEPTHS.get(header.color_type, ()) and not header.filtering
    )
    if not (is_intact(chunk) and is_known and header.width and header.height):
        raise damaged("its header is not valid")
    return header


def _extend(picture: Picture, chunk: Chunk) -> None:
    picture.start, picture.stop = picture.start or chunk.start, chunk.stop


def _add_to_animation(layout: Layout, chunk: Chunk) -> None:
    if chunk.name == b"fdAT":
        if not layout.frames or layout.frames[-1] is layout.still:
            raise damaged("a frame has no control chunk")
        _extend(layout.frames[-1], chunk)
        return
    if len(chunk.body) != _FRAME_CONTROL.size:
        raise damaged("a frame's control chunk is cut off")
    control = _Control(*_FRAME_CONTROL.unpack(chunk.body))
    if not (
        0 < control.width <= layout.header.width - control.left
        and 0 < control.height <= layout.header.height - control.top
        and control.disposal < len(DISPOSALS)
    ):
        raise damaged("a frame's place or disposal is not valid")
    picture = Picture(None) if layout.still.stop else layout.still
    picture.control = control
    layout.frames.append(picture)
