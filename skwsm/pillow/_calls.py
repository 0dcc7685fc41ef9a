"""Pillow's `quantize` and `convert`, translated for a method that is named or is the default."""

from numbers import Integral
from typing import Any

import numpy as np
from PIL import Image

from .._files.frames import MAX_ENTRIES
from ._default import in_pillows_place
from ._method import WSM, for_call, quantize_image, wsm

_PILLOWS_MODES = ("RGB", "RGBA", "L", "P")  # it refuses the others


def by_named_method(
    image: Image.Image,
    colors: int | None = None,
    method: Any = None,
    kmeans: int = 0,
    palette: Image.Image | None = None,
    dither: Image.Dither | None = None,
) -> Image.Image:
    """Do `Image.quantize` with a `WSM` or one of our estimators."""
    if kmeans:
        raise ValueError(
            "kmeans does not apply to this method; use WSM(effort='best')."
        )
    if isinstance(method, WSM):
        colors = 256 if colors is None else colors
        return method.quantize(image, colors, palette=palette, dither=dither)
    if not hasattr(method, "n_clusters"):
        raise TypeError(f"{method!r} is no method; pass wsm, or a WeightedSortMeans.")

    def fit_centers(
        rows: np.ndarray, weights: np.ndarray, n_clusters: int
    ) -> np.ndarray:
        from sklearn.base import clone  # slow to import

        estimator = clone(method).set_params(n_clusters=n_clusters)
        return estimator.fit(rows, sample_weight=weights).cluster_centers_

    colors = method.n_clusters if colors is None else colors
    return quantize_image(image, colors, for_call(wsm, palette, dither), fit_centers)


def quantize_by_default(
    default: WSM,
    /,
    image: Image.Image,
    colors: int = 256,
    method: None = None,
    kmeans: int = 0,
    palette: Image.Image | None = None,
    dither: Any = None,  # without a palette, it means nothing to Pillow
) -> Image.Image | None:
    """Do `Image.quantize` with no method, or return None if that is Pillow's to do."""
    image.load()
    is_valid = isinstance(colors, Integral) and 1 <= colors <= MAX_ENTRIES
    if kmeans or palette or not is_valid or image.mode not in _PILLOWS_MODES:
        return None
    return in_pillows_place(default, image, int(colors)) if all(image.size) else None


def convert_by_default(
    default: WSM,
    /,
    image: Image.Image,
    mode: str | None = None,
    matrix: Any = None,
    dither: Any = None,
    palette: Image.Palette = Image.Palette.WEB,
    colors: int = 256,
) -> Image.Image | None:
    """Do an adaptive `Image.convert`, or return None if the call is Pillow's to do."""
    if mode != "P" or palette != Image.Palette.ADAPTIVE or matrix:
        return None
    image.load()
    # Pillow copies a "P" image, and passes RGBA to `quantize`, where we meet it again.
    if image.mode in ("P", "RGBA"):
        return None
    return quantize_by_default(default, image, colors)
