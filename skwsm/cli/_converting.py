"""From the frames that were read to the content of a file, with the figures to report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import IO, NamedTuple

from .._files.conversions import PALETTES_ARE_SRGB, all_in_srgb, in_one_space
from .._files.frames import Frame
from .._files.quantizing import Savings, quantized_for, settled
from .._files.reading.limits import Limits
from .._files.reel import Reel, scratch_file
from .._files.writing.format import Coding, Format
from .._files.writing.writer import check_holds, encode
from .._pixels.options import Options
from .._runtime.threads import count_threads, map_ahead
from ._inputs import Source, is_stream, read_each
from ._scoring import frames_psnr, same_timing
from ._terminal import note, tracked


class Recipe(NamedTuple):
    """What to make of each input."""

    colors: int
    options: Options
    compression: str  # an effort, or "web"
    savings: Savings
    one_palette: bool
    plays: int | None


class Converted(NamedTuple):
    """A finished file, open at its start."""

    content: IO[bytes]
    colors: int
    psnr: float | None
    same_timing: bool
    bytes_before: int
    bytes_after: int


def convert(source: Source, format: Format, recipe: Recipe) -> Converted:
    """Quantize and encode."""
    frames, options = source.frames, recipe.options
    check_holds(frames, format)
    if recipe.plays is not None and len(frames) == 1:
        note("--plays has no effect on a still.")
    elif recipe.plays is not None:
        frames = frames.relabelled(
            replace(f, metadata=replace(f.metadata, plays=recipe.plays))
            for f in frames.outlines
        )
    flattens = options.background and frames.is_see_through
    if options.palette or options.fixed_colors or options.channel_bits or flattens:
        frames = all_in_srgb(frames, PALETTES_ARE_SRGB)
    frames, options = settled(in_one_space(frames), options)
    results = quantized_for(
        format,
        frames,
        recipe.colors,
        options,
        recipe.savings,
        recipe.one_palette,
        partial(tracked, doing="Quantizing", n_frames=len(frames)),
    )
    content = scratch_file(frames)
    watched = results.watched(partial(tracked, doing="Writing", n_frames=len(frames)))
    coding = Coding(recipe.compression, count_threads(options.n_jobs))
    written = encode(watched, format, content, {}, coding)
    n_bytes = content.tell()
    content.seek(0)
    return Converted(
        content,
        max(len(outline.entries) for outline in results.outlines),
        frames_psnr(frames, results, written),
        same_timing(frames, written),
        source.n_bytes,
        n_bytes,
    )


def read_sequence(
    paths: Sequence[Path], fps: float, limits: Limits, options: Options
) -> Source:
    """Return the frames of all these files as one animation, which loops for ever."""
    n_bytes = 0
    n_threads = 1 if any(map(is_stream, paths)) else count_threads(options.n_jobs)

    def begun(path: Path) -> Iterator[tuple[Path, Source]]:
        """Decode a file's first picture now, and any others when they are wanted."""
        found = read_each(path, limits, options.data_range)
        return zip(repeat(path), chain([next(found)], found))

    def frames() -> Iterator[Frame]:
        nonlocal n_bytes
        size = None
        sources = chain.from_iterable(map_ahead(begun, paths, n_threads))
        for path, source in sources:
            n_bytes += source.n_bytes
            if len(paths) > 1 and len(source.frames) > 1:
                note(
                    f"{path} is an animation itself, and adds {len(source.frames)} frames."
                )
            for frame in source.frames:
                size = size or frame.size
                if frame.size != size:
                    raise ValueError(
                        f"{path} is {frame.size[0]} x {frame.size[1]}, but the first frame is "
                        f"{size[0]} x {size[1]}; resize it, or leave it out."
                    )
                timed = replace(frame.metadata, duration=1000 / fps, plays=0)
                yield replace(frame, metadata=timed)

    reel = Reel(tracked(frames(), "Reading"))
    if len(reel) == 1 and is_stream(paths[0]):
        note("found one frame only; in a pipe, send frames as PPM, PNG, JPEG or BMP.")
    return Source(reel, n_bytes)
