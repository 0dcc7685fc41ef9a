"""From distinct colours to a palette of a given size, at a chosen effort."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kmeans.assignment import assign
from .._kmeans.sort_means import iterate
from .._seeding.coarsen import coarsen
from .._seeding.divisive import DEFAULT_PLAN, Plan, Stage, divisive
from .._seeding.relaxation import relax
from .._seeding.swaps import swap_search
from .options import Options
from .placed import PlacedColors, entries_in_use

FitCenters = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


class _Effort(NamedTuple):
    plan: Plan
    max_iter: int  # exact iterations on all distinct colours
    tol: float


_EFFORTS = {
    "fast": _Effort(Plan(0.25, 1, (Stage(6, 0),), 0, 0), 0, 1e-3),
    "balanced": _Effort(DEFAULT_PLAN, 1, 1e-4),
    "best": _Effort(DEFAULT_PLAN, 100, 1e-5),
}
# The swap search of "best": rounds, and the histogram they run on.
_SWAP_ROUNDS = 120
_SWAP_CELLS_PER_COLOR = 80
_MIN_SWAP_CELLS = 8192
_STEPS_AFTER_SWAPS = 20
# An entry turns opaque when opaque pixels are more than this share of its weight.
# Each share is tried, and the palette with the least error is kept.
_OPAQUE_SHARES = (0.0, 0.3, 0.7)
_ALPHA_STEPS = 6
_MAX_REFILLS = 100  # rounds of moving unused entries; a few nearly always do


class Fit(NamedTuple):
    """A palette, with each fitted colour's entry and squared error."""

    palette: np.ndarray
    labels: np.ndarray
    errors: np.ndarray


def fit_palette(
    data: PlacedColors,
    n_colors: int,
    fixed: np.ndarray,
    options: Options,
    fit_centers: FitCenters | None,
) -> Fit:
    """Return `fixed`, then fitted entries up to `n_colors`, each distinct and in use."""
    n_free = n_colors - len(fixed)
    needs_opaque = (
        data.space.alpha
        and data.opaque.any()
        and not data.space.scale.is_opaque(fixed).any()
    )
    if n_free < needs_opaque:
        raise ValueError(
            "No entry is left for the opaque pixels; ask for more colours."
        )
    if n_free == 0:
        return Fit(fixed, *data.nearest(fixed))
    if len(data.colors) <= n_colors:
        taken = set(map(tuple, fixed.tolist()))
        new = data.colors[[tuple(color) not in taken for color in data.colors.tolist()]]
        if len(new) <= n_free:
            palette = np.concatenate([fixed, new])
            return Fit(palette, *data.nearest(palette))

    points, n_fixed, n_threads = data.points, len(fixed), data.n_threads
    anchors = data.space.coordinates(fixed)
    if fit_centers is not None:
        rows = points.rows.astype(np.float64)
        centers = np.concatenate([anchors, fit_centers(rows, points.weights, n_free)])
        return _finish(data, centers, fixed)

    def converge(centers: np.ndarray, effort: _Effort) -> Fit:
        max_iter = options.max_num_iter or effort.max_iter
        tol = effort.tol if options.tol is None else options.tol
        centers = iterate(points, centers, max_iter, tol, n_threads, n_fixed=n_fixed)[0]
        return _finish(data, centers, fixed)

    effort = _EFFORTS[options.effort]
    if options.tol is not None:
        # A tolerance is a request to iterate until it is met.
        effort = effort._replace(max_iter=_EFFORTS["best"].max_iter)
    seeds = divisive(
        points,
        n_colors,
        n_threads,
        plan=effort.plan,
        fixed=anchors if n_fixed else None,
    )
    if options.effort != "best":
        return converge(seeds, effort)
    coarse = coarsen(points, max(_SWAP_CELLS_PER_COLOR * n_colors, _MIN_SWAP_CELLS))
    swapped = swap_search(coarse, seeds, _SWAP_ROUNDS, n_threads, n_fixed)
    swapped = relax(points, swapped, _STEPS_AFTER_SWAPS, n_threads, n_fixed)
    # Rounding can undo a small lead, so the balanced palette stays in the running.
    fits = converge(swapped, effort), converge(seeds, _EFFORTS["balanced"])
    return min(fits, key=lambda fit: data.sse(fit.errors))


def _finish(data: PlacedColors, centers: np.ndarray, fixed: np.ndarray) -> Fit:
    """Round the centres to colours and put every entry to use."""
    palette = np.concatenate([fixed, data.space.colors(centers[len(fixed) :])])
    if not data.space.alpha or not data.opaque.any():
        return _fill_unused(data, palette, len(fixed))
    labels = assign(data.points, centers, data.n_threads, sums=False).labels
    total = np.bincount(labels, data.weights, len(palette))
    opaque = np.bincount(labels, data.weights * data.opaque, len(palette))
    fits: dict[bytes, Fit] = {}
    for share in _OPAQUE_SHARES:
        pinned = opaque > share * total
        pinned[: len(fixed)] = False
        if not pinned.any() and not data.space.scale.is_opaque(fixed).any():
            pinned[len(fixed) + opaque[len(fixed) :].argmax()] = True
        if pinned.tobytes() not in fits:
            settled = _settle(data, palette, pinned, len(fixed))
            fits[pinned.tobytes()] = _fill_unused(data, settled, len(fixed))
    return min(fits.values(), key=lambda fit: data.sse(fit.errors))


def _settle(
    data: PlacedColors, palette: np.ndarray, pinned: np.ndarray, n_fixed: int
) -> np.ndarray:
    """Take Lloyd steps in which the `pinned` entries are held at full opacity."""
    palette = palette.copy()
    palette[pinned, -1] = data.space.scale.top
    for _ in range(_ALPHA_STEPS):
        centers = data.means(palette)
        centers[pinned, -1] = data.space.black_to_white / 2
        palette[n_fixed:] = data.space.colors(centers[n_fixed:])
    return palette


def _fill_unused(data: PlacedColors, palette: np.ndarray, n_fixed: int) -> Fit:
    """Move entries that rounding left unused or doubled onto the worst-served colours."""
    for rounds_left in reversed(range(_MAX_REFILLS)):
        labels, errors = data.nearest(palette)
        used = entries_in_use(labels, len(palette))
        used[:n_fixed] = True
        if used.all():
            return Fit(palette, labels, errors)
        n_moved = min(np.count_nonzero(~used), np.count_nonzero(errors))
        if not (n_moved and rounds_left):
            break
        worst = np.argsort(
            -np.where(errors > 0, errors * data.weights, -1), kind="stable"
        )
        palette[np.flatnonzero(~used)[:n_moved]] = data.colors[worst[:n_moved]]
    return Fit(palette[used], *data.nearest(palette[used]))
