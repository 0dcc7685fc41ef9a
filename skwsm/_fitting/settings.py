"""What a fit is asked for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._color.spaces import Metric

# From rows, their weights and a count to that many centres.
FitCenters = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
ChannelBits = int | tuple[int, ...]


class FitSettings(NamedTuple):
    """The options that shape a fit, named as in `skwsm.quantize`."""

    metric: Metric
    n_threads: int
    effort: str
    max_num_iter: int | None
    tol: float | None
    dither_strength: float  # 0 unless the palette is to be fitted for a dither
    channel_bits: ChannelBits | None
    target_psnr: float | None
    fit_centers: FitCenters | None  # replaces the built-in k-means
