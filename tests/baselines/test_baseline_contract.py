"""What all fifteen methods promise."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from skwsm.baselines import METHODS

DETERMINISTIC = ["MC", "WAN", "WU", "NEU", "MMM", "SAM"]
RANDOMISED = ["FCM", "PIM", "KM", "KM-C", "FKM", "FKM-C", "SKM", "WSM", "WSM-C"]

every_method = pytest.mark.parametrize("name", METHODS)
tiny_images = arrays(np.uint8, st.tuples(*[st.integers(1, 6)] * 2, st.just(3)))


def colors_of(image):
    return set(map(tuple, image.reshape(-1, 3).tolist()))


def test_the_methods_are_the_papers():
    assert list(METHODS) == DETERMINISTIC + RANDOMISED


def test_no_two_methods_give_the_same_palette(photo):
    # With many centres two nearly coincide in the blacks, and PIM then is FCM.
    palettes = {frozenset(colors_of(m(photo, 16, rng=0))) for m in METHODS.values()}
    assert len(palettes) == len(METHODS)


@every_method
@given(image=tiny_images, k=st.integers(1, 12))
def test_tiny_images_get_a_clean_palette(name, image, k):
    palette = METHODS[name](image, k, rng=0)
    assert palette.dtype == np.uint8
    assert palette.shape[1] == 3
    assert 1 <= len(palette) == len(colors_of(palette)) <= k


@every_method
@pytest.mark.parametrize("n_present", [1, 5, 8])
def test_colours_that_fit_come_back_exactly(name, n_present):
    image = np.arange(3 * n_present, dtype=np.uint8).reshape(1, -1, 3).repeat(4, 0)
    assert colors_of(METHODS[name](image, 8)) == colors_of(image)


@every_method
def test_one_entry_is_the_mean(name, photo):
    tolerance = 16 if name == "NEU" else 0.51  # NEU's is a running mean
    np.testing.assert_allclose(
        METHODS[name](photo, 1, rng=0), [photo.mean(axis=(0, 1))], atol=tolerance
    )


@every_method
def test_only_the_seed_changes_the_palette(name, photo):
    first, again, other = (METHODS[name](photo, 16, rng=seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert np.array_equal(first, other) == (name in DETERMINISTIC)


def test_pillow_images_views_and_pickled_methods_work(photo):
    expected = METHODS["WU"](photo, 8)
    method = pickle.loads(pickle.dumps(METHODS["WU"]))
    for image in (Image.fromarray(photo), photo[::-1], photo.reshape(-1, 3)):
        np.testing.assert_array_equal(method(image, 8), expected)


@pytest.mark.parametrize(
    ("image", "k", "error", "message"),
    [
        (np.zeros((4, 4), np.uint8), 2, ValueError, "RGB"),
        (np.zeros((4, 4, 4), np.uint8), 2, ValueError, "RGB"),
        (Image.new("HSV", (4, 4)), 2, ValueError, "HSV"),
        (np.zeros((4, 4, 3)), 2, TypeError, "uint8"),
        (np.zeros((0, 4, 3), np.uint8), 2, ValueError, "empty"),
        (np.zeros((4, 4, 3), np.uint8), 0, ValueError, "n_colors"),
        (np.zeros((4, 4, 3), np.uint8), 2.5, TypeError, "n_colors"),
    ],
)
def test_bad_input_is_named(image, k, error, message):
    with pytest.raises(error, match=message):
        METHODS["KM"](image, k)


def test_importing_loads_no_method():
    code = "import sys, skwsm.baselines; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
