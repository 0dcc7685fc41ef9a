"""Sets of 64-bit integer images, whose values decide whether they have 8 or 16 bits."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import skwsm

DARK, BRIGHT = np.int64([[0, 0, 0, 200]]), np.int64([[1000, 1000]])


@pytest.mark.parametrize("options", [{}, {"data_range": 1023}])
def test_the_largest_value_of_all_64_bit_images_decides_their_depth(options):
    for images in [DARK, BRIGHT], [BRIGHT, DARK]:
        features = skwsm.PaletteFeatures(2, **options).fit(images)
        assert_array_equal(features.palette_, np.uint16([[50], [1000]]), strict=True)
        assert features.transform([DARK, BRIGHT]).tolist() == [[1, 0], [0, 1]]
        first, second = (
            skwsm.ColorHistogram(**options).add(image, channel_axis=None)
            for image in images
        )
        assert (first + second).colors.tolist() == [[0], [200], [1000]]


def test_depths_that_cannot_be_mixed_are_refused():
    with pytest.raises(ValueError, match=r"reaches 1000.*data_range"):
        skwsm.PaletteFeatures(2).fit([DARK]).transform([BRIGHT])
    with pytest.raises(TypeError, match="one dtype"):
        skwsm.PaletteFeatures(2).fit([np.uint8(DARK), BRIGHT])
