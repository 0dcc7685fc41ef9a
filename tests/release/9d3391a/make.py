"""Write the files in this folder. Run it with the package at commit 9d3391a.

`../record.py` writes public.pickle and return_types.json.
"""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.preprocessing import FunctionTransformer

import skwsm
from skwsm.cli import main

HERE = Path(__file__).parent
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]])
COLORS = {
    "rgb": [(255, 136, 0), (0, 0, 128)],
    "rgba": [(255, 136, 0, 64), (0, 0, 0, 0)],
}
SUFFIXES = {
    "rgb": ["json", "hex", "txt", "gpl", "png", "pal", "act", "ase", "css"],
    "rgba": ["json", "hex", "txt", "gpl", "png", "css"],
}

for name, colors in COLORS.items():
    for suffix in SUFFIXES[name]:
        skwsm.write_palette(HERE / f"{name}.{suffix}", colors, [0.75, 0.25])

floats = Image.fromarray(np.float32([[0, 0, 0, 1000]]))
hidden = np.ma.masked_equal(IMAGE[0], 4)
objects = {
    "PaletteFeatures": skwsm.PaletteFeatures(2).fit([floats]),
    "ColorHistogram": skwsm.ColorHistogram(alpha=False).add(IMAGE[..., :2]),
    "WSM": skwsm.WSM(dither=None, weights=[[1, 3, 0, 0]]),
    "FunctionTransformer": FunctionTransformer(skwsm.quantize, kw_args={"n_colors": 2}),
    "masked_rows": skwsm.ColorQuantizer(2).fit_transform(hidden),
}
for name, value in objects.items():
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))

flags = {
    name: {
        flag: p.to_info_dict()["is_flag"]
        for p in command.params
        for flag in p.opts + p.secondary_opts
        if flag[0] == "-"
    }
    for name, command in main.commands.items()
}
(HERE / "flags.json").write_text(json.dumps(flags, indent=1) + "\n")

names = [name for name in skwsm.__all__ if name != "wsm"]
names += ["ColorHistogram.add", "WSM.quantize"]
for kind in "WeightedSortMeans", "ColorQuantizer", "PaletteFeatures":
    methods = "fit", "fit_predict", "fit_transform", "predict", "score", "transform"
    names += [f"{kind}.{m}" for m in methods if hasattr(getattr(skwsm, kind), m)]
for module in "dask", "metrics", "model_selection", "pillow", "plot":
    public = set(getattr(skwsm, module).__all__) - {"wsm", "WSM"}
    names += [f"{module}.{name}" for name in sorted(public)]
signatures = {
    name: " ".join(inspect.signature(attrgetter(name)(skwsm)).parameters)
    for name in names
}
(HERE / "parameters.json").write_text(json.dumps(signatures, indent=1) + "\n")
