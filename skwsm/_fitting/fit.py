"""From distinct colours to a palette of a given size, at a chosen effort."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._color.color_points import ColorsByOpacity, PlacedColors, entries_in_use
from .._kmeans.points import Points
from .._kmeans.sort_means import iterate
from .._pixels.channels import with_channels
from .._pixels.options import Options, dithering
from .._seeding.coarsen import coarsen
from .._seeding.divisive import DEFAULT_PLAN, Plan, Stage, divisive
from .._seeding.relaxation import relax
from .._seeding.swaps import swap_search
from .._seeding.taper import taper
from .accents import accented
from .flat_areas import flat_colors
from .for_dither import fit_for_dither
from .greys import are_grey, best_greys, dark_to_light
from .grid import Grid, settle_on_grid
from .soft_alpha import Layers, care_for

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
# The fit for a dither of this strength moves every entry, so a rougher start will do.
_STRONG_DITHER = 0.5
_BEFORE_DITHER = _Effort(Plan(0.25, 1, (Stage(8, 1),), 3, 0), 0, 1e-4)
# From these sizes, "balanced" starts by `taper`, which then does as well in half the time.
_MIN_TAPERED_COLORS = 240
_MIN_TAPERED_POINTS = 1 << 13
# The swap search of "best": rounds, and the histogram they run on.
_SWAP_ROUNDS = 120
_SWAP_CELLS_PER_COLOR = 80
_MIN_SWAP_CELLS = 8192
_STEPS_AFTER_SWAPS = 20
# With transparency, every preset takes this many more over-relaxed steps on all the colours.
_CUT_OUT_STEPS = {"fast": 4, "balanced": 2, "best": 2}
_MAX_SOFT_SWAPS = 6  # more rounds, on soft colours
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
    shaping = accented(data, options.accents) if options.accents else data
    fit = _free_fit(shaping, n_colors, fixed, options, fit_centers)
    if options.channel_bits is not None:
        grid = Grid(options.channel_bits, data.colors, data.space.scale)
        # Lloyd steps would undo a fit for the dither.
        recenter = not dithering(options)
        palette = settle_on_grid(shaping, fit.palette, len(fixed), grid, recenter)
        fit = _fill_unused(data, palette, len(fixed), max_rounds=1)
    elif shaping is not data:
        fit = _fill_unused(data, fit.palette, len(fixed))
    if are_grey(data):
        order = dark_to_light(fit.palette, len(fixed))
        if (np.diff(order) < 0).any():
            return Fit(fit.palette[order], *data.nearest(fit.palette[order]))
    return fit


def _free_fit(
    data: PlacedColors,
    n_colors: int,
    fixed: np.ndarray,
    options: Options,
    fit_centers: FitCenters | None,
) -> Fit:
    n_free = n_colors - len(fixed)
    scale, has_opaque = (
        data.space.scale,
        isinstance(data, ColorsByOpacity) and data.opaque,
    )
    needs_opaque = bool(has_opaque) and not scale.is_opaque(fixed).any()
    if n_free < needs_opaque:
        raise ValueError(
            "No entry is left for the opaque pixels; ask for more colours."
        )
    if n_free == 0:
        return Fit(fixed, *data.nearest(fixed))
    if len(data.colors) <= n_colors:
        new = _not_among(data.colors, fixed)
        new = new[new[:, -1] > 0] if data.space.alpha else new
        if len(new) <= n_free:
            palette = np.concatenate([fixed, new])
            return Fit(palette, *data.nearest(palette))
    if dithering(options) and fit_centers is None:
        return _dither_fit(data, n_colors, fixed, options)
    palettes = _kmeans_palettes(data, n_colors, fixed, options, fit_centers)
    fits = [_fill_unused(data, palette, len(fixed)) for palette in palettes]
    return (
        fits[0] if len(fits) == 1 else min(fits, key=lambda fit: data.sse(fit.errors))
    )


def _not_among(colors: np.ndarray, entries: np.ndarray) -> np.ndarray:
    taken = set(map(tuple, entries.tolist()))
    return colors[[tuple(color) not in taken for color in colors.tolist()]]


def _dither_fit(
    data: PlacedColors, n_colors: int, fixed: np.ndarray, options: Options
) -> Fit:
    flats, n_claims = flat_colors(data, n_colors)
    claims = _not_among(data.colors[flats[:n_claims]], fixed)
    held = np.concatenate([fixed, claims])[: n_colors - 1]
    start = _kmeans_palettes(data, n_colors, held, options, None)[0]
    palette = fit_for_dither(
        data, start, len(held), flats, dithering(options), options.effort
    )
    if are_grey(data):
        tones = data.space.scale.tones(palette[len(fixed) :])
        tones[:] = tones[:, :1]
    return _fill_unused(data, palette, len(fixed))


def _kmeans_palettes(
    data: PlacedColors,
    n_colors: int,
    fixed: np.ndarray,
    options: Options,
    fit_centers: FitCenters | None,
) -> list[np.ndarray]:
    """Return the palettes to choose among."""
    if not isinstance(data, ColorsByOpacity):
        return _solid_palettes(data, n_colors, fixed, options, fit_centers)
    if data.soft:
        return _soft_palettes(data, n_colors, fixed, options, fit_centers)
    # A cut-out is fitted as its opaque part alone would be.
    assert data.opaque
    scale = data.space.scale
    solid = fixed[scale.is_opaque(fixed), :-1]
    found = _solid_palettes(
        data.opaque,
        len(solid) + n_colors - len(fixed),
        solid,
        options,
        fit_centers,
        0 if dithering(options) else _CUT_OUT_STEPS[options.effort],
    )
    return [
        np.concatenate(
            [fixed, with_channels(tones[len(solid) :], fixed.shape[1], scale)]
        )
        for tones in found
    ]


def _solid_palettes(
    data: PlacedColors,
    n_colors: int,
    fixed: np.ndarray,
    options: Options,
    fit_centers: FitCenters | None,
    n_more_steps: int = 0,
) -> list[np.ndarray]:
    """Return the palettes to choose among, for colours without alpha."""
    if not len(fixed) and fit_centers is None:
        greys = best_greys(data, n_colors, options)
        if greys is not None:
            return [greys]
    points, n_fixed, n_threads = data.points, len(fixed), data.n_threads
    anchors = data.space.coordinates(fixed)
    if fit_centers is not None:
        found = [_estimated(points, n_colors, anchors, fit_centers)]
    else:
        found = [
            iterate(
                points, seeds, effort.max_iter, effort.tol, n_threads, n_fixed=n_fixed
            )[0]
            for seeds, effort in _starts(
                points, n_colors, anchors, options, n_threads, n_more_steps
            )
        ]
    return [
        np.concatenate([fixed, data.space.colors(each[n_fixed:])]) for each in found
    ]


def _soft_palettes(
    data: ColorsByOpacity,
    n_colors: int,
    fixed: np.ndarray,
    options: Options,
    fit_centers: FitCenters | None,
) -> list[np.ndarray]:
    """Return the palettes to choose among, for colours of which some are partly clear."""
    care = care_for(data, n_colors >= _MIN_TAPERED_COLORS and options.effort != "best")
    layers, cells = Layers(data), Layers(data, care.cells_per_color * n_colors)
    anchors, n_fixed = data.space.coordinates(fixed), len(fixed)
    if fit_centers is not None:
        centers = _estimated(layers.together(), n_colors, anchors, fit_centers)
        starts = [(centers, _EFFORTS["balanced"])]
    else:
        points = cells.together()
        starts = _starts(points, n_colors, anchors, options, data.n_threads)
        n_swaps = min(care.swap_budget // len(points), _MAX_SOFT_SWAPS)
        if options.effort != "fast" and n_swaps and not cells.is_sparse(n_colors):
            starts = [
                (swap_search(points, c, n_swaps, data.n_threads, n_fixed), e)
                for c, e in starts
            ]
    return [
        layers.finish(
            cells.pinned_palette(centers, fixed, care),
            n_fixed,
            effort.max_iter,
            effort.tol,
        )
        for centers, effort in starts
    ]


def _estimated(
    points: Points, n_colors: int, anchors: np.ndarray, fit_centers: FitCenters
) -> np.ndarray:
    rows = points.rows.astype(np.float64)
    n_free = min(n_colors - len(anchors), len(points))
    return np.concatenate([anchors, fit_centers(rows, points.weights, n_free)])


def _effort(name: str, options: Options) -> _Effort:
    """Return a preset, with the options' own stopping rule."""
    effort = _EFFORTS[name]
    if name == "balanced" and dithering(options) > _STRONG_DITHER:
        effort = _BEFORE_DITHER
    if options.tol is not None:
        # A tolerance is a request to iterate until it is met.
        effort = effort._replace(tol=options.tol)
        if name == options.effort:
            effort = effort._replace(max_iter=_EFFORTS["best"].max_iter)
    return effort._replace(max_iter=options.max_num_iter or effort.max_iter)


def _starts(
    points: Points,
    n_colors: int,
    anchors: np.ndarray,
    options: Options,
    n_threads: int,
    n_more_steps: int = 0,
) -> list[tuple[np.ndarray, _Effort]]:
    """Return each start, and how far to iterate from it."""
    effort, n_fixed = _effort(options.effort, options), len(anchors)
    plan = effort.plan._replace(
        max_full_steps=effort.plan.max_full_steps + n_more_steps
    )
    tapers = (
        effort.plan is DEFAULT_PLAN
        and points.n_features > 1
        and n_colors >= _MIN_TAPERED_COLORS
        and len(points) >= _MIN_TAPERED_POINTS
    )
    if options.effort == "best" or not tapers:
        fixed = anchors if n_fixed else None
        seeds = quick = divisive(points, n_colors, n_threads, plan=plan, fixed=fixed)
    if tapers:
        quick = taper(points, n_colors, n_threads, anchors)
        quick = relax(points, quick, n_more_steps, n_threads, n_fixed, land=False)
    if options.effort != "best":
        return [(quick, effort)]
    coarse = coarsen(points, max(_SWAP_CELLS_PER_COLOR * n_colors, _MIN_SWAP_CELLS))
    swapped = swap_search(coarse, seeds, _SWAP_ROUNDS, n_threads, n_fixed)
    swapped = relax(points, swapped, _STEPS_AFTER_SWAPS, n_threads, n_fixed)
    # Rounding can undo a small lead, so the balanced palette stays in the running.
    return [(swapped, effort), (quick, _effort("balanced", options))]


def _fill_unused(
    data: PlacedColors,
    palette: np.ndarray,
    n_fixed: int,
    max_rounds: int = _MAX_REFILLS,
) -> Fit:
    """Move entries that rounding left unused or doubled onto the worst-served colours.

    The last round drops them instead.
    """
    for rounds_left in reversed(range(max_rounds)):
        labels, errors = data.nearest(palette)
        used = entries_in_use(labels, len(palette))
        used[:n_fixed] = True
        if used.all():
            return Fit(palette, labels, errors)
        n_moved = min(np.count_nonzero(~used), np.count_nonzero(errors))
        if not (n_moved and rounds_left):
            break
        losses = np.where(errors > 0, errors * data.weights, -1)
        worst = np.flatnonzero(losses >= np.partition(losses, -n_moved)[-n_moved])
        worst = worst[np.argsort(-losses[worst], kind="stable")[:n_moved]]
        palette[np.flatnonzero(~used)[:n_moved]] = data.colors[worst]
    return Fit(palette[used], *data.nearest(palette[used]))
