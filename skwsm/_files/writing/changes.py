"""An animation as what changes: which frames to store, and which part of each."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..color_tables import codes_of
from ..frames import OPAQUE, Frame, look_up
from ..reel import Reel

# With fewer new pixels than this in a change, it is not worth trying to store them all.
SPARSE_SHARE = 0.02
# How long each frame is shown, in milliseconds; None for one that is not stored.
Schedule = list[float | None]


class Change(NamedTuple):
    """The part of a frame that must be drawn."""

    frame: Frame  # cut to the part
    left: int
    top: int
    is_new: np.ndarray  # which of its pixels the screen does not show already
    duration: float
    is_wiped: bool  # made clear once it has been shown

    @property
    def can_blend(self) -> bool:
        """Whether to lay the new pixels over the screen, and leave the rest clear, would do."""
        is_opaque = self.frame.entries[:, 3] == OPAQUE
        return not self.is_new.all() and bool(
            is_opaque.all() or is_opaque[self.frame.values[self.is_new]].all()
        )


def schedule_of(frames: Reel, max_duration: float, joins: bool) -> Schedule:
    """Return the frames' durations, and if it `joins`, add repeats to what they repeat."""
    schedule: Schedule = [each.metadata.duration or 0 for each in frames.outlines]
    kept = 0
    pairs = pairwise(map(_looks, frames)) if joins and len(frames) > 1 else ()
    for number, (last, looks) in enumerate(pairs, 1):
        together = (schedule[kept] or 0) + (schedule[number] or 0)
        if together <= max_duration and np.array_equal(last, looks):
            schedule[kept], schedule[number] = together, None
        else:
            kept = number
    return schedule


def count_stored(schedule: Schedule) -> int:
    """Return the number of frames that the file will have."""
    return len(schedule) - schedule.count(None)


def changes(
    frames: Reel, schedule: Schedule, *, wipes: bool = False, step: int = 1
) -> Iterator[Change]:
    """Yield the first frame whole, and the changed box of each later one.

    With `wipes`, drawing cannot make a pixel clear, so the frame before it is wiped.
    Boxes start at multiples of `step`.
    """
    stored = (
        (frame, _looks(frame), duration)
        for frame, duration in zip(frames, schedule, strict=True)
        if duration is not None
    )
    first, screen = next(stored), None
    # The first frame follows the last, and not every player clears the screen for it.
    for (frame, looks, duration), (_, coming, _) in pairwise(
        chain([first], stored, [first])
    ):
        is_new = np.ones(looks.shape, bool) if screen is None else looks != screen
        to_clear = (coming == 0) & (looks != 0) if wipes else np.zeros((), bool)
        is_wiped = bool(to_clear.any())
        rows, columns = box = _box(is_new | to_clear if is_wiped else is_new, step)
        part = Frame(frame.values[box], frame.metadata, frame.palette)
        yield Change(part, columns.start, rows.start, is_new[box], duration, is_wiped)
        screen = looks.copy() if is_wiped else looks
        if is_wiped:
            screen[box] = 0


def _looks(frame: Frame) -> np.ndarray:
    return look_up(codes_of(frame.entries), frame.values)


def _box(marked: np.ndarray, step: int) -> tuple[slice, slice]:
    """Return the rows and columns round what is marked, or one pixel if nothing is."""
    top, bottom = _span(marked.any(axis=1), step)
    return slice(top, bottom), slice(*_span(marked[top:bottom].any(axis=0), step))


def _span(marked: ArrayLike, step: int) -> tuple[int, int]:
    places = np.flatnonzero(marked).tolist() or [0]
    return places[0] // step * step, places[-1] + 1
