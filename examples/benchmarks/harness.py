"""What the benchmarks share: images, timing, peers and Markdown tables."""

import os
import platform
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from PIL import Image

from skwsm.metrics import mse


def image_paths(folder):
    known = Image.registered_extensions()
    return sorted(
        path for path in Path(folder).iterdir() if path.suffix.lower() in known
    )


def load_images(folder):
    return [Image.open(path).convert("RGB") for path in image_paths(folder)]


def timed(job, repeats=1):
    """Return the best time in milliseconds, and the job's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(1000 * (time.perf_counter() - start))
    return min(times), result


def geometric_mean(values):
    return np.exp(np.log(np.maximum(values, 1e-12)).mean(axis=0))


def pillow_run(image, k, repeats, **options):
    """Return the time and MSE of `image.quantize`."""
    ms, result = timed(lambda: image.quantize(k, **options), repeats)
    return ms, mse(np.asarray(image), np.asarray(result.convert("RGB")))


def libimagequant_run(image, k):
    """Return the time and MSE of libimagequant's raw-bytes call, undithered."""
    from imagequant import quantize_raw_rgba_bytes

    raw = image.convert("RGBA").tobytes()
    ms, (indices, palette) = timed(
        lambda: quantize_raw_rgba_bytes(
            raw, *image.size, dithering_level=0, max_colors=k
        )
    )
    colors = np.uint8(palette).reshape(-1, 4)[np.frombuffer(indices, np.uint8), :3]
    return ms, mse(np.asarray(image), colors.reshape(image.height, image.width, 3))


def print_table(header, rows):
    def cell(value):
        if isinstance(value, float | np.floating):
            return f"{value:.4g}" if abs(value) < 1000 else f"{value:,.0f}"
        return str(value)

    print()
    for row in header, ["---"] * len(header), *rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def print_setup():
    packages = "numba", "numpy", "pillow", "scikit-learn", "imagequant"
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    cores = f"{os.cpu_count()} {platform.machine()} cores"
    print(f"{cores}, Python {platform.python_version()}, {versions}")
