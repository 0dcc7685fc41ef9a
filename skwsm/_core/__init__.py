"""Weighted k-means on points: NumPy and numba only, with no notion of pixels."""
