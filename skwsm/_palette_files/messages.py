"""Doubts that do not stop the reading of a palette, told once it has succeeded."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .._checks.warning import warn

_MAX_NOTES = 5  # more would bury the first
_MORE = "it has more doubts than these; mend these to see the others."
_notes: ContextVar[list[str]] = ContextVar("notes")


def note(message: str) -> None:
    notes = _notes.get()
    if message not in notes and len(notes) <= _MAX_NOTES:
        notes.append(message if len(notes) < _MAX_NOTES else _MORE)


@contextmanager
def notes_as_warnings(subject: str) -> Iterator[None]:
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)
    for message in notes:
        warn(f"{subject}: {message}")
