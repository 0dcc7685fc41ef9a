"""Bytes and quality of `skwsm quantize --web`, beside pngquant's default."""

import argparse
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pictures
from harness import geometric_mean, image_paths, print_setup, print_table, timed
from PIL import Image
from viewing import score, squared_error

COUNTS = 256, 176, 120, 80, 48, 24  # tried until the score falls below pngquant's
OURS, THEIRS = ("skwsm", "quantize", "--web"), ("pngquant",)


def bare_copy(path, folder):
    """Return a copy without colour tags, which the two commands treat differently."""
    image = Image.open(path)
    pixels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    Image.fromarray(pixels).save(folder / "source.png")
    return folder / "source.png"


def convert(command, source):
    """Return the output's path, its bytes, and the milliseconds."""
    output = source.with_name("output.png")
    words = [*command, "-fo", output, source]
    ms, _ = timed(lambda: subprocess.run(words, check=True, capture_output=True))
    return output, output.stat().st_size, ms


def file_score(source, output):
    return score(Image.open(source), Image.open(output))


def see_through_figures(make, path):
    """Return our bytes over pngquant's, and our lead in score."""
    with tempfile.TemporaryDirectory() as scratch:
        source, found = Path(scratch) / "source.png", []
        make(Image.open(path))[0].save(source, compress_level=1)
        for command in OURS, THEIRS:
            output, n_bytes, _ = convert(command, source)
            found.append((n_bytes, file_score(source, output)))
    return found[0][0] / found[1][0], found[0][1] - found[1][1]


def photo_figures(path):
    """Return bytes over pngquant's at K=256 and at its score, and our lead at K=256."""
    with tempfile.TemporaryDirectory() as scratch:
        source = bare_copy(path, Path(scratch))
        output, their_bytes, _ = convert(THEIRS, source)
        goal, curve = file_score(source, output), []
        for k in COUNTS:
            output, n_bytes, _ = convert([*OURS, f"-k{k}"], source)
            curve.append((file_score(source, output) - goal, n_bytes / their_bytes))
            if curve[-1][0] <= 0:
                break
    leads, ratios = np.transpose(sorted(curve))
    # Where even 256 colours score less, their bytes stand.
    return curve[0][1], np.exp(np.interp(0, leads, np.log(ratios))), curve[0][0]


def graphic_row(path):
    with tempfile.TemporaryDirectory() as scratch:
        source, found = bare_copy(path, Path(scratch)), []
        for command in OURS, THEIRS:
            output, n_bytes, ms = convert(command, source)
            found.append(
                (n_bytes, squared_error(Image.open(source), Image.open(output)), ms)
            )
    (n_bytes, error, ms), (their_bytes, their_error, their_ms) = found
    return path.name, n_bytes / their_bytes, error, their_error, ms, their_ms


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", help="a folder")
    parser.add_argument(
        "graphics", nargs="*", type=Path, help="RGBA images, screenshots"
    )
    parser.add_argument("--every", type=int, default=1, help="take every n-th photo")
    args = parser.parse_args()
    print_setup("deflate")
    if rows := [graphic_row(path) for path in args.graphics]:
        rows.append(
            ("geometric mean", geometric_mean([row[1] for row in rows]), *[""] * 4)
        )
        print_table(
            ["image", "bytes / pngquant's", "MSE", "its MSE", "ms", "its ms"], rows
        )
    paths = image_paths(args.photos)[:: args.every]
    with tempfile.TemporaryDirectory() as scratch:
        sources = (bare_copy(path, Path(scratch)) for path in paths)
        times = [[convert(c, source)[2] for c in (OURS, THEIRS)] for source in sources]
    with ProcessPoolExecutor() as pool:
        figures, rows = np.array(list(pool.map(photo_figures, paths))), []
        for make in pictures.rounded, pictures.icon:
            found = pool.map(partial(see_through_figures, make), paths)
            ratios, leads = np.transpose(list(found))
            rows.append(
                (make.__name__, geometric_mean(ratios), leads.mean(), leads.min())
            )
    print_table(["picture", "bytes / pngquant's", "lead in score", "at worst"], rows)
    print_table(
        [
            "bytes / pngquant's, K=256",
            "at its score",
            "lead in score, K=256",
            "ms",
            "its ms",
        ],
        [
            (
                *geometric_mean(figures[:, :2]),
                figures[:, 2].mean(),
                *geometric_mean(times),
            )
        ],
    )


if __name__ == "__main__":
    main()
