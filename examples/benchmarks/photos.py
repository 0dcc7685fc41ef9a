"""Time and MSE beside Pillow, libimagequant and KMeans on a folder of photos."""

import argparse

import numpy as np
from harness import (
    geometric_mean,
    libimagequant_run,
    load_images,
    pillow_run,
    print_setup,
    print_table,
    timed,
)

from skwsm import WSM, WeightedSortMeans, wsm
from skwsm._color.mapping import Colors
from skwsm._core.histogram import Histogram
from skwsm._core.seeding import divisive
from skwsm._core.sort_means import iterate
from skwsm._core.threads import count_threads

HEADER = [
    "K",
    "method",
    "ms",
    "speed / libimagequant's",
    "MSE",
    "MSE / libimagequant's",
]
# Repeats, then arguments of Image.quantize.
METHODS = {
    "Pillow octree": (3, {"method": 2}),
    "Pillow median cut": (1, {}),
    "skwsm fast": (3, {"method": WSM(effort="fast")}),
    "skwsm balanced": (3, {"method": wsm}),
    "skwsm balanced, 1 thread": (3, {"method": WSM(n_jobs=1)}),
    "skwsm balanced, Oklab": (3, {"method": WSM(color_space="oklab")}),
    "skwsm best": (1, {"method": WSM(effort="best")}),
}


def compare(images, k, methods):
    runs = {"libimagequant": [libimagequant_run(image, k) for image in images]}
    for name, (repeats, options) in methods.items():
        images[0].quantize(k, **options)
        runs[name] = [pillow_run(image, k, repeats, **options) for image in images]
    peer_ms, peer_mse = geometric_mean(runs["libimagequant"])
    means = {name: geometric_mean(run) for name, run in runs.items()}
    return [
        (k, name, ms, peer_ms / ms, mse, mse / peer_mse)
        for name, (ms, mse) in means.items()
    ]


def against_kmeans(images):
    from sklearn.cluster import KMeans

    def run(model, X):
        return (
            timed(lambda: model.fit(X))[0],
            model.inertia_ / len(X) * 255**2,
            timed(lambda: model.predict(X))[0],
        )

    arrays = [np.asarray(image).reshape(-1, 3) / 255 for image in images]
    run(WeightedSortMeans(256), arrays[0])
    theirs = geometric_mean([run(KMeans(256, random_state=0), X) for X in arrays])
    ours = geometric_mean([run(WeightedSortMeans(256), X) for X in arrays])
    rows = [
        ("KMeans", *theirs),
        ("WeightedSortMeans", *ours),
        ("ratio", *(ours / theirs)),
    ]
    print_table(["K=256", "fit ms", "MSE", "predict ms"], rows)


def stages(image):
    n_threads, times = count_threads(), {}

    def stage(name, job):
        times[name], result = timed(job, 3)
        return result

    pixels = stage("read pixels", lambda: np.asarray(image).reshape(-1, 3))
    found = stage("histogram", lambda: Histogram(pixels, None, n_threads))
    data = stage(
        "blocks",
        lambda: Colors(found.rows, found.weights, found.keys, "srgb", n_threads),
    )
    seeds = stage("seeding", lambda: divisive(data.points, 256, n_threads))
    centers = stage(
        "one exact iteration", lambda: iterate(data.points, seeds, 1, 0, n_threads)[0]
    )
    labels = stage("map colours", lambda: data.nearest(data.space.colors(centers))[0])
    stage("write indices", lambda: found.spread(labels.astype(np.uint8)))
    stage(
        "floor: read pixels, write indices",
        lambda: (pixels.max(), np.ones(len(pixels), np.uint8)),
    )
    return times


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.subplots()
    for k, name, ms, _, _, error in rows:
        if k == 256 and "," not in name:
            ax.plot(ms, error, "o", color="C3" if "skwsm" in name else "C0")
            ax.annotate(
                name.removeprefix("skwsm "),
                (ms, error),
                xytext=(0, 6),
                textcoords="offset points",
                ha="center",
                size=8,
            )
    ax.set(
        xscale="log",
        xlabel="time (ms)",
        ylabel="MSE / libimagequant's",
        title="256 colours; skwsm in red",
    )
    ax.margins(0.12)
    figure.savefig(path, dpi=100)


def quick_peers(images, plot_path):
    rows = compare(images, 32, METHODS) + compare(images, 256, METHODS)
    for k in 2, 4, 8, 16:
        rows += compare(images, k, {"skwsm balanced": METHODS["skwsm balanced"]})[1:]
    print_table(HEADER, rows)
    if plot_path:
        plot(rows, plot_path)
    times = [stages(image) for image in images]
    print_table(
        ["stage, K=256", "ms"],
        [(n, geometric_mean([t[n] for t in times])) for n in times[0]],
    )
    thumbnails = [image.resize((64, 64)) for image in images]
    print_table(
        ["64 x 64, K", *HEADER[1:]],
        compare(
            thumbnails,
            16,
            {"Pillow median cut": (3, {}), "skwsm balanced": METHODS["skwsm balanced"]},
        ),
    )


def slow_peers(few):
    against_kmeans(few)
    print_table(
        HEADER,
        compare(
            few[:1],
            256,
            {
                "Pillow kmeans=1": (1, {"kmeans": 1}),
                "skwsm balanced": METHODS["skwsm balanced"],
            },
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument(
        "--every", type=int, default=12, help="give slow peers every n-th image"
    )
    parser.add_argument("--plot", help="file for the plot of error against time")
    parser.add_argument(
        "--only", choices=["quick", "slow"], help="run one group of peers"
    )
    args = parser.parse_args()
    images = load_images(args.folder)
    print_setup()
    if args.only != "slow":
        quick_peers(images, args.plot)
    if args.only != "quick":
        slow_peers(images[:: args.every])


if __name__ == "__main__":
    main()
