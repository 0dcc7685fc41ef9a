"""A scikit-learn clusterer in the role of a quantize method."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

FitCenters = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def is_estimator(method: object) -> bool:
    # Whoever holds an estimator has imported scikit-learn, so we never have to.
    base = getattr(sys.modules.get("sklearn.base"), "BaseEstimator", None)
    return base is not None and isinstance(method, base)


def count_clusters(estimator: Any) -> int:
    """Return the estimator's `n_clusters`, having checked that it can fit a palette."""
    from sklearn.utils.validation import has_fit_parameter

    params = estimator.get_params(deep=False)
    if "n_clusters" not in params or not has_fit_parameter(estimator, "sample_weight"):
        raise _unsuitable(estimator)
    return params["n_clusters"]


def fit_with(estimator: Any) -> FitCenters:
    """Return a function that finds centres with a clone of `estimator`."""
    from sklearn.base import clone

    def fit_centers(rows: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
        model = clone(estimator).set_params(n_clusters=k)
        model.fit(rows, sample_weight=weights)
        if not hasattr(model, "cluster_centers_"):
            raise _unsuitable(estimator)
        return model.cluster_centers_

    return fit_centers


def _unsuitable(estimator: Any) -> TypeError:
    return TypeError(
        f"{type(estimator).__name__} cannot be a quantize method: it needs n_clusters, "
        "sample_weight and cluster_centers_, as WeightedSortMeans and KMeans have."
    )
