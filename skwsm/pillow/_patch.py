"""The wrapper that lets `Image.quantize` take our methods, as Pillow has no hook."""

from functools import wraps
from typing import Any

import numpy as np
from PIL import Image

from ._method import WSM, for_call, quantize_image, wsm

_pillow_quantize: Any = None


def register() -> None:
    """Make `Image.quantize` accept our methods. Calling it again does nothing.

    Examples
    --------
    >>> import skwsm.pillow
    >>> skwsm.pillow.register()
    """
    global _pillow_quantize
    if _pillow_quantize is not None:
        return
    original = _pillow_quantize = Image.Image.quantize

    @wraps(original)
    def quantize(self: Image.Image, *args: Any, **kwargs: Any) -> Image.Image:
        method = args[1] if len(args) > 1 else kwargs.get("method")
        if isinstance(method, WSM) or _is_our_estimator(method):
            return _quantize(self, *args, **kwargs)
        return original(self, *args, **kwargs)

    Image.Image.quantize = quantize  # type: ignore[method-assign]


def unregister() -> None:
    """Restore Pillow's own `Image.quantize`; `wsm.quantize` keeps working.

    Examples
    --------
    >>> import skwsm.pillow
    >>> skwsm.pillow.unregister()
    >>> skwsm.pillow.register()
    """
    global _pillow_quantize
    if _pillow_quantize is not None:
        Image.Image.quantize = _pillow_quantize  # type: ignore[method-assign]
        _pillow_quantize = None


def _is_our_estimator(method: object) -> bool:
    # Told by its marks, since importing the classes would load scikit-learn.
    packages = (kind.__module__.partition(".")[0] for kind in type(method).__mro__)
    return hasattr(method, "n_clusters") and "skwsm" in packages


def _quantize(
    image: Image.Image,
    colors: int | None = None,
    method: Any = None,
    kmeans: int = 0,
    palette: Image.Image | None = None,
    dither: Image.Dither | None = None,
) -> Image.Image:
    if kmeans:
        raise ValueError(
            "kmeans does not apply to this method; use WSM(effort='best')."
        )
    if isinstance(method, WSM):
        colors = 256 if colors is None else colors
        return method.quantize(image, colors, palette=palette, dither=dither)

    def fit_centers(
        rows: np.ndarray, weights: np.ndarray, n_clusters: int
    ) -> np.ndarray:
        from sklearn.base import clone  # slow to import

        estimator = clone(method).set_params(n_clusters=n_clusters)
        return estimator.fit(rows, sample_weight=weights).cluster_centers_

    colors = method.n_clusters if colors is None else colors
    return quantize_image(image, colors, for_call(wsm, palette, dither), fit_centers)
