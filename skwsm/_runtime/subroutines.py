"""Functions that are compiled, with the source that they came from."""

import marshal
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Subroutine:
    """A function that kernels call, and that is compiled into them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if function.__closure__ or function.__defaults__:
            raise TypeError(f"{function.__name__} may have no closure and no defaults.")
        self.function = function
        # Read now, since the file may be edited before the first call.
        self.source = module_bytes(function.__globals__.get("__spec__"))


def module_bytes(spec: Any) -> bytes:
    """Return the file of the module with this spec, even in a zip; nothing if it has none."""
    with suppress(AttributeError, OSError):
        return spec.loader.get_data(spec.origin)
    with suppress(AttributeError, ImportError):  # a frozen program has bytecode only
        return marshal.dumps(spec.loader.get_code(spec.name))
    return b""
