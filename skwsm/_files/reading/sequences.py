"""Image files that follow one another in a stream, as ffmpeg's image2pipe sends them."""

import re
from collections.abc import Iterator
from math import inf
from typing import IO, Literal

from .limits import Limits
from .png_chunks import SIGNATURE
from .reader import refuse_video

_READ_BYTES = 1 << 20
_HEAD_BYTES = 1 << 10  # enough for any header that is parsed here
_PNM_FIELD = rb"(?:\s|#[^\n]*\n)+(\d+)"
_PNM_HEAD = re.compile(rb"P([56])" + 3 * _PNM_FIELD + rb"\s")
_JPEG_START, _JPEG_END = b"\xff\xd8\xff", 0xD9
# Within a scan, a byte of 255 is followed by 0 or by a restart code.
_JPEG_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")


class _Buffer:
    """The unread part of a stream, fetched as far as it is looked at."""

    def __init__(self, stream: IO[bytes], limits: Limits) -> None:
        self.data, self._stream, self._limits = bytearray(), stream, limits

    def reaches(self, n_bytes: float) -> bool:
        while len(self.data) < n_bytes:
            if not (part := self._stream.read(_READ_BYTES)):
                return False
            self._limits.check("bytes", len(self.data))
            self.data += part
        return True

    def number(
        self, start: int, size: int, order: Literal["big", "little"] = "big"
    ) -> int:
        self.reaches(start + size)
        return int.from_bytes(self.data[start : start + size], order)


def files_in(stream: IO[bytes], limits: Limits) -> Iterator[bytes]:
    """Yield each PNG, PPM, PGM, JPEG or BMP file in turn; a file of another kind ends it.

    What follows a file belongs to it, unless it begins as that file does.
    """
    buffer = _Buffer(stream, limits)
    while length := _length_before_another(buffer):
        yield bytes(buffer.data[:length])
        del buffer.data[:length]
    buffer.reaches(inf)
    yield bytes(buffer.data)


def holds_several(file: IO[bytes], limits: Limits) -> bool:
    """Tell whether `files_in` would find more than one in a file, and go back to its start."""
    file.seek(0)
    length = _length_before_another(_Buffer(file, limits))
    file.seek(0)
    return bool(length)


def _length_before_another(buffer: _Buffer) -> int | None:
    length = _length(buffer)
    if not (length and buffer.reaches(length + 2)):
        return None
    return length if buffer.data[length : length + 2] == buffer.data[:2] else None


def _length(buffer: _Buffer) -> int | None:
    """Return the length of the file at the start of the buffer, if its kind tells."""
    buffer.reaches(_HEAD_BYTES)
    head = bytes(buffer.data[:_HEAD_BYTES])
    refuse_video(head)
    if head.startswith(SIGNATURE):
        place = len(SIGNATURE)
        while buffer.reaches(place + 8):  # a length, a name, the body and a checksum
            name = buffer.data[place + 4 : place + 8]
            place += buffer.number(place, 4) + 12
            if name == b"IEND":
                return place
    if found := _PNM_HEAD.match(head):
        kind, width, height, white = map(int, found.groups())
        return found.end() + width * height * (3 if kind == 6 else 1) * (
            1 + (white > 255)
        )
    if head.startswith(b"BM"):
        return buffer.number(2, 4, "little") or None
    return _jpeg_length(buffer) if head.startswith(_JPEG_START) else None


def _jpeg_length(buffer: _Buffer) -> int | None:
    place = 2
    while buffer.reaches(place + 2):
        if not (found := _JPEG_MARKER.search(buffer.data, place)):
            place = len(buffer.data) - 1
            continue
        place = found.end()
        if buffer.data[place - 1] == _JPEG_END:
            return place
        length = buffer.number(place, 2)
        buffer.reaches(place + 6)
        if buffer.data[place + 2 : place + 6] == b"MPF\0":
            return None  # the pictures that follow are previews or depth maps
        place += length
    return None
