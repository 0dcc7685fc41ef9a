"""Splitting a stream into the image files that lie end to end in it."""

import io

import numpy as np
import pytest
import tifffile
from made_files import saved
from PIL import Image, features

from skwsm._files.reading.limits import Limits
from skwsm._files.reading.sequences import files_in, first_boundary

NOISE = Image.fromarray(
    np.random.default_rng(0).integers(0, 256, (24, 32, 3), np.uint8)
)
TWO = {"save_all": True, "append_images": [NOISE.rotate(180)]}


def big_tiff():
    file = io.BytesIO()
    tifffile.imwrite(file, np.array(NOISE), bigtiff=True, byteorder=">", tile=(16, 16))
    return file.getvalue()


@pytest.fixture(scope="module")
def files():
    exif = Image.Exif()
    exif.update({0x8769: {0x927C: saved(NOISE, "JPEG")}})  # as a thumbnail would be
    formats = ["PNG", "PPM", "JPEG", "BMP", "GIF", "WEBP", "TIFF", "QOI", "ICO"]
    formats += ["AVIF"] * features.check("avif") + ["JPEG2000"] * features.check(
        "jpg_2000"
    )
    return [
        *(saved(NOISE, format) for format in formats),
        *(saved(NOISE, f, **TWO) for f in ("PNG", "GIF", "WEBP", "TIFF", "MPO")),
        *(saved(NOISE, f, exif=exif.tobytes()) for f in ("JPEG", "TIFF")),
        saved(NOISE, "JPEG", progressive=True),
        saved(NOISE, "TIFF", compression="tiff_lzw"),
        saved(NOISE.convert("1").crop((0, 0, 13, 5)), "PPM"),
        saved(NOISE.convert("I;16"), "PPM"),
        b"P2\n# text\n2 1\n255\n7 200\n",
        big_tiff(),
    ]


def split(content, is_pipe=True):
    return list(files_in(io.BytesIO(content), Limits(), is_pipe))


@pytest.mark.parametrize("is_pipe", [True, False])
@pytest.mark.parametrize("padding", [b"", b"\n"])
def test_any_format_may_follow_any_other(files, padding, is_pipe):
    for first in files:
        for second in files:
            parts = [first + padding, second + padding]
            assert split(b"".join(parts), is_pipe) == [(part, "") for part in parts]


def test_stray_bytes_are_counted_and_the_frames_after_them_are_found(files):
    for content in files[:6]:
        (first, loss), second = split(content + b"a line of logging\n" + content)
        assert first.startswith(content)
        assert loss.startswith("18 bytes")
        assert second == (content, "")


def test_a_file_that_is_cut_off_never_hides_the_next_in_silence(files):
    for content in files:
        for n_kept in len(content) // 3, len(content) - 20:
            parts = split(content[:n_kept] + files[0])
            assert parts[-1][0] == files[0] or any(loss for _, loss in parts)


def test_on_disk_a_thumbnail_in_a_trailer_is_not_a_frame():
    trailer = b"maker's data" + saved(NOISE, "JPEG")
    next_start, loss = first_boundary(io.BytesIO(saved(NOISE, "JPEG") + trailer), False)
    assert next_start is None
    assert loss.startswith(f"{len(trailer):,} bytes")
