import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import squared_distances

from skwsm._kmeans.distinct import distinct_points
from skwsm._kmeans.sort_means import sort_means
from skwsm._seeding import sampling
from skwsm._seeding.coarsen import coarsen
from skwsm._seeding.curve import sse_curve
from skwsm._seeding.divisive import divisive
from skwsm._seeding.merge import merge
from skwsm._seeding.split import split
from skwsm._seeding.swaps import swap_search

seeds = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def colors(photo):
    return distinct_points(photo.reshape(-1, 3))[0]


@given(seeds, st.integers(1, 5), st.integers(1, 40), st.sampled_from([0, 3, 40]))
def test_every_seeding_fills_every_cluster(seed, n_features, n_rows, decades):
    rng = np.random.default_rng(seed)
    X = rng.integers(5, size=(n_rows, n_features)).astype(float)
    points = distinct_points(X, 10 ** rng.uniform(-decades, decades, n_rows))[0]
    k = int(rng.integers(1, len(points) + 1))
    for start in (
        divisive(points, k),
        sampling.kmeans_plusplus(points, k, rng),
        sampling.random_points(points, k, rng),
    ):
        assert len(set(sort_means(points, start, max_iter=50, tol=0).labels)) == k


def test_split_cuts_across_the_long_axis_at_the_gap():
    along = np.r_[np.linspace(0, 1, 90), np.linspace(5, 6, 10)]
    means = split(distinct_points(np.outer(along, [1, -1]))[0], 2)
    assert_allclose(sorted(means.tolist()), [[0.5, -0.5], [5.5, -5.5]])


@given(seeds, st.integers(1, 30))
def test_merge_equals_plain_ward(seed, n_kept):
    rng = np.random.default_rng(seed)
    centers, weights = rng.random((30, 3)), rng.random(30) + 0.01
    merged = merge(centers, weights, n_kept)
    while len(centers) > n_kept:
        costs = squared_distances(centers, centers) / np.add.outer(
            1 / weights, 1 / weights
        )
        np.fill_diagonal(costs, np.inf)
        pair = sorted(np.unravel_index(costs.argmin(), costs.shape))
        centers[pair[0]] = np.average(centers[pair], axis=0, weights=weights[pair])
        weights[pair[0]] += weights[pair[1]]
        centers, weights = (
            np.delete(centers, pair[1], axis=0),
            np.delete(weights, pair[1]),
        )
    assert_allclose(merged, centers)


def test_coarse_histogram_keeps_weight_and_mean(colors):
    coarse = coarsen(colors, 500)
    assert 500 <= len(coarse) < 1000
    assert coarse.weights.sum() == colors.weights.sum()
    assert_allclose(coarse.weights @ coarse.rows, colors.weights @ colors.rows)


def test_divisive_seeding_beats_random_starts_and_swaps_improve_on_it(colors):
    def converge(start):
        return sort_means(colors, start, max_iter=300, tol=1e-4)

    rng = np.random.default_rng(0)
    ours = converge(divisive(colors, 64))
    assert ours.sse < min(
        converge(sampling.random_points(colors, 64, rng)).sse for _ in range(5)
    )
    assert converge(swap_search(colors, ours.centers, 30)).sse < ours.sse


def test_curve_is_close_to_separate_fits(colors):
    ks = [4, 64, 16]
    for k, found in zip(ks, sse_curve(colors, ks, max_iter=300, tol=1e-4), strict=True):
        alone = sort_means(colors, divisive(colors, k), max_iter=300, tol=1e-4)
        assert len(found.centers) == k
        assert found.sse == pytest.approx(alone.sse, rel=0.03)
