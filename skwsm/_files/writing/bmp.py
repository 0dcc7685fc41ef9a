"""BMP."""

from typing import IO

from ..frames import Frame
from ..modes import to_image
from .format import Format, Params, save_images, still_params


def _write(frames: list[Frame], file: IO[bytes], params: Params) -> list[Frame]:
    (frame,) = frames
    palette = frame.entries[:, :3]
    # Pillow misreads a palette of exactly black then white as a 1-bit file.
    if palette.tolist() == [[0] * 3, [255] * 3]:
        palette = palette[[0, 1, 1]]
    image = to_image(frame.values, palette)
    save_images([image], file, "BMP", still_params(frame) | params)
    return frames


BMP = Format("BMP", _write, ("dpi",))
