"""Finding, in the histogram alone, the colours of flat areas, which a dither must leave flat."""

from math import ceil

import numpy as np

from .placed import PlacedColors
from .scale import white_of

# An area is some times what the rarest colour covers, but within these shares of the picture.
_LEAST_PIXELS, _LEAST_SHARES = 16, (1 / 500, 1 / 32)
# Its colour is this many times as common as any other within this share of white, whereas
# the colours of a photo or a ramp have neighbours as common as they are.
_PROMINENCE, _NEARBY = 2, 1 / 60
_BOOST = 8  # for an area that is one entry's even share of the picture
_SURE_BOOST = 64  # enough to win an entry, even beside another flat colour


def flat_colors(data: PlacedColors, n_colors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat colours' places, largest area first, and a factor for each weight."""
    seen = data.weights * (data.colors[:, -1] > 0) if data.space.alpha else data.weights
    whole = seen.sum()
    rarest = seen.min(initial=whole, where=seen > 0) if data.space.alpha else seen.min()
    least = np.clip(_LEAST_PIXELS * rarest / whole, *_LEAST_SHARES)
    common = np.flatnonzero(seen >= whole * least / _PROMINENCE)
    if not len(common):
        return common, np.empty(0)
    common = common[np.argsort(-seen[common], kind="stable")]
    shares, colors = seen[common] / whole, data.colors[common].astype(np.float64)
    reach = _NEARBY * white_of(data.bounds, data.space.scale)
    is_rival = (np.abs(colors[:, None] - colors) <= reach).all(axis=2)
    is_rival &= ~np.eye(len(colors), dtype=bool)
    is_flat = shares >= np.maximum(_PROMINENCE * (is_rival * shares).max(axis=1), least)
    shares = shares[is_flat]
    boosts = 1 + _BOOST * n_colors * shares
    # Those that this doubles may take a quarter of the entries, or three in a flat picture.
    largest = boosts[: ceil(n_colors * (1 + 2 * shares.sum()) / 4)]
    largest[largest >= 2] += _SURE_BOOST
    return common[is_flat], boosts
