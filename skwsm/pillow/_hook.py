"""The wrapper that lets ``Image.quantize`` take our methods; Pillow has no hook."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from PIL import Image

from ._estimators import count_clusters, fit_with, is_estimator
from ._frames import quantize_frames
from ._indexed import MAX_ENTRIES
from ._method import OMITTED, WSM, wsm

# Only this wrapper acts. An older one that another library has wrapped in turn cannot
# be taken out, so it passes everything on.
_active: Any = None


def register() -> None:
    """Let ``Image.quantize`` take `wsm`, a `WSM` or an estimator as its `method`.

    Importing `skwsm.pillow` does this, and doing it again changes nothing. Calls
    with any other method reach Pillow untouched.

    Examples
    --------
    >>> from PIL import Image
    >>> from skwsm.pillow import register, wsm
    >>> register()
    >>> Image.new("RGB", (2, 2), "teal").quantize(method=wsm).getpalette()
    [0, 128, 128]
    """
    global _active
    if Image.Image.quantize is not _active:
        _active = _wrap(Image.Image.quantize)
        Image.Image.quantize = _active  # type: ignore[method-assign]


def unregister() -> None:
    """Undo `register`. `WSM.quantize` and `save` go on working.

    Examples
    --------
    >>> from PIL import Image
    >>> from skwsm.pillow import register, unregister, wsm
    >>> unregister()
    >>> wsm.quantize(Image.new("RGB", (2, 2), "teal")).getpalette()
    [0, 128, 128]
    >>> register()
    """
    global _active
    if Image.Image.quantize is _active:
        Image.Image.quantize = _active.__wrapped__  # type: ignore[method-assign]
    _active = None


def is_ours(method: object) -> bool:
    return isinstance(method, WSM) or is_estimator(method)


def apply_method(
    frames: list[Image.Image],
    colors: int = OMITTED,
    method: Any = wsm,
    kmeans: int = 0,
    palette: Any = None,
    dither: Any = OMITTED,
) -> list[Image.Image]:
    """Quantize `frames` to one palette, given the arguments of ``Image.quantize``."""
    if kmeans != 0:
        raise ValueError(
            "kmeans refines Pillow's own methods, and this one is k-means already; "
            "drop kmeans, or use WSM(effort='best')."
        )
    if isinstance(method, WSM):
        colors = MAX_ENTRIES if colors is OMITTED else colors
        return quantize_frames(frames, colors, method._overridden(palette, dither))
    if palette is not None:
        raise ValueError(
            "palette leaves the estimator nothing to fit; drop it, or use method=wsm."
        )
    n_clusters = count_clusters(method)
    colors = n_clusters if colors is OMITTED else colors
    options = wsm._overridden(None, dither)
    return quantize_frames(frames, colors, options, fit_with(method))


def _wrap(original: Callable[..., Image.Image]) -> Callable[..., Image.Image]:
    @wraps(original)
    def quantize(self: Image.Image, *args: Any, **kwargs: Any) -> Image.Image:
        method = args[1] if len(args) > 1 else kwargs.get("method")
        if quantize is _active and is_ours(method):
            return apply_method([self], *args, **kwargs)[0]
        return original(self, *args, **kwargs)

    return quantize
