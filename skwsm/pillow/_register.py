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
        ``writer="pillow"`` too. What it cannot do goes to Pillow. Without it, any
        earlier default stays.

    Examples
    --------
    >>> import skwsm
    >>> from PIL import Image
    >>> skwsm.pillow.register(default=skwsm.wsm)
    >>> image = Image.radial_gradient("L")
    >>> image.quantize(4) == skwsm.wsm.quantize(image, 4)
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
