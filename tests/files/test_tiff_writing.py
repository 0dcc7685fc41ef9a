"""TIFF output: its pages, its bits per pixel and its size, checked with libtiff."""

from pathlib import Path

import pytest
import tifffile
from made_files import as_rgba, command, shown, tool
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw, ImageOps

from skwsm import wsm
from skwsm.pillow import save

pytestmark = pytest.mark.usefixtures("photo_folder")


def scan(number=0):
    page = Image.new("1", (601, 400), 255)
    for top in range(0, 400, 40):
        words = f"Line {top} of page {number}: the quick brown fox"
        ImageDraw.Draw(page).text((top // 9, top), words, font_size=30)
    return page


def tags_of(path, name):
    with tifffile.TiffFile(path) as written:
        return [getattr(page, name) for page in written.pages]


def by_libtiff(path):
    tool("tiff2rgba", "-c", "none", path, "rgba.tif")
    with tifffile.TiffFile("rgba.tif") as decoded:
        return [page.asarray() for page in decoded.pages]


def size(path):
    return Path(path).stat().st_size


@pytest.mark.parametrize("n_pages", [1, 3])
@pytest.mark.parametrize("photometric", [0, 1])
def test_a_group_4_scan_keeps_one_bit_and_does_not_grow(photometric, n_pages):
    first, *later = pages = [scan(number) for number in range(n_pages)]
    coding = {
        "compression": "group4",
        "tiffinfo": {262: photometric},
        "dpi": (300, 300),
    }
    first.save("in.tif", save_all=True, append_images=later, **coding)
    assert "lossless" in command("quantize", "in.tif", "-o", "command.tif").stdout
    save(Image.open("in.tif"), "saved.tif")
    save(map(wsm.quantize, pages), "method.tif", dpi=(300, 300))
    for path in "command.tif", "saved.tif", "method.tif":
        assert tags_of(path, "bitspersample") == [1] * n_pages
        assert tags_of(path, "resolution") == [(300, 300)] * n_pages
        assert size(path) <= size("in.tif")
        assert_array_equal(by_libtiff(path), [as_rgba(p.convert("L")) for p in pages])


def test_a_scan_keeps_one_bit_under_pillows_arguments():
    save(scan(), "out.tif", compression="group3")
    assert tags_of("out.tif", "compression") == [3]
    assert_array_equal(by_libtiff("out.tif"), [as_rgba(scan().convert("L"))])


def test_a_dithered_picture_is_not_swollen_by_fax_coding():
    dithered = Image.open("a.png").convert("1")
    dithered.save("fax.tif", compression="group4")
    save(dithered, "out.tif")
    assert size("out.tif") < 0.8 * size("fax.tif")


def test_a_page_of_text_keeps_one_bit_beside_a_grey_one():
    pages = [
        scan().convert("L"),
        ImageOps.posterize(Image.open("a.png").convert("L"), 4),
    ]
    save(pages, "out.tif")
    assert tags_of("out.tif", "bitspersample") == [1, 8]
    for written, page in zip(by_libtiff("out.tif"), pages, strict=True):
        assert_array_equal(written, as_rgba(page))


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_a_small_palette_keeps_its_bits(bits):
    image = Image.open("a.png").crop((0, 0, 125, 128)).quantize(2**bits)
    image.save("in.png")
    options = "-co", f"NBITS={bits}", "-co", "COMPRESS=LZW"
    tool("gdal_translate", "-q", *options, "in.png", "in.tif")
    command("quantize", "in.tif", "-o", "out.tif")
    assert tags_of("out.tif", "bitspersample") == [bits]
    assert size("out.tif") <= size("in.tif")
    assert_array_equal(by_libtiff("out.tif"), [as_rgba(image.convert("RGB"))])
    assert_array_equal(Image.open("out.tif"), image)


@pytest.mark.parametrize(("flags", "bits"), [([], 8), (["--web"], 4)])
def test_a_photo_is_packed_only_for_the_web(flags, bits):
    command("quantize", "a.png", "-k", 16, "-o", "out.tif", *flags)
    assert tags_of("out.tif", "bitspersample") == [bits]
    assert_array_equal(by_libtiff("out.tif"), shown("out.tif"))


def test_every_page_keeps_its_own_camera_tags():
    pages = [Image.new("RGB", (3, 3), color) for color in ("red", "blue")]
    for number, page in enumerate(pages):
        exif = Image.Exif()
        exif[0x8769] = {0x9003: f"202{number}:01:02 03:04:05"}
        page.info["exif"] = exif.tobytes()
    save(pages, "out.tif", artist="Ann")
    with tifffile.TiffFile("out.tif") as written:
        for number, page in enumerate(written.pages):
            assert page.tags[0x8769].value["DateTimeOriginal"][:4] == f"202{number}"
            assert page.tags[315].value == "Ann"


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
def test_pages_become_an_animation_only_with_a_note(suffix):
    scan().save("in.tif", save_all=True, append_images=[scan(1)])
    words = "quantize", "in.tif", "-f", "-o"
    assert "2 pages become" in command(*words, f"out.{suffix}").stderr
    with pytest.warns(UserWarning, match="2 pages become"):
        save(Image.open("in.tif"), f"saved.{suffix}")
    assert "pages" not in command(*words, f"out.{suffix}", "--fps", 1).stderr
    assert "pages" not in command(*words, "out.tif").stderr


def test_the_smaller_sizes_of_an_icon_are_named_as_left_out():
    Image.open("a.png").save("icon.ico")
    assert "smaller sizes" in command("quantize", "icon.ico").stderr
