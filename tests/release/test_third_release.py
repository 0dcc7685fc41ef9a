"""What 9d3391a added and stored, and programs for 45cbeee that must run beside its own."""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from PIL import Image
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skwsm
from skwsm import cli
from skwsm.pillow._method import chosen_options

STORED = Path(__file__).with_name("9d3391a")
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]])
ESTIMATORS = [skwsm.WeightedSortMeans, skwsm.ColorQuantizer]
ROWS = np.array([[0.0, 0], [2, 0], [3, 7], [10, 0], [11, 1]])
MASKED_ROWS = np.ma.masked_equal(ROWS, 7)

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("path", sorted(STORED.glob("rgb*.*")), ids=lambda p: p.name)
def test_palette_files(path):
    expected = {
        "rgb": [(255, 136, 0), (0, 0, 128)],
        "rgba": [(255, 136, 0, 64), (0, 0, 0, 0)],
    }[path.stem]
    assert skwsm.read_palette(path) == expected


@pytest.mark.filterwarnings("ignore:values from 0 to 1000")
def test_pickles():
    # The range of the fitted float image was 0 to 1000, so 100 is nearer black.
    darker = Image.fromarray(np.float32([[0, 100]]))
    assert load("PaletteFeatures").transform([darker]).tolist() == [[1, 0]]
    bands = skwsm.extract_palette(load("ColorHistogram"), 2).colors
    assert sorted(bands.tolist()) == [[2, 1], [250, 250]]
    method = load("WSM")
    assert chosen_options(method) == {"dither", "weights"}
    assert method.quantize(Image.fromarray(IMAGE), 1).getpalette()[0] == 3
    assert load("FunctionTransformer").transform(IMAGE)[0, 0].tolist() == [2, 1, 0]
    assert load("masked_rows")[:, 0].tolist() == [0, None, 250, 250]


def test_every_name_keeps_its_parameters_in_their_order():
    for name, released in json.loads((STORED / "parameters.json").read_text()).items():
        now = inspect.signature(attrgetter(name)(skwsm)).parameters
        assert [each for each in now if each in released.split()] == released.split()


def test_every_flag_remains_and_takes_what_it_took():
    for name, flags in json.loads((STORED / "flags.json").read_text()).items():
        now = {
            flag: getattr(p, "is_flag", None)
            for p in cli.main.commands[name].params
            for flag in p.opts + p.secondary_opts
        }
        assert flags.items() <= now.items()


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("everywhere", [False, True])
def test_a_pipeline_with_pandas_output_takes_masked_rows(kind, everywhere):
    labels = [0, 0, 0, 1, 1]
    pipeline = make_pipeline(kind(2), LogisticRegression())
    if not everywhere:
        pipeline = clone(pipeline.set_output(transform="pandas"))
    with config_context(transform_output="pandas" if everywhere else "default"):
        assert pipeline.fit(MASKED_ROWS, labels).predict(MASKED_ROWS).tolist() == labels
        assert pipeline[0].transform(MASKED_ROWS).equals(pipeline[0].transform(ROWS))


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("rows", [MASKED_ROWS, np.ma.array(ROWS)])
def test_a_masked_transform_serves_as_a_plain_array_too(kind, rows, tmp_path):
    model, path = kind(2), tmp_path / "rows.npy"
    for result in model.fit_transform(rows), model.transform(rows):
        plain = model.transform(ROWS)
        assert_array_equal(result.mask[:, 0], np.ma.getmaskarray(rows).any(axis=1))
        assert_array_equal(result.data, plain)
        result.astype(np.uint8).ravel().tofile(path)
        assert path.read_bytes() == plain.astype(np.uint8).tobytes()
        np.save(path, result)
        assert_array_equal(np.load(path), plain)
        assert (result @ np.ones((2, 3))).tolist() == (plain @ np.ones((2, 3))).tolist()
        assert b"skwsm" not in pickle.dumps(result)
        assert pickle.loads(pickle.dumps(result)).tolist() == result.tolist()


def test_a_masked_image_and_its_indices_can_be_saved(tmp_path):
    image, path = np.ma.masked_equal(IMAGE, 4), tmp_path / "image.npy"
    for result in skwsm.quantize(image, 2), skwsm.quantize_indexed(image, 2).indices:
        assert result.mask[0, 1].all()
        np.save(path, result)
        assert_array_equal(np.load(path), result.data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("opacity", [0, 0.3])
def test_a_background_says_that_the_last_channel_is_alpha(dtype, opacity):
    white = 1 if dtype is np.float32 else np.iinfo(dtype).max
    frame = np.full((4, 4, 4), white, dtype)
    frame[..., 3] = 0
    frame[0, 0, 3] = opacity * white
    options = {"background": "#fff"}
    assert (skwsm.quantize(frame, **options) == white).all()
    for counted in frame, skwsm.ColorHistogram().add(frame):
        assert (skwsm.extract_palette(counted, **options).colors == white).all()
    assert skwsm.PaletteFeatures(**options).fit_transform([frame]).tolist() == [[1]]


@pytest.mark.filterwarnings("error")
def test_other_things_that_say_that_the_last_channel_is_alpha(tmp_path):
    frame = np.full((4, 4, 4), (9, 9, 9, 0), np.uint8)
    for name in "palette", "fixed_colors":
        assert not skwsm.quantize(frame, **{name: ["#fff", "#0000"]}).any()
    Image.fromarray(frame).save(tmp_path / "frame.png")
    histogram = skwsm.dask.histogram_of_files([tmp_path / "frame.png"])
    assert skwsm.extract_palette(histogram).colors.tolist() == [[0, 0, 0, 0]]


def test_a_wholly_masked_tile_can_be_plotted():
    tile = np.ma.array(IMAGE, mask=True)
    axes = skwsm.plot.comparison(tile, tile, ax=Figure().subplots(1, 3))
    assert axes[2].get_title() == "Error (every pixel is masked)"


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_estimators_methods_can_be_pickled(kind):
    for name in "fit", "fit_predict", "fit_transform", "predict", "score", "transform":
        assert pickle.loads(pickle.dumps(getattr(kind, name))) is getattr(kind, name)
