"""The fields of a binary palette file."""

import struct
from typing import Any


class Fields:
    """Reads fields in turn, and refuses to pass the end."""

    def __init__(self, data: bytes, byte_order: str) -> None:
        self._data, self._byte_order, self._position = data, byte_order, 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self._position

    def take(self, size: int) -> bytes:
        if size > self.remaining:
            raise ValueError("it is cut short or damaged; export it again.")
        self._position += size
        return self._data[self._position - size : self._position]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        layout = self._byte_order + layout
        return struct.unpack(layout, self.take(struct.calcsize(layout)))
