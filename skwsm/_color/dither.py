"""Floyd-Steinberg and ordered dithering, in the working space.

Both choose among the palette entries closest to a pixel's own nearest entry, which is
sort-means' list of neighbours cut to one vector.
"""

import numpy as np

from .._core.histogram import Histogram
from .._core.jit import frozen, kernel
from .._core.simd import (
    BLOCK,
    bits,
    filled,
    load_block,
    loader,
    lowest,
    maximum,
    minimum,
    peek,
    poke,
    select,
    store,
    total,
    trailing_zeros,
)
from .mapping import Colors
from .spaces import is_opaque

_LANES = 4  # colours are padded to one short vector
_load_color = loader(_LANES)
_STRIP_PIXELS = 1 << 18
# Passing on a little less than all the error lets tiny errors die out, not build to speckle.
_CARRIED_SHARE = 15 / 16
# Carried error is capped at the distance to this neighbour, so it cannot run away.
_REACH_NEIGHBOUR = 6
# It is also capped at this multiple of the pixel's own error, so that a flat area close to
# an entry gets no sparse dots of a far one.
_MAX_GROWTH = 6
# Error does not cross a step larger than this share of the distance from black to white.
_EDGE = 0.2
# In ordered dithering, how much the grain of a pair counts against its better mean.
_GRAIN_COST = 0.1
_BAYER_BITS = 3


def _bayer() -> np.ndarray:
    ranks = np.zeros((1, 1))
    for _ in range(_BAYER_BITS):
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return ((ranks + 0.5) / ranks.size).astype(np.float32)


def _padded(coordinates: np.ndarray, origin: np.ndarray, unit: float) -> np.ndarray:
    padded = np.zeros((len(coordinates), _LANES), np.float32)
    padded[:, : coordinates.shape[1]] = (coordinates - origin) / unit
    return padded


def _neighbours(
    centers: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each entry's closest allowed entries, nearest first, and its squared reach."""
    ids, reach = (
        np.empty((len(centers), BLOCK), np.int32),
        np.empty(len(centers), np.float32),
    )
    slots = np.minimum(np.arange(BLOCK), len(allowed) - 1)
    for start in range(0, len(centers), 256):
        part = slice(start, start + 256)
        distances = sum((axis[part, None] - axis[allowed]) ** 2 for axis in centers.T)
        order = np.argsort(distances, axis=1, kind="stable")[:, slots]
        ids[part] = allowed[order]
        reach[part] = np.take_along_axis(np.asarray(distances), order, 1)[
            :, _REACH_NEIGHBOUR
        ]
    return ids, reach


def dither(
    method: str,
    strength: float,
    histogram: Histogram,
    data: Colors,
    labels: np.ndarray,
    palette: np.ndarray,
    indices: np.ndarray,
    corner: tuple[int, int],
) -> None:
    """Fill `indices`, of shape (frames, rows, columns); each frame is dithered alone."""
    if data.colors.shape[1] > _LANES:
        raise ValueError(
            f"dither needs at most {_LANES} channels; leave it out for this image."
        )
    centers = data.space.coordinates(palette)
    origin = centers[0].astype(data.space.dtype)
    # Floats and wide integers may fill far more, or less, than their nominal range.
    unit = data.space.black_to_white
    if palette.dtype != np.uint8:
        unit = float(np.linalg.norm(np.ptp(centers.astype(np.float64), axis=0))) or unit
    colors, centers = (
        _padded(data.coordinates, origin, unit),
        _padded(centers, origin, unit),
    )
    ids, reach = _neighbours(centers, np.arange(len(palette)))
    lists, opaque = labels, is_opaque(palette)
    if opaque.any() and not opaque.all():
        # Opaque pixels get a second set of lists, of opaque entries only.
        more_ids, more_reach = _neighbours(centers, np.flatnonzero(opaque))
        ids, reach = (
            np.concatenate([ids, more_ids]),
            np.concatenate([reach, more_reach]),
        )
        lists = (labels + len(palette) * data.opaque).astype(np.int32)
    table = frozen(centers[ids].transpose(0, 2, 1))

    _, height, width = indices.shape
    strip_rows = max(1, _STRIP_PIXELS // width)
    if method == "ordered":
        partners, shares = np.empty_like(labels), np.empty(len(labels), np.float32)
        _find_partners(colors, lists, ids, table, partners, shares)
        pattern = np.roll(_bayer(), (-corner[0], -corner[1]), axis=(0, 1))
        tiles = np.tile(pattern, (1, -(-width // len(pattern))))[:, :width]
    for number, frame in enumerate(indices):
        history = np.zeros((2, 2, width + 2, _LANES), np.float32)
        for top in range(0, height, strip_rows):
            strip = frame[top : top + strip_rows]
            start = (number * height + top) * width
            ranks = histogram.ranks(start, start + strip.size).reshape(strip.shape)
            if method == "ordered":
                thresholds = tiles[np.arange(top, top + len(strip)) % len(tiles)]
                mixed = thresholds < shares.take(ranks) * strength
                strip[:] = np.where(mixed, partners.take(ranks), labels.take(ranks))
            else:
                carried = np.float32(strength * _CARRIED_SHARE)
                entries = lists, ids, table, reach, centers
                _diffuse(ranks, top, colors, *entries, carried, history, strip)


@kernel
def _find_partners(
    colors: np.ndarray,
    lists: np.ndarray,
    ids: np.ndarray,
    table: np.ndarray,
    partners: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Find the entry that best mixes with each colour's nearest, and its share of the mix."""
    for color in range(len(colors)):
        own = lists[color]
        along = length = filled(load_block(table, 0), 0)
        for lane in range(_LANES):
            step = (
                load_block(table, (own * _LANES + lane) * BLOCK) - table[own, lane, 0]
            )
            along = along + step * (colors[color, lane] - table[own, lane, 0])
            length = length + step * step
        share = minimum(maximum(along / maximum(length, 1e-30), 0), 0.5)
        change = share * (length * share - along - along)
        change = change + (share - share * share) * length * _GRAIN_COST
        slot = trailing_zeros(bits(change == lowest(change))) % BLOCK
        partners[color] = ids[own, slot]
        shares[color] = lowest(select(change == lowest(change), share, 1))


@kernel
def _diffuse(
    ranks: np.ndarray,
    first_row: int,
    colors: np.ndarray,
    lists: np.ndarray,
    ids: np.ndarray,
    table: np.ndarray,
    reach: np.ndarray,
    centers: np.ndarray,
    carried: float,
    history: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Dither a strip, serpentine. `history[row % 2]` holds a row's colours and errors."""
    width = ranks.shape[1]
    plane = (width + 2) * _LANES
    zero = filled(_load_color(history, 0), 0)
    for row in range(len(ranks)):
        odd = (first_row + row) % 2
        here, above, ahead = (
            odd * 2 * plane,
            (1 - odd) * 2 * plane,
            (1 - 2 * odd) * _LANES,
        )
        for step in range(width):
            column = width - 1 - step if odd else step
            rank, place = peek(ranks, row * width + column), (column + 1) * _LANES
            color, own = _load_color(colors, rank * _LANES), peek(lists, rank)
            error = zero
            # The row above ran the other way, so its 1/16 arrives from ahead.
            for source, share in (
                (above + place + ahead, 1 / 16),
                (above + place, 5 / 16),
                (above + place - ahead, 3 / 16),
                (here + place - ahead, 7 / 16),
            ):
                jump = _load_color(history, source) - color
                edge = filled(zero, total(jump * jump)) < _EDGE**2
                error = error + _load_color(history, source + plane) * select(
                    edge, filled(zero, share * carried), 0
                )
            entry = peek(ids, own * BLOCK)
            miss = color - _load_color(centers, entry * _LANES)
            # A colour that is in the palette stays itself, so flat areas stay flat.
            if bits(miss == 0) == 2**_LANES - 1:
                error = zero
            else:
                size = total(error * error)
                cap = min(peek(reach, own), _MAX_GROWTH**2 * total(miss * miss))
                if size > cap:
                    error = error * np.sqrt(cap / size)
                wanted = color + error
                store(history, here + place, wanted)
                distance = filled(load_block(table, 0), 0)
                for lane in range(_LANES):
                    options = load_block(table, (own * _LANES + lane) * BLOCK)
                    offset = options - peek(history, here + place + lane)
                    distance = distance + offset * offset
                slot = trailing_zeros(bits(distance == lowest(distance))) % BLOCK
                entry = peek(ids, own * BLOCK + slot)
                error = wanted - _load_color(centers, entry * _LANES)
            store(history, here + place, color)
            store(history, here + place + plane, error)
            poke(indices, row * width + column, entry)
