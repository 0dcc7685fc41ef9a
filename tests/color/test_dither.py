from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skwsm import quantize, quantize_indexed
from skwsm._color.mapping import dither

FLOYD = "floyd-steinberg"


def plain_diffusion(image, palette):
    """Floyd-Steinberg a pixel at a time, with the documented gates and caps."""
    colors, entries = image / (255 * 3**0.5), palette / (255 * 3**0.5)
    gaps = np.sort(((entries[:, None] - entries) ** 2).sum(axis=2), axis=1)
    reach = gaps[:, min(6, len(palette) - 1)]
    errors, indices = np.zeros_like(colors), np.zeros(image.shape[:2], int)
    for y, row in enumerate(colors):
        ahead = -1 if y // 8 % 2 else 1
        for x in range(len(row))[::ahead]:
            error = np.zeros(3)
            for dy, dx, share in (0, -1, 7), (-1, 1, 3), (-1, 0, 5), (-1, -1, 1):
                source = y + dy, x + dx * ahead
                inside = source[0] >= 0 and 0 <= source[1] < len(row)
                if inside and np.linalg.norm(colors[source] - row[x]) < 0.2:
                    error += errors[source] * share / 16 * 15 / 16
            misses = ((entries - row[x]) ** 2).sum(axis=1)
            cap = min(reach[misses.argmin()], 36 * misses.min())
            if error @ error > cap:
                error *= np.sqrt(cap / (error @ error))
            indices[y, x] = ((entries - row[x] - error) ** 2).sum(axis=1).argmin()
            errors[y, x] = row[x] + error - entries[indices[y, x]]
    return indices


@given(st.integers(0, 2**32 - 1), st.integers(1, 27), st.integers(1, 23))
def test_banded_diffusion_equals_the_plain_loop(seed, height, width):
    rng = np.random.default_rng(seed)
    image = rng.uniform(60, 150, (height, width, 3))
    palette = rng.uniform(40, 170, (rng.integers(1, 17), 3))
    # The corners fix the scale on which edges are judged.
    palette = np.vstack([[0, 0, 0], [255, 255, 255], palette[2:]])
    found = quantize_indexed(image / 255, palette=palette / 255, dither=FLOYD).indices
    assert_array_equal(found, plain_diffusion(image, palette))


@pytest.mark.parametrize("method", [FLOYD, "ordered"])
def test_strips_leave_no_seam(photo, method, monkeypatch):
    whole = quantize(photo[:125], 16, dither=method)
    monkeypatch.setattr(dither, "_STRIP_PIXELS", 3000)
    assert_array_equal(quantize(photo[:125], 16, dither=method), whole)


def test_a_lattice_palette_keeps_the_mean_of_flat_colours():
    web = list(product(range(0, 256, 51), repeat=3))
    for color in np.random.default_rng(0).integers(256, size=(20, 3), dtype=np.uint8):
        shown = quantize(np.tile(color, (64, 64, 1)), palette=web, dither=FLOYD)
        # Undithered, a channel is off by up to 25.
        assert np.abs(shown.mean(axis=(0, 1)) - color).max() < 6
