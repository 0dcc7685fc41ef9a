"""`skwsm quantize`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click

from .._color.options import Options, for_palette
from .._files.atomic import atomic_write
from .._files.notes import PALETTES_ARE_SRGB, each_in_srgb, in_one_space
from .._files.quantizing import quantized, settled
from .._files.reading.limits import Limits
from .._files.writing.format import Format
from .._files.writing.writer import FORMATS, check_holds, encode
from ._batch import joint_palette, run_batch
from ._flags import check_free, image_flags, settings_from
from ._inputs import STANDARD_STREAM, is_stream, pillow_held_to, read
from ._planning import plan_outputs
from ._scoring import frames_psnr, same_timing
from ._terminal import cause, one_line_messages, plain, tell


class _Converted(NamedTuple):
    content: bytes
    colors: int
    psnr: float | None
    same_timing: bool
    bytes_before: int


@click.command()
@click.argument(
    "inputs", nargs=-1, required=True, type=click.Path(allow_dash=True, path_type=Path)
)
@click.option(
    "-o", "--output", help="File, folder or -. Default: NAME-wsm.png beside the input."
)
@click.option("--format", help=f"One of {', '.join(FORMATS)}. Default: by suffix.")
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

    options, limits = settings_from(**flags)
    targets = plan_outputs(inputs, output, format)
    failed: list[Path] = []
    click.get_current_context().with_resource(pillow_held_to(limits))
    if shared_palette:
        options = _with_shared_palette(list(targets), colors, options, limits, failed)
    if len(targets) > 1:
        options = replace(options, n_jobs=1)

    def job(path: Path) -> _Converted:
        target, its_format = targets[path]
        check_free(target, force)
        return _convert(path, its_format, colors, options, limits)

    paths = [path for path in targets if path not in failed]
    # Only this thread writes, so that Ctrl-C always reaches the clean-up.
    for path, result in run_batch(job, paths, flags["n_jobs"], failed):
        target = targets[path][0]
        skipped = skip_if_larger and len(result.content) > result.bytes_before
        try:
            if not skipped:
                _write(target, result.content, force)
        except OSError as error:
            tell(f"{path}: cannot write {target}: {cause(error)}")
            failed.append(path)
            continue
        describe = _as_json if as_json else _in_words
        line = describe(path, None if skipped else target, result)
        click.echo(line, err=target == STANDARD_STREAM)
    if failed:
        raise click.exceptions.Exit(1)


def _with_shared_palette(
    paths: list[Path], colors: int, options: Options, limits: Limits, failed: list[Path]
) -> Options:
    if STANDARD_STREAM in paths or (
        options.palette is None and any(is_stream(p) and not p.is_file() for p in paths)
    ):
        raise ValueError(
            "--shared-palette reads each input twice; save standard input and pipes first."
        )
    if options.palette is not None:
        return options
    palette, _ = joint_palette(paths, colors, options, limits, failed, for_mapping=True)
    return for_palette(options, palette)


def _convert(
    path: Path, format: Format, colors: int, options: Options, limits: Limits
) -> _Converted:
    frames, n_bytes = read(path, limits, options.data_range)
    check_holds(frames, format)
    flattens = options.background and any(frame.is_see_through for frame in frames)
    if options.palette or options.fixed_colors or options.channel_bits or flattens:
        frames = list(each_in_srgb(frames, PALETTES_ARE_SRGB))
    frames, options = settled(in_one_space(frames), options)
    results = quantized(frames, colors, options)
    content, written = encode(results, format, {})
    psnr = frames_psnr(frames, results, written)
    return _Converted(
        content, len(results[0].entries), psnr, same_timing(frames, written), n_bytes
    )


def _write(target: Path, content: bytes, force: bool) -> None:
    if target == STANDARD_STREAM:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(target, overwrite=force) as file:
        file.write(content)


def _as_json(path: Path, output: Path | None, result: _Converted) -> str:
    return json.dumps(
        {
            "input": str(path),
            "output": output and str(output),
            "colors": result.colors,
            "psnr": result.psnr,
            "bytes_before": result.bytes_before,
            "bytes_after": len(result.content),
        }
    )


def _in_words(path: Path, output: Path | None, result: _Converted) -> str:
    if result.psnr is not None:
        quality = f"PSNR {result.psnr:.1f} dB"
    else:
        quality = "lossless" if result.same_timing else "same pixels, other timing"
    return plain(
        f"{path} -> {output or 'skipped, as it would grow'}: "
        f"{result.colors} colours, {quality}, "
        f"{result.bytes_before:,} -> {len(result.content):,} bytes"
    )
