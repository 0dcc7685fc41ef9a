"""Finding, in the histogram alone, the colours of flat areas, which a dither must leave flat."""

from functools import reduce
from math import ceil
from typing import NamedTuple

import numpy as np

from .._color.color_points import ColorPoints

# An area is some times what the rarest colour covers, but within these shares of the picture.
_LEAST_PIXELS, _LEAST_SHARES = 16, (1 / 500, 1 / 32)
# Its colour is this many times as common as nearly all others within this share of white,
# whereas the colours of a photo or a ramp have neighbours as common as they are.
_PROMINENCE, _NEARBY = 2, 1 / 60
_MAX_ALIKE = 2  # itself, and one other area
# Areas share the larger one's entry within this part of the gap between evenly spread entries.
_TWIN_GAP = 1 / 16
# An area claims an entry from this part of one entry's even share of the picture; or from
# the second, if too many would.
_CLAIMS = 1 / 8, 1 / 2


class FlatColors(NamedTuple):
    """The colours of an image's flat areas."""

    places: np.ndarray  # among the distinct colours, largest area first
    n_claims: int  # how many of the first should have an entry of their own
    is_crowded: bool  # whether others are large enough for one, and find no room


def flat_colors(data: ColorPoints, n_colors: int) -> FlatColors:
    """Return the colours that fill flat areas, and their claims on a palette of this size."""
    seen = data.weights * (data.colors[:, -1] > 0) if data.space.alpha else data.weights
    whole = seen.sum()
    rarest = seen.min(initial=whole, where=seen > 0) if data.space.alpha else seen.min()
    least = np.clip(_LEAST_PIXELS * rarest / whole, *_LEAST_SHARES)
    common = np.flatnonzero(seen >= whole * least / _PROMINENCE)
    if not len(common):
        return FlatColors(common, 0, False)
    common = common[np.argsort(-seen[common], kind="stable")]
    shares, colors = seen[common] / whole, data.colors[common].astype(np.float64)
    extent = data.space.scale.extent(data.bounds)
    gaps = reduce(np.maximum, (np.abs(each[:, None] - each) for each in colors.T))
    is_near = gaps <= _NEARBY * extent
    n_alike = (is_near & (_PROMINENCE * shares > shares[:, None])).sum(axis=1)
    is_flat = (shares >= least) & (n_alike <= _MAX_ALIKE)
    is_twin = (gaps <= _TWIN_GAP * extent / n_colors) & is_flat
    is_flat &= ~np.tril(is_twin, -1).any(axis=1)
    shares = shares[is_flat]
    # They may claim three quarters of the entries in a wholly flat picture, else fewer.
    room = ceil(n_colors * (1 + 2 * shares.sum()) / 4)
    n_claims, n_strong = (int((shares * n_colors >= each).sum()) for each in _CLAIMS)
    if n_claims <= room:
        return FlatColors(common[is_flat], n_claims, False)
    return FlatColors(common[is_flat], min(n_strong, room), True)
