"""Running a job on many files: all cores, bounded memory, one line for each failure."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from .._files.converting import counts_to_share
from .._files.hard_alpha import (
    allowing_for_cut,
    counts_with_hard_alpha,
    has_room_for_clear,
)
from .._files.reading.limits import Limits
from .._pipeline import dominant_colors
from .._pixels.counting import Counts, add_counts
from .._pixels.options import Options
from .._pixels.scale import ScaledPalette
from .._runtime.threads import count_threads
from ._inputs import read
from ._terminal import cause, tell, working_on

_Result = TypeVar("_Result")


def run_batch(
    job: Callable[[Path], _Result],
    paths: Sequence[Path],
    n_jobs: int | None,
    failed: dict[Path, Exception],
) -> Iterator[tuple[Path, _Result]]:
    """Yield results in order. Files that fail are reported and added to `failed`."""

    def attempt(path: Path) -> _Result:
        with working_on(path, len(paths) > 1):
            return job(path)

    n_threads, waiting = count_threads(n_jobs), iter(paths)
    pool = ThreadPoolExecutor(n_threads)
    running: deque[Future[_Result]] = deque()
    try:
        for path in _with_progress(paths):
            ahead = islice(waiting, 2 * n_threads - len(running))
            running.extend(pool.submit(attempt, later) for later in ahead)
            # This thread would only wait, and LLVM is as slow to load as a picture is to read.
            import_module(".._runtime.loader", __package__)
            try:
                result = running.popleft().result()
            except Exception as error:  # decoders raise all sorts on damaged files
                tell(f"{path}: {cause(error)}")
                failed[path] = error
            else:
                yield path, result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _with_progress(paths: Sequence[Path]) -> Iterator[Path]:
    if len(paths) < 2 or not sys.stderr.isatty():
        yield from paths
        return
    from rich.console import Console  # slow to import
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(
        console=console, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        yield from bar.track(paths, description="Working")


def joint_palette(
    paths: Sequence[Path],
    colors: int,
    options: Options,
    limits: Limits,
    failed: dict[Path, Exception],
    *,
    for_mapping: bool,
    hard_alpha: bool = False,
) -> tuple[ScaledPalette, np.ndarray]:
    """Return one palette for all the files that can be read, with each entry's share."""

    def count(path: Path) -> Counts:
        frames = read(path, limits, options.data_range).frames
        return counts_to_share(frames, options, for_mapping)

    counts = add_counts(c for _, c in run_batch(count, paths, options.n_jobs, failed))
    if not counts.weights.any():
        raise ValueError("No pixels could be counted, so there is no palette.")
    if hard_alpha:
        options = allowing_for_cut(options, counts)
        if has_room_for_clear(colors, options):
            counts = counts_with_hard_alpha(counts)
    return dominant_colors(counts, colors, options)
