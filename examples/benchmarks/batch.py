"""A batch beside pngquant on all cores: wall time, and peak memory."""

import argparse
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import image_paths, print_table, resident_mb, timed

FLAGS = "--color-space", "oklab", "--dither", "floyd-steinberg"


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
    print_table(
        ["command", "wall s"], [("pngquant", theirs / 1000), ("skwsm", ours / 1000)]
    )
    print_table(["files", "peak MB"], (batch_peak_mb(paths, n) for n in (1, 10, 30)))


if __name__ == "__main__":
    main()
