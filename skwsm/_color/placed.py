"""Distinct colours in a working space, and their nearest entries; opaque stays opaque."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kmeans.assignment import assign
from .._kmeans.points import Points
from .._kmeans.sort_means import cluster_means
from .._runtime.threads import count_threads
from .options import Options
from .scale import scale_of
from .spaces import Space

# This many labels nearly always show that every entry is in use.
_LABELS_AT_ONCE = 1 << 13


class PlacedColors:
    """Distinct colours with positive weights, placed in a working space."""

    def __init__(
        self,
        colors: np.ndarray,
        weights: np.ndarray,
        keys: np.ndarray | None,
        options: Options,
    ) -> None:
        self.colors, self.weights = colors, weights
        self.n_threads = n_threads = count_threads(options.n_jobs)
        self.space = space = Space(
            options.color_space, colors, scale_of(colors, options)
        )
        self.coordinates = coordinates = space.coordinates(colors)
        self.points = Points(coordinates, weights, space.dtype, keys, n_threads)
        self.opaque = space.scale.is_opaque(colors)

    def nearest(self, palette: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each colour's entry and squared error; opaque colours take opaque entries."""
        labels = np.empty(len(self.colors), np.int32)
        errors = np.empty(len(self.colors), self.space.dtype)
        for members, points, entries, centers in self._choices(palette):
            found = assign(points, centers, self.n_threads, sums=False, distances=True)
            if points is self.points:
                return found.labels, found.distances
            labels[members], errors[members] = (
                entries.take(found.labels),
                found.distances,
            )
        return labels, errors

    def means(self, palette: np.ndarray) -> np.ndarray:
        """Return the mean position of the colours that `nearest` gives each entry."""
        sums = np.zeros((len(palette), self.points.n_features + 1))
        for _, points, entries, centers in self._choices(palette):
            unit = points.weight_unit / self.points.weight_unit
            sums[entries] += assign(points, centers, self.n_threads).sums * unit
        return cluster_means(sums, self.space.coordinates(palette))

    def _choices(
        self, palette: np.ndarray
    ) -> Iterator[tuple[np.ndarray | slice, Points, np.ndarray, np.ndarray]]:
        """Yield groups of colours, as points, with the entries open to them, as centres."""
        centers, every = self.space.coordinates(palette), np.arange(len(palette))
        opaque = every[self.space.scale.is_opaque(palette)]
        if len(opaque) in (0, len(palette)) or not self.opaque.any():
            yield slice(None), self.points, every, centers
            return
        for (members, points), entries in zip(
            self._groups, (opaque, every), strict=False
        ):
            yield members, points, entries, centers[entries]

    @cached_property
    def _groups(self) -> list[tuple[np.ndarray, Points]]:
        """The opaque colours, then the others if there are any."""
        groups = np.flatnonzero(self.opaque), np.flatnonzero(~self.opaque)
        return [
            (m, Points(self.coordinates.take(m, 0), self.weights[m], self.space.dtype))
            for m in groups
            if len(m)
        ]

    def sse(self, errors: np.ndarray) -> float:
        """Return the weighted total of per-colour errors."""
        return float((errors * self.weights).sum())


class Match(NamedTuple):
    """Distinct colours, and the nearest entry of each."""

    placed: PlacedColors
    labels: np.ndarray


def entries_in_use(labels: np.ndarray, n_entries: int) -> np.ndarray:
    """Return which entries `labels` names, reading no more of it than it takes to know."""
    used = np.zeros(n_entries, bool)
    used[labels[:: len(labels) // _LABELS_AT_ONCE + 1]] = True
    for start in range(0, len(labels), _LABELS_AT_ONCE):
        if used.all():
            break
        used[labels[start : start + _LABELS_AT_ONCE]] = True
    return used
