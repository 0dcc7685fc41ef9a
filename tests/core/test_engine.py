import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import brute_nearest, lloyd, paper_search, squared_distances
from skimage import data

from skwsm._histogram import bitmap, histogram
from skwsm._histogram.histogram import Histogram
from skwsm._kmeans.assignment import assign
from skwsm._kmeans.distinct import distinct_points
from skwsm._kmeans.nearest import nearest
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


@given(
    seeds,
    st.integers(1, 5),
    st.sampled_from(["u1", "f8"]),
    st.sampled_from([2, 9, 256]),
)
def test_histogram_lists_each_row_once_in_an_order_of_its_own(
    seed, n_features, dtype, span
):
    rng = np.random.default_rng(seed)
    rows = rng.integers(span, size=(rng.integers(1, 900), n_features)).astype(dtype)
    found = Histogram(rows)
    expected, counts = np.unique(rows, axis=0, return_counts=True)
    order = np.lexsort(found.rows.T[::-1])
    assert_array_equal(found.rows[order], expected)
    assert_array_equal(found.weights[order], counts)
    assert_array_equal(found.rows[found.ranks()], rows)
    assert_array_equal(Histogram(rng.permutation(expected)).rows, found.rows)


def test_histogram_of_four_bytes_outgrows_its_first_table():
    rows = np.random.default_rng(0).integers(20, size=(200_000, 4), dtype=np.uint8) * 13
    found, as_floats = Histogram(rows), Histogram(rows.astype(float))
    assert_array_equal(found.rows[found.ranks()], rows)
    assert_array_equal(found.rows, as_floats.rows)
    assert_array_equal(found.weights, as_floats.weights)


def test_histogram_orders_rows_that_an_outlier_squeezes_into_one_cell():
    rng = np.random.default_rng(0)
    rows = np.vstack([np.repeat(rng.random((3000, 2)), 2, axis=0), [[1e15, 1e15]]])
    found = Histogram(rows)
    assert len(found.rows) == 3001
    assert_array_equal(Histogram(rng.permutation(rows)).rows, found.rows)
    assert np.median(np.abs(np.diff(found.rows, axis=0))) < 0.05


def test_histogram_of_a_huge_image_ranks_strips_on_demand(monkeypatch):
    pixels = data.astronaut().reshape(-1, 3)
    kept = Histogram(pixels)
    monkeypatch.setattr(histogram, "_MAX_KEPT_RANKS", 0)
    monkeypatch.setattr(histogram, "STRIP", 1000)
    monkeypatch.setattr(bitmap, "_MAX_UNCOUNTED", 0)
    streamed = Histogram(pixels, n_threads=2)
    assert_array_equal(streamed.weights, kept.weights)
    assert_array_equal(streamed.spread(streamed.rows[:, 1]), pixels[:, 1])


@pytest.mark.parametrize("nudge", [0, 1e-12])
def test_pixels_as_floats_keep_their_exact_values(photo, nudge):
    X = photo.reshape(-1, 3) / 255
    X[4321, 1] += nudge
    points, inverse = distinct_points(X)
    assert_array_equal(points.rows[inverse], X)


@given(seeds, st.integers(1, 9), st.integers(1, 300), st.sampled_from([3, 12, 256]))
def test_pruned_search_equals_brute_force_ties_included(
    seed, n_features, n_centers, span
):
    rng = np.random.default_rng(seed)
    X = rng.integers(span, size=(rng.integers(1, 6000), n_features))
    centers = rng.integers(span, size=(n_centers, n_features))
    for dtype in np.float32, np.float64:
        points, inverse = distinct_points(X.astype(dtype))
        expected = squared_distances(X, centers)
        assert_array_equal(
            assign(points, centers).labels[inverse], expected.argmin(axis=1)
        )
        labels, distances = nearest(X.astype(dtype), centers.astype(dtype))
        assert_array_equal(labels, expected.argmin(axis=1))
        assert_array_equal(distances, expected.min(axis=1))


@pytest.mark.parametrize("n_features", [2, 3, 7])
@pytest.mark.parametrize("n_centers", [3, 30, 300])
def test_sums_of_large_and_small_clusters_equal_plain_totals(n_features, n_centers):
    rng = np.random.default_rng(0)
    X, weights = rng.random((20_001, n_features)), rng.random(20_001) + 0.01
    points = distinct_points(X, weights)[0]
    expected = np.zeros((n_centers, n_features + 1))
    moments = np.column_stack([X * weights[:, None], weights])
    np.add.at(expected, brute_nearest(X, X[:n_centers]), moments)
    assert_allclose(assign(points, X[:n_centers]).sums * points.weight_unit, expected)


@given(seeds, st.sampled_from([1e-100, 1e-8, 1, 1e100]), st.sampled_from([0, 1e12]))
def test_search_is_exact_at_any_scale_and_offset(seed, scale, offset):
    rng = np.random.default_rng(seed)
    X = (rng.standard_cauchy((3000, 2)) + offset) * scale
    points = distinct_points(X)[0]
    assert_array_equal(
        assign(points, X[:50]).labels, brute_nearest(points.rows, X[:50])
    )


@given(seeds, st.integers(1, 6), st.integers(1, 20), st.sampled_from([0, 1e-4, 1e-2]))
def test_iteration_equals_weighted_lloyd(seed, n_features, n_centers, tol):
    rng = np.random.default_rng(seed)
    points = distinct_points(
        rng.normal(size=(400, n_features)), rng.random(400) + 0.01
    )[0]
    start = rng.normal(scale=2, size=(n_centers, n_features))
    result = sort_means(points, start, max_iter=25, tol=tol)
    centers, labels, sse, n_iter = lloyd(points.rows, points.weights, start, 25, tol)
    assert_array_equal(result.labels, labels)
    assert_allclose(result.centers, centers, atol=1e-12)
    assert result.sse == pytest.approx(sse)
    assert result.n_iter == n_iter


def test_tuned_path_agrees_with_the_papers_own_loop(photo):
    points = distinct_points(photo[::3, ::3].reshape(-1, 3))[0]
    start = sampling.random_points(points, 32, np.random.default_rng(0))
    result = sort_means(points, start, max_iter=10, tol=0)
    centers, labels, _, _ = lloyd(
        points.rows, points.weights, start, 10, 0, paper_search
    )
    assert_array_equal(result.labels, labels)
    assert_array_equal(result.centers, centers)


def test_threads_do_not_change_a_bit():
    X = data.astronaut().reshape(-1, 3) / 255
    results = []
    for n_threads in 1, 2, 5:
        points = distinct_points(X, None, n_threads)[0]
        start = divisive(points, 64, n_threads)
        result = sort_means(points, start, max_iter=5, tol=0, n_threads=n_threads)
        results.append((result.centers.tobytes(), result.labels.tobytes(), result.sse))
    assert len(set(results)) == 1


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


def test_values_that_overflow_are_widened_or_refused():
    assert distinct_points(np.float32([[0], [1e30]]))[0].dtype == np.float64
    with pytest.raises(ValueError, match="scale the data down"):
        distinct_points(np.array([[0], [1e200]]))
