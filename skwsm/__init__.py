"""Fast colour quantization by Weighted Sort-Means.

Names load on first use, so importing the package only wraps Pillow's `Image.quantize`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _wrappers

if TYPE_CHECKING:
    from ._arrays import extract_palette as extract_palette
    from ._arrays import quantize as quantize
    from ._arrays import quantize_indexed as quantize_indexed
    from ._color_histogram import ColorHistogram as ColorHistogram
    from ._estimator import ColorQuantizer as ColorQuantizer
    from ._estimator import WeightedSortMeans as WeightedSortMeans
    from ._palette_features import PaletteFeatures as PaletteFeatures
    from ._palette_files.reading import read_palette as read_palette
    from ._palette_files.writing import write_palette as write_palette
    from .pillow import WSM as WSM
    from .pillow import wsm as wsm

__version__ = "0.2.0"

_HOME_OF = {
    "ColorHistogram": "_color_histogram",
    "ColorQuantizer": "_estimator",
    "PaletteFeatures": "_palette_features",
    "WSM": "pillow",
    "WeightedSortMeans": "_estimator",
    "extract_palette": "_arrays",
    "quantize": "_arrays",
    "quantize_indexed": "_arrays",
    "read_palette": "_palette_files.reading",
    "write_palette": "_palette_files.writing",
    "wsm": "pillow",
}
_SUBMODULES = ("baselines", "dask", "metrics", "model_selection", "pillow", "plot")

__all__ = list(_HOME_OF)

_wrappers.attach()


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name in _HOME_OF:
        return getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
