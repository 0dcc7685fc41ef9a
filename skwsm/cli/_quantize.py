"""`skwsm quantize`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from shutil import copyfileobj
from typing import IO, Any

import click
from click.core import ParameterSource

from .._atomic import atomic_write
from .._checks.arguments import check_range
from .._files.quantizing import Savings
from .._files.reading.limits import Limits
from .._files.writing.format import Format
from .._files.writing.writer import FORMATS
from .._pixels.options import Options
from . import _web
from ._batch import joint_palette, run_batch
from ._converting import Converted, Recipe, convert, read_sequence
from ._flags import check_free, image_flags, settings_from
from ._inputs import STANDARD_STREAM, is_stream, pillow_held_to, read
from ._planning import plan_animation, plan_outputs
from ._terminal import cause, one_line_messages, plain, tell

_FPS_RANGE = 0.001, 1000  # WebP counts whole milliseconds
_EXAMPLES = """\b
Examples:
  skwsm quantize photo.png --web
  skwsm quantize photos/ -o small/ -k 64 --color-space oklab
  skwsm quantize photo.jpg --palette inks.gpl --dither blue-noise -o panel.bmp
  skwsm quantize frames/ --fps 25 --web -o clip.gif
  ffmpeg -i in.mp4 -vf fps=15,scale=480:-1 -f image2pipe -c:v ppm - |
    skwsm quantize - --fps 15 --web -o clip.gif
"""


@click.command(epilog=_EXAMPLES)
@click.argument(
    "inputs", nargs=-1, required=True, type=click.Path(allow_dash=True, path_type=Path)
)
@click.option(
    "-o", "--output", help="File, folder or -. Default: NAME-wsm.png beside the input."
)
@click.option("--format", help=f"One of {', '.join(FORMATS)}. Default: by suffix.")
@click.option(
    "--web", is_flag=True, help="The smallest file that looks right; other flags win."
)
@click.option(
    "--fps", type=float, help="Join the inputs into one animation, at this rate."
)
@click.option(
    "--plays", type=click.IntRange(0), help="Times to play an animation; 0 is for ever."
)
@click.option(
    "--shared-palette", is_flag=True, help="Fit one palette to all inputs and scenes."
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
    web: bool,
    fps: float | None,
    plays: int | None,
    shared_palette: bool,
    skip_if_larger: bool,
    as_json: bool,
    colors: int,
    force: bool,
    **flags: Any,
) -> None:
    """Quantize files, folders of images, or - for standard input."""
    context = click.get_current_context()
    given = {
        n
        for n in flags
        if context.get_parameter_source(n) is not ParameterSource.DEFAULT
    }
    if web:
        flags = _web.with_defaults(flags, given)
    options, limits = settings_from(**flags)
    if fps is None:
        targets = plan_outputs(inputs, output, format)
    else:
        check_range("--fps", fps, *_FPS_RANGE)
        sequence, planned = plan_animation(inputs, output, format)
        targets = {inputs[0]: planned}
    failed: list[Path] = []
    context.with_resource(pillow_held_to(limits))
    if shared_palette and fps is None:
        options = _with_shared_palette(targets, colors, options, limits, failed)
    if len(targets) > 1:
        options = replace(options, n_jobs=1)
    compression = "web" if web and "effort" not in given else flags["effort"]

    def job(path: Path) -> Converted:
        target, its_format = targets[path]
        check_free(target, force)
        if fps is None:
            source = read(path, limits, options.data_range)
        else:
            source = read_sequence(sequence, fps, limits, options)
        own, savings = options, Savings()
        if web:
            own, savings = _web.suited(options, source.frames, given)
        recipe = Recipe(colors, own, compression, savings, shared_palette, plays)
        return convert(source, its_format, recipe)

    paths = [path for path in targets if path not in failed]
    # Only this thread writes, so that Ctrl-C always reaches the clean-up.
    for path, result in run_batch(job, paths, flags["n_jobs"], failed):
        target = targets[path][0]
        skipped = skip_if_larger and result.bytes_after > result.bytes_before
        try:
            if not skipped:
                _write(target, result.content, force)
        except OSError as error:
            tell(f"{path}: cannot write {target}: {cause(error)}")
            failed.append(path)
            continue
        finally:
            result.content.close()
        describe = _as_json if as_json else _in_words
        line = describe(path, None if skipped else target, result)
        click.echo(line, err=target == STANDARD_STREAM)
    if failed:
        raise click.exceptions.Exit(1)


def _with_shared_palette(
    targets: dict[Path, tuple[Path, Format]],
    colors: int,
    options: Options,
    limits: Limits,
    failed: list[Path],
) -> Options:
    paths = list(targets)
    if STANDARD_STREAM in paths or (
        options.palette is None and any(is_stream(p) and not p.is_file() for p in paths)
    ):
        raise ValueError(
            "--shared-palette reads each input twice; save standard input and pipes first."
        )
    if options.palette is not None:
        return options
    hard_alpha = all(format.has_hard_alpha for _, format in targets.values())
    palette, _ = joint_palette(
        paths, colors, options, limits, failed, for_mapping=True, hard_alpha=hard_alpha
    )
    return replace(options, palette=palette)


def _write(target: Path, content: IO[bytes], force: bool) -> None:
    if target == STANDARD_STREAM:
        copyfileobj(content, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(target, overwrite=force) as file:
        copyfileobj(content, file)


def _as_json(path: Path, output: Path | None, result: Converted) -> str:
    return json.dumps(
        {
            "input": str(path),
            "output": output and str(output),
            "colors": result.colors,
            "psnr": result.psnr,
            "bytes_before": result.bytes_before,
            "bytes_after": result.bytes_after,
        }
    )


def _in_words(path: Path, output: Path | None, result: Converted) -> str:
    if result.psnr is not None:
        quality = f"PSNR {result.psnr:.1f} dB"
    else:
        quality = "lossless" if result.same_timing else "same pixels, other timing"
    return plain(
        f"{path} -> {output or 'skipped, as it would grow'}: "
        f"{result.colors} colours, {quality}, "
        f"{result.bytes_before:,} -> {result.bytes_after:,} bytes"
    )
