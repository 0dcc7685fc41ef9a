"""The kinds of arguments that machine code is compiled for."""

from collections.abc import Callable, Iterator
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


def classes_of(value: Any) -> Iterator[object]:
    """Yield the class of `value` and of all in it, depth first; an array's dtype follows."""
    yield type(value)
    if isinstance(value, np.ndarray):
        yield value.dtype
    for item in value if isinstance(value, tuple) else ():
        yield from classes_of(item)


def kind_of(value: Any, kernel_name: str) -> Any:
    """Return the kind of an argument, or refuse one that machine code would misread."""
    if isinstance(value, tuple):
        items = tuple(kind_of(item, kernel_name) for item in value)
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
