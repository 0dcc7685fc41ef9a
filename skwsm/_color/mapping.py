"""Exact mapping of distinct colours to a palette, keeping opaque colours opaque."""

import numpy as np

from .._core.assignment import assign
from .._core.points import Points
from .spaces import Space, is_opaque

# This many labels nearly always show that every entry is in use.
_LABELS_AT_ONCE = 1 << 13


class Colors:
    """Distinct colours with positive weights, placed in a working space."""

    def __init__(
        self,
        colors: np.ndarray,
        weights: np.ndarray,
        keys: np.ndarray | None,
        space_name: str,
        n_threads: int,
    ) -> None:
        self.colors, self.weights, self.n_threads = colors, weights, n_threads
        self.space = space = Space(space_name, colors)
        self.coordinates = coordinates = space.coordinates(colors)
        self.points = Points(coordinates, weights, space.dtype, keys, n_threads)
        self.opaque = is_opaque(colors)
        self._opaque_points = None
        if space.alpha and self.opaque.any():
            self._opaque_points = Points(
                coordinates[self.opaque], weights[self.opaque], space.dtype
            )

    def nearest(self, palette: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each colour's entry and squared error; opaque colours take opaque entries."""
        centers = self.space.coordinates(palette)
        labels, errors, _, _ = assign(
            self.points, centers, self.n_threads, sums=False, distances=True
        )
        allowed = np.flatnonzero(is_opaque(palette))
        if self._opaque_points is not None and 0 < len(allowed) < len(palette):
            found = assign(
                self._opaque_points,
                centers[allowed],
                self.n_threads,
                sums=False,
                distances=True,
            )
            labels[self.opaque], errors[self.opaque] = (
                allowed[found.labels],
                found.distances,
            )
        return labels, errors

    def sse(self, errors: np.ndarray) -> float:
        """Return the weighted total of per-colour errors."""
        return float((errors * self.weights).sum())


def entries_in_use(labels: np.ndarray, n_entries: int) -> np.ndarray:
    """Return which entries `labels` names, reading no more of it than it takes to know."""
    used = np.zeros(n_entries, bool)
    used[labels[:: len(labels) // _LABELS_AT_ONCE + 1]] = True
    for start in range(0, len(labels), _LABELS_AT_ONCE):
        if used.all():
            break
        used[labels[start : start + _LABELS_AT_ONCE]] = True
    return used
