"""The weight of each pixel, from the `weights` and `mask` options."""

import numpy as np

from .options import Options


def check_one_a_pixel(
    name: str, found: tuple[int, ...], shape: tuple[int, ...]
) -> None:
    """Refuse weights or a mask whose shape is not the image's."""
    if found != shape:
        raise ValueError(f"{name} has shape {found}; give one value a pixel: {shape}.")


def pixel_weights(options: Options, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return one weight per pixel, zero outside the mask, or None if all count alike."""
    combined = None
    for name in "mask", "weights":
        given = getattr(options, name)
        if given is None:
            continue
        # What a masked array hides counts as zero.
        values = np.asarray(given.filled(0) if hasattr(given, "filled") else given)
        check_one_a_pixel(name, values.shape, shape)
        values = values.ravel()
        if values.dtype.kind in "biuf" and combined is not None:
            values = np.where(combined, values, values.dtype.type(0))
        if (
            values.dtype.kind not in "biuf"
            or not np.isfinite(values).all()
            or values.min(initial=0) < 0
        ):
            raise ValueError(f"{name} must hold finite numbers, none negative.")
        combined = values != 0 if name == "mask" else values
    return combined
