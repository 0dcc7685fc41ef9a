"""What the command, or `save`, is asked to make of each input."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from .._pixels.options import Options, changed_options
from . import web
from .frames import MAX_ENTRIES

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) ?(?:([kmg])(i?)b?|b|bytes?)?", re.I | re.ASCII)
_POWERS = {"k": 1, "m": 2, "g": 3}
# These options say how to work, and ask for nothing in the result.
_NEUTRAL_OPTIONS = {"effort", "n_jobs", "max_num_iter", "tol"}


class Recipe(NamedTuple):
    """What to make of each input."""

    colors: int
    options: Options
    given: frozenset[str]  # the options that the caller chose, and that `web` leaves
    web: bool = False
    strip: bool = False
    one_palette: bool = False
    plays: int | None = None
    quality: int | None = None
    target_size: int | None = None  # in bytes

    @property
    def only_shrinks(self) -> bool:
        """Whether a smaller file is all that is asked, so that the input itself might do."""
        chosen = (self.given & changed_options(self.options).keys()) - _NEUTRAL_OPTIONS
        asks_more = self.strip or self.one_palette or self.plays is not None
        return self.web and self.colors == MAX_ENTRIES and not (chosen or asks_more)


def recipe_of(
    colors: int, options: Options, given: Iterable[str], **more: Any
) -> Recipe:
    """Return a recipe, with the options that `web` stands for filled in."""
    recipe = Recipe(colors, options, frozenset(given), **more)
    if recipe.target_size is not None and options.target_psnr is not None:
        raise ValueError(
            "A target size and a target PSNR pull in opposite directions; give one of them."
        )
    if recipe.web or recipe.quality is not None or recipe.target_size is not None:
        options = web.with_defaults(options, recipe.given)
        return recipe._replace(options=options, web=True)
    return recipe


def parse_size(text: str) -> int:
    """Return the bytes that a text such as "500k", "8MB" or "2MiB" stands for."""
    match = _SIZE.fullmatch(text.strip())
    if match:
        number, prefix, is_binary = match.groups()
        unit = (1024 if is_binary else 1000) ** _POWERS.get((prefix or "").lower(), 0)
        size = Decimal(number) * unit
        if size >= 1 and (prefix or size % 1 == 0):
            return int(size)
    raise ValueError(
        f"{text!r} is not a size; give a number of bytes, or one like 500k, 8MB or 2MiB."
    )
