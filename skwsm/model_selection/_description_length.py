"""The bits that describe a row by its cluster: the default price of a choice of K."""

import numpy as np
from scipy.special import digamma

# Errors below this share of the data's variance count as none, so that the
# logarithm stays finite and rounding noise cannot favour a larger K.
_NEGLIGIBLE = 1e-10
# Names are priced by how often they occur, so that halving a large cluster costs what it
# should, but partly at log2(K), so that a centre which takes no row is not free. A larger
# share would have every row pay for small groups, which would then go unfound.
_FLAT_RATE_SHARE = 0.12


def bits_per_row(
    rows: np.ndarray, weights: np.ndarray, labels: np.ndarray, centers: np.ndarray
) -> float:
    """Return the bits, up to a constant, that name a row's centre and code its offset.

    Halving a Gaussian cluster costs its rows a bit each and saves them at most 0.73,
    while parting two real groups saves many.
    """
    counted = weights > 0
    rows, labels = rows[counted], labels[counted]
    # The lightest row counts as one, so that weights act as repeats on any scale.
    counts = weights[counted] / max(weights[counted].min(), weights.max() * _NEGLIGIBLE)
    used, groups = np.unique(labels, return_inverse=True)
    sizes, n_rows = np.bincount(groups, counts), counts.sum()
    entropy = -np.sum(sizes / n_rows * np.log2(sizes / n_rows))
    # Shares measured on the rows that they then code look cheaper than they are.
    optimism = (len(centers) - 1) / n_rows / np.log(2)
    bits = entropy + optimism + _FLAT_RATE_SHARE * (np.log2(len(centers)) - entropy)

    # Constant features need no bits; counting them would reward every split.
    varying = np.ptp(rows, axis=0) > 0
    if varying.any():
        spread = rows - np.average(rows, axis=0, weights=counts)
        scale = np.sqrt(np.average(np.square(spread).sum(axis=1), weights=counts))
        offsets = (rows - centers[used[groups]])[:, varying] / scale
        bits += _offset_bits(offsets, counts, groups)
    return float(bits)


def _offset_bits(offsets: np.ndarray, counts: np.ndarray, groups: np.ndarray) -> float:
    """Code offsets as Gaussians that share one shape, each cluster at its own size."""
    n_features, n_rows = offsets.shape[1], counts.sum()
    sizes = np.bincount(groups, counts)
    variances = np.bincount(groups, counts * np.square(offsets).sum(axis=1)) / sizes
    variances = np.maximum(variances, _NEGLIGIBLE)
    # The logarithm of a variance from a few rows is too low by this much, on average.
    bias = np.log(sizes * n_features / 2) - digamma(sizes * n_features / 2)
    nats = n_features * np.average(np.log(variances) + bias, weights=sizes)

    # With few rows for each feature the shape is unsure, and is drawn towards a ball.
    roundness = max(n_features / (n_features + n_rows), _NEGLIGIBLE)
    scaled = offsets * np.sqrt(counts / n_rows / variances[groups])[:, None]
    shape = np.zeros(n_features)
    shape[: len(offsets)] = n_features * np.linalg.svd(scaled, compute_uv=False) ** 2
    shape += 1 - shape.mean()  # clusters with no error count as round
    nats += np.log((1 - roundness) * np.maximum(shape, 0) + roundness).sum()
    return nats / 2 / np.log(2)
