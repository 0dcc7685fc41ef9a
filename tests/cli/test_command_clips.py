"""Clips through the command: pipes, plays and progress."""

import io
import os
import select
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command import INSTALLED, rgb, run
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

pytestmark = pytest.mark.usefixtures("photo_folder")


def piped(content, *words, status=0):
    done = subprocess.run(
        [INSTALLED, "quantize", "-", *words], input=content, capture_output=True
    )
    assert done.returncode == status, done.stderr
    return done.stderr.decode()


def files_of(photo, format, n_frames=5):
    for number in range(n_frames):
        file = io.BytesIO()
        Image.fromarray(np.roll(photo, 3 * number, axis=1)).save(file, format)
        yield file.getvalue()


def frames_of(path):
    return [
        np.array(f.convert("RGB")) for f in ImageSequence.Iterator(Image.open(path))
    ]


@pytest.mark.parametrize("format", ["PNG", "PPM", "JPEG", "BMP", "TIFF"])
def test_files_end_to_end_are_the_frames_of_a_clip(photo, format, tmp_path):
    names = [f"{number}.{format}" for number in range(5)]
    for name, content in zip(names, files_of(photo, format), strict=True):
        (tmp_path / name).write_bytes(content)
    run("quantize", *names, "--fps=10", "-o", "files.gif")
    piped(b"".join(files_of(photo, format)), "--fps=10", "-o", "pipe.gif")
    assert len(frames_of("pipe.gif")) == 5
    assert_array_equal(frames_of("pipe.gif"), frames_of("files.gif"))


@pytest.mark.parametrize("format", ["PNG", "PPM", "JPEG"])
def test_a_pipe_that_breaks_off_writes_nothing(photo, format):
    content = b"".join(files_of(photo, format))[:-900]
    assert "-: " in piped(content, "--fps=10", "-o", "out.gif", status=1)
    assert not Path("out.gif").exists()


def test_without_a_rate_the_other_frames_are_not_dropped_in_silence(photo):
    assert "--fps" in piped(b"".join(files_of(photo, "PPM")), "-o", "out.gif")


def test_a_pipe_that_cannot_be_split_gets_a_note(photo):
    content = b"".join(files_of(photo, "TGA"))
    notes = piped(content, "--fps=10", "-o", "out.gif")
    assert "one frame only" in notes
    assert "any that follow it are not read" in notes


def test_a_jpeg_among_png_frames_is_a_frame(photo):
    contents = list(files_of(photo, "PNG"))
    contents[2] = list(files_of(photo, "JPEG"))[2]
    assert "note" not in piped(b"".join(contents), "--fps=10", "-o", "out.gif")
    assert len(frames_of("out.gif")) == 5


@pytest.mark.parametrize("flags", [[], ["--fps=10"]])
def test_bytes_that_are_no_image_get_a_note(photo, flags):
    content = next(files_of(photo, "PNG")) + b"not an image"
    assert "-: note: 12 bytes after" in piped(content, *flags, "-o", "out.gif")


def test_a_pipe_is_held_to_the_limits(photo):
    content, words = b"".join(files_of(photo, "PPM")), ["--fps=10", "-o", "out.gif"]
    assert "--max-frames" in piped(content, *words, "--max-frames=4", status=1)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is absent")
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi"])
def test_a_video_is_refused_with_a_line_that_converts_it(name):
    source = "testsrc=d=0.4:s=64x48:r=15"
    subprocess.run(
        ["ffmpeg", "-f", "lavfi", "-i", source, "-c:v", "mpeg4", name], check=True
    )
    line = run("quantize", name, status=1).stderr.partition("decode: ")[2]
    line = line.replace("VIDEO", name).replace("skwsm", str(INSTALLED))
    subprocess.run(line, shell=True, check=True, capture_output=True)
    assert np.shape(frames_of("clip.gif")) == (6, 360, 480, 3)


@pytest.mark.parametrize(
    ("suffix", "loops"),
    [("gif", [0, None, 2]), ("png", [0, 1, 3]), ("webp", [0, 1, 3])],
)
def test_plays_counts_every_showing(photo, suffix, loops):
    content = b"".join(files_of(photo[:16], "PPM", 2))
    for plays, loop in zip((0, 1, 3), loops, strict=True):
        piped(content, "--fps=10", f"--plays={plays}", "-o", f"{plays}.{suffix}")
        assert Image.open(f"{plays}.{suffix}").info.get("loop") == loop


def test_plays_on_a_still_gets_a_note():
    assert "no effect" in run("quantize", "a.png", "--plays=2").stderr


def test_a_long_clip_counts_its_frames_on_a_terminal_only(photo):
    pty = pytest.importorskip("pty")
    content = b"".join(files_of(photo[:8], "PPM", 40))
    assert "frame " not in piped(content, "--fps=10", "-o", "quiet.gif")
    screen, terminal = pty.openpty()
    words = [INSTALLED, "quantize", "-", "--fps=10", "-o", "out.gif"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=terminal) as process:
        process.stdin.write(content)
        process.stdin.close()
        text = b""
        while process.poll() is None:
            text += os.read(screen, 1 << 16) if _has_text(screen) else b""
    while _has_text(screen):
        text += os.read(screen, 1 << 16)
    os.close(screen), os.close(terminal)
    assert b"Reading frame 40" in text and b"Quantizing frame 17 of 40" in text
    assert text.endswith(b"\r\x1b[K")


def _has_text(descriptor):
    return select.select([descriptor], [], [], 0.1)[0]


def test_a_still_is_not_refused_for_the_sake_of_clips():
    Path("in.ppm").write_bytes(b"P6\n#wide gamut\n1 1 255\n\1\2\3")
    run("quantize", "in.ppm", "-o", "ppm.png")
    Image.new("RGB", (2, 2), (1, 2, 3)).save("in.tif")
    run("quantize", "in.tif", "--max-bytes=10", "-o", "tif.png")
    assert (rgb("ppm.png") == rgb("tif.png")).all()


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
@pytest.mark.parametrize("flags", [[], ["--web"]])
def test_a_clip_has_the_same_bytes_on_any_threads(photo, tmp_path, suffix, flags):
    for n in range(8):
        frame = photo[n : n + 60, :80, :: 1 if n < 4 else -1]
        Image.fromarray(frame).save(tmp_path / f"{n}.ppm")
    paths, found = sorted(tmp_path.glob("*.ppm")), set()
    for n_jobs in 1, 2:
        output = tmp_path / f"{n_jobs}.{suffix}"
        run("quantize", *paths, "--fps=10", "-j", n_jobs, "-o", output, *flags)
        found.add(output.read_bytes())
    assert len(found) == 1


def test_a_large_picture_for_the_web_is_the_same_on_any_threads(photo, tmp_path):
    source = tmp_path / "large.bmp"
    Image.fromarray(photo).resize((1100, 1000)).save(source)
    for n_jobs in 1, 2:
        run("quantize", source, "--web", "-j", n_jobs, "-o", tmp_path / f"{n_jobs}.png")
    assert (tmp_path / "1.png").read_bytes() == (tmp_path / "2.png").read_bytes()
    shown = np.asarray(Image.open(tmp_path / "1.png").convert("RGB"))
    by_row = ((shown - np.asarray(Image.open(source), float)) ** 2).mean(axis=(1, 2))
    assert by_row[499:502].max() < 1.2 * by_row[490:499].max()  # no seam


@pytest.mark.parametrize(
    ("durations", "fps", "expected"),
    [
        ([40] * 25, 10, "running time changes from 1 s to 2.5 s"),
        ([40, 40, 220], 10, "same duration"),
        ([30, 40, 30, 30], 30, None),
    ],
)
def test_a_rate_that_changes_an_animations_timing_gets_a_note(durations, fps, expected):
    first, *later = (Image.new("L", (4, 4), 9 * n) for n in range(len(durations)))
    first.save("in.gif", save_all=True, append_images=later, duration=durations)
    notes = run("quantize", "in.gif", "--fps", fps, "-o", "out.gif").stderr
    assert expected in notes if expected else "--fps" not in notes
