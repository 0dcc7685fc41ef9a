"""Floyd-Steinberg error diffusion, a band of rows at a time.

Each row of a band runs two pixels behind the row above, so a step takes one pixel from
every row and none of them waits for another. Bands run in alternate directions.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.kernels import kernel, subroutine
from ..._runtime.simd import (
    GROUP,
    LIST_LENGTH,
    bits,
    filled,
    load_group,
    load_list,
    lowest,
    maximum,
    minimum,
    peek,
    poke,
    prefetch,
    select,
    square_root,
    store,
    trailing_zeros,
)
from .neighbours import CHANNELS, EntryLists, Neighbours, Shades

BAND = GROUP
_LAG = 2
# Passing on a little less than all the error lets tiny errors die out, not build to speckle.
_CARRIED_SHARE = 15 / 16
# Carried error is capped at this multiple of the pixel's own error, so that a flat area
# close to an entry gets no sparse dots of a far one, and one on an entry stays flat.
_MAX_GROWTH = 6
# Error does not cross a step larger than this share of the distance from black to white.
_EDGE = 0.2

# The last four steps are kept, each as planes of colours, then of errors, by channel.
# A plane's first value is from the row above the band; the band's own rows follow.
_KEPT_STEPS = 4
_PLANE = BAND + 1
_ERRORS = CHANNELS * _PLANE
_STEP = 2 * _ERRORS
_LOOKAHEAD = 4  # steps by which a pixel's colour is fetched early


class _Wave(NamedTuple):
    """The state of the pixels in hand, one from each row of the band."""

    steps: np.ndarray
    limits: np.ndarray  # each row's reach, then its nearest entry by channel
    choices: np.ndarray  # each row's list, and then its place in the lists
    last_row: np.ndarray  # colours and errors of the row above the band


# Where the pixels in hand are: their place in the wave's steps; the first row of the band
# that is inside the image, and the one after the last; the top row's pixel; and the
# distance from one row's pixel to the next row's.
_Front = tuple[int, int, int, int, int]


class Diffusion:
    """Dithers one frame, strip by strip; every strip but the last holds whole bands."""

    def __init__(
        self, near: Neighbours, shades: Shades, strength: float, width: int
    ) -> None:
        self._arguments = (
            shades,
            near.lists,
            (0,) * max(near.n_channels, 3),
            np.float32(strength * _CARRIED_SHARE),
            _Wave(
                np.empty(_KEPT_STEPS * _STEP, np.float32),
                np.zeros((1 + CHANNELS) * BAND, np.float32),
                np.empty(BAND, np.intp),
                np.zeros((width, 2 * CHANNELS), np.float32),
            ),
        )

    def fill(self, indices: np.ndarray, ranks: np.ndarray, top: int) -> None:
        """Write the indices of the strip that begins at row `top`."""
        _diffuse(ranks, top // BAND, *self._arguments, indices)


@kernel
def _diffuse(
    ranks: np.ndarray,
    first_band: int,
    shades: Shades,
    lists: EntryLists,
    channels: tuple[int, ...],
    carried: float,
    wave: _Wave,
    indices: np.ndarray,
) -> None:
    """Dither a strip, whose pixels are given as ranks among the `shades`."""
    height, width = ranks.shape
    steps, last_row = wave.steps, wave.last_row
    for top in range(0, height, BAND):
        backwards = (first_band + top // BAND) % 2
        edge, ahead = backwards * (width - 1), 1 - 2 * backwards
        for place in range(len(steps)):
            poke(steps, place, 0)
        for step in range(-_LAG, width + _LAG * (BAND - 1)):
            now = step % _KEPT_STEPS * _STEP
            first_row = max(0, (step - width) // _LAG + 1)
            stop_row = min(step // _LAG + 1, BAND, height - top)
            corner, down = top * width + edge + ahead * step, width - ahead * _LAG
            front = now, first_row, stop_row, corner, down

            above = (edge + ahead * min(step + _LAG, width - 1)) * 2 * CHANNELS
            for plane in range(2 * CHANNELS):
                value = peek(last_row, above + plane) if step + _LAG < width else 0
                poke(steps, now + plane * _PLANE, value)
            _gather(ranks, front, ahead, shades, lists, channels, wave)
            _receive(steps, step, wave.limits, carried, channels)
            # Two loops, as the processor overlaps more rows of a short one.
            _choose(front, lists.table, channels, wave)
            _show(front, lists, channels, wave, indices)

            if stop_row == BAND:
                column = edge + ahead * (step - _LAG * (BAND - 1))
                for plane in range(2 * CHANNELS):
                    value = peek(steps, now + plane * _PLANE + BAND)
                    poke(last_row, column * 2 * CHANNELS + plane, value)


@subroutine
def _gather(
    ranks: np.ndarray,
    front: _Front,
    ahead: int,
    shades: Shades,
    lists: EntryLists,
    channels: tuple[int, ...],
    wave: _Wave,
) -> None:
    """Fetch each pixel's colour, and its list's nearest entry and reach."""
    now, first_row, stop_row, corner, down = front
    for row in range(first_row, stop_row):
        pixel = corner + row * down
        coming = peek(ranks, min(max(pixel + ahead * _LOOKAHEAD, 0), ranks.size - 1))
        prefetch(shades.colors, coming * CHANNELS)
        prefetch(shades.lists, coming)
        rank = peek(ranks, pixel)
        own = peek(shades.lists, rank)
        for channel in range(len(channels)):
            value = peek(shades.colors, rank * CHANNELS + channel)
            poke(wave.steps, now + channel * _PLANE + 1 + row, value)
            entry = peek(lists.table, (own * CHANNELS + channel) * LIST_LENGTH)
            poke(wave.limits, (1 + channel) * BAND + row, entry)
        poke(wave.limits, row, peek(lists.reach, own))
        poke(wave.choices, row, own)


@subroutine
def _receive(
    steps: np.ndarray,
    step: int,
    limits: np.ndarray,
    carried: float,
    channels: tuple[int, ...],
) -> None:
    """Write, in the planes of errors, each pixel's colour plus the error it receives."""
    now = step % _KEPT_STEPS * _STEP + 1
    behind = (step - 1) % _KEPT_STEPS * _STEP + 1
    above_ahead = behind - 1
    above = (step - 2) % _KEPT_STEPS * _STEP
    above_behind = (step - 3) % _KEPT_STEPS * _STEP
    from_behind = _share(steps, now, behind, carried * 7 / 16, channels)
    from_above_ahead = _share(steps, now, above_ahead, carried * 3 / 16, channels)
    from_above = _share(steps, now, above, carried * 5 / 16, channels)
    from_above_behind = _share(steps, now, above_behind, carried / 16, channels)
    size = own_size = filled(from_behind, 0)
    for channel in range(len(channels)):
        plane = _ERRORS + channel * _PLANE
        error = (
            load_group(steps, above_behind + plane) * from_above_behind
            + load_group(steps, above + plane) * from_above
            + load_group(steps, above_ahead + plane) * from_above_ahead
            + load_group(steps, behind + plane) * from_behind
        )
        store(steps, now + plane, error)
        size = size + error * error
        color = load_group(steps, now + channel * _PLANE)
        miss = color - load_group(limits, (1 + channel) * BAND)
        own_size = own_size + miss * miss
    cap = minimum(own_size * _MAX_GROWTH**2, load_group(limits, 0))
    scale = square_root(minimum(cap / maximum(size, 1e-30), 1))
    for channel in range(len(channels)):
        place = now + channel * _PLANE
        error = load_group(steps, place + _ERRORS) * scale
        store(steps, place + _ERRORS, load_group(steps, place) + error)


@subroutine
def _share(
    steps: np.ndarray, now: int, source: int, share: float, channels: tuple[int, ...]
) -> object:
    """Return `share` for each row, or zero where an edge parts it from `source`."""
    size = filled(load_group(steps, 0), 0)
    for channel in range(len(channels)):
        plane = channel * _PLANE
        jump = load_group(steps, source + plane) - load_group(steps, now + plane)
        size = size + jump * jump
    return select(size < _EDGE**2, filled(size, share), 0)


@subroutine
def _choose(
    front: _Front, table: np.ndarray, channels: tuple[int, ...], wave: _Wave
) -> None:
    """Find, in each pixel's list, the entry nearest to its colour plus its error."""
    now, first_row, stop_row, _, _ = front
    for row in range(first_row, stop_row):
        own, wanted = peek(wave.choices, row), now + _ERRORS + 1 + row
        offset = load_list(table, own * CHANNELS * LIST_LENGTH) - peek(
            wave.steps, wanted
        )
        distance = offset * offset
        for channel in range(1, len(channels)):
            options = load_list(table, (own * CHANNELS + channel) * LIST_LENGTH)
            offset = options - peek(wave.steps, wanted + channel * _PLANE)
            distance = distance + offset * offset
        slot = trailing_zeros(bits(distance == lowest(distance))) % LIST_LENGTH
        poke(wave.choices, row, own * LIST_LENGTH + slot)


@subroutine
def _show(
    front: _Front,
    lists: EntryLists,
    channels: tuple[int, ...],
    wave: _Wave,
    indices: np.ndarray,
) -> None:
    """Write the chosen entries, and leave in the planes of errors what they miss."""
    now, first_row, stop_row, corner, down = front
    steps, errors = wave.steps, now + _ERRORS + 1
    for row in range(first_row, stop_row):
        entry = peek(lists.ids, peek(wave.choices, row))
        poke(indices, corner + row * down, entry)
        for channel in range(len(channels)):
            place = errors + channel * _PLANE + row
            shown = peek(lists.centers, entry * CHANNELS + channel)
            poke(steps, place, peek(steps, place) - shown)
    # Rows that are outside the image pass nothing on.
    for row in range(BAND if stop_row - first_row < BAND else 0):
        if not first_row <= row < stop_row:
            for channel in range(len(channels)):
                poke(steps, errors + channel * _PLANE + row, 0)
