"""The one place that sets numba's options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from zlib import crc32

import numba
import numpy as np

# No fastmath, which would make ties depend on the compiler, and no `parallel`,
# which aborts under threads and fork.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# numba notices changes to a kernel's own file only. Kernels also depend on these
# two, so their checksum goes into the name under which a kernel is cached.
_SHARED_SOURCES = ("kernels.py", "simd.py")
_STAMP = crc32(
    b"".join(Path(__file__).with_name(n).read_bytes() for n in _SHARED_SOURCES)
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first call, and cache it if any place is writable."""
    function.__qualname__ += f"_{_STAMP:08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile `function` for use by the kernels of its own file, not by Python."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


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
    constant for three features, and all other counts share one compilation.
    """
    return (0, 0, 0) if n_features == 3 else ()
