"""Weighted Sort-Means as a method of Pillow's ``Image.quantize``.

Importing this module calls `register`, as importing a Pillow plugin does.
"""

from ._hook import register, unregister
from ._method import WSM, wsm
from ._save import save

__all__ = ["WSM", "register", "save", "unregister", "wsm"]

register()
