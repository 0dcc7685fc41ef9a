"""How well the dithers keep tones, beside Pillow's, and `accents`, beside pngquant."""

import argparse
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from harness import geometric_mean, load_images, print_setup, print_table, race
from looks import pngquant
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage.color import deltaE_ciede2000, rgb2lab

from skwsm import WSM, quantize

DITHERS = "floyd-steinberg", "ordered", "blue-noise"
INKS, CORNERS = [(0, 0, 0), (255, 255, 255)], list(product((0, 255), repeat=3))
SIGMA, REPEATS = 2, 3


def worst_flat_grey(dither):
    greys = np.arange(256, dtype=np.uint8)
    stack = np.broadcast_to(greys[:, None, None], (256, 128, 128))
    options = {"channel_axis": None, "palette": INKS, "dither": dither}
    return max(
        np.abs(quantize(stack, color_space=space, **options).mean((1, 2)) - greys).max()
        for space in ("srgb", "oklab", "lab")
    )


def blurred_errors(image, colors):
    """Return each dither's RMS error after a blur, over that of Pillow's."""
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.uint8(colors).tobytes())

    def error(result):
        miss = np.asarray(result.convert("RGB"), np.float32) - np.asarray(image)
        return np.sqrt(np.mean(gaussian_filter(miss, (SIGMA, SIGMA, 0)) ** 2))

    ours = [error(WSM(palette=colors, dither=d).quantize(image)) for d in DITHERS]
    return np.divide(ours, error(image.quantize(palette=palette)))


def time_ratios(image, k, **options):
    jobs = [partial(WSM(dither=d, **options).quantize, image, k) for d in DITHERS]
    times = [ms for ms, _ in race(jobs, REPEATS)]
    return np.divide(times, times[0])


def accent_ratios(image):
    """Return the mean and 99th percentile of CIEDE2000 over pngquant's, by `accents`."""
    lab = rgb2lab(np.asarray(image))

    def errors(result):
        found = deltaE_ciede2000(lab, rgb2lab(np.asarray(result.convert("RGB"))))
        return np.array([found.mean(), np.percentile(found, 99)])

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "a.png"
        Image.fromarray(np.asarray(image)).save(path, compress_level=1)
        theirs = errors(pngquant(path, path, 16, None))
    methods = (WSM(color_space="oklab", accents=accents) for accents in (0, 1))
    return [errors(method.quantize(image, 16)) / theirs for method in methods]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="photos")
    images = load_images(parser.parse_args().folder)
    greys = [image.convert("L").convert("RGB") for image in images]
    print_setup()

    def mean(measure, *arguments, of=images, **options):
        return geometric_mean([measure(image, *arguments, **options) for image in of])

    rows = [
        (
            "flat greys to black and white, any space: levels off, at worst",
            *map(worst_flat_grey, DITHERS),
        ),
        (
            "blurred error / Pillow's: greys to black and white",
            *mean(blurred_errors, INKS, of=greys),
        ),
        ("the same: to the cube's corners", *mean(blurred_errors, CORNERS)),
        (
            "time / Floyd-Steinberg's: to the cube's corners",
            *mean(time_ratios, 8, palette=CORNERS),
        ),
        *(
            (f"the same: {k} fitted colours", *mean(time_ratios, k))
            for k in (16, 32, 256)
        ),
    ]
    print_table(["measure", *DITHERS], rows)
    rows = [(accents, *pair) for accents, pair in enumerate(mean(accent_ratios))]
    print_table(["accents", "mean CIEDE2000 / pngquant's", "99th percentile"], rows)


if __name__ == "__main__":
    main()
