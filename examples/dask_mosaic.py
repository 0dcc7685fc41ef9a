"""
A mosaic on Dask
================

Fit one palette to a mosaic, block by block, without gathering its pixels.
"""

import dask.array as da
from skimage import data

import skwsm

mosaic = da.tile(da.from_array(data.astronaut()), (3, 3, 1))
indices, palette = skwsm.quantize_indexed(mosaic, 32, dither="ordered")
print(indices, palette.shape, indices[:2, :8].compute(), sep="\n")
