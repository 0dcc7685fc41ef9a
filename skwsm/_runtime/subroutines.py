"""Functions that are compiled, with the source that they came from."""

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
        self.source = module_source(function.__globals__.get("__spec__"))


def module_source(spec: Any) -> bytes | None:
    """Return the source of the module with this spec, even in a zip; a frozen program has none."""
    with suppress(AttributeError, OSError):
        if spec.origin.endswith(".py"):
            return spec.loader.get_data(spec.origin)
    return None
