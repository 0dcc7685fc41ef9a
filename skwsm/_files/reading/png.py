"""PNG and APNG. Pillow sees one bare picture at a time, so text cannot pass for metadata."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from io import BytesIO
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFile

from ..depth import WHITE_16, DeepFrame, as_reduced, in_8_bits, to_bytes
from ..frames import MAX_ENTRIES, OPAQUE, Frame, Metadata, indexed_frame
from ..modes import key_alpha, to_array
from ..notes import warn
from .canvas import Disposal, Patch, composed
from .limits import Limits
from .png_chunks import SIGNATURE, Chunk, chunks_of, is_intact, metadata_in, packed

_GREY, _RGB, _INDEXED, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_DEPTHS = {
    _GREY: (1, 2, 4, 8, 16),
    _RGB: (8, 16),
    _INDEXED: (1, 2, 4, 8),
    _GREY_ALPHA: (8, 16),
    _RGBA: (8, 16),
}
_HEADER = struct.Struct(">IIBBBBB")
_FRAME_CONTROL = struct.Struct(">IIIIIHHBB")
_DISPOSALS = (Disposal.KEEP, Disposal.BACKDROP, Disposal.PREVIOUS)
_SEQUENCE_BYTES = 4
_USUAL_DENOMINATOR = 100  # of a delay whose own is 0


class _Header(NamedTuple):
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
class _Picture:
    """The span of the file that holds one picture's data."""

    control: _Control | None
    start: int = 0
    stop: int = 0


@dataclass
class _Layout:
    data: bytes
    header: _Header
    table: bytes = b""
    key: bytes = b""
    n_frames: int = 0
    plays: int = 0
    still: _Picture = field(default_factory=lambda: _Picture(None))
    frames: list[_Picture] = field(default_factory=list)


def frames(
    data: bytes, limits: Limits, data_range: float | None
) -> Iterator[Frame | DeepFrame]:
    """Yield the picture, or an animation's composed frames."""
    layout = _layout_of(data, limits)
    metadata, is_exact = metadata_in(chunks_of(data), data), data_range is not None
    if not layout.frames:
        yield _decoded(layout, layout.still, metadata, is_exact)
        return
    hidden = () if layout.frames[0] is layout.still else ("the default image",)
    metadata = replace(metadata, plays=layout.plays, unkept=metadata.unkept + hidden)

    def patch(picture: _Picture) -> Patch:
        control = picture.control
        assert control is not None
        duration = (
            1000 * control.numerator / (control.denominator or _USUAL_DENOMINATOR)
        )
        stored = _decoded(
            layout, picture, replace(metadata, duration=duration), is_exact
        )
        frame = next(in_8_bits([stored], data_range))
        disposal = _DISPOSALS[control.disposal]
        return Patch(frame, control.left, control.top, bool(control.blends), disposal)

    yield from composed(map(patch, layout.frames), layout.header[:2])


def _damaged(what: str) -> OSError:
    return OSError(f"a damaged PNG: {what}.")


def _layout_of(data: bytes, limits: Limits) -> _Layout:
    """Find the pictures and check them against the limits, without decoding any."""
    chunks = chunks_of(data)
    layout = _Layout(data, _header_in(next(chunks, None), data))
    limits.check_frames(layout.header[:2], 1)
    sequence, is_sound = 0, True
    for chunk in chunks:
        name, body = chunk.name, chunk.body
        if name in (b"IDAT", b"fdAT", b"fcTL"):
            is_sound = is_sound and is_intact(chunk, data)
        elif name in (b"PLTE", b"tRNS", b"acTL") and not is_intact(chunk, data):
            raise _damaged(f"its {name.decode()} chunk is cut off or altered")
        if name == b"PLTE":
            layout.table = bytes(body)
        elif name == b"tRNS":
            layout.key = bytes(body)
        elif name == b"acTL" and len(body) == 8 and not layout.still.stop:
            layout.n_frames, layout.plays = struct.unpack(">II", body)
            limits.check_frames(layout.header[:2], layout.n_frames)
        elif name == b"IDAT":
            _extend(layout.still, chunk)
        elif name in (b"fcTL", b"fdAT") and layout.n_frames:
            if int.from_bytes(body[:_SEQUENCE_BYTES], "big") != sequence:
                raise _damaged("its frames are out of sequence")
            sequence += 1
            _add_to_animation(layout, chunk)
            limits.check_frames(layout.header[:2], len(layout.frames))
    pictures = [layout.still, *layout.frames]
    if len(layout.frames) < layout.n_frames or not all(p.stop for p in pictures):
        raise _damaged("pixels or frames are missing")
    if not is_sound and max(picture.stop for picture in pictures) <= len(data):
        warn("a checksum of the pixels is wrong, so they may be damaged.")
    return layout


def _header_in(chunk: Chunk | None, data: bytes) -> _Header:
    if not chunk or chunk.name != b"IHDR" or len(chunk.body) != _HEADER.size:
        raise _damaged("it has no header")
    header = _Header(*_HEADER.unpack(chunk.body))
    is_known = (
        header.depth in _DEPTHS.get(header.color_type, ()) and not header.filtering
    )
    if not (is_intact(chunk, data) and is_known and header.width and header.height):
        raise _damaged("its header is not valid")
    return header


def _extend(picture: _Picture, chunk: Chunk) -> None:
    picture.start, picture.stop = picture.start or chunk.start, chunk.stop


def _add_to_animation(layout: _Layout, chunk: Chunk) -> None:
    if chunk.name == b"fdAT":
        if not layout.frames or layout.frames[-1] is layout.still:
            raise _damaged("a frame has no control chunk")
        _extend(layout.frames[-1], chunk)
        return
    if len(chunk.body) != _FRAME_CONTROL.size:
        raise _damaged("a frame's control chunk is cut off")
    control = _Control(*_FRAME_CONTROL.unpack(chunk.body))
    if not (
        0 < control.width <= layout.header.width - control.left
        and 0 < control.height <= layout.header.height - control.top
        and control.disposal < len(_DISPOSALS)
    ):
        raise _damaged("a frame's place or disposal is not valid")
    picture = _Picture(None) if layout.still.stop else layout.still
    picture.control = control
    layout.frames.append(picture)


def _decoded(
    layout: _Layout, picture: _Picture, metadata: Metadata, is_exact: bool
) -> Frame | DeepFrame:
    """Decode one picture. Unless `is_exact`, 16-bit colours keep their high bytes."""
    depth, color_type = layout.header.depth, layout.header.color_type
    if color_type == _INDEXED:
        indices = to_array(_bare_image(layout, picture))[..., 0]
        return indexed_frame(indices, _palette(layout), metadata)
    key = _key(layout)
    if depth < 16:
        # As indices, greys of few bits come as they are stored, which is how the key is.
        relabel = {"color_type": _INDEXED} if depth < 8 else {}
        values = to_array(_bare_image(layout, picture, **relabel))
        alpha = key_alpha(values, key)
        if depth < 8:
            values = values * np.uint8(255 // (2**depth - 1))
        return Frame(values if alpha is None else np.dstack([values, alpha]), metadata)
    if color_type != _GREY and not is_exact and key is None:
        return Frame(to_array(_bare_image(layout, picture)), as_reduced(metadata))
    values = _16_bit_samples(layout, picture)
    if color_type in (_GREY_ALPHA, _RGBA):
        values, alpha = values[..., :-1], to_bytes(values[..., -1], WHITE_16)
    else:
        alpha = key_alpha(values, key)
    return DeepFrame(values, alpha, metadata, WHITE_16)


def _16_bit_samples(layout: _Layout, picture: _Picture) -> np.ndarray:
    if layout.header.color_type == _GREY:
        return np.asarray(_bare_image(layout, picture))[..., None]
    if layout.header.color_type == _GREY_ALPHA:
        return to_array(_bare_image(layout, picture, depth=8, color_type=_RGBA)).view(
            ">u2"
        )
    # Pillow keeps the high bytes; told the other byte order, it keeps the low ones.
    high, low = _bare_image(layout, picture), _bare_image(layout, picture)
    low.tile = [tile._replace(args=f"{low.mode};16L") for tile in low.tile]
    return to_array(high).astype(np.uint16) << 8 | to_array(low)


def _bare_image(
    layout: _Layout, picture: _Picture, **changes: int
) -> ImageFile.ImageFile:
    """Open a PNG of nothing but this picture's samples, with `changes` to the header."""
    width, height = picture.control[1:3] if picture.control else layout.header[:2]
    header = layout.header._replace(width=width, height=height, **changes)
    file = BytesIO()
    file.write(SIGNATURE + packed(b"IHDR", _HEADER.pack(*header)))
    wanted, skip = (
        (b"IDAT", 0) if picture is layout.still else (b"fdAT", _SEQUENCE_BYTES)
    )
    for chunk in chunks_of(layout.data, picture.start, picture.stop):
        if chunk.name == wanted:
            file.write(packed(b"IDAT", chunk.body[skip:]))
    file.write(packed(b"IEND", b""))
    return Image.open(file, formats=["PNG"])


def _palette(layout: _Layout) -> np.ndarray:
    n_entries = min(len(layout.table) // 3, MAX_ENTRIES)
    if not n_entries:
        raise _damaged("it has no palette")
    palette = np.full((n_entries, 4), OPAQUE, np.uint8)
    palette[:, :3] = np.frombuffer(layout.table, np.uint8, 3 * n_entries).reshape(-1, 3)
    palette[: len(layout.key), 3] = list(layout.key[:n_entries])
    return palette


def _key(layout: _Layout) -> np.ndarray | None:
    """Return the stored colour that is clear. Bits above the image's depth do not count."""
    n_samples = {_GREY: 1, _RGB: 3}.get(layout.header.color_type)
    if not (n_samples and layout.key):
        return None
    if len(layout.key) < 2 * n_samples:
        raise _damaged("its tRNS chunk is too short")
    return np.frombuffer(layout.key, ">u2", n_samples) & (2**layout.header.depth - 1)
