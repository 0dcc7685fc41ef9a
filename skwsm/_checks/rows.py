"""Checks of weights, stopping rules and threads, shared by the scikit-learn fronts."""

from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array, check_scalar
from threadpoolctl import ThreadpoolController

from .._runtime.threads import count_threads
from .arguments import check_integer, check_n_jobs

# Anything else becomes float64. uint8 stays, since pixels have a faster route.
ROW_DTYPES = [np.float64, np.float32, np.uint8]


def without_hidden_values(X: Any) -> Any:
    """Return `X` with 0 for what a masked array hides, where that is no usable number."""
    if not (np.ma.isMA(X) and X.dtype.kind == "f"):
        return X
    is_usable = np.abs(X.data) < np.finfo(X.dtype).max ** 0.25
    return np.where(np.ma.getmaskarray(X) & ~is_usable, X.dtype.type(0), X.data)


def check_weights(
    sample_weight: ArrayLike | None, X: Any, n_rows: int
) -> np.ndarray | None:
    """Return one float64 weight per row of `X` as it was given, or None if all count alike.

    What a masked array hides, in either, counts for nothing.
    """
    if sample_weight is None and not np.ma.isMA(X):
        return None
    if sample_weight is None:
        sample_weight = 1
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(
        np.ma.filled(sample_weight, 0) if np.ma.isMA(sample_weight) else sample_weight,
        ensure_2d=False,
        dtype=np.float64,
        input_name="sample_weight",
    )
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; "
            f"it needs one weight per row of X, so shape ({n_rows},)."
        )
    if np.ma.isMA(X):
        weights = weights * ~np.ma.getmaskarray(X).any(axis=1)
    # scikit-learn's own check can be switched off.
    if not np.isfinite(weights).all():
        raise ValueError(
            "sample_weight holds NaN or infinity; use 0 to leave a row out."
        )
    if weights.min() < 0:
        raise ValueError(
            "sample_weight holds negative values; use 0 to leave a row out."
        )
    if not weights.any():
        raise ValueError("sample_weight is all zero; give some row a positive weight.")
    return weights


def check_stopping(max_iter: int, tol: float) -> dict[str, Any]:
    """Return the stopping rule as keywords for the engine."""
    check_scalar(tol, "tol", Real, min_val=0)
    if not np.isfinite(tol):
        raise ValueError(f"tol must be finite, not {tol!r}.")
    return {"max_iter": check_integer("max_iter", max_iter, 1), "tol": float(tol)}


def estimator_threads(n_jobs: int | None) -> int:
    """Return the threads to use: by default no more than OpenMP may, as for `KMeans`."""
    check_n_jobs(n_jobs)
    limits = _openmp().info() if n_jobs is None else []
    return min(
        [count_threads(n_jobs), *(max(each["num_threads"], 1) for each in limits)]
    )


@cache
def _openmp() -> ThreadpoolController:
    # Finding the libraries is slow, and scikit-learn's is loaded by now.
    return ThreadpoolController().select(user_api="openmp")
