"""GIFs of filmed clips by `skwsm quantize --web`, beside gifski's default."""

import argparse
import io
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from harness import load_images, print_setup, print_table, race, timed
from PIL import Image, ImageDraw, ImageSequence
from viewing import score

from skwsm.pillow import save

SIZE, FPS = (480, 270), 20
# Of gifski's, tried until its file is as small as ours.
QUALITIES = 80, 70, 60, 50, 40, 30


def window(photo, left, top):
    """Return a view of the photo, which may lie between its pixels."""
    photo = photo.resize((640, round(640 * photo.height / photo.width)))
    box = left, top, left + SIZE[0], top + SIZE[1]
    return photo.resize(SIZE, Image.Resampling.BICUBIC, box)


def scenes(photos):
    """A slow pan across each photo."""
    return [window(p, 40 + 3 * n, 60 + n) for p in photos for n in range(10)]


def camera(photos):
    """A fixed view with a small moving object and noise, passed through H.264."""
    rng, raw = np.random.default_rng(0), []
    for n in range(60):
        frame, x, y = window(photos[0], 80, 80), 30 + 6 * n, 120 + 40 * np.sin(n / 8)
        ImageDraw.Draw(frame).ellipse((x, y, x + 30, y + 30), (230, 60, 40))
        noisy = np.asarray(frame) + rng.normal(0, 2, (*SIZE[::-1], 3))
        raw.append(np.uint8(noisy.round().clip(0, 255)))
    source = f"-f rawvideo -pix_fmt rgb24 -s {SIZE[0]}x{SIZE[1]} -r {FPS} -i -"
    coded = ffmpeg(f"{source} -c:v libx264 -pix_fmt yuv420p -f h264 -", raw)
    decoded = np.frombuffer(ffmpeg("-i - -f rawvideo -pix_fmt rgb24 -", [coded]), "u1")
    return list(map(Image.fromarray, decoded.reshape(np.shape(raw))))


def ffmpeg(words, parts):
    command = ["ffmpeg", "-v", "error", *words.split()]
    return subprocess.check_output(command, input=b"".join(parts))


def shown_frames(path):
    """Return what a GIF shows at each tick of the clip."""
    frames = []
    for frame in ImageSequence.Iterator(Image.open(path)):
        frames += [frame.convert("RGB")] * round(frame.info["duration"] * FPS / 1000)
    return frames


def mean_score(frames, path):
    """Score every fifth frame, which takes in the last of each scene."""
    shown = shown_frames(path)
    assert len(shown) == len(frames)
    with ProcessPoolExecutor() as pool:
        return np.mean(list(pool.map(score, frames[4::5], shown[4::5])))


def figures(frames, gifski, folder):
    """Return our bytes and time over gifski's, and our lead: plain, and at equal bytes."""
    paths = [folder / f"{n:03}.png" for n in range(len(frames))]
    for frame, path in zip(frames, paths, strict=True):
        frame.save(path, compress_level=1)
    ours, theirs = folder / "ours.gif", folder / "theirs.gif"

    def job(*words):
        words = [*map(str, words), f"--fps={FPS}", *paths]
        return lambda: subprocess.run(words, check=True, capture_output=True)

    jobs = job("skwsm", "quantize", "--web", "-fo", ours), job(gifski, "-o", theirs)
    (ms, _), (their_ms, _) = race(jobs, 2)
    own, curve = mean_score(frames, ours), []
    for quality in None, *QUALITIES:
        if quality:
            job(gifski, "-o", theirs, "--quality", quality)()
        ratio = ours.stat().st_size / theirs.stat().st_size
        curve.append((np.log(ratio), own - mean_score(frames, theirs)))
        if ratio >= 1:
            break
    at_equal_bytes = np.interp(0, *np.transpose(sorted(curve)))
    return np.exp(curve[0][0]), curve[0][1], at_equal_bytes, ms / their_ms


def saving(frames):
    def pillow(frames, file, format, **params):
        frames[0].save(file, format, save_all=True, append_images=frames[1:], **params)

    for name, job, repeats in ("skwsm", save, 3), ("Pillow", pillow, 1):
        file = io.BytesIO()
        ms, _ = timed(partial(job, frames, file, "GIF", duration=1000 / FPS), repeats)
        yield name, ms, file.tell() // repeats


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", help="a folder")
    parser.add_argument("gifski", help="the command")
    args = parser.parse_args()
    print_setup()
    photos, rows = load_images(args.photos), []
    for make, firsts in (scenes, (0, 2)), (camera, (0, 12, 24)):
        for first in firsts:
            with tempfile.TemporaryDirectory() as folder:
                found = figures(make(photos[first::5]), args.gifski, Path(folder))
            rows.append((f"{make.__name__}, from photo {first + 1}", *found))
    header = "clip", "bytes / gifski's", "lead", "at equal bytes", "time / its"
    print_table(header, rows)
    print_table(["`save` of the scenes", "ms", "bytes"], saving(scenes(photos[::5])))


if __name__ == "__main__":
    main()
