"""Slices of a file, so that a parser need not hold all of it in memory."""

import os
from typing import IO, Protocol


class Sliceable(Protocol):
    """Bytes that are fetched by slice. A slice that passes their end is short."""

    def __getitem__(self, span: slice, /) -> bytes: ...


class FileBytes:
    """A file that can seek, sliced as if it were `bytes`."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        self._file.seek(start)
        return self._file.read(max(stop - start, 0))
