"""The estimators behave as scikit-learn expects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

from skwsm import ColorQuantizer, WeightedSortMeans

X = np.random.default_rng(0).normal(size=(60, 3))
WEIGHTS = np.arange(60) % 5

both_estimators = pytest.mark.parametrize("cls", [WeightedSortMeans, ColorQuantizer])


@estimator_checks.parametrize_with_checks(
    [WeightedSortMeans(), WeightedSortMeans(init="k-means++"), ColorQuantizer()]
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_estimator_checks(estimator, check):
    check(estimator)


@both_estimators
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_feature_name_checks(cls, check):
    check(cls.__name__, cls())


def test_column_names():
    frame = pd.DataFrame(X, columns=list("rgb"))
    distances = WeightedSortMeans(2).set_output(transform="pandas").fit_transform(frame)
    assert list(distances) == ["weightedsortmeans0", "weightedsortmeans1"]
    colors = ColorQuantizer(2).set_output(transform="pandas").fit_transform(frame)
    assert list(colors) == list("rgb")


@both_estimators
@pytest.mark.parametrize("method", ["fit", "fit_predict", "fit_transform"])
@pytest.mark.parametrize("routing", [False, True])
def test_pipeline_passes_weights(cls, method, routing):
    pipeline = Pipeline([("negate", FunctionTransformer(np.negative)), ("wsm", cls(4))])
    with config_context(enable_metadata_routing=routing):
        if routing:
            pipeline[-1].set_fit_request(sample_weight=True)
        keyword = "sample_weight" if routing else "wsm__sample_weight"
        getattr(pipeline, method)(X, **{keyword: WEIGHTS})
    expected = cls(4).fit(-X, sample_weight=WEIGHTS).cluster_centers_
    np.testing.assert_array_equal(pipeline[-1].cluster_centers_, expected)


def test_grid_search_routes_weights_to_fit_and_score():
    train, test = np.arange(40), np.arange(40, 60)
    with config_context(enable_metadata_routing=True):
        model = WeightedSortMeans().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        search = GridSearchCV(model, {"n_clusters": [1, 4]}, cv=[(train, test)])
        search.fit(X, sample_weight=WEIGHTS)
    fold = WeightedSortMeans(4).fit(X[train], sample_weight=WEIGHTS[train])
    assert search.best_score_ == fold.score(X[test], sample_weight=WEIGHTS[test])


@both_estimators
def test_clone_and_pickle(cls):
    model = cls(3, init=X[:3], tol=0).fit(X)
    for twin in clone(model).fit(X), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(twin.transform(X), model.transform(X))


@pytest.mark.parametrize(
    ("rows", "weights", "message"),
    [
        (X * np.nan, None, "NaN"),
        (X * np.inf, None, "infinity"),
        (X * 1e200, None, "overflow|too large"),
        (X[:0], None, "0 sample"),
        (X[:, 0], None, "2D array"),
        (X.reshape(6, 10, 3), None, "dim 3"),
        (X[:5], None, "n_clusters=8"),
        (sparse.csr_array(X), None, "[Ss]parse"),
        (X, -WEIGHTS, "negative"),
        (X, 0 * WEIGHTS, "all zero"),
        (X, WEIGHTS[1:], "one weight per row"),
        (X, WEIGHTS * np.nan, "sample_weight contains NaN"),
    ],
)
def test_bad_data_is_refused_and_leaves_no_fit(rows, weights, message):
    model = WeightedSortMeans()
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(rows, sample_weight=weights)
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_clusters", 0),
        ("n_clusters", 2.0),
        ("n_clusters", True),
        ("init", "kmeans++"),
        ("init", None),
        ("init", X[:3]),
        ("init", X[:8] * np.nan),
        ("init", lambda X, k, random_state: X[:k, :2]),
        ("n_init", 0),
        ("n_init", "many"),
        ("max_iter", 0),
        ("tol", -1),
        ("tol", np.nan),
        ("tol", "small"),
        ("random_state", "seed"),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        WeightedSortMeans(**{name: value}).fit(X)


@pytest.mark.parametrize("init", ["divisive", X[:8]])
def test_pointless_restarts_warn(init):
    with pytest.warns(RuntimeWarning, match="n_init=3 runs once"):
        WeightedSortMeans(init=init, n_init=3).fit(X)


@both_estimators
def test_errors_about_arguments_do_not_name_the_private_base(cls):
    for call in cls, cls().fit, cls().fit_predict, cls().predict, cls().score:
        with pytest.raises(TypeError, match=r"^\w+\(\) got an unexpected keyword"):
            call(copy_x=True)
