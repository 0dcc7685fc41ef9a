"""A batch beside pngquant on all cores: wall time, and SSIMULACRA 2 at equal file size."""

import argparse
import os
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from harness import image_paths, print_table, resident_mb, timed
from looks import pngquant
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

from skwsm import WSM

FLAGS = "--color-space", "oklab", "--dither", "floyd-steinberg"


def scores_at_equal_size(path):
    """Score pngquant at 256 colours, and our largest palette whose file is no larger."""
    method = WSM(color_space="oklab", dither="floyd-steinberg")
    with tempfile.TemporaryDirectory() as scratch:
        source, theirs, ours = (Path(scratch) / f"{name}.png" for name in "abc")
        image = Image.fromarray(np.asarray(Image.open(path).convert("RGB")))
        image.save(source)
        pngquant(source, theirs, 256, dither=True)
        for k in range(256, 0, -8):
            method.quantize(image, k).save(ours)
            if ours.stat().st_size <= theirs.stat().st_size:
                break
        return [compute_ssimulacra2(source, result) for result in (theirs, ours)]


def batch_peak_mb(paths, n_copies):
    """Return the command's peak resident memory on `n_copies` of each photo."""
    with tempfile.TemporaryDirectory() as scratch:
        for number, path in enumerate(paths * n_copies):
            Path(scratch, f"{number}{path.suffix}").symlink_to(path.resolve())
        process = subprocess.Popen(
            ["skwsm", "quantize", scratch], stdout=subprocess.DEVNULL
        )
        peak = 0
        while process.poll() is None:
            peak = max(peak, resident_mb(process=process.pid))
            time.sleep(0.05)
        return len(paths) * n_copies, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="PNG photos")
    parser.add_argument("--every", type=int, default=1, help="score every n-th photo")
    args = parser.parse_args()
    paths = image_paths(args.folder)
    with (
        tempfile.TemporaryDirectory() as out,
        ThreadPoolExecutor(os.cpu_count()) as pool,
    ):

        def run(*command):
            subprocess.run(command, check=True, capture_output=True)

        theirs = timed(
            lambda: list(
                pool.map(lambda p: run("pngquant", "-o", Path(out) / p.name, p), paths)
            )
        )[0]
        ours = timed(
            lambda: run("skwsm", "quantize", args.folder, "-fo", out, *FLAGS), 2
        )[0]
    with ProcessPoolExecutor() as pool:
        scores = np.mean(
            list(pool.map(scores_at_equal_size, paths[:: args.every])), axis=0
        )
    rows = ("pngquant", theirs, scores[0]), ("skwsm", ours, scores[1])
    print_table(["command", "wall ms", "SSIMULACRA 2 at equal size"], rows)
    print_table(["files", "peak MB"], (batch_peak_mb(paths, n) for n in (1, 10, 30)))


if __name__ == "__main__":
    main()
