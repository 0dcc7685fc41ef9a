"""A file's ICC profile, gamma and chromaticities: passed on, or applied to reach sRGB."""

import struct
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from .modes import profile_model, through_profile

_COLOR_INFO = ("icc_profile", "gamma", "chromaticity", "srgb")
_PNG_UNITS = 100_000  # of gamma and chromaticities
# Viewers show a PNG of this gamma as sRGB.
_DISPLAY_GAMMA = 2.2
# x and y of white, red, green and blue.
_SRGB_CHROMATICITY = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
# A description that moves none of these colours by more than rounding is sRGB's own.
_PROBES = np.mgrid[:256:51, :256:51, :256:51].reshape(3, 1, -1).T.astype(np.uint8)
_ROUNDING = 1


def color_chunks(info: dict[Any, Any]) -> PngImagePlugin.PngInfo:
    """Return the chunks that Pillow reads from a PNG, but does not write."""
    chunks = PngImagePlugin.PngInfo()
    gamma = [info["gamma"]] if info.get("gamma") else None
    for name, values in (b"gAMA", gamma), (b"cHRM", info.get("chromaticity")):
        if values:
            units = [round(value * _PNG_UNITS) for value in values]
            chunks.add(name, struct.pack(f">{len(units)}I", *units))
    if "srgb" in info:
        chunks.add(b"sRGB", bytes([info["srgb"]]))
    return chunks


def is_srgb(info: dict[Any, Any]) -> bool:
    """Tell whether pixels with this `info` are sRGB as they stand."""
    return np.abs(to_srgb(_PROBES, info) - _PROBES.astype(int)).max() <= _ROUNDING


def untagged(info: dict[Any, Any]) -> dict[Any, Any]:
    """Return `info` without what describes the colours."""
    return {name: value for name, value in info.items() if name not in _COLOR_INFO}


def to_srgb(pixels: np.ndarray, info: dict[Any, Any]) -> np.ndarray:
    """Return rows of RGB or RGBA pixels as a colour-managed viewer shows them."""
    tones = pixels[..., :3]
    if profile_model(info) == "RGB":
        tones = np.asarray(through_profile(Image.fromarray(tones), info))
    elif "srgb" not in info and (info.get("gamma") or info.get("chromaticity")):
        gamma = info.get("gamma") or 1 / _DISPLAY_GAMMA
        light = ((np.arange(256) / 255) ** (1 / gamma)).astype(np.float32).take(tones)
        mix = np.linalg.solve(
            _to_xyz(_SRGB_CHROMATICITY), _to_xyz(info.get("chromaticity"))
        )
        light = np.clip(light @ mix.T.astype(np.float32), 0, 1)
        tones = np.rint(255 * light ** (1 / _DISPLAY_GAMMA)).astype(np.uint8)
    return np.dstack([tones, pixels[..., 3:]])


def _to_xyz(chromaticity: tuple[float, ...] | None) -> np.ndarray:
    """Return the matrix from linear RGB to XYZ, scaled so that white is (1, 1, 1)."""
    # Viewers ignore a chunk that is absent or nonsense.
    if not chromaticity or len(chromaticity) != 8 or not all(chromaticity[:2]):
        chromaticity = _SRGB_CHROMATICITY
    x, y = np.reshape(chromaticity, (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    white, primaries = xyz[:, 0], xyz[:, 1:]
    return primaries * np.linalg.lstsq(primaries, white, None)[0] / white[:, None]
