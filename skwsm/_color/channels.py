"""Checking pixels and weights, and bringing colours to a common set of channels."""

import numpy as np

from .options import ColorList, parse_hex
from .spaces import full_scale, has_alpha, is_opaque


def pixel_rows(pixels: np.ndarray) -> np.ndarray:
    """Return channels-last pixels as checked rows, in a dtype that kernels take."""
    if pixels.dtype.kind not in "biuf":
        raise TypeError(
            f"The image has dtype {pixels.dtype}; convert it to integers or floats."
        )
    if not pixels.size:
        raise ValueError(
            f"The image is empty (shape {pixels.shape}); pass at least one pixel."
        )
    rows = pixels.reshape(-1, pixels.shape[-1])
    if rows.dtype.kind == "f" and not (
        np.isfinite(rows.min()) and np.isfinite(rows.max())
    ):
        raise ValueError(
            "The image holds NaN or infinity; replace them, as np.nan_to_num does."
        )
    if rows.dtype.kind == "b" or (rows.dtype.kind == "f" and rows.itemsize < 4):
        rows = rows.astype(np.float32)
    elif rows.dtype.kind in "iu" and rows.itemsize == 8:
        # Python lists become int64, whose own range no image uses.
        if rows.min() < 0 or rows.max() > 65535:
            raise ValueError(
                "A 64-bit integer image must lie in 0 to 65535; convert it to floats."
            )
        rows = rows.astype(np.uint8 if rows.max() <= 255 else np.uint16)
    rows = rows.astype(rows.dtype.newbyteorder("="), copy=False)
    if has_alpha(rows) and rows.dtype.kind != "u":
        alpha = rows[:, -1]
        if alpha.min() < 0 or alpha.max() > full_scale(rows.dtype):
            raise ValueError(
                f"The last of {rows.shape[1]} channels is alpha and must lie in 0 to "
                f"{full_scale(rows.dtype)}; rescale it, or use WeightedSortMeans for other data."
            )
    return rows


def check_one_a_pixel(
    name: str, found: tuple[int, ...], shape: tuple[int, ...]
) -> None:
    """Refuse weights or a mask whose shape is not the image's."""
    if found != shape:
        raise ValueError(f"{name} has shape {found}; give one value a pixel: {shape}.")


def pixel_weights(
    weights: object, mask: object, shape: tuple[int, ...]
) -> np.ndarray | None:
    """Return one weight per pixel, zero outside the mask, or None if all count alike."""
    combined = None
    for name, given in ("weights", weights), ("mask", mask):
        if given is None:
            continue
        values = np.asarray(given)
        check_one_a_pixel(name, values.shape, shape)
        if (
            values.dtype.kind not in "biuf"
            or not np.isfinite(values).all()
            or values.min() < 0
        ):
            raise ValueError(f"{name} must hold finite numbers, none negative.")
        values = values.ravel() != 0 if name == "mask" else values.ravel()
        combined = values if combined is None else combined * values
    return combined


def with_channels(colors: np.ndarray, n_channels: int) -> np.ndarray:
    """Return the same colours with grey spread to RGB, or alpha added or dropped."""
    if colors.shape[1] == n_channels:
        return colors
    if max(n_channels, colors.shape[1]) > 4:
        raise ValueError(
            f"Colours of {colors.shape[1]} and {n_channels} channels cannot be mixed."
        )
    result = np.full((len(colors), n_channels), full_scale(colors.dtype), colors.dtype)
    n_tones = n_channels - has_alpha(result)
    result[:, :n_tones] = colors[:, : min(n_tones, colors.shape[1] - has_alpha(colors))]
    if has_alpha(result) and has_alpha(colors):
        result[:, -1] = colors[:, -1]
    return result


def common_channels(*counts: int) -> int:
    """Return the fewest channels that hold colours of all these channel counts."""
    if max(counts) > 4:
        return max(counts)
    return (3 if max(counts) >= 3 else 1) + any(count in (2, 4) for count in counts)


def needed_channels(colors: np.ndarray) -> int:
    """Return the channel count without an alpha that is wholly opaque."""
    return colors.shape[1] - int(has_alpha(colors) and is_opaque(colors).all())


def working_channels(colors: np.ndarray, entries: np.ndarray) -> int:
    """Return the channels to compare in; opaque RGBA is then equal to its RGB twin."""
    return common_channels(needed_channels(colors), needed_channels(entries))


def given_colors(name: str, colors: ColorList | None, like: np.ndarray) -> np.ndarray:
    """Return a user's colours in the dtype of `like`, with its channels or more if needed."""
    top, rows = full_scale(like.dtype), []
    for color in () if colors is None else colors:
        if isinstance(color, str):
            row = np.array([parse_hex(color)], float) * top / 255
        else:
            row = np.array([color], float)
        if like.dtype.kind != "f":
            whole = isinstance(color, str) or (row == np.rint(row)).all()
            if not whole or row.min() < np.iinfo(like.dtype).min or row.max() > top:
                raise ValueError(
                    f"{name} holds {color}; use whole numbers up to {top}, or hex."
                )
            row = np.rint(row)
        row = row.astype(like.dtype)
        row = row[:, : needed_channels(row)]
        if row.shape[1] in (3, 4) and (row[0, :3] == row[0, 0]).all():
            row = row[:, 2:]
        rows.append(row)
    n_channels = common_channels(like.shape[1], *(row.shape[1] for row in rows))
    return np.concatenate([with_channels(row, n_channels) for row in [like[:0], *rows]])
