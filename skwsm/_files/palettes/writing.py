"""Pickles from release 45cbeee look for `write_palette` in this module."""

from ..._palette_files.writing import write_palette

__all__ = ["write_palette"]
