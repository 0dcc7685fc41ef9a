"""From a histogram and the options to a palette: given, fixed, clear and fitted entries."""

from dataclasses import replace

import numpy as np

from .._checks.arguments import check_integer
from .._checks.warning import warn
from .._color.color_points import Distinct, Match, PlacedColors, place_colors
from .._color.spaces import Space
from .._histogram.histogram import Histogram
from .._kmeans.points import tamed
from .._pixels.channels import (
    common_channels,
    given_colors,
    with_channels,
    working_channels,
)
from .._pixels.counting import tabulate_colors
from .._pixels.options import MAX_COLORS, Options, changed_options, dithering
from .._pixels.scale import Scale, doubt_scale, scale_of
from .fit import Fit, FitCenters, fit_palette
from .grid import Grid, needs_rgb

_ROOM = (
    256  # entries that any front can hold, whatever count of colours it was asked for
)
_BUILT_IN_FIT_OPTIONS = ("effort", "max_num_iter", "tol", "fixed_colors", "target_psnr")


def choose_palette(
    histogram: Histogram,
    n_colors: int,
    options: Options,
    fit_centers: FitCenters | None = None,
) -> tuple[np.ndarray, Match | None]:
    """Return the palette, and the match of the histogram's colours if the fit made one."""
    n_colors = check_integer("n_colors", n_colors, 1, MAX_COLORS)
    for name in _BUILT_IN_FIT_OPTIONS if fit_centers else ():
        if name in changed_options(options):
            raise ValueError(
                f"{name} does not apply when an estimator fits the palette; drop it."
            )
    weights, scale = histogram.weights, scale_of(histogram.rows, options)
    shown, all_count = np.ones(len(weights), bool), True
    if histogram.is_weighted:  # plain counts are tame, and positive
        weights, _ = tamed(weights)
        shown = weights > 0
        all_count = bool(shown.all())
    if not (all_count or shown.any()):
        raise ValueError(
            "weights and mask are zero everywhere; let at least one pixel count."
        )
    doubt_scale(
        histogram.rows if all_count else histogram.rows.compress(shown, 0), options
    )
    if options.palette is not None:
        given = given_colors("palette", options.palette, histogram.rows, scale)
        return _with_clear_entry(
            given, histogram.rows, max(n_colors, _ROOM), scale
        ), None

    given = given_colors("fixed_colors", options.fixed_colors, histogram.rows, scale)
    if needs_rgb(options.channel_bits) and not scale.bands:
        given = with_channels(given, common_channels(given.shape[1], 3), scale)
    if options.channel_bits is not None:
        Grid(options.channel_bits, given, scale).check_holds("fixed_colors", given)
    n_channels = working_channels(histogram.rows, given, scale)
    colors = with_channels(histogram.rows, n_channels, scale)
    palette = _fixed_entries(
        with_channels(given, n_channels, scale), colors, n_colors, scale
    )
    match = None
    visible = shown & (colors[:, -1] > 0) if scale.has_alpha(colors) else shown
    # Colours that are left out must have no effect, not even on the order of the others.
    if (
        all_count
        and visible.any()
        and (histogram.rgba or (colors is histogram.rows and visible.all()))
    ):
        data = place_colors(
            Distinct(colors, weights, histogram.keys, histogram.eight_bit), options
        )
        palette, labels, _ = _fit(data, n_colors, palette, options, fit_centers, 0.0)
        match = Match(data, labels)
    elif visible.any():
        kept = tabulate_colors(colors.compress(visible, 0), weights[visible], options)
        data = place_colors(
            Distinct(kept.rows, kept.weights, kept.keys, kept.eight_bit), options
        )
        clear_weight = float(weights[~visible].sum())
        palette = _fit(
            data, n_colors, palette, options, fit_centers, clear_weight
        ).palette
    if (
        not all_count
        and _is_soft(colors[weights == 0], scale)
        and not _is_soft(palette, scale)
    ):
        _warn_of_hard_alpha("weights and mask leave them out of the fit")
    return with_channels(palette, given.shape[1], scale), match


def _is_soft(colors: np.ndarray, scale: Scale) -> bool:
    """Tell whether any colour is neither clear nor opaque."""
    return scale.has_alpha(colors) and bool(
        ((colors[:, -1] > 0) & ~scale.is_opaque(colors)).any()
    )


def _warn_of_hard_alpha(cause: str) -> None:
    warn(
        f"Partly clear pixels become clear or opaque, as {cause}; "
        "pass background to flatten them onto a colour."
    )


def _with_clear_entry(
    given: np.ndarray, colors: np.ndarray, room: int, scale: Scale
) -> np.ndarray:
    """Return a given palette, with a clear entry if the image needs one."""
    if not scale.has_alpha(colors):
        return given
    least = colors[:, -1].min()
    if least < min(given[:, -1].min(), scale.top) / 2:
        if len(given) < room:
            given = np.concatenate([given, np.zeros_like(given[:1])])
        elif len(firsts := np.unique(given, axis=0, return_index=True)[1]) < len(given):
            # No pixel would take an entry that repeats an earlier one.
            given = given.copy()
            given[np.setdiff1d(np.arange(len(given)), firsts)[0]] = 0
        else:
            warn(
                f"Transparency is lost, as the palette's {len(given)} colours leave no room "
                "for a clear entry; drop one, or pass background to flatten the image."
            )
            return given
    if _is_soft(colors, scale) and not _is_soft(given, scale):
        _warn_of_hard_alpha("the palette has no partly clear entry")
    return given


def _fixed_entries(
    given: np.ndarray, colors: np.ndarray, n_colors: int, scale: Scale
) -> np.ndarray:
    """Return the user's fixed colours, then a clear entry if the image needs one."""
    if len(set(map(tuple, given.tolist()))) < len(given):
        raise ValueError("fixed_colors names a colour twice; list each once.")
    if len(given) > n_colors:
        raise ValueError(
            f"fixed_colors has {len(given)} colours; ask for at least that many."
        )
    if not scale.has_alpha(colors):
        return given
    if colors[:, -1].all() or not given[:, -1].all():
        if (
            len(given) == n_colors
            and _is_soft(colors, scale)
            and not _is_soft(given, scale)
        ):
            _warn_of_hard_alpha("fixed_colors take every entry")
        return given
    needs_opaque = scale.is_opaque(colors).any() and not scale.is_opaque(given).any()
    if len(given) + needs_opaque >= n_colors:
        raise ValueError(
            "The clear pixels need an entry of their own; ask for more colours, "
            "or pass background to flatten the image."
        )
    return np.concatenate([given, np.zeros_like(colors[:1])])


def _fit(
    data: PlacedColors,
    n_colors: int,
    fixed: np.ndarray,
    options: Options,
    fit_centers: FitCenters | None,
    clear_weight: float,
) -> Fit:
    """Fit `n_colors`, or bisect for the fewest that reach `target_psnr`."""
    target = options.target_psnr
    if target is None:
        return fit_palette(data, n_colors, fixed, options, fit_centers)
    scale = data.space.scale
    srgb = Space("srgb", data.colors, scale)
    shown = srgb.coordinates(data.colors).astype(np.float64)

    def psnr(fit: Fit) -> float:
        errors = ((shown - srgb.coordinates(fit.palette)[fit.labels]) ** 2).sum(axis=1)
        mse = data.sse(errors) / (data.weights.sum() + clear_weight)
        return float(10 * np.log10(scale.top**2 / mse)) if mse else np.inf

    best = fit_palette(data, n_colors, fixed, options, fit_centers)
    if psnr(best) < target and dithering(options):
        # A palette that is made for a dither is farther off without it.
        plain = replace(options, dither=None)
        return _fit(data, n_colors, fixed, plain, fit_centers, clear_weight)
    if psnr(best) < target:
        warn(
            f"{n_colors} colours reach {psnr(best):.1f} dB, short of target_psnr={target}; "
            "allow more colours or lower the target."
        )
        return best
    low, high = len(fixed) + (not scale.is_opaque(fixed).any()), n_colors
    while low < high:
        middle = (low + high) // 2
        fit = fit_palette(data, middle, fixed, options, fit_centers)
        if psnr(fit) >= target:
            best, high = fit, middle
        else:
            low = middle + 1
    return best
