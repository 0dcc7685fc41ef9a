"""Masks and weights, in each API that takes them."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import skwsm

pytestmark = pytest.mark.filterwarnings("error")

RED, BLUE = [255, 0, 0, 255], [0, 0, 255, 255]
LOGO = np.uint8([[RED, RED, BLUE, [0, 0, 0, 0], [0, 9, 0, 100]]])


@pytest.mark.parametrize("name", ["mask", "weights"])
@pytest.mark.parametrize("hold", [np.asarray, da.from_array, Image.fromarray])
def test_pixels_that_are_left_out_get_no_entry_in_an_extracted_palette(name, hold):
    options = {name: LOGO[..., 3] == 255}
    colors, shares = skwsm.extract_palette(hold(LOGO), 2, **options)
    assert (colors.tolist(), shares.tolist()) == ([RED, BLUE], [2 / 3, 1 / 3])
    mean = skwsm.extract_palette(hold(LOGO), 1, **options).colors
    assert mean.tolist() == [[170, 0, 85, 255]]


def palette_mask(counts):
    """Return a "P" image in which white has index 0."""
    image = Image.frombytes("P", counts.shape[::-1], np.uint8(~counts).tobytes())
    image.putpalette([255, 255, 255, 0, 0, 0])
    return image


def hiding(counts):
    return np.ma.array(np.where(counts, 1, np.nan), mask=~counts)


@pytest.mark.parametrize("name", ["mask", "weights"])
@pytest.mark.parametrize(
    "form",
    [
        hiding,
        lambda counts: np.ma.array(np.ones_like(counts), mask=~counts),
        lambda counts: da.from_array(hiding(counts), 1),
        Image.fromarray,
        palette_mask,
    ],
)
def test_every_form_of_weights_in_every_api(name, form):
    image = np.uint8([[[10, 0, 0], [20, 0, 0], [0, 200, 0]]])
    options, mean = {name: form(np.array([[True, True, False]]))}, [15, 0, 0]
    for held in image, da.from_array(image, 2):
        assert_array_equal(skwsm.quantize(held, 1, **options), [[mean] * 3])
        assert_array_equal(skwsm.extract_palette(held, 1, **options).colors, [mean])
    assert_array_equal(
        skwsm.ColorHistogram().add(image, **options).colors, image[0, :2]
    )
    assert skwsm.WSM(**options).quantize(Image.fromarray(image), 1).getpalette() == mean


@pytest.mark.parametrize("effort", ["fast", "balanced", "best", "estimator"])
@pytest.mark.parametrize(
    ("n_colors", "side"), [(64, 6), (128, 10), (256, 14), (1024, 28)]
)
def test_a_heavily_weighted_patch_is_kept_exactly(effort, n_colors, side):
    image = data.astronaut()[::2, ::2]
    patch = np.s_[50 : 50 + side, 100 : 100 + side]
    weights = np.ones(image.shape[:2])
    weights[patch] = 1e8
    if effort == "estimator":
        model = skwsm.ColorQuantizer(n_colors)
        rows = model.fit_transform(image.reshape(-1, 3), sample_weight=weights.ravel())
        result = np.rint(rows).reshape(image.shape)
    else:
        result = skwsm.quantize(image, n_colors, weights=weights, effort=effort)
    assert_array_equal(result[patch], image[patch])
