import io
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from command import INSTALLED, rgb, run
from numpy.testing import assert_array_equal
from PIL import Image

import skwsm
from skwsm import WSM, extract_palette, read_palette

pytestmark = pytest.mark.usefixtures("photo_folder")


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


def test_palette_is_fitted_for_a_dither(photo):
    run("palette", "a.png", "--dither=ordered", "-o", "p.hex")
    expected = extract_palette(photo, dither="ordered").colors
    assert_array_equal(read_palette("p.hex"), expected)
    for flags in ["--dither-linear"], ["--dither=ordered", "--palette=p.hex"]:
        assert "Dithering" in run("palette", "a.png", *flags, status=1).stderr


@pytest.mark.parametrize(
    ("flag", "cure"),
    [("--fixed-colors=red", "'#f80'"), ("--target-psnr=inf", "finite")],
)
def test_a_bad_value_names_its_cure(flag, cure):
    assert cure in run("quantize", "a.png", flag, status=1).stderr


def test_compare_and_demo_draw_a_sheet():
    assert run("compare", "a.png").stdout.count("MSE") == 4
    run("demo")
    assert Image.open("a-compare.png").size == Image.open("skwsm-demo.png").size


def test_every_image_option_is_a_flag():
    Image.linear_gradient("L").resize((128, 128)).save("w.png")
    weights = Image.open("w.png")
    options = {
        "effort": "fast",
        "color_space": "lab",
        "dither": "ordered",
        "dither_strength": 0.5,
        "target_psnr": 20,
        "max_num_iter": 3,
        "tol": 0.01,
        "n_jobs": 1,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    run(
        "quantize",
        "a.png",
        "-k",
        40,
        *flags,
        "--fixed-colors=#fff,c8102e",
        "--weights=w.png",
        "--mask=w.png",
    )
    method = WSM(
        fixed_colors=["#fff", "#c8102e"], weights=weights, mask=weights, **options
    )
    assert_array_equal(
        rgb("a-wsm.png"), method.quantize(Image.open("a.png"), 40).convert("RGB")
    )


@pytest.mark.skipif(
    Path(skwsm.__file__).with_name("_runtime").joinpath("code").exists(),
    reason="a wheel has this code already",
)
def test_the_first_compilation_is_announced_once(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    Path("p.hex").write_text("#000\n#fff")
    runs = [
        run("quantize", "a.png", "-f", "--palette=p.hex", env=env) for _ in range(2)
    ]
    assert [done.stderr.count("Compiling") for done in runs] == [1, 0]


def test_a_terminal_gets_progress_while_the_report_goes_to_a_file():
    pty = pytest.importorskip("pty")
    Path("[red] é.png").write_text("not an image")
    screen, terminal = pty.openpty()
    command = [INSTALLED, "quantize", ".", "--json", "-o", "v1.0"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=env
    ) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while part := os.read(screen, 4096):
                shown += part
        report = json.loads(process.stdout.read())
    os.close(screen)
    assert report["output"] == str(Path("v1.0/a.png"))
    assert "Working" in shown.decode()
    assert "[red] é.png: not an image" in shown.decode()
