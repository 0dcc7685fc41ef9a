"""What users stored with a release opens whole."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from sklearn.base import clone

import skwsm

STORED = Path(__file__).with_name("4aa6aac")
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]])
NEAREST = [[2, 1, 0], [2, 1, 0], [250, 250, 250], [250, 250, 250]]

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("suffix", ["json", "hex", "gpl", "png"])
def test_palette_files(suffix):
    assert skwsm.read_palette(STORED / f"rgb.{suffix}") == [(255, 136, 0), (0, 0, 128)]
    assert skwsm.read_palette(STORED / f"rgba.{suffix}") == [
        (255, 136, 0, 64),
        (0, 0, 0, 0),
    ]


@pytest.mark.parametrize("name", ["WeightedSortMeans", "ColorQuantizer"])
def test_fitted_estimators(name):
    model = load(name)
    assert type(model) is getattr(skwsm, name)
    assert_array_equal(model.cluster_centers_[model.predict(IMAGE[0])], NEAREST)
    assert model.score(IMAGE[0]) == -model.inertia_ == -10
    assert model.transform(IMAGE[0]).shape == (4, len(model.get_feature_names_out()))
    assert repr(clone(model)) == repr(model)
    assert model.fit(2.0 * IMAGE[0]).inertia_ == 40


def test_an_unfitted_estimator():
    model = load("unfitted")
    assert (
        repr(model) == "WeightedSortMeans(init='random', n_clusters=3, random_state=1)"
    )
    assert model.fit(IMAGE[0]).inertia_ == 0


def test_histograms():
    both = load("ColorHistogram").add(IMAGE) + load("empty")
    assert (both.colors.tolist(), both.counts.tolist()) == (
        IMAGE[0, :3].tolist(),
        [2, 2, 4],
    )
    assert skwsm.extract_palette(load("ColorHistogram"), 1).colors.tolist() == [
        [126, 126, 125]
    ]
    assert len(load("empty").add(IMAGE)) == 3


def test_methods():
    method = load("WSM")
    assert method == skwsm.WSM(
        dither="ordered", fixed_colors=["#f00"], mask=[[1, 1, 0, 0]]
    )
    assert method.quantize(Image.fromarray(IMAGE), 2).getpalette() == [
        255,
        0,
        0,
        2,
        1,
        0,
    ]
    assert {load("wsm"): "found"}[skwsm.wsm] == "found"


def test_result_tuples():
    indexed, palette = load("IndexedImage"), load("Palette")
    assert indexed.palette[indexed.indices][0, :, 0].tolist() == [0, 0, 255, 255]
    assert palette.colors.tolist() == [[250, 250, 250], [4, 2, 0]]
    assert palette.shares.tolist() == [2 / 3, 1 / 3]
    assert "#fafafa" in palette._repr_html_()


def test_the_scorer_and_the_refit_rule():
    assert load("scorer")(load("WeightedSortMeans"), IMAGE[0]) == -(2.5 + 2)
    results = {
        "mean_test_score": [-9, -4, -1],
        "params": [{"n_clusters": k} for k in (2, 4, 8)],
    }
    assert load("refit")(results) == 1
