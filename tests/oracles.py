"""Plain, slow statements of what the tuned code must compute."""

import numpy as np


def squared_distances(X, centers):
    X, centers = np.asarray(X, np.float64), np.asarray(centers, np.float64)
    return sum((X[:, [d]] - centers[:, d]) ** 2 for d in range(X.shape[1]))


def brute_nearest(X, centers):
    return squared_distances(X, centers).argmin(axis=1)


def lloyd(X, weights, centers, max_iter, tol, search=None):
    """Weighted Lloyd with the paper's stopping rule; returns centres, labels, SSE and steps.

    `search(X, centers, previous_labels)` replaces the brute-force assignment.
    """
    X, centers = np.asarray(X, np.float64), np.array(centers, np.float64)
    weights = np.ones(len(X)) if weights is None else np.asarray(weights, np.float64)

    def assign(previous):
        labels = search(X, centers, previous) if search else brute_nearest(X, centers)
        return labels, ((X - centers[labels]) ** 2).sum(axis=1)

    labels, errors = assign(np.zeros(len(X), int))
    for n_iter in range(1, max_iter + 1):
        before, sse_before = centers.copy(), weights @ errors
        members = labels.copy()
        empty = np.setdiff1d(np.arange(len(centers)), labels)
        for cluster, point in zip(
            empty, np.argsort(-errors, kind="stable"), strict=False
        ):
            if errors[point] > 0:
                members[point] = cluster
        for cluster in np.unique(members):
            own = members == cluster
            centers[cluster] = weights[own] @ X[own] / weights[own].sum()
        labels, errors = assign(labels)
        sse = weights @ errors
        converged = (
            tol and sse_before - sse <= tol * sse and len(set(labels)) == len(centers)
        )
        if converged or (centers == before).all():
            return centers, labels, sse, n_iter
    return centers, labels, sse, max_iter


def paper_search(X, centers, previous):
    """The assignment step of the paper's Algorithm 2, with ties going to the lowest index."""
    between = squared_distances(centers, centers)
    neighbours = np.argsort(between, axis=1, kind="stable")
    labels = previous.copy()
    for i, (point, last) in enumerate(zip(X, previous, strict=True)):
        least = last_distance = ((point - centers[last]) ** 2).sum()
        for other in neighbours[last]:
            if between[last, other] > 4 * last_distance:
                break
            distance = ((point - centers[other]) ** 2).sum()
            if (distance, other) < (least, labels[i]):
                least, labels[i] = distance, other
    return labels
