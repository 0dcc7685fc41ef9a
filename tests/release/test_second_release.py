"""What 45cbeee added: a program written against it, and what it stored."""

import inspect
import json
import pickle
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from sklearn.base import clone

import skwsm
from skwsm import cli, metrics

STORED = Path(__file__).with_name("45cbeee")
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]])
OPTIONS = {
    "dither": "blue-noise",
    "dither_linear": True,
    "accents": 0.5,
    "channel_bits": (5, 6, 5),
    "background": "#fff",
    "data_range": 255,
    "alpha": True,
}

pytestmark = [
    pytest.mark.usefixtures("photo_folder"),
    pytest.mark.filterwarnings("ignore:Trying to unpickle estimator"),
]


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("path", sorted(STORED.glob("rgb*.*")), ids=lambda p: p.name)
def test_palette_files(path):
    expected = {
        "rgb": [(255, 136, 0), (0, 0, 128)],
        "rgba": [(255, 136, 0, 64), (0, 0, 0, 0)],
    }[path.stem]
    assert skwsm.read_palette(path) == expected
    skwsm.write_palette("p", expected, format=path.suffix[1:])
    assert skwsm.read_palette("p") == expected


def test_pickled_palette_features():
    features = load("PaletteFeatures")
    assert features.palette_.tolist() == [[255, 255, 255], [2, 1, 0]]
    assert features.transform([IMAGE[:, 1:]]).tolist() == [[2 / 3, 1 / 3]]
    assert features.transform([Image.new("F", (2, 2), 1.0)]).tolist() == [[1, 0]]
    assert len(features.get_feature_names_out()) == 2
    assert_array_equal(clone(features).fit([IMAGE]).palette_, features.palette_)


def test_other_pickles():
    model = load("WeightedSortMeans")
    assert (model.n_jobs, model.verbose, model.score(IMAGE[0])) == (1, 0, -10)
    assert load("WSM") == skwsm.WSM(**OPTIONS)
    assert load("WSM").quantize(Image.open("a.png"), 4).mode == "P"
    found = skwsm.extract_palette(load("ColorHistogram"), 2, fixed_colors=["#fff"])
    assert sorted(found.colors.tolist()) == [[2, 1, 0], [250, 250, 250]]


def test_every_name_keeps_its_parameters_in_their_order():
    for name, released in json.loads((STORED / "parameters.json").read_text()).items():
        now = inspect.signature(attrgetter(name)(skwsm)).parameters
        assert [each for each in now if each in released.split()] == released.split()


def test_every_flag_remains_and_takes_what_it_took():
    for name, flags in json.loads((STORED / "flags.json").read_text()).items():
        params = cli.main.commands[name].params
        now = {flag: getattr(p, "is_flag", None) for p in params for flag in p.opts}
        assert flags.items() <= now.items()


def test_new_arguments(photo):
    found = skwsm.quantize(photo, 8, **OPTIONS)
    method = skwsm.WSM(**OPTIONS)
    assert_array_equal(method.quantize(Image.open("a.png"), 8).convert("RGB"), found)
    pair = {"image": photo, "quantized": found, "data_range": 255, "alpha": True}
    assert metrics.psnr(**pair) == pytest.approx(
        10 * np.log10(255**2 / metrics.mse(**pair))
    )
    histogram = skwsm.ColorHistogram().add(photo, alpha=False, data_range=255)
    assert histogram.counts.sum() == 128 * 128
    features = skwsm.PaletteFeatures(n_colors=4, channel_axis=-1, accents=1)
    shares = features.fit_transform(X=[photo, photo[:9]], y=None, sample_weight=[1, 2])
    assert shares.shape == (2, 4) == (2, len(features.palette_))


@pytest.mark.parametrize(
    "line",
    [
        "quantize a.png -o b.png --web --max-frames 9 --max-bytes 999999",
        "quantize a.png a.png --fps 10 -o b.png --dither blue-noise --dither-linear",
        "palette a.png -o b.png --accents 1 --channel-bits 5,6,5 --background #fff",
        "demo -o b.png --data-range 255 --color-space oklab",
    ],
)
def test_new_flags(line):
    subprocess.run([sys.executable, "-m", "skwsm", *line.split()], check=True)
    assert Image.open("b.png").format == "PNG"
