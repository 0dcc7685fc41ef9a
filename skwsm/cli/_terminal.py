"""Messages: plain text, one line each, never a traceback."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

_current = threading.local()


def plain(text: object) -> str:
    """Return `text` with control characters spelt out, so names cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def tell(text: object) -> None:
    """Print a line to standard error."""
    click.echo(plain(text), err=True)


def cause(error: Exception) -> str:
    """Return why something failed, in words."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


@contextmanager
def working_on(name: object) -> Iterator[None]:
    """Put `name` before this thread's warnings."""
    _current.prefix = f"{name}: "
    try:
        yield
    finally:
        _current.prefix = ""


def note(message: object, *_: object, **__: object) -> None:
    """Say something about the file in hand; this also serves as `warnings.showwarning`."""
    tell(f"{getattr(_current, 'prefix', '')}note: {message}")


@contextmanager
def one_line_messages() -> Iterator[None]:
    """Show warnings as notes, and any failure as click's one-line error."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = note
        try:
            yield
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            raise click.ClickException(plain(str(error) or cause(error))) from error


class _Announcer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("Compiling for this machine; this happens once.")
        logging.getLogger(record.name).removeHandler(self)


_ANNOUNCER = _Announcer()


def announce_compilation() -> None:
    """Have the one-off compilation announced, if it turns out to be needed."""
    log = logging.getLogger("skwsm.compiler")
    log.setLevel(logging.INFO)
    log.addHandler(_ANNOUNCER)
