"""
A mosaic on Dask
================

Fit one palette to a mosaic, block by block, without gathering its pixels.
"""

import dask.array as da
from skimage import data, io

import skwsm

mosaic = da.tile(da.from_array(data.astronaut()), (3, 3, 1))
indices, palette = skwsm.quantize_indexed(mosaic, 32, dither="ordered")
print(indices)

# Only the blocks that are asked for are mapped.
io.imsave("mosaic.png", palette[indices[312:712, 212:812].compute()])
