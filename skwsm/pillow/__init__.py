"""Weighted Sort-Means as a Pillow quantization method."""

from ._method import WSM, wsm
from ._register import register, unregister
from ._save import save

__all__ = ["WSM", "register", "save", "unregister", "wsm"]
