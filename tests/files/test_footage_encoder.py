"""Filmed clips under `web`, as decoders that are not ours show them."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from made_files import as_rgba, by_ffmpeg, command, shown, tool, write_frames
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence
from profiles import WIDE_GAMUT
from skimage import data

from skwsm import WSM
from skwsm._animation import footage
from skwsm.pillow import save

pytestmark = pytest.mark.usefixtures("photo_folder")
SHAPE = 72, 96


def film(n_frames=6, speed=2, picture=None):
    """Return a noisy pan across a photo."""
    rng = np.random.default_rng(0)
    picture = data.coffee()[::3, ::3] if picture is None else picture
    views = [picture[20:92, speed * n : speed * n + 96] for n in range(n_frames)]
    return np.uint8((views + rng.normal(0, 1.5, np.shape(views))).round().clip(0, 255))


def written(frames, name="out.gif", **params):
    """Save the frames, and return what every decoder agrees that the file shows."""
    save(list(frames), name, **{"web": True, "duration": 100} | params)
    results = np.array(shown(name))
    with Image.open(name) as image:
        by_pillow = [as_rgba(f.convert("RGBA")) for f in ImageSequence.Iterator(image)]
    assert_array_equal(by_pillow, results)
    if name.endswith("gif"):
        assert_array_equal(by_ffmpeg(name, results.shape[1:3]), results)
    return results


def rms(frames, results):
    return np.sqrt(np.mean(np.subtract(frames, results[..., :3], dtype=float) ** 2))


def colors_in(pixels):
    return set(map(tuple, pixels.reshape(-1, pixels.shape[-1]).tolist()))


def size(name="out.gif"):
    return Path(name).stat().st_size


@pytest.mark.parametrize("name", ["out.gif", "out.webp"])
@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
def test_the_screen_gathers_more_colours_than_a_palette_has(name, effort):
    frames = film()
    results = written(frames, name, method=WSM(effort=effort))
    assert rms(frames, results) < 6
    assert len(colors_in(results[-1])) > 256


@pytest.mark.parametrize("name", ["out.gif", "out.webp"])
def test_the_report_is_true_to_the_file(name):
    write_frames(frames := film())
    report = command("quantize", "frames", "--fps=10", "--web", "--json", "-o", name)
    error = 3 * rms(frames, np.array(shown(name))) ** 2
    assert json.loads(report.stdout)["psnr"] == pytest.approx(
        10 * np.log10(255**2 / error)
    )


def test_strips_give_the_same_bytes_on_any_threads(monkeypatch):
    monkeypatch.setattr(footage, "_STRIP_PIXELS", 1500)
    contents = set()
    for n_jobs in 1, 2:
        assert rms(film(), written(film(), method=WSM(n_jobs=n_jobs))) < 6
        contents.add(Path("out.gif").read_bytes())
    assert len(contents) == 1


@pytest.mark.parametrize(
    "params", [{}, {"colors": 40}, {"shared_palette": True}], ids=str
)
@pytest.mark.parametrize("quality", [1, 80])
def test_moving_transparency_is_exact(params, quality):
    frames = np.insert(film(7), 3, 255, axis=3)
    for number, frame in enumerate(frames[1:6]):
        frame[10:40, 12 * number : 12 * number + 30, 3] = 0
    frames[4, ..., 3] = 0
    results = written(frames, web_quality=quality, **params)
    assert_array_equal(results[..., 3], frames[..., 3])
    is_opaque = frames[..., 3] > 0
    assert rms(frames[is_opaque][:, :3], results[is_opaque]) < (
        9 if quality > 1 else 40
    )


@pytest.mark.parametrize("n_colors", [2, 16, 17, 64, 255])
def test_no_frame_shows_more_colours_than_were_allowed(n_colors):
    frames = np.concatenate([film(3), film(3, picture=data.astronaut()[::3, ::3])])
    results = written(frames, colors=n_colors)
    assert max(len(colors_in(frame)) for frame in results) <= n_colors


def test_a_shared_palette_is_the_files_only_table():
    results = written(film(), shared_palette=True)
    assert len(colors_in(results)) <= 256
    assert b"local color table" not in tool("gifsicle", "-I", "out.gif")


@pytest.mark.parametrize("n_entries", [20, 255, 256])
def test_only_a_given_palettes_colours_are_shown(n_entries):
    palette = np.random.default_rng(0).integers(0, 256, (n_entries, 3))
    results = written(film(), method=WSM(palette=palette))
    assert colors_in(results[..., :3]) <= colors_in(palette)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_entries", [20, 256])
def test_a_given_palette_keeps_transparency_without_a_warning(n_entries):
    palette = np.random.default_rng(0).integers(0, 256, (n_entries, 3))
    frames = np.pad(film(), [(0, 0)] * 3 + [(0, 1)], constant_values=255)
    frames[:, :20] = 0
    results = written(frames, method=WSM(palette=palette))
    assert_array_equal(results[..., 3], frames[..., 3])
    assert colors_in(results[:, 20:, :, :3]) <= colors_in(palette)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_frames", [1, 4])
def test_a_low_quality_still_meets_a_target_psnr(n_frames):
    write_frames(film(n_frames))
    flags = "--fps=10", "--quality=20", "--target-psnr=30", "--require-target"
    report = command("quantize", "frames", *flags, "--json", "-o", "out.gif")
    assert json.loads(report.stdout)["psnr"] >= 30


@pytest.mark.parametrize("params", [{}, {"colors": 32}], ids=str)
def test_fixed_colours_stay_exact(params):
    frames = film()
    for number, frame in enumerate(frames):
        frame[30:34, 5 * number : 5 * number + 9] = 150, 90, 50
    method = WSM(fixed_colors=[(150, 90, 50)])
    results = written(frames, method=method, web_quality=30, **params)
    assert (results[(frames == (150, 90, 50)).all(axis=3)] == (150, 90, 50, 255)).all()


def test_only_the_box_round_a_change_is_stored():
    frames = film(1).repeat(6, axis=0)
    for number, frame in enumerate(frames):
        frame[30:36, 8 * number : 8 * number + 6] = 0, 255, 0
    results = written(frames)
    assert (results[:, :28] == results[0, :28]).all()
    assert tool("gifsicle", "-I", "out.gif").count(b" 14x6 at ") == 5
    assert np.abs(results[-1, ..., :3] - frames[-1].astype(int))[30:36, :46].mean() < 5


@pytest.mark.parametrize("name", ["out.gif", "out.webp"])
def test_equal_frames_become_a_still(name):
    frames = film(1).repeat(3, axis=0)
    assert rms(frames[:1], written(frames, name)) < 6


def test_frames_that_are_too_brief_leave_nothing_behind():
    frames = film(9, speed=6)
    with pytest.warns(UserWarning, match="merged"):
        results = written(frames, duration=[100, 5, 100] * 3)
    assert len(results) == 6
    assert rms(frames[[0, 2, 3, 5, 6, 8]], results) < 6


def test_grey_footage_stays_grey():
    results = written(film()[..., 1])
    assert not np.ptp(results[..., :3], axis=3).any()


def test_a_profile_is_applied_before_the_frames_are_drawn():
    images = [Image.fromarray(frame) for frame in film()]
    for image in images:
        image.info["icc_profile"] = WIDE_GAMUT
    with pytest.warns(UserWarning, match="profile"):
        results, plain = written(images), written(images, web=False)
    bias = (results - np.float32(plain)).mean(axis=(0, 1, 2))
    assert (
        np.abs(bias).max() < 1 < np.abs((results[..., :3] - np.float32(film())).mean())
    )


def dithered_gif(name="in.gif", **params):
    images = [Image.fromarray(frame) for frame in film(8, speed=1)]
    palette = images[0].quantize(255)
    first, *rest = (image.quantize(palette=palette) for image in images)
    first.save(name, save_all=True, append_images=rest, duration=100, **params)


def test_a_dithered_gif_of_footage_shrinks():
    dithered_gif()
    command("quantize", "in.gif", "--web", "-o", "out.gif")
    assert size() < 0.85 * size("in.gif")
    assert rms(np.array(shown("in.gif"))[..., :3], np.array(shown("out.gif"))) < 8


@pytest.mark.parametrize("quality", [80, 100])
def test_no_gif_grows(quality):
    save(list(film()), "in.gif", web_quality=5, duration=100)
    command("quantize", "in.gif", f"--quality={quality}", "-o", "out.gif")
    assert size() <= size("in.gif")
    with Image.open("in.gif") as image:
        save(image, file := io.BytesIO(), "GIF", web_quality=quality)
    assert file.getvalue() == Path("out.gif").read_bytes()


def test_a_change_that_is_asked_for_is_made_even_if_the_gif_grows():
    save(list(film()), "in.gif", web_quality=5, duration=100)
    command("quantize", "in.gif", "--quality=100", "--plays=3", "-o", "out.gif")
    assert Image.open("out.gif").info["loop"] == 2


def test_a_gif_of_a_rendered_gradient_stays_lossless():
    rows, columns = np.mgrid[:72, :96]
    waves = [
        np.uint8(127 + 120 * np.sin(columns / 9 + n / 4) * np.cos(rows / 20))
        for n in range(5)
    ]
    first, *rest = (Image.fromarray(np.dstack([w, 255 - w, w // 2])) for w in waves)
    first.save("in.gif", save_all=True, append_images=rest, duration=100)
    assert "lossless" in command("quantize", "in.gif", "--web", "-o", "out.gif").output


def test_footage_of_a_plain_wall_is_not_taken_for_a_drawing():
    specks = np.random.default_rng(0).random((6, *SHAPE, 1)) < 0.15
    frames = np.uint8(specks + np.array([200, 190, 180]))
    save(list(frames), "plain.gif", duration=100)
    save(list(frames), "out.gif", duration=100, web=True)
    assert size() < size("plain.gif") / 2


@pytest.mark.parametrize("column", [100, 101, 102])
def test_a_thin_line_in_a_large_frame_gets_an_entry(column):
    frames = np.array([data.coffee()[:300, n : n + 480] for n in (0, 2)])
    frames[:, :, column] = 0, 0, 255
    line = written(frames)[:, :, column, :3]
    assert np.abs(line.mean(axis=1) - (0, 0, 255)).max() < 20
