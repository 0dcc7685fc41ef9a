"""Favouring small areas of a distinct hue, from the histogram alone."""

import numpy as np

from .._color.color_points import ColorPoints
from .._color.spaces import Metric, Space

_CELL = 0.02  # the width, in Oklab's a and b, within which hues count as one
_N_CELLS = 48  # along each; sRGB needs fewer, and the rest take what rings past it
# A colour's weight is divided by this power of its hue's share of the picture.
_RARITY_POWER = 0.4
_NOISE_SHARE = 1 / 2000  # a hue that is rarer still gains no more


def accented(data: ColorPoints, strength: float) -> ColorPoints:
    """Return the colours with more weight on rare hues."""
    scale = data.space.scale
    tones = scale.tones(data.colors)
    if tones.shape[1] == 1:
        return data
    hues = Space(Metric("oklab"), tones, scale).coordinates(tones)[:, 1:]
    a, b = np.clip(hues.T / _CELL + (_N_CELLS + 1) / 2, 0, _N_CELLS - 1).astype(np.intp)
    cells, seen = a * _N_CELLS + b, data.weights
    if data.space.alpha:
        seen = seen * data.colors[:, -1]
    shares = np.bincount(cells, seen) / seen.sum()
    gains = (shares + _NOISE_SHARE) ** (-_RARITY_POWER * strength)
    # Rounded, as the last bit of a power differs between machines.
    return data.reweighted(data.weights * gains.astype(np.float32).take(cells))
