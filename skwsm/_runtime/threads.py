"""One fork-safe pool that runs serial kernels side by side."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MAX_AHEAD = 4  # items in hand at once, as each may be a large frame


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def count_threads(n_jobs: int | None = None) -> int:
    """Return the threads to use; negative `n_jobs` counts back from all, as in joblib."""
    cores = _usable_cores()
    if n_jobs is not None:
        return min(cores, n_jobs) if n_jobs > 0 else max(1, cores + 1 + n_jobs)
    # joblib and Dask give each worker process its share through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if share.isdecimal() and int(share) > 0:
        return min(cores, int(share))
    multiprocessing = sys.modules.get("multiprocessing")
    in_process_pool = (
        multiprocessing is not None and multiprocessing.current_process().daemon
    )
    return 1 if in_process_pool else cores


@cache
def _pool() -> ThreadPoolExecutor:
    # Shared by all callers, so threads that fit at once do not multiply the helpers.
    return ThreadPoolExecutor(
        max(1, (os.cpu_count() or 1) - 1), thread_name_prefix="skwsm"
    )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_spans(
    task: Callable[[int, int], object], n_items: int, n_spans: int, n_threads: int
) -> None:
    """Call `task(start, stop)` on `n_spans` even spans of `range(n_items)`, in any order.

    The calling thread works too, and notices Ctrl-C between spans.
    """
    n_spans = min(n_spans, n_items)
    if n_spans <= 1:
        task(0, n_items)
        return
    spans = list(pairwise(n_items * i // n_spans for i in range(n_spans + 1)))

    def work() -> None:
        while True:
            try:
                span = spans.pop()
            except IndexError:
                return
            task(*span)

    helpers = []
    try:
        # The pool refuses work once the interpreter is exiting; the caller then does it all.
        with suppress(RuntimeError):
            for _ in range(min(n_threads, n_spans) - 1):
                helpers.append(_pool().submit(work))
        work()
    finally:
        spans.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def map_ahead(
    function: Callable[[_Item], _Result], items: Iterable[_Item], n_threads: int
) -> Iterator[_Result]:
    """Yield `function` of each item in order, while other threads work on the next few.

    The items are drawn in the calling thread, which also works whenever it would wait.
    """
    if n_threads == 1:
        yield from map(function, items)
        return
    waiting: deque[list[Any]] = deque()  # each item, after the future of its result

    def first() -> _Result:
        for job in waiting:
            if waiting[0][0].done():
                break
            if job[0].cancel():
                job[0] = Future()
                try:
                    job[0].set_result(function(job[1]))
                except Exception as error:  # raised in its turn
                    job[0].set_exception(error)
        return waiting.popleft()[0].result()

    try:
        for item in items:
            waiting.append([Future(), item])
            with suppress(RuntimeError):  # as in `run_spans`
                waiting[-1][0] = _pool().submit(copy_context().run, function, item)
            if len(waiting) > min(n_threads, _MAX_AHEAD):
                yield first()
        while waiting:
            yield first()
    finally:
        for future, _ in waiting:
            future.cancel()
