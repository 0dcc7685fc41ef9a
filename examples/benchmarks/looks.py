"""Perceived quality beside pngquant: SSIMULACRA 2 on photos, and error over backgrounds."""

import argparse
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from harness import image_paths, print_table
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

from skwsm import WSM
from skwsm.cli._scoring import flattened
from skwsm.metrics import mse


def pngquant(source, target, k, dither):
    flags = [] if dither else ["--nofs"]
    subprocess.run(
        ["pngquant", *flags, "-f", "-o", target, str(k), "--", source], check=True
    )
    return Image.open(target).convert("RGBA")


def scores(path, k, dither):
    """Return SSIMULACRA 2 for pngquant and for Oklab."""
    with tempfile.TemporaryDirectory() as scratch:
        source, theirs, ours = (Path(scratch) / f"{name}.png" for name in "abc")
        image = Image.fromarray(np.asarray(Image.open(path).convert("RGB")))
        image.save(source, compress_level=1)
        pngquant(source, theirs, k, dither)
        WSM(color_space="oklab", dither=dither).quantize(image, k).save(ours)
        return [compute_ssimulacra2(source, result) for result in (theirs, ours)]


def background_errors(path, k):
    """Return our MSE and pngquant's over black, then over white."""
    with tempfile.TemporaryDirectory() as scratch:
        image, source = (
            Image.fromarray(np.asarray(Image.open(path).convert("RGBA"))),
            Path(scratch) / "a.png",
        )
        image.save(source, compress_level=1)
        theirs, ours = pngquant(source, source, k, None), WSM().quantize(image, k)
    return [
        mse(flattened(image, color), flattened(result, color))
        for color in ("black", "white")
        for result in (ours, theirs)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="photos")
    parser.add_argument("--every", type=int, default=1, help="score every n-th photo")
    parser.add_argument(
        "--alpha", nargs="*", default=[], type=Path, help="images with alpha"
    )
    args = parser.parse_args()
    rows = [
        (p.name, k, *background_errors(p, k)) for p in args.alpha for k in (16, 256)
    ]
    print_table(
        ["image", "K", "over black", "pngquant", "over white", "pngquant"], rows
    )
    paths, rows = image_paths(args.folder)[:: args.every], []
    with ProcessPoolExecutor() as pool:
        for k in 32, 256:
            for dither in None, "floyd-steinberg":
                means = np.mean(
                    list(pool.map(partial(scores, k=k, dither=dither), paths)), axis=0
                )
                rows.append((k, dither, *means))
    print_table(["K", "dither", "pngquant", "skwsm, Oklab"], rows)


if __name__ == "__main__":
    main()
