"""Large photos beside Pillow, then time and peak memory of the largest and worst inputs.

Memory is read from /proc, so this runs on Linux only.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from harness import (
    image_paths,
    load_images,
    print_setup,
    print_table,
    race,
    resident_mb,
    timed,
)
from PIL import Image

from skwsm import WeightedSortMeans, quantize_indexed, wsm

WIDTH = 4000
RESET_PEAK = "5"


def against_octree(image):
    palette = image.quantize(256, 2)
    jobs = [
        lambda: image.quantize(256, 2),
        lambda: image.quantize(palette=palette),
        lambda: wsm.quantize(image),
        lambda: wsm.quantize(image, dither="floyd-steinberg"),
    ]
    octree, remap, plain, dithered = (ms for ms, _ in race(jobs, 5))
    megapixels = image.width * image.height / 1e6
    return megapixels, plain, plain / octree, dithered, dithered / (octree + remap)


def tiled_photo(n, path):
    photo = np.asarray(Image.open(path).convert("RGB"))
    image = Image.fromarray(np.resize(photo, (n // WIDTH, WIDTH, 3)))
    wsm.quantize(image.reduce(8))
    return lambda: wsm.quantize(image)


def on_array(pixels):
    quantize_indexed(pixels[:50])
    return lambda: quantize_indexed(pixels)


def all_colours(n, path):
    words = np.random.default_rng(0).permutation(n).astype("<u4")
    return on_array(words.view(np.uint8).reshape(-1, 4096, 4)[..., :3].copy())


def rgba_noise(n, path):
    shape = n // WIDTH, WIDTH, 4
    return on_array(np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8))


def deep_noise(n, path):
    shape = n // WIDTH, WIDTH, 3
    return on_array(
        np.random.default_rng(0).integers(65536, size=shape, dtype=np.uint16)
    )


def many_clusters(n, path):
    X = np.random.default_rng(0).random((n, 3))
    WeightedSortMeans(8).fit(X[:50_000])
    return lambda: WeightedSortMeans(10_000).fit(X)


CASES = {
    "photo, repeated": (tiled_photo, [10**7, 3 * 10**7, 10**8]),
    "every pixel a new colour, shuffled": (all_colours, [1 << 22, 1 << 24]),
    "RGBA noise": (rgba_noise, [10**6, 4 * 10**6]),
    "16-bit RGB noise": (deep_noise, [10**6, 4 * 10**6]),
    "estimator, K=10,000": (many_clusters, [10**6]),
}


def measure(name, n, path):
    job = CASES[name][0](n, path)
    Path("/proc/self/clear_refs").write_text(RESET_PEAK)
    before = resident_mb("VmRSS")
    timed(job)
    peak = resident_mb() - before
    ms = timed(job, 2)[0]
    return name, n / 1e6, ms, ms * 1e6 / n, peak, peak * 1e6 / n


def in_fresh_process(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="large photos")
    folder = parser.parse_args().folder
    print_setup()
    print_table(
        [
            "megapixels",
            "ms",
            "time / octree's",
            "dithered ms",
            "time / octree's with remap",
        ],
        map(against_octree, load_images(folder)),
    )
    path = image_paths(folder)[0]
    print_table(
        ["work", "million rows", "ms", "ns a row", "peak MB", "bytes a row"],
        (in_fresh_process(name, n, path) for name in CASES for n in CASES[name][1]),
    )


if __name__ == "__main__":
    main()
