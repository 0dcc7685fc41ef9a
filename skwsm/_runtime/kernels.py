"""Kernels: functions that run as machine code, compiled once for each kind of call."""

import marshal
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

_ARRAY_TYPECODES = "?bBhHiIlLqQfd"
# All integers share one compilation. The order matters, as a bool is an int.
_SCALARS = (
    ("bool", (bool, np.bool_)),
    ("int64", (int, np.integer)),
    ("float32", (np.float32,)),
    ("float64", (float,)),
)

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child forked in the middle of a compilation would find LLVM locked for good.
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock.release,
    )


class ArrayKind(NamedTuple):
    """What machine code assumes of a contiguous, aligned array."""

    dtype: str
    ndim: int
    writable: bool


class TupleKind(NamedTuple):
    """The kinds of a tuple's items, and their names if it has any."""

    names: tuple[str, ...]
    items: tuple["Kind", ...]


Kind = str | ArrayKind | TupleKind
# Takes arguments and their expected classes; returns the latter if the two disagree.
Entry = Callable[[tuple, tuple], Any]


class Subroutine:
    """A function that kernels call, and that is compiled into them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if function.__closure__ or function.__defaults__:
            raise TypeError(f"{function.__name__} may have no closure and no defaults.")
        self.function = function
        # Read now, since the file may be edited before the first call.
        self.source = module_bytes(function.__globals__.get("__spec__"))


class Kernel(Subroutine):
    """A function that Python calls, and that runs without the GIL.

    It takes numbers, contiguous arrays and tuples of these, and returns nothing, a
    number or a tuple of numbers. It may neither allocate nor raise.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Each entry with the classes that it was loaded for, the newest first.
        self._entries: list[tuple[Entry, tuple]] = []
        self.kinds: dict[Kind, Entry] = {}

    def __call__(self, *arguments: Any) -> Any:
        # An entry checks its own arguments, ten times quicker than Python could.
        for entry, classes in self._entries:
            result = entry(arguments, classes)
            if result is not classes:
                return result
        entry, classes = self._entry(arguments), tuple(_classes(arguments))
        self._entries = [(entry, classes), *self._entries]
        result = entry(arguments, classes)
        if result is classes:
            raise TypeError(f"{self.function.__name__} refused its arguments.")
        return result

    def _entry(self, arguments: tuple) -> Entry:
        name, n_wanted = self.function.__name__, self.function.__code__.co_argcount
        if len(arguments) != n_wanted:
            raise TypeError(f"{name} takes {n_wanted} arguments, not {len(arguments)}.")
        kind = _kind(arguments, name)
        with _lock:
            from .loader import entry_point  # LLVM is slow to import

            if kind not in self.kinds:
                self.kinds[kind] = entry_point(self, kind)
            return self.kinds[kind]


def kernel(function: Callable[..., Any]) -> Any:
    """Make `function` a `Kernel`."""
    return Kernel(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Make `function` a `Subroutine`."""
    return Subroutine(function)


def module_bytes(spec: Any) -> bytes:
    """Return the file of the module with this spec, even in a zip; nothing if it has none."""
    with suppress(AttributeError, OSError):
        return spec.loader.get_data(spec.origin)
    with suppress(AttributeError, ImportError):  # a frozen program has bytecode only
        return marshal.dumps(spec.loader.get_code(spec.name))
    return b""


def _classes(value: Any) -> Iterator[object]:
    """Yield the class of `value` and of all in it, depth first; an array's dtype follows."""
    yield type(value)
    if isinstance(value, np.ndarray):
        yield value.dtype
    for item in value if isinstance(value, tuple) else ():
        yield from _classes(item)


def _kind(value: Any, kernel_name: str) -> Any:
    """Return the kind of an argument, or refuse one that machine code would misread."""
    if isinstance(value, tuple):
        items = tuple(_kind(item, kernel_name) for item in value)
        return TupleKind(getattr(value, "_fields", ()), items)
    if not isinstance(value, np.ndarray):
        for name, classes in _SCALARS:
            if isinstance(value, classes):
                return name
        raise TypeError(f"{kernel_name} cannot take a {type(value).__name__}.")
    if value.dtype.char not in _ARRAY_TYPECODES or not value.dtype.isnative:
        raise TypeError(f"{kernel_name} cannot take an array of {value.dtype}.")
    if not (value.ndim and value.flags.c_contiguous and value.flags.aligned):
        raise TypeError(f"{kernel_name} takes contiguous, aligned arrays with axes.")
    return ArrayKind(value.dtype.name, value.ndim, value.flags.writeable)


def frozen(array: np.ndarray) -> np.ndarray:
    """Return a contiguous read-only view, so that a kernel compiles for one layout."""
    if not (array.flags.c_contiguous and array.flags.aligned):
        array = array.copy()
    view = array.view()
    view.setflags(write=False)
    return view


def unrolled(n_features: int) -> tuple[int, ...]:
    """Return a tuple that lets a kernel fix the feature count of colours at compile time.

    The length of a tuple is part of its type, so `len(unroll) or n_features` is a
    constant for three or four features, and all other counts share one compilation.
    """
    return (0,) * n_features if n_features in (3, 4) else ()
