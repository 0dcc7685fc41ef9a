"""What crosses the border between Python and machine code."""

import pickle
import sys
import threading
from typing import NamedTuple

import numpy as np
import pytest

from skwsm._runtime.kernels import frozen, kernel
from skwsm._runtime.simd import peek, poke


class Ends(NamedTuple):
    rows: np.ndarray
    scale: float


@kernel
def fill(table, value):
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            poke(table, row * table.shape[1] + column, value)


@kernel
def last(ends, flag):
    return ends.rows[-1, -1] * ends.scale, ends.rows.size, not flag


@kernel
def echo(value):
    return value


@kernel
def wait_for(flags):
    for turn in range(10**10):
        # A store that might be to the flag keeps the load in the loop.
        poke(flags, peek(flags, 2), turn + 1)
        if peek(flags, 0):
            return True
    return False


@kernel
def allocates(n):
    return np.arange(n)[n // 2]


@kernel
def raises(n):
    if n < 0:
        raise ValueError("negative")


def test_groups_of_arguments_go_in_and_tuples_come_back():
    rows = np.arange(6, dtype=np.uint8).reshape(2, 3)
    assert repr(last(Ends(rows, 0.5), False)) == "(2.5, 6, True)"
    assert repr(last(Ends(frozen(rows).T.copy(), 2), True)) == "(10, 6, False)"


@pytest.mark.parametrize(
    "value", [True, np.False_, -(2**63), np.uint8(200), np.float32(0.1), 0.1, np.inf]
)
def test_numbers_come_back_as_they_went(value):
    assert repr(echo(value)) == repr(np.array(value).item())


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "table",
    [
        np.zeros((4, 6))[:, ::2],
        np.zeros((4, 6), order="F"),
        np.zeros(24),
        np.zeros(()),
        np.zeros((4, 6), np.dtype(float).newbyteorder()),
        np.zeros((4, 6), np.float16),
        np.zeros((4, 6), object),
        np.zeros(8 * 24 + 1, np.uint8)[1:].view(float).reshape(4, 6),
        read_only(np.zeros((4, 6))),
        [[0.0]],
        (0.0, 0.0),
        None,
        3,
    ],
    ids=range(13),
)
def test_a_wrong_array_is_refused_even_after_a_right_one(table):
    right = np.zeros((4, 6))
    fill(right, 2.0)
    assert (right == 2).all()
    with pytest.raises(TypeError, match="fill"):
        fill(table, 2.0)
    assert not np.any(table) or np.ndim(table) == 0


def test_wrong_numbers_and_counts_are_refused():
    table = np.zeros((1, 1), np.int64)
    fill(table, 1)
    with pytest.raises(OverflowError):
        fill(table, 2**64)
    for arguments in (table,), (table, 2, 3), (table, "2"), (table, 2j):
        with pytest.raises(TypeError, match="fill"):
            fill(*arguments)
    assert table == 1


def test_equal_dtypes_and_subclasses_share_one_compilation(tmp_path):
    fill(np.zeros((2, 2), np.int16), 1)
    n_kinds = len(fill.kinds)
    unpickled = pickle.loads(pickle.dumps(np.zeros((2, 2), np.int16)))
    for table in unpickled, np.memmap(tmp_path / "m", np.int16, "w+", shape=(2, 2)):
        fill(table, np.int8(7))
        assert (table == 7).all()
    assert len(fill.kinds) == n_kinds


def test_calls_keep_no_references():
    arguments = Ends(np.ones((1, 1)), 1.0), True
    last(*arguments), last(Ends(np.ones((1, 1), np.int8), 1.0), True)
    watched = arguments[0], arguments[0].rows, *(entry[1] for entry in last._entries)
    before = list(map(sys.getrefcount, watched))
    for _ in range(100):
        last(*arguments)
    assert list(map(sys.getrefcount, watched)) == before


def test_python_runs_while_a_kernel_does():
    flags = np.array([0, 0, 1])

    def answer():
        while not flags[1]:
            pass
        flags[0] = 1

    wait_for(np.array([1, 0, 1]))
    threading.Thread(target=answer, daemon=True).start()
    assert wait_for(flags)


@pytest.mark.parametrize("bad", [allocates, raises], ids=["allocates", "raises"])
def test_a_kernel_that_needs_numbas_runtime_is_refused(bad):
    with pytest.raises(TypeError, match="neither allocate nor raise"):
        bad(3)
