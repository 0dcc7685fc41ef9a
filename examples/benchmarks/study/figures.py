"""The paper's two figures."""

import numpy as np
from matplotlib.figure import Figure
from measure import GROWTH_KS, GROWTH_METHODS, PRESETS, design_palette

import skwsm

SHOWN_METHODS = ("MMM", "NEU", "WSM", "WSM-C", *PRESETS)
SHOWN_K = 32
PANEL_INCHES = 3


def draw_errors(image, path):
    """Figure 1: each method's output above its error image."""
    height = PANEL_INCHES * min(image.shape[0] / image.shape[1], 2)
    size = (PANEL_INCHES * len(SHOWN_METHODS), 2 * height + 0.5)
    figure = Figure(figsize=size, layout="constrained")
    columns = figure.subplots(2, len(SHOWN_METHODS)).T
    for method, (above, below) in zip(SHOWN_METHODS, columns, strict=True):
        quantized = skwsm.quantize(
            image, palette=design_palette(image, method, SHOWN_K)
        )
        mse = skwsm.metrics.mse(image, quantized)
        above.set_title(f"{method}, K={SHOWN_K}: MSE {mse:.1f}")
        above.imshow(quantized)
        below.imshow(skwsm.metrics.error_image(image, quantized))
        above.set_axis_off()
        below.set_axis_off()
    figure.savefig(path, dpi=150)


def draw_growth(runs, names, path):
    """Figure 2: time against K, averaged over the images."""
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for method in GROWTH_METHODS:
        times = [np.mean([runs[n, method, k].ms for n in names]) for k in GROWTH_KS]
        axes.plot(GROWTH_KS, times, marker="o", label=method)
    axes.set(xlabel="colours, K", ylabel="palette design, ms", yscale="log")
    axes.legend()
    figure.savefig(path, dpi=150)
