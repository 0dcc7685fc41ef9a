"""Perceived quality beside pngquant: SSIMULACRA 2 and blurred error, and error over backgrounds."""

import argparse
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from harness import geometric_mean, image_paths, print_table
from pictures import opaque
from PIL import Image
from viewing import blurred_error, score

from skwsm import WSM
from skwsm.cli._compare import flattened
from skwsm.metrics import mse

DITHERS = None, "floyd-steinberg", "ordered", "blue-noise"


def pngquant(source, target, k, dither):
    flags = [] if dither else ["--nofs"]
    subprocess.run(
        ["pngquant", *flags, "-f", "-o", target, str(k), "--", source], check=True
    )
    return Image.open(target).convert("RGBA")


def figures(path, k):
    """Return the score and blurred error of pngquant's two ways, then of our four."""
    (image,) = opaque(Image.open(path))
    with tempfile.TemporaryDirectory() as scratch:
        source, theirs = (Path(scratch) / f"{name}.png" for name in "ab")
        image.save(source, compress_level=1)
        results = [pngquant(source, theirs, k, dither) for dither in DITHERS[:2]]
    results += [WSM(color_space="oklab", dither=d).quantize(image, k) for d in DITHERS]
    return [(score(image, each), blurred_error(image, each)) for each in results]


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
        for k in 8, 32, 256:
            found = np.array(list(pool.map(partial(figures, k=k), paths)))
            scores, errors = found[..., 0].mean(axis=0), geometric_mean(found[..., 1])
            for n, dither in enumerate(DITHERS):
                peer = min(n, 1)  # it has but one dither
                ratio = errors[2 + n] / errors[peer]
                rows.append((k, dither, scores[peer], scores[2 + n], ratio))
    print_table(
        ["K", "dither", "pngquant", "skwsm, Oklab", "blurred error / its"], rows
    )


if __name__ == "__main__":
    main()
