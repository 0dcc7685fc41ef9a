"""From a histogram and the options to a palette: given, fixed, clear and fitted entries."""

import warnings

import numpy as np

from .._histogram.histogram import Histogram
from .channels import common_channels, given_colors, needed_channels, with_channels
from .fitting import Fit, FitCenters, fit_palette
from .options import MAX_COLORS, Options, check_integer
from .placed import Colors
from .spaces import Space, full_scale, has_alpha, is_opaque


def choose_palette(
    histogram: Histogram,
    n_colors: int,
    options: Options,
    n_threads: int,
    fit_centers: FitCenters | None = None,
) -> tuple[np.ndarray, Colors, np.ndarray]:
    """Return the palette, the histogram's colours as placed for mapping, and their entries."""
    n_colors = check_integer("n_colors", n_colors, 1, MAX_COLORS)
    name = "fixed_colors" if options.palette is None else "palette"
    given = given_colors(name, getattr(options, name), histogram.rows)
    out_channels = given.shape[1]
    # Dropping an alpha that nothing uses makes opaque RGBA equal to its RGB twin.
    colors = with_channels(histogram.rows, out_channels)
    n_channels = common_channels(needed_channels(colors), needed_channels(given))
    colors, given = with_channels(colors, n_channels), with_channels(given, n_channels)

    def place(
        rows: np.ndarray, weights: np.ndarray, keys: np.ndarray | None = None
    ) -> Colors:
        return Colors(rows, weights, keys, options.color_space, n_threads)

    if options.palette is not None:
        palette = given
    else:
        shown = histogram.weights > 0
        if not shown.any():
            raise ValueError(
                "weights and mask are zero everywhere; let at least one pixel count."
            )
        fixed = _fixed_entries(given, colors, n_colors)
        if has_alpha(colors):
            shown &= colors[:, -1] > 0
        if colors is histogram.rows and shown.all():
            data = place(colors, histogram.weights, histogram.keys)
            fit = _fit(data, n_colors, fixed, options, fit_centers, 0.0)
            return with_channels(fit.palette, out_channels), data, fit.labels
        palette = fixed
        if shown.any():
            # Tabulated afresh, so that colours left out have no effect, even on the order.
            kept = Histogram(
                colors.compress(shown, 0), histogram.weights[shown], n_threads
            )
            data = place(kept.rows, kept.weights, kept.keys)
            clear_weight = float(histogram.weights[~shown].sum())
            palette = _fit(
                data, n_colors, fixed, options, fit_centers, clear_weight
            ).palette
    data = place(colors, np.ones(len(colors)))
    return with_channels(palette, out_channels), data, data.nearest(palette)[0]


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
    data: Colors,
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
            stacklevel=5,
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
