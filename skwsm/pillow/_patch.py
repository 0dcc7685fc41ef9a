"""Pickles from releases 4aa6aac and 45cbeee look for these functions in this module."""

from ._register import register, unregister

__all__ = ["register", "unregister"]
