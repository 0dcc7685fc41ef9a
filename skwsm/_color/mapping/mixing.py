"""The few entries, and their shares, whose mean is a colour or the nearest thing to it.

This is Wolfe's method for the nearest point of a convex hull. A mix starts as the colour's
own entry. It gains the entry that helps most for the grain that it adds, is solved anew,
and loses any entry whose share falls to zero. It never needs more entries than the space
has axes, plus one. Colours go through a vector at a time, each in a lane of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.kernels import kernel, subroutine
from ..._runtime.simd import LIST_LENGTH as LANES
from ..._runtime.simd import (
    QUAD,
    bits,
    filled,
    load_list,
    maximum,
    minimum,
    peek,
    poke,
    select,
    square_root,
    store,
)
from ..._runtime.threads import run_spans
from .neighbours import Neighbours, Shades

WHOLE = 1 << 12  # what the shares of a mix add up to
_MAX_ROUNDS = 16
# An entry's worth in a mix is the miss that it mends over the width of the sphere through
# the mix's entries, which measures grain. The least worth accepted is the square of this
# over the list's reach, since coarse grain is expected only of a sparse palette.
_FINE_REACH = 12
_FREE_WIDTH = 3  # reaches: a sphere no wider than this is worth any miss that it mends
_MAX_LEAST_WORTH = 1 / 16
_WORTH_WITHIN_TOLERANCE = 1 / 32
# A miss of this share of the reach, or of twice the tolerance if more, is mended at any cost.
_GROSS_SHARE = 0.5
# From this reach, a list that falls short by the tolerance gives way to all the entries.
_SPARSE_REACH = 40
# Spread along the grey axis counts this much less. That settles ties, as among a cube's
# corners, so that greys are mixed from greys and every channel gets a regular pattern.
_GREY_DISCOUNT = 0.25
_MARGIN = 1e-3  # the share of a list's extent that rounding could explain
_VECTORS_PER_CALL = 1 << 7  # so that Ctrl-C is prompt, and threads share the work

# Scratch is in rows of lanes. A slot of the mix has a position, and then these.
_HEIGHT, _RANK, _SHARE = QUAD, QUAD + 1, QUAD + 2
# An edge from the first slot to another has a position, a height, then its make-up by slot.
_MAKE_UP = QUAD
_ROWS = _MAKE_UP + QUAD + 1


class _Candidates(NamedTuple):
    """Lists of entries to mix from.

    An entry's height is its squared distance from the list's first. The mix of least
    grain is the one of least mean height.
    """

    anchors: np.ndarray  # by list: the first entry's position
    margins: np.ndarray
    rows: np.ndarray  # by list and entry: its offset from the anchor, height and rank
    by_rank: np.ndarray  # the entries from dark to light


class _Colors(NamedTuple):
    positions: np.ndarray
    lists: np.ndarray
    starts: np.ndarray  # each one's own entry, as a place among the candidates
    limits: np.ndarray  # by list: the least worth, and a gross miss


class _Vectors(NamedTuple):
    """Colours that share a list, a vector to a row; -1 pads a row."""

    colors: np.ndarray
    lists: np.ndarray


class _Work(NamedTuple):
    slots: np.ndarray
    edges: np.ndarray  # in place of the first slot's, the mean's offset from the colour
    targets: np.ndarray  # the colours
    limits: np.ndarray
    slopes: np.ndarray  # by axis, of the plane through the slots' heights
    goals: np.ndarray  # the shares solved for, then the step at which each is spent
    choices: np.ndarray  # each lane's place in the list, and then what it finds there


def find_mixes(
    near: Neighbours, shades: Shades, strength: float, n_threads: int
) -> np.ndarray:
    """Mix each colour from its list; or from all the entries, if the list falls short.

    Returns, for each colour, entries from dark to light and the running total of their shares.
    """
    n_colors, axes = len(shades.lists), (0,) * near.space.n_axes
    mixes = np.empty((n_colors, 2, len(axes) + 1), np.uint16)
    starts, misses = np.zeros(n_colors, np.int32), np.empty(n_colors, np.float32)
    tolerance, reach = (
        np.float32(near.space.tolerance),
        np.maximum(near.reach, _FINE_REACH),
    )
    gross = np.maximum(_GROSS_SHARE * near.reach, 2 * tolerance)
    least_worth = np.minimum((_FINE_REACH / reach) ** 2, _MAX_LEAST_WORTH)
    colors = _Colors(
        *shades,
        starts,
        np.column_stack([least_worth, gross, 1 / (_FREE_WIDTH * reach)]).astype(
            np.float32
        ),
    )
    # Half of the tolerance is left for the cells that colours are gathered in.
    settings = np.float32(strength), tolerance / np.float32(2), axes

    def mix(vectors: _Vectors, candidates: _Candidates) -> None:
        def run(start: int, stop: int) -> None:
            own = _Vectors(*(part[start:stop] for part in vectors))
            work = _Work(
                *np.zeros((len(_Work._fields), QUAD + 1, _ROWS, LANES), np.float32)
            )
            _mix(own, colors, candidates, *settings, work, mixes, misses)

        n_vectors = len(vectors.lists)
        run_spans(run, n_vectors, n_vectors // _VECTORS_PER_CALL, n_threads)

    mix(_in_vectors(np.arange(n_colors), shades.lists), _candidates(near, near.ids))
    allowed = np.where(reach < _SPARSE_REACH, gross, tolerance).take(shades.lists)
    for run, members in enumerate(near.sets, 1):
        short = np.flatnonzero((misses > allowed) & (len(members) > LANES))
        short = short[shades.lists[short] // near.n_entries == run]
        if len(short):
            starts[short] = members.searchsorted(near.ids[shades.lists[short], 0])
            mix(
                _in_vectors(short, np.zeros(len(short), np.int32)),
                _candidates(near, members[None]),
            )
    return mixes


def _candidates(near: Neighbours, ids: np.ndarray) -> _Candidates:
    centers, plain = near.space.centers, near.space.plain
    # In order of lightness, the channels' patterns nest wherever they can.
    by_rank = np.argsort(plain[:, :3].sum(axis=1), kind="stable")
    rows = np.empty((*ids.shape, _SHARE), np.float32)
    rows[..., :QUAD] = centers.take(ids, axis=0) - centers[ids[:, :1]]
    red, green, blue, alpha = plain.T[:, ids] - plain.T[:, ids[:, :1]]
    along_grey = (red + green + blue) ** 2 / 3
    rows[..., _HEIGHT] = (
        red**2 + green**2 + blue**2 + alpha**2 - _GREY_DISCOUNT * along_grey
    )
    rows[..., _RANK] = np.argsort(by_rank)[ids]
    margins = _MARGIN * np.sqrt(rows[..., _HEIGHT].max(axis=1))
    return _Candidates(centers[ids[:, 0]], margins, rows, by_rank)


def _in_vectors(colors: np.ndarray, lists: np.ndarray) -> _Vectors:
    n_vectors = -(-np.bincount(lists) // LANES)
    order = np.full((n_vectors.sum(), LANES), -1, np.int32)
    _deal(colors, lists, (np.cumsum(n_vectors) - n_vectors) * LANES, order)
    return _Vectors(order, np.arange(len(n_vectors)).repeat(n_vectors))


@kernel
def _deal(
    colors: np.ndarray, lists: np.ndarray, places: np.ndarray, order: np.ndarray
) -> None:
    for number in range(len(colors)):
        own = peek(lists, number)
        poke(order, peek(places, own), peek(colors, number))
        poke(places, own, peek(places, own) + 1)


@subroutine
def _get(scratch: np.ndarray, slot: int, row: int) -> Any:
    return load_list(scratch, (slot * _ROWS + row) * LANES)


@subroutine
def _put(scratch: np.ndarray, slot: int, row: int, values: Any) -> None:
    store(scratch, (slot * _ROWS + row) * LANES, values)


@subroutine
def _dot(
    left: np.ndarray, slot: int, right: np.ndarray, other: int, axes: tuple[int, ...]
) -> Any:
    result = _get(left, slot, 0) * _get(right, other, 0)
    for axis in range(1, len(axes)):
        result = result + _get(left, slot, axis) * _get(right, other, axis)
    return result


@kernel
def _mix(
    vectors: _Vectors,
    colors: _Colors,
    candidates: _Candidates,
    strength: float,
    tolerance: float,
    axes: tuple[int, ...],
    work: _Work,
    mixes: np.ndarray,
    misses: np.ndarray,
) -> None:
    """Mix some vectors of colours."""
    for vector in range(len(vectors.lists)):
        own = peek(vectors.lists, vector)
        _begin(vectors, vector, colors, candidates, strength, axes, work)
        # A lane is settled when its shares are the best that its entries allow.
        unsettled = filled(_get(work.slots, 0, 0), 0)
        for _ in range(_MAX_ROUNDS):
            choices = select(
                unsettled == 0,
                _best_newcomers(candidates, own, tolerance, axes, work),
                -1,
            )
            if not bits(choices >= 0) | bits(unsettled > 0):
                break
            _admit(choices, candidates.rows, own, axes, work)
            _solve(axes, work)
            unsettled = _approach(axes, work)
        miss = square_root(_dot(work.edges, 0, work.edges, 0, axes))
        _put(work.goals, 0, 0, select(unsettled > 0, np.inf, miss))
        _sort_and_total(axes, work.slots)
        for lane in range(LANES):
            color = peek(vectors.colors, vector * LANES + lane)
            if color >= 0:
                poke(misses, color, peek(work.goals, lane))
                _write(work.slots, lane, candidates.by_rank, axes, mixes, color)


@subroutine
def _begin(
    vectors: _Vectors,
    vector: int,
    colors: _Colors,
    candidates: _Candidates,
    strength: float,
    axes: tuple[int, ...],
    work: _Work,
) -> None:
    """Give each lane its colour, and a mix of its own entry alone."""
    own = peek(vectors.lists, vector)
    for lane in range(LANES):
        color = peek(vectors.colors, vector * LANES + lane)
        color = color if color >= 0 else peek(vectors.colors, vector * LANES)
        poke(work.choices, lane, peek(colors.starts, color))
        for row in range(3):
            poke(
                work.limits,
                row * LANES + lane,
                peek(colors.limits, 3 * peek(colors.lists, color) + row),
            )
        for axis in range(len(axes)):
            poke(
                work.targets,
                axis * LANES + lane,
                peek(colors.positions, color * QUAD + axis),
            )
    zero = filled(_get(work.slots, 0, 0), 0)
    for slot in range(len(axes) + 1):
        _put(work.slots, slot, _SHARE, zero)
    _admit(_get(work.choices, 0, 0), candidates.rows, own, axes, work)
    _put(work.slots, 0, _SHARE, zero + 1)
    for axis in range(len(axes)):
        entry, anchor = (
            _get(work.slots, 0, axis),
            peek(candidates.anchors, own * QUAD + axis),
        )
        target = entry + (_get(work.targets, 0, axis) - anchor - entry) * strength
        _put(work.targets, 0, axis, target)
        _put(work.edges, 0, axis, entry - target)
        _put(work.slopes, 0, axis, zero)


@subroutine
def _best_newcomers(
    candidates: _Candidates,
    own: int,
    tolerance: float,
    axes: tuple[int, ...],
    work: _Work,
) -> Any:
    """Return each lane's place in the list of the entry that should join, or -1."""
    slots, edges, slopes = work.slots, work.edges, work.slopes
    rows, margin = candidates.rows, peek(candidates.margins, own)
    miss = square_root(_dot(edges, 0, edges, 0, axes))
    first_gain = _dot(edges, 0, slots, 0, axes) - miss * margin
    first_cost = _dot(slopes, 0, slots, 0, axes) - _get(slots, 0, _HEIGHT)
    best = minimum(_get(work.limits, 0, 0), miss * _get(work.limits, 0, 2))
    best = select(miss > _get(work.limits, 0, 1), 0, best)
    best = select(miss > tolerance, best, maximum(best, _WORTH_WITHIN_TOLERANCE))
    least_share = _get(slots, 1, _SHARE)
    for slot in range(2, len(axes) + 1):
        least_share = minimum(_get(slots, slot, _SHARE), least_share)
    best = select(miss > margin, select(least_share == 0, best, np.inf), np.inf)
    choices = filled(best, -1)
    for place in range(rows.shape[1] if bits(best < np.inf) else 0):
        start = (own * rows.shape[1] + place) * _SHARE
        # How far it lies the way that the mean must go, and how far above the plane.
        gain, cost = first_gain, first_cost + peek(rows, start + _HEIGHT)
        for axis in range(len(axes)):
            gain = gain - _get(edges, 0, axis) * peek(rows, start + axis)
            cost = cost - _get(slopes, 0, axis) * peek(rows, start + axis)
        worth = gain / maximum(cost, margin * margin)
        choices, best = select(best < worth, place, choices), maximum(worth, best)
    return choices


@subroutine
def _admit(
    choices: Any, rows: np.ndarray, own: int, axes: tuple[int, ...], work: _Work
) -> None:
    """Put the chosen entries in the first slot, whose old entry moves to an empty one."""
    slots, found = work.slots, work.choices
    _put(found, 0, 0, maximum(choices, 0))
    for lane in range(LANES):
        start = (own * rows.shape[1] + int(peek(found, lane))) * _SHARE
        for row in range(_SHARE):
            poke(found, (_ROWS + row) * LANES + lane, peek(rows, start + row))
    waiting = choices
    for slot in range(1, len(axes) + 1):
        moves = select(_get(slots, slot, _SHARE) == 0, waiting, -1) >= 0
        waiting = select(moves, -1, waiting)
        for row in range(_SHARE + 1):
            _put(
                slots,
                slot,
                row,
                select(moves, _get(slots, 0, row), _get(slots, slot, row)),
            )
    for row in range(_SHARE + 1):
        _put(
            slots,
            0,
            row,
            select(choices >= 0, _get(found, 1, row), _get(slots, 0, row)),
        )


@subroutine
def _solve(axes: tuple[int, ...], work: _Work) -> None:
    """Find the point nearest the colour in the span of the slots, by Gram-Schmidt."""
    slots, edges, slopes = work.slots, work.edges, work.slopes
    zero, n_rows = filled(_get(slots, 0, 0), 0), _MAKE_UP + len(axes) + 1
    for row in range(n_rows):
        _put(edges, 0, row, zero)
    for axis in range(len(axes)):
        _put(edges, 0, axis, _get(slots, 0, axis) - _get(work.targets, 0, axis))
        _put(slopes, 0, axis, zero)
    for slot in range(1, len(axes) + 1):
        is_used = _get(slots, slot, _SHARE) > 0
        for row in range(_HEIGHT + 1):
            _put(
                edges,
                slot,
                row,
                select(is_used, _get(slots, slot, row) - _get(slots, 0, row), 0),
            )
        for other in range(1, len(axes) + 1):
            _put(edges, slot, _MAKE_UP + other, zero + int(other == slot))
        for earlier in range(1, slot):
            _take_out(edges, slot, earlier, axes)
        length = square_root(_dot(edges, slot, edges, slot, axes))
        scale = select(length > 0, (zero + 1) / length, 0)
        for row in range(n_rows):
            _put(edges, slot, row, _get(edges, slot, row) * scale)
        _take_out(edges, 0, slot, axes)
        for axis in range(len(axes)):
            rise = _get(edges, slot, axis) * _get(edges, slot, _HEIGHT)
            _put(slopes, 0, axis, _get(slopes, 0, axis) + rise)


@subroutine
def _take_out(edges: np.ndarray, edge: int, unit: int, axes: tuple[int, ...]) -> None:
    along = _dot(edges, edge, edges, unit, axes)
    for row in range(_MAKE_UP + len(axes) + 1):
        _put(edges, edge, row, _get(edges, edge, row) - _get(edges, unit, row) * along)


@subroutine
def _approach(axes: tuple[int, ...], work: _Work) -> Any:
    """Move the shares towards those solved for; return 1 where one fell to zero first."""
    slots, goals = work.slots, work.goals
    rest = filled(_get(slots, 0, 0), 1)
    step = rest + 1
    for slot in range(len(axes), -1, -1):
        goal = _get(work.edges, 0, _MAKE_UP + slot) if slot else rest
        share, rest = _get(slots, slot, _SHARE), rest - goal
        limit = select(
            goal <= 0, select(goal < share, share / (share - goal), np.inf), np.inf
        )
        _put(goals, 0, slot, goal)
        _put(goals, 1, slot, limit)
        step = minimum(limit, step)
    for slot in range(len(axes) + 1):
        share, goal = _get(slots, slot, _SHARE), _get(goals, 0, slot)
        moved = select(
            _get(goals, 1, slot) == step, 0, maximum(share + (goal - share) * step, 0)
        )
        _put(slots, slot, _SHARE, select(step > 1, goal, moved))
    return select(step > 1, 0, filled(step, 1))


@subroutine
def _sort_and_total(axes: tuple[int, ...], slots: np.ndarray) -> None:
    """Order the slots by rank, and turn their shares into running totals of `WHOLE`."""
    for last in range(len(axes), 0, -1):
        for slot in range(last):
            swaps = _get(slots, slot + 1, _RANK) < _get(slots, slot, _RANK)
            for row in range(_RANK, _SHARE + 1):
                low, high = _get(slots, slot, row), _get(slots, slot + 1, row)
                _put(slots, slot, row, select(swaps, high, low))
                _put(slots, slot + 1, row, select(swaps, low, high))
    for slot in range(1, len(axes) + 1):
        _put(
            slots,
            slot,
            _SHARE,
            _get(slots, slot, _SHARE) + _get(slots, slot - 1, _SHARE),
        )
    for slot in range(len(axes) + 1):
        share = _get(slots, slot, _SHARE) / _get(slots, len(axes), _SHARE)
        _put(slots, slot, _SHARE, share * WHOLE + 0.5)


@subroutine
def _write(
    slots: np.ndarray,
    lane: int,
    by_rank: np.ndarray,
    axes: tuple[int, ...],
    mixes: np.ndarray,
    color: int,
) -> None:
    for slot in range(len(axes) + 1):
        place, start = color * 2 * (len(axes) + 1) + slot, slot * _ROWS * LANES + lane
        poke(mixes, place, peek(by_rank, int(peek(slots, start + _RANK * LANES))))
        poke(
            mixes, place + len(axes) + 1, np.int32(peek(slots, start + _SHARE * LANES))
        )
