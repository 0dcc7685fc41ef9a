"""`--quality` and `--target-size`, from the command and from `save`."""

import io
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from made_files import command, shown, write_frames
from PIL import Image
from skimage import data

from skwsm import WSM, cli
from skwsm._files.quality import PHOTO_SIZES
from skwsm._files.recipe import parse_size
from skwsm._files.target_size import largest_within
from skwsm.pillow import save

pytestmark = pytest.mark.usefixtures("photo_folder")
STILL = data.coffee()[::2, ::2]
CLIP = [STILL[40:120, 3 * n : 3 * n + 120] for n in range(6)]
every_kind = pytest.mark.parametrize(
    ("frames", "format"),
    [
        *(
            pytest.param([STILL], f, id=f"still {f}")
            for f in ("png", "gif", "webp", "tif")
        ),
        *(pytest.param(CLIP, f, id=f"clip {f}") for f in ("png", "gif", "webp")),
    ],
)


def saved(frames, format, **params):
    timing = {"duration": 100} if len(frames) > 1 else {}
    save(frames, file := io.BytesIO(), format, **timing | params)
    return file.getvalue()


def report(*words, **keywords):
    return json.loads(command("quantize", "--json", "-f", *words, **keywords).stdout)


@every_kind
def test_size_and_fidelity_rise_with_quality(frames, format):
    files = [saved(frames, format, web_quality=q) for q in (1, 20, 40, 60, 80, 100)]
    errors = [
        np.mean((np.array(shown(f))[..., :3] - np.float32(frames)) ** 2) for f in files
    ]
    assert (np.diff(list(map(len, files))) > 0).all()
    assert (np.diff(errors[:-1]) < 0).all()
    assert files[4] == saved(frames, format, web=True)


@every_kind
@pytest.mark.parametrize("share", [0.3, 0.7, 1.02])
def test_a_target_size_is_nearly_filled(frames, format, share):
    target = int(share * len(saved(frames, format, web=True)))
    content = saved(frames, format, target_size=target)
    assert 0.9 * target <= len(content) <= target
    assert np.shape(shown(content))[:3] == np.shape(frames)[:3]


@every_kind
def test_a_roomy_target_gives_the_highest_quality_allowed(frames, format):
    best = saved(frames, format, web_quality=100)
    assert saved(frames, format, target_size=10**8) == best
    capped = saved(frames, format, target_size=10**8, web_quality=50)
    assert capped == saved(frames, format, web_quality=50)


def test_a_bmp_takes_the_most_colours_that_its_depth_allows():
    content = saved([STILL], "bmp", target_size=STILL.size // 5)
    assert len(content) <= STILL.size // 5
    assert len(Image.open(io.BytesIO(content)).getcolors()) == 16


def test_transparency_and_fixed_colours_survive_the_lowest_quality():
    image = np.insert(STILL, 3, 255, axis=2)
    image[:20], image[20:40] = 0, (1, 2, 250, 255)
    method = WSM(fixed_colors=["#0102fa"])
    (result,) = shown(saved([image], "png", web_quality=1, method=method))
    assert (result[:40] == image[:40]).all() and result[40:, :, 3].all()


def test_a_target_that_cannot_be_met_gives_the_smallest_file_and_a_warning():
    with pytest.warns(UserWarning, match="over the target size of 50"):
        content = saved(CLIP, "gif", target_size=50)
    assert len(content) <= len(saved(CLIP, "gif", web_quality=1))
    assert "over the target" in command("quantize", "a.png", "--target-size=50").stderr
    command(
        "quantize",
        "a.png",
        "--target-size=50",
        "--require-target",
        "-o",
        "b.png",
        status=3,
    )
    assert Path("a-wsm.png").exists() and not Path("b.png").exists()


def test_the_report_gives_a_quality_that_makes_the_same_file():
    write_frames(CLIP)
    found = report("frames", "--fps=10", "--target-size=25k", "-o", "a.gif")
    assert 22_500 <= found["bytes_after"] <= 25_000
    line = command(
        "quantize", "frames", "--fps=10", "--quality", found["quality"], "-o", "b.gif"
    )
    assert f"quality {found['quality']}, " in line.stdout
    assert Path("a.gif").read_bytes() == Path("b.gif").read_bytes()
    assert (report("a.png")["quality"], report("a.png", "--web")["quality"]) == (
        None,
        80,
    )


def test_a_target_size_applies_to_a_pipe_and_to_each_file_of_a_batch():
    words = ["quantize", "-", "--target-size=6KiB", "-o", "-"]
    piped = CliRunner().invoke(cli.main, words, input=Path("a.png").read_bytes())
    assert 0.9 * 6144 <= len(piped.stdout_bytes) <= 6144
    Image.fromarray(STILL).save("b.png")
    command("quantize", "a.png", "b.png", "--target-size=6KiB", "-o", "out")
    assert Path("out/a.png").read_bytes() == piped.stdout_bytes
    assert 0.9 * 6144 <= Path("out/b.png").stat().st_size <= 6144


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("1234", 1234),
        ("500k", 500_000),
        ("8MB", 8 * 10**6),
        ("2MiB", 2 << 20),
        ("1.5 kB", 1500),
        ("9B", 9),
    ],
)
def test_sizes_are_read_with_their_units(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize(
    ("flag", "cure"),
    [
        *((f"--quality={q}", "from 1 to 100") for q in ("0", "101", "7.5", "high", "")),
        *(
            (f"--target-size={s}", "500k")
            for s in ("0", "-5", "1.5", "8 apples", "1,5M", "")
        ),
    ],
)
def test_the_command_explains_a_bad_value(flag, cure):
    assert cure in command("quantize", "a.png", flag, status=2).stderr


@pytest.mark.parametrize(
    "params",
    [
        {"web_quality": 0},
        {"web_quality": 50.5},
        {"target_size": 0},
        {"target_size": "8MB"},
    ],
    ids=str,
)
def test_save_explains_a_bad_value(params):
    with pytest.raises((TypeError, ValueError), match=next(iter(params))):
        save(STILL, "out.png", **params)
    assert not Path("out.png").exists()


def test_two_targets_are_refused():
    words = "a.png", "--target-size=9k", "--target-psnr=30"
    assert "one of them" in command("quantize", *words, status=1).stderr


@given(st.integers(0, 2**32 - 1), st.integers(500, 10**6), st.integers(1, 100))
def test_the_search_ends_within_the_limit_on_any_rising_curve(seed, limit, ceiling):
    rng = np.random.default_rng(seed)
    sizes = np.int64(1000 * np.exp(np.cumsum(rng.exponential(0.1, 2001) ** 3)))
    trials = []

    def encode(quality):
        assert 1 <= quality <= ceiling
        trials.append(
            SimpleNamespace(content=io.BytesIO(), n_bytes=sizes[round(20 * quality)])
        )
        return trials[-1]

    best, allowed = (
        largest_within(limit, ceiling, PHOTO_SIZES, encode),
        sizes[20 : 20 * ceiling + 1],
    )
    assert len(trials) < 25
    assert [each for each in trials if not each.content.closed] == [best]
    if allowed[0] > limit:
        assert best.n_bytes == allowed[0]
    else:
        assert (
            min(0.9 * limit, allowed[allowed <= limit].max()) <= best.n_bytes <= limit
        )
