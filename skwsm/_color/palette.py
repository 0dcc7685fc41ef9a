"""From a histogram and the options to a palette: given, fixed, clear and fitted entries."""

import warnings

import numpy as np

from .._checks.arguments import check_integer
from .._histogram.histogram import Histogram
from .._runtime.threads import count_threads
from .channels import given_colors, with_channels, working_channels
from .fitting import Fit, FitCenters, fit_palette
from .options import MAX_COLORS, Options, changed_options
from .placed import Match, PlacedColors
from .spaces import Space, full_scale, has_alpha, is_opaque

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
    if options.palette is not None:
        return given_colors("palette", options.palette, histogram.rows), None
    given = given_colors("fixed_colors", options.fixed_colors, histogram.rows)
    out_channels, n_channels = given.shape[1], working_channels(histogram.rows, given)
    colors = with_channels(histogram.rows, n_channels)
    shown = histogram.weights > 0
    if not shown.any():
        raise ValueError(
            "weights and mask are zero everywhere; let at least one pixel count."
        )
    fixed = _fixed_entries(with_channels(given, n_channels), colors, n_colors)
    if has_alpha(colors):
        shown &= colors[:, -1] > 0
    if not shown.any():
        return with_channels(fixed, out_channels), None

    n_threads, kept, clear_weight = count_threads(options.n_jobs), histogram, 0.0
    if colors is not histogram.rows or not shown.all():
        # Tabulated afresh, so that colours left out have no effect, even on the order.
        kept = Histogram(colors.compress(shown, 0), histogram.weights[shown], n_threads)
        clear_weight = float(histogram.weights[~shown].sum())
    data = PlacedColors(
        kept.rows, kept.weights, kept.keys, options.color_space, n_threads
    )
    fit = _fit(data, n_colors, fixed, options, fit_centers, clear_weight)
    match = Match(data, fit.labels) if kept is histogram else None
    return with_channels(fit.palette, out_channels), match


def _fixed_entries(given: np.ndarray, colors: np.ndarray, n_colors: int) -> np.ndarray:
    """Return the user's fixed colours, then a clear entry if the image needs one."""
    if len(set(map(tuple, given.tolist()))) < len(given):
        raise ValueError("fixed_colors names a colour twice; list each once.")
    if len(given) > n_colors:
        raise ValueError(
            f"fixed_colors has {len(given)} colours; ask for at least that many."
        )
    if not has_alpha(colors) or colors[:, -1].all() or not given[:, -1].all():
        return given
    if len(given) + is_opaque(colors).any() * (not is_opaque(given).any()) >= n_colors:
        raise ValueError(
            "The clear pixels need an entry of their own; ask for more colours."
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
    srgb = Space("srgb", data.colors)
    shown = srgb.coordinates(data.colors).astype(np.float64)

    def psnr(fit: Fit) -> float:
        errors = ((shown - srgb.coordinates(fit.palette)[fit.labels]) ** 2).sum(axis=1)
        mse = data.sse(errors) / (data.weights.sum() + clear_weight)
        return (
            float(10 * np.log10(full_scale(fixed.dtype) ** 2 / mse)) if mse else np.inf
        )

    best = fit_palette(data, n_colors, fixed, options, fit_centers)
    if psnr(best) < target:
        warnings.warn(
            f"{n_colors} colours reach {psnr(best):.1f} dB, short of target_psnr={target}; "
            "allow more colours or lower the target.",
            stacklevel=7,
        )
        return best
    low, high = len(fixed) + (not is_opaque(fixed).any()), n_colors
    while low < high:
        middle = (low + high) // 2
        fit = fit_palette(data, middle, fixed, options, fit_centers)
        if psnr(fit) >= target:
            best, high = fit, middle
        else:
            low = middle + 1
    return best
