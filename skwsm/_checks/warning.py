"""Warnings about calls that are allowed, but are probably mistakes."""

import inspect
import warnings

_OURS = ("skwsm", "contextlib")  # the second runs our context managers


class MissedTarget(UserWarning):
    """A target PSNR or a target size could not be met."""


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Issue a `UserWarning` from the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
