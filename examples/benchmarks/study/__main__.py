"""Reproduce the paper's study: python examples/benchmarks/study FOLDER."""

from pathlib import Path

import click
import numpy as np
from figures import draw_errors, draw_growth
from measure import measure, plan
from PIL import Image
from published import identify
from rich.console import Console
from rich.progress import track
from tables import error_report, time_report, write_runs, write_summaries

QUICK_SIDE = 128
QUICK_SEEDS = 2


def load_images(paths, quick):
    """Return the RGB pixels of the given files and folders' images, by file name."""
    suffixes = Image.registered_extensions()
    files = []
    for path in paths:
        if path.is_dir():
            files += sorted(f for f in path.iterdir() if f.suffix.lower() in suffixes)
        else:
            files.append(path)
    if not files:
        raise click.UsageError("No images found; give a folder that holds some.")
    images = {}
    for file in files:
        if file.name in images:
            raise click.UsageError(f"Two images are named {file.name}; rename one.")
        try:
            with Image.open(file) as opened:
                image = opened.convert("RGB")
        except OSError as error:
            raise click.ClickException(f"Cannot read {file}: {error}") from None
        if quick:
            image.thumbnail((QUICK_SIDE, QUICK_SIDE), Image.Resampling.NEAREST)
        images[file.name] = np.asarray(image)
    return images


@click.command()
@click.argument(
    "paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path)
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the tables and figures.",
)
@click.option(
    "--seeds",
    default=20,
    show_default=True,
    type=click.IntRange(2),
    help="Runs of each randomised method. The paper has 100.",
)
@click.option(
    "--slow-seeds",
    type=click.IntRange(2),
    help="Fewer runs for FCM, PIM, KM-C and FKM-C, which take most of the time.",
)
@click.option(
    "--quick",
    is_flag=True,
    help=f"Shrink images to {QUICK_SIDE} pixels a side and use {QUICK_SEEDS} seeds.",
)
def main(paths, output, seeds, slow_seeds, quick):
    """Compare the paper's 15 methods and skwsm's presets on images or folders."""
    images = load_images(paths, quick)
    output.mkdir(parents=True, exist_ok=True)
    if quick:
        seeds = slow_seeds = QUICK_SEEDS
    cells = plan(images, seeds, slow_seeds or seeds)
    runs = {
        (name, method, k): measure(images[name], method, k, n_runs)
        for name, method, k, n_runs in track(
            cells, "Quantizing", console=Console(stderr=True)
        )
    }
    titles = {name: identify(image) for name, image in images.items()}
    write_runs(runs, output / "runs.csv")
    write_summaries(runs, titles, output)
    reports = {
        "mse.md": error_report(runs, titles),
        "time.md": time_report(runs, titles),
    }
    for file_name, report in reports.items():
        (output / file_name).write_text(report, encoding="utf-8")
        click.echo(report)
    for name, image in images.items():
        draw_errors(image, output / f"errors-{name}.png")
    draw_growth(runs, images, output / "time-against-k.png")


if __name__ == "__main__":
    main()
