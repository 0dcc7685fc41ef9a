"""
Colours as features
===================

Tell which photo a tile came from, by its shares of a learned palette.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, util
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skwsm import PaletteFeatures, plot

TILE_SHAPE = (48, 48, 3)


def cut_into_tiles(photo):
    windows = util.view_as_windows(photo, TILE_SHAPE, step=TILE_SHAPE)
    return windows.reshape(-1, *TILE_SHAPE)


names = ["astronaut", "chelsea", "coffee", "rocket"]
tiles = [cut_into_tiles(getattr(data, name)()) for name in names]
X, y = np.concatenate(tiles), np.repeat(names, [len(each) for each in tiles])
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

model = make_pipeline(PaletteFeatures(), StandardScaler(), LogisticRegression())
search = GridSearchCV(model, {"palettefeatures__n_colors": [4, 16, 64]}, cv=3)
search.fit(X_train, y_train)
print(
    search.best_params_, f"{search.score(X_test, y_test):.0%} of held-out tiles right"
)

features = PaletteFeatures(16).fit(X_train)
figure, axes = plt.subplots(2, 2, figsize=(9, 5), sharey=True, layout="constrained")
for name, own, ax in zip(names, tiles, axes.flat, strict=True):
    plot.palette(features.palette_, features.transform(own).mean(axis=0), ax=ax)
    ax.set_title(name)
figure.savefig("features.png")
