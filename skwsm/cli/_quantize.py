"""`skwsm quantize`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._files.atomic import atomic_write
from ._flags import check_free, image_flags, method_from
from ._terminal import cause, one_line_messages, plain, tell

if TYPE_CHECKING:
    from ..pillow import WSM


@click.command()
@click.argument(
    "inputs", nargs=-1, required=True, type=click.Path(allow_dash=True, path_type=Path)
)
@click.option(
    "-o", "--output", help="File, folder or -. Default: NAME-wsm.png beside the input."
)
@click.option("--format", help="png, gif, apng, webp, tiff or bmp. Default: by suffix.")
@click.option(
    "--shared-palette", is_flag=True, help="Fit one palette to all the inputs."
)
@click.option(
    "--skip-if-larger", is_flag=True, help="Write nothing if the file would grow."
)
@click.option("--json", "as_json", is_flag=True, help="Report one JSON object a line.")
@image_flags(256)
@one_line_messages()
def quantize(
    inputs: tuple[Path, ...],
    output: str | None,
    format: str | None,
    shared_palette: bool,
    skip_if_larger: bool,
    as_json: bool,
    colors: int,
    force: bool,
    **flags: Any,
) -> None:
    """Quantize files, folders of images, or - for standard input."""
    from .._files.reading.reader import STANDARD_STREAM
    from ._batch import joint_palette, run_batch
    from ._planning import plan_outputs

    method, max_pixels = method_from(**flags), flags["max_pixels"]
    targets = plan_outputs(inputs, output, format)
    failed: list[Path] = []
    if shared_palette:
        if STANDARD_STREAM in targets:
            raise ValueError(
                "--shared-palette reads each input twice; save standard input first."
            )
        if method.palette is None:
            palette = joint_palette(list(targets), colors, method, max_pixels, failed)
            kept = "color_space", "dither", "dither_strength", "n_jobs"
            method = type(method)(
                palette=palette.colors, **{n: getattr(method, n) for n in kept}
            )
    if len(targets) > 1:
        method = replace(method, n_jobs=1)

    def job(path: Path) -> tuple[bytes, dict[str, Any]]:
        target, its_format = targets[path]
        if target != STANDARD_STREAM:
            check_free(target, force)
        return _convert(path, its_format, colors, method, max_pixels)

    def write(target: Path, content: bytes) -> None:
        if target == STANDARD_STREAM:
            sys.stdout.buffer.write(content)
            sys.stdout.buffer.flush()
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(target, overwrite=force) as file:
            file.write(content)

    paths = [path for path in targets if path not in failed]
    # Only this thread writes, so that Ctrl-C always reaches the clean-up.
    for path, (content, report) in run_batch(job, paths, flags["n_jobs"], failed):
        target = targets[path][0]
        skipped = skip_if_larger and len(content) > report["bytes_before"]
        try:
            if not skipped:
                write(target, content)
        except OSError as error:
            tell(f"{path}: cannot write {target}: {cause(error)}")
            failed.append(path)
            continue
        report = {
            "input": str(path),
            "output": None if skipped else str(target),
            **report,
        }
        line = json.dumps(report) if as_json else _describe(report)
        click.echo(line, err=target == STANDARD_STREAM)
    if failed:
        raise click.exceptions.Exit(1)


def _convert(
    path: Path, format: str, colors: int, method: "WSM", max_pixels: int
) -> tuple[bytes, dict[str, Any]]:
    from .._files.modes import palette_of
    from .._files.reading.reader import read_frames
    from .._files.writing.writer import check_holds, encode
    from ._fitting import quantize_pages
    from ._scoring import frames_psnr

    colors_given = method.palette is not None or method.fixed_colors is not None
    source = read_frames(path, max_pixels, in_srgb=colors_given)
    check_holds(source.frames, format)
    frames = quantize_pages(source.frames, colors, method)
    report = {
        "colors": len(palette_of(frames[0])),
        "psnr": frames_psnr(source.frames, frames),
    }
    content = encode(frames, format)
    return content, report | {
        "bytes_before": source.n_bytes,
        "bytes_after": len(content),
    }


def _describe(report: dict[str, Any]) -> str:
    quality = "lossless" if report["psnr"] is None else f"PSNR {report['psnr']:.1f} dB"
    return plain(
        f"{report['input']} -> {report['output'] or 'skipped, as it would grow'}: "
        f"{report['colors']} colours, {quality}, "
        f"{report['bytes_before']:,} -> {report['bytes_after']:,} bytes"
    )
