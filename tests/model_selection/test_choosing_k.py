import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import silhouette_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skwsm import ColorQuantizer, WeightedSortMeans
from skwsm.model_selection import distortion_curve, rate_distortion_scorer, smallest_k

FOLDS = KFold(3, shuffle=True, random_state=0)
POWERS = [2, 4, 8, 16, 32, 64]
X, Y = make_blobs(300, centers=[[0, 0], [30, 0], [0, 30]], random_state=0)
WEIGHTS = np.arange(300) % 4


@pytest.fixture(scope="module")
def pixels(photo):
    return photo.reshape(-1, 3)


def search(rows, ks, **options):
    grid = {"n_clusters": ks}
    return GridSearchCV(WeightedSortMeans(), grid, cv=FOLDS, **options).fit(rows)


def best_k(rows, ks, **options):
    return search(rows, ks, **options).best_params_["n_clusters"]


def test_a_plain_search_picks_the_largest_k():
    assert best_k(X, [2, 3, 4, 16]) == 16


@pytest.mark.parametrize("n_features", [1, 2, 10])
@pytest.mark.parametrize("k", [1, 2, 3, 5, 7])
def test_default_scorer_finds_separate_blobs(n_features, k):
    rng = np.random.default_rng(k)
    centers = 30 * np.column_stack([rng.permutation(k) for _ in range(n_features)])
    spreads = rng.uniform(0.5, 2.5, k)
    rows, _ = make_blobs(100 * k, centers=centers, cluster_std=spreads, random_state=0)
    assert best_k(rows, [*range(1, 10), 16, 32], scoring=rate_distortion_scorer()) == k


@pytest.mark.parametrize(
    "rows",
    [X * 1e-6, X * 1e6, np.pad(X, [(0, 0), (0, 9)]), np.eye(3)[Y] / 3],
    ids=["tiny", "huge", "constant features", "no noise"],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_default_scorer_on_awkward_blobs(rows):
    assert best_k(rows, [1, 2, 3, 4, 8], scoring=rate_distortion_scorer()) == 3


@pytest.mark.parametrize(
    ("sizes", "widths"),
    [([2000, 100, 100], [1, 1]), ([200] * 3, [3] + [1] * 9)],
    ids=["one large blob", "long blobs"],
)
def test_default_scorer_leaves_large_and_long_blobs_whole(sizes, widths):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(len(widths),) * 2))[0]
    rows = rng.normal(size=(sum(sizes), len(widths))) * widths @ turn
    rows += 40 * np.repeat(np.arange(3), sizes)[:, None]
    assert best_k(rows, [*range(1, 10)], scoring=rate_distortion_scorer()) == 3


def test_a_higher_price_picks_a_smaller_inner_k(pixels):
    dear, cheap = (
        best_k(pixels, POWERS, scoring=rate_distortion_scorer(price))
        for price in (1000, 200)
    )
    assert POWERS[0] < dear < cheap < POWERS[-1]


@pytest.mark.parametrize("cls", [WeightedSortMeans, ColorQuantizer, KMeans])
def test_priced_score(cls):
    model = cls(4, random_state=0).fit(X)
    expected = model.score(X) / len(X) - 5 * 2
    assert rate_distortion_scorer(5)(model, X) == pytest.approx(expected)


@pytest.mark.parametrize("price", [None, 5])
def test_scorer_weights_count_as_repeats(price):
    scorer, model = rate_distortion_scorer(price), WeightedSortMeans(4).fit(X)
    expected = scorer(model, X.repeat(WEIGHTS, axis=0))
    assert scorer(model, X, sample_weight=WEIGHTS) == pytest.approx(expected)


def test_scorer_looks_inside_nested_pipelines():
    inner = make_pipeline("passthrough", StandardScaler(), ColorQuantizer(3))
    pipeline = make_pipeline(inner, LogisticRegression()).fit(X, Y)
    score = rate_distortion_scorer(0)(pipeline, X, Y)
    assert score == pytest.approx(-inner[-1].inertia_ / len(X))


def test_routed_weights_reach_the_scorer():
    train, test = np.arange(200), np.arange(200, 300)
    scorer = rate_distortion_scorer(0)
    with config_context(enable_metadata_routing=True):
        model = WeightedSortMeans().set_fit_request(sample_weight=True)
        found = GridSearchCV(
            model, {"n_clusters": [3]}, scoring=scorer, cv=[(train, test)]
        ).fit(X, sample_weight=WEIGHTS)
    fold = WeightedSortMeans(3).fit(X[train], sample_weight=WEIGHTS[train])
    assert found.best_score_ == scorer(fold, X[test], sample_weight=WEIGHTS[test])


@pytest.mark.parametrize("routing", [False, True])
def test_weighted_search_with_several_scorers(routing):
    scoring = {"bits": rate_distortion_scorer(), "error": rate_distortion_scorer(0)}
    refit = smallest_k(3, metric="error")
    with config_context(enable_metadata_routing=routing):
        model = WeightedSortMeans()
        if routing:
            model.set_fit_request(sample_weight=True)
        grid = {"n_clusters": [2, 3, 4]}
        found = GridSearchCV(model, grid, scoring=scoring, refit=refit)
        found.fit(X, sample_weight=WEIGHTS)
    assert found.best_params_ == {"n_clusters": 3}


def test_parallel_pipeline_search_survives_pickling():
    found = GridSearchCV(
        Pipeline([("scale", StandardScaler()), ("wsm", WeightedSortMeans())]),
        {"wsm__n_clusters": [8, 2, 3]},
        scoring=rate_distortion_scorer(0),
        refit=smallest_k(0.1),
        n_jobs=2,
    ).fit(X, wsm__sample_weight=WEIGHTS)
    assert found.best_params_ == {"wsm__n_clusters": 3}
    assert pickle.loads(pickle.dumps(found)).score(X) == found.score(X)


def test_smallest_k_skips_failures_and_breaks_ties_by_error():
    results = {
        "params": [{"n_clusters": k} for k in (16, 2, 4, 8, 8)],
        "mean_test_score": [-1, np.nan, -20, -10, -9],
    }
    assert smallest_k(10)(results) == 4
    assert smallest_k(20)(results) == 2
    with pytest.warns(UserWarning, match="error 1 with n_clusters=16"):
        assert smallest_k(0.5)(results) == 0


def test_curve_is_close_to_separate_fits(pixels):
    ks = [32, 1, 8, 2, 8, 64]
    separate = [WeightedSortMeans(k).fit(pixels).inertia_ / len(pixels) for k in ks]
    np.testing.assert_allclose(distortion_curve(pixels, ks), separate, rtol=0.05)


def test_curve_weights_count_as_repeats_for_any_n_jobs():
    ks = range(1, 9)
    weighted = distortion_curve(X, ks, sample_weight=WEIGHTS, n_jobs=2)
    repeated = distortion_curve(X.repeat(WEIGHTS, axis=0), ks, n_jobs=1)
    np.testing.assert_array_equal(weighted, repeated)
    assert (np.diff(weighted) < 0).all()


def test_curve_is_zero_once_every_row_has_a_centre():
    assert distortion_curve([[0], [0], [3]], [9, 1, 2]).tolist() == [0, 2, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rate_distortion_scorer(-1), "price"),
        (lambda: rate_distortion_scorer(np.nan), "price"),
        (lambda: rate_distortion_scorer()(StandardScaler(), X), "cluster_centers_"),
        (lambda: smallest_k(-1), "max_error"),
        (lambda: smallest_k(1)({"mean_test_mse": [0]}), "metric"),
        (lambda: smallest_k(1)({"mean_test_score": [0], "params": [{}]}), "n_clusters"),
        (lambda: distortion_curve(X, 8), "ks"),
        (lambda: distortion_curve(X, [0]), "ks"),
        (lambda: distortion_curve(X, [2], n_jobs=0), "n_jobs"),
        (lambda: distortion_curve(X * np.nan, [2]), "NaN"),
        (lambda: distortion_curve(X, [2], sample_weight=-WEIGHTS), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("scorer", ["bits", "silhouette"])
def test_smallest_k_notices_scores_that_are_not_errors(photo, scorer):
    def silhouette(model, X, y=None):
        return silhouette_score(X, model.predict(X))

    search = GridSearchCV(
        WeightedSortMeans(),
        {"n_clusters": [2, 8, 32]},
        scoring=rate_distortion_scorer() if scorer == "bits" else silhouette,
        refit=smallest_k(200),
    )
    with pytest.warns(UserWarning, match="not errors"):
        search.fit(photo[::3, ::3].reshape(-1, 3))


def test_small_groups_beside_large_ones_are_found():
    rng = np.random.default_rng(0)
    large = [rng.normal(center, 3, (1500, 2)) for center in ([0, 0], [30, 30], [60, 0])]
    places = [300, -50], [300, 50], [350, 0], [400, -50], [400, 50]
    X = np.concatenate([*large, *(rng.normal(center, 9, (75, 2)) for center in places)])
    search = GridSearchCV(
        WeightedSortMeans(),
        {"n_clusters": range(2, 12)},
        scoring=rate_distortion_scorer(),
        cv=KFold(5, shuffle=True, random_state=0),
    )
    assert search.fit(X).best_params_ == {"n_clusters": 8}
