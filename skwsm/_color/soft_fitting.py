"""Fitting colours of which some are partly clear.

Opaque pixels may take opaque entries only, so some entries are pinned at full opacity.
Which ones is settled on coarse cells, and a few steps on all the colours follow.
"""

import numpy as np

from .._histogram.histogram import Histogram
from .._kmeans.assignment import assign
from .._kmeans.points import Points
from .._kmeans.sort_means import cluster_means
from .._seeding.coarsen import coarsen
from .._seeding.relaxation import RELAXATION
from .placed import ColorsByOpacity

# An entry is pinned when opaque pixels are more than this share of its weight.
# Each share is tried, and the palette with the least error is kept.
_OPAQUE_SHARES = (0.0, 0.3, 0.7)
_TRIAL_STEPS = 3
_SETTLING_STEPS = 6
_STEP_BUDGET = 1 << 18  # steps on all the colours, times their number
_SPARSE_COLORS = 16  # to an entry
_CELLS_PER_COLOR = 48
_MIN_CELLS = 4096


class Layers:
    """The opaque colours, if any, and the soft ones, as points or as coarse cells."""

    def __init__(self, data: ColorsByOpacity, n_colors: int | None = None) -> None:
        self._data, self._space = data, data.space
        self._points = [part.points for part in (data.soft, data.opaque) if part]
        if n_colors:
            n_cells = max(_CELLS_PER_COLOR * n_colors, _MIN_CELLS)
            self._points = [coarsen(points, n_cells) for points in self._points]

    def __len__(self) -> int:
        return sum(map(len, self._points))

    def is_sparse(self, n_colors: int) -> bool:
        """Tell whether entries have so few colours each that rounding makes most of the error."""
        return len(self) < _SPARSE_COLORS * n_colors

    def together(self) -> Points:
        """Return both layers as one set of points."""
        soft, *opaque = self._points
        if not opaque:
            return soft
        rows = np.concatenate(
            [soft.rows, self._space.with_full_opacity(opaque[0].rows)]
        )
        both = Histogram(
            rows.astype(np.float64), np.concatenate([soft.weights, opaque[0].weights])
        )
        return Points(both.rows, both.weights, soft.dtype, both.keys)

    def pinned_palette(self, centers: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Round free centres to entries, with the choice of opaque ones that does best."""
        palette = np.concatenate([fixed, self._space.colors(centers[len(fixed) :])])
        if len(self._points) == 1:
            return palette
        soft, opaque = self._points
        lifted = Points(
            self._space.with_full_opacity(opaque.rows), opaque.weights, soft.dtype
        )
        soft_weights, weights = (
            assign(p, centers).sums[:, -1] * p.weight_unit for p in (soft, lifted)
        )
        trials: dict[bytes, tuple[np.ndarray, float]] = {}
        for share in _OPAQUE_SHARES:
            pinned = weights > share * (weights + soft_weights)
            pinned[: len(fixed)] = False
            if not pinned.any() and not self._space.scale.is_opaque(fixed).any():
                pinned[len(fixed) + weights[len(fixed) :].argmax()] = True
            if pinned.tobytes() not in trials:
                trial = palette.copy()
                trial[pinned, -1] = self._space.scale.top
                trials[pinned.tobytes()] = self.settle(trial, len(fixed), _TRIAL_STEPS)
        best = min(trials.values(), key=lambda trial: trial[1])[0]
        return self.settle(
            best, len(fixed), _SETTLING_STEPS, n_relaxed=_SETTLING_STEPS - 1
        )[0]

    def finish(
        self, palette: np.ndarray, n_fixed: int, max_iter: int, tol: float
    ) -> np.ndarray:
        """Take over-relaxed steps and then exact ones, more of both if they are cheap."""
        n_cheap = min(_STEP_BUDGET // len(self), _SETTLING_STEPS)
        n_relaxed = max(n_cheap, 1)
        return self.settle(
            palette,
            n_fixed,
            n_relaxed + max(max_iter, n_cheap, 1),
            n_relaxed=n_relaxed,
            tol=tol,
        )[0]

    def settle(
        self,
        palette: np.ndarray,
        n_fixed: int,
        n_steps: int,
        *,
        n_relaxed: int = 0,
        tol: float = 0.0,
    ) -> tuple[np.ndarray, float]:
        """Take Lloyd steps from entry to rounded entry; also return the error before the last.

        The first `n_relaxed` overshoot. An entry that opaque colours take stays opaque.
        """
        sse = np.inf
        for step in range(n_steps):
            centers, previous_sse = (
                self._space.coordinates(palette).astype(np.float64),
                sse,
            )
            sums, pinned, sse = self._assign(palette, centers)
            if step > n_relaxed and previous_sse - sse <= tol * sse:
                break
            means = cluster_means(sums, centers, n_fixed)
            if step < n_relaxed and not self.is_sparse(len(palette)):
                means = centers + RELAXATION * (means - centers)
            means[pinned, -1] = self._space.black_to_white / 2
            palette = np.concatenate(
                [palette[:n_fixed], self._space.colors(means[n_fixed:])]
            )
        return palette, sse

    def _assign(
        self, palette: np.ndarray, centers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return each entry's sums, the entries that opaque colours took, and the error."""
        soft, *opaque = self._points
        _, _, sums, sse = assign(soft, centers, self._data.n_threads)
        sums, solid = (
            sums * soft.weight_unit,
            np.flatnonzero(self._space.scale.is_opaque(palette)),
        )
        if not opaque:
            return sums, solid[:0], sse
        tones = self._space.without_opacity(centers[solid])
        _, _, more, more_sse = assign(opaque[0], tones, self._data.n_threads)
        used = more[:, -1] > 0
        weights, means = (
            more[used, -1:] * opaque[0].weight_unit,
            more[used, :-1] / more[used, -1:],
        )
        sums[solid[used]] += np.hstack(
            [weights * self._space.with_full_opacity(means), weights]
        )
        return sums, solid[used], sse + more_sse
