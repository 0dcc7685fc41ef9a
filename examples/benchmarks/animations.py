"""Bytes, time and memory of animations, beside gifsicle and ffmpeg's palettegen."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from harness import image_paths, print_setup, print_table, timed
from PIL import Image, ImageDraw, ImageFont, ImageSequence

SIZE, FPS = (640, 360), 25
DITHER = "--dither=floyd-steinberg"
PALETTEGEN = "split[a][b];[a]palettegen[p];[b][p]paletteuse=diff_mode=rectangle"
# Run by a small process, since a child's peak starts from its parent's size.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run(*words):
    """Return the milliseconds and the output of a command."""
    words = list(map(str, words))
    return timed(lambda: subprocess.check_output(words, stderr=subprocess.DEVNULL))


def record(scene, n_frames, folder):
    """Write frames in which a pointer crosses one corner, and a counter runs in another."""
    folder.mkdir()
    for n in range(n_frames):
        frame = scene.copy()
        draw, x, y = ImageDraw.Draw(frame), 20 + 5 * n % 200, 20 + 2 * n % 80
        draw.polygon([(x, y), (x + 12, y + 12), (x, y + 17)], "white", "black")
        draw.rectangle((570, 330, 635, 355), "black")
        draw.text((575, 332), f"{n:04}", "white", ImageFont.load_default(18))
        frame.save(folder / f"{n:04}.png", compress_level=1)
    return folder


def beside_peers(name, source, folder, *flags):
    """Return a row: our GIF, gifsicle's rewrite of it, and ffmpeg's from the same frames."""
    ours, rewritten, theirs = (folder / f"{each}.gif" for each in "abc")
    timing = ["--fps", FPS] if source.is_dir() else []
    times = [run("skwsm", "quantize", source, "-fo", ours, *timing, *flags)[0]]
    times.append(run("gifsicle", "-O3", ours, "-o", rewritten)[0])
    if not source.is_dir():  # ffmpeg cannot read animated WebP
        frames, source = Image.open(source), Path(tempfile.mkdtemp(dir=folder))
        for n, frame in enumerate(ImageSequence.Iterator(frames)):
            frame.convert("RGBA").save(source / f"{n:04}.png", compress_level=1)
    graph = PALETTEGEN + ("" if flags else ":dither=none")
    times.append(
        run("ffmpeg", "-y", "-i", source / "%04d.png", "-lavfi", graph, theirs)[0]
    )
    own, least, ffmpegs = (path.stat().st_size for path in (ours, rewritten, theirs))
    return name, f"{own:,}", own / least, own / ffmpegs, *times


def against_a_still(frames, folder):
    still = folder / "still.png"
    run("skwsm", "quantize", frames / "0000.png", "-fo", still, DITHER)
    for suffix in "gif", "apng", "webp":
        output = folder / f"clip.{suffix}"
        ms, _ = run("skwsm", "quantize", frames, "--fps", FPS, "-fo", output, DITHER)
        yield suffix, output.stat().st_size / still.stat().st_size, ms


def peak_mib(*words):
    return (
        int(run("python", "-c", PEAK, "skwsm", "quantize", *words)[1].split()[-1])
        / 1024
    )


def memory_rows(scene, folder):
    one = peak_mib(record(scene, 1, folder / "1"), "-o", folder / "one", DITHER)
    for n_frames, suffixes in (300, ("gif", "apng", "webp")), (3000, ("gif",)):
        frames = record(scene, n_frames, folder / str(n_frames))
        for suffix in suffixes:
            words = frames, "--fps", FPS, "-fo", folder / f"long.{suffix}", DITHER
            ms, peak = timed(lambda words=words: peak_mib(*words))
            yield f"{n_frames:,}", suffix, peak - one, ms / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("screenshot", type=Path)
    parser.add_argument("animations", help="a folder; its stills are passed over")
    parser.add_argument("--memory", action="store_true", help="measure that too")
    args = parser.parse_args()
    print_setup("deflate")
    photo = Image.fromarray(
        np.asarray(Image.open(args.photo).convert("RGB").resize(SIZE))
    )
    screen = Image.fromarray(
        np.asarray(Image.open(args.screenshot).convert("RGB").crop((0, 0, *SIZE)))
    )
    paths = [
        p
        for p in image_paths(args.animations)
        if getattr(Image.open(p), "is_animated", 0)
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frames = record(photo, 40, folder / "photo")
        rows = [
            beside_peers(
                "a screen recording", record(screen, 100, folder / "screen"), folder
            ),
            beside_peers("the photo, dithered", frames, folder, DITHER),
            *(beside_peers(path.name, path, folder) for path in paths),
        ]
        print_table(
            [
                "GIF of",
                "bytes",
                "/ gifsicle's",
                "/ ffmpeg's",
                "ms",
                "gifsicle",
                "ffmpeg",
            ],
            rows,
        )
        print_table(
            ["40 frames as", "bytes / one frame's as PNG", "ms"],
            list(against_a_still(frames, folder)),
        )
        if args.memory:
            print_table(
                ["frames", "as", "peak MiB above one frame's", "s"],
                list(memory_rows(photo, folder)),
            )


if __name__ == "__main__":
    main()
