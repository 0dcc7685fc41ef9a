"""How often a fit finds every true centre of a labelled set, beside `KMeans`."""

import argparse
from pathlib import Path

import numpy as np
from harness import print_setup, print_table
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from skwsm import WeightedSortMeans

N_SEEDS = 20


def finds_all(found, true):
    """Tell whether each centre of either set is the nearest to one of the other."""
    pairs = (found, true), (true, found)
    return all(
        len(set(pairwise_distances_argmin(*pair))) == len(true) for pair in pairs
    )


def measure(path):
    X, labels = np.loadtxt(path), np.loadtxt(str(path).replace(".data", ".labels0"))
    true = np.array([X[labels == label].mean(axis=0) for label in np.unique(labels)])
    models = [KMeans(len(true), random_state=seed) for seed in range(N_SEEDS)]
    ours, *theirs = (
        finds_all(model.fit(X).cluster_centers_, true)
        for model in (WeightedSortMeans(len(true)), *models)
    )
    return path.name.split(".")[0], len(true), int(ours), np.mean(theirs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="NAME.data.gz with NAME.labels0.gz")
    rows = list(map(measure, sorted(parser.parse_args().folder.glob("*.data*"))))
    rows.append(("mean", "", *np.mean([row[2:] for row in rows], axis=0)))
    print_setup()
    print_table(["set", "K", "skwsm", f"`KMeans`, share of {N_SEEDS} seeds"], rows)


if __name__ == "__main__":
    main()
