"""Weighted Sort-Means as a Pillow quantization method. Importing this registers it."""

from ._method import WSM, wsm
from ._patch import register, unregister
from ._save import save

__all__ = ["WSM", "register", "save", "unregister", "wsm"]

register()
