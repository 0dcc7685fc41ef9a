"""Do the everyday work from an installed wheel, and fail if any of it was compiled."""

import os
import subprocess
import sys
import warnings
from itertools import product
from pathlib import Path

import dask.array as da
import numpy as np
from PIL import Image
from skimage import data, util

import skwsm.pillow
from skwsm.model_selection import distortion_curve

PHOTO = data.chelsea()[::2, ::2]
RAMP = np.broadcast_to(np.arange(PHOTO.shape[1]), PHOTO.shape[:2])
ALPHA = np.clip(3 * RAMP - 200, 0, 255).astype(np.uint8)
IMAGES = {
    "L": PHOTO[..., :1],
    "LA": np.dstack([PHOTO[..., 0], ALPHA]),
    "RGB": PHOTO,
    "RGBA": np.dstack([PHOTO, ALPHA]),
}
SCALES = util.img_as_ubyte, util.img_as_uint, util.img_as_float32, util.img_as_float64
OPTIONS = (
    {},
    {"n_colors": 2, "effort": "fast"},
    {"n_colors": 700, "dither": "floyd-steinberg"},
    {"n_colors": np.int32(9), "effort": "best", "tol": 0, "max_num_iter": 5},
    {"color_space": "oklab", "dither": "floyd-steinberg", "dither_strength": 0.5},
    {"color_space": "lab", "dither": "ordered", "n_jobs": 1},
    {"palette": ["#000", "#888", "#fff"], "dither": "ordered"},
    {"fixed_colors": ["#fff"], "weights": RAMP, "mask": RAMP > 9},
    {"target_psnr": 25},
    {"accents": 1, "dither": "blue-noise", "dither_linear": True},
    {"n_colors": 40, "color_space": "oklab", "accents": 0.5, "channel_bits": 4},
    {"palette": ["#000", "#888", "#fff"]},
)


def arrays():
    for image, scale, options in product(IMAGES.values(), SCALES, OPTIONS):
        skwsm.quantize(np.asfortranarray(scale(image)), **options)
    for image, scale in product(IMAGES.values(), SCALES):
        skwsm.extract_palette(
            skwsm.ColorHistogram().add(scale(image)).add(scale(image))
        )
    for image, scale in product(IMAGES.values(), SCALES):
        skwsm.quantize(scale(image[:40, :40]), 8)
        skwsm.quantize(scale(np.tile(image, (3, 3, 1))), palette=["#000", "#888"])
        # Between the 8-bit values, so that every pixel is a colour of its own.
        noise = np.random.default_rng(0).integers(256, size=(300, 300, image.shape[2]))
        skwsm.quantize(
            scale(noise.astype(np.uint8) if scale is SCALES[0] else noise / 256.5)
        )
        skwsm.PaletteFeatures(8).fit_transform([scale(image), scale(image[:9])])
    skwsm.quantize(np.tile(PHOTO, (30, 20, 1)))
    skwsm.quantize(np.tile(IMAGES["RGBA"], (8, 8, 1)), dither="floyd-steinberg")
    skwsm.quantize(da.from_array(PHOTO, 100), dither="ordered").compute()


def estimators():
    rng = np.random.default_rng(0)
    tables = [image.reshape(-1, image.shape[2]) for image in IMAGES.values()]
    tables += [rng.uniform(0, 255, (5000, n_features)) for n_features in (2, 3, 8)]
    dtypes = np.uint8, np.float32, np.float64
    for table, dtype, k in product(tables, dtypes, (3, 130)):
        rows = table.astype(dtype)
        for init, weights in ("divisive", None), ("k-means++", rng.random(len(rows))):
            model = skwsm.WeightedSortMeans(k, init=init, max_iter=3)
            model.fit(rows, sample_weight=weights)
        for other in dtypes:
            model.score(rows.astype(other))
        distortion_curve(rows, [2, 5])


def files():
    for mode, pixels in IMAGES.items():
        image = Image.fromarray(pixels.squeeze())
        image.save(f"{mode}.png")
        image.quantize(method=skwsm.wsm)
        image.quantize(method=skwsm.WeightedSortMeans())
    names = [f"{mode}.png" for mode in IMAGES]
    for words in (
        ["quantize", *names, "--color-space=oklab", "--dither=floyd-steinberg"],
        ["quantize", *names, "--shared-palette", "--format=gif"],
        ["quantize", *names, "--web", "-f"],
        ["quantize", *names, "--fps=10", "--dither=ordered", "-o", "clip.gif"],
        ["quantize", *names, "--fps=10", "--web", "-o", "web.gif"],
        ["quantize", "RGB.png", "L.png", "--fps=10", "--web", "-o", "web.webp"],
        ["quantize", "L.png", "L.png", "--fps=10", "--web", "-o", "grey.gif"],
        [
            "quantize",
            *names,
            "--fps=10",
            "--target-size=60k",
            "-k64",
            "-o",
            "small.gif",
        ],
        ["quantize", "RGB.png", "L.png", "--fps=10", "--quality=30", "-o", "web.png"],
        ["quantize", *names, "--quality=20", "-f"],
        ["quantize", "clip.gif", "--web", "-o", "again.gif"],
        ["quantize", "clip.gif", "-k9", "-o", "clip.png"],
        ["palette", *names],
        ["demo"],
    ):
        command = [sys.executable, "-X", "importtime", "-m", "skwsm", *words]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "llvmlite" in done.stderr and "numba" not in done.stderr, words


if __name__ == "__main__":
    assert "site-packages" in skwsm.__file__, "this is the checkout, not the wheel"
    warnings.simplefilter("ignore")
    for work in arrays, estimators, files:
        work()
        assert "numba" not in sys.modules, f"{work.__name__} needed the compiler"
    assert not Path(os.environ["NUMBA_CACHE_DIR"]).exists()
    print("The wheel did the everyday work without numba.")
