"""Inputs that once reached a kernel that could not take them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context

from skwsm import ColorQuantizer, WeightedSortMeans
from skwsm.model_selection import distortion_curve, rate_distortion_scorer

ROWS = np.random.default_rng(0).random((5000, 6))


def test_a_failed_refit_leaves_the_old_fit_whole():
    model = WeightedSortMeans().fit(ROWS[:, :2])
    with pytest.raises(ValueError, match="n_samples"):
        model.fit(ROWS[:3])
    with pytest.raises(ValueError, match="6 features"):
        model.predict(ROWS)
    assert_array_equal(model.predict(ROWS[:, :2]), model.labels_)


@pytest.mark.parametrize(
    "centers", [ROWS[:4, :2], ROWS[0], ROWS[:0], np.nan * ROWS[:4]]
)
def test_centres_set_by_hand_are_checked(centers):
    model = WeightedSortMeans().fit(ROWS)
    model.cluster_centers_ = centers
    with pytest.raises(ValueError, match="centres"):
        model.predict(ROWS)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", [0, 4321])
@pytest.mark.parametrize("k", [4, 200])
def test_nan_is_refused_although_scikit_learn_assumes_none(photo, bad, place, k):
    good = photo.reshape(-1, 3) / 255
    model, spoilt = WeightedSortMeans(k).fit(good), good.copy()
    spoilt[place, 1] = bad
    calls = (
        lambda: model.fit(spoilt),
        lambda: model.fit(np.hstack([spoilt, good])),
        lambda: model.predict(spoilt),
        lambda: model.score(spoilt),
        lambda: model.fit(good, sample_weight=spoilt[:, 1]),
        lambda: WeightedSortMeans(1, init=spoilt[[place]]).fit(good),
        lambda: distortion_curve(spoilt, [k]),
    )
    for call in calls:
        with config_context(assume_finite=True), pytest.raises(ValueError, match="NaN"):
            call()


@pytest.mark.parametrize("weight", [2.0**-1070, 2.0**1020])
def test_equal_weights_of_any_size_give_the_same_centres(photo, weight):
    rows = photo.reshape(-1, 3)
    weighted = WeightedSortMeans().fit(rows, sample_weight=weight)
    assert_array_equal(
        weighted.cluster_centers_, WeightedSortMeans().fit(rows).cluster_centers_
    )
    assert distortion_curve(rows, [4], sample_weight=weight) == distortion_curve(
        rows, [4]
    )


def test_a_start_beyond_the_datas_dtype_still_converges():
    model = WeightedSortMeans(2, init=[[1e300], [-1e300]]).fit(
        np.float32([[0], [1], [9]])
    )
    assert sorted(model.cluster_centers_.ravel()) == [0.5, 9]


def test_masked_rows_count_for_nothing():
    rows = np.ma.masked_equal([[0.0], [2], [-9999], [10]], -9999)
    model = WeightedSortMeans(2).fit(rows)
    assert sorted(model.cluster_centers_.ravel()) == [1, 10]
    assert model.score(rows) == -2
    assert rate_distortion_scorer(price=0)(model, rows) == pytest.approx(-2 / 3)
    assert distortion_curve(rows, [2]) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (ColorQuantizer(2), [[1, 0], [1, 0], [None, None], [10, 0]]),
        (WeightedSortMeans(1), [[4], [2], [None], [6]]),
    ],
)
def test_masked_rows_stay_masked_through_a_transform(model, expected):
    rows = np.ma.masked_invalid([[0, 0], [2, 0], [np.nan, 7], [10, 0]])
    assert model.fit_transform(rows).tolist() == expected
    assert model.transform(rows).tolist() == expected
