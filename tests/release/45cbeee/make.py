"""Write the files in this folder. Run it with the package at commit 45cbeee."""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np

import skwsm
from skwsm.cli import main

HERE = Path(__file__).parent
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]])
COLORS = {
    "rgb": [(255, 136, 0), (0, 0, 128)],
    "rgba": [(255, 136, 0, 64), (0, 0, 0, 0)],
}
SUFFIXES = {
    "rgb": ["json", "hex", "gpl", "png", "pal", "act", "ase", "css"],
    "rgba": ["json", "hex", "gpl", "png", "css"],
}

for name, colors in COLORS.items():
    for suffix in SUFFIXES[name]:
        path = HERE / f"{name}.{suffix}"
        skwsm.write_palette(path, colors, [0.75, 0.25], overwrite=True)

objects = {
    "PaletteFeatures": skwsm.PaletteFeatures(2, fixed_colors=["#fff"]).fit([IMAGE]),
    "WeightedSortMeans": skwsm.WeightedSortMeans(2, tol=0, n_jobs=1).fit(IMAGE[0]),
    "ColorHistogram": skwsm.ColorHistogram(alpha=False, data_range=250).add(IMAGE),
    "WSM": skwsm.WSM(
        dither="blue-noise",
        dither_linear=True,
        accents=0.5,
        channel_bits=(5, 6, 5),
        background="#fff",
        data_range=255,
        alpha=True,
    ),
}
for name, value in objects.items():
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))

flags = {
    name: {
        flag: p.to_info_dict()["is_flag"]
        for p in command.params
        for flag in p.opts
        if flag[0] == "-"
    }
    for name, command in main.commands.items()
}
(HERE / "flags.json").write_text(json.dumps(flags, indent=1) + "\n")

names = [name for name in skwsm.__all__ if name != "wsm"]
names += ["ColorHistogram.add", "WSM.quantize", "PaletteFeatures.fit"]
for module in "dask", "metrics", "model_selection", "pillow", "plot":
    public = set(getattr(skwsm, module).__all__) - {"wsm", "WSM"}
    names += [f"{module}.{name}" for name in sorted(public)]
signatures = {
    name: " ".join(inspect.signature(attrgetter(name)(skwsm)).parameters)
    for name in names
}
(HERE / "parameters.json").write_text(json.dumps(signatures, indent=1) + "\n")
