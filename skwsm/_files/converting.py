"""From the frames that were read to the content of a file, for the command and for `save`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import IO, NamedTuple

from .._checks.warning import warn
from .._pixels.counting import Counts
from .._pixels.options import Options
from .._runtime.threads import count_threads
from . import web
from .conversions import PALETTES_ARE_SRGB, all_in_srgb, in_one_space
from .frames import Frame, Metadata
from .profiles import needed_tags
from .quantizing import Savings, counts_of, quantized_for, settled
from .reading.info import ASPECT
from .reel import Reel, scratch_file
from .writing.format import Coding, Format, Params
from .writing.writer import check_holds, encode

# Takes frames, what is being done to them, and their number.
Progress = Callable[[Iterable[Frame], str, int], Iterator[Frame]]


class Recipe(NamedTuple):
    """What to make of each input."""

    colors: int
    options: Options
    given: frozenset[str]  # the options that the caller chose, and that `web` leaves
    web: bool = False
    strip: bool = False
    one_palette: bool = False
    plays: int | None = None


def recipe_of(
    colors: int, options: Options, given: Iterable[str], **more: bool | int | None
) -> Recipe:
    """Return a recipe, with the options that `web` stands for filled in."""
    recipe = Recipe(colors, options, frozenset(given), **more)  # type: ignore[arg-type]
    if recipe.web:
        return recipe._replace(options=web.with_defaults(options, recipe.given))
    return recipe


class Converted(NamedTuple):
    """A finished file, open at its start, and its frames at each stage."""

    content: IO[bytes]
    n_bytes: int
    meant: Reel
    indexed: Reel
    written: Reel


def convert(
    frames: Reel,
    format: Format,
    recipe: Recipe,
    params: Params,
    progress: Progress = lambda frames, *_: iter(frames),
    as_they_are: bool = False,
) -> Converted:
    """Quantize, unless indexed frames are to be written `as_they_are`, and encode."""
    check_holds(frames, format, as_patches=as_they_are)
    frames, options = _relabelled(frames, recipe), recipe.options

    def watch(doing: str, each: Iterable[Frame]) -> Iterator[Frame]:
        return progress(each, doing, len(frames))

    if as_they_are:
        indexed = frames
    else:
        savings = Savings()
        if recipe.web:
            options, savings = web.suited(options, frames, recipe.given)
        flattens = options.background and frames.is_see_through
        if options.palette or options.fixed_colors or options.channel_bits or flattens:
            frames = all_in_srgb(frames, PALETTES_ARE_SRGB)
        frames, options = settled(in_one_space(frames), options)
        indexed = quantized_for(
            format,
            frames,
            recipe.colors,
            options,
            savings,
            recipe.one_palette,
            partial(watch, "Quantizing"),
        )
    effort = "web" if recipe.web and "effort" not in recipe.given else options.effort
    coding = Coding(effort, count_threads(options.n_jobs))
    content = scratch_file(frames)
    watched = indexed.watched(partial(watch, "Writing"))
    written = encode(watched, format, content, params, coding)
    n_bytes = content.tell()
    content.seek(0)
    return Converted(content, n_bytes, frames, indexed, written)


def _relabelled(frames: Reel, recipe: Recipe) -> Reel:
    if recipe.plays is not None and len(frames) == 1:
        warn("--plays has no effect on a still.")

    def changed(metadata: Metadata) -> Metadata:
        if recipe.plays is not None and len(frames) > 1:
            metadata = replace(metadata, plays=recipe.plays)
        return _stripped(metadata) if recipe.strip else metadata

    if recipe.plays is None and not recipe.strip:
        return frames
    return frames.relabelled(
        replace(each, metadata=changed(each.metadata)) for each in frames.outlines
    )


def _stripped(metadata: Metadata) -> Metadata:
    """Keep what changes the look; the loss of anything else is meant, and needs no word."""
    return replace(
        metadata,
        color=needed_tags(metadata.color),
        dpi=None,
        exif=b"",
        text=(),
        comment=b"",
        unkept=tuple(name for name in metadata.unkept if name == ASPECT),
    )


def at_rate(named: Iterable[tuple[object, Reel]], fps: float) -> Iterator[Frame]:
    """Yield the frames of some named files as one animation, which loops for ever."""
    size = None
    for name, frames in named:
        for frame in frames:
            size = size or frame.size
            if frame.size != size:
                raise ValueError(
                    f"{name} is {frame.size[0]} x {frame.size[1]}, but the first frame is "
                    f"{size[0]} x {size[1]}; resize it, or leave it out."
                )
            timed = replace(frame.metadata, duration=1000 / fps, plays=0)
            yield replace(frame, metadata=timed)


def counts_to_share(frames: Reel, options: Options, for_mapping: bool) -> Counts:
    """Return one file's part in a palette for several.

    A palette `for_mapping` has a clear entry even if the mask hides every clear pixel.
    """
    frames, options = settled(all_in_srgb(frames, PALETTES_ARE_SRGB), options)
    found = counts_of(frames, options)
    kept = for_mapping | (found.weights > 0)
    return Counts(found.rows[kept], found.weights[kept], found.scale)
