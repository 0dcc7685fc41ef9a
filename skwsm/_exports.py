"""Giving a public function the name of its public module."""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def exported_from(module: str) -> Callable[[_Function], _Function]:
    """Return a decorator that makes a function report `module` as its own.

    A pickle of a function stores only its module and name. With the public module there,
    the pickle still loads after the private one has moved.
    """

    def rename(function: _Function) -> _Function:
        # doctest skips a function that reports another module, unless `__test__` lists it.
        function.__globals__.setdefault("__test__", {})[function.__name__] = function
        function.__module__ = module
        return function

    return rename
