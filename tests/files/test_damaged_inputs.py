"""Whatever part a damaged file plays in a command, its name is printed once."""

from pathlib import Path

import pytest
from made_files import command, saved, shown
from PIL import Image

pytestmark = pytest.mark.usefixtures("photo_folder")

COMMANDS = ["quantize a.png", "palette a.png", "compare a.png", "demo"]
USES = [
    *(f"{name} BAD" for name in ("quantize", "palette", "compare")),
    "quantize BAD a.png --shared-palette -o out",
    "quantize BAD --fps 10 -o out.gif",
    "quantize BAD a.png --fps 10 -o out.gif",
    "quantize a.png BAD --fps 10 -o out.gif",
    *(f"{c} --{flag} BAD" for c in COMMANDS for flag in ("mask", "weights", "palette")),
]


@pytest.mark.parametrize("format", ["PNG", "JPEG", "GIF", "TIFF", "WEBP", "BMP"])
@pytest.mark.parametrize("n_bytes", [0, 6, 200])
def test_a_damaged_file_is_named_once(format, n_bytes):
    name = f"broken.{format.lower()}"
    Path(name).write_bytes(saved(Image.open("a.png"), format)[:n_bytes])
    for use in USES:
        message = command(*use.replace("BAD", name).split(), "-f", status=1).stderr
        assert (message.count(name), message.count("a.png")) == (1, 0), (use, message)


def test_a_tiff_that_is_cut_off_before_a_page_says_so_once():
    photo = Image.open("a.png")
    pages = {"save_all": True, "append_images": [photo] * 2, "compression": "tiff_lzw"}
    content = saved(photo, "TIFF", **pages)
    for n_bytes, status in (200, 1), (len(content) // 2, 0):
        Path("cut.tif").write_bytes(content[:n_bytes])
        message = command("quantize", "cut.tif", "-f", status=status).stderr
        assert message.count("cut.tif") == message.count("damaged") == 1
    with pytest.warns(UserWarning, match="pages or tags may be missing"):
        shown("cut.tif")


def test_a_note_names_the_file_that_it_is_about():
    content = bytearray(Path("a.png").read_bytes())
    content[-13] ^= 1  # in the checksum of the pixels
    Path("odd.png").write_bytes(content)
    for use in "a.png odd.png --fps 10 -o out.gif", "a.png --mask odd.png":
        notes = command("quantize", *use.split()).stderr
        assert notes.startswith("odd.png: note: a checksum")


def test_what_a_mask_leaves_out_gets_a_note():
    frames = [Image.new("LA", (128, 128), (grey, 9)) for grey in (255, 99)]
    frames[0].save("mask.png", save_all=True, append_images=frames[1:])
    notes = command("quantize", "a.png", "--mask", "mask.png").stderr
    assert "only the first frame of mask.png" in notes
    assert "ignores its transparency" in notes
