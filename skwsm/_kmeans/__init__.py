"""Exact k-means on weighted points."""
