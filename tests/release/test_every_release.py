"""The pickles and return types that `record.py` stored from each release."""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from record import IMAGE, ROWS, calls, public_names, type_of

import skwsm
from skwsm import baselines

HERE = Path(__file__).parent
RELEASES = "4aa6aac", "45cbeee", "9d3391a"
NEAREST = [[2, 1, 0], [2, 1, 0], [250, 250, 250], [250, 250, 250]]
MASKED_RESULTS = [
    "quantize(masked)",
    "quantize_indexed(masked)",
    "WeightedSortMeans.transform(masked)",
    "WeightedSortMeans.fit_transform(masked)",
    "ColorQuantizer.transform(masked)",
    "ColorQuantizer.fit_transform(masked)",
]

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")


def stored(release, part):
    return pickle.loads((HERE / release / "public.pickle").read_bytes())[part]


@pytest.mark.parametrize("release", RELEASES)
def test_pickled_functions_and_classes(release):
    names = stored(release, "names")
    assert {"read_palette", "pillow.register", "ColorQuantizer"} <= names.keys()
    for name, found in names.items():
        assert found == attrgetter(name)(skwsm), name


@pytest.mark.parametrize("release", RELEASES)
def test_pickled_instances(release):
    found = stored(release, "instances")
    model, indexed = found["WeightedSortMeans"], found["IndexedImage"]
    assert_array_equal(model.cluster_centers_[model.predict(ROWS)], NEAREST)
    assert_array_equal(found["ColorQuantizer"].transform(ROWS), NEAREST)
    assert_array_equal(indexed.palette[indexed.indices[0]], NEAREST)
    assert found["ColorHistogram"].add(IMAGE).counts.tolist() == [4, 4, 8]
    assert found["Palette"].shares.tolist() == [0.5, 0.5]
    mapped = found["WSM"].quantize(Image.fromarray(IMAGE), 2)
    assert_array_equal(mapped.convert("RGB"), [NEAREST] * 2)
    assert found["scorer"](model, ROWS) == -(2.5 + 2)
    grid = [{"n_clusters": k} for k in (2, 4, 8)]
    assert found["refit"]({"mean_test_score": [-9, -4, -1], "params": grid}) == 1
    for name, method in found["baselines"].items():
        assert vars(method) == vars(baselines.METHODS[name])
    if release != "4aa6aac":
        assert found["PaletteFeatures"].transform([IMAGE]).tolist() == [[0.5, 0.5]]


def test_new_pickles_of_functions_name_the_public_module():
    functions = {n: f for n, f in public_names().items() if inspect.isfunction(f)}
    assert "pillow.save" in functions
    for name, function in functions.items():
        module, _, own = f"skwsm.{name}".rpartition(".")
        data = pickle.dumps(function, protocol=0)
        assert data.startswith(f"c{module}\n{own}\n".encode())
        assert pickle.loads(data) is function


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("release", RELEASES)
def test_return_types(release):
    expected = json.loads((HERE / release / "return_types.json").read_text())
    for name in expected:
        # These masked results serve as plain arrays too; see test_third_release.py.
        if name in MASKED_RESULTS and "MaskedArray" not in expected[name]:
            expected[name] = expected[name].replace("ndarray", "MaskedArray", 1)
    if release == "4aa6aac":  # it counted masked pixels, which was wrong
        del expected["ColorHistogram.colors(masked)"]
        del expected["ColorHistogram.counts(masked)"]
    today = calls()
    assert {name: type_of(today[name]()) for name in expected} == expected
