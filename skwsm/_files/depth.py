"""Samples of more than 8 bits, scaled to 8."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .frames import Frame, Metadata

WHITE_16 = 65535
_WHITE_8 = 255
# Resampling rings a little past the ends of a 0 to 1 float image.
_OVERSHOOT = 0.25
_REDUCED = "reduced to 8 bits a channel first; the error counts from there."


@dataclass(frozen=True, eq=False)
class DeepFrame:
    """Grey or RGB samples of any dtype, as (rows, columns, channels), with 8-bit alpha."""

    tones: np.ndarray
    alpha: np.ndarray | None
    metadata: Metadata
    white: float | None = None  # None if only the values can tell
    white_is_zero: bool = False


def as_reduced(metadata: Metadata) -> Metadata:
    """Return the metadata of a frame that has lost its low bits."""
    return metadata.converted(_REDUCED, was_deep=True)


def in_8_bits(
    frames: Iterable[Frame | DeepFrame], data_range: float | None
) -> Iterator[Frame]:
    """Yield 8-bit frames. Those whose file states no white share one scale."""
    remaining, guess = iter(frames), None
    while (frame := next(remaining, None)) is not None:
        if isinstance(frame, Frame):
            if data_range and frame.metadata.was_deep:
                raise ValueError(
                    "data_range cannot be applied, as Pillow has cut these colours to 8 "
                    "bits; use a PNG or a TIFF with deflate, or skwsm.quantize on an array."
                )
            yield frame
        elif white := data_range or frame.white:
            yield _scaled(frame, 0, white)
        else:
            if guess is None:
                later = list(remaining)
                remaining, guess = iter(later), _likely_range([frame, *later])
            yield _scaled(frame, *guess)


def _likely_range(frames: list[Frame | DeepFrame]) -> tuple[float, float]:
    """Return the narrowest usual range that holds the values, or else their own."""
    parts = [f.tones for f in frames if isinstance(f, DeepFrame) and not f.white]
    low = min(float(part.min(initial=0)) for part in parts)
    high = max(float(part.max(initial=0)) for part in parts)
    if all(p.dtype.kind == "f" for p in parts) and max(-low, high - 1) <= _OVERSHOOT:
        return 0, 1
    if low == 0:
        high = next((top for top in (_WHITE_8, WHITE_16) if high <= top), high)
    return low, high


def _scaled(frame: DeepFrame, black: float, white: float) -> Frame:
    if not np.isfinite(frame.tones).all():
        raise ValueError("The image holds NaN or infinity; replace them first.")
    metadata = as_reduced(frame.metadata)
    if frame.tones.max(initial=0) > white * (1 + _OVERSHOOT):
        metadata = metadata.converted(
            f"values above {white:g} were clipped to white; raise data_range to keep them."
        )
    tones = to_bytes(frame.tones, white, black)
    if frame.white_is_zero:
        tones = ~tones
    return Frame(
        tones if frame.alpha is None else np.dstack([tones, frame.alpha]), metadata
    )


def to_bytes(values: np.ndarray, white: float, black: float = 0) -> np.ndarray:
    """Return `values` rounded to the scale on which `black` is 0 and `white` 255."""
    is_wide = values.dtype.kind == "f" and values.itemsize >= 4
    scaled = np.subtract(values, black, dtype=None if is_wide else np.float64)
    scaled *= _WHITE_8 / (white - black)
    return np.rint(scaled.clip(0, _WHITE_8, out=scaled), out=scaled).astype(np.uint8)
