"""Write the files in this folder. Run it with the package at commit 4aa6aac."""

import json
import pickle
from pathlib import Path

import numpy as np

import skwsm
from skwsm import model_selection
from skwsm.cli import main

HERE = Path(__file__).parent
IMAGE = np.uint8([[[0, 0, 0], [4, 2, 0], [250, 250, 250], [250, 250, 250]]])
COLORS = {
    "rgb": [(255, 136, 0), (0, 0, 128)],
    "rgba": [(255, 136, 0, 64), (0, 0, 0, 0)],
}

for name, colors in COLORS.items():
    for suffix in "json", "hex", "gpl", "png":
        skwsm.write_palette(HERE / f"{name}.{suffix}", colors, [0.75, 0.25])

objects = {
    "WeightedSortMeans": skwsm.WeightedSortMeans(2, tol=0).fit(IMAGE[0]),
    "ColorQuantizer": skwsm.ColorQuantizer(2).fit(IMAGE[0]),
    "unfitted": skwsm.WeightedSortMeans(3, init="random", random_state=1),
    "ColorHistogram": skwsm.ColorHistogram().add(IMAGE),
    "empty": skwsm.ColorHistogram(),
    "WSM": skwsm.WSM(dither="ordered", fixed_colors=["#f00"], mask=[[1, 1, 0, 0]]),
    "wsm": skwsm.wsm,
    "IndexedImage": skwsm.quantize_indexed(IMAGE, palette=["#fff", "#000"]),
    "Palette": skwsm.extract_palette(IMAGE[:, 1:], 2),
    "scorer": model_selection.rate_distortion_scorer(price=2),
    "refit": model_selection.smallest_k(5),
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
