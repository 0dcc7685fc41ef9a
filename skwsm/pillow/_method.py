"""`WSM`, the quantize method that holds the image options."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

from .._color.options import DITHERS, Colors, Options
from ._frames import quantize_frames
from ._indexed import MAX_ENTRIES, palette_of

# Pillow's default asks for dithering, yet its own methods never dither. To do
# likewise we must tell an omitted argument from a given one.
OMITTED: Any = type("Omitted", (), {"__repr__": lambda self: "<omitted>"})()

_DITHER_NAMES = {
    Image.Dither.NONE: None,
    Image.Dither.ORDERED: "ordered",
    Image.Dither.FLOYDSTEINBERG: "floyd-steinberg",
}
# Longer lists of colours are summarised in the repr.
_COLORS_SHOWN = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WSM(Options):
    """A method for ``Image.quantize``: an immutable set of image options.

    `wsm` is the instance with every option at its default.

    Parameters
    ----------
    effort, max_num_iter, tol, color_space, dither, dither_strength, target_psnr, n_jobs
        As for `skwsm.quantize`.
    palette, fixed_colors : sequence of colours or P image, optional
        Hex strings or tuples from 0 to 255; an image gives its palette.
    weights, mask : array or image, optional
        One value for each pixel, copied. An image gives its alpha band, or else its
        only band.

    Examples
    --------
    >>> from PIL import Image
    >>> from skwsm import WSM
    >>> method = WSM(color_space="oklab", fixed_colors=["#fff"])
    >>> method
    WSM(color_space='oklab', fixed_colors=('#fff',))
    >>> Image.linear_gradient("L").quantize(8, method=method).getpalette()[:3]
    [255, 255, 255]
    """

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        keep("dither", _dither_name(self.dither))
        for name in ("palette", "fixed_colors"):
            keep(name, _as_colors(name, getattr(self, name)))
        for name in ("weights", "mask"):
            keep(name, _frozen_plane(name, getattr(self, name)))
        super().__post_init__()
        if self.palette is not None and len(self.palette) > MAX_ENTRIES:
            raise ValueError(
                f"palette has {len(self.palette)} colours, but a Pillow image holds "
                f"{MAX_ENTRIES}; use skwsm.quantize for more."
            )

    def quantize(
        self,
        image: Image.Image,
        colors: int = MAX_ENTRIES,
        *,
        palette: Image.Image | Colors | None = None,
        dither: Image.Dither | str | None = OMITTED,
    ) -> Image.Image:
        """Do what ``image.quantize(colors, method=self)`` does, registered or not.

        Parameters
        ----------
        image : PIL.Image.Image
            Of any mode. Of an animation, the current frame is used.
        colors : int, default 256
            The most colours to use, from 1 to 256.
        palette : P image or sequence of colours, optional
            Map to these colours; overrides the option of that name.
        dither : PIL.Image.Dither, str or None, optional
            ``NONE``, ``FLOYDSTEINBERG`` or ``ORDERED``; overrides the option of that
            name.

        Returns
        -------
        PIL.Image.Image
            A new image of mode P.

        Examples
        --------
        >>> from PIL import Image
        >>> from skwsm import wsm
        >>> result = wsm.quantize(Image.linear_gradient("L"), 4)
        >>> result.mode, len(result.getcolors())
        ('P', 4)
        """
        if not isinstance(image, Image.Image):
            raise TypeError(
                f"image must be a Pillow image, not {type(image).__name__}; "
                "use skwsm.quantize for arrays."
            )
        return quantize_frames([image], colors, self._overridden(palette, dither))[0]

    def _overridden(self, palette: Any, dither: Any) -> "WSM":
        changes = {} if palette is None else {"palette": palette}
        if dither is not OMITTED:
            changes["dither"] = _dither_name(dither)
            if self.dither and not changes["dither"]:
                changes["dither_strength"] = 1.0
        return type(self)(**self._changed() | changes) if changes else self

    def _identity(self) -> tuple[Any, ...]:
        return tuple(
            (name, value.shape, value.astype(np.float64).tobytes())
            if isinstance(value, np.ndarray)
            else (name, value)
            for name, value in self._changed().items()
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, WSM):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since unpickled arrays would be writable.
        return partial(type(self), **self._changed()), ()

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(value)}" for name, value in self._changed().items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>"
    if isinstance(value, tuple) and len(value) > _COLORS_SHOWN:
        return f"<{len(value)} colours>"
    return repr(value)


def _dither_name(dither: Any) -> str | None:
    if isinstance(dither, bool):  # Pillow takes True, which equals ORDERED, for this
        return "floyd-steinberg" if dither else None
    if isinstance(dither, int | np.integer) and dither in _DITHER_NAMES:
        return _DITHER_NAMES[Image.Dither(int(dither))]
    if dither is None or (isinstance(dither, str) and dither in DITHERS):
        return dither
    raise ValueError(
        f"dither={dither!r} is not available; use None, 'floyd-steinberg', 'ordered', "
        "or Image.Dither.NONE, FLOYDSTEINBERG or ORDERED."
    )


def _as_colors(name: str, colors: Any) -> Any:
    if not isinstance(colors, Image.Image):
        return colors
    if colors.mode != "P":
        raise ValueError(
            f"{name} is an image of mode {colors.mode}, which has no palette; "
            "pass a P image or a list of colours."
        )
    entries = palette_of(colors)
    return entries[:, :3] if (entries[:, 3] == 255).all() else entries


def _frozen_plane(name: str, values: Any) -> np.ndarray | None:
    if values is None:
        return None
    if isinstance(values, Image.Image):
        if values.mode in ("LA", "PA", "RGBA"):
            values = values.getchannel("A")
        elif values.mode == "P" or len(values.getbands()) > 1:
            raise ValueError(
                f"{name} is an image of mode {values.mode}; convert it to 'L' or '1'."
            )
        values = np.asarray(values)
        if name == "mask" or values.dtype == bool:  # mode 1 stores true as 255
            values = values.astype(np.float32) != 0
    plane = np.array(values)
    if plane.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold a number for each pixel, not {plane.dtype}.")
    plane.flags.writeable = False
    return plane


wsm = WSM()
