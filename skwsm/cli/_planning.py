"""Where each input is written, settled before any work."""

from collections.abc import Sequence
from pathlib import Path

from .._files.reading.reader import OUTPUT_MARK, STANDARD_STREAM, find_images
from .._files.writing.writer import FORMATS
from ..pillow._save import format_of
from ._terminal import note


def plan_outputs(
    inputs: Sequence[Path], output: str | None, format: str | None
) -> dict[Path, tuple[Path, str]]:
    """Return each input's output and format, refusing names that collide."""
    paths = list(dict.fromkeys(find_images(inputs)))
    single = len(inputs) == 1 and not inputs[0].is_dir()
    to_folder = output is not None and _names_folder(output, single)
    readers = {_identity(path): path for path in paths}
    writers: dict[str, Path] = {}
    plan = {}
    for path in paths:
        suffix = (format or ("gif" if path.suffix.lower() == ".gif" else "png")).lower()
        if output is not None:
            target = (
                Path(output, f"{path.stem}.{suffix}") if to_folder else Path(output)
            )
        elif path == STANDARD_STREAM:
            target = path
        else:
            target = path.with_name(f"{path.stem}{OUTPUT_MARK}.{suffix}")
        its_format = (format or target.suffix[1:] or suffix).lower()
        if its_format not in FORMATS:
            raise ValueError(
                f"Cannot write {its_format!r}; use one of {', '.join(FORMATS)}."
            )
        named = target.suffix[1:].lower()
        if named in FORMATS and format_of(target, None) != format_of(
            target, its_format
        ):
            note(f"{target} will hold {its_format.upper()}, as --format asks.")
        name = _identity(target)
        if writers.setdefault(name, path) != path:
            raise ValueError(
                f"{writers[name]} and {path} would both be written to {target}; "
                + ("give -o a folder." if output and not to_folder else "rename one.")
            )
        if readers.get(name, path) != path:
            raise ValueError(
                f"{path} would replace the input {target}; choose another -o."
            )
        plan[path] = target, its_format
    return plan


def _names_folder(output: str, single: bool) -> bool:
    path = Path(output)
    if path == STANDARD_STREAM:
        return False
    if path.is_dir() or output.endswith(("/", "\\")) or not path.suffix:
        return True
    return not single and path.suffix[1:].lower() not in FORMATS


def _identity(path: Path) -> str:
    # Some file systems ignore case.
    return str(path.resolve()).casefold()
