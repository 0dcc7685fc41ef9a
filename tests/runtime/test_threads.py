import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from skwsm._runtime import scheduler
from skwsm._runtime.threads import map_ahead, map_in_background, run_spans

HANG_GUARD_SECONDS = 60


@pytest.mark.parametrize("n_threads", [1, 2, 64])
def test_results_come_in_order_and_few_items_are_drawn_ahead(n_threads):
    drawn = []

    def items():
        for number in range(30):
            drawn.append(threading.current_thread())
            yield number

    def square(number):
        time.sleep(0.001 * (number % 3))
        return number**2

    for number, found in enumerate(map_ahead(square, items(), n_threads)):
        assert found == number**2
        assert len(drawn) <= number + 5
    assert drawn == [threading.current_thread()] * 30


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_failure_is_raised_in_its_turn(n_threads):
    def inverse(number):
        time.sleep(0.01 * number)
        return 2 // number

    found = map_ahead(inverse, [2, 1, 0, 1], n_threads)
    assert [next(found), next(found)] == [1, 2]
    with pytest.raises(ZeroDivisionError):
        next(found)


@pytest.fixture
def pool(monkeypatch):
    """A pool with no threads yet, as on a machine with four cores."""
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setattr(scheduler, "_pool", scheduler._Pool())
    return scheduler._pool


def allow_threads(monkeypatch, n_threads):
    start, permits = threading.Thread.start, iter(range(n_threads))

    def limited(thread):
        if next(permits, None) is None:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)


def is_helper():
    return threading.current_thread().name.startswith("skwsm")


@pytest.mark.parametrize("n_allowed", [0, 1, 2])
def test_all_work_is_done_when_threads_cannot_start(pool, monkeypatch, n_allowed):
    allow_threads(monkeypatch, n_allowed)

    def nested(number):
        done = []

        def span(start, stop):
            time.sleep(0.005 if is_helper() else 0.001)
            done.extend(range(start, stop))

        run_spans(span, 10, 4, 4)
        return number, sorted(done)

    expected = [(number, list(range(10))) for number in range(8)]
    for mapper in map_ahead, map_in_background:
        assert list(mapper(nested, range(8), 4)) == expected
    assert [nested(number) for number in range(8)] == expected
    assert pool.n_threads == n_allowed
    assert n_allowed or pool._invitations.empty()


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_failing_caller_waits_for_running_spans_and_drops_the_rest(pool, error):
    begun, finished = threading.Event(), []

    def span(start, stop):
        if not is_helper():
            assert begun.wait(HANG_GUARD_SECONDS)
            raise error
        begun.set()
        while not scheduler._helping.get().is_cancelled:
            time.sleep(0.001)
        time.sleep(0.02)
        finished.append(start)

    with pytest.raises(error):
        run_spans(span, 50, 50, 2)
    assert len(finished) == 1


def test_a_helpers_failure_reaches_the_caller(pool):
    failed = threading.Event()

    def span(start, stop):
        if is_helper():
            failed.set()
            raise MemoryError
        assert failed.wait(HANG_GUARD_SECONDS)

    with pytest.raises(MemoryError):
        run_spans(span, 8, 8, 4)


@pytest.mark.parametrize("n_inner_threads", [1, 2])
def test_closing_a_map_cancels_the_work_nested_in_it(pool, n_inner_threads):
    begun, closed, ended, spans = *(threading.Event() for _ in range(3)), []

    def span(start, stop):
        spans.append(start)
        begun.set()
        closed.wait(HANG_GUARD_SECONDS)

    def job(number):
        if number:
            try:
                run_spans(span, 100, 100, n_inner_threads)
            finally:
                ended.set()

    results = map_in_background(job, range(9), 1)
    next(results)
    assert begun.wait(HANG_GUARD_SECONDS)
    results.close()
    closed.set()
    assert ended.wait(HANG_GUARD_SECONDS)
    assert len(spans) <= n_inner_threads


@pytest.mark.parametrize("mapper", [map_ahead, map_in_background])
@pytest.mark.parametrize("n_threads", [1, 2, 3])
def test_as_many_calls_run_at_once_as_there_are_threads(pool, mapper, n_threads):
    together, running, counts = threading.Barrier(n_threads), set(), []

    def job(number):
        running.add(number)
        if number < n_threads:
            together.wait(HANG_GUARD_SECONDS)
        time.sleep(0.002)
        counts.append(len(running))
        running.remove(number)

    list(mapper(job, range(20), n_threads))
    assert max(counts) == n_threads


def test_many_callers_nest_work_without_deadlock_or_loss(pool):
    def total(depth):
        if not depth:
            found = []
            run_spans(lambda start, stop: found.append(stop - start), 7, 3, 3)
            return sum(found)
        mapper = map_in_background if depth % 2 else map_ahead
        return sum(mapper(total, 4 * [depth - 1], 3))

    with ThreadPoolExecutor(4) as callers:
        assert set(callers.map(total, 20 * [3], timeout=HANG_GUARD_SECONDS)) == {448}
    assert pool.n_threads <= 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_gets_helpers_of_its_own():
    code = """
import os, threading
os.cpu_count = lambda: 2
from skwsm._runtime.threads import run_spans

def meet():
    both = threading.Barrier(2)
    run_spans(lambda start, stop: both.wait(20), 2, 2, 2)

meet()
if not os.fork():
    meet()
    os._exit(0)
assert os.wait()[1] == 0
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_interpreter_outlives_running_calls_and_work_at_exit_is_done():
    code = """
import atexit, threading, time
from skwsm._runtime.threads import map_in_background, run_spans

begun = threading.Event()
def job(number):
    if number:
        begun.set()
        time.sleep(0.2)
        print("call")

results = map_in_background(job, range(2), 1)
next(results)
begun.wait()
results.close()
spans = []
atexit.register(lambda: print(len(spans)))
atexit.register(run_spans, lambda *span: spans.append(span), 4, 4, 2)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert sorted(printed.split()) == ["4", "call"]
