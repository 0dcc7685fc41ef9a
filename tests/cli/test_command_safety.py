import os
import signal
import subprocess
from pathlib import Path

import pytest
from command import INSTALLED, rgb, run
from PIL import Image, ImageOps

pytestmark = pytest.mark.usefixtures("photo_folder")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_leaves_only_whole_files():
    for number in range(300):
        Path(f"{number}.png").symlink_to("a.png")
    command = [INSTALLED, "quantize", ".", "-o", "out", "--effort", "best"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert 0 < len([rgb(path) for path in Path("out").iterdir()]) < 300


def test_nothing_is_overwritten_and_a_full_disk_harms_nothing():
    resource = pytest.importorskip("resource")
    run("quantize", "a.png")
    Path("a-wsm.png").write_text("old")
    assert "--force" in run("quantize", "a.png", status=1).stderr

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    done = run("quantize", "a.png", "--force", status=1, preexec_fn=fill_the_disk)
    assert "cannot write a-wsm.png" in done.stderr
    assert Path("a-wsm.png").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["a-wsm.png", "a.png"]


def test_colliding_names_are_caught_before_any_work():
    Image.open("a.png").save("a.jpg")
    assert "both" in run("quantize", ".", "-o", "out", status=1).stderr
    assert not Path("out").exists()


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no such name")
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


def test_limits_refuse_before_decoding():
    small, large = Image.new("RGB", (8, 8)), Image.new("RGB", (90, 90))
    small.save("pages.tif", save_all=True, append_images=[large])
    large.save("frames.gif", save_all=True, append_images=[ImageOps.invert(large)])
    # Cut short, so that decoding it would fail for another reason.
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:200])
    done = run(
        "quantize", "pages.tif", "frames.gif", "cut.png", "--max-pixels=8150", status=1
    )
    assert done.stderr.count("raise --max-pixels") == 3
    Path("p.hex").write_text("#000\n#fff\n")
    done = run(
        "quantize", "a.png", "--palette=p.hex", "--max-palette-bytes=5", status=1
    )
    assert "limit of 5 bytes" in done.stderr


def test_a_doubtful_palette_line_is_named():
    Path("p.txt").write_bytes("My colours\r\n\r\n#000\r\n#12345\r\n".encode("utf-16"))
    assert "line 4" in run("quantize", "a.png", "--palette=p.txt", status=1).stderr
