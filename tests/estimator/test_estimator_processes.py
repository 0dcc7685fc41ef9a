"""Fits under threads, forks, joblib, Ctrl-C and read-only installs."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import skwsm

HANG_GUARD_SECONDS = 300  # allows for a cold compilation on a busy machine

# Large enough to be split between threads.
FIT = """
from hashlib import sha256
from skimage import data
from skwsm import WeightedSortMeans

def fit(_=None):
    model = WeightedSortMeans(128, max_iter=5).fit(data.astronaut().reshape(-1, 3) / 255)
    bits = model.cluster_centers_.tobytes() + model.labels_.tobytes()
    return sha256(bits).hexdigest() + model.inertia_.hex()
"""

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def run(code, cwd=None, **environment):
    """Return the words that `code` prints in a fresh process."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=HANG_GUARD_SECONDS,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture(scope="module")
def fit():
    namespace = {}
    exec(FIT, namespace)
    return namespace["fit"]


@pytest.mark.parametrize("n_threads", ["1", "2"])
def test_same_bits_in_a_fresh_process(fit, n_threads):
    assert [fit()] == run(FIT + "print(fit())", OMP_NUM_THREADS=n_threads)


def test_four_threads_fit_at_once(fit):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(4))) == 4 * [fit()]


@posix_only
def test_fits_in_a_pool_forked_after_a_fit(fit):
    code = """
import multiprocessing, os, threading
os.sched_getaffinity = lambda pid: {0, 1}

def fit_and_look_for_helpers(_):
    return fit(), threading.active_count() > 1

print(fit())
with multiprocessing.get_context("fork").Pool(2) as pool:
    for result in pool.map(fit_and_look_for_helpers, range(2)):
        print(*result)
"""
    assert [fit(), *2 * [fit(), "True"]] == run(FIT + code, OMP_NUM_THREADS="2")


@posix_only
def test_a_child_forked_while_a_thread_quantizes_can_quantize():
    code = """
import os, signal, threading
from skimage import data
from skwsm import quantize
from skwsm._color.spaces import Space

photo, coordinates = data.astronaut(), Space.coordinates
expected = quantize(photo, 8)
inside, forked = threading.Event(), threading.Event()

def waiting(*arguments):
    inside.set()
    forked.wait()
    return coordinates(*arguments)

def held_in_a_lazy_attribute(space, colors, *more):
    return (waiting if len(colors) > 8 else coordinates)(space, colors, *more)

Space.coordinates = held_in_a_lazy_attribute
threading.Thread(target=quantize, args=(photo, 8)).start()
inside.wait()
child = os.fork()
forked.set()
if not child:
    signal.alarm(60)
    os._exit(int((quantize(photo, 8) != expected).any()))
print(os.waitpid(child, 0)[1])
"""
    assert run(code) == ["0"]


def test_threads_do_not_multiply_in_joblib_workers(fit, monkeypatch):
    code = """
import threading
from joblib import Parallel, delayed

def fit_and_count_new_threads():
    before = threading.active_count()
    return fit(), threading.active_count() - before

# Two workers with one core each, however many the machine has.
for result in Parallel(2)([delayed(fit_and_count_new_threads)()]):
    print(*result)
"""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert [fit(), "0"] == run(FIT + code, LOKY_MAX_CPU_COUNT="2")


@posix_only
def test_ctrl_c_stops_a_long_fit_and_the_next_one_works():
    code = """
import os, signal, threading
import numpy as np
from skwsm import WeightedSortMeans

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).random((300_000, 32))
before = WeightedSortMeans(init=X[:8]).fit(X[:5000]).inertia_
model = WeightedSortMeans(2000, init=X[:2000], max_iter=10**6, tol=0)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    model.fit(X)
except KeyboardInterrupt:
    print("stopped", hasattr(model, "cluster_centers_"))
print(WeightedSortMeans(init=X[:8]).fit(X[:5000]).inertia_ == before)
"""
    assert run(code) == ["stopped", "False", "True"]


@posix_only
def test_read_only_install_without_a_home(tmp_path):
    package = tmp_path / "skwsm"
    no_caches = shutil.ignore_patterns("__pycache__", "*.code")
    shutil.copytree(Path(skwsm.__file__).parent, package, ignore=no_caches)
    # Plain files in place of the cache folders stop even root, unlike permissions.
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    home = str(package / "__pycache__")
    code = """
import os, skwsm
model = skwsm.WeightedSortMeans(2, init=[[0], [9]]).fit([[0.5], [1.5], [9]])
print(model.inertia_, skwsm.__file__.startswith(os.getcwd()))
"""
    words = run(code, tmp_path, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR=home)
    assert words == ["0.5", "True"]
    assert not list(tmp_path.rglob("*.code"))
