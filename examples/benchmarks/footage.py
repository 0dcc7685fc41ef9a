"""GIFs of real video clips by `skwsm quantize --web`, beside gifski and gifsicle."""

import argparse
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
from harness import geometric_mean, print_setup, print_table, race, timed
from pictures import opaque
from PIL import Image, ImageSequence
from scipy.ndimage import gaussian_filter
from viewing import score

MAX_FPS = 20
MAX_WIDTH = 480
N_FRAMES = 60
SCORED_EVERY = 7  # frames
FLICKER_SIGMA = 1.5  # pixels
GIFSKI_QUALITIES = 50, 70, 90, 100
GIFSKI_DEFAULT = 90
TARGET_SHARES = 0.3, 1.25  # of the size of our default


def run(*words):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True).stdout


class Clip:
    """The start of a video as PNG frames in a folder, and the GIFs that are made of them."""

    def __init__(self, video, folder):
        asked = "-v fatal -select_streams v:0 -show_entries stream=r_frame_rate"
        rate = run("ffprobe", *asked.split(), "-of", "default=nw=1:nk=1", video)
        self.fps, self.folder = min(MAX_FPS, round(Fraction(rate.decode()))), folder
        filters = f"fps={self.fps},scale='min({MAX_WIDTH},iw)':-1:flags=lanczos"
        cutting = "-ss", 1, "-i", video, "-vf", filters, "-frames:v", N_FRAMES
        run("ffmpeg", *cutting, folder / "%03d.png")
        self.paths = sorted(folder.glob("*.png"))
        # Without their colour tags, which the encoders treat differently.
        self.frames = [opaque(Image.open(path))[0] for path in self.paths]
        for frame, path in zip(self.frames, self.paths, strict=True):
            frame.save(path, compress_level=1)

    def job(self, name, *words):
        """Return a job that runs an encoder on the frames, and returns the GIF's path."""
        path = self.folder / f"{name}.gif"

        def encode():
            run(*words, "-o", path, f"--fps={self.fps}", *self.paths)
            return path

        return encode

    def shown(self, path):
        """Return what a GIF shows during each of the clip's frames."""
        frames, ends = [], []
        for frame in ImageSequence.Iterator(Image.open(path)):
            frames.append(frame.convert("RGB"))
            ends.append(frame.info["duration"])
        middles = (np.arange(len(self.frames)) + 0.5) * 1000 / self.fps
        return [frames[n] for n in np.cumsum(ends)[:-1].searchsorted(middles)]

    def score(self, path, meant=None):
        pair = (meant or self.frames)[::SCORED_EVERY], self.shown(path)[::SCORED_EVERY]
        with ProcessPoolExecutor() as pool:
            return np.mean(list(pool.map(score, *pair)))

    def flicker(self, path):
        """Return the RMS change of the blurred error from one frame to the next."""
        errors = np.subtract(self.shown(path), np.array(self.frames), dtype=np.float32)
        sigmas = 0, FLICKER_SIGMA, FLICKER_SIGMA, 0
        return np.sqrt(np.mean(np.diff(gaussian_filter(errors, sigmas), axis=0) ** 2))


def size(path):
    return path.stat().st_size


def skwsm(*flags):
    return "skwsm", "quantize", "--force", *flags


def beside_gifski(clip, gifski):
    """Yield our figures over gifski's default, at each of two efforts."""
    efforts = "balanced", "fast"
    jobs = [clip.job(each, *skwsm("--web", f"--effort={each}")) for each in efforts]
    *ours, (their_ms, theirs) = race([*jobs, clip.job("gifski", gifski)], 2)
    sizes, scores = [], {}
    for quality in GIFSKI_QUALITIES:
        job = clip.job(f"gifski-{quality}", gifski, "--quality", quality)
        path = theirs if quality == GIFSKI_DEFAULT else job()
        sizes.append(size(path))
        scores[quality] = clip.score(path)
    their_flicker = clip.flicker(theirs)
    for effort, (ms, path) in zip(efforts, ours, strict=True):
        own = clip.score(path)
        at_our_size = np.interp(np.log(size(path)), np.log(sizes), [*scores.values()])
        leads = own - scores[GIFSKI_DEFAULT], own - at_our_size
        flicker = clip.flicker(path) / their_flicker
        yield effort, size(path) / size(theirs), *leads, flicker, ms / their_ms


def beside_gifsicle(clip):
    """Return sizes over that of ffmpeg's dithered GIF, and our leads in keeping its looks."""
    source, theirs, ours = (
        clip.folder / f"{n}.gif" for n in ("ffmpeg", "lossy", "web")
    )
    filters = "split[a][b];[a]palettegen[p];[b][p]paletteuse"
    run(
        "ffmpeg", "-r", clip.fps, "-i", clip.folder / "%03d.png", "-vf", filters, source
    )
    run("gifsicle", "-O3", "--lossy=80", source, "-o", theirs)
    meant = clip.shown(source)
    figures, their_score = [size(theirs) / size(source)], clip.score(theirs, meant)
    for flag in "--web", f"--target-size={size(theirs)}":
        run(*skwsm(flag), source, "-o", ours)
        figures += size(ours) / size(source), clip.score(ours, meant) - their_score
    return figures


def target_sizes(clip):
    """Yield the share of each target that is used, and the time over that of `--web`."""
    plain_ms, plain = timed(clip.job("plain", *skwsm("--web")))
    for share in TARGET_SHARES:
        target = round(share * size(plain))
        ms, path = timed(clip.job("target", *skwsm(f"--target-size={target}")))
        yield share, size(path) / target, ms / plain_ms


def with_means(rows):
    """Return the rows of `beside_gifski`, and then each effort's means."""
    for effort in dict.fromkeys(row[1] for row in rows):
        figures = np.array([row[2:] for row in rows if row[1] == effort])
        ratios, leads = geometric_mean(figures), figures.mean(axis=0)
        rows = [*rows, ("mean", effort, ratios[0], *leads[1:3], *ratios[3:])]
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder of videos that ffmpeg reads")
    parser.add_argument("gifski", help="the command")
    args = parser.parse_args()
    print_setup()
    filmed, finished, limited = [], [], []
    for video in sorted(args.clips.iterdir()):
        with tempfile.TemporaryDirectory() as folder:
            try:
                clip = Clip(video, Path(folder))
            except (subprocess.CalledProcessError, ValueError):
                print(f"{video.name} is no video, and is skipped.")
                continue
            print(f"Measuring {video.name}", flush=True)
            filmed += [(video.stem, *row) for row in beside_gifski(clip, args.gifski)]
            finished.append((video.stem, *beside_gifsicle(clip)))
            limited += [(video.stem, *row) for row in target_sizes(clip)]
    ratios = "bytes / gifski's", "lead", "at equal bytes", "flicker / its", "time / its"
    print_table(["clip", "effort", *ratios], with_means(filmed))
    ours = "--web: bytes", "lead", "at gifsicle's size: bytes", "lead"
    print_table(["ffmpeg's GIF of", "gifsicle: bytes", *ours], finished)
    header = "clip", "target / default size", "share used", "time / one encoding"
    print_table(header, limited)


if __name__ == "__main__":
    main()
