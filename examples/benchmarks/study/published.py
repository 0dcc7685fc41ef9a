"""Figures from M. E. Celebi, Fast Color Quantization Using Weighted Sort-Means."""

import csv
from pathlib import Path

import numpy as np

from skwsm.baselines import METHODS

# The paper's images by (width, height, distinct colours).
TITLES = {
    (512, 512, 77_041): "Airplane",
    (512, 512, 153_171): "Baboon",
    (787, 576, 140_971): "Boats",
    (300, 200, 28_170): "Fish",
    (512, 480, 56_164): "Lenna",
    (1536, 1024, 200_611): "Parrots",
    (512, 512, 111_344): "Peppers",
    (510, 383, 13_604): "Poolballs",
}
# The Airplane in circulation has the stated size and colour count, but no method
# reaches its published errors. It is shown, and left out of the summaries.
DOUBTFUL = ("Airplane",)

SPEED_UPS = {("WSM", "KM"): 14, ("WSM-C", "KM-C"): 62}  # means over all cells
WSM_GROWTH = 3.67  # time at K=256 over time at K=2, on Parrots

with Path(__file__).with_name("published_mse.csv").open(encoding="utf-8") as _file:
    MSE = {
        (row["image"], row["method"], int(k)): int(row[k])
        for row in csv.DictReader(_file)
        for k in row
        if k.isdigit()
    }


def identify(image):
    """Return the paper's title for the image, or None if it is not one of them."""
    height, width, _ = image.shape
    return TITLES.get((width, height, len(np.unique(image @ [1 << 16, 1 << 8, 1]))))


def least_mse(title, k):
    """Return the lowest error that the paper reports for a cell."""
    return min(MSE[title, method, k] for method in METHODS)
