"""How refusals and doubts are told, with their place in the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .._checks.warning import warn

_QUOTED_LENGTH = 60
_MAX_NOTES = 5  # more would bury the first
_MORE = "it has more doubts than these; mend these to see the others."
_notes: ContextVar[list[str]] = ContextVar("notes")


def quoted(value: object) -> str:
    """Return the start of a value, safe to print."""
    if isinstance(value, str):
        return repr(value[:_QUOTED_LENGTH])
    return repr(value)[:_QUOTED_LENGTH]


@contextmanager
def located(place: object) -> Iterator[None]:
    """Start the message of any refusal with its place in the file."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place} {error}") from None


def note(message: str) -> None:
    """Keep a doubt, to be told only if the reading succeeds."""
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
