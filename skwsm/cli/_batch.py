"""Running a job on many files: all cores, bounded memory, one line for each failure."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import TypeVar

from .._arrays import Palette
from .._color_histogram import ColorHistogram
from .._files.reading.reader import read_frames
from .._runtime.threads import count_threads
from ..pillow import WSM
from ._fitting import count_colors, palette_for
from ._terminal import cause, tell, working_on

_Result = TypeVar("_Result")


def run_batch(
    job: Callable[[Path], _Result],
    paths: Sequence[Path],
    n_jobs: int | None,
    failed: list[Path],
) -> Iterator[tuple[Path, _Result]]:
    """Yield results in order. Files that fail are reported and added to `failed`."""

    def attempt(path: Path) -> _Result:
        with working_on(path):
            return job(path)

    n_threads, waiting = count_threads(n_jobs), iter(paths)
    pool = ThreadPoolExecutor(n_threads)
    running: deque[Future[_Result]] = deque()
    try:
        for path in _with_progress(paths):
            ahead = islice(waiting, 2 * n_threads - len(running))
            running.extend(pool.submit(attempt, later) for later in ahead)
            try:
                result = running.popleft().result()
            except Exception as error:  # decoders raise all sorts on damaged files
                tell(f"{path}: {cause(error)}")
                failed.append(path)
            else:
                yield path, result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _with_progress(paths: Sequence[Path]) -> Iterator[Path]:
    if len(paths) < 2 or not sys.stderr.isatty():
        yield from paths
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(
        console=console, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        yield from bar.track(paths, description="Working")


def joint_palette(
    paths: Sequence[Path], colors: int, method: WSM, max_pixels: int, failed: list[Path]
) -> Palette:
    """Fit one palette to all the files that can be read."""

    def count(path: Path) -> ColorHistogram:
        return count_colors(read_frames(path, max_pixels, in_srgb=True).frames, method)

    parts = (part for _, part in run_batch(count, paths, method.n_jobs, failed))
    return palette_for(sum(parts, ColorHistogram()), colors, method)
