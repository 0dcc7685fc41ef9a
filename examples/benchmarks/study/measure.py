"""What the study runs, and how one method is measured."""

from functools import cache
from time import perf_counter
from typing import NamedTuple

import numpy as np

import skwsm
from skwsm.baselines import METHODS

KS = (32, 64, 128, 256)
GROWTH_KS = (2, 4, 8, 16, *KS)

PRESETS = ("fast", "balanced", "best")
ALL_METHODS = (*METHODS, *PRESETS)
RANDOMISED = ("FCM", "PIM", "KM", "KM-C", "FKM", "FKM-C", "SKM", "WSM", "WSM-C")
SLOW = ("FCM", "PIM", "KM-C", "FKM-C")
GROWTH_METHODS = ("WSM", *PRESETS)

DETERMINISTIC_RUNS = 2  # only their time varies


class Runs(NamedTuple):
    """One entry per seed."""

    mse: np.ndarray
    ms: np.ndarray


def plan(names, seeds, slow_seeds):
    """Return the (image name, method, K, number of runs) of every cell."""
    n_runs = dict.fromkeys(RANDOMISED, seeds) | dict.fromkeys(SLOW, slow_seeds)
    return [
        (name, method, k, n_runs.get(method, DETERMINISTIC_RUNS))
        for name in names
        for method in ALL_METHODS
        for k in (GROWTH_KS if method in GROWTH_METHODS else KS)
    ]


def design_palette(image, method, k, seed=0):
    """Return the method's palette, made on one thread."""
    if method in PRESETS:
        return skwsm.extract_palette(image, k, effort=method, n_jobs=1).colors
    return METHODS[method](image, k, rng=seed)


def measure(image, method, k, n_runs):
    """Time palette design alone, as the paper does; score by nearest-colour mapping."""
    _warm_up(method)
    errors, times = [], []
    for seed in range(n_runs):
        start = perf_counter()
        palette = design_palette(image, method, k, seed)
        times.append(1000 * (perf_counter() - start))
        quantized = skwsm.quantize(image, palette=palette, n_jobs=1)
        errors.append(skwsm.metrics.mse(image, quantized))
    return Runs(np.array(errors), np.array(times))


@cache
def _warm_up(method):
    """Compile the method outside the timings."""
    noise = np.random.default_rng(0).integers(256, size=(256, 256, 3), dtype=np.uint8)
    design_palette(noise, method, KS[0])
