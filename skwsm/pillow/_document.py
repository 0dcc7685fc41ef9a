"""What is about to be saved: palette frames, their timing and their metadata."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from ._indexed import palette_image, palette_of


@dataclass
class Frame:
    """(H, W) indices into a (k, 4) palette, both uint8."""

    indices: np.ndarray
    palette: np.ndarray

    @classmethod
    def of(cls, image: Image.Image) -> "Frame":
        indices = np.asarray(image)
        return cls(indices, palette_of(image, at_least=int(indices.max()) + 1))

    def used_entries(self) -> np.ndarray:
        used = np.zeros(len(self.palette), bool)
        used[self.indices] = True
        return self.palette[used]

    def is_opaque(self) -> bool:
        return bool(
            self.palette[:, 3].min() == 255 or self.used_entries()[:, 3].min() == 255
        )

    def colors(self) -> np.ndarray:
        """Return each pixel's RGBA packed into one integer, for comparing frames."""
        return np.ascontiguousarray(self.palette).view(np.uint32)[self.indices, 0]

    def without_alpha(self) -> Image.Image:
        return palette_image(self.indices, self.palette[:, :3], {})

    def with_alpha(self) -> Image.Image:
        return palette_image(self.indices, self.palette, {})


@dataclass
class Document:
    """Frames with their durations in milliseconds; `loop` is None to play once."""

    frames: list[Frame]
    durations: list[float]
    loop: int | None
    info: dict[Any, Any]

    @property
    def is_animated(self) -> bool:
        return len(self.frames) > 1

    @property
    def plays(self) -> int:
        """The loop count of formats that always have one."""
        return 1 if self.loop is None else self.loop

    def has_one_palette(self) -> bool:
        first = self.frames[0].palette
        return all(np.array_equal(frame.palette, first) for frame in self.frames)

    def is_opaque(self) -> bool:
        return all(frame.is_opaque() for frame in self.frames)

    def in_true_color(self) -> list[Image.Image]:
        mode = "RGB" if self.is_opaque() else "RGBA"
        return [
            Image.fromarray(frame.palette[:, : len(mode)][frame.indices])
            for frame in self.frames
        ]


def warn_of_loss(message: str) -> None:
    """Warn from a function that `save` calls, pointing at the caller of `save`."""
    warnings.warn(message, stacklevel=4)
