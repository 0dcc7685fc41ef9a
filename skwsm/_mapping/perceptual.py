"""How a perceptual space picks a diffused pixel's entry, although error is carried linearly.

A pixel wants its own place in that space, plus its error times the space's slopes there.
"""

from typing import NamedTuple

import numpy as np

from .._color.color_points import ColorPoints
from .._color.spaces import Space
from .._pixels.channels import with_channels
from .._runtime.kernels import frozen
from .._runtime.simd import QUAD
from .dither_space import WHITE
from .neighbours import Neighbours

_N_FITTED = 8  # entries of a list that its slopes are fitted to
# Grain in lightness shows more than grain in hue, so hue counts less in the choice.
_HUE_WEIGHT = 0.6
# Where lists mostly reach farther, slopes are too rough to keep a given palette's tones.
_MAX_REACH = 130
# How firmly slopes keep to the usual ones where those entries say little.
_STIFFNESS = 0.08


class Perceptual(NamedTuple):
    """Lists in a perceptual space; with no slopes, the `DitherSpace` picks."""

    slopes: np.ndarray  # by list, and by axis of the error
    table: np.ndarray  # by list and axis: its entries' positions


def perceptual_tables(points: ColorPoints, near: Neighbours) -> Perceptual:
    """Return what diffusion needs to choose entries in the colours' own space."""
    entries = near.space.centers
    slopes = np.empty((0, QUAD, QUAD), np.float32)
    if points.space.is_perceptual and (
        near.is_fitted or near.usual_reach <= _MAX_REACH
    ):
        entries = entries_in(points, near)
        slopes = _slopes(
            near.space.centers,
            entries,
            near.ids[near.n_entries :, :_N_FITTED],
            _axis_weights(_HUE_WEIGHT),
        )
        slopes = np.concatenate([slopes[: near.n_entries], slopes])
    table = entries.take(near.ids, axis=0).transpose(0, 2, 1)
    return Perceptual(frozen(slopes), frozen(table))


def as_vectors(
    coordinates: np.ndarray,
    space: Space,
    near: Neighbours,
    hue_weight: float = _HUE_WEIGHT,
) -> np.ndarray:
    """Return a space's coordinates as vectors, in levels."""
    weights = _axis_weights(hue_weight if space.is_perceptual else 1)
    scale = WHITE * 3**0.5 / space.black_to_white * weights
    return near.space.padded(coordinates, scale, space.alpha)


def entries_in(points: ColorPoints, near: Neighbours) -> np.ndarray:
    """Return the entries as vectors in the colours' own space."""
    space = points.space
    palette = with_channels(near.palette, points.colors.shape[1], space.scale)
    return as_vectors(space.coordinates(palette), space, near)


def _axis_weights(hue_weight: float) -> np.ndarray:
    return np.array([1, hue_weight, hue_weight, 1])


def _slopes(
    linear: np.ndarray, perceptual: np.ndarray, ids: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Fit, for each list, the matrix that takes steps from its first entry across."""
    steps, rises = (
        p.take(ids, axis=0).astype(np.float64) - p[ids[:, :1]]
        for p in (linear, perceptual)
    )
    across = steps.transpose(0, 2, 1)
    spread = across @ steps
    stiffness = (
        _STIFFNESS * np.einsum("lii->l", spread) / QUAD + np.finfo(np.float32).tiny
    )
    prior = stiffness[:, None, None] * np.eye(QUAD)
    return np.linalg.solve(spread + prior, across @ rises + prior * usual).astype(
        np.float32
    )
