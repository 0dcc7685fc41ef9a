"""Messages: plain text, one line each, never a traceback."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

# A cached start takes under a second, so a longer wait for the first result is compilation.
_PATIENCE_SECONDS = 2.0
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


def _show_warning(message: object, *details: object, **named: object) -> None:
    tell(f"{getattr(_current, 'prefix', '')}note: {message}")


@contextmanager
def one_line_messages() -> Iterator[None]:
    """Show warnings as notes, and any failure as click's one-line error."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = _show_warning
        try:
            yield
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            raise click.ClickException(plain(str(error) or cause(error))) from error


def load_engine() -> None:
    """Run a tiny job, and say so if that turns out to need the one-off compilation."""
    import numpy as np

    from .._arrays import quantize_indexed

    message = "Compiling for this machine; this happens once."
    notice = threading.Timer(_PATIENCE_SECONDS, tell, [message])
    notice.start()
    try:
        quantize_indexed(np.arange(48, dtype=np.uint8).reshape(4, 4, 3), 2)
    finally:
        notice.cancel()
