"""Pickles from release 45cbeee look for `read_palette` in this module."""

from ..._palette_files.reading import read_palette

__all__ = ["read_palette"]
