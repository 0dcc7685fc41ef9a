"""Finding the images in a folder."""

from pathlib import Path

from PIL import Image

from ..._checks.warning import warn

_HEIF_SUFFIXES = (".heic", ".heif", ".hif")
# Drawings, camera raw files and formats that Pillow has no reader for.
_FOREIGN_SUFFIXES = (
    *(".jxl", ".jxr", ".exr", ".hdr", ".svg", ".xcf", ".avif", ".webp"),
    *(".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".raf", ".rw2"),
)


def images_in(folder: Path) -> list[Path]:
    """Return the images directly in a folder, and warn of those in foreign formats."""
    # This loads every decoder that Pillow has, so single files do without it.
    readable = {
        s for s, name in Image.registered_extensions().items() if name in Image.OPEN
    }.union(_HEIF_SUFFIXES)
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or not path.is_file():
            continue
        if path.suffix.lower() in readable:
            found.append(path)
        elif path.suffix.lower() in _FOREIGN_SUFFIXES:
            warn(f"{path} is passed over, as Pillow cannot read it; convert it to PNG.")
    return found
