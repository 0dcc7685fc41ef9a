"""The one thread pool, and the one way to share work with it and to cancel that work.

A caller queues calls in a `WorkGroup` and invites pool threads to help. Helpers are an
optimisation: the caller takes from the same queue, and only ever waits for calls that
another thread has already begun. So nested groups cannot deadlock, and all the work is
done even if the pool is busy or the system refuses to start a thread.

`concurrent.futures` does not serve here. When it cannot start a thread, it raises but
leaves the call queued, so the caller has no future to cancel or to wait for.
"""

import atexit
import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import Context, ContextVar, copy_context
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any


class Cancelled(BaseException):
    """Unwinds work whose result is not wanted. `except Exception` must not stop it."""


# The group that this thread is helping, if it is a pool thread.
_helping: ContextVar["WorkGroup | None"] = ContextVar("helping", default=None)


def check_cancelled() -> None:
    """Raise `Cancelled` if this thread works for a cancelled group, however indirectly."""
    group = _helping.get()
    while group is not None:
        if group.is_cancelled:
            raise Cancelled
        group = group.parent


class WorkGroup:
    """Calls of one function, which the caller shares with up to `n_helpers` pool threads.

    Helpers see the caller's context variables. If a call raises on a helper, the group is
    cancelled and keeps the exception for `raise_failure`.
    """

    def __init__(
        self, function: Callable[..., object], n_helpers: int, caller_works: bool = True
    ) -> None:
        self.parent = _helping.get()
        self.is_cancelled = False
        self._function = function
        self._caller_works = caller_works
        self._queued: deque[tuple] = deque()
        self._failures: list[BaseException] = []
        # A helper holds one of these locks while it works. Their number limits the
        # helpers, and acquiring them all waits for the helpers.
        self._slots = [Lock() for _ in range(n_helpers)]
        self._free_slots = self._slots.copy()

    @property
    def needs_caller(self) -> bool:
        """Whether the caller must make queued calls itself rather than wait for them."""
        return self._caller_works or self.parent is not None or not _pool.n_threads

    def add(self, calls: Iterable[tuple]) -> None:
        """Queue a call for each tuple of arguments, and invite helpers."""
        self._queued.extend(calls)
        for _ in range(len(self._queued)):
            if (slot := _take(self._free_slots)) is None:
                return
            _pool.invite(self, slot, self._caller_works)

    def run_next(self) -> bool:
        """Make the oldest queued call on this thread, and tell whether there was one."""
        check_cancelled()
        try:
            arguments = self._queued.popleft()
        except IndexError:
            return False
        self._function(*arguments)
        return True

    def cancel(self) -> None:
        """Drop the queued calls. Running calls stop at their next `check_cancelled`."""
        self.is_cancelled = True
        self._queued.clear()

    def wait(self) -> None:
        """Wait for the running calls, once none is queued and no more will be added."""
        for slot in self._slots:
            with slot:
                pass
        # An invitation that no thread has read yet must not keep the caller's arrays alive.
        self._function = _do_nothing

    def raise_failure(self) -> None:
        """Raise the first exception that a helper met, if any."""
        if self._failures:
            raise self._failures[0]

    def help(self, slot: Any) -> None:
        """Make queued calls on a pool thread until there are none."""
        _helping.set(self)
        while slot is not None:
            with slot:
                try:
                    while self.run_next():
                        pass
                except BaseException as error:
                    self._failures.append(error)
                    self.cancel()
            self._free_slots.append(slot)
            # A call that was added just now found no free slot, so it invited nobody.
            slot = _take(self._free_slots) if self._queued else None


def _take(slots: list[Any]) -> Any:
    try:
        return slots.pop()
    except IndexError:
        return None


def _do_nothing(*arguments: object) -> None:
    pass


class _Pool:
    """Threads that all callers share, so that fits in parallel do not multiply them."""

    def __init__(self) -> None:
        self.n_threads = 0
        self._n_cores = os.cpu_count() or 1
        self._max_threads = max(1, self._n_cores - 1)  # the caller has the other core
        self._starting = Lock()
        self._invitations: SimpleQueue[tuple[WorkGroup, Any, Context]] = SimpleQueue()
        # One key for each invitation that is waiting or being served.
        self.unfinished: dict[int, Any] = {}

    def invite(self, group: WorkGroup, slot: Any, caller_works: bool) -> None:
        if not caller_works:
            self._max_threads = self._n_cores
        if len(self.unfinished) >= self.n_threads < self._max_threads:
            self._start_thread()
        if self.n_threads:
            context = copy_context()
            self.unfinished[id(context)] = slot
            self._invitations.put((group, slot, context))

    def _start_thread(self) -> None:
        # Starting fails at a limit on tasks or memory, and while the interpreter exits.
        with self._starting, suppress(RuntimeError, MemoryError):
            if self.n_threads < self._max_threads:
                name = f"skwsm_{self.n_threads}"
                Thread(target=self._serve, name=name, daemon=True).start()
                self.n_threads += 1

    def _serve(self) -> None:
        while True:
            group, slot, context = self._invitations.get()
            context.run(group.help, slot)
            del self.unfinished[id(context)], group, slot, context


_pool = _Pool()


def is_busy() -> bool:
    """Tell whether a pool thread is making a call."""
    return any(slot.locked() for slot in _pool.unfinished.copy().values())


@atexit.register
def _wait_for_helpers() -> None:
    """Keep the interpreter, and LLVM, from being torn down under a running call."""
    for slot in _pool.unfinished.copy().values():
        with slot:
            pass


def _renew_pool() -> None:
    """Give a forked child a pool of its own, since it inherits no threads."""
    global _pool
    _pool = _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)
