"""Dask arrays and tasks: counting block by block, then mapping lazily."""
