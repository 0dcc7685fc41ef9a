"""`distortion_curve` beside one fit for each K, on a folder of photos."""

import argparse

import numpy as np
from harness import geometric_mean, load_images, print_setup, print_table, race

from skwsm import WeightedSortMeans
from skwsm.model_selection import distortion_curve

GRIDS = {"2, 4, 8 ... 256": [2**n for n in range(1, 9)], "1 to 32": range(1, 33)}


def against_fits(image, ks):
    X = np.asarray(image).reshape(-1, 3)
    jobs = [
        lambda: distortion_curve(X, ks),
        lambda: [WeightedSortMeans(k).fit(X).inertia_ / len(X) for k in ks],
    ]
    (ms, curve), (separate_ms, errors) = race(jobs, 2)
    return ms, separate_ms / ms, geometric_mean(curve / errors), (curve / errors).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    images = load_images(parser.parse_args().folder)
    print_setup()
    rows = []
    for name, ks in GRIDS.items():
        runs = np.array([against_fits(image, ks) for image in images])
        rows.append((name, *geometric_mean(runs[:, :3]), runs[:, 3].max()))
    print_table(["K", "ms", "speed / separate fits'", "MSE / theirs", "at worst"], rows)


if __name__ == "__main__":
    main()
