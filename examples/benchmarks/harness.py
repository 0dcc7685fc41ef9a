"""What the benchmarks share: images, timing, peers and Markdown tables."""

import csv
import os
import platform
import re
import sys
import time
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_name
from PIL import Image

from skwsm.metrics import mse

_table_numbers = count(1)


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


def resident_mb(field="VmHWM", process="self"):
    """Return a Linux process's peak resident memory, or another field; 0 once it has ended."""
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0


def geometric_mean(values):
    return np.exp(np.log(np.maximum(values, 1e-12)).mean(axis=0))


def race(jobs, repeats):
    """Return each job's best time and its result. Jobs take turns, to share any noise."""
    rounds = [[timed(job) for job in jobs] for _ in range(repeats)]
    return [min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)]


def pillow(**options):
    """Return a method for `compare` that calls `Image.quantize`."""

    def prepare(image, k):
        return lambda: image.quantize(k, **options), lambda found: found.convert("RGB")

    return prepare


def libimagequant(image, k):
    """The method for `compare` that makes libimagequant's raw-bytes call, undithered."""
    from imagequant import quantize_raw_rgba_bytes

    raw = image.convert("RGBA").tobytes()

    def show(found):
        indices, palette = found
        return np.uint8(palette).reshape(-1, 4)[np.frombuffer(indices, np.uint8), :3]

    return (
        lambda: quantize_raw_rgba_bytes(
            raw, *image.size, dithering_level=0, max_colors=k
        ),
        show,
    )


def compare(images, k, methods, repeats):
    """Return, by method, the milliseconds and MSE for each image.

    A method takes an image and K. It returns the job to time, and a function from the
    job's result to pixels.
    """
    runs = {name: [] for name in methods}
    for image in images:
        pixels = np.asarray(image)
        jobs, shows = zip(
            *(method(image, k) for method in methods.values()), strict=True
        )
        for name, show, (ms, found) in zip(
            methods, shows, race(jobs, repeats), strict=True
        ):
            runs[name].append((ms, mse(pixels, np.reshape(show(found), pixels.shape))))
    return {name: np.array(run) for name, run in runs.items()}


COMPARISON_HEADER = [
    "K",
    "method",
    "ms",
    "speed / libimagequant's",
    "MSE",
    "MSE / libimagequant's",
]


def comparison_rows(k, runs):
    means = {name: geometric_mean(run) for name, run in runs.items()}
    peer_ms, peer_mse = means["libimagequant"]
    return [
        (k, name, ms, peer_ms / ms, error, error / peer_mse)
        for name, (ms, error) in means.items()
    ]


def print_table(header, rows):
    """Print Markdown; and write CSV, if the variable TABLES names a folder."""

    def cell(value):
        if isinstance(value, float | np.floating):
            return f"{float(f'{value:.3g}'):g}"
        return str(value)

    print()
    lines = []
    for row in chain([header, ["---"] * len(header)], rows):
        lines.append(list(map(cell, row)))
        print("| " + " | ".join(lines[-1]) + " |", flush=True)
    if folder := os.environ.get("TABLES"):
        name = f"{Path(sys.argv[0]).stem}-{next(_table_numbers)}.csv"
        with Path(folder, name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([lines[0], *lines[2:]])


def print_setup(*more_packages):
    packages = "numba", "numpy", "pillow", "scikit-learn", *more_packages
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    cores = f"{os.cpu_count()} {platform.machine()} cores ({get_host_cpu_name()})"
    print(f"{cores}, Python {platform.python_version()}, {versions}")
