"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def atomic_write(
    path: str | os.PathLike[str], *, overwrite: bool = True
) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `path` only if the block finishes."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"The folder of {path} does not exist; create it first."
        )
    partial = target.with_name(f".skwsm-{os.urandom(8).hex()}.part")
    try:
        with partial.open("x+b") as file:
            yield file
        if target.exists():
            if not overwrite:
                raise FileExistsError(
                    f"{path} exists; choose another name or allow overwriting."
                )
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
