import json
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from command import INSTALLED, rgb, run
from PIL import Image

pytestmark = pytest.mark.usefixtures("photo_folder")
on_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="needs /dev and ulimit -v"
)


def in_megabytes(n):
    import resource

    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (n << 20,) * 2)
    }


def black_png(side):
    """A 1-bit PNG, with a size too large for Pillow to make cheaply."""
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 1, 0, 0, 0, 0)
    rows = b"IDAT" + zlib.compress(bytes(side * (1 + side // 8)), 1)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in (header, rows, b"IEND")
    )


@on_linux
def test_a_picture_nested_in_an_icon_is_refused_before_decoding():
    inner = black_png(30_000)
    entry = struct.pack("<4B2H2I", 16, 16, 0, 0, 1, 32, len(inner), 22)
    Path("big.ico").write_bytes(b"\0\0\1\0\1\0" + entry + inner)
    done = run("quantize", "big.ico", status=1, **in_megabytes(800))
    assert "raise --max-pixels" in done.stderr


@on_linux
def test_running_out_of_memory_gets_one_line():
    Path("flat.png").write_bytes(black_png(15_800))
    done = run("quantize", "flat.png", "a.png", "-j1", status=1, **in_megabytes(800))
    (line,) = (line for line in done.stderr.splitlines() if "flat.png" in line)
    assert "flat.png: memory ran out" in line
    assert "shrink the image" in line
    assert Path("a-wsm.png").exists()


@on_linux
def test_endless_input_is_refused():
    with Path("/dev/zero").open("rb") as endless:
        done = run("quantize", "-", stdin=endless, status=1, **in_megabytes(3000))
    assert "raise --max-bytes" in done.stderr
    assert "--max-bytes" in run("palette", "a.png", "--max-bytes=99", status=1).stderr


def test_too_many_frames_are_refused_at_once():
    dot = b",\0\0\0\0\1\0\1\0\0\2\2\x44\1\0"
    Path("many.gif").write_bytes(b"GIF89a\1\0\1\0\0\0\0" + 200_000 * dot + b";")
    assert "--max-frames" in run("quantize", "many.gif", status=1, timeout=30).stderr
    frames = [Image.new("L", (1, 1), grey) for grey in (0, 99, 200)]
    names = [f"{suffix}.{suffix}" for suffix in ("png", "tif", "webp")]
    for name in names:
        frames[0].save(name, save_all=True, append_images=frames[1:])
    done = run("quantize", *names, "--max-frames=2", status=1)
    assert done.stderr.count("more than 2 frames; raise --max-frames") == 3
    run("quantize", *names, "--max-frames=3")


@on_linux
def test_a_pipe_has_its_real_size():
    content = Path("a.png").read_bytes()
    words = ["quantize", "/dev/fd/0", "-o", "out.png", "--skip-if-larger", "--json"]
    report = json.loads(subprocess.check_output([INSTALLED, *words], input=content))
    assert (report["bytes_before"], report["output"]) == (len(content), "out.png")


@on_linux
def test_standard_output_by_name_gets_the_image_alone():
    run("quantize", "a.png")
    with Path("out").open("wb") as file:
        subprocess.run(
            [INSTALLED, "quantize", "a.png", "-o/dev/stdout"], stdout=file, check=True
        )
    assert Path("out").read_bytes() == Path("a-wsm.png").read_bytes()


@on_linux
def test_a_fifo_needs_no_force():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    run("quantize", "a.png", "-k", 2, "-o", "pipe")
    assert Path("pipe").is_fifo()
    assert os.read(reader, 4) == b"\x89PNG"
    os.close(reader)


def test_a_folder_names_the_pictures_that_cannot_be_read():
    Path("b.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(12))
    Path("c.jxl").touch()
    Path("pillow_heif.py").write_text("raise ImportError")
    command = [sys.executable, "-m", "skwsm", "quantize", "."]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "b.heic: HEIC needs a plugin: pip install pillow-heif" in done.stderr
    assert "c.jxl is passed over" in done.stderr


def test_heic_is_read_with_its_plugin():
    pytest.importorskip("pillow_heif").from_pillow(Image.open("a.png")).save(
        "b.heic", quality=95
    )
    run("quantize", ".")
    assert np.abs(rgb("b-wsm.png") - rgb("a.png")).mean() < 8


@pytest.mark.parametrize("words", [["compare", "a.png"], ["quantize"], []])
def test_a_stray_argument_cannot_drive_the_terminal(words):
    for stray in "\x1b]0;title\x07", "--\x1b]0;title\x07":
        done = subprocess.run([INSTALLED, *words, stray], capture_output=True)
        assert done.returncode
        assert b"\x1b" not in done.stderr


def test_one_photo_loads_nothing_slow():
    Image.open("a.png").save("b.jpg")
    run("quantize", "a.png")  # any compiling happens here
    command = [sys.executable, "-X", "importtime", "-m", "skwsm", "quantize", "-f"]
    for name in "a.png", "b.jpg":
        done = subprocess.run(
            [*command, name], capture_output=True, text=True, check=True
        )
        loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        slow = {"tifffile", "rich", "numpy.ma", "PIL.ImageCms", "PIL.PsdImagePlugin"}
        if np.__version__ < "2":
            slow.remove("numpy.ma")  # NumPy loads it itself
        assert "numpy" in loaded
        assert not loaded & slow
