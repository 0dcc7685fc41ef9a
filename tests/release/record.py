"""Record what a release pickles and what its calls return.

Run ``python tests/release/record.py COMMIT`` with the package at that commit. It writes
public.pickle and return_types.json in the folder of that name.
"""

import json
import pickle
import sys
import warnings
from importlib import import_module
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import skwsm
from skwsm import baselines, dask, metrics, model_selection, plot

HERE = Path(__file__).parent
SUBMODULES = "dask", "metrics", "model_selection", "pillow", "plot"
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]] * 2)
ROWS = IMAGE[0]
PNG = HERE / "4aa6aac" / "rgb.png"
IMAGES = {
    "uint8": IMAGE,
    "uint16": IMAGE * np.uint16(257),
    "float32": np.float32(IMAGE / 255),
    "list": IMAGE.astype(np.int64).tolist(),
    "masked": np.ma.masked_equal(IMAGE, 4),
    "Pillow": Image.fromarray(IMAGE),
    "Dask": da.from_array(IMAGE),
    "xarray": xr.DataArray(IMAGE),
}
MATRICES = {
    "uint8": ROWS,
    "float32": np.float32(ROWS),
    "masked": np.ma.masked_equal(ROWS, 4),
}


def public_names():
    """Return every public function, class and constant, by its name below `skwsm`."""
    found = {name: getattr(skwsm, name) for name in skwsm.__all__}
    for submodule in SUBMODULES:
        module = import_module(f"skwsm.{submodule}")
        found |= {f"{submodule}.{n}": getattr(module, n) for n in module.__all__}
    return found


def instances():
    """Return an instance of every class that a caller can get hold of."""
    found = {
        "WeightedSortMeans": skwsm.WeightedSortMeans(2).fit(ROWS),
        "ColorQuantizer": skwsm.ColorQuantizer(2).fit(ROWS),
        "ColorHistogram": skwsm.ColorHistogram().add(IMAGE),
        "WSM": skwsm.WSM(effort="best"),
        "IndexedImage": skwsm.quantize_indexed(IMAGE, 2),
        "Palette": skwsm.extract_palette(IMAGE, 2),
        "scorer": model_selection.rate_distortion_scorer(price=2),
        "refit": model_selection.smallest_k(5),
        "baselines": dict(baselines.METHODS),
    }
    if "PaletteFeatures" in skwsm.__all__:
        found["PaletteFeatures"] = skwsm.PaletteFeatures(2).fit([IMAGE])
    return found


def calls():
    """Return a function without arguments for each kind of call."""
    on_images = {
        "quantize": lambda x: skwsm.quantize(x, 2),
        "quantize_indexed": lambda x: skwsm.quantize_indexed(x, 2),
        "extract_palette": lambda x: skwsm.extract_palette(x, 2),
        "ColorHistogram.colors": lambda x: skwsm.ColorHistogram().add(x).colors,
        "ColorHistogram.counts": lambda x: skwsm.ColorHistogram().add(x).counts,
        "PaletteFeatures": lambda x: skwsm.PaletteFeatures(2).fit_transform([x]),
        "mse": lambda x: metrics.mse(x, x),
        "psnr": lambda x: metrics.psnr(x, x),
        "error_image": lambda x: metrics.error_image(x, x),
    }
    on_rows = {"distortion_curve": lambda x: model_selection.distortion_curve(x, [2])}
    for kind in skwsm.WeightedSortMeans, skwsm.ColorQuantizer:
        for method in "predict", "transform", "score", "fit_predict", "fit_transform":
            on_rows[f"{kind.__name__}.{method}"] = lambda x, kind=kind, method=method: (
                getattr(kind(2).fit(x), method)(x)
            )
    found = {
        f"{name}({form})": lambda call=call, x=x: call(x)
        for functions, inputs in ((on_images, IMAGES), (on_rows, MATRICES))
        for name, call in functions.items()
        for form, x in inputs.items()
    }
    grey, named = Image.fromarray(IMAGE[..., 0]), IMAGES["xarray"]
    return found | {
        "quantize(grey)": lambda: skwsm.quantize(grey, 2, channel_axis=None),
        "quantize(named)": lambda: skwsm.quantize(named, 2, channel_axis="dim_2"),
        "extract_palette(grey)": lambda: skwsm.extract_palette(grey, channel_axis=None),
        "wsm.quantize": lambda: skwsm.wsm.quantize(grey, 2),
        "read_palette": lambda: skwsm.read_palette(PNG),
        "histogram_of_files": lambda: dask.histogram_of_files([PNG]),
        "scorer": lambda: instances()["scorer"](instances()["ColorQuantizer"], ROWS),
        "plot.palette": lambda: plot.palette(ROWS, ax=Figure().subplots()),
        "plot.comparison": lambda: plot.comparison(
            IMAGE, IMAGE, ax=Figure().subplots(1, 3)
        ),
        "baseline": lambda: baselines.METHODS["WU"](IMAGE, 4),
    }


def type_of(result):
    """Describe a result's type, with the dtype and shape of an array."""
    name = "MaskedArray" if np.ma.isMaskedArray(result) else type(result).__name__
    if isinstance(result, list | tuple):
        return f"{name}[{', '.join(map(type_of, result))}]"
    if isinstance(result, Image.Image):
        return f"{name} {result.mode}"
    if hasattr(result, "dtype"):
        return f"{name} {result.dtype} {result.shape}"
    return name


if __name__ == "__main__":
    folder = HERE / sys.argv[1]
    stored = {"names": public_names(), "instances": instances()}
    (folder / "public.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    types = {}
    warnings.simplefilter("error")
    for name, call in calls().items():
        try:
            types[name] = type_of(call())
        except (AttributeError, TypeError, ValueError, UserWarning) as error:
            print(f"This release does not offer {name}: {error}")
    (folder / "return_types.json").write_text(json.dumps(types, indent=1) + "\n")
