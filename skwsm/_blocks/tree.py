"""Merging the counts of many tasks in a tree, with a bound on their size."""

from typing import Any

from dask import delayed

from .._pixels.counting import Counts, bounded, merged_counts

_MERGED_AT_ONCE = 8


def merge_in_tree(parts: list[Any]) -> Counts:
    """Compute these delayed counts, and return their sum."""
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [delayed(_merge)(*parts[i : i + _MERGED_AT_ONCE]) for i in starts]
    return parts[0].compute()


def _merge(*parts: Counts | None) -> Counts | None:
    found = [part for part in parts if part is not None]  # empty blocks have none
    return bounded(merged_counts(found)) if found else None
