"""Large photos, worst cases, general data and start-up. Memory is traced NumPy memory."""

import argparse
import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
from harness import image_paths, load_images, print_setup, print_table, timed
from PIL import Image
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from skwsm import WeightedSortMeans, quantize_indexed, wsm


def against_octree(image):
    octree, palette = timed(lambda: image.quantize(256, 2), 2)
    remap = timed(lambda: image.quantize(palette=palette))[0]
    plain = timed(lambda: wsm.quantize(image), 2)[0]
    dithered = timed(lambda: wsm.quantize(image, dither="floyd-steinberg"), 2)[0]
    return (
        image.width * image.height / 1e6,
        plain,
        plain / octree,
        dithered,
        dithered / (octree + remap),
    )


def traced(name, job):
    tracemalloc.start()
    ms = timed(job)[0]
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return name, ms, peak


def extremes(photo):
    rng = np.random.default_rng(0)
    for megapixels in 10, 100:
        tiled = Image.fromarray(
            np.resize(np.asarray(photo), (megapixels * 100, 10_000, 3))
        )
        yield traced(
            f"{megapixels} MP photo, tiled", lambda image=tiled: wsm.quantize(image)
        )
    every = (
        np.arange(1 << 24, dtype="<u4")
        .view(np.uint8)
        .reshape(4096, 4096, 4)[..., :3]
        .copy()
    )
    cases = {
        "all 16.7 million colours": every,
        "1 MP RGBA noise": rng.integers(256, size=(1000, 1000, 4), dtype=np.uint8),
        "1 MP 16-bit noise": rng.integers(65536, size=(1000, 1000, 3), dtype=np.uint16),
    }
    for name, pixels in cases.items():
        quantize_indexed(pixels[:200])
        yield traced(name, lambda pixels=pixels: quantize_indexed(pixels))
    X = rng.random((1_000_000, 3))
    WeightedSortMeans(8).fit(X[:20_000])
    yield traced("K=10,000 on 1 million rows", lambda: WeightedSortMeans(10_000).fit(X))


def general_data(n_features, k):
    X = make_blobs(200_000, n_features, centers=20, cluster_std=2, random_state=0)[0]
    WeightedSortMeans(8).fit(X[:20_000])
    theirs, peer = timed(lambda: KMeans(k, random_state=0).fit(X))
    ours, model = timed(lambda: WeightedSortMeans(k).fit(X))
    return n_features, k, ours, theirs / ours, model.inertia_ / peer.inertia_


def start_up(path):
    job = (
        "from PIL import Image; from skwsm import wsm; import sys; "
        "wsm.quantize(Image.open(sys.argv[1]).reduce(5))"
    )

    def run(code, repeats, **env):
        command = [sys.executable, "-c", code, path]
        return timed(
            lambda: subprocess.run(command, check=True, env=os.environ | env), repeats
        )[0]

    yield "import skwsm", run("import skwsm", 5) - run("pass", 5)
    yield "fresh process, cached", run(job, 2)
    with tempfile.TemporaryDirectory() as empty:
        yield "fresh process, first ever", run(job, 1, NUMBA_CACHE_DIR=empty)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="large photos")
    parser.add_argument("--features", nargs="*", type=int, default=[2, 8, 32])
    parser.add_argument("--ks", nargs="*", type=int, default=[64, 256])
    args = parser.parse_args()
    images = load_images(args.folder)
    print_setup()
    header = [
        "megapixels",
        "ms",
        "time / octree's",
        "dithered ms",
        "time / octree's with remap",
    ]
    print_table(header, map(against_octree, images))
    print_table(["work", "ms", "peak MB"], extremes(images[0]))
    print_table(["start-up", "ms"], start_up(image_paths(args.folder)[0]))
    rows = [general_data(n, k) for n in args.features for k in args.ks]
    print_table(["features", "K", "ms", "speed / KMeans's", "inertia / KMeans's"], rows)


if __name__ == "__main__":
    main()
