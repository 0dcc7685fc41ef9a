"""TIFFs that GDAL and libtiff compress with codecs that tifffile alone may lack."""

from pathlib import Path

import numpy as np
import PIL
import pytest
import tifffile
from made_files import as_rgba, command, frames_in, shown, tool
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from skwsm import wsm
from skwsm.pillow import save

pytestmark = [
    pytest.mark.usefixtures("photo_folder"),
    pytest.mark.filterwarnings(
        "ignore:reduced to 8 bits", "ignore:left out of", "ignore:Lab converted"
    ),
]

# Few enough colours to need no quantizing, in a size that leaves partial strips and tiles.
RGBA = np.random.default_rng(0).integers(1, 256, (40, 4), np.uint8)[
    np.random.default_rng(1).integers(0, 40, (21, 37))
]
GREY_ALPHA = RGBA[..., ::3]
ZSTD = pytest.param(
    "COMPRESS=ZSTD",
    marks=pytest.mark.skipif(PIL.__version__.startswith("11."), reason="no ZSTD codec"),
)
TILES = "TILED=YES BLOCKXSIZE=16 BLOCKYSIZE=16"


def write_plain(samples, **tags):
    n_samples = samples.shape[2]
    tags = {
        "photometric": "rgb" if n_samples > 2 else "minisblack",
        "extrasamples": None if n_samples % 2 else ["unassalpha"],
    } | tags
    tifffile.imwrite("plain.tif", samples, metadata=None, **tags)


def by_gdal(samples, options):
    write_plain(samples)
    flags = [word for option in options.split() for word in ("-co", option)]
    tool("gdal_translate", "-q", *flags, "plain.tif", "in.tif")


@pytest.mark.parametrize(
    "options",
    ["COMPRESS=LZW BLOCKYSIZE=4", f"COMPRESS=LZW PREDICTOR=2 {TILES}", ZSTD],
)
def test_planes_of_grey_and_alpha_are_read_by_every_api(options):
    by_gdal(GREY_ALPHA, f"INTERLEAVE=BAND {options}")
    command("quantize", "in.tif", "-o", "command.png")
    save(Image.open("in.tif"), "saved.png")
    results = [
        *shown("command.png"),
        *shown("saved.png"),
        as_rgba(Image.open("in.tif").quantize(method=wsm).convert("RGBA")),
    ]
    assert_array_equal(results, [as_rgba(GREY_ALPHA)] * 3)


@pytest.mark.parametrize("interleave", ["BAND", "PIXEL"])
@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (GREY_ALPHA * np.uint16(257), f"PREDICTOR=2 ENDIANNESS=BIG {TILES}"),
        (RGBA * np.uint16(257), f"PREDICTOR=2 {TILES}"),
        (np.float32(RGBA / 255), f"PREDICTOR=3 {TILES}"),
        (GREY_ALPHA / 255, "PREDICTOR=3"),
        (np.uint16(np.rint(RGBA * (4095 / 255))), "NBITS=12"),
    ],
    ids=["16-bit grey", "16-bit RGBA", "float", "double", "12-bit"],
)
def test_high_bit_depths_are_read_under_lzw(samples, options, interleave):
    by_gdal(samples, f"COMPRESS=LZW INTERLEAVE={interleave} {options}")
    expected = RGBA if samples.shape[2] == 4 else GREY_ALPHA
    assert_array_equal(shown("in.tif"), [as_rgba(expected)])


def test_planes_of_jpeg_keep_their_alpha():
    by_gdal(GREY_ALPHA, "COMPRESS=JPEG JPEG_QUALITY=100 INTERLEAVE=BAND")
    assert_allclose(frames_in("in.tif")[0].pixels.astype(int), GREY_ALPHA, atol=2)


def test_the_tiles_that_a_sparse_file_leaves_out_are_blank():
    samples = GREY_ALPHA.copy()
    samples[:16, 16:32] = 0
    by_gdal(samples, f"COMPRESS=LZW INTERLEAVE=BAND SPARSE_OK=TRUE {TILES}")
    assert_array_equal(shown("in.tif"), [as_rgba(samples)])


def test_data_range_applies_to_colours_under_lzw():
    by_gdal(RGBA[..., :3] * np.uint16(4), "COMPRESS=LZW")
    assert_array_equal(shown("in.tif", 1020), [as_rgba(RGBA[..., :3])])


def test_planes_of_lab_show_what_interleaved_lab_does():
    write_plain(RGBA[..., :3], photometric="cielab")
    tool("tiffcp", "-c", "lzw", "-p", "separate", "plain.tif", "in.tif")
    assert_array_equal(
        shown("in.tif"), [as_rgba(Image.open("plain.tif").convert("RGB"))]
    )


@pytest.mark.parametrize("codec", ["lzw", "g4"])
def test_a_compressed_mask_becomes_alpha(codec):
    picture, mask = RGBA[..., 0] > 128, RGBA[..., 1] > 128
    with tifffile.TiffWriter("plain.tif") as writer:
        writer.write(picture, photometric="minisblack", metadata=None)
        writer.write(mask, photometric="mask", subfiletype=4, metadata=None)
    tool("tiffcp", "-c", codec, "plain.tif", "in.tif")
    assert_array_equal(shown("in.tif"), [as_rgba(255 * np.dstack([picture, mask]))])


def test_planes_that_pillow_has_already_misread_get_a_warning():
    by_gdal(GREY_ALPHA, "COMPRESS=LZW INTERLEAVE=BAND")
    image = Image.open("in.tif")
    image.load()
    with pytest.warns(UserWarning, match="separate planes"):
        wsm.quantize(image)


def test_planes_that_are_cut_off_are_called_damaged():
    by_gdal(GREY_ALPHA, "COMPRESS=LZW INTERLEAVE=BAND")
    Path("cut.tif").write_bytes(Path("in.tif").read_bytes()[:-200])
    assert "damaged TIFF" in command("quantize", "cut.tif", status=1).stderr
