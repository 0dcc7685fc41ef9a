"""Writing GIF frame by frame.

Pillow's own animation writer repeats the colour table, drops frames and keys, and
corrupts the file at a wholly clear frame, so we use only its block encoders.
"""

from typing import IO, Any

import numpy as np

from ._document import Document, Frame, warn_of_loss
from ._indexed import MAX_ENTRIES
from ._method import wsm

_TICK_MS = 10
_MAX_TICKS = 65535
_LEAST_OPAQUE_ALPHA = 128
# What becomes of a frame when its time is up.
_KEEP, _ERASE = 1, 2
_TRAILER = b";"
# Never seen. Not grey, since Pillow misreads animations whose table is a grey ramp.
_CLEAR_ENTRY = (255, 0, 255, 0)


def write_gif(document: Document, file: IO[bytes], params: dict[str, Any]) -> None:
    from PIL import GifImagePlugin

    unknown = params.keys() - {"comment", "optimize"}
    if unknown:
        raise ValueError(f"GIF has no use for {', '.join(sorted(unknown))}; drop it.")
    if any((frame.used_entries()[:, 3] % 255).any() for frame in document.frames):
        warn_of_loss(
            "GIF cannot hold partial transparency, so each pixel became clear or "
            "opaque; save as PNG or WebP to keep it."
        )
    durations = _in_whole_ticks(document.durations)
    if not np.allclose(durations, document.durations, rtol=0, atol=0.5):
        warn_of_loss(f"GIF counts in steps of {_TICK_MS} ms, so timing was rounded.")
    frames = [_hardened(frame) for frame in document.frames]
    has_holes = not all(frame.is_opaque() for frame in frames)
    if has_holes:
        if any(len(_visible_entries(frame)) == MAX_ENTRIES for frame in frames):
            warn_of_loss("A frame gave up one of its colours for GIF's clear entry.")
        frames = [_with_clear_entry(frame) for frame in frames]

    first = frames[0].without_alpha()
    first.info["version"] = b"89a"
    header = {"loop": document.loop, "comment": params.get("comment")}
    header["background"] = _key(frames[0]) or 0
    file.writelines(GifImagePlugin.getheader(first, info=header)[0])
    for number, (frame, duration) in enumerate(zip(frames, durations, strict=True)):
        own_table = not np.array_equal(frame.palette, frames[0].palette)
        blocks: dict[str, Any] = {
            "duration": duration,
            "include_color_table": own_table,
        }
        if _key(frame) is not None:
            blocks["transparency"] = _key(frame)
        if document.is_animated:
            blocks["disposal"] = _ERASE if has_holes else _KEEP
        offset = 0, 0
        if number and not has_holes:
            frame, offset = _changed_part(frame, frames[number - 1])
        file.writelines(GifImagePlugin.getdata(frame.without_alpha(), offset, **blocks))
    file.write(_TRAILER)


def _in_whole_ticks(durations: list[float]) -> list[int]:
    """Round the moments at which frames end, so that the error does not add up."""
    ticks = np.diff(np.rint(np.cumsum(durations) / _TICK_MS), prepend=0)
    if ticks.max() > _MAX_TICKS:
        raise ValueError(f"duration in a GIF is at most {_MAX_TICKS * _TICK_MS} ms.")
    return [int(count) * _TICK_MS for count in ticks]


def _key(frame: Frame) -> int | None:
    clear = np.flatnonzero(frame.palette[:, 3] == 0)
    return int(clear[0]) if len(clear) else None


def _visible_entries(frame: Frame) -> np.ndarray:
    entries = frame.used_entries()
    return entries[entries[:, 3] > 0]


def _hardened(frame: Frame) -> Frame:
    """Return `frame` with one clear entry at most, and all others opaque."""
    clear = frame.palette[:, 3] < _LEAST_OPAQUE_ALPHA
    palette = frame.palette.copy()
    palette[:, 3] = 255
    if not clear.any():
        return Frame(frame.indices, palette)
    key = clear.argmax()
    palette[key] = _CLEAR_ENTRY
    renumbered = np.where(clear, key, np.arange(len(palette))).astype(np.uint8)
    return Frame(renumbered[frame.indices], palette)


def _with_clear_entry(frame: Frame) -> Frame:
    """Give `frame` a key, without which some readers erase it to a solid colour."""
    if _key(frame) is not None:
        return frame
    if len(frame.palette) == MAX_ENTRIES:
        frame = Frame.of(wsm.quantize(frame.without_alpha(), MAX_ENTRIES - 1))
    clear = np.array([_CLEAR_ENTRY], np.uint8)
    return Frame(frame.indices, np.concatenate([frame.palette, clear]))


def _changed_part(frame: Frame, previous: Frame) -> tuple[Frame, tuple[int, int]]:
    """Return the smallest box that holds every change, and its (left, top)."""
    changed = frame.colors() != previous.colors()
    if not changed.any():
        changed[0, 0] = True  # a frame cannot be empty
    top, bottom = np.flatnonzero(changed.any(axis=1))[[0, -1]]
    left, right = np.flatnonzero(changed.any(axis=0))[[0, -1]]
    part = frame.indices[top : bottom + 1, left : right + 1]
    return Frame(part, frame.palette), (int(left), int(top))
