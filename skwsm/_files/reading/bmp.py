"""The profile that a BMP may embed."""

import struct
from dataclasses import replace
from typing import IO

from ..frames import ColorTags, Metadata

_HEADER_START = 14
# Of a version 5 header: its size, the kind of colour space, and the profile's place.
_HEADER = struct.Struct("<I52x4s52xII4x")
_EMBEDDED = b"DEBM"


def with_profile(metadata: Metadata, file: IO[bytes]) -> Metadata:
    """Add the file's profile, if it has one."""
    file.seek(_HEADER_START)
    header = file.read(_HEADER.size).ljust(_HEADER.size)
    size, kind, offset, length = _HEADER.unpack(header)
    if (size, kind) != (_HEADER.size, _EMBEDDED):
        return metadata
    file.seek(_HEADER_START + offset)
    return replace(metadata, color=ColorTags(icc_profile=file.read()[:length]))
