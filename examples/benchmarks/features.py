"""The estimator beside KMeans on 200,000 distinct float rows of many widths."""

import argparse

import numpy as np
from harness import print_setup, print_table, timed
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from skwsm import WeightedSortMeans

N_ROWS = 200_000


def against_kmeans(X, k):
    WeightedSortMeans(k).fit(X[::10])
    theirs, peer = timed(lambda: KMeans(k, random_state=0).fit(X))
    ours, model = timed(lambda: WeightedSortMeans(k).fit(X))
    predict = (
        timed(lambda: peer.predict(X), 3)[0] / timed(lambda: model.predict(X), 3)[0]
    )
    return theirs / ours, model.inertia_ / peer.inertia_, predict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--features", nargs="+", type=int, default=[2, 4, 8, 32, 128])
    parser.add_argument("--ks", nargs="+", type=int, default=[64, 256])
    args = parser.parse_args()
    print_setup()
    rows = []
    for n in args.features:
        blobs = make_blobs(N_ROWS, n, centers=20, cluster_std=2, random_state=0)[0]
        uniform = np.random.default_rng(0).random((N_ROWS, n))
        for name, X in ("20 blobs", blobs), ("uniform", uniform):
            rows += [(name, n, k, *against_kmeans(X, k)) for k in args.ks]
    header = ["fit speed / KMeans's", "inertia / KMeans's", "predict speed / KMeans's"]
    print_table(["data", "features", "K", *header], rows)


if __name__ == "__main__":
    main()
