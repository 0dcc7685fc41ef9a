"""GIFs by matplotlib and imageio, with and without `register(default=wsm)`."""

import argparse
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from harness import load_images, print_setup, print_table, timed
from matplotlib.animation import FuncAnimation
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import skwsm
from skwsm.metrics import mse

SIZE = 480, 270


def window(photo, left, top):
    """Return a view of the photo, which may lie between its pixels."""
    photo = photo.resize((640, round(640 * photo.height / photo.width)))
    box = left, top, left + SIZE[0], top + SIZE[1]
    return photo.resize(SIZE, Image.Resampling.BICUBIC, box)


def scenes(photos):
    """A slow pan across each photo."""
    return [window(p, 40 + 3 * n, 60 + n) for p in photos for n in range(10)]


def by_matplotlib(path):
    """Thirty frames of a shaded surface that ripples."""
    x, y = np.meshgrid(*2 * [np.linspace(-6, 6, 40)])
    figure = Figure()
    ax = figure.add_subplot(projection="3d")

    def draw(number):
        ax.clear()
        ax.plot_surface(x, y, np.sin(np.hypot(x, y) - number / 5), cmap="viridis")
        ax.set_zlim(-2, 2)

    FuncAnimation(figure, draw, 30).save(path, "pillow", fps=20)


def frames_in(path):
    return np.stack(
        [f.convert("RGB") for f in ImageSequence.Iterator(Image.open(path))]
    )


def rows(name, write, folder):
    write(folder / "meant.png")
    meant, path = frames_in(folder / "meant.png"), folder / "clip.gif"
    for default in None, skwsm.wsm:
        skwsm.pillow.register(default)
        ms, _ = timed(lambda: write(path), 2)
        error = mse(meant, frames_in(path))
        yield name, "with" if default else "without", ms, error, path.stat().st_size
    skwsm.pillow.unregister()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", help="a folder")
    clip = np.stack(scenes(load_images(parser.parse_args().photos)[::12]))
    print_setup("matplotlib", "imageio")
    jobs = {
        "matplotlib": by_matplotlib,
        "imageio": lambda path: iio.imwrite(path, clip, duration=50, loop=0),
    }
    with tempfile.TemporaryDirectory() as folder:
        found = [row for job in jobs.items() for row in rows(*job, Path(folder))]
    print_table(["program", "the line", "ms", "MSE", "bytes"], found)


if __name__ == "__main__":
    main()
