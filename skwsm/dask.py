"""Scale-out on Dask: histograms per block or file, merged in a tree, then one fit."""

from collections.abc import Iterable
from os import PathLike

from PIL import Image, ImageSequence

from . import ColorHistogram
from ._color.counting import Counts, add_counts, count_colors
from ._color.options import Options
from ._files.modes import to_pixels

try:
    from dask import delayed

    from ._blocks.tree import merge_in_tree
except ImportError as error:
    raise ImportError('skwsm.dask needs Dask: pip install "dask[array]".') from error

__all__ = ["histogram_of_files"]


def histogram_of_files(paths: Iterable[str | PathLike[str]]) -> ColorHistogram:
    """Count the colours of many image files, each read where its task runs.

    Parameters
    ----------
    paths : iterable of path-like
        Files that Pillow reads, visible to every worker. All frames count, by their
        stored values: RGB profiles and gamma are not applied.

    Returns
    -------
    ColorHistogram
        For `skwsm.extract_palette`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import skimage, skwsm.dask
    >>> path = Path(skimage.data_dir) / "astronaut.png"
    >>> int(skwsm.dask.histogram_of_files([path, path]).counts.sum())
    524288
    """
    if isinstance(paths, str | PathLike):
        raise TypeError("paths is a single path; pass a list of image files.")
    parts = [delayed(_count_file)(path) for path in paths]
    if not parts:
        raise ValueError("paths is empty; pass at least one image file.")
    colors, weights = merge_in_tree(parts)
    return ColorHistogram().add(colors[None], weights=weights[None])


def _count_file(path: str | PathLike[str]) -> Counts:
    try:
        with Image.open(path) as image:
            frames = ImageSequence.Iterator(image)
            return add_counts(
                count_colors(to_pixels(frame), Options()) for frame in frames
            )
    except OSError as error:
        raise OSError(
            f"Cannot read {path} ({error}); mend it or leave it out."
        ) from error
