"""The image options that every front shares, checked once."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import numpy as np

from .._checks.arguments import check_choice, check_integer, check_n_jobs, check_range
from .scale import ScaledPalette

EFFORTS = ("fast", "balanced", "best")
COLOR_SPACES = ("srgb", "oklab", "lab")
DITHERS = ("floyd-steinberg", "ordered", "blue-noise")
DITHER_OPTIONS = ("dither", "dither_strength", "dither_linear")
MAX_COLORS = 4096
_MAX_CHANNEL_BITS = 16
# The options that still apply once the palette is settled.
_MAPPING_OPTIONS = (
    "color_space",
    *DITHER_OPTIONS,
    "n_jobs",
    "alpha",
    "data_range",
    "background",
    "mask",
)

_HEX_COLOR = re.compile(r"#?([0-9a-f]{3,4}|[0-9a-f]{6}|[0-9a-f]{8})", re.IGNORECASE)

ColorList = Sequence[str | float | Sequence[float]] | np.ndarray


def parse_hex(text: str) -> tuple[int, ...]:
    """Return the 8-bit channels of "#rgb", "#rgba", "#rrggbb" or "#rrggbbaa"."""
    match = _HEX_COLOR.fullmatch(text.strip())
    if match is None:
        raise ValueError(
            f"{text!r} is not a hex colour; write it like '#ff8800' or '#f80'."
        )
    digits = match[1]
    if len(digits) <= 4:
        digits = "".join(2 * digit for digit in digits)
    return tuple(bytes.fromhex(digits))


def _frozen_colors(name: str, colors: Any) -> tuple[str | tuple[float, ...], ...]:
    cure = "pass a list of hex strings or tuples, like ['#fff', (200, 0, 0)]"
    if hasattr(colors, "shares"):  # what `extract_palette` returns
        colors = colors.colors
    if isinstance(colors, str | bytes) or not np.iterable(colors):
        raise TypeError(f"{name} is {colors!r}; {cure}.")
    colors = colors if isinstance(colors, np.ndarray) else list(colors)
    with suppress(TypeError, ValueError):  # a table of numbers is checked in one go
        table = np.asarray(colors)
        if (
            table.ndim == 2
            and table.size
            and np.isfinite(table).all()
            and table.dtype.kind in "iuf"
        ):
            return tuple(map(tuple, table.astype(np.float64).tolist()))
    return tuple(_frozen_color(name, color, cure) for color in colors)


def _frozen_color(name: str, color: Any, cure: str) -> str | tuple[float, ...]:
    with suppress(TypeError, ValueError):
        if isinstance(color, str):
            parse_hex(color)
            return color
        channels = np.atleast_1d(np.asarray(color, dtype=np.float64))
        if channels.ndim == 1 and channels.size and np.isfinite(channels).all():
            return tuple(channels.tolist())
    raise ValueError(f"{name} holds {color!r}, which is no colour; {cure}.")


def _frozen_bits(bits: Any) -> int | tuple[int, ...]:
    if isinstance(bits, str | bytes) or not np.iterable(bits):
        return check_integer("channel_bits", bits, 1, _MAX_CHANNEL_BITS)
    return tuple(
        check_integer("each of channel_bits", n, 1, _MAX_CHANNEL_BITS) for n in bits
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Options:
    """Image options, described in `skwsm.quantize`. Arrays are held, not copied."""

    effort: str = "balanced"
    max_num_iter: int | None = None
    tol: float | None = None
    color_space: str = "srgb"
    dither: str | None = None
    dither_strength: float = 1.0
    palette: Any = None  # or a `ScaledPalette` that these same options have fitted
    fixed_colors: ColorList | None = None
    weights: Any = None
    mask: Any = None
    target_psnr: float | None = None
    n_jobs: int | None = None
    alpha: bool | None = None
    data_range: float | None = None
    background: str | float | Sequence[float] | None = None
    dither_linear: bool = False
    accents: float = 0.0
    channel_bits: Any = None

    def __post_init__(self) -> None:
        check_choice("effort", self.effort, EFFORTS)
        check_choice("color_space", self.color_space, COLOR_SPACES)
        check_choice("dither", self.dither, (None, *DITHERS))
        check_range("dither_strength", self.dither_strength, 0, 1)
        if not isinstance(self.dither_linear, bool | np.bool_):
            raise TypeError(
                f"dither_linear must be True or False, not {self.dither_linear!r}."
            )
        if self.max_num_iter is not None:
            check_integer("max_num_iter", self.max_num_iter, 1)
        for name in ("tol", "target_psnr"):
            if getattr(self, name) is not None:
                check_range(name, getattr(self, name), 0)
        check_range("accents", self.accents, 0, 1)
        if self.channel_bits is not None:
            object.__setattr__(self, "channel_bits", _frozen_bits(self.channel_bits))
        check_n_jobs(self.n_jobs)
        self._check_scale()
        if self.fixed_colors is not None:
            fixed = _frozen_colors("fixed_colors", self.fixed_colors)
            object.__setattr__(self, "fixed_colors", fixed)
        if not isinstance(self.palette, ScaledPalette | None):
            object.__setattr__(self, "palette", _frozen_colors("palette", self.palette))
            self._check_given_palette(len(self.palette))

    def _check_scale(self) -> None:
        if not isinstance(self.alpha, bool | np.bool_ | None):
            raise TypeError(f"alpha must be True, False or None, not {self.alpha!r}.")
        if self.data_range is not None:
            check_range("data_range", self.data_range, 0)
            if not self.data_range:
                raise ValueError(
                    "data_range is the value of white, so it must be positive."
                )
        if self.background is not None:
            if self.alpha is not None and not self.alpha:
                raise ValueError(
                    "background shows through alpha, but alpha is False; drop one."
                )
            color = _frozen_color(
                "background",
                self.background,
                "pass a hex string or a tuple, like '#fff'",
            )
            object.__setattr__(self, "background", color)

    def _check_given_palette(self, size: int) -> None:
        if not 1 <= size <= MAX_COLORS:
            raise ValueError(
                f"palette must have 1 to {MAX_COLORS} colours, not {size}."
            )
        for name in changed_options(self):
            if name not in ("palette", *_MAPPING_OPTIONS):
                refuse_beside_palette(name)


def changed_options(options: Options) -> dict[str, Any]:
    """Return the options that differ from their defaults."""
    values = ((field, getattr(options, field.name)) for field in fields(options))
    return {
        field.name: value
        for field, value in values
        if value is not None and (field.default is None or value != field.default)
    }


def most_entries(n_colors: int, options: Options) -> int:
    """Return `n_colors`; a given palette has no need of it, and may grow to the limit."""
    check_integer("n_colors", n_colors, 1, MAX_COLORS)
    return n_colors if options.palette is None else MAX_COLORS


def refuse_beside_palette(name: str) -> NoReturn:
    """Refuse an option that can do nothing once the palette is given."""
    raise ValueError(
        f"{name} shapes a fitted palette, but palette is given; drop one of the two."
    )


DEFAULTS = Options()
