"""A program written against 4aa6aac: every public name, argument and flag."""

import json
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from PIL import Image

import skwsm
from skwsm import baselines, cli, dask, metrics, model_selection, pillow, plot

pytestmark = pytest.mark.usefixtures("photo_folder")

RAMP = np.tile(np.arange(128), (128, 1))
FITTING = {
    "effort": "best",
    "max_num_iter": 3,
    "tol": 0.01,
    "color_space": "lab",
    "fixed_colors": ["#fff", (200, 16, 46)],
    "weights": RAMP,
    "mask": RAMP > 9,
    "target_psnr": 10,
    "n_jobs": 1,
}
MAPPING = {
    "palette": ["#000", "#fff"],
    "dither": "floyd-steinberg",
    "dither_strength": 0.5,
}


def test_arrays(photo):
    for options in FITTING, MAPPING, {"dither": "ordered", "color_space": "oklab"}:
        given = {"image": photo, "n_colors": 8, "channel_axis": -1, **options}
        indexed = skwsm.quantize_indexed(**given)
        assert_array_equal(skwsm.quantize(**given), indexed.palette[indexed.indices])
        method = skwsm.WSM(**options)
        assert all(getattr(method, name) is not None for name in options)
        assert_array_equal(method.quantize(Image.open("a.png"), 8), indexed.indices)
    found = skwsm.extract_palette(image=photo, n_colors=8, channel_axis=2, **FITTING)
    assert [200, 16, 46] in found.colors.tolist()
    assert found.shares.sum() == pytest.approx(1)
    assert skwsm.__version__


def test_histograms_and_dask(photo):
    half = skwsm.ColorHistogram().add(
        image=photo, channel_axis=-1, weights=RAMP, mask=RAMP < 2
    )
    assert (half + half).counts.sum() == 2 * 128
    assert len(half) == len(half.colors)
    assert dask.histogram_of_files(paths=["a.png"]).counts.sum() == 128 * 128
    lazy = skwsm.quantize(da.from_array(photo, 64), 4)
    assert_array_equal(lazy.compute(), skwsm.quantize(photo, 4))


def test_pillow():
    image = Image.open("a.png")
    pillow.unregister()
    pillow.register()
    assert (pillow.WSM, pillow.wsm) == (skwsm.WSM, skwsm.wsm)
    first = image.quantize(colors=4, method=skwsm.wsm, kmeans=0, palette=None, dither=0)
    again = skwsm.wsm.quantize(image=image, colors=9, palette=first, dither="ordered")
    assert again.getpalette() == first.getpalette()
    assert len(image.quantize(method=skwsm.ColorQuantizer(3)).getcolors()) == 3
    for format in "PNG", "APNG", "GIF", "WEBP", "TIFF":
        pillow.save(
            image_or_frames=[first, again], path="b", format=format, duration=50, loop=2
        )
        assert Image.open("b").n_frames == 2
    pillow.save(first, "b.bmp")
    pillow.save(first, "b.png", optimize=True, dpi=(254, 254))
    assert_array_equal(Image.open("b.bmp"), first)
    assert Image.open("b.png").info["dpi"] == (254, 254)


@pytest.mark.parametrize("kind", [skwsm.WeightedSortMeans, skwsm.ColorQuantizer])
def test_estimators(kind):
    X, weights = np.array([[0.0], [2], [10]]), [3, 1, 1]
    model = kind(
        n_clusters=2, init="k-means++", n_init=2, max_iter=9, tol=0, random_state=0
    )
    given = {"X": X, "y": None, "sample_weight": weights}
    assert model.fit(**given).score(**given) == -model.inertia_ == -3
    assert_array_equal(model.fit_predict(**given), model.predict(X=X))
    assert_array_equal(model.fit_transform(**given), model.transform(X=X))
    assert model.cluster_centers_[model.labels_].ravel().tolist() == [0.5, 0.5, 10]
    assert (model.n_features_in_, model.n_iter_ > 0) == (1, True)
    scorer = model_selection.rate_distortion_scorer(price=1)
    assert scorer(estimator=model, **given) == pytest.approx(-1.6)


def test_choosing_k():
    curve = model_selection.distortion_curve(
        X=[[0], [2]], ks=[1, 2], sample_weight=[1, 1], max_iter=5, tol=0, n_jobs=1
    )
    assert curve.tolist() == [1, 0]
    rule = model_selection.smallest_k(max_error=0.5, metric="m")
    assert (
        rule({"mean_test_m": -curve, "params": [{"n_clusters": 1}, {"n_clusters": 2}]})
        == 1
    )


def test_metrics_and_plots():
    pair = {
        "image": np.zeros((2, 2, 4), np.uint8),
        "quantized": np.ones((2, 2, 4), np.uint8),
    }
    assert metrics.mse(**pair, channel_axis=-1) == 4
    assert metrics.psnr(**pair, channel_axis=-1, data_range=20) == pytest.approx(20)
    assert (metrics.error_image(**pair) == 251).all()
    bars, line, *three = Figure().subplots(1, 5)
    assert plot.palette(colors=["#000", "#fff"], shares=[0.5, 0.5], ax=bars) is bars
    assert plot.distortion_curve(ks=[1, 2], errors=[2, 1], ax=line, color="red") is line
    assert list(plot.comparison(**pair, channel_axis=-1, ax=three)) == three


def test_palette_files():
    for format in "hex", "txt", "json", "gpl", "png":
        skwsm.write_palette(
            path="p", colors=["#f80"], shares=[1], format=format, overwrite=True
        )
        assert skwsm.read_palette(path="p", max_bytes=999) == [(255, 136, 0)]


def test_baselines(photo):
    names = "MC WAN WU NEU MMM SAM FCM PIM KM KM-C FKM FKM-C SKM WSM WSM-C"
    assert list(baselines.METHODS) == names.split()
    assert baselines.METHODS["WSM"](image=photo, n_colors=4, rng=0).shape == (4, 3)


def test_every_flag_remains_and_takes_what_it_took():
    released = json.loads(
        (Path(__file__).with_name("4aa6aac") / "flags.json").read_text()
    )
    for name, flags in released.items():
        params = cli.main.commands[name].params
        now = {flag: getattr(p, "is_flag", None) for p in params for flag in p.opts}
        assert flags.items() <= now.items()


def test_the_command():
    def run(line):
        command = [sys.executable, "-m", "skwsm", *line.split()]
        return subprocess.check_output(command, text=True)

    fitting = (
        "-k 8 -f -j 1 --effort fast --color-space oklab --fixed-colors #fff --weights a.png "
        "--mask a.png --target-psnr 9 --max-num-iter 2 --tol 0.1 --max-pixels 20000"
    )
    assert "#ffffff" in run(f"palette a.png -o p.gpl {fitting}")
    mapping = (
        "--palette p.gpl --max-palette-bytes 999 --dither ordered --dither-strength 0.5"
    )
    report = json.loads(
        run(
            f"quantize a.png -o out --format gif --json --shared-palette --skip-if-larger {mapping}"
        )
    )
    assert report.keys() >= {
        "input",
        "output",
        "colors",
        "psnr",
        "bytes_before",
        "bytes_after",
    }
    assert Image.open(report["output"]).format == "GIF"
    assert run(f"compare a.png -o c.png {fitting}").endswith("Wrote c.png\n")
    assert run("demo --output d.png --colors 2 --force --n-jobs 1").endswith(
        "Wrote d.png\n"
    )
    assert skwsm.__version__ in run("--version")


def cut_out(photo):
    return Image.fromarray(np.dstack([photo, np.uint8(255 * (RAMP > 40))]))


def test_a_cut_out_to_a_padded_palette(photo):
    three, inks = Image.new("P", (1, 1)), [255, 0, 0, 255, 255, 255, 0, 0, 90]
    three.putpalette(inks + [0] * 3 * 253)
    found = cut_out(photo).quantize(method=skwsm.wsm, palette=three)
    opaque = Image.fromarray(photo).quantize(method=skwsm.wsm, palette=three)
    assert found.getpalette() == three.getpalette()
    assert found.info["transparency"] == 4
    assert_array_equal(found, np.where(RAMP > 40, opaque, 4))


def test_a_cut_out_to_256_distinct_colours(photo):
    greys = Image.new("P", (1, 1))
    greys.putpalette([level for level in range(256) for _ in "rgb"])
    with pytest.warns(UserWarning, match="Transparency is lost"):
        found = cut_out(photo).quantize(method=skwsm.wsm, palette=greys)
    opaque = Image.fromarray(photo).quantize(method=skwsm.wsm, palette=greys)
    # A clear pixel takes what is least wrong over both black and white.
    assert_array_equal(found, np.where(RAMP > 40, opaque, 127))


@pytest.mark.parametrize("format", ["GIF", "PNG"])
def test_frames_of_two_sizes(photo, format):
    first = Image.fromarray(photo).quantize(16)
    second = first.crop((50, 50, 90, 70))
    pillow.save([first, second], "ours", format, duration=50)
    expected, written = first.convert("RGB"), Image.open("ours")
    assert_array_equal(written.convert("RGB"), expected)
    written.seek(1)
    expected.paste(second.convert("RGB"))
    assert_array_equal(written.convert("RGB"), expected)


@pytest.mark.parametrize(
    "hold", [np.asanyarray, lambda x: da.from_array(x, 50, asarray=False)]
)
@pytest.mark.parametrize("options", [{}, MAPPING | {"dither": "ordered"}])
def test_a_wholly_masked_tile(photo, hold, options):
    tile = np.ma.array(photo, mask=True)
    (found,) = da.compute(skwsm.quantize(hold(tile), 8, **options))
    assert found.mask.all()
    assert_array_equal(found.data, photo)
