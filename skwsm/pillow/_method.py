"""The object passed as `method`, and Pillow's arguments translated to image options."""

from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np
from PIL import Image

from .._files.modes import palette_of, to_image
from .._files.quantizing import quantized, settled
from .._files.reading.images import current_frames
from .._files.reading.info import carried_info
from .._files.reel import Reel
from .._fitting.settings import FitCenters
from .._pixels.layout import as_weights
from .._pixels.options import Options, changed_options

_DITHER_NAMES = {
    Image.Dither.NONE: None,
    Image.Dither.FLOYDSTEINBERG: "floyd-steinberg",
    Image.Dither.ORDERED: "ordered",
}


def _noting_names(cls: Any) -> Any:
    """Have a class keep the names of its arguments, as to name a default is still to choose it."""
    plain = cls.__init__

    @wraps(plain)
    def init(self: Any, **options: Any) -> None:
        plain(self, **options)
        object.__setattr__(self, "_named", frozenset(options))

    cls.__init__ = init
    return cls


@_noting_names
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WSM(Options):
    """An immutable set of image options, to pass as `method` to `Image.quantize`.

    Parameters
    ----------
    **options
        The image options of `skwsm.quantize`. `weights` and `mask` may be Pillow images.
        `data_range` is the value of white in an image of more than 8 bits, which is scaled
        to 8 first. `alpha=False` is refused.

    Examples
    --------
    >>> from PIL import Image
    >>> from skwsm import WSM
    >>> Image.linear_gradient("L").quantize(4, method=WSM(color_space="oklab")).mode
    'P'
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha is not None and not self.alpha:
            raise ValueError(
                "alpha=False is for arrays, as a Pillow image's mode says what is alpha; "
                "pass background to flatten it, or use skwsm.quantize."
            )
        for name in "weights", "mask":
            if getattr(self, name) is not None:
                values = np.array(as_weights(getattr(self, name)))
                values.flags.writeable = False
                object.__setattr__(self, name, values)

    def _identity(self) -> tuple[Any, ...]:
        return tuple(
            (name, (v.shape, v.dtype, v.tobytes()) if isinstance(v, np.ndarray) else v)
            for name, v in changed_options(self).items()
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WSM) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __index__(self) -> int:
        # Pillow's own `quantize` asks for this, as its methods are numbers.
        raise TypeError(
            "Pillow's own Image.quantize got this method, as it was looked up before skwsm "
            "wrapped it, or after unregister(). Import skwsm or call skwsm.pillow.register() "
            "first, or use wsm.quantize(image)."
        )

    def __repr__(self) -> str:
        return (
            f"WSM({', '.join(f'{k}={v!r}' for k, v in changed_options(self).items())})"
        )

    def quantize(
        self,
        image: Image.Image,
        colors: int = 256,
        *,
        palette: Image.Image | None = None,
        dither: Image.Dither | str | None = None,
    ) -> Image.Image:
        """Return `image` reduced to at most `colors` colours.

        Parameters
        ----------
        image : PIL.Image.Image
            Of any mode.
        colors : int, default 256
            From 1 to 256.
        palette : PIL.Image.Image, optional
            A "P" image whose palette is used, whole and in order.
        dither : PIL.Image.Dither or str, optional
            Replaces this method's own `dither`.

        Returns
        -------
        PIL.Image.Image
            Of mode "P".

        Examples
        --------
        >>> from PIL import Image
        >>> from skwsm import wsm
        >>> len(wsm.quantize(Image.linear_gradient("L"), 4).getcolors())
        4
        """
        return quantize_image(image, colors, for_call(self, palette, dither))


wsm = WSM()


def chosen_options(method: WSM) -> set[str]:
    """Return the names of the options that a method was made with."""
    return changed_options(method).keys() | getattr(method, "_named", set())


def quantize_image(
    image: Image.Image, colors: int, method: WSM, fit_centers: FitCenters | None = None
) -> Image.Image:
    """Return the frame that `image` is at as a "P" image."""
    frames = Reel(current_frames([image], method.data_range))
    (frame,), options = settled(frames, method)
    frame = quantized(frame, colors, options, fit_centers)
    result = to_image(frame.values, frame.entries)
    result.info = carried_info(image, frame.metadata) | result.info
    return result


def for_call(method: WSM, palette: Any, dither: Any) -> WSM:
    """Return `method` with the `palette` and `dither` of a call to `Image.quantize`."""
    changes: dict[str, Any] = {}
    if palette is not None:
        if getattr(palette, "mode", None) != "P":
            raise ValueError(
                'palette must be a "P" image; give colours as WSM(palette=...).'
            )
        changes["palette"] = palette_of(palette)
    if dither is not None:
        if not isinstance(dither, str) and dither not in _DITHER_NAMES:
            name = next((d.name for d in Image.Dither if d == dither), dither)
            raise ValueError(
                f"dither {name} is not offered; use FLOYDSTEINBERG or ORDERED."
            )
        changes["dither"] = _DITHER_NAMES.get(dither, dither)
    return replace(method, **changes) if changes else method
