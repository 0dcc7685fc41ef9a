"""Square maps in which each threshold from 0 to `SIDE**2 - 1` stands once."""

from functools import cache
from random import Random

import numpy as np

_SIDE_BITS = 6
SIDE = 1 << _SIDE_BITS
_SIGMA = 1.5  # of the blur that finds clusters and voids, in pixels
_PEAK = 1 << 24  # the blur is in whole numbers, so every machine makes the same map
_FIRST_SHARE = 0.1


@cache
def bayer() -> np.ndarray:
    """Return Bayer's map, which is as even as can be, and shows its grid."""
    ranks = np.zeros((1, 1), np.uint16)
    for _ in range(_SIDE_BITS):
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return ranks


@cache
def blue_noise() -> np.ndarray:
    """Return a map with no grid and no clumps, by Ulichney's void-and-cluster method."""
    dots = _Dots()
    first = _scattered(round(_FIRST_SHARE * SIDE**2))
    for place in first:
        dots.add(place)
    for _ in first:  # even them out
        if dots.remove(dots.tightest()) == dots.add(dots.loneliest()):
            break
    evened, ranks = dots.energy.copy(), np.empty(SIDE**2, np.uint16)
    for rank in reversed(range(len(first))):
        ranks[dots.remove(dots.tightest())] = rank
    dots.energy = evened
    for rank in range(len(first), SIDE**2):
        ranks[dots.add(dots.loneliest())] = rank
    return ranks.reshape(SIDE, SIDE)


def _scattered(n_places: int) -> list[int]:
    """Return distinct places; Python promises this sequence in every version."""
    draw = Random(0).random
    return sorted(range(SIDE**2), key=lambda _: draw())[:n_places]


class _Dots:
    """Dots on a torus, blurred. A dot's own place stands far above every empty one."""

    def __init__(self) -> None:
        offsets = np.abs(np.arange(2 * SIDE) % SIDE - SIDE // 2) - SIDE // 2
        squares = offsets[:, None] ** 2 + offsets**2
        # The faint, wide skirt keeps the first dots and the last holes apart.
        blur = np.exp(-squares / (2 * _SIGMA**2)) + 1e-2 / (1 + squares)
        self._blur = np.rint(_PEAK * np.where(squares, blur, 32)).astype(np.int32)
        self.energy = np.zeros((SIDE, SIDE), np.int32)

    def tightest(self) -> int:
        return int(self.energy.argmax())

    def loneliest(self) -> int:
        return int(self.energy.argmin())

    def add(self, place: int) -> int:
        self.energy += self._around(place)
        return place

    def remove(self, place: int) -> int:
        self.energy -= self._around(place)
        return place

    def _around(self, place: int) -> np.ndarray:
        top, left = SIDE - place // SIDE, SIDE - place % SIDE
        return self._blur[top : top + SIDE, left : left + SIDE]
