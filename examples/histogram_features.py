"""Tell which photo a tile came from, by its histogram over a learned palette."""

import numpy as np
from skimage import data, util
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skwsm import WeightedSortMeans

TILE_SHAPE = (32, 32, 3)


class PaletteShares(TransformerMixin, BaseEstimator):
    """Describe each tile by the share of its pixels nearest each palette colour."""

    def __init__(self, n_colors=64):
        self.n_colors = n_colors

    def fit(self, tiles, y=None):
        self.palette_ = WeightedSortMeans(self.n_colors).fit(tiles.reshape(-1, 3))
        return self

    def transform(self, tiles):
        labels = self.palette_.predict(tiles.reshape(-1, 3)).reshape(len(tiles), -1)
        counts = [np.bincount(tile, minlength=self.n_colors) for tile in labels]
        return np.array(counts) / labels.shape[1]


def cut_into_tiles(photo):
    windows = util.view_as_windows(photo, TILE_SHAPE, step=TILE_SHAPE)
    return windows.reshape(-1, *TILE_SHAPE)


names = ["astronaut", "chelsea", "coffee", "rocket"]
tiles = [cut_into_tiles(getattr(data, name)()) for name in names]
X, y = np.concatenate(tiles), np.repeat(names, [len(each) for each in tiles])
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

model = make_pipeline(PaletteShares(), StandardScaler(), LogisticRegression())
print(
    f"{model.fit(X_train, y_train).score(X_test, y_test):.0%} of held-out tiles right"
)
