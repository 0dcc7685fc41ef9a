"""The estimators give the results of weighted k-means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import brute_nearest, lloyd
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from skwsm import ColorQuantizer, WeightedSortMeans

each_init = pytest.mark.parametrize("init", ["divisive", "k-means++", "random"])


@pytest.fixture(scope="module")
def pixels(photo):
    return photo.reshape(-1, 3)


@pytest.fixture(scope="module")
def start(pixels):
    """Twelve centres off the integer lattice, so that no distances tie."""
    rng = np.random.default_rng(0)
    return rng.choice(np.unique(pixels, axis=0), 12) + rng.random((12, 3))


@given(
    seed=st.integers(0, 2**32),
    n_features=st.integers(1, 9),
    k=st.integers(1, 12),
    max_iter=st.sampled_from([1, 3, 300]),
    tol=st.sampled_from([0, 1e-2]),
)
def test_equals_weighted_lloyd(seed, n_features, k, max_iter, tol):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(300, n_features)), rng.uniform(0.1, 5, 300)
    model = WeightedSortMeans(k, init=X[:k], max_iter=max_iter, tol=tol)
    model.fit(X, sample_weight=weights)
    centers, labels, sse, n_iter = lloyd(X, weights, X[:k].copy(), max_iter, tol)
    np.testing.assert_array_equal(model.labels_, labels)
    np.testing.assert_allclose(model.cluster_centers_, centers, atol=1e-10)
    assert model.inertia_ == pytest.approx(sse)
    assert model.n_iter_ == n_iter


@pytest.mark.parametrize("max_iter", [4, 300])
def test_equals_kmeans_on_a_photo(pixels, start, max_iter):
    X, weights = pixels / 255, np.arange(len(pixels)) % 4
    options = {"init": start / 255, "max_iter": max_iter, "tol": 0}
    ours = WeightedSortMeans(12, **options).fit(X, sample_weight=weights)
    theirs = KMeans(12, **options).fit(X, sample_weight=weights)
    np.testing.assert_array_equal(ours.labels_, theirs.labels_)
    np.testing.assert_allclose(ours.cluster_centers_, theirs.cluster_centers_)
    np.testing.assert_allclose(ours.transform(X), theirs.transform(X), atol=1e-7)
    assert ours.inertia_ == pytest.approx(theirs.inertia_)
    assert ours.score(X, None, weights) == pytest.approx(theirs.score(X, None, weights))


@pytest.mark.parametrize("dtype", ["u1", "i8", "f2", "f4", "f8", ">f8"])
def test_methods_agree_for_every_dtype(pixels, dtype):
    X = pixels.astype(dtype)
    model = ColorQuantizer(16)
    quantized = model.fit_transform(X)
    assert quantized.dtype == (np.float32 if dtype == "f4" else np.float64)
    np.testing.assert_array_equal(quantized, model.transform(X))
    np.testing.assert_array_equal(model.labels_, model.predict(X))
    sse = np.square(quantized - pixels).sum(dtype=float)
    assert model.inertia_ == pytest.approx(sse, rel=1e-5)
    assert model.score(X) == pytest.approx(-sse, rel=1e-5)


def test_predicts_in_another_precision(pixels):
    model = WeightedSortMeans().fit(pixels.astype(np.float32))
    X = np.random.default_rng(0).uniform(0, 255, (500, 3))
    expected = brute_nearest(X, model.cluster_centers_.astype(float))
    np.testing.assert_array_equal(model.predict(X), expected)


def test_distances_are_accurate_far_from_the_origin():
    X = np.random.default_rng(0).normal(1e8, size=(100, 2))
    model = WeightedSortMeans().fit(X)
    expected = cdist(X, model.cluster_centers_)
    np.testing.assert_allclose(model.transform(X), expected, atol=1e-6)


def test_ties_go_to_the_lowest_index():
    for ends in [[0], [2]], [[2], [0]]:
        assert WeightedSortMeans(2, init=ends).fit(ends).predict([[1]]) == [0]


def test_an_empty_cluster_is_reseeded():
    model = WeightedSortMeans(3, init=[[0], [10], [999]]).fit([[0], [1], [10], [15]])
    assert set(model.labels_) == {0, 1, 2}


@each_init
def test_a_weightless_row_is_labelled_but_shapes_nothing(init):
    model = WeightedSortMeans(2, init=init, random_state=0)
    model.fit([[0], [10], [1000]], sample_weight=[1e6, 1e6, 0])
    assert model.cluster_centers_[model.labels_].ravel().tolist() == [0, 10, 10]


@each_init
def test_counts_equal_shuffled_repeats(pixels, init):
    def fit(X, weights):
        model = WeightedSortMeans(16, init=init, n_init=1, random_state=0)
        return model.fit(X, sample_weight=weights)

    colors, counts = np.unique(pixels, axis=0, return_counts=True)
    shuffled = np.random.default_rng(0).permutation(pixels)
    expected = fit(shuffled, None)
    for X, weights, factor in (
        (colors, counts, 1),
        (colors, 2 * counts, 2),
        (pixels, 2, 2),
    ):
        model = fit(X, weights)
        np.testing.assert_array_equal(model.cluster_centers_, expected.cluster_centers_)
        assert model.inertia_ == factor * expected.inertia_


@each_init
def test_fewer_distinct_rows_than_clusters(init):
    X = [[0]] * 5 + [[9]] * 5
    with pytest.warns(ConvergenceWarning, match="only 2 distinct"):
        model = WeightedSortMeans(4, init=init, random_state=0).fit(X)
    assert (model.n_iter_, model.inertia_) == (1, 0)
    assert model.cluster_centers_.shape == (4, 1)
    assert model.cluster_centers_[model.labels_].tolist() == X
    assert set(model.labels_) == {0, 1}


@pytest.mark.parametrize("move", [lambda X: X / 255, lambda X: X + 1e6])
def test_scale_and_offset_do_not_matter(pixels, start, move):
    X = pixels.astype(float)
    plain = WeightedSortMeans(12, init=start).fit(X)
    moved = WeightedSortMeans(12, init=move(start)).fit(move(X))
    np.testing.assert_array_equal(moved.labels_, plain.labels_)
    assert moved.n_iter_ == plain.n_iter_


def test_the_default_start_ignores_the_seed(pixels):
    fits = [WeightedSortMeans(random_state=seed).fit(pixels) for seed in (None, 0, 1)]
    assert len({fit.cluster_centers_.tobytes() for fit in fits}) == 1


@pytest.mark.parametrize("init", ["k-means++", "random"])
@pytest.mark.parametrize("source", [int, np.random.RandomState, np.random.default_rng])
def test_random_starts_follow_the_seed(pixels, init, source):
    def inertia(seed):
        model = WeightedSortMeans(init=init, max_iter=1, random_state=source(seed))
        return model.fit(pixels).inertia_

    assert inertia(0) == inertia(0) != inertia(1)


def test_a_callable_starts_ten_runs_and_the_best_wins(pixels):
    starts = []

    def init(X, n_clusters, random_state):
        assert X.dtype == np.float64
        starts.append(X[random_state.choice(len(X), n_clusters)])
        return starts[-1]

    best = WeightedSortMeans(init=init, max_iter=2, random_state=0).fit(pixels)
    runs = [WeightedSortMeans(init=each, max_iter=2).fit(pixels) for each in starts]
    assert len({run.inertia_ for run in runs}) == 10
    assert best.inertia_ == min(run.inertia_ for run in runs)


def test_inputs_are_not_modified(pixels, start):
    inputs = pixels.astype(float), np.arange(len(pixels)) / 7, start
    X, weights, init = copies = [each.copy() for each in inputs]
    WeightedSortMeans(12, init=init).fit(X, sample_weight=weights)
    for copy, original in zip(copies, inputs, strict=True):
        np.testing.assert_array_equal(copy, original)
