"""Nearest centres for wide rows, by a matrix product in float32 and a bound on its error.

Boxes prune nothing among many features. The product takes a sixth of the arithmetic of
exact distances, and settles every row whose two best centres are not too close to call.
"""

import numpy as np

from .._runtime.kernels import frozen, kernel, subroutine
from .._runtime.simd import (
    BLOCK,
    filled,
    load_block,
    maximum,
    minimum,
    multiply_add,
    peek,
    poke,
    select,
    square_root,
    store,
)
from .._runtime.threads import run_spans

UNSURE = -1
_AT_ONCE = 3  # centres, whose sums just fill the vector registers
_WORK_PER_CALL = 1 << 27  # so that Ctrl-C is prompt, and threads share the work


def sure_labels(X: np.ndarray, centers: np.ndarray, n_threads: int) -> np.ndarray:
    """Return each row's nearest centre, or `UNSURE` where rounding could decide it."""
    n_features, n_blocks = X.shape[1], -(-len(X) // BLOCK)
    origin = centers.mean(axis=0, dtype=np.float64)
    offsets = np.zeros((-(-len(centers) // _AT_ONCE) * _AT_ONCE, n_features))
    offsets[: len(centers)] = centers - origin
    radius = np.sqrt((offsets**2).sum(axis=1).max()) or 1.0
    offsets /= radius
    squares = (offsets**2).sum(axis=1).astype(np.float32)
    squares[len(centers) :] = np.inf
    # What rounding can do to this product, and to the exact distances in their own dtype.
    dtypes = np.float32, np.result_type(X.dtype, centers.dtype, np.float32)
    slacks = tuple((n_features + 8) * float(np.finfo(each).eps) for each in dtypes)
    model = origin, 1 / radius, (-2 * offsets).astype(np.float32), squares, slacks
    rows, labels = frozen(X), np.empty(n_blocks * BLOCK, np.int32)

    def label(first: int, last: int) -> None:
        block = np.empty((n_features, BLOCK), np.float32)
        _label(first, last, rows, *model, block, labels)

    run_spans(label, n_blocks, len(X) * centers.size // _WORK_PER_CALL, n_threads)
    return labels[: len(X)]


@kernel
def _label(
    first: int,
    last: int,
    rows: np.ndarray,
    origin: np.ndarray,
    scale: float,
    factors: np.ndarray,
    squares: np.ndarray,
    slacks: tuple[float, float],
    block: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Label some blocks of rows. A score is the squared distance, less the row's own square."""
    n_features = len(origin)
    for start in range(first * BLOCK, last * BLOCK, BLOCK):
        for lane in range(BLOCK):
            row = min(start + lane, len(rows) - 1) * n_features
            for feature in range(n_features):
                offset = peek(rows, row + feature) - peek(origin, feature)
                poke(block, feature * BLOCK + lane, offset * scale)
        size = zero = filled(load_block(block, 0), 0)
        for feature in range(n_features):
            values = load_block(block, feature * BLOCK)
            size = size + values * values
        leaders = filled(zero, np.inf), filled(zero, np.inf), zero
        for center in range(0, len(squares), _AT_ONCE):
            one = filled(zero, peek(squares, center))
            two = filled(zero, peek(squares, center + 1))
            three = filled(zero, peek(squares, center + 2))
            for feature in range(n_features):
                values = load_block(block, feature * BLOCK)
                place = center * n_features + feature
                one = multiply_add(values, peek(factors, place), one)
                two = multiply_add(values, peek(factors, place + n_features), two)
                three = multiply_add(
                    values, peek(factors, place + 2 * n_features), three
                )
            leaders = _ranked(leaders, one, center)
            leaders = _ranked(leaders, two, center + 1)
            leaders = _ranked(leaders, three, center + 2)
        best, second, nearest = leaders
        # No centre is farther than 1 from the origin. Overflow gives NaN, which is unsure.
        far = square_root(size) + 1
        margin = (far + far - 1) * slacks[0] + far * far * slacks[1]
        store(labels, start, select(second - best > margin, nearest, UNSURE))


@subroutine
def _ranked(leaders: tuple, scores: object, center: int) -> tuple:
    """Return the lowest and second lowest scores, and the centre of the lowest, with one more."""
    best, second, nearest = leaders
    return (
        minimum(scores, best),
        minimum(maximum(scores, best), second),
        select(scores < best, center, nearest),
    )
