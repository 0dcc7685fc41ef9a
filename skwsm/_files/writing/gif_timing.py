"""Delays that GIF can hold, and that players show as they are."""

from itertools import accumulate

from ..._checks.warning import warn
from ..frames import GIF_LEAST_MS, GIF_STRETCHED_MS, GIF_TICK_MS
from .changes import Schedule, count_stored


def for_players(schedule: Schedule, max_duration: int) -> Schedule:
    """Round the running time, so that it never drifts, and merge frames that are too brief."""
    stored = {n: ms for n, ms in enumerate(schedule) if ms is not None}
    running_time = sum(stored.values())
    if len(stored) > 1 and running_time < 2 * GIF_LEAST_MS:
        if running_time:
            warn(
                f"{running_time:g} ms in all is too brief for a GIF to move, so each frame "
                f"gets {GIF_STRETCHED_MS} ms; durations are in milliseconds."
            )
        return [None if ms is None else GIF_STRETCHED_MS for ms in schedule]
    if not running_time:
        return schedule
    ends = [
        round(end / GIF_TICK_MS) * GIF_TICK_MS for end in accumulate(stored.values())
    ]
    groups: list[tuple[list[int], int]] = []  # frames that become one, and its delay
    waiting, start = [], 0
    for number, end in zip(stored, ends, strict=True):
        waiting.append(number)
        if end - start >= GIF_LEAST_MS:
            groups.append((waiting, end - start))
            waiting, start = [], end
    if waiting:
        earlier, delay = groups.pop() if groups else ([], 0)
        groups.append((earlier + waiting, max(delay + ends[-1] - start, GIF_LEAST_MS)))
    played: Schedule = [None] * len(schedule)
    for members, delay in groups:
        # The longest stands for its group; in the last, a tie goes to the final picture.
        order = members[::-1] if members is groups[-1][0] else members
        played[max(order, key=stored.__getitem__)] = min(delay, max_duration)
    if n_lost := len(stored) - count_stored(played):
        warn(
            f"players stretch a GIF delay under {GIF_LEAST_MS} ms to {GIF_STRETCHED_MS}, so "
            f"{n_lost} of {len(stored)} frames are merged with their neighbours to keep the "
            "running time; APNG and WebP keep them all."
        )
    elif played != schedule and len(stored) > 1:
        warn(f"GIF counts time in steps of {GIF_TICK_MS} ms; durations are rounded.")
    return played
