"""Turning the wrappers round Pillow's functions on and off."""

from .. import _wrappers
from .._exports import exported_from
from ._method import WSM


@exported_from("skwsm.pillow")
def register(default: WSM | None = None) -> None:
    """Make `Image.quantize` accept our methods, as importing skwsm does.

    Parameters
    ----------
    default : WSM, optional
        This method then also serves ``quantize()`` with no method,
        ``convert("P", palette=Image.Palette.ADAPTIVE)``, and the saving of true-colour
        frames as GIF: in the whole process, and so for imageio and matplotlib's
        ``writer="pillow"`` too. The result has the form of Pillow's own, and a call
        that Pillow would do exactly, or as well, is left to Pillow. Without `default`,
        any earlier default stays.

    Examples
    --------
    >>> import skwsm
    >>> from PIL import Image
    >>> from skwsm.metrics import mse
    >>> image = Image.radial_gradient("L").convert("RGB")
    >>> by_pillow = image.quantize(4).convert("RGB")
    >>> skwsm.pillow.register(default=skwsm.wsm)
    >>> mse(image, image.quantize(4).convert("RGB")) < mse(image, by_pillow)
    True
    >>> skwsm.pillow.unregister()
    >>> skwsm.pillow.register()
    """
    if not isinstance(default, WSM | None):
        raise TypeError(f"default must be skwsm.wsm or a WSM(...), not {default!r}.")
    _wrappers.attach(default)


@exported_from("skwsm.pillow")
def unregister() -> None:
    """Give Pillow its own functions back; `wsm.quantize` keeps working.

    Wrappers that others have added stay in place.

    Examples
    --------
    >>> import skwsm.pillow
    >>> skwsm.pillow.unregister()
    >>> skwsm.pillow.register()
    """
    _wrappers.detach()
