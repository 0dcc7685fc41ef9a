import errno
import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image, ImageCms, ImageSequence, PngImagePlugin

from skwsm.cli import main

INSTALLED = Path(sys.executable).with_name("skwsm")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
    Image.fromarray(photo).save("a.png")
    return tmp_path


def run(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def rgb(path):
    return np.asarray(Image.open(path).convert("RGB")).astype(int)


def test_help_loads_neither_numba_nor_sklearn():
    command = [sys.executable, "-X", "importtime", "-m", "skwsm", "quantize", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--shared-palette" in done.stdout
    assert "numba" not in done.stderr
    assert "sklearn" not in done.stderr


def test_installed_command_pipes():
    command = [INSTALLED, "quantize", "-", "-k", "7"]
    done = subprocess.run(
        command, input=Path("a.png").read_bytes(), capture_output=True
    )
    assert len(Image.open(io.BytesIO(done.stdout)).getcolors()) == 7
    assert b"7 colours" in done.stderr


def test_ctrl_c_leaves_only_whole_files():
    for number in range(300):
        Path(f"{number}.png").symlink_to("a.png")
    command = [INSTALLED, "quantize", ".", "-o", "out", "--effort", "best"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert 0 < len([rgb(path) for path in Path("out").iterdir()]) < 300


def test_nothing_is_overwritten_and_a_full_disk_harms_nothing(folder, monkeypatch):
    Path("a-wsm.png").write_text("old")
    assert "--force" in run("quantize", "a.png", status=1).stderr

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    assert "No space" in run("quantize", "a.png", "--force", status=1).stderr
    assert Path("a-wsm.png").read_text() == "old"
    assert len(list(folder.iterdir())) == 2


def test_colliding_names_are_caught_before_any_work():
    Image.open("a.png").save("a.jpg")
    assert "both" in run("quantize", ".", "-o", "out", status=1).stderr
    assert not Path("out").exists()


def test_a_bad_file_gets_one_plain_line_and_the_rest_are_done():
    Path("[b] é\x1b.png").write_bytes(Path("a.png").read_bytes()[:500])
    result = run("quantize", ".", "-o", "out", status=1)
    assert [line[:14] for line in result.stderr.splitlines() if "png" in line] == [
        "[b] é\\x1b.png:"
    ]
    assert [path.name for path in Path("out").iterdir()] == ["a.png"]
    assert (
        "--max-pixels" in run("quantize", "a.png", "--max-pixels", 99, status=1).stderr
    )


def test_exif_orientation_is_applied():
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.open("a.png").crop((0, 0, 128, 64)).save("phone.jpg", exif=exif)
    run("quantize", "phone.jpg")
    assert np.abs(rgb("phone-wsm.png") - np.rot90(rgb("phone.jpg"), -1)).mean() < 4
    assert 0x0112 not in Image.open("phone-wsm.png").getexif()


def test_profile_dpi_and_gamma_are_kept_or_converted():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.open("a.png").save("icc.png", icc_profile=profile, dpi=(144, 144))
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4, "big"))
    Image.new("RGB", (4, 4), (55, 55, 55)).save("linear.png", pnginfo=chunks)
    run("quantize", "icc.png", "linear.png")
    info = Image.open("icc-wsm.png").info
    assert (info["icc_profile"], round(info["dpi"][0])) == (profile, 144)
    assert Image.open("linear-wsm.png").info["gamma"] == 1
    assert (
        run("quantize", "icc.png", "linear.png", "--format", "gif").stderr.count("sRGB")
        == 2
    )
    assert (rgb("linear-wsm.gif") == 127).all()


def test_cmyk_becomes_rgb():
    Image.open("a.png").convert("CMYK").save("print.jpg", quality=95)
    run("quantize", "print.jpg")
    assert np.abs(rgb("print-wsm.png") - rgb("a.png")).mean() < 6


@pytest.mark.parametrize(("suffix", "loop"), [("gif", 2), ("apng", 3), ("webp", 3)])
def test_animations_keep_frames_timing_plays_and_transparency(suffix, loop):
    frames = [
        Image.new("RGBA", (9, 9), color) for color in ("red", (0, 0, 0, 0), "blue")
    ]
    frames[0].save(
        "in.png", save_all=True, append_images=frames[1:], duration=[50, 90, 20], loop=3
    )
    run("quantize", "in.png", "-o", f"out.{suffix}")
    result = Image.open(f"out.{suffix}")
    assert result.info["loop"] == loop
    played = [
        (frame.convert("RGBA").getpixel((4, 4))[3], frame.info["duration"])
        for frame in ImageSequence.Iterator(result)
    ]
    assert played == [(255, 50), (0, 90), (255, 20)]
    assert "BMP" in run("quantize", "in.png", "-o", "out.bmp", status=1).stderr


def test_a_file_that_would_grow_can_be_skipped():
    Image.linear_gradient("L").resize((16, 256)).save("ramp.png")
    report = json.loads(
        run("quantize", "ramp.png", "--skip-if-larger", "--json").stdout
    )
    assert (
        report["bytes_after"]
        > report["bytes_before"]
        == Path("ramp.png").stat().st_size
    )
    assert not Path("ramp-wsm.png").exists()


@pytest.mark.parametrize("suffix", ["hex", "json", "gpl", "png"])
def test_exported_palettes_equal_the_shared_palette(suffix):
    Image.linear_gradient("L").save("b.png")
    assert run("palette", "a.png", "b.png", "-o", f"p.{suffix}").stdout.count("%") == 8
    run("quantize", "a.png", "--palette", f"p.{suffix}")
    run("quantize", "a.png", "b.png", "-k", 8, "--shared-palette", "-o", "out")
    palettes = [
        Image.open(path).getpalette()
        for path in ("a-wsm.png", "out/a.png", "out/b.png")
    ]
    assert palettes[0] == palettes[1] == palettes[2]


def test_compare_and_demo_draw_a_sheet():
    assert run("compare", "a.png").stdout.count("MSE") == 4
    run("demo")
    assert Image.open("a-compare.png").size == Image.open("skwsm-demo.png").size


@pytest.mark.parametrize("name", ["everyday", "pngsuite"])
def test_every_real_file_converts(shared_data, name):
    # A few of these differ only in suffix, so each is converted by itself.
    for path in (shared_data / name).glob("*.*"):
        if not path.name.startswith("PngSuite"):
            report = json.loads(
                run("quantize", path, "-fo", "out.png", "--json").stdout
            )
            assert report["psnr"] is None or report["psnr"] > 22, path.name
